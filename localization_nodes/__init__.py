"""The ROS 2 nodes. Their topics and parameters are the interface; no Python name here is public."""

__all__: list[str] = []
