"""The receivers in the site file's `imes` section."""

from collections.abc import Mapping
from dataclasses import dataclass

from imes_localization.devices.settings import DeviceSettings, read_device
from localization_core.geometry import Point
from localization_core.section import Section

_OWN_KEYS = ("antenna", "mount", "device")

KEYS = (*_OWN_KEYS, "receivers")
"""The keys of `imes` that are read here."""

MAX_RECEIVERS = 2
"""No method uses more than a fixed antenna and a moving one."""


@dataclass(frozen=True)
class ReceiverSettings:
    """One receiver. `antenna` is in the base frame or, with a `mount`, relative to that mount's head."""

    antenna: Point = (0.0, 0.0, 0.0)
    mount: str | None = None
    device: DeviceSettings | None = None


def read_receivers(section: Section) -> Mapping[str, ReceiverSettings]:
    """The receivers by name, in the file's order. Without `receivers` there is one, named ""."""
    if "receivers" not in section:
        return {"": _read_receiver(section)}
    for key in _OWN_KEYS:
        if key in section:
            raise section.error(key, "is given beside 'receivers'", "move it into one of the receivers")
    listed = section.section("receivers")
    if not 1 <= (count := len(list(listed))) <= MAX_RECEIVERS:
        raise section.error("receivers", f"has {count} entries", "list one or two")
    receivers: dict[str, ReceiverSettings] = {}
    for name in listed:
        entry = listed.section(name)
        entry.allow(*_OWN_KEYS)
        receiver = _read_receiver(entry)
        if (port := _port(receiver)) and port in map(_port, receivers.values()):
            raise entry.section("device").error("port", "is also the other receiver's", "give each its own")
        receivers[name] = receiver
    return receivers


def first_fixed(receivers: Mapping[str, ReceiverSettings]) -> str:
    """The name of the first that is not on a mount, else of the first."""
    return min(receivers, key=lambda name: receivers[name].mount is not None)


def _read_receiver(section: Section) -> ReceiverSettings:
    return ReceiverSettings(
        antenna=section.point("antenna", (0.0, 0.0, 0.0)),
        mount=section.text("mount") if "mount" in section else None,
        device=read_device(section.section("device")) if "device" in section else None,
    )


def _port(receiver: ReceiverSettings) -> str:
    return receiver.device.port if receiver.device else ""
