"""Adaptive multiple importance sampling (Cornuet et al., 2012), for a standard normal prior.

Every sample ever drawn stays in use, so the early, wide stages stand for the tails and for any second mode.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from localization_core.geometry import Array

BATCH = 64
FIXED_STAGES = 3
"""The prior, then twice the caller's hint."""

MAX_STAGES = 16

LEADERS = 12
"""No sample outweighs the last of this many, so that one lucky sample cannot collapse the next stage."""

ENOUGH = 60.0
"""Effective samples. The mean is then known to an eighth of the posterior's deviation."""

WIDENING = 1.2
"""Each stage draws from a wider normal than the last one found."""


def posterior(
    log_likelihood: Callable[[Array], Array], hint: Array, deviations: Array
) -> tuple[Array, Array]:
    """Samples and their weights. The hint says where to look early; it does not bias them. Deterministic."""
    size = len(hint)
    mean, root = np.zeros(size), np.eye(size)
    proposals: list[tuple[Array, Array]] = []
    samples, density, mixture = np.empty((0, size)), np.empty(0), np.empty(0)
    for stage, draws in enumerate(_draws(size), 1):
        new = mean + draws @ root.T
        proposals.append((mean, np.linalg.inv(root).astype(float)))
        old_mixture = mixture + _normal(samples, *proposals[-1])
        mixture = np.concatenate((old_mixture, np.sum([_normal(new, *each) for each in proposals], axis=0)))
        samples = np.concatenate((samples, new))
        density = np.concatenate((density, log_likelihood(new) - 0.5 * (new * new).sum(1)))
        logs = density - np.log(mixture)
        whole = _normalised(logs)
        if stage >= FIXED_STAGES and 1 / (whole @ whole) >= ENOUGH:
            return samples, whole
        clipped = _normalised(np.minimum(logs, np.partition(logs, -LEADERS)[-LEADERS]))
        if stage >= FIXED_STAGES:
            mean, covariance = moments(samples, clipped)
            root = WIDENING * np.linalg.cholesky(covariance + 1e-10 * np.eye(size))
        else:
            mean, root = hint, np.diag(deviations)
    return samples, clipped


def moments(samples: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and the covariance."""
    mean = weights @ samples
    apart = samples - mean
    return mean, (apart.T * weights) @ apart / (1 - weights @ weights)


def _normal(points: Array, mean: Array, inverse_root: Array) -> Array:
    """The density, up to a constant."""
    standard = (points - mean) @ inverse_root.T
    density: Array = np.exp(-0.5 * (standard * standard).sum(1)) * inverse_root.diagonal().prod()
    return density


def _normalised(logs: Array) -> Array:
    weights: Array = np.exp(logs - logs.max())
    weights /= weights.sum()
    return weights


@cache
def _draws(size: int) -> Array:
    """Standard normal points for each stage, in opposite pairs."""
    half = np.random.default_rng(0).normal(size=(MAX_STAGES, BATCH // 2, size))
    return np.concatenate((half, -half), axis=1)
