"""`indoor-loc survey`: better anchor positions from one recorded drive."""

import argparse
from itertools import count
from pathlib import Path

from localization_core.errors import InputError
from localization_core.files import refuse_replacing, write_atomically
from localization_tools.logs import open_recording
from localization_tools.logs.folder import VERSION_FILE
from localization_tools.replay.job import site_of
from pose_fusion import load_site

_YAML = (".yaml", ".yml")
_RECORDED_YAML = (VERSION_FILE, "metadata.yaml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add("log", type=Path, metavar="LOG", help="a log folder or a bag of one drive around the site")
    add("--site", type=Path, help="the site file with the rough positions (default: LOG/site.yaml)")
    add("--out", type=Path, metavar="FILE", help="the new site file (default: SITE-surveyed.yaml, here)")
    add("--topic", action="append", default=[], help="a topic to read, where a bag has several that fit")
    add("--namespace", default="", help="look for a bag's topics in this namespace only")


def run(args: argparse.Namespace) -> int:
    """Print the table and the verdict, and write the new site file."""
    from localization_tools.survey import job, site_text, wording  # SciPy is slow to import

    site = load_site(args.site) if args.site else site_of(args.log)
    out = args.out or _unused_name(site.path)
    _check_destination(out, site.path, args.log)
    recording = open_recording(args.log, args.topic, args.namespace, site=site)
    survey = job.survey_recording(recording, site)
    print("\n".join(wording.table(survey)))
    print("In metres; +- is one standard deviation.\n")
    print("\n".join([*wording.sentences(survey), *(f"Warning: {text}" for text in recording.warnings)]))
    text = site_text.rewrite(site, survey)
    with write_atomically(out) as file:
        file.write(text)
    print(f"Wrote {out}")
    return 0


def _unused_name(site: Path) -> Path:
    names = (Path(f"{site.stem}-surveyed{f'-{n}' if n > 1 else ''}.yaml") for n in count(1))
    return next(name for name in names if not name.exists())


def _check_destination(out: Path, site: Path, log: Path) -> None:
    """Refuse before any time is spent. In the log's folder, only another site file may be replaced."""
    if out.is_dir():
        remedy = f"give --out a file's name, such as {out / 'surveyed.yaml'}"
        raise InputError("is a folder", remedy, file=out)
    recorded = [file for file in log.glob("*") if file.suffix not in _YAML or file.name in _RECORDED_YAML]
    refuse_replacing((site, log, *recorded), [out])
