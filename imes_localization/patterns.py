"""Transmit antennas: how their gain depends on the angle from their axis (Fujii, sections 2.5 to 2.9)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from localization_core.geometry import Array, Point
from localization_core.section import Section

DOWN: Point = (0.0, 0.0, -1.0)

DEEPEST_NULL = 0.02
"""Of the peak power (-17 dB). Indoors, reflections fill whatever is deeper."""
MAX_WEIGHT = 0.25
"""Of a variable beam's outer elements. At this weight they cancel the centre one along the axis."""

_AZIMUTHS = np.radians([7.5, 22.5, 37.5])
"""Both arrays repeat every 45 degrees round their axis, and are averaged over that."""


@dataclass(frozen=True)
class Pattern:
    """One transmitter's antenna."""

    type: str = "isotropic"
    axis: Point = DOWN
    """A unit vector in the map: where the antenna faces, or along a whip."""
    weight: float = 0.0
    """`variable_beam`: A of equation 2.2."""
    sideways: bool = False
    """`dual_beam`: the elements of each pair are fed in opposite phase."""
    end: Point | None = None
    """`leaky_cable`: it runs straight from the transmitter's position to here."""

    def gain(self, cosine: Array) -> Array:
        """In dB relative to the strongest direction, at the cosine of the angle from the axis."""
        return 10 * np.log10(DEEPEST_NULL + (1 - DEEPEST_NULL) * _POWER[self.type](self, cosine))


def _facing(cosine: Array, half_width_degrees: float) -> Array:
    """One lobe, with half its power at that angle."""
    order = math.log(0.5) / math.log((1 + math.cos(math.radians(half_width_degrees))) / 2)
    power: Array = np.abs((1 + cosine) / 2) ** order
    return power


def _along_elements(cosine: Array) -> tuple[Array, Array]:
    sine = np.sqrt(np.maximum(1 - cosine * cosine, 0.0))[..., None]
    return sine * np.cos(_AZIMUTHS), sine * np.sin(_AZIMUTHS)


def _variable_beam(pattern: Pattern, cosine: Array) -> Array:
    def power(at: Array) -> Array:
        u, v = _along_elements(at)
        field = 1 - 2 * pattern.weight * (np.cos(math.pi / 2 * u) + np.cos(math.pi / 2 * v))
        # The equation is for isotropic elements; the real ones are patches, whose lobe the array widens.
        product: Array = (field * field).mean(-1) * _facing(at, 45.0)
        return product

    return power(cosine) / float(power(np.linspace(0.0, 1.0, 21)).max())


def _dual_beam(pattern: Pattern, cosine: Array) -> Array:
    """Two crossed pairs, half a wavelength wide. Their polarisations differ, so their powers add."""
    u, v = _along_elements(cosine)
    in_phase: Array = (np.cos(math.pi / 2 * u) ** 2 + np.cos(math.pi / 2 * v) ** 2).mean(-1) / 2
    return (1 - in_phase) / 0.65 if pattern.sideways else in_phase  # 0.65 is its value at the horizon


_POWER: Mapping[str, Callable[[Pattern, Array], Array]] = {
    "isotropic": lambda _, cosine: np.ones_like(cosine),
    "whip": lambda _, cosine: 1 - cosine * cosine,
    "patch": lambda _, cosine: _facing(cosine, 45.0),
    "helix": lambda _, cosine: _facing(cosine, 30.0),
    "variable_beam": _variable_beam,
    "dual_beam": _dual_beam,
    "leaky_cable": lambda _, cosine: np.ones_like(cosine),
}

_KEYS = {
    "isotropic": (),
    "variable_beam": ("axis", "weight"),
    "dual_beam": ("axis", "sideways"),
    "leaky_cable": ("end",),
}


def read_pattern(section: Section) -> Pattern:
    """A transmitter's `pattern`; isotropic if the section is empty."""
    if not list(section):
        return Pattern()
    kind = section.choice("type", _POWER)
    section.allow("type", *_KEYS.get(kind, ("axis",)))
    x, y, z = section.point("axis", DOWN)
    if not (length := math.hypot(x, y, z)):
        raise section.error("axis", "has no direction", "write [0, 0, -1] for an antenna that faces down")
    return Pattern(
        type=kind,
        axis=(x / length, y / length, z / length),
        weight=section.number("weight", low=0.0, high=MAX_WEIGHT) if kind == "variable_beam" else 0.0,
        sideways=section.flag("sideways", default=False),
        end=section.point("end") if kind == "leaky_cable" else None,
    )
