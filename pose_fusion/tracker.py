"""The filter's whole step: predict, update, watch, and start again when needed."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from localization_core.geometry import ORIGIN, Point
from localization_core.measurements import InitialPose, Measurement
from localization_core.observation import Observation, Source
from pose_fusion import hypotheses, recovery
from pose_fusion.belief import Belief, start
from pose_fusion.blame import blame
from pose_fusion.encounters.meeting import Meeting, meet
from pose_fusion.fix import Candidate, Sighting
from pose_fusion.hypotheses import Bank
from pose_fusion.motion import Motion, Move
from pose_fusion.slip import Slip
from pose_fusion.smoother import Started, Trail
from pose_fusion.trust import Trust
from pose_fusion.update import Fit, update

BLIND = 2.0
"""Seconds. Inside a longer move the robot's path is unknown, unless it stood still."""
NEAR = 0.2
"""Seconds before the end of such a move, or the first sample, within which observations still count."""
PROMPT = 0.01
"""Seconds. Without odometry so short a move is lost in the noise, and not worth a second prediction."""


class Tracker:
    """Everything that is known at one sample of the leading stream.

    `step` returns a new tracker, and the fields are never changed in place, so old trackers stay valid.
    """

    def __init__(
        self, motion: Motion, landmarks: Mapping[Source, Point], known: Belief, *, smooth: bool
    ) -> None:
        self._motion, self._landmarks, self._smooth = motion, landmarks, smooth
        self._reckoned = ORIGIN
        self._tried = 0
        self.sample: Measurement | None = None
        self.move: Move | None = None
        self.bank: Bank = ()
        self.located = False
        """Whether the hypotheses have ever agreed on a place."""
        self.trust = Trust({}, {})
        self.slip = Slip.first(motion)
        self.watch = recovery.Watch(sound=known)
        self.fits: tuple[tuple[Observation, Fit], ...] = ()
        """How the observations of the last step fitted."""
        self.recovered: tuple[float, float] | None = None
        """When a fix last replaced the track, and how many metres apart the two were."""
        self.met = -math.inf
        """When a meeting with another robot last fitted."""

    def step(
        self, sample: Measurement, observations: Sequence[Observation], given: InitialPose | None
    ) -> "Tracker":
        """Advance to `sample`, fusing each observation, in order, where the robot was at its time."""
        new = object.__new__(Tracker)  # as copy.copy, in a tenth of the time
        new.__dict__.update(self.__dict__)
        new.sample, new.fits = sample, ()
        new.move = None if self.sample is None else self._motion.move(self.sample, sample, self.move)
        new._advance(sample.t, new.move or Move(0.0), observations, given)
        return new

    def _advance(
        self, t: float, move: Move, observations: Sequence[Observation], given: InitialPose | None
    ) -> None:
        if given is not None:
            self._accept(given)
        blind = move.dt == 0.0 or (move.dt > BLIND and max(map(abs, move.delta)) > 0.1)
        done = 0.0
        for observation in observations:
            if blind and t - observation.t > NEAR:
                continue
            at_once = blind or (self._motion.wander > 0 and t - observation.t <= PROMPT)
            reached = 1.0 if at_once else 1.0 - (t - observation.t) / move.dt
            self._predict(move, done, reached)
            if isinstance(observation, Meeting):
                self._meet(observation)
            else:
                self._fuse(observation)
            done = reached
        self._predict(move, done, 1.0)
        if self.watch.is_due(t, tracking=self.located or self._nothing_new()):
            self._try_fix(t)
        if self.bank and not self.located:
            self.located = hypotheses.agree(self.bank, slice(0, 2), hypotheses.ONE_PLACE)
        if self._smooth:
            self.bank = tuple(belief.marked(t) for belief in self.bank)

    def _predict(self, move: Move, start: float, end: float) -> None:
        if end > start:
            part = move.part(start, end)
            self._reckoned = self._reckoned.compose(part.delta)
            self.bank = tuple([belief.predict(self._motion, part, self.slip.scaling) for belief in self.bank])

    def _fuse(self, observation: Observation) -> None:
        sighting = Sighting(observation, self._reckoned)
        placing = any(observation.sources)  # a compass has none, and can neither find a place nor doubt one
        if not self.bank:
            self.watch = self.watch.after(sighting, None, None) if placing else self.watch
            return
        factor, distrust = self.trust.noise_factor(observation), self.trust.distrust(observation)
        results = [update(belief, observation, factor, distrust) for belief in self.bank]
        best, fit = results[0]
        if placing:
            self.slip = self.slip.after(self.bank[0], best, self._motion.pooling)
        if len(results) == 1:
            self.bank = (blame(best),)
        else:
            self.bank = hypotheses.weighed(
                [blame(b) for b, _ in results], [f.log_likelihood for _, f in results]
            )
        self.trust = self.trust.after(observation, fit)
        self.watch = self.watch.after(sighting, fit, best) if placing else self.watch
        self.fits += ((observation, fit),)

    def _meet(self, meeting: Meeting) -> None:
        """A peer is no landmark: it makes no fix, casts no doubt on the track and teaches no noise level."""
        if not self.bank:
            return
        results = [meet(belief, meeting, self.trust.distrust(meeting)) for belief in self.bank]
        best, fit = results[0]
        self.bank = (
            hypotheses.weighed(
                [b for b, _ in results], [meeting.novelty * f.log_likelihood for _, f in results]
            )
            if len(results) > 1
            else (best,)
        )
        self.trust = self.trust._replace(strain=self.trust.after(meeting, fit).strain)
        self.met = meeting.t if fit.used.all() else self.met
        self.fits += ((meeting, fit),)

    def _nothing_new(self) -> bool:
        """Whether there are hypotheses, and no more is in view than when they were made."""
        return bool(self.bank) and len(self.watch.heard()) <= self._tried

    def _try_fix(self, t: float) -> None:
        window = self.watch.window((t, self._reckoned), self._motion, self.trust.noise_factors)
        if self.located or self._nothing_new():
            found, doubt, reason = recovery.challenge(window, self.bank[0], self._landmarks)
            if found:
                self.recovered = t, float(np.linalg.norm(found[0].pose[:3] - self.bank[0].mean[:3]))
        else:
            solved, self._tried = window.solve(self._landmarks), len(self.watch.heard())
            if isinstance(solved, str) and (coarse := self.watch.coarse()).is_due(t, tracking=False):
                solved = coarse.window((t, self._reckoned), self._motion, {}).solve(self._landmarks)
            found, doubt, reason = ([], 0.0, solved) if isinstance(solved, str) else (solved, 0.0, "")
        self.watch = self.watch._replace(last_attempt=t, doubt=doubt, reason=reason)
        if found:
            self._start(found)

    def _accept(self, given: InitialPose) -> None:
        heights = [z for _, _, z in self._landmarks.values()] or [0.0]
        height = float(self.bank[0].mean[2]) if self.bank else max(heights) / 2
        candidates = recovery.told(given, self._motion, height)
        tracking = self.located and len(candidates) == 1 and not self.watch.doubt
        if not (tracking and recovery.adds_nothing(candidates[0], *hypotheses.moments(self.bank))):
            self._start(candidates)
            self.watch = self.watch._replace(sightings=())
        self.located = True

    def _start(self, candidates: list[Candidate]) -> None:
        trail = (self.bank[0].trail if self.bank else Trail(None, Started())) if self._smooth else None
        beliefs = [start(self._motion, c.pose, c.covariance, self.watch.sound, trail) for c in candidates]
        self.bank = hypotheses.weighed(beliefs, [-c.cost / hypotheses.EVIDENCE for c in candidates])
        self.trust = self.trust._replace(strain={})
        self.watch = self.watch._replace(suspicion=0.0, doubt=0.0)
