"""A DWM3001CDK with the text firmware, and the responders around it."""

import json
import re

import numpy as np

from localization_core.section import Section
from localization_tools.emulators.base import Clock, Paths, Schedule, Terminal
from uwb_tdoa.devices.ids import AnchorIds
from uwb_tdoa.settings import UwbSettings

_OK, _REFUSED = b"ok\r\n", b"error\r\n"
"""The wording of a refusal is a guess; drivers go by the missing `ok`."""

_ACTIVE = b'SESSION_STATUS_NTF: {state="ACTIVE", reason="State change with session management commands"}\r\n'
_OPTION = re.compile(
    r"-MULTI|-RRU=\w+|-(CHAN|PCODE|SLOT|BLOCK|ROUND|ID|ADDR)=\d{1,10}|-PADDR=(\d{1,5}|\[\d{1,5}(,\d{1,5})*\])"
)
_RSSI_AT_1M = -60.0
"""dBm, roughly what the boards report."""

_BLOCK_WRAP = 1 << 32


def create(section: Section, settings: UwbSettings, paths: Paths, rng: np.random.Generator) -> "Dwm3001Cli":
    """See `make_emulator`."""
    return Dwm3001Cli(AnchorIds(section, settings), paths, Clock.random(rng))


class Dwm3001Cli:
    """Reports as SDK 1.x does or, with `json_reports`, as SDK 0.1.1 does.

    The firmware prints no time stamps, so its clock shows only in the pace of the rounds.
    """

    def __init__(self, ids: AnchorIds, paths: Paths, clock: Clock, *, json_reports: bool = False) -> None:
        self._ids, self._paths, self._clock = ids, paths, clock
        self._format = _json if json_reports else _text
        self._terminal = Terminal(self._run)
        self._rounds: Schedule | None = None
        self._peers: list[int] = []
        self._block = 0

    def step(self, data: bytes, now: float) -> bytes:
        """See `Emulator.step`."""
        answers = b"".join(self._terminal.type(bytes([byte])) for byte in data)
        return answers + b"".join(map(self._report, self._rounds.due(now) if self._rounds else ()))

    def _run(self, line: str) -> bytes:
        command, *options = line.upper().split() or [""]
        if command == "STOP":
            self._rounds = None
            return _OK
        if command == "INITF" and not self._rounds and all(map(_OPTION.fullmatch, options)):
            return self._start(dict(option.partition("=")[::2] for option in options))
        return _REFUSED if command else b""

    def _start(self, options: dict[str, str]) -> bytes:
        self._peers = [int(peer) for peer in options.get("-PADDR", "1").strip("[]").split(",")]
        interval = int(options.get("-BLOCK", "200")) / 1000 / (1 + self._clock.ppm * 1e-6)
        if not interval or (len(self._peers) > 1 and "-MULTI" not in options):
            return _REFUSED
        self._rounds, self._block = Schedule(lambda: interval), 0
        return _OK + _ACTIVE

    def _report(self, t: float) -> bytes:
        lengths = self._paths(t)
        report = self._format(self._block, {peer: lengths.get(self._ids.name(peer)) for peer in self._peers})
        self._block = (self._block + 1) % _BLOCK_WRAP
        return f"{report}\r\n".encode()


def _text(block: int, lengths: dict[int, float | None]) -> str:
    records = []
    for peer, length in lengths.items():
        result = '"RX_TIMEOUT"'
        if length is not None:
            rssi = _RSSI_AT_1M - 20 * np.log10(max(length, 1.0))
            result = f'"SUCCESS", distance[cm]={round(100 * length)}, RSSI[dBm]={round(2 * rssi) / 2:.1f}'
        records.append(f"\r\n\r [mac_address=0x{peer:04x}, status={result}]")
    head = f"session_handle=1, sequence_number={block}, block_index={block}, n_measurements={len(records)}"
    return f"SESSION_INFO_NTF: {{{head}{';'.join(records)}}}"


def _json(block: int, lengths: dict[int, float | None]) -> str:
    results = [
        {"Addr": f"0x{peer:04x}", "Status": "Err"}
        | ({} if length is None else {"Status": "Ok", "D_cm": round(100 * length)})
        for peer, length in lengths.items()
    ]
    return f'{{"Block":{block}, "results":{json.dumps(results, separators=(",", ":"))}}}'
