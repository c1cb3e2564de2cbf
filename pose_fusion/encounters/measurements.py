"""What a robot senses of the others, and what they tell it."""

from dataclasses import dataclass

from localization_core.geometry import Array, Point

PEER = "robot"
"""The kind of `Source` that another robot is."""


@dataclass(frozen=True)
class Encounter:
    """This robot has met `peer`, a name or an alias. `range` is None if they are merely known to be near."""

    t: float
    peer: str
    range: float | None = None


@dataclass(frozen=True)
class PeerEncounter:
    """`robot` tells the fleet that it has met `peer`, so that one measurement serves both."""

    t: float
    robot: str
    peer: str
    range: float | None = None


@dataclass(frozen=True, eq=False)
class PeerState:
    """`robot` tells the fleet where its antenna is. All is in the map's frame."""

    t: float
    robot: str
    aliases: tuple[str, ...]
    lost: bool
    position: Point
    velocity: Point
    covariance: Array
    """(3, 3)."""
    independent: Array
    """The part of the covariance that no other robot's error has a share in."""


News = PeerState | PeerEncounter
"""All that passes between robots."""
