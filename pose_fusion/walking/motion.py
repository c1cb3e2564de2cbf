"""The motion of a walker: steps along a heading that the gyroscope turns."""

import math
from dataclasses import dataclass

import numpy as np

from localization_core.geometry import Array, Point, Pose2
from localization_core.measurements import Measurement
from pose_fusion.motion import Move, Prediction

STRIDE_SCALE = 0.12
"""Spread between people, and between ways of carrying the device."""
DRIFT = 0.003
"""rad/s of a gyroscope that its driver has zeroed."""
CALIBRATION_SECONDS = 1800.0
"""In this time each of the two wanders by its own spread."""
VEER, VEER_LENGTH = 0.12, 10.0
"""Radians between where the device points and where the person goes, and the metres for which that lasts."""

# Random walks: the standard deviation that is gained in one metre, one radian or one second.
SLIP_PER_METRE = 0.15
SLIP_PER_RADIAN = 0.25
SLIP_PER_SECOND = 0.05
YAW_PER_RADIAN = 0.02
YAW_PER_SECOND = 0.003

GAP = 0.5
"""Seconds without a sample in which a step or a turn may have been missed."""
GUESS_SPEED, GUESS_YAW_RATE = 1.0, 0.5
"""Spread of the motion, per second, in such a gap."""
MAX_GUESS_YAW = 1.0


@dataclass(frozen=True)
class Reckoning:
    """Where steps and turns alone have the walker, counted from the first sample."""

    t: float
    pose: Pose2


class Steps:
    """States after the pose: stride scale, gyroscope drift, and veer."""

    free = (0, 1, 3)
    wander = 0.2  # the device swings in the hand
    unproven = 1.0
    calibrates = (("stride scale", ""), ("yaw drift per second", "rad/s"))

    def __init__(self, height: float | None, _max_speed: float | None) -> None:
        self.height = height or 0.0
        self.sigmas = np.array([STRIDE_SCALE, DRIFT, VEER])
        self.pooling = np.zeros((7, 7))
        self.pooling[:2, :2], self.pooling[3, 3] = 0.5, 1.0

    def leads(self, measurement: Measurement) -> bool:
        """See `Motion`."""
        return isinstance(measurement, Reckoning)

    def is_valid(self, sample: Measurement) -> bool:
        """See `Motion`. The front end has left out what cannot be believed."""
        return isinstance(sample, Reckoning)

    def move(self, before: Measurement, sample: Measurement, _last: Move | None) -> Move:
        """See `Motion`."""
        assert isinstance(before, Reckoning)
        assert isinstance(sample, Reckoning)
        dt, delta = sample.t - before.t, before.pose.to(sample.pose)
        return Move(dt, delta, dt if dt > GAP else 0.0, delta)

    def predict(self, mean: Array, move: Move) -> Prediction:
        """See `Motion`. A scale of 0.1 means that the steps are taken to be 10 % too long."""
        x, y, z, yaw, scale, drift, veer = mean.tolist()
        dx, dy, turn = move.delta
        distance, measured = math.hypot(dx, dy), move.dt - move.guessed
        cos, sin = math.cos(yaw + veer), math.sin(yaw + veer)
        raw_x, raw_y = cos * dx - sin * dy, sin * dx + cos * dy
        step_x, step_y = (1 - scale) * raw_x, (1 - scale) * raw_y
        kept = math.exp(-distance / VEER_LENGTH)

        jacobian = np.eye(7)
        jacobian[0, 3:] = -step_y, -raw_x, 0.0, -step_y
        jacobian[1, 3:] = step_x, -raw_y, 0.0, step_x
        jacobian[3, 5], jacobian[6, 6] = -measured, kept

        slip = SLIP_PER_METRE**2 * distance + SLIP_PER_RADIAN**2 * abs(turn) + SLIP_PER_SECOND**2 * move.dt
        slip += (GUESS_SPEED * move.guessed) ** 2
        swerve = YAW_PER_RADIAN**2 * abs(turn) + YAW_PER_SECOND**2 * move.dt
        swerve += min(GUESS_YAW_RATE * move.guessed, MAX_GUESS_YAW) ** 2
        aged = min(move.dt / CALIBRATION_SECONDS, 1.0)
        noise = np.diag([slip, slip, 0.0, swerve, *self.sigmas**2 * (aged, aged, 1 - kept**2)])
        after = x + step_x, y + step_y, z, yaw + turn - drift * measured, scale, drift, kept * veer
        return Prediction(np.array(after), jacobian, noise, distance)

    def velocity(self, mean: Array, move: Move) -> Point:
        """See `Motion`."""
        rate = (1 - float(mean[4])) / move.dt if move.dt else 0.0
        return move.delta.x * rate, move.delta.y * rate, 0.0
