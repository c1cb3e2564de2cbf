"""Following the difference of two phases for as long as its ambiguity stays the same: an arc."""

import math
from itertools import count
from typing import NamedTuple

from imes_localization.carrier.correction import WAVELENGTH
from imes_localization.carrier.links import Link

MAX_GAP = 2.5
"""Seconds without a phase after which a slip could no longer be told from motion."""
JUMP = 0.3 * WAVELENGTH
"""A step that misses every forecast by this much is a slip. The smallest slip is half a cycle."""
RATE_SIGMAS = 8.0
"""Of one Doppler shift, what noise may add to that: four sigmas of a change, which holds four shifts."""
MAX_AGE = 30.0
"""Seconds. A slip that was missed spoils its arc, so arcs are renewed; the pose keeps what they taught."""
_GOLDEN = (math.sqrt(5) - 1) / 2  # spreads the renewals, so that other arcs hold the pose across each


class Arc(NamedTuple):
    """One difference at one time."""

    serial: int
    """The same for as long as the ambiguity is."""
    value: float
    """Metres by which path b less path a has grown since the arc began."""
    integrated: bool
    """Whether it is summed from Doppler shifts, whose noise adds up."""
    lineage: int
    """The serial of the first arc since the last slip, of which this one is a renewal."""
    total: float
    """The growth since that one began."""


class _Last(NamedTuple):
    t: float
    path: float | None
    rate: float | None
    locks: tuple[int, int]
    speeds: tuple[float, ...]
    """Of the last two steps of the path, newest first; without a path, the rate before the last."""
    arc: Arc
    expires: float


_Step = tuple[float | None, tuple[float, ...]]
"""How much a difference has grown, or None where its arc ends; and the speeds to remember."""
_BROKEN: _Step = None, ()


class Arcs:
    """The arcs of all pairs of links."""

    def __init__(self, doppler_sigma: float) -> None:
        self._rate_noise = RATE_SIGMAS * WAVELENGTH * doppler_sigma
        self._last: dict[tuple[str, ...], _Last] = {}
        self._serial = count()

    def follow(self, t: float, a: Link, b: Link) -> Arc | None:
        """The arc at `t`. None if the two have nothing in common, or if a later epoch has been here first."""
        path = None if a.path is None or b.path is None else b.path - a.path
        rate = None if a.rate is None or b.rate is None else b.rate - a.rate
        key = a.receiver, a.transmitter.name, b.receiver, b.transmitter.name
        last = self._last.get(key)
        if last is not None and not abs(t - last.t) <= MAX_GAP:
            last = None
        if (path is None and rate is None) or (last is not None and t <= last.t):
            return None
        locks = a.lock, b.lock
        if last is None:
            step, speeds = _BROKEN
        elif path is None and last.path is None:
            step, speeds = _by_rates(last, t - last.t, rate, self._rate_noise)
        else:
            step, speeds = _by_paths(last, t - last.t, path, rate, locks)
        if last is None or step is None:
            serial = next(self._serial)
            arc, expires = Arc(serial, 0.0, path is None, serial, 0.0), _expiry(t, serial)
        elif t < last.expires:
            arc = last.arc._replace(value=last.arc.value + step, total=last.arc.total + step)
            expires = last.expires
        else:
            arc = last.arc._replace(serial=next(self._serial), value=0.0, total=last.arc.total + step)
            expires = _expiry(t, arc.serial)
        self._last[key] = _Last(t, path, rate, locks, speeds, arc, expires)
        return arc


def _expiry(t: float, serial: int) -> float:
    return t + MAX_AGE * (1 - serial * _GOLDEN % 1 / 2)


def _by_rates(last: _Last, dt: float, rate: float | None, noise: float) -> _Step:
    """One wrong shift would stay in the sum, so a rate that leaps ends the arc as a slip does."""
    if rate is None or last.rate is None:
        return _BROKEN
    forecasts = [last.rate, *(2 * last.rate - before for before in last.speeds[:1])]
    steady = min(abs(rate - forecast) for forecast in forecasts) < JUMP / dt + noise
    return (rate + last.rate) / 2 * dt if steady else None, (last.rate,)


def _by_paths(
    last: _Last, dt: float, path: float | None, rate: float | None, locks: tuple[int, int]
) -> _Step:
    if path is None or last.path is None or locks != last.locks:
        return None, last.speeds
    speed = (path - last.path) / dt
    # As last time; as the time before, in case the last step held a slip; accelerating; as Doppler says.
    forecasts = [*last.speeds]
    if len(last.speeds) == 2:
        forecasts.append(2 * last.speeds[0] - last.speeds[1])
    if rate is not None and last.rate is not None:
        forecasts.append((rate + last.rate) / 2)
    steady = min((abs(speed - forecast) for forecast in forecasts), default=0.0) * dt < JUMP
    return speed * dt if steady else None, (speed, *last.speeds[:1])
