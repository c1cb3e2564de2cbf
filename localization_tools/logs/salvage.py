"""Reads a bag's file from the front, past damaged chunks, until it stops making sense.

A recorder that loses power leaves no index, and rosbags refuses such a file as a whole.
"""

import bz2
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

from localization_tools.logs import sqlite_pages

_MAX_RECORD = 2**28
"""Bytes, packed or unpacked. Far above a chunk of camera images; a longer record is a corrupt length."""

_BLOCK = 2**16
_DAMAGE = (struct.error, LookupError, ValueError, EOFError, OSError, RuntimeError, OverflowError)
"""What unpacking, looking up and decompressing raise at the damage."""

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


class Stored(NamedTuple):
    """A message as it lies in a bag."""

    topic: str
    msgtype: str
    time_ns: int
    """When it was recorded."""
    data: bytes
    ros1: bool = False


def unzstd(source: BinaryIO) -> Iterator[bytes]:
    """As much of a Zstandard stream as is intact, in small blocks however far it unpacks."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    decompressor = zstd.ZstdDecompressor()
    with suppress(zstd.ZstdError):
        while not decompressor.eof:
            block = source.read(_BLOCK) if decompressor.needs_input else b""
            if decompressor.needs_input and not block:
                return
            yield decompressor.decompress(block, _BLOCK)


def unzstd_at_most(packed: bytes, limit: int) -> bytes:
    """Stops unpacking within a block of `limit`."""
    unpacked = bytearray()
    for block in unzstd(BytesIO(packed)):
        unpacked += block
        if len(unpacked) > limit:
            break
    return bytes(unpacked)


def _unpack(chunk: bytes, compression: str) -> BinaryIO:
    if compression == "zstd":
        chunk = unzstd_at_most(chunk, _MAX_RECORD)
    elif compression == "bz2":
        chunk = bz2.BZ2Decompressor().decompress(chunk, _MAX_RECORD)
    elif compression == "lz4":
        from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]

        chunk = LZ4FrameDecompressor().decompress(chunk, _MAX_RECORD)
    return BytesIO(chunk)


def _sized(source: BinaryIO, length_format: str, *, whole: bool = True) -> bytes:
    """Bytes that follow their length. Unless they must be `whole`, as many as are there."""
    (size,) = struct.unpack(length_format, source.read(struct.calcsize(length_format)))
    data = source.read(min(size, _MAX_RECORD))
    if whole and len(data) < size:
        raise EOFError
    return data


def _mcap_records(source: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    while opcode := source.read(1):
        record = BytesIO(_sized(source, "<Q", whole=opcode[0] != _MCAP_CHUNK))
        if opcode[0] == _MCAP_CHUNK:
            record.seek(struct.calcsize("<QQQI"))  # two times, the unpacked size, a checksum
            with suppress(*_DAMAGE):  # the next chunk may be sound
                compression = _sized(record, "<I").decode()
                yield from _mcap_records(_unpack(_sized(record, "<Q", whole=False), compression))
        else:
            yield opcode[0], record


def _scan_mcap(path: Path) -> Iterator[Stored]:
    schemas: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    with path.open("rb") as file, suppress(*_DAMAGE):
        file.seek(len(_MCAP_MAGIC))
        for opcode, record in _mcap_records(file):
            if opcode == _MCAP_SCHEMA:
                (schema,) = struct.unpack("<H", record.read(2))
                schemas[schema] = _sized(record, "<I").decode()
            elif opcode == _MCAP_CHANNEL:
                channel, schema = struct.unpack("<HH", record.read(4))
                channels[channel] = (_sized(record, "<I").decode(), schemas.get(schema, ""))
            elif opcode == _MCAP_MESSAGE:
                channel, _, time_ns, _ = struct.unpack("<HIQQ", record.read(22))
                if channel in channels:
                    yield Stored(*channels[channel], time_ns, record.read())


def _ros1_fields(header: bytes) -> dict[bytes, bytes]:
    source, fields = BytesIO(header), {}
    while source.tell() < len(header):
        name, _, value = _sized(source, "<I").partition(b"=")
        fields[name] = value
    return fields


def _ros1_records(source: BinaryIO) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    while source.read(1):
        source.seek(-1, 1)
        fields = _ros1_fields(_sized(source, "<I"))
        data = _sized(source, "<I", whole=fields[b"op"] != _ROS1_CHUNK)
        if fields[b"op"] == _ROS1_CHUNK:
            with suppress(*_DAMAGE):  # the next chunk may be sound
                yield from _ros1_records(_unpack(data, fields[b"compression"].decode()))
        else:
            yield fields, data


def _scan_ros1(path: Path) -> Iterator[Stored]:
    connections: dict[bytes, tuple[str, str]] = {}
    with path.open("rb") as file, suppress(*_DAMAGE):
        file.seek(len(_ROS1_MAGIC))
        for fields, data in _ros1_records(file):
            if fields[b"op"] == _ROS1_CONNECTION:
                msgtype = _ros1_fields(data)[b"type"].decode().replace("/", "/msg/")
                connections[fields[b"conn"]] = (fields[b"topic"].decode(), msgtype)
            elif fields[b"op"] == _ROS1_MESSAGE and fields[b"conn"] in connections:
                seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
                yield Stored(*connections[fields[b"conn"]], seconds * 10**9 + nanoseconds, data, ros1=True)


def _scan_sqlite(path: Path) -> Iterator[Stored]:
    topics: dict[int, tuple[str, str]] = {}
    messages: dict[int, tuple[int, int, bytes]] = {}
    with path.open("rb") as file, suppress(*_DAMAGE):
        for row_id, values in sqlite_pages.rows(file):
            match values:  # the tables are told apart by their columns; an id is stored as None
                case [None, int(topic), int(time_ns), bytes(data)]:
                    messages[row_id] = (topic, time_ns, data)
                case [None, bytes(name), bytes(msgtype), b"cdr", *_]:
                    topics[row_id] = (name.decode(), msgtype.decode())
    for _, (topic, time_ns, data) in sorted(messages.items()):
        if topic in topics:
            yield Stored(*topics[topic], time_ns, data)


SCANNERS: dict[str, Callable[[Path], Iterator[Stored]]] = {
    ".mcap": _scan_mcap,
    ".db3": _scan_sqlite,
    ".bag": _scan_ros1,
}
