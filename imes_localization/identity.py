"""Which transmitter a signal comes from. Ten PRNs serve a whole building, so the PRN alone may not tell."""

import math
from collections.abc import Sequence

from imes_localization.datum import Datum, is_on_globe
from imes_localization.measurements import Broadcast, Signal
from imes_localization.settings import ImesSettings, Transmitter

Candidates = tuple[Transmitter, ...]
"""Empty for a signal that is not listed; several where only the receiver's position can decide."""

BROADCAST_WITHIN = 8.0
"""Metres between a broadcast position and the listed one: steps of 2.4 m, and an installer's map."""
HEARD_TOGETHER = 40.0
"""Metres. The law's power limit lets a transmitter carry some 20 m."""


class Directory:
    """The site's transmitters by PRN. It keeps no state, so the order of epochs does not matter."""

    def __init__(self, settings: ImesSettings) -> None:
        self._datum = settings.datum
        self._by_prn: dict[int, Candidates] = {}
        for transmitter in settings.transmitters.values():
            self._by_prn[transmitter.prn] = (*self._by_prn.get(transmitter.prn, ()), transmitter)

    def identify(self, signals: Sequence[Signal]) -> list[Candidates]:
        """For each signal of one epoch, who may have sent it.

        That is decided by PRN, then by what it broadcasts, then by the strongest signal whose sender is sure.
        """
        found = [self._matching(signal) for signal in signals]
        sure = [(s.cn0 or 0.0, one[0]) for s, one in zip(signals, found, strict=True) if len(one) == 1]
        if not sure:
            return found
        _, known = max(sure, key=lambda pair: pair[0])
        return [candidates if len(candidates) < 2 else _heard_with(known, candidates) for candidates in found]

    def _matching(self, signal: Signal) -> Candidates:
        listed, said = self._by_prn.get(signal.prn, ()), signal.broadcast
        if said is None:
            return listed
        possible = tuple(
            one
            for one in listed
            if agree(one.floor, said.floor)
            and agree(one.short_id, said.short_id)
            and agree(one.medium_id, said.medium_id)
        )
        if not possible or (place := broadcast_place(said, self._datum)) is None:
            return possible
        return tuple(one for one in possible if _apart(one, place) < BROADCAST_WITHIN + _length(one))


def broadcast_place(broadcast: Broadcast | None, datum: Datum | None) -> tuple[float, float] | None:
    """Where in the map a transmitter says it is, if that can be known."""
    if broadcast is None or datum is None or broadcast.latitude is None or broadcast.longitude is None:
        return None
    if not is_on_globe(broadcast.latitude, broadcast.longitude):
        return None
    return datum.to_map(broadcast.latitude, broadcast.longitude)


def agree(one: float | None, other: float | None) -> bool:
    """Whether two floors or ids can be the same, where None is not known."""
    return one is None or other is None or one == other


def _heard_with(known: Transmitter, candidates: Candidates) -> Candidates:
    reach = HEARD_TOGETHER + _length(known)
    near = tuple(one for one in candidates if _apart(one, known.position[:2]) < reach + _length(one))
    return tuple(one for one in near if agree(one.floor, known.floor)) or near or candidates


def _apart(transmitter: Transmitter, place: Sequence[float]) -> float:
    return math.dist(transmitter.position[:2], place)


def _length(transmitter: Transmitter) -> float:
    return math.dist(transmitter.position, transmitter.pattern.end or transmitter.position)
