"""RFID: readers, read-range models, finding tags, tags as landmarks, and active tags."""

from rfid_localization.measurements import Inventory, TagRead

__all__ = ["Inventory", "TagRead"]
