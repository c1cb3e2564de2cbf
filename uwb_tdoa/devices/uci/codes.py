"""The numbers of UCI, and their names for messages to the user."""

from enum import IntEnum


class Kind(IntEnum):
    """The message type, in the top three bits of a packet."""

    COMMAND = 1
    RESPONSE = 2
    NOTIFICATION = 3


class Command(IntEnum):
    """Group in the high byte, opcode in the low one. A response carries the same number."""

    DEVICE_RESET = 0x000
    GET_DEVICE_INFO = 0x002
    SESSION_INIT = 0x100
    SESSION_DEINIT = 0x101
    SET_APP_CONFIG = 0x103
    UPDATE_DT_TAG_RANGING_ROUNDS = 0x109
    SESSION_START = 0x200
    SESSION_STOP = 0x201
    NXP_BOARD_VARIANT = 0xE00


class Notification(IntEnum):
    """Numbered like commands."""

    DEVICE_STATUS = 0x001
    GENERIC_ERROR = 0x007
    SESSION_STATUS = 0x102
    SESSION_INFO = 0x200


class DeviceState(IntEnum):
    """The payload of DEVICE_STATUS."""

    READY = 1
    ACTIVE = 2
    ERROR = 0xFF


class SessionState(IntEnum):
    """The state in SESSION_STATUS."""

    INIT = 0
    DEINIT = 1
    ACTIVE = 2
    IDLE = 3


class Status(IntEnum):
    """The first byte of a response, and the outcome of each measurement."""

    OK = 0x00
    REJECTED = 0x01
    FAILED = 0x02
    SYNTAX_ERROR = 0x03
    INVALID_PARAMETER = 0x04
    INVALID_RANGE = 0x05
    INVALID_SIZE = 0x06
    UNKNOWN_GROUP = 0x07
    UNKNOWN_OPCODE = 0x08
    RETRY = 0x0A
    NO_SUCH_SESSION = 0x11
    DUPLICATE_SESSION = 0x12
    SESSION_ACTIVE = 0x13
    NOT_CONFIGURED = 0x15
    NEGATIVE_DISTANCE = 0x1B
    TX_FAILED = 0x20
    RX_TIMEOUT = 0x21
    PHY_DECODING_FAILED = 0x22
    TIME_OF_ARRIVAL_FAILED = 0x23
    STS_MISMATCH = 0x24
    MAC_DECODING_FAILED = 0x25
    MAC_ELEMENT_DECODING_FAILED = 0x26
    MAC_ELEMENT_MISSING = 0x27
    ROUND_NOT_ACTIVATED = 0x28
    TOO_MANY_ROUNDS = 0x29


class Tag(IntEnum):
    """The parameters of SET_APP_CONFIG."""

    DEVICE_TYPE = 0x00
    RANGING_ROUND_USAGE = 0x01
    STS_CONFIG = 0x02
    MULTI_NODE_MODE = 0x03
    CHANNEL_NUMBER = 0x04
    NUMBER_OF_CONTROLEES = 0x05
    DEVICE_MAC_ADDRESS = 0x06
    DST_MAC_ADDRESS = 0x07
    SLOT_DURATION = 0x08
    RANGING_DURATION = 0x09
    DEVICE_ROLE = 0x11
    RFRAME_CONFIG = 0x12
    RSSI_REPORTING = 0x13
    PREAMBLE_CODE_INDEX = 0x14
    SFD_ID = 0x15
    SLOTS_PER_RR = 0x1B
    SCHEDULE_MODE = 0x22
    MAC_ADDRESS_MODE = 0x26
    VENDOR_ID = 0x27
    STATIC_STS_IV = 0x28
    IN_BAND_TERMINATION_ATTEMPT_COUNT = 0x2F


def describe(table: type[IntEnum], code: int) -> str:
    """A code as "0x21 RX_TIMEOUT", or as the number alone if the table lacks it."""
    name = next((member.name for member in table if member == code), "")
    return f"0x{code:02X} {name}".rstrip()
