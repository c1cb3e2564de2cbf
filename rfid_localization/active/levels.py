"""The RSSI to expect at a distance, and how the real one departs from it."""

import math
from dataclasses import dataclass

import numpy as np

from localization_core.geometry import Array

# Shares of the site's sigma.
READER_OFFSET = 0.5
"""Lasting: one reader's antenna, cable and corner."""
CALIBRATED_OFFSET = 0.2
"""What is left of that where the site file gives the reader's offset."""
SHADOWING = 0.4
"""Changes with the place, and with the side on which the carrier's body is."""
FADING = 0.75
"""New in every read."""

SHADOWING_SECONDS = 4.0
"""About the time in which a carrier passes an obstacle, or turns."""
NEAR = 1.0
"""Metres, added to each distance in quadrature. Closer than this the antennas' patterns decide, not range."""

BEND = 8.0
"""dB. Fading is lopsided: paths can cancel entirely, but can at best add up. So a level is taken to follow a
gamma distribution once raised to exp(dB / BEND), which lies between power (4.3) and decibels (infinite)."""


@dataclass(frozen=True)
class PathLoss:
    """level = at_1m - 10 exponent log10(metres), with `sigma` dB of scatter."""

    at_1m: float = -60.0
    exponent: float = 2.0
    sigma: float = 6.0

    def mean(self, distance: Array) -> Array:
        """In dBm."""
        return self.at_1m - 5 * self.exponent * np.log10(distance**2 + NEAR**2)

    def slope(self, distance: Array) -> Array:
        """The derivative of `mean`."""
        return -10 / math.log(10) * self.exponent * distance / (distance**2 + NEAR**2)


@dataclass(frozen=True)
class PerMetre:
    """A normal distribution of RSSI learnt for each whole metre (Kaneko and Nagasaka, 4.2 c)."""

    metres: tuple[float, ...]
    means: tuple[float, ...]
    sigmas: tuple[float, ...]

    def at(self, distance: Array, beyond: PathLoss) -> tuple[Array, Array]:
        """Mean and sigma. Past either end of the table the mean goes on as the path loss does."""
        within = np.clip(distance, self.metres[0], self.metres[-1])
        mean = np.interp(distance, self.metres, self.means) + beyond.mean(distance) - beyond.mean(within)
        return mean, np.interp(distance, self.metres, self.sigmas)


def bent(excess: Array) -> tuple[Array, Array]:
    """For a level `excess` dB above the expected: the residual that a Kalman update needs, and its deviance.

    They stand for `excess` and its square, to which they are equal near zero. A deep fade counts for little.
    The expected level is taken as the likeliest, though it is about 1 dB less. That errs towards the readers,
    which is the safe side: far from them the slope is too flat to bring a track back.
    """
    above_mode = excess / BEND
    residual = np.expm1(np.minimum(above_mode, 50.0))  # no overflow, whatever the pose
    return BEND * residual, 2 * BEND**2 * np.abs(residual - above_mode)
