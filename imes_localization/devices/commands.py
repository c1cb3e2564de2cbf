"""The UBX messages that ask and configure. None of them writes to the receiver's flash."""

import struct

from imes_localization.devices.framing import Ubx
from imes_localization.devices.ubx import GNSS_IMES

MON_VER, CFG_GNSS, CFG_MSG, CFG_RATE = b"\x0a\x04", b"\x06\x3e", b"\x06\x01", b"\x06\x08"
ACK, NAK = b"\x05\x01", b"\x05\x00"

# NMEA sentences, as CFG-MSG names them.
GGA, GLL, GSA, GSV, VTG, GST = (bytes((0xF0, number)) for number in (0, 1, 2, 3, 5, 7))

_GNSS_BLOCK = struct.Struct("<BBBxI")
_ALL_CHANNELS, _IMES_CHANNELS, _ENABLED, _IMES_L1 = 0xFF, 8, 1, 1 << 16
_SOFTWARE, _HARDWARE, _EXTENSION = 30, 10, 30
"""Lengths of the texts in MON-VER."""

ENABLE_IMES = Ubx(
    CFG_GNSS,
    bytes((0, 0, _ALL_CHANNELS, 1)) + _GNSS_BLOCK.pack(GNSS_IMES, 0, _IMES_CHANNELS, _IMES_L1 | _ENABLED),
)
"""Leaves the other constellations as they are, and reserves no channel."""


def output(message: bytes, *, on: bool) -> Ubx:
    """Have a message sent on this port in every epoch, or never."""
    return Ubx(CFG_MSG, message + bytes((on,)))


def rate(per_second: float) -> Ubx:
    """One solution for each measurement, aligned to GPS time."""
    return Ubx(CFG_RATE, struct.pack("<HHH", round(1000 / per_second), 1, 1))


def versions(payload: bytes) -> list[str]:
    """The texts of MON-VER: software, hardware, then the extensions."""
    starts = [0, _SOFTWARE, *range(_SOFTWARE + _HARDWARE, len(payload), _EXTENSION)]
    texts = (payload[start:end] for start, end in zip(starts, [*starts[1:], len(payload)], strict=True))
    return [text.partition(b"\0")[0].decode("ascii", "replace") for text in texts]


def constellations(payload: bytes) -> dict[int, bool]:
    """From CFG-GNSS: whether each constellation that the receiver knows is switched on."""
    starts = range(4, len(payload) - _GNSS_BLOCK.size + 1, _GNSS_BLOCK.size)
    blocks = (_GNSS_BLOCK.unpack_from(payload, start) for start in starts)
    return {gnss: bool(flags & _ENABLED) for gnss, _, _, flags in blocks}
