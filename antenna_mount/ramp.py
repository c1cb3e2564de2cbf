"""Set points that approach a target within limits on speed and acceleration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from antenna_mount.axis import Axis, Sample, Target

_LONGEST_STEP = 0.1
"""Seconds. After a hiccup of the computer a set point goes on from where it was, and does not catch up."""

_LEAD = 0.5
"""Seconds of travel by which a set point may be ahead of the axis, so that a blocked one is not forced."""

_ARRIVED = 1e-9


def approach_speed(gap: float, speed: float, acceleration: float, period: float) -> float:
    """The velocity towards a place `gap` away that still allows a stop there, if renewed every `period`."""
    half_step = acceleration * period / 2
    stoppable = math.sqrt(half_step**2 + 2 * acceleration * abs(gap)) - half_step
    return math.copysign(min(speed, stoppable, abs(gap) / period), gap)


@dataclass
class Ramp:
    """A trapezoidal velocity profile, whose target may change at any time."""

    position: float
    velocity: float = 0.0

    def approach(self, target: Target, acceleration: float, dt: float) -> None:
        """Move towards a position for `dt` seconds."""
        self.run(
            approach_speed(target.position - self.position, target.speed, acceleration, dt), acceleration, dt
        )

    def run(self, velocity: float, acceleration: float, dt: float) -> None:
        """Move towards a velocity for `dt` seconds."""
        self.velocity += min(max(velocity - self.velocity, -acceleration * dt), acceleration * dt)
        self.position += self.velocity * dt


class SetPoints:
    """Leads a device by small steps, so that it stops by itself when they cease to come."""

    def __init__(self, axes: Mapping[str, Axis]) -> None:
        self._axes = axes
        self._ramps: dict[str, Ramp] = {}
        self._reached: Mapping[str, Target] = {}
        self._t = -math.inf

    def step(self, sample: Sample, targets: Mapping[str, Target]) -> dict[str, float] | None:
        """The next set point of every axis; None while there is nothing new to command."""
        dt, self._t = min(sample.t - self._t, _LONGEST_STEP), sample.t
        if not targets:
            self._ramps, self._reached = {}, {}
        if targets == self._reached or dt <= 0:
            return None
        for name, axis in self._axes.items():
            measured = sample.positions[name]
            ramp = self._ramps.setdefault(name, Ramp(measured))
            if self._reached and abs(ramp.position - measured) > 2 * axis.tolerance:
                ramp.position = measured  # something else moved it during the pause
            _lead(ramp, axis, measured, targets[name], dt)
        if all(_rests_at(self._ramps[name], target) for name, target in targets.items()):
            self._reached = targets
        else:
            self._reached = {}
        return {name: ramp.position for name, ramp in self._ramps.items()}


def _lead(ramp: Ramp, axis: Axis, measured: float, target: Target, dt: float) -> None:
    before = ramp.position
    ramp.approach(target, axis.max_acceleration, dt)
    lead = _LEAD * max(target.speed, abs(ramp.velocity)) + 2 * axis.tolerance
    low, high = max(axis.low, measured - lead), min(axis.high, measured + lead)
    ramp.position = min(max(ramp.position, min(low, before)), max(high, before))
    if _rests_at(ramp, target):
        ramp.velocity = 0.0


def _rests_at(ramp: Ramp, target: Target) -> bool:
    return abs(ramp.position - target.position) < _ARRIVED and abs(ramp.velocity) < _ARRIVED
