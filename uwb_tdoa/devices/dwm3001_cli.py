"""The driver for a Qorvo DWM3001CDK with the text (CLI) firmware, as the initiator of two-way ranging."""

from collections.abc import Callable, Iterator
from enum import Enum, auto

from localization_core.driver import Driver
from localization_core.findings import Level
from localization_core.section import Section
from uwb_tdoa.devices.dwm3001_cli_codec import CliDecoder, Report
from uwb_tdoa.devices.ids import AnchorIds
from uwb_tdoa.devices.scripted import Script, ScriptedDriver
from uwb_tdoa.measurements import Range, RangeRound, UwbRound
from uwb_tdoa.settings import UwbSettings

BAUD = 115_200

_OPTIONS = {  # site key: the option of INITF, the firmware's default, lowest, highest
    "session_id": ("ID", 42, 0, 2**32 - 1),
    "channel": ("CHAN", 9, 5, 9),
    "preamble_code": ("PCODE", 10, 9, 12),
    "slot_duration": ("SLOT", 2400, 1, 0xFFFF),
    "slots_per_round": ("ROUND", 25, 1, 0xFF),
    "interval_ms": ("BLOCK", 200, 1, 60_000),
    "address": ("ADDR", 0, 0, 0xFFFF),
}
KEYS = (*_OPTIONS, "start_command")

_CHANNELS = (5, 9)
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
    values = {
        key: section.integer(key, default, low=low, high=high)
        for key, (_, default, low, high) in _OPTIONS.items()
    }
    if values["channel"] not in _CHANNELS:
        raise section.error("channel", f"cannot be {values['channel']}", "use 5 or 9")
    if values["address"] in ids.addresses.values():
        problem = f"is {values['address']}, the same as the anchor '{ids.name(values['address'])}'"
        raise section.error("address", problem, "give the tag an 'address' that no anchor has")
    peers = ",".join(map(str, ids.addresses.values()))
    options = [f"-{_OPTIONS[key][0]}={value}" for key, value in values.items()]
    options.append(f"-MULTI -PADDR=[{peers}]" if len(ids.addresses) > 1 else f"-PADDR={peers}")
    command = section.text("start_command", " ".join(["INITF", *options]))
    if not (command.isascii() and command.isprintable()):
        raise section.error("start_command", "is not one line of ASCII", "write it as you would type it")
    quiet = max(_QUIET, _QUIET_ROUNDS * values["interval_ms"] / 1000)
    return lambda: CliDriver(ids, f"{command}\r\n".encode(), quiet)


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
                self._last_range = self._now
                self._say(Level.OK, "the DWM3001CDK is ranging")
                yield RangeRound(self._now, ranges)

    def _converse(self) -> Script:
        self._last_range = self._now
        while True:
            answered = yield from self._wait(_ANSWER, _Cue.DONE, _STOP)
            answered |= yield from self._wait(_ANSWER, _Cue.DONE, self._start)
            ran = False
            while (yield from self._wait(self._quiet, _Cue.REPORT)):
                ran = True
                if self._now - self._last_range > self._quiet:
                    self._say(Level.WARN, _NO_PEERS)
            if ran:
                self._say(
                    Level.WARN, "the DWM3001CDK fell silent and is being started again. Check its power"
                )
            else:
                self._say(Level.ERROR, _REFUSED if answered else _NO_ANSWER)

    def _leave(self) -> Script:
        yield from self._wait(_ANSWER, _Cue.DONE, _STOP)
