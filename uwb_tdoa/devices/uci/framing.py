"""UCI packets on a serial line, which has neither a sync word nor a checksum."""

import re
from typing import NamedTuple

from uwb_tdoa.devices.uci.codes import Kind, Notification

HEADER_SIZE = 4
MAX_PAYLOAD = 255
"""Of one standard packet."""
MAX_MESSAGE = 8192
"""Bytes. Holds a report of 100 of the largest downlink records."""
STALE_AFTER = 0.1
"""Seconds of silence after which the rest of a packet is not coming. USB adapters hold bytes for 16 ms."""

_MORE_SEGMENTS = 0x10
_LONG_LENGTH = 0x80
_RESERVED_GROUPS = range(4, 9)
_FIRST_VENDOR_GROUP = 9
_NOTIFICATION_SIZES: dict[int, int] = {
    Notification.DEVICE_STATUS: 1,
    Notification.GENERIC_ERROR: 1,
    Notification.SESSION_STATUS: 6,
}
_REPORT_START = re.compile(
    rb"[\x62\x72](?:\x00\x00[\x19-\xff]|\x80..)"  # packet header, with room for the report's own
    rb".{11}\x00\x00"  # sequence, handle, a spare byte, an interval under 65 s
    rb"[\x01\x02]\x00[\x00\x01]",  # kind of measurement, reserved, address mode
    re.DOTALL,
)
"""Distinctive enough to stand in for a sync word: whatever it interrupts was cut short, or was no packet."""
_REPORT_START_SIZE = 20


class Header(NamedTuple):
    """The first four bytes of a packet. `code` is group and opcode, as in `Command`."""

    kind: int
    code: int
    more: bool
    length: int


class Message(NamedTuple):
    """A response or notification, its segments joined."""

    kind: int
    code: int
    payload: bytes


def read_header(packet: bytes | bytearray) -> Header:
    """Decode a header, with NXP's 16-bit length where its flag is set."""
    length = int.from_bytes(packet[2:4], "little") if packet[1] & _LONG_LENGTH else packet[3]
    code = (packet[0] & 0x0F) << 8 | packet[1] & 0x3F
    return Header(packet[0] >> 5, code, bool(packet[0] & _MORE_SEGMENTS), length)


def command_packet(code: int, payload: bytes = b"") -> bytes:
    """A command of at most `MAX_PAYLOAD` bytes."""
    return bytes((Kind.COMMAND << 5 | code >> 8, code & 0xFF, 0, len(payload))) + payload


def pnp_frame(packet: bytes) -> bytes:
    """A packet as NXP's plug-and-play firmware wants it from the host."""
    return b"\x01" + len(packet).to_bytes(2, "big") + packet


class Deframer:
    """Finds the module's messages in a stream that may begin, and break off, anywhere."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._unfinished: dict[int, Message] = {}  # by kind: a response may come between a report's segments
        self._last_heard = 0.0

    def feed(self, data: bytes, now: float) -> list[Message]:
        """The messages that `data` completes. Call it in silence too, so that a cut packet is given up."""
        if data:
            self._buffer += data
            self._last_heard = now
        stale = now - self._last_heard > STALE_AFTER
        messages = []
        while packet := self._next_packet(stale):
            if message := self._join(packet):
                messages.append(message)
        if stale:
            self._buffer.clear()
            self._unfinished.clear()
        return messages

    def _next_packet(self, stale: bool) -> bytes | None:
        buffer = self._buffer
        while len(buffer) >= HEADER_SIZE:
            if _is_plausible(buffer):
                end = HEADER_SIZE + read_header(buffer).length
                interrupted = _REPORT_START.search(buffer, 1, end + _REPORT_START_SIZE - 1)
                if not interrupted and len(buffer) >= end:
                    packet = bytes(buffer[:end])
                    del buffer[:end]
                    return packet
                if not interrupted and not stale:
                    return None
            del buffer[0]  # one byte only: a false header may have covered true packets
        return None

    def _join(self, packet: bytes) -> Message | None:
        header = read_header(packet)
        payload = packet[HEADER_SIZE:]
        earlier = self._unfinished.get(header.kind)
        if earlier and earlier.code == header.code:
            del self._unfinished[header.kind]
            if not _REPORT_START.match(packet):  # else the earlier report lost its last segment
                payload = earlier.payload + payload
        if len(payload) > MAX_MESSAGE:
            return None
        message = Message(header.kind, header.code, payload)
        if header.more:
            self._unfinished[header.kind] = message
            return None
        return message


def _is_plausible(start: bytearray) -> bool:
    """Whether a module could have sent this header."""
    if start[0] >> 5 not in (Kind.RESPONSE, Kind.NOTIFICATION) or start[1] & 0x40:
        return False
    kind, code, more, length = read_header(start)
    group = code >> 8
    if start[1] & _LONG_LENGTH:
        may_be_long = code == Notification.SESSION_INFO or group >= _FIRST_VENDOR_GROUP
        return may_be_long and 0 < length <= MAX_MESSAGE
    if start[2] or group in _RESERVED_GROUPS:
        return False
    if kind == Kind.NOTIFICATION and code in _NOTIFICATION_SIZES:
        return not more and length == _NOTIFICATION_SIZES[code]
    return length > 0
