"""The files that a replay leaves in its output folder."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from localization_core.errors import InputError
from localization_core.files import write_atomically
from localization_tools.logs.table import write_table
from localization_tools.logs.tum import write_tum
from localization_tools.replay.result import Result
from localization_tools.scoring import Track

OUTPUT_VERSION = 1
"""Of all these files. The summary states it, because a line above a CSV header would trip other readers."""

ESTIMATES, TRAJECTORY, SMOOTHED = "estimates.csv", "trajectory.tum", "smoothed.csv"
REPORT, SUMMARY = "report.html", "summary.json"
_ALL = (SUMMARY, REPORT, SMOOTHED, TRAJECTORY, ESTIMATES)


def check_destination(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any time is spent, a folder in which an output would take an input's place."""
    if any(folder.exists() and not folder.is_dir() for folder in (out, *out.parents)):
        raise InputError("cannot be a folder: a file is in its way", "choose another --out", file=out)
    outputs = {out.resolve() / name for name in _ALL}
    for path in inputs:
        if outputs & {path.resolve(), path.parent.resolve() / path.name}:
            raise InputError("is an input, and an output would replace it", "choose another --out", file=path)


def clear(out: Path) -> None:
    """Remove an earlier run's files, which would pass for this run's."""
    for name in _ALL:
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
    if report:
        from localization_tools.report.page import render

        with write_atomically(out / REPORT) as file:
            file.write(render(result))
    with write_atomically(out / SUMMARY) as file:
        file.write(json.dumps({"version": OUTPUT_VERSION, **result.figures()}, indent=2) + "\n")


def _write_track(path: Path, track: Track) -> None:
    write_table(path, Track._fields, (row.tolist() for row in np.column_stack(track)))
