"""For drivers whose conversation reads best from top to bottom: ask, wait, ask again."""

from collections.abc import Callable, Generator, Iterable, Iterator
from typing import TypeVar

from localization_core.driver import Output

_Event = TypeVar("_Event")
_Result = TypeVar("_Result")

Script = Generator[bytes, None, _Result]
"""Advanced once a step; yields the bytes to send in that step, or `b""`."""


class Conversation:
    """Runs one script at a time. The driver sets `now` at the start of each step."""

    def __init__(self) -> None:
        self.now = 0.0
        self.script: Iterator[bytes] = iter(())
        self.stopped = False
        """Whether the script has ended."""

    def advance(self, events: Iterable[_Event]) -> Output[_Event]:
        """One step of the script. `events` is read afterwards, so the script may add to it."""
        frame = next(self.script, None)
        self.stopped = frame is None
        return Output((frame,) if frame else (), tuple(events))

    def until(self, found: Callable[[], _Result], seconds: float, send: bytes = b"") -> Script[_Result]:
        """Send, then wait until `found` gives something true or the time is up. Returns what it gave last."""
        deadline = self.now + seconds
        yield send
        while not (result := found()) and self.now < deadline:
            yield b""
        return result
