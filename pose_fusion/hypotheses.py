"""Several beliefs at once, for as long as the heading, or the side of a line of anchors, is open."""

import math

import numpy as np
from numpy.typing import NDArray

from localization_core.geometry import Array, wrap
from pose_fusion.belief import Belief
from pose_fusion.motion import POSE, YAW

Bank = tuple[Belief, ...]
"""The likeliest comes first."""

HEADINGS = tuple(wrap(k * math.tau / 8) for k in range(8))
HEADING_SIGMA = math.pi / len(HEADINGS)
"""Half the spacing, and little enough for an EKF to linearise."""
UNKNOWN_YAW_VARIANCE = math.pi**2 / 3

EVIDENCE = 0.5
"""The share of a log-likelihood that counts. Real errors repeat, and a dropped hypothesis never returns."""
HOPELESS = 9.0
"""A hypothesis this far below the best in log-weight (1 in 8000) is dropped."""
SAME = 1.5
"""Two hypotheses within this squared Mahalanobis distance have become one."""
ONE_PLACE = 1.0
"""Metres. Hypotheses this close are one place: their headings swing the base round the antenna."""
_FLOOR = np.eye(POSE) * 1e-8  # stands in for the variance of coordinates that are not estimated


def weighed(beliefs: list[Belief], log_likelihoods: list[float]) -> Bank:
    """Count new evidence, drop the hopeless and join those that agree."""
    weights = [b.log_weight + EVIDENCE * gain for b, gain in zip(beliefs, log_likelihoods, strict=True)]
    best = max(weights)
    order = [
        i for i in sorted(range(len(beliefs)), key=lambda i: -weights[i]) if weights[i] > best - HOPELESS
    ]
    poses = np.array([beliefs[i].mean[:POSE] for i in order])
    precisions = np.linalg.inv(np.array([beliefs[i].covariance[:POSE, :POSE] for i in order]) + _FLOOR)
    apart = _wrapped(poses[None] - poses[:, None])
    same = (((apart @ precisions) * apart).sum(-1) < SAME).tolist()
    kept: dict[int, float] = {}
    for j, i in enumerate(order):
        twin = next((k for k in kept if same[k][j] and same[j][k]), j)
        kept[twin] = kept.get(twin, 0.0) + math.exp(weights[i] - best)
    ranked = sorted(kept.items(), key=lambda item: -item[1])
    return tuple(beliefs[order[j]]._replace(log_weight=math.log(weight)) for j, weight in ranked)


def moments(bank: Bank) -> tuple[Array, Array]:
    """One pose and a covariance that covers all hypotheses."""
    if len(bank) == 1:
        return bank[0].mean[:POSE].copy(), bank[0].covariance[:POSE, :POSE].copy()
    weights = _weights(bank)
    poses = np.array([belief.mean[:POSE] for belief in bank])
    # A faint or distant rival widens the ellipse but does not pull the pose: nobody is between two places.
    sharpened = weights**2 * _near(bank, slice(0, 2), ONE_PLACE)
    sharpened /= sharpened.sum()
    mean = sharpened @ poses
    # While all headings are equally likely, the small constant keeps the reported one from spinning.
    mean[YAW] = math.atan2(sharpened @ np.sin(poses[:, YAW]), sharpened @ np.cos(poses[:, YAW]) + 0.01)
    apart = _wrapped(poses - mean)
    within = np.tensordot(weights, [belief.covariance[:POSE, :POSE] for belief in bank], 1)
    return mean, within + (apart.T * weights) @ apart


def agree(bank: Bank, axes: slice, slack: float) -> bool:
    """Whether 90 % of the weight lies, along `axes`, within `slack` plus three sigma of the best."""
    return bool(_weights(bank)[_near(bank, axes, slack)].sum() > 0.9)


def _near(bank: Bank, axes: slice, slack: float) -> NDArray[np.bool_]:
    best = bank[0]
    reach = slack + 3 * math.sqrt(best.covariance[axes, axes].trace())
    apart: Array = np.linalg.norm([belief.mean[axes] - best.mean[axes] for belief in bank], axis=1)
    return apart <= reach


def _weights(bank: Bank) -> Array:
    weights = np.exp([belief.log_weight for belief in bank])
    normalised: Array = weights / weights.sum()
    return normalised


def _wrapped(differences: Array) -> Array:
    differences[..., YAW] = (differences[..., YAW] + math.pi) % math.tau - math.pi
    return differences
