"""A receiver's `device` in the site file."""

from dataclasses import dataclass
from pathlib import Path

from localization_core.section import Section

BAUD = 9600
"""Of an M8's UART as shipped. Its USB port ignores the speed."""

_KEYS = ("type", "port", "file", "baud", "configure", "rate", "latency", "invert_doppler", "resolved_phase")


@dataclass(frozen=True)
class DeviceSettings:
    """Where the bytes come from, either `port` or `file`, and how they are understood."""

    type: str = "ublox"
    port: str = ""
    file: Path | None = None
    baud: int = BAUD
    configure: bool = True
    """False only listens."""
    rate: float | None = None
    """Epochs a second. None leaves the receiver's own rate."""
    latency: float = 0.0
    """Seconds from a measurement to the arrival of its first report, at the quickest."""
    invert_doppler: bool = False
    """Of RXM-IMES, whose sign the manual does not state."""
    resolved_phase: bool = False
    """Leave out a phase that may be off by half a cycle."""


def read_device(section: Section) -> DeviceSettings:
    """Read and check a `device`. A recording's path counts from the site file's folder."""
    section.allow(*_KEYS)
    kind = section.choice("type", ("ublox",))
    if "port" in section and "file" in section:
        raise section.error("file", "is given beside 'port'", "keep one of the two")
    file = section.file.parent / section.text("file") if "file" in section else None
    return DeviceSettings(
        type=kind,
        port="" if file else section.text("port"),
        file=file,
        baud=section.integer("baud", BAUD, low=4800, high=921_600),
        configure=section.flag("configure", default=True),
        rate=section.number("rate", low=0.5, high=20.0) if "rate" in section else None,
        latency=section.number("latency", 0.0, low=0.0, high=0.5),
        invert_doppler=section.flag("invert_doppler", default=False),
        resolved_phase=section.flag("resolved_phase", default=False),
    )
