"""A reader's troubles, which come and go independently, as one finding."""

import math
from typing import NamedTuple

from localization_core.findings import Finding, Level


class _Trouble(NamedTuple):
    level: Level
    message: str
    until: float


class Health:
    """`finding` names every trouble, the worst first."""

    def __init__(self, subject: str, all_well: str) -> None:
        self._subject, self._all_well = subject, all_well
        self._troubles: dict[str, _Trouble] = {}

    def note(self, key: str, level: Level, message: str, until: float = math.inf) -> None:
        """Replace the trouble of this kind. It stands until it is cleared or its time is up."""
        self._troubles[key] = _Trouble(level, message, until)

    def clear(self, *keys: str) -> None:
        """These troubles are over, if there were any."""
        for key in keys:
            self._troubles.pop(key, None)

    def finding(self, now: float) -> Finding:
        """How the reader is doing."""
        standing = sorted(
            (one for one in self._troubles.values() if now < one.until), reverse=True, key=_level
        )
        if not standing:
            return Finding(Level.OK, self._subject, self._all_well)
        return Finding(standing[0].level, self._subject, "; ".join(one.message for one in standing))


def _level(trouble: _Trouble) -> Level:
    return trouble.level
