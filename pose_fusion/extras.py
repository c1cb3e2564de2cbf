"""Which extra states the filter carries now, and what it remembers of those that it let go."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from localization_core.observation import ExtraState

Memory = Mapping[ExtraState, tuple[float, float]]
"""Mean and variance of calibration that is not being carried."""

IDLE = 5.0
"""Seconds unused after which a state may give way to a new one."""
ROOM = 20
"""So many states cost next to nothing, and are carried however long they were idle."""
CAPACITY = 80
"""Beyond this the least recently used give way even if they are not idle, which bounds the cost of a step."""


class Extras:
    """The extra states in the order in which they follow the motion model's `first` states. Never changed."""

    def __init__(self, first: int, states: Iterable[ExtraState] = (), memory: Memory | None = None) -> None:
        self.first = first
        self.states = tuple(states)
        self.memory: Memory = memory or {}
        self.index = {state: first + i for i, state in enumerate(self.states)}
        # These run over the whole state, so that no step has to join arrays.
        self.variances = np.array([0.0] * first + [state.sigma**2 for state in self.states])
        self.per_second = np.array([0.0] * first + [-1 / state.tau for state in self.states])
        self.per_metre = np.array([0.0] * first + [-1 / state.length for state in self.states])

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


def is_calibration(state: ExtraState) -> bool:
    """Whether a state's value still holds elsewhere and later."""
    return math.isinf(state.length)
