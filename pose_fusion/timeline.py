"""Putting late and out-of-order data in order, by winding the tracker back."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass

from localization_core.measurements import InitialPose, Measurement
from localization_core.observation import Observation
from pose_fusion.tracker import Tracker

WINDOW = 1.0
"""Seconds by which data may be late and still give the in-order result."""
HORIZON = 10.0
"""Seconds by which an observation may be ahead of the leading stream and wait for it."""
MAX_WAITING = 4096
"""Observations that may wait for a sample. Older ones would be of no use to it anyway."""


@dataclass
class _Step:
    sample: Measurement
    observations: list[Observation]
    """Those after the previous sample, up to and including this one's time."""
    given: InitialPose | None
    tracker: Tracker


class Timeline:
    """The steps of the last `WINDOW` seconds. `on_final` gets each tracker that can no longer change."""

    def __init__(self, tracker: Tracker, on_final: Callable[[Tracker], None]) -> None:
        self._settled, self._on_final = tracker, on_final
        self._steps: list[_Step] = []
        self._times: list[float] = []
        self._valid = 0  # so many steps have a tracker that reflects their input
        self._waiting: list[Observation] = []
        self.given: InitialPose | None = None
        """A pose to start from at the next sample."""

    @property
    def now(self) -> float | None:
        """The time of the newest sample."""
        return self._times[-1] if self._times else None

    @property
    def tracker(self) -> Tracker:
        """The tracker at the newest sample, with all that has arrived."""
        tracker = self._steps[self._valid - 1].tracker if self._valid else self._settled
        for step in self._steps[self._valid :]:
            tracker = step.tracker = tracker.step(step.sample, step.observations, step.given)
        self._valid = len(self._steps)
        return tracker

    def observe(self, observation: Observation) -> bool:
        """Put an observation in its place. False if it is too late or too early."""
        if self._times and not -WINDOW <= observation.t - self._times[-1] <= HORIZON:
            return False
        i = bisect_left(self._times, observation.t)
        _insert(self._observations(i), observation)
        del self._waiting[:-MAX_WAITING]
        self._valid = min(self._valid, i)
        return True

    def lead(self, sample: Measurement) -> bool:
        """Put a leading sample, at most `WINDOW` late, in its place. True if it is the newest."""
        i = bisect_left(self._times, sample.t)
        newest = i == len(self._times)
        if not newest and self._times[i] == sample.t:
            return False
        later = self._observations(i)
        split = bisect_right(later, sample.t, key=_time)
        self._steps.insert(i, _Step(sample, later[:split], self.given if newest else None, self._settled))
        self._times.insert(i, sample.t)
        del later[:split]
        self._valid = min(self._valid, i)
        if newest:
            self.given = None
            self._settle(bisect_left(self._times, sample.t - WINDOW))
        return newest

    def finish(self) -> None:
        """Declare every step final."""
        self._settle(len(self._steps))

    def _observations(self, i: int) -> list[Observation]:
        return self._steps[i].observations if i < len(self._steps) else self._waiting

    def _settle(self, count: int) -> None:
        _ = self.tracker
        for step in self._steps[:count]:
            self._settled = step.tracker
            self._on_final(step.tracker)
        del self._steps[:count], self._times[:count]
        self._valid -= count


def _time(observation: Observation) -> float:
    return observation.t


def _insert(observations: list[Observation], new: Observation) -> None:
    """Equal times are ordered by content, so that the order of arrival leaves no trace."""
    key = (new.t, new.kind, new.sources)
    observations.insert(bisect_right(observations, key, key=lambda o: (o.t, o.kind, o.sources)), new)
