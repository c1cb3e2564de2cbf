"""UWB: devices, timestamps to differences, observation models, the stand-alone fix and the anchor survey."""

from uwb_tdoa.measurements import Difference, DifferenceRound, Range, RangeRound

__all__ = ["Difference", "DifferenceRound", "Range", "RangeRound"]
