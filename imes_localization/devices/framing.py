"""Finding UBX frames and NMEA sentences in one stream of bytes."""

import re
import struct
from functools import reduce
from itertools import accumulate
from operator import xor
from typing import NamedTuple

_SYNC = b"\xb5\x62"
_HEADER, _CHECKSUM = 6, 2

MAX_PAYLOAD = 8192
"""Bytes. RXM-RAWX with 255 signals, far more than any receiver tracks, just fits."""

_START = re.compile(rb"\xb5(?:\x62|\Z)|\$")
# Printable characters but `$` and `*`. NMEA allows 82 in all; high-precision modes exceed that.
_BODY = rb"[ -#%-)+-~]{0,120}"
_SENTENCE = re.compile(rb"\$(%s)\*([0-9A-Fa-f]{2})" % _BODY)
_UNFINISHED_SENTENCE = re.compile(rb"\$%s(?:\*[0-9A-Fa-f]?)?\Z" % _BODY)


class Ubx(NamedTuple):
    """A binary frame. `kind` is its class byte and its id byte."""

    kind: bytes
    payload: bytes = b""

    def encode(self) -> bytes:
        """The frame as it is sent."""
        body = self.kind + struct.pack("<H", len(self.payload)) + self.payload
        return _SYNC + body + _checksum(body)


class Sentence(NamedTuple):
    """An NMEA sentence: `$GPGSV,...` has the talker "GP" and the kind "GSV"."""

    talker: str
    kind: str
    fields: tuple[str, ...]


Frame = Ubx | Sentence


class Framer:
    """Keeps at most one frame's worth of bytes between calls."""

    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[Frame]:
        """The frames with a right checksum that `data` completes."""
        buffer, frames = self._buffer + data, []
        position, keep = 0, len(buffer)
        while found := _START.search(buffer, position):
            start = found.start()
            frame, end = (_sentence_at if found[0] == b"$" else _ubx_at)(buffer, start)
            if frame:
                frames.append(frame)
                position, keep = end, len(buffer)
                continue
            # The search goes on inside an unfinished frame: a false length must not hold up good ones.
            if end > len(buffer):
                keep = min(keep, start)
            position = start + 1
        self._buffer = buffer[keep:]
        return frames


def _checksum(body: bytes) -> bytes:
    return bytes((sum(body) % 256, sum(accumulate(body)) % 256))


def _ubx_at(buffer: bytes, start: int) -> tuple[Frame | None, int]:
    """The frame if it is good, and where it ends: beyond the buffer if it is unfinished."""
    if start + _HEADER > len(buffer):
        return None, start + _HEADER
    (length,) = struct.unpack_from("<H", buffer, start + 4)
    if length > MAX_PAYLOAD:
        return None, start
    end = start + _HEADER + length + _CHECKSUM
    if end > len(buffer):
        return None, end
    body = buffer[start + len(_SYNC) : end - _CHECKSUM]
    good = _checksum(body) == buffer[end - _CHECKSUM : end]
    return Ubx(body[:2], body[4:]) if good else None, end


def _sentence_at(buffer: bytes, start: int) -> tuple[Frame | None, int]:
    """As `_ubx_at`."""
    found = _SENTENCE.match(buffer, start)
    if not found:
        return None, len(buffer) + 1 if _UNFINISHED_SENTENCE.match(buffer, start) else start
    if not found[1] or reduce(xor, found[1]) != int(found[2], 16):
        return None, start
    address, *fields = found[1].decode("ascii").split(",")
    return Sentence(address[:2], address[2:], tuple(fields)), found.end()
