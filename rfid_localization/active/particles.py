"""One tag's particle filter (Kaneko and Nagasaka, 4.2): spread, weigh, resample.

The paper takes each read as new evidence, but a reader's errors last. Given a path they are linear, so every
particle carries a Kalman filter of each reader's offset and shadowing, and all share one covariance.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from localization_core.geometry import Array
from rfid_localization.active.area import crossings
from rfid_localization.active.levels import FADING, SHADOWING, SHADOWING_SECONDS, bent
from rfid_localization.active.measurements import TagLevel
from rfid_localization.active.settings import ActiveSettings

PARTICLES = 1000
EARSHOT = 25.0
"""Metres from the first reader that hears a tag within which it is looked for."""
HEIGHT_SIGMA = 0.5
"""Metres, to report with a height that is assumed and not estimated."""
MOVE_PERIOD = 0.1
"""Seconds. The reads of one transmission share one step of the walk."""
WALKING_SECONDS, RESTING_SECONDS = 300.0, 30.0
"""For how long a particle walks, and rests, on average. If all had to walk, steady levels would be best
explained far from the readers, where a step changes them least, and a tag at rest would drift there."""
FIDGET = 0.1
"""The step of a particle that rests, as a share of one that walks. It keeps copies of one particle apart."""
OFFSET_SECONDS = 300.0
"""Resampling soon leaves one opinion of a constant, so offsets are allowed to change."""
MAX_READERS = 24
"""Whose errors one tag remembers; the one that heard it longest ago gives way."""
GATE = 4.0
"""Standard deviations at which a level is wrong wherever the tag is."""
CONTRADICTION, WIDER = 3.5, 5.0
"""An offset of so many times the usual one is a fault, and is from then on free to be so many times larger.
Held back, a reader that is biased or was moved would pull the tag by metres."""
EVIDENCE = 0.8
"""The share of a log-likelihood that counts. The carrier's body shades several readers at once."""


class Surprise(NamedTuple):
    """How a level compared with what the particles expected, in dB."""

    residual: float
    sigma: float

    @property
    def used(self) -> bool:
        """Whether it passed the gate."""
        return abs(self.residual) <= GATE * self.sigma


@dataclass
class _Errors:
    """Offset and shadowing of one reader."""

    t: float
    priors: Array
    """(2,) variances."""
    means: Array
    """(2, particles)"""
    covariance: Array
    faulty: bool = False

    def age(self, t: float) -> None:
        kept = np.exp((self.t - t) / np.array([OFFSET_SECONDS, SHADOWING_SECONDS]))
        self.t = t
        self.means *= kept[:, None]
        self.covariance = self.covariance * kept * kept[:, None] + np.diag(self.priors * (1 - kept**2))

    def free_if_faulty(self, weights: Array) -> None:
        if not self.faulty and (weights @ self.means[0]) ** 2 > CONTRADICTION**2 * self.priors[0]:
            self.faulty = True
            self.priors[0] *= WIDER**2
            self.covariance[0, 0] += self.priors[0]


class Particles:
    """Starts at the first level that is heard of a tag, which must then be added like any other."""

    def __init__(
        self,
        settings: ActiveSettings,
        first: TagLevel,
        height: float,
        diffusion: float,
        rng: np.random.Generator,
    ) -> None:
        self._settings, self._height, self._rng = settings, height, rng
        self._diffusion = diffusion
        self.t = self._moved = first.t
        """Of the newest level."""
        self._places = self._start(first.reader)
        self._weights = np.full(PARTICLES, 1 / PARTICLES)
        self._resting = np.zeros(PARTICLES, dtype=bool)
        self._errors: dict[str, _Errors] = {}

    def add(self, level: TagLevel) -> Surprise:
        """Fuse a possible level from a listed reader. One that is late counts as heard now."""
        self.t = max(self.t, level.t)
        if self.t - self._moved >= MOVE_PERIOD:
            self._resample()
            self._spread()
        return self._weigh(level)

    def place(self, x: float, y: float, sigma: float) -> None:
        """Start again round a known position."""
        self._places = self._rng.normal((x, y), sigma, (PARTICLES, 2))
        self._weights, self._errors = np.full(PARTICLES, 1 / PARTICLES), {}

    def moments(self) -> tuple[Array, Array]:
        """Mean and covariance of x and y. One more step of the walk keeps the latter from collapsing."""
        mean = self._weights @ self._places
        apart = self._places - mean
        return mean, (apart.T * self._weights) @ apart + self._diffusion * MOVE_PERIOD * np.eye(2)

    def offsets(self) -> dict[str, tuple[float, float]]:
        """Mean and sigma of how many dB each reader reads above the site file's model."""
        learnt = {}
        for reader, errors in self._errors.items():
            mean = float(self._weights @ errors.means[0])
            variance = errors.covariance[0, 0] + self._weights @ (errors.means[0] - mean) ** 2
            learnt[reader] = mean, math.sqrt(variance)
        return learnt

    def _start(self, reader: str) -> Array:
        readers, area = self._settings.readers, self._settings.area
        if len(readers) == 2:
            points = crossings(*np.array(list(readers.values()))[:, :2])
            if len(points := points[area.holds(points)]):
                return np.resize(points, (PARTICLES, 2))
        return area.scatter(np.array(readers[reader][:2]), EARSHOT, PARTICLES, self._rng)

    def _spread(self) -> None:
        """A step out of the area is not taken, which keeps an even spread even."""
        seconds, self._moved = self.t - self._moved, self.t
        spells = np.where(self._resting, RESTING_SECONDS, WALKING_SECONDS)
        self._resting ^= self._rng.random(PARTICLES) < seconds / spells
        sigmas = math.sqrt(self._diffusion * seconds) * np.where(self._resting, FIDGET, 1.0)
        stepped = self._places + sigmas[:, None] * self._rng.standard_normal((PARTICLES, 2))
        allowed = self._settings.area.holds(stepped) | ~self._settings.area.holds(self._places)
        self._places = np.where(allowed[:, None], stepped, self._places)

    def _weigh(self, level: TagLevel) -> Surprise:
        errors = self._errors_of(level.reader)
        mean, sigma = self._expected(level.reader)
        cross = errors.covariance.sum(axis=1)
        variance = cross.sum() + (FADING * sigma) ** 2
        excess = level.rssi_dbm - mean - errors.means[0] - errors.means[1]
        residual, deviance = bent(excess)
        usual, centre = float(np.mean(variance)), float(self._weights @ excess)
        surprise = Surprise(centre, math.sqrt(usual + self._weights @ (excess - centre) ** 2))
        if surprise.used:
            self._weights *= np.exp(
                -EVIDENCE / 2 * (np.minimum(deviance / variance, GATE**2) + np.log(variance))
            )
            self._weights /= self._weights.sum()
            errors.means += cross[:, None] * (np.minimum(residual, GATE * math.sqrt(usual)) / variance)
            errors.covariance -= np.outer(cross, cross) / usual
            errors.free_if_faulty(self._weights)
        return surprise

    def _expected(self, reader: str) -> tuple[Array, Array | float]:
        settings = self._settings
        x, y, z = settings.readers[reader]
        distance = np.sqrt(
            (self._places[:, 0] - x) ** 2 + (self._places[:, 1] - y) ** 2 + (self._height - z) ** 2
        )
        offset = settings.offsets.get(reader, 0.0)
        if settings.per_metre is None:
            return settings.path_loss.mean(distance) + offset, settings.path_loss.sigma
        mean, sigma = settings.per_metre.at(distance, settings.path_loss)
        return mean + offset, sigma

    def _errors_of(self, reader: str) -> _Errors:
        errors = self._errors.pop(reader, None)
        if errors is None:
            priors = np.square(
                [self._settings.offset_sigma(reader), SHADOWING * self._settings.path_loss.sigma]
            )
            errors = _Errors(self.t, priors, np.zeros((2, PARTICLES)), np.diag(priors))
        if len(self._errors) >= MAX_READERS:
            del self._errors[next(iter(self._errors))]
        errors.age(self.t)
        self._errors[reader] = errors
        return errors

    def _resample(self) -> None:
        """Systematically, and only once half of the particles have become idle."""
        if self._weights @ self._weights < 2 / PARTICLES:
            return
        marks = (self._rng.random() + np.arange(PARTICLES)) / PARTICLES
        chosen = np.searchsorted(np.cumsum(self._weights)[:-1], marks)
        self._places, self._weights = self._places[chosen], np.full(PARTICLES, 1 / PARTICLES)
        self._resting = self._resting[chosen]
        for errors in self._errors.values():
            errors.means = errors.means[:, chosen]
