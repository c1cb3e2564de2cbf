"""UWB measurement models: two-way ranges and differences of ranges, with the errors that can be learnt."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from localization_core.geometry import Array, Point, distances
from localization_core.measurements import Measurement
from localization_core.observation import ExtraState, Linearization, Observed, Source
from uwb_tdoa.measurements import DifferenceRound, RangeRound
from uwb_tdoa.settings import UwbSettings

ANCHOR = "uwb anchor"
RANGE, DIFFERENCE = "uwb range", "uwb difference"

CALIBRATION_TAU = 36_000.0
"""Seconds. Antenna delays follow temperature, over hours."""

RANGE_SCALE_SIGMA = 0.05
"""Received power, and with it the timestamp, depends on distance; several per cent are seen in practice."""

SHARED_OFFSET = 0.2
"""Metres. What is left of the tag's antenna delay after the maker's calibration."""

# The spreads below are multiples of the site's sigma, so that one set serves coarse and fine radios.
ANCHOR_OFFSET = 0.45
RANGE_MULTIPATH = 0.25
TDOA_MULTIPATH = 0.65
TDOA_WHITE = 0.6

MULTIPATH_LENGTH = 1.0
"""Metres of travel after which the reflections that reach the antenna are different ones."""
MULTIPATH_TAU = 3.0
"""Seconds in which they change for a robot at rest, because people move."""
MULTIPATH_SKEW = 0.9
"""An obstacle can only lengthen a path, and a path that is already long changes faster."""

SHARED_NOISE = 0.8
"""The share of a difference's noise that belongs to its two frames, and so recurs in other differences."""

MAX_ROWS = 128
"""Of one round; further rows are ignored. No module reports a quarter as many, and the cost is cubic."""
_TOO_MANY = f"ignored the rows of a round beyond {MAX_ROWS}; give each round a time of its own"
MAX_RANGE = 2000.0
"""Metres; beyond the reach of any UWB link."""
MARGIN = 5.0
"""Sigmas by which noise may carry a value past what geometry permits."""


Rows = tuple[tuple[str, ...], ...]
"""The anchors of each row: one for a range, a and b for a difference."""


class Layout(NamedTuple):
    """All about a round that depends only on which anchors it names, and so recurs."""

    kind: str
    sources: tuple[tuple[Source, ...], ...]
    extras: tuple[ExtraState, ...]
    noise: Array
    anchors: Array
    pairing: Array
    """(rows, anchors): +1 at a range's anchor; +1 at b and -1 at a for a difference."""
    by_extras: Array


class UwbObservation:
    """A path is the distance plus the anchor's offset and multipath.

    difference = path to b - path to a
    range = path + scale * distance + shared offset
    """

    def __init__(self, t: float, values: Array, layout: Layout, antenna: Point) -> None:
        self.t, self._values, self._layout, self._antenna = t, values, layout, antenna
        self.kind, self.sources, self.extras, self.noise = layout[:4]

    def linearize(self, pose: Array, extras: Array) -> Linearization:
        """See `Observation`. The scale of ranges is the first extra state."""
        layout = self._layout
        distance, by_pose = distances(pose, self._antenna, layout.anchors)
        geometric, by_pose = distance.dot(layout.pairing.T), layout.pairing @ by_pose
        by_extras = layout.by_extras
        if self.kind == RANGE:
            by_extras = np.empty((*geometric.shape, len(extras)))
            by_extras[...] = layout.by_extras
            by_extras[..., 0] = geometric
            by_pose *= 1 + extras[0]
        return Linearization(self._values - geometric - by_extras.dot(extras), by_pose, by_extras)


class UwbSensor:
    """Turns rounds into observations."""

    name = "uwb"

    def __init__(self, settings: UwbSettings) -> None:
        self._settings = settings
        self._sources = {anchor: Source(ANCHOR, anchor) for anchor in settings.anchors}
        self.landmarks: Mapping[Source, Point] = {self._sources[a]: p for a, p in settings.anchors.items()}
        self._shared = (
            ExtraState("range scale", None, RANGE_SCALE_SIGMA, CALIBRATION_TAU, unit=""),
            ExtraState("shared range offset", None, SHARED_OFFSET, CALIBRATION_TAU),
        )
        self._range_errors = self._errors("range", RANGE_MULTIPATH)
        self._arrival_errors = self._errors("arrival", TDOA_MULTIPATH)
        self._layout = lru_cache(maxsize=512)(self._lay_out)
        self._limits = lru_cache(maxsize=4096)(self._possible)

    def observe(self, measurement: Measurement) -> Observed | None:
        """See `Sensor`."""
        if isinstance(measurement, RangeRound):
            rows: list[tuple[tuple[str, ...], float]] = [(row[:1], row.range) for row in measurement.ranges]
        elif isinstance(measurement, DifferenceRound):
            rows = [(row[:2], row.difference) for row in measurement.differences]
        else:
            return None
        antenna = measurement.antenna or self._settings.antenna
        placed = measurement.antenna is None or math.hypot(*antenna) < MAX_RANGE  # NaN fails
        usable, values, unknown, impossible = [], [], [], []
        for anchors, value in rows[:MAX_ROWS]:
            limits = self._limits(anchors)
            if limits is None:
                unknown += [Source(ANCHOR, anchor) for anchor in anchors if anchor not in self._sources]
            elif placed and limits[0] < value < limits[1]:  # NaN fails
                usable.append(anchors)
                values.append(value)
            else:
                impossible.append(tuple(self._sources[anchor] for anchor in anchors))
        observation = None
        if usable:
            layout = self._layout(tuple(usable))
            observation = UwbObservation(measurement.t, np.array(values), layout, antenna)
        problem = _TOO_MANY if len(rows) > MAX_ROWS else ""
        return Observed(observation, tuple(unknown), tuple(impossible), problem)

    def _errors(self, name: str, multipath: float) -> dict[str, tuple[ExtraState, ExtraState]]:
        sigma = self._settings.sigma
        return {
            anchor: (
                ExtraState(f"{name} offset", source, ANCHOR_OFFSET * sigma, CALIBRATION_TAU),
                ExtraState(
                    f"{name} multipath",
                    source,
                    multipath * sigma,
                    MULTIPATH_TAU,
                    MULTIPATH_LENGTH,
                    skew=MULTIPATH_SKEW,
                ),
            )
            for anchor, source in self._sources.items()
        }

    def _possible(self, anchors: tuple[str, ...]) -> tuple[float, float] | None:
        """The physical check, before any statistical one: a row's bounds, or None for an unlisted anchor."""
        places, margin = self._settings.anchors, MARGIN * self._settings.sigma
        if any(anchor not in places for anchor in anchors):
            return None
        if len(anchors) == 1:
            return -margin, MAX_RANGE
        a, b = anchors
        longest = 0.0 if a == b else math.dist(places[a], places[b]) + margin
        return -longest, longest

    def _lay_out(self, rows: Rows) -> Layout:
        heard = {anchor: i for i, anchor in enumerate(dict.fromkeys([a for row in rows for a in row]))}
        pairing = np.zeros((len(rows), len(heard)))
        for i, row in enumerate(rows):
            pairing[i, heard[row[0]]] = -1.0
            pairing[i, heard[row[-1]]] = 1.0
        by_extras, sigma = pairing.repeat(2, axis=1), self._settings.sigma
        if len(rows[0]) == 1:
            kind, shared, errors = RANGE, list(self._shared), self._range_errors
            noise = np.eye(len(rows)) * sigma**2
            by_extras = np.concatenate((np.ones((len(rows), len(shared))), by_extras), axis=1)
        else:
            kind, shared, errors = DIFFERENCE, [], self._arrival_errors
            noise = pairing @ pairing.T * ((TDOA_WHITE * sigma) ** 2 * SHARED_NOISE / 2)
            noise.flat[:: len(rows) + 1] = (TDOA_WHITE * sigma) ** 2
        return Layout(
            kind,
            tuple([tuple(map(self._sources.__getitem__, row)) for row in rows]),
            tuple(shared + [state for anchor in heard for state in errors[anchor]]),
            noise,
            np.array([self._settings.anchors[anchor] for anchor in heard]),
            pairing,
            by_extras,
        )
