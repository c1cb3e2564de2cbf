"""Where an antenna is and where it points."""

from typing import NamedTuple


class AntennaPose(NamedTuple):
    """An antenna that radiates along its own x axis. `pitch` is positive downwards, as in REP-103."""

    x: float
    y: float
    z: float = 0.0
    yaw: float = 0.0
    pitch: float = 0.0
    spacing: float = 0.0
    """Metres between the elements of an array whose beam can be widened; 0 for a fixed antenna."""
