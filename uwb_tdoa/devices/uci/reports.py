"""SESSION_INFO notifications: the records of two-way ranging and of downlink TDoA, as they were sent."""

import struct
from enum import IntEnum
from typing import NamedTuple

from localization_core.errors import LocalizationError

_HEADER = struct.Struct("<IIxIBxB8xB")
_TWO_WAY = struct.Struct("<BBH13xB")  # the angles and the slot are skipped
_TWO_WAY_SIZE = 31
_DOWNLINK_HEAD = struct.Struct("<BBHHBB6xB")  # the angles are skipped
_DOWNLINK_TAIL = struct.Struct("<8xIH")  # two frequency offsets and the initiator's reply time are skipped
_LOCATION_SIZES = {0: 0, 1: 12, 2: 10}  # none, WGS-84, relative
_ADDRESS_SIZES = {0: 2, 1: 8}


class MalformedReportError(LocalizationError):
    """The bytes are not a report that this module knows."""


class Method(IntEnum):
    """What a report's records are."""

    TWO_WAY = 1
    DOWNLINK = 2


class Frame(IntEnum):
    """The frames of a downlink round: the initiator polls, responders answer, the initiator may close."""

    POLL = 0
    RESPONSE = 1
    FINAL = 2


class TwoWayRecord(NamedTuple):
    """One attempt to range to one peer."""

    address: int
    status: int
    distance_cm: int
    rssi_dbm: float | None
    line_of_sight: bool | None


class DownlinkRecord(NamedTuple):
    """One frame that the tag heard. Times are in ticks."""

    address: int
    status: int
    frame: int
    block: int
    round: int
    common_time: bool
    """Whether `tx` is on the network's clock and not on the sender's own."""
    tx: int
    rx: int
    reply_time: int
    """Of a responder, on its own clock: from receiving the poll to sending this frame."""
    flight_time: int
    """Between initiator and responder; 0 if the anchors do not send it."""
    rssi_dbm: float | None
    line_of_sight: bool | None


class Report(NamedTuple):
    """One notification. At most one of the two kinds of record is present."""

    sequence: int
    handle: int
    interval_ms: int
    two_way: tuple[TwoWayRecord, ...]
    downlink: tuple[DownlinkRecord, ...]


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise MalformedReportError("it is shorter than its records")
        return self._data[self._at - size : self._at]

    def integer(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def unpack(self, layout: struct.Struct) -> tuple[int, ...]:
        return layout.unpack(self.take(layout.size))


def parse_report(payload: bytes) -> Report:
    """Decode a payload. Bytes after the records are NXP's own and are ignored."""
    reader = _Reader(payload)
    sequence, handle, interval_ms, method, address_mode, count = reader.unpack(_HEADER)
    if address_mode not in _ADDRESS_SIZES:
        raise MalformedReportError("its address mode is unknown")
    sizes = [_ADDRESS_SIZES[address_mode]] * count
    if method == Method.TWO_WAY:
        return Report(sequence, handle, interval_ms, tuple(_two_way(reader, size) for size in sizes), ())
    if method == Method.DOWNLINK:
        return Report(sequence, handle, interval_ms, (), tuple(_downlink(reader, size) for size in sizes))
    raise MalformedReportError("it holds neither two-way ranges nor downlink TDoA")


def _two_way(reader: _Reader, address_size: int) -> TwoWayRecord:
    address = reader.integer(address_size)
    status, obstructed, distance_cm, rssi = reader.unpack(_TWO_WAY)
    reader.take(_TWO_WAY_SIZE - address_size - _TWO_WAY.size)
    return TwoWayRecord(address, status, distance_cm, *_signal(rssi, obstructed))


def _downlink(reader: _Reader, address_size: int) -> DownlinkRecord:
    address = reader.integer(address_size)
    status, frame, control, block, round_index, obstructed, rssi = reader.unpack(_DOWNLINK_HEAD)
    # Each width has two bits, but NXP's and Android's decoders test only the lower one.
    tx = reader.integer(8 if control & 0b0010 else 5)
    rx = reader.integer(8 if control & 0b1000 else 5)
    reply_time, flight_time = reader.unpack(_DOWNLINK_TAIL)
    location, active_rounds = control >> 5 & 0b11, control >> 7 & 0b1111
    if location not in _LOCATION_SIZES:
        raise MalformedReportError("an anchor's location has an unknown form")
    reader.take(_LOCATION_SIZES[location] + active_rounds)  # vendors disagree on how a location is packed
    times = (bool(control & 1), tx, rx, reply_time, flight_time)
    return DownlinkRecord(address, status, frame, block, round_index, *times, *_signal(rssi, obstructed))


def _signal(rssi: int, obstructed: int) -> tuple[float | None, bool | None]:
    return -rssi / 2 if rssi else None, {0: True, 1: False}.get(obstructed)
