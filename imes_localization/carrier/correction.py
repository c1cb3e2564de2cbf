"""What an array element adds to a path: a delay, and a phase centre that moves with direction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from localization_core.geometry import Array

WAVELENGTH = 299_792_458.0 / 1575.42e6
"""Metres, of GPS L1 and, to 5 parts in a million, of IMES."""

DEGREE = 4
POWERS = np.array(
    [(n - z - y, y, z) for n in range(1, DEGREE + 1) for z in (0, 1) for y in range(n - z + 1)], dtype=np.intp
)
"""Of x, y and z in each term, in the order of the site file. On the sphere z squared adds nothing new."""

UNCORRECTED = 0.015
"""Metres. About what it takes to explain the errors of 0.7 m that Fujii had from two zeroed arrays."""


@dataclass(frozen=True)
class Correction:
    """In metres of path, against the other elements of the same array."""

    offset: float = 0.0
    pattern: tuple[float, ...] = (0.0,) * len(POWERS)
    """Coefficients of `terms`."""
    sigma: float = UNCORRECTED
    """The spread of what remains."""


def terms(directions: Array) -> Array:
    """(..., terms) for unit vectors (..., 3) that point from the element to the receiver, in the map."""
    products: Array = _raised(directions, POWERS).prod(-1)
    return products


def pattern_at(patterns: Array, directions: Array, distance: Array) -> tuple[Array, Array]:
    """What n patterns add (..., n), and the derivatives (..., n, 3) by the receiver's position."""
    factors = _raised(directions, POWERS)
    lowered = POWERS * _raised(directions, np.maximum(POWERS - 1, 0))
    by_direction = lowered * factors[..., [1, 2, 0]] * factors[..., [2, 0, 1]]
    slope = (patterns[..., None] * by_direction).sum(-2)
    across = slope - directions * (slope * directions).sum(-1, keepdims=True)
    return (patterns * factors.prod(-1)).sum(-1), across / distance[..., None]


def within_a_cycle(metres: Array) -> Array:
    """The same phase, as a length of at most half a wavelength either way."""
    wrapped: Array = metres - WAVELENGTH * np.round(metres / WAVELENGTH)
    return wrapped


def _raised(directions: Array, powers: NDArray[np.intp]) -> Array:
    table = directions[..., None] ** np.arange(DEGREE + 1)
    raised: Array = table[..., np.arange(3), powers]
    return raised
