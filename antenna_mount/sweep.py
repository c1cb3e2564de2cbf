"""What a mount may be asked to do; `action/Sweep.action` describes the fields."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from antenna_mount.axis import Axis
from localization_core.errors import InputError, suggest

_FARTHEST = 1e6
"""Radians on a continuous axis: days of turning. Anything larger is a corrupt number."""

_LONGEST_HOLD = 86400.0


@dataclass(frozen=True)
class Stroke:
    """One axis's part in a sweep. None stands for where the axis is, and for its top speed."""

    end: float
    start: float | None = None
    speed: float | None = None


@dataclass(frozen=True)
class Sweep:
    """Strokes by axis name, made `passes` times, or for ever if that is 0."""

    strokes: Mapping[str, Stroke]
    passes: int = 1
    onward: bool = False
    hold: float = 0.0

    def check(self, axes: Mapping[str, Axis]) -> None:
        """Raise `InputError` unless a mount with these axes may do it."""
        if not self.strokes:
            raise InputError("no axis is named", f"name any of: {', '.join(axes)}")
        for name, stroke in self.strokes.items():
            if name not in axes:
                raise InputError(f"the mount has no axis '{name}'", suggest(name, axes))
            _check_stroke(stroke, axes[name])
        if self.onward and not any(axes[name].continuous for name in self.strokes):
            raise InputError("only a continuous axis can turn onward", "go back and forth instead")
        if not 0 <= self.hold <= _LONGEST_HOLD:
            raise InputError(f"hold cannot be {self.hold:g}", f"use 0 to {_LONGEST_HOLD:g} seconds")


def _check_stroke(stroke: Stroke, axis: Axis) -> None:
    low, high = max(axis.low, -_FARTHEST), min(axis.high, _FARTHEST)
    for position in (stroke.start, stroke.end):
        if position is not None and not low <= position <= high:
            problem = f"{axis.name} cannot go to {position:.10g} {axis.unit}"
            raise InputError(problem, f"stay within its limits, {low:.10g} to {high:.10g}")
    if stroke.speed is not None and not (math.isfinite(stroke.speed) and 0 < stroke.speed <= axis.max_speed):
        problem = f"{axis.name} cannot move at {stroke.speed:.10g} {axis.unit}/s"
        raise InputError(problem, f"use a speed above 0 and up to its max_speed, {axis.max_speed:.10g}")
