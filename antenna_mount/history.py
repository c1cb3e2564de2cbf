"""Where a mount's antenna was at a given time."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Mapping

from antenna_mount.axis import Sample
from antenna_mount.kinematics import antenna_pose
from antenna_mount.pose import AntennaPose
from antenna_mount.settings import MountSettings
from localization_core.geometry import MAX_COORDINATE, wrap

MAX_GAP = 0.5
"""Seconds between samples beyond which the mount could have been anywhere."""

_KEPT = 2000
"""Samples: over half a minute of a mount node's."""

_RESTART = 1.0
"""Seconds. A sample this much older than the newest means that the clock started again."""


class MountHistory:
    """The latest joint positions of one mount. It interpolates, and never extrapolates."""

    def __init__(self, settings: MountSettings) -> None:
        self._settings = settings
        self._samples: deque[Sample] = deque(maxlen=_KEPT)

    @property
    def newest(self) -> float:
        """The time of the newest sample; minus infinity before the first."""
        return self._samples[-1].t if self._samples else -math.inf

    def add(self, t: float, joints: Mapping[str, float]) -> None:
        """Keep positions by joint name, unless they are late or one of the mount's is missing or corrupt."""
        positions = axis_positions(self._settings, joints)
        if positions is None or not math.isfinite(t):
            return
        if t < self.newest - _RESTART:
            self._samples.clear()
        if t > self.newest:
            self._samples.append(Sample(t, positions))

    def antenna_at(self, t: float, offset: AntennaPose) -> AntennaPose | None:
        """In the base frame, an antenna fixed to the head at `offset`; None unless samples enclose `t`."""
        if not (self._samples and self._samples[0].t <= t <= self.newest):
            return None
        index = bisect_left(self._samples, t, key=lambda sample: sample.t)
        after = self._samples[index]
        if after.t == t:
            return antenna_pose(self._settings, after.positions, offset)
        before = self._samples[index - 1]
        if after.t - before.t > MAX_GAP:
            return None
        share, positions = (t - before.t) / (after.t - before.t), {}
        for name, axis in self._settings.axes.items():
            step = after.positions[name] - before.positions[name]
            positions[name] = before.positions[name] + share * (wrap(step) if axis.unit == "rad" else step)
        return antenna_pose(self._settings, positions, offset)


def axis_positions(settings: MountSettings, joints: Mapping[str, float]) -> dict[str, float] | None:
    """From joint names to axis names; None if one of the mount's joints is missing or corrupt."""
    positions = {name: float(joints.get(axis.joint, math.nan)) for name, axis in settings.axes.items()}
    return positions if all(abs(position) < MAX_COORDINATE for position in positions.values()) else None
