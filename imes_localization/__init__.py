"""IMES and pseudolites: receivers, proximity, C/N0, Doppler and carrier phase."""

from imes_localization.measurements import Broadcast, Epoch, SatelliteFix, Signal

__all__ = ["Broadcast", "Epoch", "SatelliteFix", "Signal"]
