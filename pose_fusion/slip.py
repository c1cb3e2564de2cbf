"""Learning how far the motion model can be trusted.

The corrections of a well-tuned Kalman filter are white, and their variance is what the covariance loses.
Corrections that keep pushing one way therefore mean that the robot strays more than the model allows: wheels
on a slick floor, odometry made from commands, or a vehicle that is nimbler than assumed.
"""

import math
from typing import NamedTuple

import numpy as np

from localization_core.geometry import Array
from pose_fusion.belief import Belief
from pose_fusion.motion import Motion

STRETCH_METRES, STRETCH_UPDATES = 0.7, 10
"""Corrections are summed until there has been this much of both, and then judged."""
SLIP_TOLERATED = 1.6
"""The squared sum, in units of its expected variance, above which the noise is raised. It is 1 in theory;
errors of the radio that repeat must not be taken for slip."""
SLIP_CLIP = 10.0
SLIP_RATE = 0.2
MAX_LOG_FACTOR = 6.0
"""The standard deviations grow twentyfold at most. They never fall below the model's own."""


class Slip(NamedTuple):
    """Never changed, like a belief. The arrays run over the motion model's states."""

    log_factors: Array
    scaling: Array
    """(n, n): multiplies the model's process noise."""
    push: Array
    expected: Array
    updates: int
    since: float
    """The odometer when this stretch began."""

    @classmethod
    def first(cls, motion: Motion) -> "Slip":
        """Before anything is known."""
        return cls._stretch(math.log(motion.unproven) * motion.pooling.sum(axis=1), 0.0)

    def after(self, before: Belief, corrected: Belief, pooling: Array) -> "Slip":
        """Learn from one update."""
        size = len(self.push)
        push = self.push + (corrected.mean[:size] - before.mean[:size])
        lost = before.covariance.diagonal()[:size] - corrected.covariance.diagonal()[:size]
        expected = self.expected + lost
        if self.updates < STRETCH_UPDATES or abs(corrected.odometer - self.since) < STRETCH_METRES:
            return Slip(self.log_factors, self.scaling, push, expected, self.updates + 1, self.since)
        excess = pooling @ (np.minimum(push * push / (expected + 1e-12), SLIP_CLIP) - SLIP_TOLERATED)
        log_factors = np.clip(self.log_factors + SLIP_RATE * excess, 0.0, MAX_LOG_FACTOR)
        return self._stretch(log_factors, corrected.odometer)

    @classmethod
    def _stretch(cls, log_factors: Array, odometer: float) -> "Slip":
        roots, nothing = np.exp(0.5 * log_factors), np.zeros(len(log_factors))
        return cls(log_factors, np.outer(roots, roots), nothing, nothing, 0, odometer)
