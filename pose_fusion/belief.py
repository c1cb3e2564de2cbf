"""One Gaussian over the state, and the Kalman steps on it.

No step changes its input, so keeping a reference is all it takes to wind the filter back. At these sizes a
call into NumPy costs more than its arithmetic, and `dot` half of what `@` does.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from localization_core.geometry import MAX_COORDINATE, Array
from localization_core.observation import ExtraState, Source
from pose_fusion.extras import Extras, Indices, Memory, enters_faulty, is_calibration, prior
from pose_fusion.motion import POSE, Motion, Move
from pose_fusion.results import Learnt
from pose_fusion.smoother import Corrected, Marked, Predicted, Resized, Started, Trail

STALENESS = 2.0
"""On the spread of a stored calibration: its correlations are gone, and load and temperature change."""


class Belief(NamedTuple):
    """The state is the pose, then the motion model's own states, then the extra states."""

    mean: Array
    covariance: Array
    extras: Extras
    last_used: Array
    """For each state, when an observation last needed it."""
    log_weight: float
    """Against the other hypotheses."""
    trail: Trail | None
    """The steps that led here, if the run is to be smoothed."""
    odometer: float = 0.0
    """Metres travelled since it started."""
    common: Array | None = None
    """The part of the covariance that other robots' errors may have a share in; None before any meeting."""

    def predict(self, motion: Motion, move: Move, scaling: Array) -> "Belief":
        """Carry the belief across a move, with the model's noise multiplied by `scaling`."""
        extras, first = self.extras, self.extras.first
        step = motion.predict(self.mean[:first], move)
        decay = np.exp(extras.per_second * move.dt + extras.per_metre * step.travelled)
        mean = self.mean * decay
        mean[:first] = step.mean
        jacobian = extras.identity * decay
        jacobian[:first, :first] = step.jacobian
        covariance = jacobian.dot(self.covariance).dot(jacobian.T)
        noise = extras.identity * extras.noise(mean, decay, move.dt)
        noise[:first, :first] = step.noise * scaling
        covariance += noise
        trail = self.trail and Trail(self.trail, Predicted(step.jacobian, decay))
        odometer = self.odometer + step.travelled
        common = None if self.common is None else jacobian @ self.common @ jacobian.T
        return Belief(mean, covariance, extras, self.last_used, self.log_weight, trail, odometer, common)

    def correct(self, residual: Array, jacobian: Array, cross: Array, precision: Array) -> "Belief":
        """The Kalman update. `cross` is H P and `precision` the inverse of the innovation covariance."""
        gain = cross.T.dot(precision)
        covariance = self.covariance - gain.dot(cross)
        covariance = (covariance + covariance.T) * 0.5
        trail = self.trail and Trail(self.trail, Corrected(residual, jacobian, gain, precision))
        common = self.common
        if common is not None:
            kept = np.eye(len(gain)) - gain @ jacobian
            common = kept @ common @ kept.T
        return Belief(
            self.mean + gain.dot(residual),
            covariance,
            self.extras,
            self.last_used,
            self.log_weight,
            trail,
            self.odometer,
            common,
        )

    def carrying(self, states: tuple[ExtraState, ...], now: float) -> tuple["Belief", Indices]:
        """The belief with these extra states in it, and where they are."""
        belief = self
        try:
            where = self.extras.where(states)
        except KeyError:
            belief = self._resized(states, now)
            where = belief.extras.where(states)
        last_used = belief.last_used.copy()
        last_used[where] = now
        return belief._replace(last_used=last_used), where

    def marked(self, t: float) -> "Belief":
        """The same belief, with a note for the smoother that an estimate is wanted here."""
        mark = Marked(t, self.mean[:POSE].copy(), self.covariance[:POSE].copy())
        return self._replace(trail=Trail(self.trail, mark))

    def calibration(self) -> Memory:
        """What is known of the extra states that hold everywhere, carried or not."""
        return {**self.extras.memory, **self._marginals(self.extras.states)}

    def learnt(self, i: int, name: str, source: Source | None, unit: str) -> Learnt:
        """One state as a record."""
        return Learnt(name, source, float(self.mean[i]), math.sqrt(self.covariance[i, i]), unit)

    def _marginals(self, states: Sequence[ExtraState]) -> Memory:
        where = {state: self.extras.index[state] for state in states if is_calibration(state)}
        return {state[:2]: self.learnt(i, state.name, state.source, state.unit) for state, i in where.items()}

    def _resized(self, wanted: Sequence[ExtraState], now: float) -> "Belief":
        old = self.extras
        kept = old.keep(wanted, self.last_used.tolist(), now)
        new = [state for state in wanted if state not in old.index]
        leaving = self._marginals([state for state in old.states if state not in kept])
        faulty = old.faulty.union(state for state in new if enters_faulty(state, old.memory))
        extras = Extras(old.first, kept + new, {**old.memory, **leaving} if leaving else old.memory, faulty)
        rows = [*range(old.first), *(old.index[state] for state in kept)]
        means, variances = zip(*(prior(state, old.memory) for state in new), strict=True)
        covariance = np.diag(np.concatenate((np.zeros(len(rows)), variances)))
        covariance[: len(rows), : len(rows)] = self.covariance[np.ix_(rows, rows)]
        return Belief(
            np.concatenate((self.mean[rows], means)),
            covariance,
            extras,
            np.concatenate((self.last_used[rows], np.full(len(new), now))),
            self.log_weight,
            self.trail and Trail(self.trail, Resized(rows, len(self.mean))),
            self.odometer,
            None if self.common is None else np.pad(self.common[np.ix_(rows, rows)], (0, len(new))),
        )


def start(
    motion: Motion, pose: Array, covariance: Array, earlier: Belief | None, trail: Trail | None
) -> Belief:
    """A belief at `pose` with the calibration of an `earlier` one, but not its opinion of the place."""
    size = POSE + len(motion.sigmas)
    mean = np.concatenate((pose, np.zeros(len(motion.sigmas))))
    full = np.diag(np.concatenate((np.zeros(POSE), motion.sigmas**2)))
    full[:POSE, :POSE] = covariance
    extras = Extras(size, (), {}, frozenset())
    if earlier is not None:
        extras = Extras(size, (), earlier.calibration(), earlier.extras.faulty)
        learnt = slice(POSE, POSE + len(motion.calibrates))
        mean[learnt], full[learnt, learnt] = earlier.mean[learnt], earlier.covariance[learnt, learnt]
    return Belief(mean, full, extras, np.zeros(size), 0.0, trail and Trail(trail, Started()))


def recalled(motion: Motion, calibration: Iterable[Learnt]) -> Belief:
    """A belief that knows no place, only the calibration of an earlier run, to pass to `start`."""
    memory: Memory = {
        (item.name, item.source): item._replace(sigma=item.sigma * STALENESS)
        for item in calibration
        if abs(item.value) < MAX_COORDINATE and 0 < item.sigma < MAX_COORDINATE
    }
    belief = start(motion, np.zeros(POSE), np.zeros((POSE, POSE)), None, None)
    for i, (name, _) in enumerate(motion.calibrates, POSE):
        if known := memory.get((name, None)):
            belief.mean[i], belief.covariance[i, i] = (
                known.value,
                min(known.sigma**2, belief.covariance[i, i]),
            )
    wheels = {(name, None) for name, _ in motion.calibrates}
    radios = {key: item for key, item in memory.items() if key not in wheels}
    return belief._replace(extras=Extras(len(belief.mean), (), radios, frozenset()))
