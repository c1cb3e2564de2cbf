"""What every other package shares: site file, geometry, observations, least squares, serial link, errors."""

from localization_core.errors import InputError, LocalizationError
from localization_core.findings import Finding, Level
from localization_core.measurements import InitialPose, Odometry, Tick

__all__ = ["Finding", "InitialPose", "InputError", "Level", "LocalizationError", "Odometry", "Tick"]
