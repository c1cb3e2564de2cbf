"""The ROS 2 nodes. Their topics and parameters are the interface; no Python name here is public."""

import os

# Read when NumPy loads. The matrices are too small to gain from threads, and waking those delays the pose.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

__all__: list[str] = []
