"""The ticks that a timer gives the live node, made from the times of recorded measurements."""

import math

from localization_core.measurements import MAX_TIME, TICK_RATE, Tick

MAX_SILENCE = 10.0
"""Seconds after a measurement for which ticks go on. Without a limit, one wrong stamp would make billions."""


class Ticker:
    """Says which ticks are due before each measurement, and after the last."""

    def __init__(self) -> None:
        self._newest = math.nan
        self._next = 0

    def before(self, t: float) -> list[Tick]:
        """Those earlier than `t`: a tick at the very same time comes after the measurement."""
        if not abs(t) < MAX_TIME:
            return []
        if abs(t - self._newest) <= MAX_SILENCE:
            self._newest = max(self._newest, t)
            return self._until(math.nextafter(t, -math.inf))
        due = self._until(self._newest + MAX_SILENCE) if t > self._newest else []
        nearest = round(t * TICK_RATE)  # the start, the far side of a gap, or a clock that began again
        self._newest, self._next = t, nearest + (nearest / TICK_RATE < t)
        return due

    def at_end(self) -> list[Tick]:
        """The one, if any, that falls on the last measurement."""
        return self._until(self._newest)

    def _until(self, end: float) -> list[Tick]:
        due = []
        while (t := self._next / TICK_RATE) <= end:
            due.append(Tick(t))
            self._next += 1
        return due
