"""How well a position of a tag explains its hits, misses and RSSI.

Rounds are far from independent. A tag has its own sensitivity, a place has its own fading, and reflections
change only slowly as the antenna turns. Counting each round in full would give a tiny ellipse in the wrong
place, so these shared errors are part of the model.
"""

import math

import numpy as np
from numpy.typing import NDArray

from localization_core.geometry import Array
from rfid_localization.finding.evidence import Views
from rfid_localization.read_model import LOGISTIC_DEVIATION, STRAY_CHANCE, ReadModel, seen_from

PLACE = 0.3
"""Metres, about a wavelength: views this close share their fading."""

SECTOR = math.radians(20)
"""Views from one place that point this nearly the same way share their reflections too."""

SHARED_FADING = 0.75
"""Of `rssi.sigma`, for all views of a place. Reflections come from all sides, so their share of a level is
inverse to the antenna's gain towards the tag. The flanks of a sweep thus show which way the place errs."""

AXIS_FADING = 0.3
"""Of `rssi.sigma`, for a sector with the tag on its axis. Off the axis it grows as that share squared,
since the beam's shape is less certain there too."""

MAX_EXPOSURE = 2.5
"""The most by which that share changes. Far off the axis the reflections are all that is heard."""

DOUBLING_LOSS = 4.0
"""dB off the axis at which the variance of the power at a tag has doubled."""

MODEL_DOUBTS = (0.2, 0.25, 2.5, 2.0)
"""Standard deviations, at the default spread, of the model's `rssi.pattern`, `rssi.per_db`, dB a decade, and
dB at another element spacing."""

_COLUMNS = 6
"""The tag's offset, three slopes, the spacing's offset, and the residual."""

LUCK = 0.5
"""Of `rssi.sigma`, for each factor of e against an answer."""

OUTLIER_FREEDOM = 6.0
"""Of the Student t that lets a tag's levels scatter more than the model says."""


class Likelihood:
    """Of one tag's views; `shares` says how many views each stands for."""

    def __init__(self, views: Views, shares: Array, model: ReadModel) -> None:
        self._views, self._model = views, model
        places = _places(views.poses[:, :3])
        keys = np.column_stack((places, np.round(views.poses[:, 3:5] / SECTOR)))
        sectors = np.unique(keys, axis=0, return_inverse=True)[1].ravel()

        rounds = np.bincount(sectors, shares * (views.hits + views.misses))[sectors]
        alike = model.fading**2 / (model.fading**2 + (LOGISTIC_DEVIATION * model.edge) ** 2)
        worth = shares / (1 + (rounds - 1) * alike)  # the design effect of a cluster sample
        self._hits, self._misses = worth * views.hits, worth * views.misses

        self._heard = np.flatnonzero(np.isfinite(views.rssi))
        heard_sectors, heard_places = sectors[self._heard], places[self._heard]
        self._level_worth = 1 / np.bincount(heard_sectors)[heard_sectors]
        powers, spacings = views.powers[self._heard], views.poses[self._heard, 5]
        self._respaced = model.area(powers, spacings)[0] != model.area(powers)[0]
        self._in_place = (heard_places[:, None] == np.unique(heard_places)).astype(float)

    def __call__(self, positions: Array, sensitivity_db: Array) -> Array:
        """The log-likelihood of n positions (n, 3), each for a tag that much more sensitive than most."""
        model, views = self._model, self._views
        decades, gain = model.link(
            seen_from(views.poses, positions[:, None]), views.powers, views.poses[:, 5]
        )
        margin = model.margin_db(decades, gain, views.powers) + sensitivity_db[:, None]
        roughness = 1 + np.maximum(-gain, 0.0) / DOUBLING_LOSS
        chance = model.chance_at(margin, model.fading * np.sqrt(roughness))
        total: Array = np.log(chance) @ self._hits + np.log1p(-chance) @ self._misses
        if len(self._heard):
            total += self._levels(*(part[:, self._heard] for part in (decades, gain, chance)))
        return total

    def _levels(self, decades: Array, gain: Array, chance: Array) -> Array:
        """A linear mixed model: the offsets of tag and places, and the slopes' errors, are integrated out."""
        rssi, powers = self._model.rssi, self._views.powers[self._heard]
        # A tag that answers against the odds was in a peak of the fading, and so is louder than expected.
        luck = np.log((1 - self._model.missed) / np.maximum(chance, STRAY_CHANCE))
        expected = self._model.level_dbm(decades, gain, powers) + LUCK * rssi.sigma * luck
        doubts = np.array(MODEL_DOUBTS) * min(1.0, math.sqrt(rssi.spread / ReadModel().rssi.spread))
        columns = np.empty((len(gain), _COLUMNS, len(powers)))
        columns[:, 0] = rssi.spread
        columns[:, 1] = doubts[0] * gain
        columns[:, 2] = doubts[1] * (powers - powers.max())
        columns[:, 3] = doubts[2] * decades
        columns[:, 4] = doubts[3] * self._respaced
        columns[:, 5] = self._views.rssi[self._heard] - expected

        exposure = np.clip(10 ** (-gain / 20), 1 / MAX_EXPOSURE, MAX_EXPOSURE)
        variance = (AXIS_FADING * rssi.sigma * exposure**2) ** 2
        weights = self._level_worth / variance
        weighted = columns * weights[:, None]
        shared = (SHARED_FADING * rssi.sigma) ** 2
        stiffness = 1 + shared * (weights * exposure**2) @ self._in_place
        exposed = (weighted * exposure[:, None]).reshape(-1, len(powers))
        by_place = (exposed @ self._in_place).reshape(len(gain), _COLUMNS, -1)
        normal = weighted @ columns.swapaxes(1, 2)
        normal -= (by_place * (shared / stiffness)[:, None]) @ by_place.swapaxes(1, 2)
        # With the priors added, the last pivot is what is left of the squared residual.
        pivots = np.linalg.cholesky(normal + np.eye(_COLUMNS)).diagonal(axis1=1, axis2=2)
        misfit = np.maximum(pivots[:, -1] ** 2 - 1, 0.0)
        volume = (
            np.log(variance) @ self._level_worth
            + np.log(stiffness).sum(1)
            + 2 * np.log(pivots[:, :-1]).sum(1)
        )
        count = self._level_worth.sum()
        total: Array = -0.5 * (volume + (OUTLIER_FREEDOM + count) * np.log1p(misfit / OUTLIER_FREEDOM))
        return total


def _places(positions: Array) -> NDArray[np.intp]:
    """A number for each position, shared by those within `PLACE` of the first that has it."""
    places = np.full(len(positions), -1, dtype=np.intp)
    while (free := np.flatnonzero(places < 0)).size:
        near = np.linalg.norm(positions[free] - positions[free[0]], axis=1) < PLACE
        places[free[near]] = free[0]
    return places
