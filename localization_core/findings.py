"""Plain-word statements about health, shown as diagnostics when live and as warnings in the report."""

from dataclasses import dataclass
from enum import IntEnum


class Level(IntEnum):
    """Severity, numbered as in `diagnostic_msgs/DiagnosticStatus`."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Finding:
    """How one part is doing. `subject` names the part; `message` gives the reason and what to do."""

    level: Level
    subject: str
    message: str
