"""The files that a replay leaves in its output folder."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from localization_core.errors import InputError
from localization_core.files import refuse_replacing, write_atomically
from localization_tools.logs.table import write_table
from localization_tools.logs.tag_places import FOUND_TAGS_FILE, write_found_tags
from localization_tools.logs.tum import write_tum
from localization_tools.replay.result import Result
from localization_tools.scoring import Track

OUTPUT_VERSION = 1
"""Of all these files. The summary states it, because a line above a CSV header would trip other readers."""

ESTIMATES, TRAJECTORY, SMOOTHED = "estimates.csv", "trajectory.tum", "smoothed.csv"
REPORT, PICTURE, SUMMARY = "report.html", "track.png", "summary.json"
_ALL = (SUMMARY, REPORT, PICTURE, SMOOTHED, TRAJECTORY, ESTIMATES)


def check_destination(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any time is spent, a folder in which an output would take an input's place."""
    if any(folder.exists() and not folder.is_dir() for folder in (out, *out.parents)):
        raise InputError("cannot be a folder: a file is in its way", "choose another --out", file=out)
    refuse_replacing(inputs, (out / name for name in (*_ALL, FOUND_TAGS_FILE)))


def clear(out: Path) -> None:
    """Remove an earlier run's files, which would pass for this run's."""
    for name in (FOUND_TAGS_FILE, *_ALL) if _wrote_tags(out) else _ALL:
        try:
            (out / name).unlink(missing_ok=True)
        except OSError as error:
            problem = f"cannot be replaced ({error.strerror})"
            raise InputError(problem, "choose another --out", file=out / name) from error


def write(result: Result, out: Path, *, report: bool) -> None:
    """The summary comes last, so a folder that has one is complete."""
    _write_track(out / ESTIMATES, result.track)
    write_tum(out / TRAJECTORY, np.column_stack(result.track))
    if result.smoothed:
        _write_track(out / SMOOTHED, result.smoothed)
    if result.outcome.tags:
        write_found_tags(out, result.outcome.tags)
    if report:
        from localization_tools.report.page import render
        from localization_tools.report.track import png

        with write_atomically(out / REPORT) as file:
            file.write(render(result))
        with write_atomically(out / PICTURE) as file:
            file.buffer.write(png(result))
    with write_atomically(out / SUMMARY) as file:
        file.write(json.dumps({"version": OUTPUT_VERSION, **result.figures()}, indent=2) + "\n")


def _wrote_tags(out: Path) -> bool:
    """A table of that name may as well be the work of `locate-tags`."""
    try:
        return bool(json.loads((out / SUMMARY).read_bytes())["tags"])
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _write_track(path: Path, track: Track) -> None:
    write_table(path, Track._fields, (row.tolist() for row in np.column_stack(track)))
