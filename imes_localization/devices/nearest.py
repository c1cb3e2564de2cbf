"""Where a receiver is by the broadcasts alone, with no site file: at the strongest transmitter."""

from imes_localization.measurements import Epoch, SatelliteFix
from imes_localization.proximity import broadcast_sigma


def broadcast_fix(epoch: Epoch) -> SatelliteFix | None:
    """The strongest broadcast position. It has no altitude, since the datum of that is unconfirmed."""
    for signal in sorted(epoch.signals, key=lambda signal: -(signal.cn0 or 0.0)):
        said = signal.broadcast
        if said and said.latitude is not None and said.longitude is not None:
            return SatelliteFix(epoch.t, said.latitude, said.longitude, sigma=broadcast_sigma(said))
    return None
