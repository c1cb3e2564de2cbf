"""The `imes` section of the site file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from imes_localization import receivers
from imes_localization.datum import Datum
from imes_localization.measurements import Epoch
from imes_localization.patterns import Pattern, read_pattern
from imes_localization.receivers import ReceiverSettings
from localization_core.errors import suggest
from localization_core.geometry import Point
from localization_core.section import Section

IMES_PRNS = range(173, 183)
GPS_PRNS = range(1, 33)
"""Pseudolites borrow these."""

MAX_ARM = 1000.0
"""Metres from the base. An antenna further off is a corrupt number."""

METHODS = ("cn0", "proximity", "gps")

BODY_SIDES = {"behind": math.pi, "ahead": 0.0, "left": math.pi / 2, "right": -math.pi / 2, "unknown": None}
"""Where the carrier's body is, seen from the antenna, as an angle in the base frame."""


@dataclass(frozen=True)
class PathLoss:
    """level = at_1m - 10 exponent log10(metres), in dB-Hz. The defaults are those of Fujii's corridor."""

    at_1m: float = 53.75
    exponent: float = 3.257
    sigma: float = 3.0
    """dB by which single levels scatter about that line, fading included."""


@dataclass(frozen=True)
class Body:
    """The person who carries the antenna."""

    direction: float | None
    """See `BODY_SIDES`. None where it changes, or where the heading is not estimated."""
    loss: float = 10.0
    """dB when squarely in the way; 5 to 15 were measured."""


@dataclass(frozen=True)
class Transmitter:
    """One PRN from one antenna. None stands for a key that is not given."""

    name: str
    prn: int
    position: Point
    """In a building of several floors, z counts from the transmitter's own."""
    clock: str | None = None
    """Phases of transmitters with the same clock can be differenced."""
    floor: float | None = None
    short_id: int | None = None
    medium_id: int | None = None
    gain: float = 0.0
    """dB by which it is stronger than the path loss says."""
    pattern: Pattern = Pattern()  # noqa: RUF009 (frozen)


@dataclass(frozen=True)
class ImesSettings:
    """The installation. `carrier`, and a transmitter's `array`, are left to the carrier-phase methods."""

    receivers: Mapping[str, ReceiverSettings]
    transmitters: Mapping[str, Transmitter]
    path_loss: PathLoss
    methods: frozenset[str]
    body: Body | None
    datum: Datum | None
    doors: Mapping[str, tuple[float, float]]

    @property
    def level_receiver(self) -> str:
        """The one whose levels are used."""
        return receivers.first_fixed(self.receivers)

    def antenna_of(self, epoch: Epoch) -> Point | None:
        """Where the antenna was in the base frame; None if that is not known."""
        if epoch.antenna is not None:
            return epoch.antenna if all(abs(value) < MAX_ARM for value in epoch.antenna) else None
        receiver = self.receivers.get(epoch.receiver)
        return None if receiver is None or receiver.mount else receiver.antenna


def read_settings(section: Section) -> ImesSettings:
    """Read and check the section."""
    section.allow(
        *receivers.KEYS, "transmitters", "path_loss", "methods", "body", "datum", "doors", "carrier"
    )
    listed = section.section("transmitters")
    return ImesSettings(
        receivers=receivers.read_receivers(section),
        transmitters={name: _read_transmitter(name, listed.section(name)) for name in listed},
        path_loss=_read_path_loss(section.section("path_loss")),
        methods=_read_methods(section),
        body=_read_body(section.section("body")) if "body" in section else None,
        datum=_read_datum(section.section("datum")) if "datum" in section else None,
        doors=_read_doors(section.section("doors")),
    )


def _read_transmitter(name: str, section: Section) -> Transmitter:
    section.allow("prn", "position", "clock", "floor", "short_id", "medium_id", "gain", "pattern", "array")
    prn = section.integer("prn", low=-(2**31), high=2**31)
    if prn not in IMES_PRNS and prn not in GPS_PRNS:
        raise section.error("prn", f"cannot be {prn}", "use 173 to 182 for IMES, or 1 to 32 for a pseudolite")
    return Transmitter(
        name=name,
        prn=prn,
        position=section.point("position"),
        clock=section.text("clock") if "clock" in section else None,
        floor=section.number("floor", low=-50.0, high=205.5) if "floor" in section else None,
        short_id=section.integer("short_id", low=0, high=2**12 - 1) if "short_id" in section else None,
        medium_id=section.integer("medium_id", low=0, high=2**33 - 1) if "medium_id" in section else None,
        gain=section.number("gain", 0.0, low=-60.0, high=60.0),
        pattern=read_pattern(section.section("pattern")),
    )


def _read_path_loss(section: Section) -> PathLoss:
    section.allow("at_1m", "exponent", "sigma")
    return PathLoss(
        at_1m=section.number("at_1m", PathLoss.at_1m, low=20.0, high=120.0),
        exponent=section.number("exponent", PathLoss.exponent, low=0.5, high=8.0),
        sigma=section.number("sigma", PathLoss.sigma, low=0.1, high=30.0),
    )


def _read_methods(section: Section) -> frozenset[str]:
    if "methods" not in section:
        return frozenset(METHODS)
    methods = section.texts("methods")
    for method in methods:
        if method not in METHODS:
            raise section.error("methods", f"cannot hold '{method}'", suggest(method, METHODS))
    if "gps" in methods and "datum" not in section:
        raise section.error("methods", "holds 'gps', which needs a datum", "add 'datum', or remove 'gps'")
    return frozenset(methods)


def _read_body(section: Section) -> Body:
    section.allow("side", "loss")
    side = section.choice("side", BODY_SIDES)
    return Body(BODY_SIDES[side], section.number("loss", Body.loss, low=0.1, high=40.0))


def _read_datum(section: Section) -> Datum:
    section.allow("latitude", "longitude", "rotation")
    return Datum(
        section.number("latitude", low=-89.0, high=89.0),
        section.number("longitude", low=-180.0, high=180.0),
        section.number("rotation", 0.0, low=-math.tau, high=math.tau),
    )


def _read_doors(section: Section) -> dict[str, tuple[float, float]]:
    return {name: (x, y) for name in section for x, y in [section.coordinates(name, "x, y")]}
