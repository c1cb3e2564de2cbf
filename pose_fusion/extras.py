"""Which extra states the filter carries now, and what it remembers of those that it let go."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from localization_core.geometry import Array
from localization_core.observation import ExtraState, Source
from pose_fusion.results import Learnt

Indices = NDArray[np.intp]
Memory = Mapping[tuple[str, Source | None], Learnt]
"""Calibration by name and source."""

IDLE = 5.0
"""Seconds unused after which a state may give way to a new one."""
ROOM = 20
"""So many states cost next to nothing, and are carried however long they were idle."""
CAPACITY = 80
"""Beyond this the least recently used give way even if they are not idle, which bounds the cost of a step."""
CALMEST, WILDEST = -2.0, 5.0
"""Bounds on the logarithm of what skew does to a variance."""
CONTRADICTION = 3.5
"""Standard deviations, of prior and evidence together, at which an offset's narrow prior is given up."""
UNSETTLED = 100.0
"""Seconds in which a faulty landmark's offset may change by its own size: a moved landmark's error depends
on the direction to it, and an obstacle may leave."""


class Extras:
    """The extra states in the order in which they follow the motion model's `first` states. Never changed."""

    def __init__(
        self, first: int, states: Iterable[ExtraState], memory: Memory, faulty: frozenset[ExtraState]
    ) -> None:
        self.first, self.memory, self.faulty = first, memory, faulty
        self.states = tuple(states)
        self.index = {state: first + i for i, state in enumerate(self.states)}
        # These run over the whole state, so that no step has to join arrays.
        self._variances = np.array([0.0] * first + [state.sigma**2 for state in self.states])
        self.skews = np.array([0.0] * first + [state.skew / state.sigma for state in self.states])
        self._unsettled = np.array([0.0] * first + [(state in faulty) / UNSETTLED for state in self.states])
        sound = [may_be_faulty(state) and state not in faulty for state in self.states]
        self.presumed = self._variances * ([False] * first + sound)
        """The prior variance of each landmark's offset that is still presumed small; 0 for other states."""
        self.identity = np.eye(first + len(self.states))
        self.per_second = np.array([0.0] * first + [-1 / state.tau for state in self.states])
        self.per_metre = np.array([0.0] * first + [-1 / state.length for state in self.states])

    def where(self, states: tuple[ExtraState, ...]) -> Indices:
        """Their places in the whole state. Raises `KeyError` if one is not carried."""
        return np.fromiter(map(self.index.__getitem__, states), np.intp, len(states))

    def noise(self, mean: Array, decay: Array, dt: float) -> Array:
        """The variance that each state gains in a step, which depends on where it is now."""
        spread = self._variances * np.exp(np.minimum(np.maximum(self.skews * mean, CALMEST), WILDEST))
        noise: Array = spread * (1 - decay * decay)
        return noise + mean * mean * (self._unsettled * dt) if self.faulty else noise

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


def prior(state: ExtraState, memory: Memory) -> tuple[float, float]:
    """Mean and variance with which a state enters."""
    known = memory.get(state[:2])
    return (
        (0.0, state.sigma**2)
        if known is None
        else (known.value, min(known.sigma, max(state.sigma, abs(known.value))) ** 2)
    )


def enters_faulty(state: ExtraState, memory: Memory) -> bool:
    """Whether a stored offset is beyond the narrow prior already. `blame` must leave such a one alone: the
    prior is not in it, and taking the prior out would blow it up."""
    mean, variance = prior(state, memory)
    return may_be_faulty(state) and mean**2 > CONTRADICTION**2 * (state.sigma**2 - variance)


def may_be_faulty(state: ExtraState) -> bool:
    """Whether a state is the lasting error of one landmark, which is small unless something is wrong."""
    return state.source is not None and is_calibration(state)


def is_calibration(state: ExtraState) -> bool:
    """Whether a state's value still holds elsewhere and later."""
    return math.isinf(state.length)
