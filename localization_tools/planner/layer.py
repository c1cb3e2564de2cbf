"""What the planner needs to know about one way of measuring, and the bound that follows from it."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from localization_core.geometry import Array, Point
from localization_core.least_squares import covariance_of

_NOTHING_KNOWN = 100.0
"""Metres. The error where nothing is measured; finite, so that a first anchor counts as a gain."""


class Layer(Protocol):
    """One map of the plan. Layers with the same `noun` share their landmarks."""

    @property
    def name(self) -> str:
        """Such as "UWB ranges"."""

    @property
    def noun(self) -> str:
        """What a landmark is called, such as "anchor"."""

    @property
    def landmarks(self) -> Mapping[str, Point]:
        """The fixed devices by id."""

    @property
    def useless(self) -> float:
        """The error in metres from which on a place counts as having no position."""

    @property
    def remarks(self) -> list[str]:
        """What the map assumes, and dangers that it cannot show."""

    def gradients(self, places: Array, landmark: Array) -> Array:
        """(n, p): the derivative of one landmark's measurement, in standard deviations, at places (n, 2).

        The first two unknowns are x and y; any others, such as height or a clock, are estimated with them.
        Zero where the landmark is not heard. A landmark that gives k measurements returns (n, k, p).
        """

    def misfit(self, places: Array, tag: Array) -> Array:
        """(n,): the sum of squares, in standard deviations, of faultless measurements made at `tag` (2,)."""


def positions(layer: Layer) -> Array:
    """The layer's landmarks as rows."""
    return np.array(list(layer.landmarks.values()))


def information(layer: Layer, places: Array, landmarks: Array) -> Array:
    """(n, p, p): the Fisher information that `landmarks` give at each place. It adds up."""
    gradients = (layer.gradients(places, landmark) for landmark in landmarks)
    rows = (one.reshape(len(places), -1, one.shape[-1]) for one in gradients)
    return np.asarray(sum(row.swapaxes(1, 2) @ row for row in rows))


def error_bound(fisher: Array) -> Array:
    """The Cramer-Rao bound on the horizontal RMS error, in metres."""
    covariance = covariance_of(fisher + np.eye(fisher.shape[-1]) / _NOTHING_KNOWN**2)
    return np.sqrt(covariance[..., 0, 0] + covariance[..., 1, 1])
