"""Telling from the robot's poses when its driver has done with a request to move."""

import math

from localization_core.geometry import Pose2, wrap

STILL_DISTANCE, STILL_ANGLE = 0.04, 0.04
"""Metres and radians by which the estimate of a robot at rest may wander."""

NEAR_DISTANCE, NEAR_ANGLE = 0.25, 0.25
"""Metres and radians: the tolerances at which Nav2 ends a drive by default."""

MOVED = 0.1
"""Metres, or radians for a turn on the spot, that cannot be the estimate's wandering."""

REST_NEAR, REST_ELSEWHERE = 1.0, 3.0
"""Seconds at rest. Away from the goal it may only be a pause, as for a new plan."""


class Arrival:
    """One request to move."""

    def __init__(self, start: Pose2, goal: Pose2) -> None:
        self._start, self._goal = start, goal
        self._resting_at, self._since = start, math.nan

    def rest(self, t: float, robot: Pose2) -> float:
        """Take the newest pose. Returns for how many seconds the robot has stood."""
        if not (t >= self._since and _within(robot, self._resting_at, STILL_DISTANCE, STILL_ANGLE)):
            self._resting_at, self._since = robot, t
        return t - self._since

    def is_over(self, t: float, robot: Pose2) -> bool:
        """Take the newest pose. Whether the robot stands at the goal, or has moved and stands elsewhere."""
        way, turn = _apart(self._start, self._goal)
        driven, turned = _apart(self._start, robot)
        if way >= STILL_DISTANCE / 2:
            moved = driven >= min(MOVED, way / 2)  # half of a short step will do
        else:  # a turn on the spot, or no move at all
            moved = turn < STILL_ANGLE or turned >= min(MOVED, turn / 2)
        near = _within(robot, self._goal, NEAR_DISTANCE, NEAR_ANGLE)
        return self.rest(t, robot) >= (REST_NEAR if near else REST_ELSEWHERE) and moved


def _apart(one: Pose2, other: Pose2) -> tuple[float, float]:
    return math.dist(one[:2], other[:2]), abs(wrap(one.yaw - other.yaw))


def _within(one: Pose2, other: Pose2, metres: float, radians: float) -> bool:
    distance, angle = _apart(one, other)
    return distance <= metres and angle <= radians
