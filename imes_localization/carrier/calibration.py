"""Zeroing arrays and fitting their phase centres, from epochs at known places."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from imes_localization.carrier.correction import (
    POWERS,
    UNCORRECTED,
    WAVELENGTH,
    Correction,
    terms,
    within_a_cycle,
)
from imes_localization.carrier.links import Listener
from imes_localization.carrier.settings import CarrierSettings
from imes_localization.measurements import Epoch
from localization_core.errors import InputError
from localization_core.geometry import Array, Point

PLACE = 0.1
"""Metres. Epochs within one cube of this size share their reflections, and count as one."""
MIN_PLACES = 15
"""With fewer an array is only zeroed: a pattern could not be checked."""
PRIOR = 0.02
"""Metres; the spread of each coefficient. It keeps the pattern small in directions that were not visited."""
NOISES = (0.0005, 0.001, 0.002, 0.004, 0.008)
"""Metres by which a place may be off the pattern. The one that best predicts left-out places is taken."""
MIN_SIGMA = 0.001
MIN_COHERENCE = 0.3
"""The length of the mean phasor, which is this short if the errors spread over a quarter of a cycle."""


class ArrayFit(NamedTuple):
    """The result for one array. The errors are root mean squares, in metres of one element's path."""

    corrections: Mapping[str, Correction]
    places: int
    zeroed: float
    """With the offsets alone."""
    held_out: float | None
    """With the pattern, at places left out of its fit. None if there is no pattern."""


def calibrate(settings: CarrierSettings, sightings: Iterable[tuple[Epoch, Point]]) -> dict[str, ArrayFit]:
    """Fit each array that was heard whole. With each epoch comes where its antenna was in the map."""
    listener = Listener(settings.imes)
    heard: dict[str, list[list[float]]] = {array: [] for array in settings.arrays}
    for epoch, antenna in sightings:
        links, _ = listener.links(epoch)
        for array, names in settings.arrays.items():
            paths = [path for name in names if name in links and (path := links[name].path) is not None]
            if len(paths) == len(names):
                heard[array].append([*antenna, *paths])
    return {array: _fit(settings, array, np.array(rows)) for array, rows in heard.items() if rows}


def _fit(settings: CarrierSettings, array: str, rows: Array) -> ArrayFit:
    names = settings.arrays[array]
    elements = np.array([settings.imes.transmitters[name].position for name in names])
    excess = rows[:, 3:] - np.linalg.norm(rows[:, None, :3] - elements, axis=-1)
    excess = excess - excess[:, :1]  # the clocks
    phasor = np.exp(2j * np.pi * excess / WAVELENGTH).mean(axis=0)
    if np.abs(phasor).min() < MIN_COHERENCE:
        remedy = (
            "check the elements' positions and PRNs, that they share an oscillator, and the true positions"
        )
        raise InputError(f"the phases of array '{array}' do not follow the antenna's position", remedy)
    offsets = np.angle(phasor) * WAVELENGTH / (2 * np.pi)
    places, errors = _by_place(rows[:, :3], within_a_cycle(excess - offsets))
    errors -= errors.mean(axis=1, keepdims=True)
    # An element's error against the mean of all is smaller than its own.
    own = np.sqrt(len(names) / (len(names) - 1))
    zeroed = float(own * np.sqrt(errors.var(axis=0).mean()))
    if len(places) < MIN_PLACES:
        offsets = within_a_cycle(offsets + errors.mean(axis=0))
        only_zeroed = [Correction(offset, sigma=max(zeroed, UNCORRECTED)) for offset in offsets.tolist()]
        return ArrayFit(dict(zip(names, only_zeroed, strict=True)), len(places), zeroed, None)
    apart = places - elements.mean(axis=0)
    directions = apart / np.maximum(np.linalg.norm(apart, axis=1, keepdims=True), 1e-6)
    missed, coefficients = min(
        (_ridge(directions, errors, noise) for noise in NOISES), key=lambda fit: fit[0]
    )
    held_out, offsets = float(own * missed), within_a_cycle(offsets + coefficients[0])
    corrections = {
        name: Correction(float(offsets[i]), tuple(coefficients[1:, i].tolist()), max(held_out, MIN_SIGMA))
        for i, name in enumerate(names)
    }
    return ArrayFit(corrections, len(places), zeroed, held_out)


def _by_place(antennas: Array, errors: Array) -> tuple[Array, Array]:
    """Each place, and its median errors, which a stray half cycle does not move."""
    which = np.unique(np.round(antennas / PLACE), axis=0, return_inverse=True)[1].ravel()
    groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    places = np.array([antennas[group].mean(axis=0) for group in groups])
    return places, np.array([np.median(errors[group], axis=0) for group in groups])


def _ridge(directions: Array, errors: Array, noise: float) -> tuple[float, Array]:
    """The leave-one-out error, and for each element a column of offset and coefficients."""
    design = np.column_stack((np.ones(len(directions)), terms(directions)))
    penalty = np.diag([0.0] + [(noise / PRIOR) ** 2] * len(POWERS))
    solver = np.linalg.solve(design.T @ design + penalty, design.T)
    coefficients, leverage = solver @ errors, (design * solver.T).sum(axis=1)
    missed = (errors - design @ coefficients) / (1 - leverage)[:, None]
    return float(np.sqrt((missed**2).mean())), coefficients
