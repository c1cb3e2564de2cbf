"""The level to expect: path loss, antenna pattern and the carrier's body (Fujii, 3.3, 3.7)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imes_localization.settings import Body, PathLoss, Transmitter
from localization_core.geometry import Array, Point, mounted

WEAKEST = 30.0
"""dB-Hz. Lower levels are reported at random, and are ignored."""
ACQUIRED = 35.0
"""dB-Hz that a receiver needs to find a signal and decode it."""
SATURATED = 55.0
"""dB-Hz above which a receiver finds PRNs that are not there."""

NEAREST = 0.1
"""Metres, added to each distance in quadrature: the logarithm has no meaning inside an antenna."""

BODY_EDGE, BODY_SOFTNESS = 0.3, 0.18
"""Half of a body's loss applies when the cosine from its direction to the transmitter is at the edge. So it
covers about 70 degrees to each side, and hardly anything overhead."""

_STEP = 1e-5


class Term(NamedTuple):
    """One quantity for each of n transmitters, at one pose or many."""

    value: Array
    """(..., n)"""
    by_pose: Array
    """(..., n, 4)"""


class Links(NamedTuple):
    """What the level of each transmitter depends on."""

    decades: Term
    """log10 of the distance in metres."""
    gain: Term
    """dB: the transmitter's own and its antenna's."""
    shadow: Term | None
    """The share of the body's loss that applies; None if there is no body."""

    def levels(self, at_1m: float, exponent: float, body_loss: float = 0.0) -> Term:
        """In dB-Hz."""
        value = at_1m - 10 * exponent * self.decades.value + self.gain.value
        by_pose = self.gain.by_pose - 10 * exponent * self.decades.by_pose
        if self.shadow is None:
            return Term(value, by_pose)
        return Term(value - body_loss * self.shadow.value, by_pose - body_loss * self.shadow.by_pose)


class Propagation:
    """The paths from some transmitters to an antenna on the robot."""

    def __init__(self, transmitters: Sequence[Transmitter], body: Body | None = None) -> None:
        self._body = body
        self._starts = np.array([one.position for one in transmitters])
        self._gains = np.array([one.gain for one in transmitters])
        cables = np.array([one.pattern.end or one.position for one in transmitters]) - self._starts
        self._lengths = np.linalg.norm(cables, axis=1)
        self._along = cables / np.maximum(self._lengths, 1e-9)[:, None] if self._lengths.any() else None
        aimed = {one.pattern for one in transmitters if one.pattern.type not in ("isotropic", "leaky_cable")}
        self._aimed = {p: [i for i, one in enumerate(transmitters) if one.pattern == p] for p in aimed}

    def links(self, pose: Array, antenna: Point) -> Links:
        """At `pose` (..., 4). A leaky cable is heard from its nearest point."""
        place, by_yaw = mounted(pose, antenna)
        apart = place[..., None, :] - self._starts
        sliding = None
        if self._along is not None:
            run = (apart * self._along).sum(-1)
            apart = apart - np.clip(run, 0.0, self._lengths)[..., None] * self._along
            sliding = ((run > 0) & (run < self._lengths))[..., None] * self._along
        distance = np.sqrt((apart * apart).sum(-1) + NEAREST**2)[..., None]
        away = apart / distance

        def by_pose(by_apart: Array) -> Array:
            if sliding is not None:
                by_apart = by_apart - sliding * (by_apart * sliding).sum(-1, keepdims=True)
            return np.concatenate((by_apart, by_apart @ by_yaw[..., None]), axis=-1)

        def through_direction(by_away: Array) -> Array:
            return by_pose((by_away - away * (by_away * away).sum(-1, keepdims=True)) / distance)

        decades = Term(np.log10(distance[..., 0]), by_pose(away / (distance * math.log(10))))
        gain = Term(np.zeros_like(decades.value) + self._gains, np.zeros_like(decades.by_pose))
        if self._aimed:
            pattern, by_away = self._patterns(away)
            gain = Term(gain.value + pattern, through_direction(by_away))
        if self._body is None:
            return Links(decades, gain, None)
        share, by_away, by_heading = _shadow(self._body, away, pose[..., 3])
        shadow = Term(share, through_direction(by_away))
        shadow.by_pose[..., 3] += by_heading
        return Links(decades, gain, shadow)

    def _patterns(self, away: Array) -> tuple[Array, Array]:
        gain, by_away = np.zeros(away.shape[:-1]), np.zeros_like(away)
        for pattern, which in self._aimed.items():
            cosine = away[..., which, :] @ np.array(pattern.axis)
            below, above = pattern.gain(np.stack((cosine - _STEP, cosine + _STEP)))
            gain[..., which] = (below + above) / 2
            by_away[..., which, :] = ((above - below) / (2 * _STEP))[..., None] * pattern.axis
        return gain, by_away


def reach(transmitter: Transmitter, path_loss: PathLoss, level: float = ACQUIRED) -> float:
    """Metres at which the level falls to this, in the antenna's strongest direction."""
    return float(10 ** ((path_loss.at_1m + transmitter.gain - level) / (10 * path_loss.exponent)))


def sigmoid(x: Array) -> Array:
    """From 0 to 1, without overflow."""
    return 0.5 + 0.5 * np.tanh(x / 2)


def _shadow(body: Body, away: Array, yaw: Array) -> tuple[Array, Array, Array]:
    """The share of the loss, and its derivatives by the direction of the path and by the heading."""
    if body.direction is None:  # the mean over all headings, which grows as the path gets flatter
        return 0.16 + 0.24 * (away[..., :2] ** 2).sum(-1), away * (0.48, 0.48, 0.0), np.zeros(away.shape[:-1])
    cos, sin = np.cos(yaw + body.direction)[..., None], np.sin(yaw + body.direction)[..., None]
    share = sigmoid((-cos * away[..., 0] - sin * away[..., 1] - BODY_EDGE) / BODY_SOFTNESS)
    slope = share * (1 - share) / BODY_SOFTNESS
    by_away = np.stack((-cos * slope, -sin * slope, np.zeros_like(slope)), axis=-1)
    return share, by_away, slope * (sin * away[..., 0] - cos * away[..., 1])
