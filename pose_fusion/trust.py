"""What the residuals have taught about the noise: its level for each kind, and which sources misbehave."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from localization_core.geometry import Array
from localization_core.observation import Observation, Source
from pose_fusion.update import GATE, Fit

NOISE_RATE = 0.01
"""Per row: the noise level settles within a few hundred."""
NOISE_FACTORS = (0.5, 100.0)
"""Bounds on the variance, relative to the site file's."""
CLIP = 4.0
"""Squared residuals count up to here, so that outliers do not pass for noise."""
CLIPPED_MEAN = 0.8
"""What their mean is held at. It would be 0.92 for normal noise; real errors are not quite independent."""

STRAIN_RATE = 0.1
STRAIN_TOLERATED = 2.0
"""The mean squared residual above which a source is weighted down in proportion."""


class Trust(NamedTuple):
    """Never changed, like a belief."""

    noise_factors: Mapping[str, float]
    strain: Mapping[Source, float]
    """The running mean of each source's squared residuals; 1 for one that behaves."""

    def noise_factor(self, observation: Observation) -> float:
        """By how much to scale the observation's noise covariance."""
        return self.noise_factors.get(observation.kind, 1.0)

    def distrust(self, observation: Observation) -> Array:
        """By how much to widen the variance of each row."""
        distrust = [1.0] * len(observation.sources)
        for i, row in enumerate(observation.sources):
            for source in row:
                if (strain := self.strain.get(source, 1.0) / STRAIN_TOLERATED) > distrust[i]:
                    distrust[i] = strain
        return np.array(distrust)

    def after(self, observation: Observation, fit: Fit) -> "Trust":
        """Learn from one observation. Rejected rows never raise the noise level: that would open the gate."""
        strain, excess = dict(self.strain), 0.0
        rows = zip(observation.sources, fit.squared.tolist(), fit.noise_share.tolist(), strict=True)
        for sources, squared, share in rows:
            counted = GATE**2
            if squared <= counted:
                counted = squared
                excess += share * ((squared if squared < CLIP else CLIP) - CLIPPED_MEAN)
            for source in sources:
                before = strain.get(source, 1.0)
                strain[source] = before + STRAIN_RATE * (counted - before)
        factor = self.noise_factor(observation) * math.exp(NOISE_RATE * excess)
        factor = min(max(factor, NOISE_FACTORS[0]), NOISE_FACTORS[1])
        return Trust({**self.noise_factors, observation.kind: factor}, strain)
