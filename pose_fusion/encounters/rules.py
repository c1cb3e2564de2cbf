"""Rules for joining two estimates of one quantity, whose errors may have something in common.

A rule only says how to weigh the two; an ordinary Kalman update does the rest. Matrices are (..., m, m), so
one call serves one meeting or a crowd's.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from localization_core.geometry import Array

IGNORED = 1e6
"""The factor on a covariance that leaves its estimate no say."""

_ODDS = np.geomspace(1e-3, 1e3, 37)[:, None, None]
"""The values of w / (1 - w) that are tried. The optimum is flat, so a finer grid gains nothing."""


class Split(NamedTuple):
    """A covariance, and the part of it that may be correlated in any way with the other side's."""

    total: Array
    common: Array


class Weights(NamedTuple):
    """The covariances with which to update as if the two errors were independent."""

    own: Array
    peer: Array


Rule = Callable[[Split, Split, Split], Weights]
"""Takes the robot's own error, the peer's, and that of the measurement between them."""


def split_ci(own: Split, peer: Split, link: Split) -> Weights:
    """Split covariance intersection (Julier and Uhlmann): a bound that holds whatever the correlation.

    The common parts are divided by w and 1 - w, for the w that leaves the least variance. Strangers thus get
    the product, and robots that have already shared all they know gain nothing.
    """
    theirs = peer.total + link.total
    owns = own.total[..., None, :, :] + own.common[..., None, :, :] / _ODDS
    peers = theirs[..., None, :, :] + (peer.common + link.common)[..., None, :, :] * _ODDS
    left = np.einsum("...ij,...ji", owns, _solve(owns + peers, peers))
    odds = _ODDS[left.argmin(axis=-1)]
    gains = (left.min(axis=-1) < _trace(own.total))[..., None, None]
    return Weights(
        np.where(gains, own.total + own.common / odds, own.total),
        np.where(gains, theirs + (peer.common + link.common) * odds, IGNORED * (own.total + theirs)),
    )


def copy(own: Split, peer: Split, link: Split) -> Weights:
    """The less certain of the two takes the other's estimate and its variance."""
    theirs = peer.total + link.total
    takes = (_trace(theirs) < _trace(own.total))[..., None, None]
    return Weights(np.where(takes, IGNORED * own.total, own.total), np.where(takes, theirs, IGNORED * theirs))


def product(own: Split, peer: Split, link: Split) -> Weights:
    """The product of the two normal distributions. What both knew already counts again at each meeting."""
    return Weights(own.total, peer.total + link.total)


RULES: Mapping[str, Rule] = {"split_ci": split_ci, "copy": copy, "product": product}
DEFAULT_RULE = "split_ci"


def widen(covariance: Array, cross: Array, own: Array, weights: Weights) -> tuple[Array, Array]:
    """The covariance P of a whole state, and `cross` = H P, once `own` = H P H' has become `weights.own`.

    A rule sees only what was measured, and the other states follow as they are correlated with that.
    Covariance intersection of the whole state would widen heading and calibration at every meeting, though
    the peer says nothing about them.
    """
    follows = _solve(own, cross)
    return covariance + follows.swapaxes(-1, -2) @ (weights.own - own) @ follows, weights.own @ follows


def _solve(matrices: Array, right: Array) -> Array:
    return np.asarray(right / matrices if matrices.shape[-1] == 1 else np.linalg.solve(matrices, right))


def _trace(matrices: Array) -> Array:
    traces: Array = np.einsum("...ii", matrices)
    return traces
