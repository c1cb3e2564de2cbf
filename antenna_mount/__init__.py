"""Pan/tilt and rotor drivers, sweeps, and the antenna's pose at a given time."""

from antenna_mount.pose import AntennaPose

__all__ = ["AntennaPose"]
