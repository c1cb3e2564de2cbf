"""IMES and pseudolites: receivers, proximity, C/N0, Doppler and carrier phase."""

from imes_localization.measurements import Broadcast, Epoch, SatelliteFix, Signal
from imes_localization.settings import read_settings
from imes_localization.solver import ImesFix, ImesSolver

__all__ = ["Broadcast", "Epoch", "ImesFix", "ImesSolver", "SatelliteFix", "Signal", "read_settings"]
