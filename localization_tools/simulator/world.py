"""A route, wheels and radios joined into one simulated run."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from localization_core.geometry import Array, wrap
from localization_core.measurements import Measurement, Odometry
from localization_core.site import Site
from localization_tools.simulator.route import FigureOfEight, Route
from localization_tools.simulator.uwb import UwbRadio, difference_round, range_round
from localization_tools.simulator.wheels import Wheels
from uwb_tdoa.settings import read_settings

ODOMETRY_RATE = 20.0  # Hz; also that of the truth
UWB_RATE = 10.0  # Hz, the most that a DWM1001 gives
UWB_DELAY = 0.013  # seconds; real sensors do not tick together


class World:
    """What is true and what is sensed at any time `t`, in seconds from 0.

    Answers depend only on site, seed, route and `t`. Thread-safe, and memory does not grow with `t`.
    """

    def __init__(self, site: Site, seed: int = 0, *, route: Route | None = None) -> None:
        """Without a `route` the robot drives, or flies, a figure of eight among the anchors."""
        self._uwb = UwbRadio(read_settings(site.root.section("uwb")), seed)
        self._route = route or FigureOfEight(self._uwb.anchors, site.robot)
        self._wheels = Wheels(self._route, seed)
        self._has_odometry = site.robot.motion == "odometry"

    def truth(self, t: float) -> tuple[float, float, float, float]:
        """x, y, z and yaw of the base in the map."""
        x, y, z, yaw = self._route(np.array([t], dtype=float))[0].tolist()
        return x, y, z, wrap(yaw)

    def odometry(self, t: float) -> Odometry:
        """What the wheels report."""
        return self._wheels.odometry(t)

    def uwb_paths(self, t: float) -> dict[str, float]:
        """The length of the radio path, errors included, to each anchor that is heard; nearest first."""
        t = max(t, 0.0)
        return self._uwb.paths(t, np.array(self.truth(t)))

    def measurements(self, duration: float, *, tdoa: bool = False) -> Iterator[Measurement]:
        """Everything that the site's robot senses, in order of time, made as it is asked for."""
        make_round = difference_round if tdoa else range_round
        rounds = (make_round(t, self.uwb_paths(t)) for t in _stamps(duration, UWB_RATE, UWB_DELAY))
        streams: list[Iterator[Measurement]] = [filter(None, rounds)]
        if self._has_odometry:
            streams.append(map(self.odometry, _stamps(duration, ODOMETRY_RATE)))
        return iter(heapq.merge(*streams, key=lambda measurement: measurement.t))

    def track(self, duration: float) -> Array:
        """The truth as rows of t, x, y, z, yaw."""
        times = np.fromiter(_stamps(duration, ODOMETRY_RATE), float)
        rows = np.column_stack((times, self._route(times)))
        rows[:, 4] = (rows[:, 4] + math.pi) % math.tau - math.pi
        return rows


def simulate(
    site: Site, duration: float, seed: int = 0, *, tdoa: bool = False, route: Route | None = None
) -> tuple[list[Measurement], Array]:
    """A whole run in memory: the measurements, and the truth as rows of t, x, y, z, yaw."""
    world = World(site, seed, route=route)
    return list(world.measurements(duration, tdoa=tdoa)), world.track(duration)


def _stamps(duration: float, rate: float, first: float = 0.0) -> Iterator[float]:
    return (round(first + k / rate, 6) for k in range(math.floor((duration - first) * rate) + 1))
