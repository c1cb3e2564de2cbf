"""The robust measurement update: heavy tails weigh a row down, and a gate leaves it out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from localization_core.geometry import Array
from localization_core.observation import Linearization, Observation
from pose_fusion.belief import Belief
from pose_fusion.extras import Indices
from pose_fusion.motion import POSE

DEGREES = 6.0
"""Of the Student-t distribution that the rows are taken to follow."""
GATE = 4.0
"""Standard deviations beyond which a row is not used at all."""
LINEAR_WITHIN = 0.3
"""Metres of uncertainty up to which the curvature of a model is not worth computing."""
ONSET, MAX_JUMP = 2.3, 6.0
"""Standard deviations between which a residual may be the start or end of a one-sided error. Beyond them it
is an outlier, or the track is lost."""
JUMP_SHARE = 0.5
"""Of the squared jump, what is granted as variance at once; a real jump is seen again and gets the rest."""
_LEFT_OUT = 1e9


class Fit(NamedTuple):
    """How the rows of an observation compared with one belief."""

    residual: Array
    variance: Array
    """Expected of each residual."""
    squared: Array
    """Each residual squared, in units of that variance."""
    noise_share: Array
    """How much of that variance is white noise."""

    @property
    def used(self) -> NDArray[np.bool_]:
        """Which rows passed the gate."""
        return self.squared <= GATE**2

    @property
    def log_likelihood(self) -> float:
        """Up to a constant. Beyond the gate all values are equally likely."""
        tails = (DEGREES + 1) * np.log1p(np.minimum(self.squared, GATE**2) / DEGREES)
        return -0.5 * float((tails + np.log(self.variance)).sum())


def update(
    belief: Belief, observation: Observation, noise_factor: float, distrust: Array
) -> tuple[Belief, Fit]:
    """Fuse an observation. `noise_factor` scales its noise; `distrust` (1 or more) weighs rows down."""
    belief, where = belief.carrying(observation.extras, observation.t)
    linear = observation.linearize(belief.mean[:POSE], belief.mean[where])
    residual = linear.residual
    jacobian = np.zeros((len(residual), len(belief.mean)))
    jacobian[:, :POSE] = linear.by_pose
    jacobian[:, where] = linear.by_extras

    cross = jacobian.dot(belief.covariance)
    noise = observation.noise * noise_factor
    innovation = cross.dot(jacobian.T) + noise
    if sum(belief.covariance.diagonal()[:3].tolist()) > LINEAR_WITHIN**2:
        innovation += _curvature(belief, observation, linear, where)
    variance = innovation.diagonal().copy()
    squared = residual * residual / variance

    listed = squared.tolist()
    if not math.isfinite(sum(listed)):  # a last defence: one NaN would spread through the whole state
        nothing = np.zeros(len(residual))
        return belief, Fit(nothing + math.nan, nothing + 1.0, nothing + _LEFT_OUT, nothing)
    surprising = max(listed) > ONSET**2
    if surprising and (jump := _jump(belief, residual, jacobian, variance)):
        i, added = jump
        covariance = belief.covariance.copy()
        covariance[i, i] += added
        belief, cross = belief._replace(covariance=covariance), jacobian @ covariance
        innovation += added * np.outer(jacobian[:, i], jacobian[:, i])
        variance = np.where(squared > MAX_JUMP**2, variance, innovation.diagonal())
        squared = residual * residual / variance

    widening = np.maximum((DEGREES + squared) / (DEGREES + 1), distrust)
    if surprising:
        widening[squared > GATE**2] = _LEFT_OUT
    innovation.flat[:: len(residual) + 1] = variance * widening
    precision = np.asarray(np.linalg.inv(innovation) if len(residual) > 1 else 1 / innovation, float)
    fit = Fit(residual, variance, squared, noise.diagonal() / variance)
    return belief.correct(residual, jacobian, cross, precision), fit


def _jump(belief: Belief, residual: Array, jacobian: Array, variance: Array) -> tuple[int, float] | None:
    """The skewed state, if any, whose sudden change best explains the residuals, and the variance to give it.

    An obstacle lengthens a path at once. With ordinary process noise the pose would take half the blame.
    """
    weights = (residual * residual <= MAX_JUMP**2 * variance) / variance
    evidence = (residual * weights).dot(jacobian)
    jumps = evidence / (weights.dot(jacobian * jacobian) + 1e-9)
    skews = belief.extras.skews
    back_to_zero = (skews != 0) & (skews * (belief.mean + jumps) > -0.5)
    scores = ((skews * jumps > 0) | back_to_zero) * evidence * jumps
    i = int(scores.argmax())
    return (i, JUMP_SHARE * float(jumps[i]) ** 2) if scores[i] > ONSET**2 else None


def _curvature(belief: Belief, observation: Observation, linear: Linearization, where: Indices) -> Array:
    """The covariance of what linearising leaves out, from probes one sigma along each axis of the pose.

    Without it, one anchor heard after a long outage would shrink a wide ellipse to a misplaced sliver.
    """
    variances, axes = np.linalg.eigh(belief.covariance[:POSE, :POSE])
    probes = (axes * np.sqrt(np.maximum(variances, 0.0))).T
    poses = belief.mean[:POSE] + np.stack((probes, -probes))
    bend = observation.linearize(poses, belief.mean[where]).residual.mean(axis=0) - linear.residual
    return np.diag(3 * (bend * bend).sum(axis=0))  # a normal variable's fourth moment is 3
