"""Navigating by tags: inventory rounds as measurements of the robot's pose."""

from rfid_localization.navigation.sensor import make_tag_sensor

__all__ = ["make_tag_sensor"]
