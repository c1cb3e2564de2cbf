"""The Pololu Maestro's serial commands, after its user's guide, section 5.e. No I/O."""

SET_TARGET, SET_SPEED, SET_ACCELERATION = 0x84, 0x87, 0x89
GET_POSITION, GET_ERRORS = 0x90, 0xA1
ADDRESSED = 0xAA

CHANNELS = 24
FACTORY_NUMBER = 12
PULSE_UNIT = 0.25
"""Microseconds in one count."""
PULSES_PER_SECOND = 100
"""A speed is in counts per 10 ms; 0 is unlimited."""
MAX_VALUE = 0x3FFF
REPLY_SIZE = 2


def set_value(command: int, channel: int, value: int) -> bytes:
    """Set a channel's target, speed or acceleration."""
    return bytes([command, channel, value & 0x7F, value >> 7])


def query(channels: list[int], number: int) -> bytes:
    """Ask for the error bits, then for the pulse on each channel.

    The first command has the addressed form, from whose first byte the TTL input learns the baud rate.
    """
    positions = b"".join(bytes([GET_POSITION, channel]) for channel in channels)
    return bytes([ADDRESSED, number, GET_ERRORS & 0x7F]) + positions


def replies(data: bytes) -> list[int]:
    """The values in the answers, which have no framing."""
    return [int.from_bytes(data[at : at + REPLY_SIZE], "little") for at in range(0, len(data), REPLY_SIZE)]
