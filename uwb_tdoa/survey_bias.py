"""The errors of a range that recur with heading or place, and so do not average out over a drive.

Left out of the model, they pass for a displaced anchor. Each kind is a sum of fixed shapes, whose weights are
unknowns of the survey.
"""

import numpy as np

from localization_core.geometry import Array

HARMONICS = 3
"""Of the anchor's bearing from the robot: the tag's antenna and the robot's body delay some directions."""
NODES_ACROSS = 4
"""Of the grid of bumps over the driven area. Finer errors mostly average out."""
PATTERN_SIZE, FIELD_SIZE = 2 * HARMONICS, NODES_ACROSS**2
MAX_OWN_FIELDS = 16
"""More anchors than this outvote each other's walls, and a field for each would cost too much memory."""


def pattern(bearings: Array) -> Array:
    """(signals, PATTERN_SIZE), with rows of length 1."""
    phases = np.outer(bearings, np.arange(1, HARMONICS + 1))
    shapes: Array = np.hstack((np.cos(phases), np.sin(phases))) / np.sqrt(HARMONICS)
    return shapes


def field(places: Array) -> Array:
    """(signals, FIELD_SIZE), with rows of length 1: overlapping bumps over the x and y of `places`."""
    corner, size = places[:, :2].min(0), np.ptp(places[:, :2], axis=0)
    on_grid = (places[:, :2] - corner) / np.maximum(size, 1e-6) * (NODES_ACROSS - 1)
    bumps = np.exp(-((on_grid[..., None] - np.arange(NODES_ACROSS)) ** 2))
    shapes: Array = (bumps[:, 0, :, None] * bumps[:, 1, None, :]).reshape(len(places), -1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return shapes
