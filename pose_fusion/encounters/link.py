"""What a meeting says about how two robots stand to each other, and how much of its error is new."""

import numpy as np
from numpy.typing import ArrayLike

from localization_core.geometry import Array
from pose_fusion.encounters import rules
from pose_fusion.encounters.rules import Rule, Split

TAU = 10.0
"""Seconds in which the error of a range between two robots, or their offset when near, becomes another."""
LASTING = 0.7
"""The share of a range's variance that repeats: reflections and antenna delays. The rest is white."""
RENEWAL = 1 / 8
"""The share of `near` by which two must pass each other for their offset along the way to count as new. It is
small because the offsets of one pass, first ahead and then behind, cancel better than random ones."""


def repeats(seconds: ArrayLike) -> Array:
    """How much of a lasting error is still the same, so long after the two last met."""
    share: Array = np.exp(-np.abs(seconds) / TAU)
    return share


def range_error(sigma: float, seconds: float) -> Split:
    """Of a measured range, (1, 1)."""
    variance = np.array([[sigma**2]])
    return Split(variance, variance * LASTING * repeats(seconds))


def nearness_error(rule: Rule, near: float, abreast: float, seconds: ArrayLike, passed: ArrayLike) -> Split:
    """Of taking two to be in one place: (..., 1, 1), for each axis. The paper's rules grant it none.

    Since they last met, `seconds` ago, they have moved `passed` metres against each other. That changes their
    offset along the way, but not the one to the side, which is up to `abreast`.
    """
    along, aside = (0.0, 0.0) if rule in (rules.copy, rules.product) else (near**2 / 4, abreast**2 / 4)
    common = repeats(seconds) * (along * np.exp(-np.divide(passed, RENEWAL * near)) + aside)
    return Split(np.array([[along + aside]]), common[..., None, None])


def nearness_residual(rule: Rule, apart: Array, near: float) -> Array:
    """For two that seem to be `apart` (..., 2). A copy stops `near` short of the peer."""
    if rule is not rules.copy:
        return apart
    residual: Array = apart * (1 - near / np.maximum(np.linalg.norm(apart, axis=-1, keepdims=True), near))
    return residual
