"""Starting from nothing, noticing that the track is lost, and starting again."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from localization_core.geometry import Array, Point, Pose2, wrap
from localization_core.measurements import InitialPose
from localization_core.observation import Source
from pose_fusion.belief import Belief
from pose_fusion.fix import Candidate, Sighting, Window, is_blunt
from pose_fusion.hypotheses import HEADING_SIGMA, HEADINGS
from pose_fusion.motion import POSE, YAW, Motion
from pose_fusion.update import Fit

WINDOW_SECONDS, WINDOW_ROWS = 0.6, 8
"""A window reaches back until it has this much of both."""
WINDOW_AGE, WINDOW_SIGHTINGS = 30.0, 40
"""It never reaches back further than either of these."""
ENOUGH_ROWS = 50
"""A fast radio's window is thinned to about so many; more would only repeat the same errors."""
RETRY = 0.5
"""Seconds between two attempts at a fix."""
CHECK = 1.0
"""Seconds between two checks of a track against blunt observations."""

POOR = 3.0
"""Sigmas beyond which a row speaks against the track."""
SUSPICIOUS = 0.3
"""The share of such rows at which a fix is tried. A robot moved sideways still fits half of its anchors."""
CALM = 0.1
SUSPICION_SECONDS, SUSPICION_ROWS = 0.5, 6
"""That share is a running mean over the longer of these."""

CONVINCING_SHARE = 0.8
CONVINCING_MARGIN = 0.25
CONVINCING_COST = 6.0
"""A fix replaces the track if it fits this share of the rows, this much more of them than the track does,
and is this much likelier in log-likelihood."""
USUAL_COST = 1.0
"""About the least that a right pose costs. It spares the search where no fix could be convincing."""
LOST_SHARE = 0.5
"""A track that fits no more than this share of the rows is lost, whether or not there is a fix."""

FLOOR_METRES, FLOOR_RADIANS = 0.2, 0.1
"""Nobody places a robot, or clicks on a map, better than this."""
UNKNOWN_HEIGHT_SIGMA = 1.0


class Watch(NamedTuple):
    """The recent observations, and how badly the track has been fitting them. Never changed."""

    sightings: tuple[Sighting, ...] = ()
    suspicion: float = 0.0
    last_attempt: float = -math.inf
    sound: Belief | None = None
    """The last belief from before any suspicion: its calibration is unspoilt."""
    doubt: float = 0.0
    """Metres by which a lost track seems to be off; 0 if it is not lost."""
    reason: str = "no usable measurement of a listed landmark has arrived"
    """Why the last attempt gave no fix."""

    def after(self, sighting: Sighting, fit: Fit | None, belief: Belief | None) -> "Watch":
        """Note an observation and, if there is a track, how it fitted."""
        sightings = (*self.sightings[1 - WINDOW_SIGHTINGS :], sighting)
        if fit is None:
            return self._replace(sightings=sightings)
        rows = len(fit.squared)
        elapsed = sighting.observation.t - self.sightings[-1].observation.t if self.sightings else math.inf
        rate = min(rows / (rows + SUSPICION_ROWS), elapsed / SUSPICION_SECONDS)
        poor = sum([squared > POOR**2 for squared in fit.squared.tolist()])
        suspicion = self.suspicion + rate * (poor / rows - self.suspicion)
        sound = belief if suspicion < CALM or self.sound is None else self.sound
        doubt = self.doubt if suspicion > SUSPICIOUS else 0.0
        return Watch(sightings, suspicion, self.last_attempt, sound, doubt, self.reason)

    def heard(self) -> set[Source]:
        """What the sightings were measured against."""
        return {
            source for sighting in self.sightings for row in sighting.observation.sources for source in row
        }

    def is_due(self, t: float, *, tracking: bool) -> bool:
        """Whether to try a fix now."""
        if t - self.last_attempt < RETRY or not self.sightings:
            return False
        if tracking and self.suspicion <= SUSPICIOUS:  # blunt rows raise none, and are checked now and then
            recent = (sighting.observation for sighting in self.sightings[-2:])
            if t - self.last_attempt < CHECK or not any(map(is_blunt, recent)):
                return False
        first, last = self.sightings[0].observation.t, self.sightings[-1].observation.t
        full = last - first >= WINDOW_SECONDS or len(self.sightings) == WINDOW_SIGHTINGS
        return full and last > max(self.last_attempt, t - WINDOW_AGE)

    def coarse(self) -> "Watch":
        """The same with only the coarse forms of the observations, for those that offer one."""
        forms = ((getattr(s.observation, "coarse", None), s.reckoned) for s in self.sightings)
        return self._replace(sightings=tuple(Sighting(form, at) for form, at in forms if form is not None))

    def window(self, now: tuple[float, Pose2], motion: Motion, noise_factors: Mapping[str, float]) -> Window:
        """The newest sightings, as few as will do: older ones may be from before the robot was carried."""
        chosen: list[Sighting] = []
        rows = 0
        for sighting in reversed(self.sightings):
            age = now[0] - sighting.observation.t
            if age > WINDOW_AGE or (rows >= WINDOW_ROWS and age > WINDOW_SECONDS):
                break
            chosen.append(sighting)
            rows += len(sighting.observation.sources)
        chosen = chosen[:: max(1, rows // ENOUGH_ROWS)]
        return Window(chosen, now, motion, self.sound.calibration() if self.sound else {}, noise_factors)


def challenge(
    window: Window, track: Belief, landmarks: Mapping[Source, Point]
) -> tuple[list[Candidate], float, str]:
    """Candidates that should replace a suspected track; else none, how far off it seems, and why."""
    defence, miss = window.judge(track.mean[:POSE])
    blunt_cost = window.blunt_cost(defence.pose)
    if defence.inlier_share > 1 - CONVINCING_MARGIN and blunt_cost < CONVINCING_COST + USUAL_COST:
        return [], 0.0, ""
    doubt = miss if defence.inlier_share <= LOST_SHARE else 0.0
    found = window.solve(landmarks)
    if isinstance(found, str):
        return [], doubt, found
    best = found[0]
    fits_more = best.inlier_share >= defence.inlier_share + CONVINCING_MARGIN
    beats = fits_more and best.cost <= defence.cost - CONVINCING_COST
    beats = beats or window.blunt_cost(best.pose) <= blunt_cost - CONVINCING_COST
    if best.inlier_share < CONVINCING_SHARE or not beats:
        return [], doubt, "no other position fits them clearly better"
    if track.covariance[YAW, YAW] > 0:  # a robot that slid or was pushed still points the same way
        yaw = float(track.mean[YAW])
        near = min(found, key=lambda candidate: candidate.cost + 10 * abs(wrap(candidate.pose[YAW] - yaw)))
        pose, covariance = near.pose.copy(), near.covariance.copy()
        pose[YAW], covariance[YAW, YAW] = yaw, min(track.covariance[YAW, YAW], HEADING_SIGMA**2)
        found.append(Candidate(pose, covariance, near.cost - math.log(len(HEADINGS)), near.inlier_share))
    return found, 0.0, ""


def told(given: InitialPose, motion: Motion, height: float) -> list[Candidate]:
    """The candidates that a given pose stands for. `height` is a guess for a robot that flies."""
    flies, turns = 2 in motion.free, YAW in motion.free
    headings: tuple[float, ...] = (given.yaw or 0.0,)
    sigma_yaw = max(given.sigma_yaw, FLOOR_RADIANS)
    if not turns:
        headings, sigma_yaw = (0.0,), 0.0
    elif given.yaw is None or sigma_yaw > 2 * HEADING_SIGMA:
        headings, sigma_yaw = HEADINGS, HEADING_SIGMA
    sigma = max(given.sigma_xy, FLOOR_METRES)
    covariance = np.diag([sigma, sigma, UNKNOWN_HEIGHT_SIGMA if flies else 0.0, sigma_yaw]) ** 2
    z = height if flies else motion.height
    return [Candidate(np.array([given.x, given.y, z, yaw]), covariance, 0.0, 1.0) for yaw in headings]


def adds_nothing(given: Candidate, pose: Array, covariance: Array) -> bool:
    """Whether a given pose agrees with a track that is already more certain, as when Nav2 repeats it."""
    apart = np.abs(given.pose - pose)
    apart[YAW] = abs(wrap(apart[YAW]))
    limits = np.array([FLOOR_METRES, FLOOR_METRES, math.inf, FLOOR_RADIANS])
    return bool(np.all(apart <= limits) and np.all(covariance.diagonal() <= given.covariance.diagonal()))
