"""The conversation that sets a receiver up, and sets it up again when it has restarted."""

from collections.abc import Generator, Iterator

from imes_localization.devices import commands, ubx
from imes_localization.devices.framing import Ubx
from imes_localization.devices.settings import DeviceSettings

SILENCE = 5.0
"""Seconds without a message that comes in every epoch; more than two epochs at the lowest rate."""

_ANSWER_TIME = 1.5
"""Seconds. On a slow line an answer queues behind up to a second of reports."""

_ATTEMPTS = 3

_NO_ANSWER = (
    "the receiver does not answer commands, so it is used as it is. Check the wire to its RX pin and that "
    "its port accepts UBX, or set 'configure: false'"
)

Step = Generator[bytes, None, bool]
"""Advanced once a step; yields what to send, or `b""`, and returns whether the receiver agreed."""


class _UnansweredError(Exception):
    """A command got no answer in any attempt."""


class Session:
    """Give it every UBX frame with `hear`, and send what `step` returns."""

    def __init__(self, settings: DeviceSettings) -> None:
        self.ready = not settings.configure
        self.problems: list[str] = []
        """Of the last attempt, in words."""
        self._rate = settings.rate
        self._now = 0.0
        self._heard: dict[bytes, bytes] = {}
        """The newest payload by kind; under ACK plus a command's kind, its verdict, which is ACK or NAK."""
        self._script = self._converse() if settings.configure else iter(())

    def hear(self, frame: Ubx) -> None:
        """Note a frame that may be an answer."""
        if frame.kind in (commands.ACK, commands.NAK):
            if frame.payload in (commands.CFG_GNSS, commands.CFG_MSG, commands.CFG_RATE):
                self._heard[commands.ACK + frame.payload] = frame.kind
        elif frame.payload and frame.kind in (commands.MON_VER, commands.CFG_GNSS, ubx.NAV_SAT):
            self._heard[frame.kind] = frame.payload

    def step(self, now: float) -> bytes:
        """The frame to send now, or nothing."""
        self._now = now
        return next(self._script, b"")

    def _converse(self) -> Iterator[bytes]:
        while True:
            try:
                # First make room: on a full line, answers come late or not at all.
                has_levels = yield from self._choose_levels()
                self.problems = yield from self._configure()
                self.ready = True
            except _UnansweredError:
                self.problems = [_NO_ANSWER]
                continue
            # A receiver behind a USB adapter can restart, and forget all this, while the port stays open.
            while (yield from self._wait(ubx.NAV_SAT, SILENCE)) or not has_levels:
                pass

    def _configure(self) -> Generator[bytes, None, list[str]]:
        software, _, *extensions = commands.versions((yield from self._ask(Ubx(commands.MON_VER))))
        problems = []
        if not any("IMES" in text.split(";") for text in extensions) or not (yield from self._knows_imes()):
            problems.append(
                f"the firmware '{software}' has no IMES, so only pseudolites on GPS PRNs are heard. "
                "IMES needs a u-blox M8 with protocol version 18 to 23.01, such as firmware SPG 3.01"
            )
        elif not (yield from self._enable_imes()):
            problems.append("the receiver refuses to switch IMES on. Reset it to its default configuration")
        if self._rate and not (yield from self._command(commands.rate(self._rate))):
            problems.append(f"the receiver refuses {self._rate:g} epochs a second. Lower 'rate'")
        # Most M8 refuse RXM-RAWX. The driver tells from the data whether there is phase.
        for message in (ubx.RXM_RAWX, commands.GGA, commands.GST):
            yield from self._command(commands.output(message, on=True))
        return problems

    def _knows_imes(self) -> Step:
        yield from self._command(Ubx(commands.CFG_GNSS))  # a poll's answer comes before its ACK
        return ubx.GNSS_IMES in self._constellations()

    def _enable_imes(self) -> Step:
        # Changing constellations interrupts tracking, so it is not done without need.
        on = self._constellations()[ubx.GNSS_IMES] or (yield from self._command(commands.ENABLE_IMES))
        return on and (yield from self._command(commands.output(ubx.RXM_IMES, on=True)))

    def _choose_levels(self) -> Step:
        """NAV-SAT where there is one, else GSV. What is not read is switched off: the line is slow."""
        has_nav_sat = yield from self._command(commands.output(ubx.NAV_SAT, on=True))
        yield from self._command(commands.output(commands.GSV, on=not has_nav_sat))
        for sentence in (commands.GSA, commands.GLL, commands.VTG):
            yield from self._command(commands.output(sentence, on=False))
        return has_nav_sat

    def _constellations(self) -> dict[int, bool]:
        return commands.constellations(self._heard.get(commands.CFG_GNSS, b""))

    def _command(self, frame: Ubx) -> Step:
        return (yield from self._ask(frame, commands.ACK)) == commands.ACK

    def _ask(self, frame: Ubx, prefix: bytes = b"") -> Generator[bytes, None, bytes]:
        for _ in range(_ATTEMPTS):
            if (yield from self._wait(prefix + frame.kind, _ANSWER_TIME, frame.encode())):
                return self._heard[prefix + frame.kind]
        raise _UnansweredError

    def _wait(self, cue: bytes, seconds: float, send: bytes = b"") -> Step:
        self._heard.pop(cue, None)
        deadline = self._now + seconds
        yield send
        while cue not in self._heard and self._now < deadline:
            yield b""
        return cue in self._heard
