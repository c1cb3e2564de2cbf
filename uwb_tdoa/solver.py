"""One position from one set of equations: search, leave outliers out, refine, and refuse if in doubt."""

import math
from typing import NamedTuple

import numpy as np

from localization_core.geometry import Array
from localization_core.least_squares import minimize
from uwb_tdoa.equations import Equations

OUTLIER = 3.0
"""Standard deviations beyond which an anchor or a value is left out."""

RIVAL_ODDS = 20.0
"""A second position counts unless it is this many times less likely than the best."""

RIVAL_DISTANCE = 3.5
"""Standard deviations within which a second position is covered by the ellipse of the first."""

MAX_DILUTION = 25.0
"""Times `sigma`. An error larger than this in any direction means that the geometry gives no position."""

PLAIN_WIDTH = 1e6
"""A robust loss this wide is plain least squares."""

_CANDIDATES = 3
_SEARCH_STEPS = 8
_DISTRUST = 1e6  # times the usual variance, for what is left out
_PROBE = 2.5  # standard deviations: the edge of the 95 % ellipse


class Solution(NamedTuple):
    """A position in as many coordinates as are unknown."""

    position: Array
    covariance: Array
    left_out: tuple[tuple[str, ...], ...]
    cost: float
    """Negative log-likelihood; each thing left out costs as much as a value on the edge of the gate."""
    spare: int
    """Independent values beyond those that a position needs."""


def solve(equations: Equations) -> Solution | str:
    """The position, or the reason why there is none."""
    solutions = [_refine(equations, start) for start in _search(equations)]
    # With nothing to spare, any position fits once enough is left out.
    checked = sorted((s for s in solutions if s.spare > 0 or not s.left_out), key=lambda s: s.cost)
    if not checked or len(checked[0].left_out) > len(equations.values) / 2:
        return "the values contradict each other; check the anchors' positions and lines of sight"
    best, *others = checked
    remedy = "spread the anchors around the tag" + (
        " and over different heights, or give the antenna's height" if equations.height is None else ""
    )
    if np.linalg.eigvalsh(best.covariance)[-1] > (MAX_DILUTION * equations.sigma) ** 2:
        return f"the anchors in view leave one direction open; {remedy}"
    for other in others:
        apart = other.position - best.position
        distinct = apart @ np.linalg.solve(best.covariance, apart) > RIVAL_DISTANCE**2
        if distinct and other.cost - best.cost < math.log(RIVAL_ODDS):
            return f"two positions fit the anchors in view equally well; {remedy}"
    return best


def _search(equations: Equations) -> list[Array]:
    """The best few minima of a robust cost, which ignores correlation so that outliers stay apart."""
    mix = equations.even_mix()
    mix /= np.sqrt(((mix @ equations.noise) * mix).sum(axis=1))[:, None]
    found = minimize(
        lambda positions: equations.compare(positions, mix), equations.starts(), steps=_SEARCH_STEPS
    )
    remaining = found.parameters[found.cost.argsort()]
    minima: list[Array] = []
    while len(remaining) and len(minima) < _CANDIDATES:
        minima.append(remaining[0])
        remaining = remaining[np.linalg.norm(remaining - remaining[0], axis=1) > 2 * equations.sigma]
    return minima


def _refine(equations: Equations, start: Array) -> Solution:
    """Generalized least squares on what agrees with `start`."""
    noise, left_out = _leave_out(equations, start)
    whiten = np.linalg.inv(np.linalg.cholesky(noise))
    found = minimize(lambda positions: equations.compare(positions, whiten), start[None], width=PLAIN_WIDTH)
    position, squares = found.parameters[0], 2 * float(found.cost[0])

    # What is left out has next to no weight, so it does not count towards the rank.
    strengths = np.linalg.svd(whiten @ equations.signs, compute_uv=False) * equations.sigma
    spare = int((strengths > 10 / math.sqrt(_DISTRUST)).sum()) - equations.unknowns
    # Residuals larger than `sigma` promises widen the ellipse; small ones may be luck and do not narrow it.
    misfit = max(1.0, squares / max(1, len(equations.values) - len(left_out) - equations.unknowns))
    covariance = misfit * _stretch(equations, whiten, position, found.covariance[0])
    return Solution(position, covariance, left_out, (squares + len(left_out) * OUTLIER**2) / 2, spare)


def _leave_out(equations: Equations, position: Array) -> tuple[Array, tuple[tuple[str, ...], ...]]:
    """The noise with no trust in what disagrees with `position`, and the names of those things.

    Baarda's w-test, worst first. A suspect is one value, or an anchor with every value that names it.
    """
    each = np.eye(len(equations.values))
    suspects = np.hstack((equations.signs, each))
    names = [(anchor,) for anchor in equations.ids] + [value.anchors for value in equations.values]
    residuals = equations.compare(position[None], each)[0][0]
    noise, left_out = equations.noise, []
    for _ in equations.values:
        weighted = np.linalg.solve(noise, suspects)
        scores = np.abs(residuals @ weighted) / np.sqrt((suspects * weighted).sum(axis=0))
        worst = int(scores.round(1).argmax())  # of suspects that explain as much, the anchor is named
        if scores[worst] <= OUTLIER:
            break
        noise = noise + _DISTRUST * equations.sigma**2 * np.outer(suspects[:, worst], suspects[:, worst])
        left_out.append(names[worst])
    return noise, tuple(left_out)


def _stretch(equations: Equations, whiten: Array, position: Array, covariance: Array) -> Array:
    """Lengthen the ellipse where the cost rises more slowly than its curvature at the minimum says.

    Outside the anchors' hull the cost is a valley that flattens away from them.
    """
    variances, axes = np.linalg.eigh(covariance)
    step = _PROBE * math.sqrt(variances[-1]) * axes[:, -1]
    squares = (equations.compare(position + np.outer((0, 1, -1), step), whiten)[0] ** 2).sum(axis=1)
    rise = max(float(squares[1:].min() - squares[0]), 1e-6)
    stretched: Array = covariance + max(0.0, 1 / rise - 1 / _PROBE**2) * np.outer(step, step)
    return stretched
