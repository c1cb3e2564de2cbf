"""UWB measurement models: two-way ranges and differences of ranges, with the errors that can be learnt."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from localization_core.geometry import Array, Point, distances
from localization_core.measurements import Measurement
from localization_core.observation import ExtraState, Linearization, Observed, Source
from uwb_tdoa.measurements import DifferenceRound, RangeRound
from uwb_tdoa.settings import UwbSettings

ANCHOR = "uwb anchor"

CALIBRATION_TAU = 36_000.0
"""Seconds. Antenna delays follow temperature, over hours."""

RANGE_SCALE_SIGMA = 0.05
"""Received power, and with it the timestamp, depends on distance; several per cent are seen in practice."""

SHARED_OFFSET = 0.2
"""Metres. What is left of the tag's antenna delay after the maker's calibration."""

# The spreads below are multiples of the site's sigma, so that one set serves coarse and fine radios.
ANCHOR_OFFSET = 0.3
RANGE_MULTIPATH = 0.25
TDOA_OFFSET = 0.45
TDOA_MULTIPATH = 0.65
TDOA_WHITE = 0.6

MULTIPATH_LENGTH = 1.0
"""Metres of travel after which the reflections that reach the antenna are different ones."""
MULTIPATH_TAU = 3.0
"""Seconds in which they change for a robot at rest, because people move."""
MULTIPATH_SKEW = 1.0
"""An obstacle can only lengthen a path, and a path that is already long changes faster."""

SHARED_NOISE = 0.8
"""The share of a difference's noise that belongs to its two frames, and so recurs in other differences."""

MAX_RANGE = 2000.0
"""Metres; beyond the reach of any UWB link."""
MARGIN = 5.0
"""Sigmas by which noise may carry a value past what geometry permits."""


@dataclass(frozen=True, eq=False)
class RangeObservation:
    """range = (1 + scale) distance + shared offset + the anchor's offset + multipath."""

    t: float
    sources: tuple[tuple[Source, ...], ...]
    extras: tuple[ExtraState, ...]
    noise: Array
    values: Array
    anchors: Array
    antenna: Point
    by_offsets: Array
    kind: str = "uwb range"

    def linearize(self, pose: Array, extras: Array) -> Linearization:
        """See `Observation`. The scale is the first extra state."""
        distance, by_pose = distances(pose, self.antenna, self.anchors)
        by_extras = np.empty((*distance.shape, len(extras)))
        by_extras[...] = self.by_offsets
        by_extras[..., 0] = distance
        return Linearization(
            self.values - distance - by_extras @ extras, by_pose * (1 + extras[0]), by_extras
        )


@dataclass(frozen=True, eq=False)
class DifferenceObservation:
    """difference = path to b - path to a, where path = distance + the anchor's offset + multipath."""

    t: float
    sources: tuple[tuple[Source, ...], ...]
    extras: tuple[ExtraState, ...]
    noise: Array
    values: Array
    anchors: Array
    antenna: Point
    pairing: Array
    """(rows, anchors): +1 at b and -1 at a."""
    by_extras: Array
    kind: str = "uwb difference"

    def linearize(self, pose: Array, extras: Array) -> Linearization:
        """See `Observation`."""
        distance, by_pose = distances(pose, self.antenna, self.anchors)
        residual = self.values - distance @ self.pairing.T - self.by_extras @ extras
        return Linearization(residual, self.pairing @ by_pose, self.by_extras)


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
        self._range_errors = self._errors("range", ANCHOR_OFFSET, RANGE_MULTIPATH)
        self._arrival_errors = self._errors("arrival", TDOA_OFFSET, TDOA_MULTIPATH)

    def observe(self, measurement: Measurement) -> Observed | None:
        """See `Sensor`."""
        if isinstance(measurement, RangeRound):
            rows: list[_Row] = [((row.anchor,), row.range) for row in measurement.ranges]
            build = self._ranges
        elif isinstance(measurement, DifferenceRound):
            rows = [((row.anchor_a, row.anchor_b), row.difference) for row in measurement.differences]
            build = self._differences
        else:
            return None
        usable, unknown, impossible = [], [], []
        for row in rows:
            strangers = [Source(ANCHOR, anchor) for anchor in row[0] if anchor not in self._sources]
            if strangers:
                unknown += strangers
            elif self._is_possible(*row):
                usable.append(row)
            else:
                impossible.append(tuple(self._sources[anchor] for anchor in row[0]))
        return Observed(build(measurement.t, usable) if usable else None, tuple(unknown), tuple(impossible))

    def _errors(self, name: str, offset: float, multipath: float) -> dict[str, tuple[ExtraState, ExtraState]]:
        sigma = self._settings.sigma
        return {
            anchor: (
                ExtraState(f"{name} offset", source, offset * sigma, CALIBRATION_TAU),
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

    def _is_possible(self, anchors: tuple[str, ...], value: float) -> bool:
        """The physical check, before any statistical one. NaN fails it."""
        margin = MARGIN * self._settings.sigma
        if len(anchors) == 1:
            return -margin <= value <= MAX_RANGE
        a, b = anchors
        return (
            a != b and abs(value) <= math.dist(self._settings.anchors[a], self._settings.anchors[b]) + margin
        )

    def _ranges(self, t: float, rows: "list[_Row]") -> "RangeObservation | DifferenceObservation":
        heard, pairing = _pair(rows)
        return RangeObservation(
            t=t,
            sources=tuple((self._sources[anchor],) for (anchor,), _ in rows),
            extras=self._shared + tuple(state for anchor in heard for state in self._range_errors[anchor]),
            noise=np.eye(len(rows)) * self._settings.sigma**2,
            values=np.array([value for _, value in rows]),
            anchors=np.array([self._settings.anchors[anchor] for (anchor,), _ in rows]),
            antenna=self._settings.antenna,
            by_offsets=np.concatenate((np.ones((len(rows), 2)), pairing.repeat(2, axis=1)), axis=1),
        )

    def _differences(self, t: float, rows: "list[_Row]") -> "RangeObservation | DifferenceObservation":
        heard, pairing = _pair(rows)
        variance = (TDOA_WHITE * self._settings.sigma) ** 2
        noise = pairing @ pairing.T * (variance * SHARED_NOISE / 2)
        noise.flat[:: len(rows) + 1] = variance
        return DifferenceObservation(
            t=t,
            sources=tuple((self._sources[a], self._sources[b]) for (a, b), _ in rows),
            extras=tuple(state for anchor in heard for state in self._arrival_errors[anchor]),
            noise=noise,
            values=np.array([value for _, value in rows]),
            anchors=np.array([self._settings.anchors[anchor] for anchor in heard]),
            antenna=self._settings.antenna,
            pairing=pairing,
            by_extras=pairing.repeat(2, axis=1),
        )


_Row = tuple[tuple[str, ...], float]


def _pair(rows: list[_Row]) -> tuple[list[str], Array]:
    """The anchors heard, and for each row +1 at its last anchor and -1 at the one before, if any."""
    heard = list(dict.fromkeys(anchor for anchors, _ in rows for anchor in anchors))
    pairing = np.zeros((len(rows), len(heard)))
    for row, (anchors, _) in enumerate(rows):
        pairing[row, heard.index(anchors[0])] = -1.0
        pairing[row, heard.index(anchors[-1])] = 1.0
    return heard, pairing
