"""Ranges or differences as equations for the antenna's position."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from localization_core.geometry import Array
from uwb_tdoa.closed_form import closed_form
from uwb_tdoa.settings import UwbSettings

SPEED_SIGMA = 0.5
"""Metres per second along any one direction: how fast a value goes stale on an indoor robot."""

_OWN_SHARE = 0.25
"""Of `sigma` squared: what a value adds of its own when values come from several polls. An anchor's
reflections last from one to the next, but its frames are stamped anew."""


class Value(NamedTuple):
    """A range to one anchor, or the distance to the second of two anchors minus that to the first."""

    t: float
    anchors: tuple[str, ...]
    metres: float


class Equations:
    """Values of one kind, each a signed sum of the distances to the anchors that they name."""

    def __init__(self, values: Sequence[Value], settings: UwbSettings, height: float | None) -> None:
        self.values, self.height, self.sigma = values, height, settings.sigma
        self.unknowns = 3 if height is None else 2
        self.ids = sorted({anchor for value in values for anchor in value.anchors})
        self.signs = np.zeros((len(values), len(self.ids)))
        for row, value in zip(self.signs, values, strict=True):
            row[self.ids.index(value.anchors[0])] = -1.0
            row[self.ids.index(value.anchors[-1])] = 1.0
        self.anchors = np.array([settings.anchors[anchor] for anchor in self.ids])
        self.measured = np.array([value.metres for value in values])
        self.times = np.array([value.t for value in values])

        # Each anchor's arrival has one error, whichever values it is part of.
        shared = self.signs @ self.signs.T / len(values[0].anchors)
        ages = self.times.max() - self.times
        one_poll = not ages.any() and independent(values) == len(values)  # a poll's differences close no loop
        own = 0.0 if one_poll else _OWN_SHARE
        self.noise: Array = self.sigma**2 * shared + np.diag(own * self.sigma**2 + (SPEED_SIGMA * ages) ** 2)

    def compare(self, positions: Array, mix: Array) -> tuple[Array, Array]:
        """Residuals (n, k) and Jacobians at n positions, of the k sums of values that `mix` describes."""
        apart = positions[:, None, :] - self.anchors[:, : self.unknowns]
        above = 0.0 if self.height is None else self.anchors[:, 2] - self.height
        distances = np.sqrt((apart * apart).sum(-1) + (above**2 + 1e-12))
        signs = mix @ self.signs
        return mix @ self.measured - distances @ signs.T, signs @ (apart / distances[..., None])

    def starts(self) -> Array:
        """Positions from which to search: the closed-form ones, and the middle of the anchors."""
        lengths = np.linalg.lstsq(self.signs, self.measured, rcond=None)[0]
        differences = len(self.values[0].anchors) == 2
        found = closed_form(self.anchors, lengths, self.height, common_offset=differences)
        return np.vstack((found, self.anchors[:, : self.unknowns].mean(axis=0)))

    def even_mix(self) -> Array:
        """The values, and the difference that any two of one round imply by sharing an anchor.

        Without the latter, one bad arrival from a round's reference anchor would spoil every row.
        """
        overlap = np.triu(self.signs @ self.signs.T, 1) * (self.times[:, None] == self.times)
        first, second = np.nonzero(overlap)
        each = np.eye(len(self.values))
        return np.vstack((each, each[first] - overlap[first, second, None] * each[second]))


def independent(values: Sequence[Value]) -> int:
    """How many of the values do not follow from the others: those that close no loop among the anchors."""
    groups: dict[str | None, set[str | None]] = {}
    count = 0
    for value in values:
        ends = (*value.anchors, None)[:2]  # a range joins its anchor to the tag
        first, second = (groups.setdefault(end, {end}) for end in ends)
        if first is not second:
            first |= second
            groups.update(dict.fromkeys(second, first))
            count += 1
    return count
