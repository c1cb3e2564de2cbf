"""Whether a passive tag answers, and how strongly: the site's `rfid.model`.

A tag wakes when enough power reaches it, so the read area grows by a factor of ten for every 20 dB. Its
outline is an ellipse that starts at the antenna. That is the thesis's shape, and it follows the main lobe
of a patch antenna closely. The same outline, in dB, is the pattern of the RSSI.
"""

import math
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from localization_core.geometry import Array
from localization_core.section import Section

REFERENCE_POWER = 30.0
"""dBm. `range`, `width` and `rssi.at_1m` hold at this power."""

NEAR_FIELD = 0.1
"""Metres. Closer than this the level stops rising."""

STRAY_CHANCE = 0.005
"""Of an answer from outside the read area, by a reflection."""

LOGISTIC_DEVIATION = math.pi / math.sqrt(3)
"""The standard deviation of a logistic distribution of scale 1."""

MAX_SPACING = 10.0
"""Metres between an antenna's elements; a larger figure is in millimetres."""

WIDTH_SHARES = (0.02, 3.0)
"""Bounds on an area's width over its range. No antenna's is outside them, so the units differ."""

_MIN_OUTLINE = 5
"""Values in an outline: ahead, and two to each side."""


class Area(NamedTuple):
    """The ellipse in which a typical tag answers at one power and element spacing, in metres."""

    range: float
    width: float
    power: float = REFERENCE_POWER
    spacing: float = 0.0


class Outline(NamedTuple):
    """A measured read area at `REFERENCE_POWER`."""

    angle: float
    """The antenna's yaw, counted from the yaw at which it meets the tag's face squarely."""
    reach: tuple[float, ...]
    """Metres, at even steps of bearing from a quarter turn right to a quarter turn left."""


@dataclass(frozen=True)
class RssiModel:
    """The strength of an answer. The defaults suit a UHF reader with a patch antenna and label tags."""

    at_1m: float = -57.0
    exponent: float = 2.3
    """Well under the radar equation's 4, because a tag reflects a smaller share of a stronger field."""
    per_db: float = 0.4
    """dB for each dB of transmit power; under 1 for the same reason."""
    pattern: float = 1.3
    """dB for each dB of antenna gain."""
    sigma: float = 2.5
    """dB between one place and another."""
    spread: float = 4.0
    """dB between one tag, or one reader, and another."""


@dataclass(frozen=True)
class ReadModel:
    """Arguments broadcast. `relative` is (..., 3): a tag in the antenna's frame, as `seen_from` gives it."""

    range: float = 6.0
    width: float = 4.3
    back_lobe: float = 18.0
    """dB by which the gain outside the main lobe is lower."""
    edge: float = 0.7
    """dB: the logistic scale over which a tag at a fixed place stops answering."""
    missed: float = 0.15
    """The share of rounds that miss a tag well inside the area."""
    fading: float = 2.0
    """dB by which the power at a tag differs from place to place."""
    spread: float = 3.0
    """dB by which tags differ in the power they need."""
    elevation: float = 0.25
    """Radians by which tags typically lie above or below the beam that hears them best."""
    rssi: RssiModel = field(default_factory=RssiModel)
    areas: tuple[Area, ...] = ()
    """Areas at particular powers and spacings; the nearest is scaled."""
    outlines: tuple[Outline, ...] = ()

    def area(self, power_dbm: ArrayLike, spacing: ArrayLike = 0.0) -> tuple[Array, Array]:
        """The length and the width of the read area."""
        power = np.asarray(power_dbm, dtype=float)
        known = np.array([*self.areas, Area(self.range, self.width)])
        # Spacing changes the shape and power only the size, so a centimetre counts for more than any power.
        apart = 1e4 * np.abs(np.asarray(spacing)[..., None] - known[:, 3]) + np.abs(
            power[..., None] - known[:, 2]
        )
        nearest = known[apart.argmin(-1)]
        scale = 10 ** ((power - nearest[..., 2]) / 20)
        return nearest[..., 0] * scale, nearest[..., 1] * scale

    def link(self, relative: Array, power_dbm: ArrayLike, spacing: ArrayLike = 0.0) -> tuple[Array, Array]:
        """The decades of distance beyond 1 m, and the gain in dB against the axis of the plain antenna."""
        length, width = self.area(power_dbm, spacing)
        ahead, left, up = relative[..., 0], relative[..., 1], relative[..., 2]
        squared = ahead * ahead + left * left + up * up + 1e-12
        # Elements side by side narrow the beam from left to right only, so its height is the plain antenna's.
        stretched = ahead * ahead + (left * (length / width)) ** 2 + (up * (self.range / self.width)) ** 2
        share = ahead * np.sqrt(squared) / (stretched + 1e-12)
        plain = self.range * 10 ** ((np.asarray(power_dbm) - REFERENCE_POWER) / 20)
        gain = 20 * np.log10(np.maximum(share, 10 ** (-self.back_lobe / 20)) * (length / plain))
        return 0.5 * np.log10(squared + NEAR_FIELD**2), gain

    def margin_db(self, decades: Array, gain: Array, power_dbm: ArrayLike) -> Array:
        """How much more power reaches a typical tag than it needs, from what `link` gives."""
        at_1m = np.asarray(power_dbm, dtype=float) - REFERENCE_POWER + 20 * math.log10(self.range)
        margin: Array = at_1m + gain - 20 * decades
        return margin

    def level_dbm(self, decades: Array, gain: Array, power_dbm: ArrayLike) -> Array:
        """The RSSI of a typical tag, from what `link` gives."""
        rssi = self.rssi
        at_1m = rssi.at_1m + rssi.per_db * (np.asarray(power_dbm, dtype=float) - REFERENCE_POWER)
        level: Array = at_1m + rssi.pattern * gain - 10 * rssi.exponent * decades
        return level

    def chance_at(self, margin_db: Array, blur_db: Array | float) -> Array:
        """The probability of an answer at a margin that is known to within `blur_db`."""
        scale = np.sqrt(self.edge**2 + (blur_db / LOGISTIC_DEVIATION) ** 2)
        awake: Array = 0.5 + 0.5 * np.tanh(margin_db / (2 * scale))
        return STRAY_CHANCE + (1 - self.missed - STRAY_CHANCE) * awake

    def answer_chance(self, relative: Array, power_dbm: ArrayLike, spacing: ArrayLike = 0.0) -> Array:
        """The probability that a tag answers in one round, over all tags and all fading. Never 0 or 1."""
        margin = self.margin_db(*self.link(relative, power_dbm, spacing), power_dbm)
        return self.chance_at(margin, math.hypot(self.fading, self.spread))

    def expected_rssi(self, relative: Array, power_dbm: ArrayLike, spacing: ArrayLike = 0.0) -> Array:
        """dBm. Its errors are `rssi.spread`, fixed for a tag, and `rssi.sigma`, fixed for a place."""
        return self.level_dbm(*self.link(relative, power_dbm, spacing), power_dbm)


def seen_from(antenna: ArrayLike, points: ArrayLike) -> Array:
    """`points` (..., 3) in the frame of `antenna`, an `AntennaPose` or rows (..., 5 or 6) like one."""
    pose, point = np.asarray(antenna, dtype=float), np.asarray(points, dtype=float)
    dx, dy, dz = (point[..., axis] - pose[..., axis] for axis in range(3))
    cos, sin = np.cos(pose[..., 3]), np.sin(pose[..., 3])
    level, left = cos * dx + sin * dy, cos * dy - sin * dx
    cos, sin = np.cos(pose[..., 4]), np.sin(pose[..., 4])
    return np.moveaxis(np.array((cos * level - sin * dz, left, sin * level + cos * dz)), 0, -1)


LIMITS = {
    "range": (0.02, 100.0),
    "width": (0.01, 100.0),
    "back_lobe": (3.0, 80.0),
    "edge": (0.01, 10.0),
    "missed": (0.001, 0.9),
    "fading": (0.0, 20.0),
    "spread": (0.01, 20.0),
    "elevation": (0.001, 1.5),
}
RSSI_LIMITS = {
    "at_1m": (-130.0, 0.0),
    "exponent": (0.5, 6.0),
    "per_db": (0.0, 1.5),
    "pattern": (0.0, 4.0),
    "sigma": (0.1, 20.0),
    "spread": (0.01, 40.0),
}


def read_model(section: Section) -> ReadModel:
    """Check `rfid.model`. Every key is optional; a `range` without a `width` keeps the default shape."""
    section.allow(*(key.name for key in fields(ReadModel)))
    rssi, areas, outlines = (section.section(key) for key in ("rssi", "areas", "outlines"))
    rssi.allow(*RSSI_LIMITS)
    numbers = _numbers(section, LIMITS)
    numbers.setdefault("width", numbers.get("range", ReadModel.range) * ReadModel.width / ReadModel.range)
    _check_shape(section, numbers.get("range", ReadModel.range), numbers["width"])
    return ReadModel(
        **numbers,
        rssi=RssiModel(**_numbers(rssi, RSSI_LIMITS)),
        areas=tuple(_area(areas.section(name)) for name in areas),
        outlines=tuple(_outline(outlines.section(name)) for name in outlines),
    )


def _numbers(section: Section, limits: dict[str, tuple[float, float]]) -> dict[str, float]:
    return {
        key: section.number(key, low=low, high=high) for key, (low, high) in limits.items() if key in section
    }


def _check_shape(section: Section, length: float, width: float) -> None:
    if not WIDTH_SHARES[0] <= width / length <= WIDTH_SHARES[1]:
        raise section.error("width", f"cannot be {width:g} for a range of {length:g}", "give both in metres")


def _area(section: Section) -> Area:
    section.allow(*Area._fields)
    length, width = (
        section.number(key, low=LIMITS[key][0], high=LIMITS[key][1]) for key in ("range", "width")
    )
    _check_shape(section, length, width)
    power = section.number("power", REFERENCE_POWER, low=-30.0, high=50.0)
    return Area(length, width, power, section.number("spacing", 0.0, low=0.0, high=MAX_SPACING))


def _outline(section: Section) -> Outline:
    section.allow(*Outline._fields)
    count = len(section.texts("reach"))
    reach = section.coordinates("reach", ", ".join(["metres"] * max(count, _MIN_OUTLINE)))
    if min(reach) < 0 or max(reach) == 0:
        raise section.error("reach", "is negative, or zero throughout", "give distances in metres")
    return Outline(section.number("angle", 0.0, low=-math.tau, high=math.tau), tuple(reach))
