"""Runs the nodes' `Localizer` over a recording."""

from localization_tools.replay.job import replay
from localization_tools.replay.run import estimates

__all__ = ["estimates", "replay"]
