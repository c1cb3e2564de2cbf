"""A person who walks round a square with an IMU in the hand, with errors that a test chooses."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from localization_core.geometry import Pose2
from pose_fusion.walking.measurements import Imu

RATE, CADENCE = 50, 1.8
START = Pose2(2.0, 1.0, 0.3)


@dataclass
class Walk:
    """Six seconds straight, then two for a quarter turn. `bounce` suits a step of 0.65 m."""

    seconds: float = 32.0
    step: float = 0.65
    bounce: float = 0.061
    tilt: tuple = (0.2, -0.5, 0.0)
    iron: tuple = (0.0, 0.0, 0.0)
    building: object = lambda t: (0.0, 0.0, 0.0)
    north: float = math.pi / 2

    def __post_init__(self):
        rng, held, pose = np.random.default_rng(0), Rotation.from_euler("xyz", self.tilt).as_matrix().T, START
        earth = np.array([31 * math.cos(self.north), 31 * math.sin(self.north), -38.0])
        self.truth, self.samples = {}, []
        for k in range(round(self.seconds * RATE)):
            t, omega = k / RATE, math.tau * CADENCE
            turning = math.pi / 4 * (t % 8 >= 6)
            pose = self.truth[t] = pose.compose(Pose2(self.step * CADENCE / RATE, 0.0, turning / RATE))
            swing = self.bounce / 2 * omega**2
            felt = 0.3 * swing * math.cos(omega * t), 0.0, 9.81 + swing * math.sin(omega * t)
            x, y, z = earth + self.building(t)
            field = *Pose2(0.0, 0.0, pose.yaw).to(Pose2(x, y, 0.0))[:2], z
            vectors = (
                held @ felt + rng.normal(0, 0.2, 3),
                held @ (0.0, 0.0, turning) + rng.normal(0.001, 0.01, 3),
                held @ field + self.iron + rng.normal(0, 1.0, 3),
            )
            self.samples.append(Imu(t, *(tuple(vector.tolist()) for vector in vectors)))

    def error(self, estimate):
        return math.dist((estimate.x, estimate.y), self.truth[estimate.t][:2])

    def covers(self, estimate):
        apart = np.subtract((estimate.x, estimate.y), self.truth[estimate.t][:2])
        return bool(apart @ np.linalg.solve(estimate.covariance[:2, :2], apart) < 5.991)
