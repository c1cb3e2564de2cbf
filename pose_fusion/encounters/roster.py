"""Who the other robots are, and what they last said of themselves."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from localization_core.geometry import MAX_COORDINATE
from pose_fusion.encounters.measurements import PeerState

MAX_PEERS, MAX_ALIASES = 256, 16
"""Bounds on what the network can make a robot remember. The peer that was silent for longest gives way."""
HISTORY = 8
"""States kept of each peer; they cover the second by which a meeting may be late."""
MAX_SPEED = 50.0
"""Metres per second. No indoor robot is faster."""
ROUNDING = 1e-9


class Roster:
    """Aliases match in any letter case, since they are mostly hexadecimal. The site file's come first."""

    def __init__(self, listed: Mapping[str, tuple[str, ...]]) -> None:
        self._names = set(listed)
        self._listed = {alias.casefold(): robot for robot, aliases in listed.items() for alias in aliases}
        self._claimed: dict[str, str] = {}
        self._states: dict[str, deque[PeerState]] = {}

    def hear(self, state: PeerState) -> None:
        """Remember a state."""
        states = self._states.pop(state.robot, None) or deque(maxlen=HISTORY)
        changed = not states or states[-1].aliases != state.aliases
        states.append(state)
        self._states[state.robot] = states
        if len(self._states) > MAX_PEERS:
            del self._states[next(iter(self._states))]
        if changed:
            self._claimed = {
                alias.casefold(): one.robot for one in self.newest() for alias in one.aliases[:MAX_ALIASES]
            }

    def newest(self) -> list[PeerState]:
        """The last word of each peer."""
        return [states[-1] for states in self._states.values()]

    def who(self, heard: str) -> str | None:
        """The name of the robot that has this name or alias."""
        if heard in self._names or heard in self._states:
            return heard
        return self._listed.get(heard.casefold()) or self._claimed.get(heard.casefold())

    def nearest(self, robot: str, t: float, reach: float) -> PeerState | None:
        """Its last state from before `t`, which owes nothing to a meeting at `t`; else the nearest."""
        states = self._states.get(robot, ())
        before = [state for state in states if t - reach <= state.t <= t]
        return min(before or states, key=lambda state: abs(state.t - t), default=None)


def objection(state: PeerState) -> str | None:
    """Why a state must not be used, if so."""
    if state.lost:
        return "does not know where it is, so meetings with it are not used"
    problem = _nonsense(state)
    return problem and f"sends a state that is not used: {problem}"


def _nonsense(state: PeerState) -> str | None:
    """NaN fails every check."""
    if not all(abs(value) <= MAX_COORDINATE for value in state.position):
        return "its position holds NaN or a huge value"
    if not math.hypot(*state.velocity) <= MAX_SPEED:
        return "its velocity holds NaN or a huge value"
    total, independent = state.covariance, state.independent
    if not (np.abs((total, independent)) <= MAX_COORDINATE).all():
        return "its covariance holds NaN or a huge value"
    parts = np.array((independent, total - independent))
    slack = ROUNDING + 1e-6 * np.abs(total).max()
    if np.abs(parts - parts.swapaxes(1, 2)).max() > slack or np.linalg.eigvalsh(parts).min() < -slack:
        return "its covariance is not symmetric and positive, or is less than its independent part"
    if np.linalg.eigvalsh(total[:2, :2])[0] <= 0:
        return "its covariance is zero, which means unknown"
    return None
