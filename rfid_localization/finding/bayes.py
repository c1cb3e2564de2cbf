"""The default method: the posterior of a tag's position, by adaptive importance sampling.

Samples are drawn around the view that heard the tag best, in log distance, bearing and elevation. There the
posterior is nearly normal even when it is a long wedge in the map. The tag's sensitivity is a fourth unknown.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from localization_core.geometry import Array
from rfid_localization.finding.evidence import Evidence, Views
from rfid_localization.finding.likelihood import Likelihood
from rfid_localization.finding.looks import Look, NotLocatedError, TagEstimate
from rfid_localization.read_model import ReadModel, seen_from

MAX_HIT_VIEWS, MAX_MISS_VIEWS = 112, 48
"""These bound the cost of an estimate. More add little, since neighbouring views share their errors."""

SAMPLES = 256
MIN_EFFECTIVE = 24.0
"""Samples that must carry the weight for their mean and covariance to be trusted."""

MAX_STAGES = 10
WIDENING = 1.35
"""Each stage draws from a wider normal than the last one found, so that the tails are seen."""

TYPICAL_DISTANCE = 0.25
"""Of the range. The prior on distance is log-normal around this, with a deviation of a factor of e."""

BEARING_PRIOR = 0.9
"""Radians from the axis of the view that heard the tag best."""

POINTING = math.radians(1.5)
"""No beam points exactly where its housing does."""

MIN_DEVIATION = 0.01
"""Metres; a tag is larger than this."""


def locate(looks: Sequence[Look], tag: str, model: ReadModel) -> TagEstimate:
    """One tag from all of `looks`."""
    evidence = Evidence(len(looks))
    for look in looks:
        answers = {tag: look.answers[tag]} if tag in look.answers else {}
        evidence.add(Look(look.antenna, look.power_dbm, answers, look.pose_covariance, look.complete))
    if tag not in evidence.tags:
        raise NotLocatedError("the tag has not answered")
    return estimate(evidence.views(tag), model)


def estimate(views: Views, model: ReadModel) -> TagEstimate:
    """The mean and covariance of the posterior. At least one view has a hit. Deterministic."""
    best = _best_view(views, model)
    origin = views.poses[best]
    reach = float(model.area(views.powers[best], origin[5])[0])
    centre = np.array([math.log(TYPICAL_DISTANCE * reach), origin[3], -origin[4], 0.0])
    scale = np.array([1.0, BEARING_PRIOR, model.elevation, model.spread])

    def positions(samples: Array) -> Array:
        log_distance, bearing, elevation, _ = (centre + scale * samples).T
        level = np.cos(elevation)
        way = np.column_stack((level * np.cos(bearing), level * np.sin(bearing), np.sin(elevation)))
        places: Array = origin[:3] + np.exp(log_distance)[:, None] * way
        return places

    likelihood = Likelihood(*_telling(views, positions(np.zeros((1, 4)))[0], model), model)
    samples, weights = _posterior(lambda drawn: likelihood(positions(drawn), drawn[:, 3] * model.spread))
    mean, covariance = _moments(positions(samples), weights)
    covariance += _from_poses(views, mean) + MIN_DEVIATION**2 * np.eye(3)
    x, y, z = mean.tolist()
    return TagEstimate((x, y, z), covariance, round(views.hits.sum()))


def _best_view(views: Views, model: ReadModel) -> int:
    """The loudest; without RSSI, the most central of those that answered at the lowest power."""
    if np.isfinite(views.rssi).any():
        return int(np.nanargmax(views.rssi - model.rssi.per_db * views.powers))
    hit = np.flatnonzero(views.hits)
    hit = hit[views.powers[hit] < views.powers[hit].min() + 1]
    poses = views.poses[hit]
    traits = np.column_stack((poses[:, :3], np.cos(poses[:, 3]), np.sin(poses[:, 3]), poses[:, 4]))
    return int(hit[np.linalg.norm(traits - traits.mean(0), axis=1).argmin()])


def _telling(views: Views, guess: Array, model: ReadModel) -> tuple[Views, Array]:
    """A sample of the views with hits and of those whose misses matter, and how many each stands for."""
    reach = model.area(views.powers, views.poses[:, 5])[0]
    relative = seen_from(views.poses, guess)
    near = np.linalg.norm(relative, axis=1) < reach + TYPICAL_DISTANCE * reach.max()
    rng = np.random.default_rng(0)
    rows, shares = [], []
    missed = (views.hits == 0) & (views.misses > 0) & near
    for kind, limit in ((views.hits > 0, MAX_HIT_VIEWS), (missed, MAX_MISS_VIEWS)):
        chosen = rng.permutation(np.flatnonzero(kind))[:limit]
        rows.append(chosen)
        shares.append(np.full(len(chosen), max(kind.sum() / limit, 1.0)))
    return Views(*(column[np.concatenate(rows)] for column in views)), np.concatenate(shares)


def _posterior(log_likelihood: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Samples and weights, for a standard normal prior.

    Each stage lets in as much of the likelihood as its samples can bear. If the stages run out first, as they
    may when there are two modes, the result is wider than the posterior.
    """
    draws = _draws()
    mean, root, settled = np.zeros(4), np.eye(4), False
    for _ in range(MAX_STAGES):
        samples = mean + draws @ root.T
        prior = 0.5 * ((draws**2).sum(1) - (samples**2).sum(1))
        weights, whole = _tempered(prior, log_likelihood(samples))
        if whole and settled:
            break
        settled = whole
        mean, covariance = _moments(samples, weights)
        root = WIDENING * np.linalg.cholesky(covariance + 1e-10 * np.eye(4))
    return samples, weights


def _tempered(prior: Array, likelihood: Array) -> tuple[Array, bool]:
    """Weights with the largest share of the log-likelihood that leaves enough samples, and whether it is all."""
    logs = prior + 0.7 ** np.arange(32.0)[:, None] * likelihood
    weights = np.exp(logs - logs.max(1, keepdims=True))
    weights /= weights.sum(1, keepdims=True)
    effective = 1 / (weights**2).sum(1)
    step = int((effective >= min(MIN_EFFECTIVE, effective.max())).argmax())
    return weights[step], step == 0


def _moments(samples: Array, weights: Array) -> tuple[Array, Array]:
    mean = weights @ samples
    apart = samples - mean
    return mean, (apart.T * weights) @ apart / max(1 - weights @ weights, 0.5)


@cache
def _draws() -> Array:
    """Standard normal points whose mean and covariance are exact."""
    half = np.random.default_rng(0).normal(size=(SAMPLES // 2, 4))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.concatenate((half, -half))


def _from_poses(views: Views, tag: Array) -> Array:
    """What the doubt about the antenna's poses adds. Their errors may all be one, so it does not average out."""
    hit = views.hits > 0
    apart = tag - views.poses[hit, :3]
    levers = np.zeros((len(apart), 3, 3))
    levers[:, 0, 0] = levers[:, 1, 1] = 1.0
    levers[:, 0, 2], levers[:, 1, 2] = -apart[:, 1], apart[:, 0]
    poses = views.pose_covariances[hit] + np.diag((0.0, 0.0, POINTING**2))
    added: Array = (levers @ poses @ levers.swapaxes(1, 2)).mean(0)
    return added
