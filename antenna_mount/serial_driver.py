"""What the serial back ends share: a conversation written as a generator, which begins anew after a fault."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import TypeVar

from antenna_mount.axis import Sample
from antenna_mount.controller import Controller
from localization_core.driver import Output
from localization_core.errors import LocalizationError
from localization_core.findings import Finding, Level

Result = TypeVar("Result")
Script = Generator[None, None, Result]
"""Yields whenever it waits for bytes or for time to pass."""

PERIOD = 0.02
"""Seconds of quiet at least between polls, in which the commands leave the wire."""

REPLY_TIME = 0.12
"""Seconds that an answer may take, beyond its time on the wire."""

ATTEMPTS = 3
"""A lost or corrupt answer is common; three in a row are a fault."""

_RETRY = 1.0
"""Seconds from a fault to the next try."""

_SHARP = 0.02
"""Seconds of unexplained delay. A stamp is then within 10 ms: 1 mm on a 250 mm arm at 24 degrees/s."""

_LONGEST_SKIP = 0.25
"""Seconds after which a vaguely timed sample is better than none."""

_BITS_PER_BYTE = 10


class DeviceFault(LocalizationError):
    """The device cannot be trusted to move. The message says why and what to do."""


class SerialDriver(ABC):
    """A `Driver[Sample]` that steers by a `Controller`, on the link's own thread."""

    def __init__(self, name: str, baud: int, controller: Controller) -> None:
        self._subject, self._baud, self._controller = f"mount {name} device", baud, controller
        self.finding = Finding(Level.WARN, self._subject, "starting")
        self.stopped = False
        self._now = self._reported = -math.inf
        self._send: list[bytes] = []
        self._events: list[Sample] = []
        self._script = self._converse()

    def step(self, data: bytes, now: float) -> Output[Sample]:
        """See `Driver`."""
        self._now, self._send, self._events = now, [], []
        self._receive(data)
        next(self._script, None)
        return Output(tuple(self._send), tuple(self._events))

    def stop(self) -> None:
        """See `Driver`."""
        self._controller.interrupt("the mount's driver is stopping")
        self._script = self._leave()

    @abstractmethod
    def _receive(self, data: bytes) -> None:
        """Take the device's bytes."""

    @abstractmethod
    def _operate(self) -> Script[None]:
        """Set the device up without moving it, then poll and command it until `DeviceFault`."""

    @abstractmethod
    def _halt(self) -> Script[None]:
        """Stop whatever can still be reached."""

    def _release(self) -> Script[None]:
        """Leave the halted device fit for another program."""
        yield from ()

    def _converse(self) -> Script[None]:
        self._controller.interrupt("its device is being set up")
        while True:
            try:
                yield from self._operate()
            except DeviceFault as fault:
                self.finding = Finding(Level.ERROR, self._subject, str(fault))
                self._controller.interrupt(str(fault))
            yield from self._halt()
            yield from self._wait(_RETRY)

    def _leave(self) -> Script[None]:
        yield from self._halt()
        yield from self._release()
        self.stopped = True

    def _wait(self, seconds: float, until: Callable[[], bool] = lambda: False) -> Script[None]:
        end = self._now + seconds
        yield
        while self._now < end and not until():
            yield

    def _wire_time(self, size: int) -> float:
        return size * _BITS_PER_BYTE / self._baud

    def _report(self, sample: Sample, delay: float, message: str) -> None:
        """Pass on a sample that was taken at some time within `delay` seconds around its stamp."""
        self.finding = Finding(Level.OK, self._subject, message)
        if delay <= _SHARP or sample.t - self._reported > _LONGEST_SKIP:
            self._reported = sample.t
            self._events.append(sample)
