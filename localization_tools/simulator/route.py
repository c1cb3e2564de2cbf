"""Where the simulated robot really is: laps of a figure of eight among the site's landmarks."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from localization_core.geometry import Array, wrap
from localization_core.measurements import InitialPose
from localization_core.site import Robot

Route = Callable[[Array], Array]
"""From times (n,), in seconds from 0, to poses of the base (n, 4): x, y, z, yaw. Yaw need not be wrapped."""

SPEED = 0.5  # m/s
TURN_RATE = 0.8  # rad/s at most; the robot slows down for tighter bends
REST = 2.0  # seconds at a standstill, at the start and between two legs
LEG = 25.0  # seconds from one standstill to the next
RAMP = 1.5  # seconds to reach full speed, and to stop

_FILL = 0.8  # of the room between the landmarks, which are usually on walls
_MIN_HALF_SIZE = 0.5  # metres; landmarks in one line still get a loop
_LAP_SAMPLES = 4096
_FLIGHT_BAND = 1.5  # metres; landmarks that span less height are taken for a ceiling or a floor


class FigureOfEight:
    """Turns both ways, pauses, and never slides sideways. Flies if the robot is free in height."""

    def __init__(self, landmarks: Array, robot: Robot) -> None:
        self._centre, self._turn, self._half = _fit_eight(landmarks[:, :2])
        flies = robot.motion == "constant_velocity" and robot.height is None
        self._height, self._climb = _flight_band(landmarks[:, 2]) if flies else (robot.height or 0.0, 0.0)
        speed = min(SPEED, robot.max_speed or SPEED)

        self._phases = np.linspace(0.0, math.tau, _LAP_SAMPLES + 1)
        lap = self._at_phase(self._phases)
        steps = np.diff(lap, axis=0)
        # Both limits at once, blended so that the robot eases into a bend.
        seconds = np.hypot(np.linalg.norm(steps[:, :3], axis=1) / speed, np.abs(steps[:, 3]) / TURN_RATE)
        self._lap_times = np.concatenate(([0.0], np.cumsum(seconds)))
        self._approach_times, self._approach = _approach(robot.initial_pose, lap[0], speed)

    def __call__(self, times: Array) -> Array:
        """See `Route`."""
        begins = self._approach_times[-1]
        driven = _time_at_full_speed(np.maximum(times - begins, 0.0))
        poses = self._at_phase(np.interp(driven % self._lap_times[-1], self._lap_times, self._phases))
        early = times < begins
        if early.any():
            poses[early] = _ease(times[early], self._approach_times, self._approach)
        return poses

    def _at_phase(self, phase: Array) -> Array:
        along, across = self._half
        place = np.column_stack((along * np.sin(phase), across * np.sin(2 * phase)))
        heading = np.arctan2(2 * across * np.cos(2 * phase), along * np.cos(phase))
        # An eight never heads straight up the page, so that is where the angle may be cut.
        heading = np.where(heading > math.pi / 2, heading - math.tau, heading)
        z = self._height + self._climb * np.sin(3 * phase)
        return np.column_stack((self._centre + place @ _axes(self._turn), z, heading + self._turn))


def _axes(turn: float) -> Array:
    return np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])


def _fit_eight(points: Array) -> tuple[Array, float, Array]:
    """Centre, direction and half sizes of an eight along the landmarks' long side and within their hull."""
    centre = points.mean(axis=0)
    apart = points - centre
    turns = np.radians(np.arange(180.0))
    sizes = np.array([np.ptp(apart @ _axes(turn).T, axis=0) for turn in turns])
    narrowest = int(sizes[:, 1].argmin())
    turn, half = float(turns[narrowest]), sizes[narrowest] / 2

    # One shape is within another's hull if it reaches less far in every direction.
    angles = np.linspace(0.0, math.tau, 72, endpoint=False)
    directions = np.array([np.cos(angles), np.sin(angles)])
    eight = (np.column_stack((np.sin(angles), np.sin(2 * angles))) * half) @ _axes(turn)
    room, reach = (apart @ directions).max(axis=0), (eight @ directions).max(axis=0)
    scale = np.min(room / np.maximum(reach, _MIN_HALF_SIZE), where=reach > _MIN_HALF_SIZE, initial=1.0)
    return centre, turn, np.maximum(_FILL * scale * half, _MIN_HALF_SIZE)


def _flight_band(heights: Array) -> tuple[float, float]:
    """The middle of a flight's heights, and how far it climbs above that."""
    low, high = float(heights.min()), float(heights.max())
    if high - low < _FLIGHT_BAND:
        low, high = (0.0, high) if high > _FLIGHT_BAND else (low, low + 2 * _FLIGHT_BAND)
    return (low + high) / 2, (high - low) / 4


def _time_at_full_speed(times: Array) -> Array:
    """How long the distance covered by `times` would take with no pauses and no ramps."""
    legs, within = np.divmod(times, REST + LEG)
    moving = np.maximum(within - REST, 0.0)
    driven: Array = legs * (LEG - RAMP) + _after_ramp(moving) - _after_ramp(moving - (LEG - RAMP))
    return driven


def _after_ramp(times: Array) -> Array:
    """The integral of a speed that rises smoothly from 0 at time 0 to 1 at `RAMP`."""
    share = np.clip(times / RAMP, 0.0, 1.0)
    return RAMP * (share**3 - share**4 / 2) + np.maximum(times - RAMP, 0.0)


def _approach(start: InitialPose | None, goal: Array, speed: float) -> tuple[Array, Array]:
    """Times and poses that lead from the site's initial pose to the lap: rest, turn, drive, turn."""
    if start is None:
        return np.zeros(1), goal[None]
    x, y, z, yaw = goal
    bearing = math.atan2(y - start.y, x - start.x)
    first = bearing if start.yaw is None else bearing + wrap(start.yaw - bearing)
    last = bearing + wrap(yaw - bearing)
    resting = (start.x, start.y, z, first)
    poses = [resting, resting, (start.x, start.y, z, bearing), (x, y, z, bearing), (x, y, z, last)]
    peak = 1.5  # times the mean rate, in the middle of an eased move
    seconds = [
        max(REST, peak * math.dist(a[:2], b[:2]) / speed, peak * abs(a[3] - b[3]) / TURN_RATE)
        for a, b in pairwise(poses)
    ]
    return np.cumsum([0.0, *seconds]), np.array(poses)


def _ease(times: Array, key_times: Array, key_poses: Array) -> Array:
    """Move from each pose to the next, starting and ending at rest."""
    whole, share = np.divmod(np.interp(times, key_times, np.arange(len(key_times))), 1.0)
    index = whole + share**2 * (3 - 2 * share)
    return np.column_stack([np.interp(index, np.arange(len(key_times)), column) for column in key_poses.T])
