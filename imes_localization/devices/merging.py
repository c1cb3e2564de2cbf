"""From the reports of one navigation epoch to its measurements."""

from dataclasses import replace

from imes_localization.devices.carriers import CarrierTracker
from imes_localization.devices.cycles import Cycle
from imes_localization.devices.settings import DeviceSettings
from imes_localization.measurements import Epoch, SatelliteFix, Signal

Measured = Epoch | SatelliteFix

_LEVEL_KINDS = ("RXM-IMES", "RXM-RAWX", "NAV-SAT", "NAV-SVINFO", "GSV")
"""All repeat one measurement, so a PRN's level is taken from the first of these that has it."""


class Merger:
    """Makes one receiver's measurements."""

    def __init__(self, settings: DeviceSettings, receiver: str) -> None:
        self._receiver = receiver
        self._imes_doppler_sign = -1.0 if settings.invert_doppler else 1.0
        self._carriers = CarrierTracker(resolved_only=settings.resolved_phase)

    def merge(self, cycle: Cycle, t: float) -> list[Measured]:
        """An epoch if the receiver said what it hears, be that nothing, and a fix if it has one."""
        measured: list[Measured] = []
        if any(map(cycle.of, _LEVEL_KINDS)):
            measured.append(Epoch(t, self._signals(cycle), self._receiver))
        if fix := _fix(cycle):
            measured.append(replace(fix, t=t))
        return measured

    def _signals(self, cycle: Cycle) -> tuple[Signal, ...]:
        signals: dict[int, Signal] = {}
        for kind in _LEVEL_KINDS:
            heard = [signal for report in cycle.of(kind) for signal in report.signals]
            # Two transmitters in view may share a PRN; the stronger stands for it.
            for signal in sorted(heard, key=lambda signal: -(signal.cn0 or 0.0)):
                signals[signal.prn] = self._combine(signals.get(signal.prn), signal, kind)
        for report in cycle.of("RXM-RAWX"):
            for prn, phase in self._carriers.phases(report).items():
                signals[prn] = replace(signals[prn], phase=phase.cycles, slip=phase.slip)
        return tuple(signals[prn] for prn in sorted(signals))

    def _combine(self, known: Signal | None, signal: Signal, kind: str) -> Signal:
        if known is None and kind == "RXM-IMES":
            return replace(signal, doppler=self._imes_doppler_sign * (signal.doppler or 0.0))
        if known is None:
            return signal
        # The Doppler of RXM-RAWX has a documented sign, and goes with the phase.
        doppler = signal.doppler if kind == "RXM-RAWX" and signal.doppler is not None else known.doppler
        return replace(known, cn0=known.cn0 or signal.cn0, doppler=doppler)


def _fix(cycle: Cycle) -> SatelliteFix | None:
    reports = cycle.of("GGA") or cycle.of("RMC")
    if not reports or not (fix := reports[0].fix):
        return None
    # HDOP knows nothing of weak signals, and GST too little of reflections: believe the worse.
    sigmas = (fix.sigma, *(report.sigma for report in cycle.of("GST")))
    return replace(fix, sigma=max(filter(None, sigmas), default=None))
