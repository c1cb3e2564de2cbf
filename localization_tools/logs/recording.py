"""Tells log folders, bags and fleets apart, and reads the first two in one way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from localization_core.errors import InputError
from localization_core.measurements import Measurement
from localization_tools.logs.folder import log_files, read_log
from localization_tools.logs.kinds import FILE_KINDS
from localization_tools.logs.storage import bag_files

SITE_FILE = "site.yaml"
"""Where a recording may keep the site file that goes with it."""


@dataclass(frozen=True)
class Recording:
    """Measurements in the order of their arrival."""

    path: Path
    is_bag: bool
    measurements: Sequence[Measurement]
    sources: Sequence[str]
    """The names of the files or topics that were read."""
    warnings: Sequence[str]
    """What could not be read, in sentences."""

    def __iter__(self) -> Iterator[Measurement]:
        return iter(self.measurements)


def open_recording(path: Path | str, topics: Sequence[str] = (), namespace: str = "") -> Recording:
    """Read a log folder or a bag.

    Of a bag, `topics` are read and, for each other type, the one topic under `namespace` that fits.
    """
    path = Path(path)
    warnings: list[str] = []
    if log_files(path):
        if topics or namespace:
            raise InputError("is a log folder, which has no topics", "leave that option out", file=path)
        measurements, sources = read_log(path, warnings)
        return Recording(path, False, measurements, sources, warnings)
    if bag_files(path):
        from localization_tools.logs.bag import read_bag

        measurements, sources = read_bag(path, topics, namespace, warnings)
        return Recording(path, True, measurements, sources, warnings)
    raise _not_a_recording(path)


def fleet_members(path: Path) -> list[Path]:
    """The recordings inside `path`, if it is a folder of them and not one itself."""
    if _is_recording(path):
        return []
    return [folder for folder in sorted(path.glob("[!.]*/")) if _is_recording(folder)]


def _is_recording(path: Path) -> bool:
    return bool(log_files(path) or bag_files(path))


def _not_a_recording(path: Path) -> InputError:
    if not path.exists():
        return InputError("does not exist", "check the path", file=path)
    if not path.is_dir():
        return InputError("is not a bag (.mcap, .db3, .bag)", "for a log, give its folder", file=path)
    names = ", ".join(kind.name for kind in FILE_KINDS)
    return InputError(f"holds no bag and none of {names}", "check the path and the files' names", file=path)
