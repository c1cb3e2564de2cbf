"""Thins the Localizer's track to keyframes, and sums the odometry between them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from localization_core.geometry import Array, Pose2
from localization_core.measurements import Odometry
from pose_fusion import Estimate
from pose_fusion.motion import POSE, Motion, Move
from uwb_tdoa.survey_model import Drive, Indices, Wheels

WHEELED_STEP, FREE_STEP = 1.0, 0.2
"""Seconds between keyframes. Odometry knows the way between two; without it a straight line must do."""
MAX_KEYFRAMES = 10_000
"""A longer drive gets longer steps, which bounds time and memory."""
_PLANAR = [0, 1, 3]
_MIN_STEP_SIGMA = 1e-4
"""Metres or radians. Keeps the equations of a robot at rest well conditioned."""


def make_drive(track: Sequence[Estimate], motion: Motion, antennas: Array, times: Array) -> Drive:
    """`track` rises in time, and spans the `times` of the signals. `antennas` (n, 3) are on the base."""
    t = np.array([estimate.t for estimate in track])
    odometry = [Odometry(e.t, *e.map_from_odom.to(Pose2(e.x, e.y, e.yaw))) for e in track if e.map_from_odom]
    step = max(WHEELED_STEP if odometry else FREE_STEP, (t[-1] - t[0]) / MAX_KEYFRAMES)
    keys = np.unique(np.searchsorted(t, np.linspace(t[0], t[-1], round((t[-1] - t[0]) / step) + 1)))
    before = np.clip(np.searchsorted(t[keys], times) - 1, 0, len(keys) - 2)
    share = (times - t[keys][before]) / np.diff(t[keys])[before]

    wheels, levers = None, np.repeat(antennas[:, None] * (0.0, 0.0, 1.0), 2, axis=1)
    if odometry:
        moves = _moves(odometry, motion)
        wheels = _wheels(moves, keys, motion)
        path = _path(moves)
        at_signal = np.column_stack([np.interp(times, t, column) for column in path.T])
        lever = (antennas[:, 0] + 1j * antennas[:, 1]) * np.exp(1j * at_signal[:, 2])
        place = at_signal[:, 0] + 1j * at_signal[:, 1] + lever
        ends = path[keys[before[:, None] + (0, 1)]]
        seen = (place[:, None] - ends[..., 0] - 1j * ends[..., 1]) * np.exp(-1j * ends[..., 2])
        levers[..., 0], levers[..., 1] = seen.real, seen.imag
    poses = np.array([(track[k].x, track[k].y, track[k].z, track[k].yaw) for k in keys])
    return Drive(t[keys], poses, motion.free, wheels, before, np.column_stack((1 - share, share)), levers)


def _moves(odometry: Sequence[Odometry], motion: Motion) -> list[Move]:
    """As the filter takes them: without the jumps."""
    moves: list[Move] = []
    for before, sample in pairwise(odometry):
        moves.append(motion.move(before, sample, moves[-1] if moves else None))
    return moves


def _path(moves: Sequence[Move]) -> Array:
    """Dead reckoning as rows of x, y and a yaw that does not wrap."""
    dx, dy, turn = np.array([move.delta for move in moves]).T
    yaw = np.concatenate(([0.0], np.cumsum(turn)))
    place = np.concatenate(([0.0], np.cumsum((dx + 1j * dy) * np.exp(1j * yaw[:-1]))))
    return np.column_stack((place.real, place.imag, yaw))


def _wheels(moves: Sequence[Move], keys: Indices, motion: Motion) -> Wheels:
    """The filter's own motion model, run from each keyframe to the next."""
    size = POSE + len(motion.sigmas)
    steps, by_errors, variances = [], [], []
    for first, last in pairwise(keys):
        mean, jacobian, variance = np.zeros(size), np.eye(size), np.zeros(size)
        for move in moves[first:last]:
            predicted = motion.predict(mean, move)
            mean, jacobian = predicted.mean, predicted.jacobian @ jacobian
            variance += predicted.noise.diagonal()
        steps.append(mean[_PLANAR])
        by_errors.append(jacobian[_PLANAR, POSE:])
        variances.append(variance[_PLANAR])
    sigmas = np.maximum(np.sqrt(variances), _MIN_STEP_SIGMA)
    return Wheels(np.array(steps), np.array(by_errors), sigmas, motion.sigmas)
