"""Which extra states the filter carries now, and what it remembers of those that it let go."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from localization_core.geometry import Array
from localization_core.observation import ExtraState

Memory = Mapping[ExtraState, tuple[float, float]]
"""Mean and variance of calibration that is not being carried."""

IDLE = 5.0
"""Seconds unused after which a state may give way to a new one."""
ROOM = 20
"""So many states cost next to nothing, and are carried however long they were idle."""
CAPACITY = 80
"""Beyond this the least recently used give way even if they are not idle, which bounds the cost of a step."""
CALMEST, WILDEST = -1.0, 3.0
"""Bounds on the logarithm of what skew does to a variance."""
USUAL, UNSETTLED = 2.0, 5.0
"""A landmark whose own error is beyond USUAL sigmas is faulty or was moved, and its prior no longer holds. The
error may then wander by the excess in UNSETTLED seconds, and so takes the blame that the pose would share."""


class Extras:
    """The extra states in the order in which they follow the motion model's `first` states. Never changed."""

    def __init__(self, first: int, states: Iterable[ExtraState] = (), memory: Memory | None = None) -> None:
        self.first = first
        self.states = tuple(states)
        self.memory: Memory = memory or {}
        self.index = {state: first + i for i, state in enumerate(self.states)}
        # These run over the whole state, so that no step has to join arrays.
        self._variances = np.array([0.0] * first + [state.sigma**2 for state in self.states])
        self._skews = np.array([0.0] * first + [state.skew / state.sigma for state in self.states])
        self._usual = np.array([0.0] * first + [USUAL * s.sigma * may_be_faulty(s) for s in self.states])
        self.per_second = np.array([0.0] * first + [-1 / state.tau for state in self.states])
        self.per_metre = np.array([0.0] * first + [-1 / state.length for state in self.states])

    def noise(self, mean: Array, decay: Array, dt: float) -> Array:
        """The variance that each state gains in a step, which depends on where it is now."""
        spread = self._variances * np.exp(np.minimum(np.maximum(self._skews * mean, CALMEST), WILDEST))
        excess = np.minimum(np.maximum(np.abs(mean) - self._usual, 0.0), self._usual)
        noise: Array = spread * (1 - decay * decay) + excess * excess * (dt / UNSETTLED)
        return noise

    def prior(self, state: ExtraState) -> tuple[float, float]:
        """Mean and variance with which a state enters."""
        return self.memory.get(state, (0.0, state.sigma**2))

    def keep(self, wanted: Iterable[ExtraState], last_used: list[float], now: float) -> list[ExtraState]:
        """The carried states that stay when `wanted` must be carried too."""
        needed = set(wanted)
        count = len(needed.union(self.states))
        leaving = set()
        for when, i in sorted((last_used[i], i) for state, i in self.index.items() if state not in needed):
            if count <= (ROOM if now - when > IDLE else CAPACITY):
                break
            leaving.add(i)
            count -= 1
        return [state for state, i in self.index.items() if i not in leaving]


def may_be_faulty(state: ExtraState) -> bool:
    """Whether a state is the lasting error of one landmark, which is small unless something is wrong."""
    return state.source is not None and is_calibration(state)


def is_calibration(state: ExtraState) -> bool:
    """Whether a state's value still holds elsewhere and later."""
    return math.isinf(state.length)
