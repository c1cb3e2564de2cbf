"""What a fixed reader measures of an active tag."""

from dataclasses import dataclass

from localization_core.measurements import Measurement
from rfid_localization.measurements import Inventory

WEAKEST, STRONGEST = -140.0, 0.0
"""dBm. No reader hears less, and no tag delivers a milliwatt. Readers put 0 or 127 for "not measured"."""


@dataclass(frozen=True)
class TagLevel:
    """One tag as one reader heard it."""

    t: float
    reader: str
    tag: str
    rssi_dbm: float

    @property
    def possible(self) -> bool:
        """Whether a reader can have measured this."""
        return WEAKEST < self.rssi_dbm < STRONGEST


def levels_in(measurement: Measurement) -> list[TagLevel]:
    """The levels that a measurement holds, whether it comes from a log or from a reader node."""
    if isinstance(measurement, Inventory):
        heard = ((read.tag, read.rssi_dbm) for read in measurement.reads)
        return [
            TagLevel(measurement.t, measurement.reader, tag, dbm) for tag, dbm in heard if dbm is not None
        ]
    return [measurement] if isinstance(measurement, TagLevel) else []
