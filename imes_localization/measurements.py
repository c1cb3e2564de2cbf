"""What a receiver measures of IMES transmitters, pseudolites and, outdoors, satellites."""

from dataclasses import dataclass

from localization_core.geometry import Point


@dataclass(frozen=True)
class Broadcast:
    """What a transmitter says about itself. None stands for what has not been decoded."""

    latitude: float | None = None
    """Degrees, as is the longitude."""
    longitude: float | None = None
    floor: float | None = None
    altitude: float | None = None
    accuracy: int = 0
    """0 not stated, 1 under 7 m, 2 under 15 m, 3 worse."""
    short_id: int | None = None
    medium_id: int | None = None
    boundary: bool = False


@dataclass(frozen=True)
class Signal:
    """One PRN in one epoch. None stands for what the receiver does not report."""

    prn: int
    cn0: float | None = None
    """dB-Hz."""
    phase: float | None = None
    """Cycles; grows with range."""
    slip: bool = False
    """The phase may have jumped since the last one that was reported."""
    doppler: float | None = None
    """Hz; positive when approaching."""
    broadcast: Broadcast | None = None


@dataclass(frozen=True)
class Epoch:
    """All that one receiver measured at `t`. Receivers on one clock give the same epoch the same `t`."""

    t: float
    signals: tuple[Signal, ...]
    receiver: str = ""
    """Its name in the site file; empty for the only one."""
    antenna: Point | None = None
    """In the base frame at `t`. None means where the site file puts it; on a mount, that is unknown."""


@dataclass(frozen=True)
class SatelliteFix:
    """The receiver's own position from satellites, in degrees and metres above the ellipsoid."""

    t: float
    latitude: float
    longitude: float
    altitude: float | None = None
    sigma: float | None = None
    """Metres along each horizontal axis, if the receiver gives a hint."""
