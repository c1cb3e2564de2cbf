"""Motion models, the EKF, start-up and recovery, and the smoother."""

from pose_fusion.localizer import Localizer
from pose_fusion.results import Estimate, Learnt, Residual
from pose_fusion.sensors import load_site

__all__ = ["Estimate", "Learnt", "Localizer", "Residual", "load_site"]
