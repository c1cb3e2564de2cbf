"""Turns the localizer's findings, which are about now, into a history."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from localization_core.findings import Finding, Level
from localization_tools.replay.ticks import MAX_SILENCE

POLL_PERIOD = 1.0
"""Seconds of the recording between two looks, as between two diagnostics of the live node."""

_NUMBER = re.compile(r"[-+]?\d[\d.]*")


@dataclass(frozen=True)
class Episode:
    """One kind of trouble in its latest words. Times count from the start of the recording."""

    finding: Finding
    first: float
    last: float
    seconds: float
    """How long it held in all, which is less than `last - first` if it came and went."""

    def when(self) -> str:
        """Such as "from 12 s to 40 s"."""
        span = f"from {self.first:.0f} s to {self.last:.0f} s"
        if self.last - self.first - self.seconds > POLL_PERIOD:
            return f"for {self.seconds:.0f} s in all, {span}"
        return span if self.last - self.first > 1.5 * POLL_PERIOD else f"at {self.last:.0f} s"


class HealthLog:
    """Polls `findings` as the robot's clock advances."""

    def __init__(self, findings: Callable[[], list[Finding]]) -> None:
        self._findings = findings
        self._episodes: dict[tuple[Level, str, str], Episode] = {}
        self.start = self._seen = self._now = self._polled = math.nan

    def advance(self, t: float) -> None:
        """Take the time of an odometry message or a tick."""
        previous, self._seen = self._seen, t
        if math.isnan(self._now):
            self.start = self._polled = previous if abs(t - previous) <= MAX_SILENCE else t
        if not abs(t - previous) <= MAX_SILENCE:  # a stamp far from the last counts once the next agrees
            return
        if t - self._now > MAX_SILENCE:
            self._note(Finding(Level.WARN, "recording", "has a gap, with no poses"), self._now, previous)
        self._now = t
        if abs(t - self._polled) >= POLL_PERIOD:
            self._poll()

    def finish(self) -> list[Episode]:
        """The gravest first and, among equals, the longest."""
        if self._now != self._polled and not math.isnan(self._now):
            self._poll()
        return sorted(self._episodes.values(), key=lambda episode: (-episode.finding.level, -episode.seconds))

    def _poll(self) -> None:
        since = self._polled if 0 < self._now - self._polled <= MAX_SILENCE else self._now
        for finding in self._findings():
            if finding.level > Level.OK:
                self._note(finding, since, self._now)
        self._polled = self._now

    def _note(self, finding: Finding, since: float, until: float) -> None:
        key = (finding.level, finding.subject, _NUMBER.sub("", finding.message))  # counts change as it lasts
        known = self._episodes.get(key) or Episode(finding, since - self.start, 0.0, 0.0)
        seconds = known.seconds + until - since
        self._episodes[key] = replace(known, finding=finding, last=until - self.start, seconds=seconds)
