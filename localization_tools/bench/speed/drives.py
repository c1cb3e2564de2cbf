"""Synthetic drives. Whole arrays are made at once, since the simulator would take longer than the filter."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from localization_core.geometry import Array
from localization_tools.logs.recording import SITE_FILE
from localization_tools.logs.table import write_table

SPACING, LOW, HIGH = 6.0, 0.3, 3.0
"""Metres. The anchors of a square grid are low and high in turn."""
HEARD = 8
"""The tag hears so many anchors, the nearest."""
SPEED, FLIGHT_HEIGHT = 0.7, 1.5

NOISE, ANCHOR_OFFSET = 0.1, 0.03
"""Metres: the spread of each path, and of each anchor's lasting error."""
BLOCKED, DETOUR = 0.02, 1.0
"""The share of paths that are reflections, and their mean excess in metres."""
WHEEL_SCALE, YAW_DRIFT, WHEEL_NOISE = 1.02, 0.002, 0.005
"""Of the odometry: a factor, radians per metre, and the spread that its length gains in a metre."""

TDOA_RATE = 400
TDOA_SIGMA = NOISE * 2**0.5

Indices = NDArray[np.intp]


class Wheeled(NamedTuple):
    """Odometry as rows of t, x, y, yaw, and for each row the round of ranges half a period before it."""

    odometry: Array
    round_times: Array
    heard: Indices
    ranges: Array


class Hall:
    """A grid of `side` by `side` anchors, and a robot that circles in it. The noise is seeded."""

    def __init__(self, side: int) -> None:
        column, row = np.divmod(np.arange(side * side), side)
        middle = (side - 1) / 2
        heights = np.where((column + row) % 2, HIGH, LOW)
        self.anchors = np.column_stack(((column - middle) * SPACING, (row - middle) * SPACING, heights))
        self._radius = 0.7 * middle * SPACING
        self._rng = np.random.default_rng(0)
        self._offsets = self._rng.normal(0.0, ANCHOR_OFFSET, len(self.anchors))

    def truth(self, t: Array, height: float = 0.0) -> Array:
        """Rows of x, y, z."""
        angle = t * SPEED / self._radius
        return np.column_stack((self._radius * np.cos(angle), self._radius * np.sin(angle), 0 * t + height))

    def write_site(self, folder: Path, motion: str, sigma: float) -> Path:
        """An anchor's id is its row in `anchors`."""
        head = f"version: 1\nrobot: {{motion: {motion}}}\nuwb:\n  sigma: {sigma:.3f}\n  anchors:\n"
        lines = (f"    '{i}': {position}\n" for i, position in enumerate(self.anchors.tolist()))
        folder.mkdir(exist_ok=True)
        (folder / SITE_FILE).write_text(head + "".join(lines))
        return folder / SITE_FILE

    def write_tdoa(self, folder: Path, seconds: float, *, in_turn: bool) -> None:
        """The log of a flight. Anchors send in turn, as in TDoA2, or at random, as in TDoA3."""
        count = round(seconds * TDOA_RATE)
        t = (np.arange(count) + self._rng.uniform(0.1, 0.9, count)) / TDOA_RATE
        first, step = np.arange(count), np.ones(count, np.intp)
        if not in_turn:
            first, step = self._rng.integers(0, HEARD, count), self._rng.integers(1, HEARD, count)
        pairs = np.take_along_axis(self._nearest(t), np.column_stack((first, first + step)) % HEARD, axis=1)
        differences = np.diff(self._paths(t, pairs, FLIGHT_HEIGHT))[:, 0]
        self.write_site(folder, "constant_velocity", TDOA_SIGMA)
        rows = zip(t.round(6).tolist(), *pairs.T.tolist(), differences.round(4).tolist(), strict=True)
        write_table(folder / "uwb_tdoa.csv", ("t", "anchor_a", "anchor_b", "difference"), rows)

    def wheeled(self, seconds: float, rate: float) -> Wheeled:
        """A drive with `rate` odometry messages a second, and as many rounds."""
        t = np.arange(1, round(seconds * rate) + 1) / rate
        step = SPEED / rate
        steps = self._rng.normal(step * WHEEL_SCALE, WHEEL_NOISE * step**0.5, len(t))
        turn = step * (1 / self._radius + YAW_DRIFT)
        yaw = turn * np.arange(1, len(t) + 1)
        x, y = (np.cumsum(steps * along(yaw - turn / 2)) for along in (np.cos, np.sin))
        round_times = t - 0.5 / rate
        heard = self._nearest(round_times)
        return Wheeled(np.column_stack((t, x, y, yaw)), round_times, heard, self._paths(round_times, heard))

    def write_ranges(self, folder: Path, seconds: float, rate: float) -> None:
        """The log of such a drive."""
        drive = self.wheeled(seconds, rate)
        self.write_site(folder, "odometry", NOISE)
        write_table(folder / "odometry.csv", ("t", "x", "y", "yaw"), drive.odometry.round(6).tolist())
        columns = drive.round_times.repeat(HEARD).round(6), drive.heard, drive.ranges.round(4)
        rows = zip(*(column.ravel().tolist() for column in columns), strict=True)
        write_table(folder / "uwb_range.csv", ("t", "anchor", "range"), rows)

    def _nearest(self, t: Array) -> Indices:
        """The anchors that are heard, by id. They change once a second at most."""
        seconds, second = np.unique(np.floor(t), return_inverse=True)
        apart = np.linalg.norm(self.truth(seconds)[:, None] - self.anchors, axis=-1)
        return np.sort(apart.argsort(axis=1)[:, :HEARD], axis=1)[second]

    def _paths(self, t: Array, heard: Indices, height: float = 0.0) -> Array:
        direct: Array = np.linalg.norm(self.truth(t, height)[:, None] - self.anchors[heard], axis=-1)
        detours = self._rng.exponential(DETOUR, heard.shape) * (self._rng.random(heard.shape) < BLOCKED)
        return direct + self._offsets[heard] + self._rng.normal(0.0, NOISE, heard.shape) + detours
