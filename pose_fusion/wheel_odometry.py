"""A planar robot with wheel odometry (Thrun, Burgard and Fox, section 5.4), which learns its wheels' errors.

The noise grows with distance and angle, never with the number of messages, so the rate does not matter.
"""

import math

import numpy as np

from localization_core.geometry import MAX_COORDINATE, ORIGIN, Array, Point, Pose2
from localization_core.measurements import Measurement, Odometry
from pose_fusion.motion import Move, Prediction

# Spread of each error before it is learnt, and how far it wanders in an hour, as a share of that spread.
WHEEL_SCALE = 0.03
TURN_SCALE = 0.04
DRIFT_PER_METRE = 0.01
DRIFT_PER_SECOND = 0.003
WANDER_PER_HOUR = 0.3

# Random walks: the standard deviation that is gained in one metre, one radian or one second.
SLIP_PER_METRE = 0.02
SLIP_PER_RADIAN = 0.01
SLIP_PER_SECOND = 0.002
YAW_PER_METRE = 0.003
YAW_PER_RADIAN = 0.015
YAW_PER_SECOND = 0.001

# A step is a jump if it differs from the motion before it by more than slack + acceleration * dt^2. The
# accelerations are generous because real odometry stalls for a few messages and then catches up.
JUMP_METRES, MAX_ACCELERATION = 0.25, 15.0
JUMP_RADIANS, MAX_YAW_ACCELERATION = 0.4, 15.0
RESET_RADIUS = 1e-3
"""Odometry that lands this near zero, in metres and radians, from further away has been reset."""
RESET_STEP = 0.05

SILENCE = 2.0
"""Seconds without odometry after which the path between two samples is unknown."""
GUESS_SPEED, GUESS_YAW_RATE = 0.5, 0.3
"""Spread of the motion, per second, where it had to be guessed."""
MAX_GUESS = 10.0
"""Seconds. A wider guess is of no use to an EKF; a robot that went further is found by a new fix."""


class WheelOdometry:
    """States after the pose: wheel scale, turn scale, yaw drift per metre and per second."""

    free = (0, 1, 3)
    wander = 0.0
    unproven = 50.0  # the random walks above are those of good encoders on a good floor
    calibrates = (
        ("wheel scale", ""),
        ("turn scale", ""),
        ("yaw drift per metre", "rad/m"),
        ("yaw drift per second", "rad/s"),
    )

    def __init__(self, height: float | None, max_speed: float | None) -> None:
        self.height = height or 0.0
        self._max_speed = max_speed or 50.0  # no wheeled robot is faster
        self.sigmas = np.array([WHEEL_SCALE, TURN_SCALE, DRIFT_PER_METRE, DRIFT_PER_SECOND])
        self._wander = np.diag([0, 0, 0, 0, *(WANDER_PER_HOUR * self.sigmas) ** 2 / 3600])
        self.pooling = np.zeros((8, 8))
        self.pooling[:2, :2], self.pooling[3, 3] = 0.5, 1.0
        self._identity = np.eye(8)

    def leads(self, measurement: Measurement) -> bool:
        """See `Motion`."""
        return isinstance(measurement, Odometry)

    def is_valid(self, sample: Measurement) -> bool:
        """See `Motion`."""
        return isinstance(sample, Odometry) and all(abs(value) <= MAX_COORDINATE for value in sample.pose)

    def move(self, before: Measurement, sample: Measurement, last: Move | None) -> Move:
        """See `Motion`. Across a jump the robot is taken to have gone on as before."""
        assert isinstance(before, Odometry)
        assert isinstance(sample, Odometry)
        dt, delta = sample.t - before.t, before.pose.to(sample.pose)
        expected = ORIGIN if last is None else _stretch(last.delta, dt, last.dt)
        jumped = math.hypot(delta.x, delta.y) > JUMP_METRES + 1.5 * self._max_speed * dt
        if last is not None and not jumped:
            reset = _size(sample.pose) < RESET_RADIUS and _size(expected.to(delta)) > RESET_STEP
            # Two steps alike are motion, even if the first was taken for a jump.
            steady = _follows(delta, expected, dt) or _follows(
                delta, _stretch(last.reported, dt, last.dt), dt
            )
            jumped = reset or not steady
        if jumped:
            return Move(dt, expected if dt < SILENCE else ORIGIN, dt, delta)
        return Move(dt, delta, 0.0, delta)

    def predict(self, mean: Array, move: Move) -> Prediction:
        """See `Motion`. A scale of 0.02 means that the odometry reports 2 % too much."""
        x, y, z, yaw, scale, turn_scale, per_metre, per_second = mean.tolist()
        dx, dy, turn = move.delta
        distance = math.hypot(dx, dy)
        forward = math.copysign(distance, dx)
        running = move.dt if distance or turn else 0.0  # wheels at rest do not drift
        yaw_error = turn_scale * turn + per_metre * forward + per_second * running
        cos, sin = math.cos(yaw - yaw_error / 2), math.sin(yaw - yaw_error / 2)
        raw_x, raw_y = cos * dx - sin * dy, sin * dx + cos * dy
        step_x, step_y = (1 - scale) * raw_x, (1 - scale) * raw_y

        jacobian = self._identity.copy()
        jacobian[0, 3:] = -step_y, -raw_x, step_y * turn / 2, step_y * forward / 2, step_y * running / 2
        jacobian[1, 3:] = step_x, -raw_y, -step_x * turn / 2, -step_x * forward / 2, -step_x * running / 2
        jacobian[3, 5:] = -turn, -forward, -running

        guessed = min(move.guessed, MAX_GUESS)
        noise = self._wander * move.dt
        noise[0, 0] = noise[1, 1] = (
            SLIP_PER_METRE**2 * distance
            + SLIP_PER_RADIAN**2 * abs(turn)
            + SLIP_PER_SECOND**2 * move.dt
            + (GUESS_SPEED * guessed) ** 2
        )
        noise[3, 3] = (
            YAW_PER_METRE**2 * distance
            + YAW_PER_RADIAN**2 * abs(turn)
            + YAW_PER_SECOND**2 * running
            + (GUESS_YAW_RATE * guessed) ** 2
        )
        after = x + step_x, y + step_y, z, yaw + turn - yaw_error, scale, turn_scale, per_metre, per_second
        return Prediction(np.array(after), jacobian, noise, distance)

    def velocity(self, mean: Array, move: Move) -> Point:
        """See `Motion`."""
        rate = (1 - float(mean[4])) / move.dt if move.dt else 0.0
        return move.delta.x * rate, move.delta.y * rate, 0.0


def _stretch(delta: Pose2, dt: float, took: float) -> Pose2:
    """The same motion over another time. Stamps come in bursts, so a very short `took` proves no speed."""
    factor = dt / max(took, min(dt, 0.02))
    return Pose2(delta.x * factor, delta.y * factor, delta.yaw * factor)


def _size(pose: Pose2) -> float:
    return max(abs(pose.x), abs(pose.y), abs(pose.yaw))


def _follows(delta: Pose2, expected: Pose2, dt: float) -> bool:
    return (
        math.hypot(delta.x - expected.x, delta.y - expected.y) <= JUMP_METRES + MAX_ACCELERATION * dt * dt
        and abs(delta.yaw - expected.yaw) <= JUMP_RADIANS + MAX_YAW_ACCELERATION * dt * dt
    )
