"""The files of a log folder. A new kind of file is one entry in `FILE_KINDS`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imes_localization.measurements import Epoch, SatelliteFix
from localization_core.errors import InputError
from localization_core.measurements import TICK_RATE, Measurement, Odometry
from localization_tools.logs import encounters, imes, imu, inventory, rssi
from localization_tools.logs.table import Columns, Table, read_table
from pose_fusion.encounters.measurements import Encounter
from pose_fusion.walking.measurements import Imu
from rfid_localization.active.measurements import TagLevel
from rfid_localization.measurements import Inventory
from uwb_tdoa.measurements import Difference, DifferenceRound, Range, RangeRound


@dataclass(frozen=True)
class FileKind:
    """How one file maps to one type of measurement, and back."""

    name: str
    columns: Columns
    measurement: type
    from_table: Callable[[Table], Iterable[Measurement]]
    """Gets the rows sorted by time."""
    to_rows: Callable[[Any], Iterable[tuple[float | str, ...]]]
    read: Callable[[Path, list[str]], Table] | None = None
    """For a file with optional columns, or with checks of its own."""


def _runs(keys: ArrayLike) -> Iterator[tuple[int, int]]:
    """Start and end of each run of equal keys."""
    return pairwise([*np.flatnonzero(np.diff(keys, prepend=-np.inf)).tolist(), np.size(keys)])


def _range_rounds(table: Table) -> Iterable[RangeRound]:
    times, ranges = table["t"], tuple(map(Range, table["anchor"], table["range"]))
    return (RangeRound(times[start], ranges[start:end]) for start, end in _runs(times))


def _difference_rounds(table: Table) -> Iterable[DifferenceRound]:
    """Each row has its own time. A round never spans a tick, so no estimate depends on later rows."""
    times = table["t"]
    differences = tuple(map(Difference, table["anchor_a"], table["anchor_b"], table["difference"]))
    nearest = np.rint(np.multiply(times, TICK_RATE))
    next_tick = nearest + (nearest / TICK_RATE < times)  # rounding up instead would misplace 0.14 s
    return (DifferenceRound(times[end - 1], differences[start:end]) for start, end in _runs(next_tick))


_ODOMETRY_COLUMNS: Columns = {"t": float, "x": float, "y": float, "yaw": float}


def _read_odometry(path: Path, warnings: list[str]) -> Table:
    """A yaw in degrees gives itself away: only read as such does it point along the path."""
    table = read_table(path, _ODOMETRY_COLUMNS, warnings)
    x, y, yaw = np.array([table["x"], table["y"], table["yaw"]])
    with np.errstate(all="ignore"):
        steps = np.diff(x + 1j * y)
        sane = np.abs(steps) < 10  # metres; leaves out jumps and NaN
        as_radians, as_degrees = (
            abs(np.nansum((steps * np.exp(-1j * a[:-1]))[sane])) for a in (yaw, np.radians(yaw))
        )
        if np.any(np.abs(yaw) > 4 * np.pi) and as_degrees > max(
            3 * as_radians, 0.7 * np.abs(steps[sane]).sum()
        ):
            raise InputError("has its yaw in degrees", "convert it to radians", file=path)
    return table


FILE_KINDS = (  # at equal times, earlier kinds go first: a pose includes the radio data of its own instant
    FileKind(
        "uwb_range.csv",
        {"t": float, "anchor": str, "range": float},
        RangeRound,
        _range_rounds,
        lambda m: [(m.t, row.anchor, row.range) for row in m.ranges],
    ),
    FileKind(
        "uwb_tdoa.csv",
        {"t": float, "anchor_a": str, "anchor_b": str, "difference": float},
        DifferenceRound,
        _difference_rounds,
        lambda m: [(m.t, row.anchor_a, row.anchor_b, row.difference) for row in m.differences],
    ),
    FileKind("imes.csv", imes.EPOCH_COLUMNS, Epoch, imes.epochs, imes.epoch_rows, imes.read_epoch_table),
    FileKind("gps.csv", imes.FIX_COLUMNS, SatelliteFix, imes.fixes, imes.fix_rows, imes.read_fix_table),
    FileKind(
        inventory.NAME, inventory.COLUMNS, Inventory, inventory.from_table, inventory.to_rows, inventory.read
    ),
    FileKind(rssi.NAME, rssi.COLUMNS, TagLevel, rssi.from_table, rssi.to_rows),
    FileKind(
        encounters.NAME,
        encounters.COLUMNS,
        Encounter,
        encounters.from_table,
        encounters.to_rows,
        encounters.read,
    ),
    FileKind(imu.NAME, imu.COLUMNS, Imu, imu.from_table, imu.to_rows, imu.read),
    FileKind(
        "odometry.csv",
        _ODOMETRY_COLUMNS,
        Odometry,
        lambda table: map(Odometry, table["t"], table["x"], table["y"], table["yaw"]),
        lambda m: [(m.t, m.x, m.y, m.yaw)],
        _read_odometry,
    ),
)
