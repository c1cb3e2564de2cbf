"""Learning the RSSI at each distance, and each reader's offset, from a tag at known places."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from localization_core.errors import InputError
from localization_core.geometry import Array
from rfid_localization.active.levels import PathLoss, PerMetre
from rfid_localization.active.settings import EXPONENTS, SIGMAS

MIN_READS = 20
"""For one reader or one metre: enough for a mean to about 1 dB."""
MIN_SPAN = 2.0
"""The ratio of the longest distance to the shortest below which no slope can be fitted."""
SHRINKAGE = 100.0
"""Reads that the path loss counts for in each metre's row. Reads at one place share their errors, so a row
with few of them shows that place and not that distance."""


class Calibration(NamedTuple):
    """What the site file's keys of the same names take."""

    path_loss: PathLoss
    offsets: dict[str, float]
    per_metre: PerMetre | None


def calibrate(readers: Sequence[str], distances: Array, levels: Array) -> Calibration:
    """From one reader, distance and level for each read."""
    if len(levels) < MIN_READS or np.percentile(distances, 98) <= MIN_SPAN * np.percentile(distances, 2):
        problem = f"the {len(levels)} reads at known places are too few, or at too nearly one distance"
        raise InputError(problem, "record the tag from 1 m to about 9 m from a reader")
    names, which, counts = np.unique(readers, return_inverse=True, return_counts=True)
    # The small ridge splits the level into a common part and offsets about zero, and keeps a slope where
    # each reader saw only one distance.
    design = np.column_stack(
        (np.ones(len(levels)), PathLoss(0.0, 1.0).mean(distances), np.eye(len(names))[which])
    )
    ridge = np.diag([0.0, 0.0] + [1.0] * len(names))
    at_1m, exponent, *offsets = np.linalg.solve(design.T @ design + ridge, design.T @ levels).tolist()
    if not EXPONENTS[0] <= exponent <= EXPONENTS[1]:
        problem = f"the RSSI does not fall with distance as a radio's does (exponent {exponent:.2f})"
        raise InputError(problem, "check the readers' positions, and that truth and reads share a clock")
    residuals = levels - design @ [at_1m, exponent, *offsets]
    path_loss = PathLoss(at_1m, exponent, float(np.clip(residuals.std(), *SIGMAS)))
    known = {
        str(n): offset for n, offset, count in zip(names, offsets, counts, strict=True) if count >= MIN_READS
    }
    return Calibration(path_loss, known, _per_metre(path_loss, distances, residuals))


def _per_metre(path_loss: PathLoss, distances: Array, residuals: Array) -> PerMetre | None:
    rows, nearest = [], np.rint(distances)
    for metre in np.unique(nearest):
        here = residuals[nearest == metre]
        if len(here) >= MIN_READS:
            share = len(here) / (len(here) + SHRINKAGE)
            sigma = math.sqrt(share * here.var() + (1 - share) * path_loss.sigma**2)
            mean = float(path_loss.mean(metre) + share * here.mean())
            rows.append((float(metre), mean, float(np.clip(sigma, *SIGMAS))))
    return PerMetre(*zip(*rows, strict=True)) if rows else None
