"""The topics of the IMES receiver node. Nothing here imports ROS."""

from localization_nodes.topics import Topic

EPOCHS = Topic("imes/epochs", "indoor_localization/msg/ImesEpoch")
SATELLITE_FIX = Topic("gps/fix", "sensor_msgs/msg/NavSatFix")

BROADCAST_FIX = Topic("imes/fix", SATELLITE_FIX.type)
"""Computed from the epochs, so no input of the filter."""
