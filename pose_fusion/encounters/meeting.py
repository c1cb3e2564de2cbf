"""A meeting as an observation, and the update that it makes."""

from dataclasses import dataclass

import numpy as np

from localization_core.geometry import Array, distances, mounted
from localization_core.observation import ExtraState, Linearization, Source
from pose_fusion.belief import Belief
from pose_fusion.encounters.link import nearness_residual
from pose_fusion.encounters.rules import Split, widen
from pose_fusion.encounters.settings import EncounterSettings
from pose_fusion.motion import POSE
from pose_fusion.update import DEGREES, Fit


@dataclass(frozen=True, eq=False)
class Meeting:
    """An `Observation`. It holds all that was known of the peer, so a rewind fuses it the same way."""

    t: float
    kind: str
    sources: tuple[tuple[Source, ...], ...]
    link: Split
    """The error of the measurement itself."""
    novelty: float
    """From 0 if the two have just met, so that this is the same evidence again, to 1 if that was long ago."""
    range: float | None
    position: Array
    """Of the peer's antenna at `t`."""
    peer: Split
    settings: EncounterSettings
    extras: tuple[ExtraState, ...] = ()

    @property
    def noise(self) -> Array:
        """See `Observation`."""
        return self.link.total

    def linearize(self, pose: Array, extras: Array) -> Linearization:
        """See `Observation`. A range is one row; nearness is two, x and y."""
        if self.range is not None:
            distance, by_pose = distances(pose, self.settings.antenna, self.position[None])
            return Linearization(self.range - distance, by_pose, np.zeros((1, 0)))
        antenna, by_yaw = mounted(pose, self.settings.antenna)
        by_pose = np.zeros((*pose.shape[:-1], 2, POSE))
        by_pose[..., :2], by_pose[..., 3] = np.eye(2), by_yaw[..., :2]
        residual = nearness_residual(
            self.settings.rule, (self.position - antenna)[..., :2], self.settings.near
        )
        return Linearization(residual, by_pose, np.zeros((2, 0)))


def meet(belief: Belief, meeting: Meeting, distrust: Array) -> tuple[Belief, Fit]:
    """Fuse a meeting by its rule. From then on the peer has a share in all of the error, used or not."""
    linear = meeting.linearize(belief.mean[:POSE], np.zeros(0))
    residual, towards = linear.residual, linear.by_pose[:, :3]
    jacobian = np.zeros((len(residual), len(belief.mean)))
    jacobian[:, :POSE] = linear.by_pose
    cross = jacobian @ belief.covariance
    common = 0 * belief.covariance if belief.common is None else belief.common
    own = Split(cross @ jacobian.T, jacobian @ common @ jacobian.T)
    peer = Split(*(towards @ part @ towards.T for part in meeting.peer))
    bend = _bend(belief, meeting, towards)
    link = Split(meeting.link.total + bend, meeting.link.common + bend)

    variance = (own.total + peer.total + link.total).diagonal()
    fit = Fit(residual, variance, residual**2 / variance, meeting.noise.diagonal() / variance)
    if not fit.used.all():
        return belief._replace(common=belief.covariance), fit
    widening = max((DEGREES + fit.squared.max()) / (DEGREES + 1), distrust.max())
    link = Split(link.total + np.diag(variance) * (widening - 1), link.common)

    weights = meeting.settings.rule(own, peer, link)
    covariance, cross = widen(belief.covariance, cross, own.total, weights)
    precision = np.linalg.inv(weights.own + weights.peer).astype(np.float64)
    after = belief._replace(covariance=covariance, common=None).correct(residual, jacobian, cross, precision)
    return after._replace(common=after.covariance), fit


def _bend(belief: Belief, meeting: Meeting, towards: Array) -> float:
    """The variance of what linearising a range leaves out: errors across the line of sight lengthen it."""
    if meeting.range is None:
        return 0.0
    both = belief.covariance[:3, :3] + meeting.peer.total
    across = float(both.trace() - towards[0] @ both @ towards[0])
    return 0.5 * across**2 / (meeting.range**2 + across)
