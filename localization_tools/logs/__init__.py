"""Recordings on disk: log folders and bags."""

from localization_tools.logs.recording import Recording, open_recording

__all__ = ["Recording", "open_recording"]
