"""Which carrier phases can be used, and where they may have jumped. The rules extend those of RTKLIB."""

import math
from typing import NamedTuple

from imes_localization.devices.reports import Carrier, Report, elapsed

_PHASE_VALID, _HALF_RESOLVED, _HALF_SUBTRACTED = 0x02, 0x04, 0x08

_WORST_SIGMA_STEPS, _NO_SIGMA = 5, 15
"""An M8's phase is unreliable beyond the first; the second says that tracking was lost."""

_NO_PHASE = -0.5
"""What some firmware reports in place of a phase."""

_LOCK_TOLERANCE = 0.021
"""Seconds. Lock times were seen in steps of 20 ms."""


class Phase(NamedTuple):
    """A usable phase."""

    cycles: float
    slip: bool


class CarrierTracker:
    """Follows the carriers of one receiver. A slip is held until there is a phase to report it with."""

    def __init__(self, *, resolved_only: bool) -> None:
        self._needed = _PHASE_VALID | (_HALF_RESOLVED if resolved_only else 0)
        self._last: dict[int, tuple[float, Carrier]] = {}
        self._unbroken: set[int] = set()
        """The PRNs that have stayed locked since their last reported phase."""

    def phases(self, report: Report) -> dict[int, Phase]:
        """By PRN, from the next RXM-RAWX."""
        if report.clock_reset:
            self._unbroken.clear()
        phases, time = {}, report.time or 0.0
        for carrier in report.carriers:
            if not self._continues(carrier, time):
                self._unbroken.discard(carrier.prn)
            self._last[carrier.prn] = time, carrier
            if self._is_usable(carrier):
                phases[carrier.prn] = Phase(carrier.phase, slip=carrier.prn not in self._unbroken)
                self._unbroken.add(carrier.prn)
        return phases

    def _continues(self, carrier: Carrier, time: float) -> bool:
        if carrier.prn not in self._last or carrier.sigma_steps == _NO_SIGMA:
            return False
        then, before = self._last[carrier.prn]
        half_cycle_moved = (carrier.status ^ before.status) & (_HALF_RESOLVED | _HALF_SUBTRACTED)
        # A lock younger than the gap was lost and found unseen, even if its time has not fallen.
        locked = 0 < elapsed(time, then) <= carrier.lock_time + _LOCK_TOLERANCE
        return locked and carrier.lock_time >= before.lock_time and not half_cycle_moved

    def _is_usable(self, carrier: Carrier) -> bool:
        return (
            carrier.status & self._needed == self._needed
            and carrier.sigma_steps <= _WORST_SIGMA_STEPS
            and math.isfinite(carrier.phase)
            and carrier.phase != _NO_PHASE
        )
