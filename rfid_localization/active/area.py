"""Where tags can be. RSSI cannot rule out the world outside, nor one side of a line of readers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from localization_core.geometry import Array

MARGIN = 2.0
"""Metres round readers that surround a floor."""
REACH = 9
"""Metres round readers that do not; the range of the published method."""
IN_LINE = 1.0
"""Metres. Readers this close to one line cannot tell its sides apart."""


@dataclass(frozen=True, eq=False)
class Area:
    """A rectangle along the map's axes, of which one side of a line may be ruled out."""

    low: Array
    high: Array
    border: tuple[Array, Array] | None = None
    """A point on that line, and its normal towards the side that is left."""

    def holds(self, points: Array) -> NDArray[np.bool_]:
        """For points (n, 2)."""
        within = (self.low <= points) & (points <= self.high)
        inside = within[:, 0] & within[:, 1]
        return inside if self.border is None else inside & (self._depth(points) >= 0)

    def scatter(self, centre: Array, radius: float, count: int, rng: np.random.Generator) -> Array:
        """Points spread evenly over the part that is within `radius` of `centre` along each axis."""
        low, high = (np.clip(centre + way * radius, self.low, self.high) for way in (-1, 1))
        points = rng.uniform(low, high, (8 * count, 2))
        inside = points[self.holds(points)]
        return np.resize(inside if len(inside) else points, (count, 2))

    def _depth(self, points: Array) -> Array:
        assert self.border is not None
        return (points - self.border[0]) @ self.border[1]


def line_through(readers: Array) -> tuple[Array, Array] | None:
    """A point and a unit normal of the line on which the readers (n, 2) stand, if they do."""
    middle = readers.mean(axis=0)
    apart = readers - middle
    normal = np.linalg.eigh(apart.T @ apart)[1][:, 0]
    return (middle, normal) if np.abs(apart @ normal).max() < IN_LINE else None


def crossings(first: Array, second: Array) -> Array:
    """Where circles of whole metres round two readers cross (Kaneko and Nagasaka, 4.2 a)."""
    base = float(np.linalg.norm(second - first))
    if not base:
        return np.empty((0, 2))
    radii = np.arange(1.0, REACH + 1)
    along = (radii[:, None] ** 2 - radii**2 + base**2) / (2 * base)
    squared = radii[:, None] ** 2 - along**2
    along, across = along[squared >= 0], np.sqrt(squared[squared >= 0])
    x, y = (second - first) / base
    local = np.column_stack((np.tile(along, 2), np.concatenate((across, -across))))
    points: Array = first + local @ np.array([[x, y], [-y, x]])
    return points
