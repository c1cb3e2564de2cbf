"""Cutting a byte stream into frames. No family escapes its start byte, so length and checksum decide."""

from collections.abc import Callable
from typing import NamedTuple


class Frame(NamedTuple):
    """What a reader said. `status` is 0 in the families that have none."""

    command: int
    data: bytes
    status: int = 0


class Framing(NamedTuple):
    """One family's frames."""

    start: int
    header_size: int
    size: Callable[[bytes], int | None]
    """Of the whole frame that has this header; None if no frame has it."""
    decode: Callable[[bytes], Frame | None]
    """None if the checksum is wrong."""


class Framer:
    """Finds frames among garbage. It keeps less than one frame's bytes."""

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self.pending = b""
        self.dropped = 0
        """Bytes that belonged to no frame."""

    def feed(self, data: bytes, *, final: bool = False) -> list[Frame]:
        """The frames that `data` completes. `final` gives up on an unfinished one, which may hide others."""
        start, header_size, size_of, decode = self._framing
        stream, at, frames, framed = self.pending + data, 0, [], 0
        while (at := stream.find(start, at)) >= 0:
            header = stream[at : at + header_size]
            size = size_of(header) if len(header) == header_size else header_size
            whole = size is not None and at + size <= len(stream)
            if size and whole and (frame := decode(stream[at : at + size])):
                frames.append(frame)
                at, framed = at + size, framed + size
            elif size and not whole and not final:
                break
            else:
                at += 1
        self.pending = stream[at:] if at >= 0 else b""
        self.dropped += len(stream) - framed - len(self.pending)
        return frames
