"""Where a receiver is by the broadcasts alone, with no site file: at the strongest transmitter."""

import math

from imes_localization.measurements import Epoch, SatelliteFix

_REACH = 10.0
"""Metres from a transmitter within which it is the strongest; the upper end of published experience."""

_STATED_ERROR = {1: 7.0, 2: 15.0}
"""Metres, by the broadcast's accuracy code."""

_UNBOUNDED_ERROR = {0: 15.0, 3: 50.0}
"""Metres assumed where the code is "not stated" or "over 15 m"."""


def broadcast_fix(epoch: Epoch) -> SatelliteFix | None:
    """The strongest broadcast position. It has no altitude, since the datum of that is unconfirmed."""
    for signal in sorted(epoch.signals, key=lambda signal: -(signal.cn0 or 0.0)):
        said = signal.broadcast
        if said and said.latitude is not None and said.longitude is not None:
            radius = math.hypot(_REACH, (_STATED_ERROR | _UNBOUNDED_ERROR)[said.accuracy])
            # A point anywhere in a disc deviates by half its radius along each axis.
            return SatelliteFix(epoch.t, said.latitude, said.longitude, sigma=radius / 2)
    return None
