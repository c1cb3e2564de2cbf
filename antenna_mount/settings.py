"""The `mounts` section of the site file."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from antenna_mount.axis import AXIS_KEYS, UNITS, Axis, read_axis
from antenna_mount.sweep import Stroke, Sweep
from antenna_mount.wiring import DEVICE_AXIS_KEYS, Device, Topics, read_device
from localization_core.errors import InputError
from localization_core.geometry import Point
from localization_core.section import Section

_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9]){0,40}")
"""A mount's name becomes part of the names of a node, topics and a frame."""


@dataclass(frozen=True)
class MountSettings:
    """One mount. With every axis at 0 its head is at `position` in the base frame, facing `yaw`."""

    name: str
    position: Point
    yaw: float
    axes: Mapping[str, Axis]
    device: Device | None
    sweep: Sweep | None
    """What it does whenever it has no goal."""


def read_mounts(section: Section) -> Mapping[str, MountSettings]:
    """Read and check `mounts`; empty if the section is."""
    mounts = {name: _read_mount(section, name) for name in section}
    owners: dict[str, str] = {}
    for mount in mounts.values():
        for thing in _claims(mount):
            if thing in owners:
                problem = f"uses {thing}, which {owners[thing]} uses already"
                raise section.error(mount.name, problem, "give each its own")
            owners[thing] = mount.name
    return mounts


def _claims(mount: MountSettings) -> list[str]:
    """What cannot be shared."""
    claims = [f"the joint {axis.joint}" for axis in mount.axes.values()]
    if isinstance(mount.device, Topics):
        claims.append(f"the controller {mount.device.controller}")
    elif mount.device:
        claims.append(f"the port {mount.device.port}")
    return claims


def _read_mount(mounts: Section, name: str) -> MountSettings:
    if not _NAME.fullmatch(name):
        remedy = "begin with a letter, and go on with at most 40 letters and digits, and single underscores"
        raise mounts.error(name, "cannot be part of a ROS name", remedy)
    section = mounts.section(name)
    section.allow("position", "yaw", "device", "axes", "sweep")
    entries = section.section("axes")
    entries.allow(*UNITS)
    axes = {axis: read_axis(entries.section(axis), axis, name) for axis in entries}
    if not axes:
        raise section.error("axes", "names no axis", "add one, such as 'pan: {limits: [-1.5, 1.5]}'")
    device = None
    if "device" in section:
        device = read_device(section.section("device"), entries, axes)
    else:
        for axis in axes:
            entries.section(axis).allow(*AXIS_KEYS, *DEVICE_AXIS_KEYS)
    return MountSettings(
        name=name,
        position=section.point("position", (0.0, 0.0, 0.0)),
        yaw=section.number("yaw", 0.0, low=-math.tau, high=math.tau),
        axes=axes,
        device=device,
        sweep=_read_sweep(section, axes) if "sweep" in section else None,
    )


def _read_sweep(mount: Section, axes: Mapping[str, Axis]) -> Sweep:
    section = mount.section("sweep")
    section.allow(*axes, "onward")
    strokes = {name: _read_stroke(section.section(name), axes[name]) for name in section if name in axes}
    sweep = Sweep(strokes, passes=0, onward=section.flag("onward", default=False))
    try:
        sweep.check(axes)
    except InputError as error:
        raise mount.error("sweep", f"is impossible: {error.problem}", error.remedy) from error
    return sweep


def _read_stroke(section: Section, axis: Axis) -> Stroke:
    """From limit to limit unless the file says otherwise; one turn on a continuous axis."""
    section.allow("start", "end", "speed")
    low, high = (0.0, math.tau) if axis.continuous else (axis.low, axis.high)
    return Stroke(
        section.number("end", high), section.number("start", low), section.number("speed", axis.max_speed)
    )
