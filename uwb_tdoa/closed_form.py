"""Positions from ranges or pseudoranges without iterating, as starts for Gauss-Newton.

Squaring |p - a| = r + b gives equations that are linear in p, b and s = |p|^2 - b^2. They are solved in
all but their weakest direction, and the definition of s, a quadratic, settles that one. So anchors in
one plane, or just enough of them, give both of their solutions.
"""

import numpy as np

from localization_core.geometry import Array

_RANK_TOLERANCE = 1e-9


def closed_form(anchors: Array, lengths: Array, height: float | None, *, common_offset: bool) -> Array:
    """Candidates (n, 3), or (n, 2) at a known `height`: two from all anchors and two without each one.

    With `common_offset` the `lengths` are distances less one unknown amount, as differences give them.
    """
    free = 3 if height is None else 2
    centre = anchors[:, :free].mean(axis=0)
    local = anchors[:, :free] - centre
    known = lengths**2 - (local**2).sum(axis=1) - (0.0 if height is None else (anchors[:, 2] - height) ** 2)
    offset_column = [-2 * lengths] if common_offset else []
    design = np.column_stack((-2 * local, *offset_column, np.ones(len(anchors))))
    signs = np.array([1.0] * free + [-1.0] * common_offset)

    # Padding with empty equations keeps the weakest direction in the decomposition when anchors are few.
    used = np.vstack((np.ones(len(anchors)), 1 - np.eye(len(anchors))))
    padding = (0, max(0, design.shape[1] - len(anchors)))
    left, strengths, right = np.linalg.svd(
        np.pad(used[..., None] * design, ((0, 0), padding, (0, 0))), full_matrices=False
    )
    amounts = np.einsum("nij,ni->nj", left[:, : len(anchors)], used * known)
    amounts /= np.where(strengths > _RANK_TOLERANCE * strengths[:, :1], strengths, np.inf)
    base, weakest = np.einsum("nj,njk->nk", amounts[:, :-1], right[:, :-1]), right[:, -1]

    roots = _roots(
        weakest[:, :-1] ** 2 @ signs,
        2 * (base * weakest)[:, :-1] @ signs - weakest[:, -1],
        base[:, :-1] ** 2 @ signs - base[:, -1],
    )
    candidates: Array = (base + roots[..., None] * weakest)[..., :free].reshape(-1, free) + centre
    return candidates


def _roots(a: Array, b: Array, c: Array) -> Array:
    """(2, n) roots of a x^2 + b x + c. Noise can make them complex; their sizes are then kept as real."""
    half = -(b + np.copysign(np.sqrt(np.abs(b * b - 4 * a * c)), b)) / 2
    with np.errstate(all="ignore"):
        roots = np.array([half / a, c / half])
    return np.where(np.isfinite(roots), roots, 0.0)
