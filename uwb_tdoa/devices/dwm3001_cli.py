"""The driver for a Qorvo DWM3001CDK with the text (CLI) firmware, as the initiator of two-way ranging."""

from collections.abc import Callable, Iterator
from enum import Enum, auto

from localization_core.driver import Driver
from localization_core.findings import Level
from localization_core.section import Section
from uwb_tdoa.devices.dwm3001_cli_codec import CliDecoder, Report
from uwb_tdoa.devices.ids import AnchorIds, read_own_address, read_peers
from uwb_tdoa.devices.scripted import Script, ScriptedDriver
from uwb_tdoa.measurements import Range, RangeRound, UwbRound
from uwb_tdoa.settings import UwbSettings

BAUD = 115_200

KEYS = (
    *("session_id", "address", "peers", "channel", "preamble"),
    *("slots", "slot_duration", "interval", "start_command"),
)

_SLOT_UNITS_PER_SECOND = 1_200_000

_STOP = b"STOP\r\n"

_ANSWER = 0.5
"""Seconds to wait for `ok`."""

_QUIET, _QUIET_ROUNDS = 2.0, 3
"""Seconds, and rounds, that must both pass without a report before the session is started again."""

_NO_ANSWER = "the DWM3001CDK does not answer. Check the port, and that it runs the CLI firmware, not UCI"
_REFUSED = (
    "the DWM3001CDK does not start ranging. Check the session's settings and the number of anchors; "
    "firmware older than SDK 1.0 needs 'start_command'"
)
_NO_PEERS = (
    "no anchor answers the DWM3001CDK. Check that each runs RESPF with its id as -ADDR, with -MULTI if "
    "there are several, and with the session's settings"
)


class _Cue(Enum):
    DONE = auto()
    REPORT = auto()


def configure(section: Section, settings: UwbSettings) -> Callable[[], Driver[UwbRound]]:
    """See `Device.configure`."""
    ids = AnchorIds(section, settings)
    interval = section.number("interval", 0.2, low=0.001, high=10.0)
    given = "start_command" in section
    command = section.text("start_command") if given else _initf(section, ids, interval)
    if not (command.isascii() and command.isprintable()):
        raise section.error("start_command", "is not one line of ASCII", "write it as you would type it")
    return lambda: CliDriver(ids, f"{command}\r\n".encode(), max(_QUIET, _QUIET_ROUNDS * interval))


def _initf(section: Section, ids: AnchorIds, interval: float) -> str:
    """The defaults are the firmware's. All are sent, since the board may have saved others."""
    address, peers = read_own_address(section, ids), list(map(str, read_peers(section, ids)))
    slot = section.number("slot_duration", 0.002, low=0.0001, high=0.05)
    options = {
        "CHAN": section.choice("channel", ("5", "9"), "9"),
        "PCODE": section.integer("preamble", 10, low=9, high=32),
        "SLOT": round(slot * _SLOT_UNITS_PER_SECOND),
        "BLOCK": round(interval * 1000),
        "ROUND": section.integer("slots", 25, low=2, high=255),
        "ID": section.integer("session_id", 42, low=0, high=2**32 - 1),
        "ADDR": address,
    }
    to_peers = f"-MULTI -PADDR=[{','.join(peers)}]" if len(peers) > 1 else f"-PADDR={peers[0]}"
    return " ".join(["INITF", *(f"-{name}={value}" for name, value in options.items()), to_peers])


class CliDriver(ScriptedDriver):
    """Stops whatever runs, starts its own session, and never saves to the board's flash."""

    def __init__(self, ids: AnchorIds, start: bytes, quiet: float) -> None:
        super().__init__("DWM3001CDK")
        self._ids, self._start, self._quiet = ids, start, quiet
        self._decoder = CliDecoder()
        self._last_range = 0.0

    def _receive(self, data: bytes) -> Iterator[RangeRound]:
        for event in self._decoder.feed(data):
            if not isinstance(event, Report):
                self._heard.add(_Cue.DONE)
                continue
            self._heard.add(_Cue.REPORT)
            ranges = tuple(
                Range(self._ids.name(record.address), record.range, record.rssi_dbm)
                for record in event.records
                if record.range is not None
            )
            if ranges:
                self._last_range = self.now
                self._say(Level.OK, "the DWM3001CDK is ranging")
                yield RangeRound(self.now, ranges)

    def _converse(self) -> Script:
        self._last_range = self.now
        while True:
            answered = yield from self._wait(_ANSWER, _Cue.DONE, _STOP)
            answered |= yield from self._wait(_ANSWER, _Cue.DONE, self._start)
            ran = False
            while (yield from self._wait(self._quiet, _Cue.REPORT)):
                ran = True
                if self.now - self._last_range > self._quiet:
                    self._say(Level.WARN, _NO_PEERS)
            if ran:
                self._say(
                    Level.WARN, "the DWM3001CDK fell silent and is being started again. Check its power"
                )
            else:
                self._say(Level.ERROR, _REFUSED if answered else _NO_ANSWER)

    def _leave(self) -> Script:
        yield from self._wait(_ANSWER, _Cue.DONE, _STOP)
