"""The readers in the `rfid` section of the site file. Its other keys have readers of their own."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from antenna_mount.pose import AntennaPose
from localization_core.section import Section
from rfid_localization.devices.settings import DeviceSettings, read_device

DEFAULT_POWER = 20.0
"""dBm. The one power that every supported reader is known to take."""

MAX_POWERS = 64
"""Every half decibel of a reader's range."""

_HIGHEST_POWER = 40.0
"""dBm. Beyond any reader; a larger figure is probably in milliwatts."""

_MAX_PORT = 255

_NAME = re.compile(r"[A-Za-z0-9_]{1,64}")
"""A reader's name becomes part of a node's."""


@dataclass(frozen=True)
class Antenna:
    """`pose` is in the base frame or, with `mount`, relative to that mount's head."""

    pose: AntennaPose
    mount: str | None = None


@dataclass(frozen=True)
class ReaderSettings:
    """`powers` are in dBm, and `antennas` by port. A replay needs no `device`."""

    powers: tuple[float, ...]
    antennas: Mapping[int, Antenna]
    device: DeviceSettings | None = None


@dataclass(frozen=True)
class RfidSettings:
    """The robot's readers, by name."""

    readers: Mapping[str, ReaderSettings]


def read_settings(section: Section) -> RfidSettings:
    """Read and check the section."""
    section.allow("readers", "model", "tag_map", "tags", "floor_tags")
    listed = section.section("readers")
    readers: dict[str, ReaderSettings] = {}
    users: dict[str, str] = {}
    for name in listed:
        if not _NAME.fullmatch(name):
            raise listed.error(
                name, "is no name for a reader", "use up to 64 letters, digits and underscores"
            )
        readers[name] = _read_reader(listed.section(name))
        if (device := readers[name].device) and users.setdefault(device.port, name) != name:
            problem = f"has the same serial port as {users[device.port]}"
            raise listed.error(name, problem, "list all antennas of one module under one reader")
    return RfidSettings(readers)


def _read_reader(section: Section) -> ReaderSettings:
    section.allow("device", "powers", "antennas")
    device = read_device(section.section("device")) if "device" in section else None
    powers = _read_powers(section) if "powers" in section else (DEFAULT_POWER,)
    if device and (objection := device.objection(powers)):
        raise section.error("powers", *objection)
    antennas = _read_antennas(section.section("antennas"), device.model.ports if device else _MAX_PORT)
    return ReaderSettings(powers, antennas or {1: Antenna(AntennaPose(0.0, 0.0))}, device)


def _read_powers(section: Section) -> tuple[float, ...]:
    words = section.texts("powers")
    try:
        powers = tuple(map(float, words))
    except ValueError:
        powers = ()
    if not 0 < len(powers) <= MAX_POWERS or not all(abs(power) <= _HIGHEST_POWER for power in powers):
        remedy = f"list 1 to {MAX_POWERS} powers in dBm, without the unit, like [26, 23, 20]"
        raise section.error("powers", f"cannot be [{', '.join(words)}]", remedy)
    return powers


def _read_antennas(listed: Section, ports: int) -> dict[int, Antenna]:
    numbers = {str(port): port for port in range(1, ports + 1)}
    antennas = {}
    for key in listed:
        if key not in numbers:
            remedy = f"use a number from 1 to {ports}" if ports > 1 else "use 1, its only one"
            raise listed.error(key, "is not a port of this reader", remedy)
        antennas[numbers[key]] = _read_antenna(listed.section(key))
    return antennas


def _read_antenna(section: Section) -> Antenna:
    section.allow("position", "yaw", "pitch", "mount")
    pose = AntennaPose(
        *section.point("position", (0.0, 0.0, 0.0)),
        yaw=_read_angle(section, "yaw", math.tau),
        pitch=_read_angle(section, "pitch", math.pi),
    )
    return Antenna(pose, section.text("mount") if "mount" in section else None)


def _read_angle(section: Section, key: str, limit: float) -> float:
    angle = section.number(key, 0.0)
    if abs(angle) > round(limit, 1) + 0.1:  # room for a rounded pi
        raise section.error(
            key, f"cannot be {angle:g}", f"give radians: {angle:g} degrees are {math.radians(angle):.4f}"
        )
    return angle
