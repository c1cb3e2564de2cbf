"""Trusting the phases of transmitters on one clock only by degrees.

The first pose is decimetres off, and linearising about it errs by centimetres. Told of millimetre noise, the
filter would take that error for knowledge. So the noise starts high and falls as the geometry changes, which
is also what brings the pose in. Time would not do: a robot at rest learns nothing.
"""

import math
from collections.abc import Sequence

from imes_localization.carrier.model import Row

FIRST_BLUR = 0.15
"""Metres; what half a metre of error leaves out, two metres from the transmitters, over a few epochs."""
SETTLES_IN = 0.3
"""Metres of change of a typical difference in which the blur falls to 1/e."""
STRIDE = 0.03
"""Metres. A smaller change is not counted until it has grown, so that noise does not add up."""
OUTAGE = 10.0
"""Seconds without such phases after which the pose may be poor again."""


class Settling:
    """Keeps count of the change."""

    def __init__(self) -> None:
        self._marks: dict[int, float] = {}
        self._change, self._heard_at = 0.0, -math.inf

    def blur(self, t: float, rows: Sequence[Row]) -> float:
        """Take the next rows, and give the noise to add to them, in metres."""
        totals = {row.arc.lineage: row.arc.total for row in rows if row.arc and row.is_of_clock}
        if not totals:
            return 0.0
        if not abs(t - self._heard_at) <= OUTAGE:
            self._change = 0.0
        self._heard_at = t
        self._marks = {lineage: self._marks.get(lineage, total) for lineage, total in totals.items()}
        for lineage, total in totals.items():
            if (change := abs(total - self._marks[lineage])) > STRIDE:
                self._marks[lineage] = total
                self._change += change / len(totals)
        return FIRST_BLUR * math.exp(-self._change / SETTLES_IN)
