"""What an RFID reader measures."""

from dataclasses import dataclass

from antenna_mount.pose import AntennaPose


@dataclass(frozen=True)
class TagRead:
    """One tag's answers in one round. None stands for what the reader does not report."""

    tag: str
    """The EPC in upper-case hex."""
    rssi_dbm: float | None = None
    count: int = 1
    phase: float | None = None
    """Radians."""
    frequency_hz: float | None = None


@dataclass(frozen=True)
class Inventory:
    """One round at one power on one port, `t` being its middle. A tag that is not in `reads` was missed."""

    t: float
    reader: str
    """Its name in the site file."""
    port: int
    power_dbm: float
    reads: tuple[TagRead, ...]
    duration: float = 0.0
    antenna: AntennaPose | None = None
    """In the base frame at `t`. None means where the site file puts it; on a mount, that is unknown."""
