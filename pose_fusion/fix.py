"""A pose from the last few observations alone, owing nothing to the filter: for the start, and when lost."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from localization_core.geometry import Array, Point, Pose2, mounted
from localization_core.least_squares import minimize, robust_cost
from localization_core.observation import Observation, Source
from pose_fusion.extras import Memory, prior
from pose_fusion.hypotheses import HEADING_SIGMA, HEADINGS, HOPELESS
from pose_fusion.motion import POSE, YAW, Motion

WIDTH = 1.5
"""Of the loss, in sigmas. Narrower than usual, since half of the rows may be outliers."""
INLIER = 3.0
"""Sigmas."""
MIN_INLIER_SHARE = 0.6
MIN_INLIERS = 4
"""Two unknowns, and two rows to check them."""
INFLATION = 4.0
"""On the covariance. The filter cannot know that a fix shares its errors with the observations to come."""
MAX_SIGMA = 0.5
"""A fix less certain than this share of its distance to the landmarks is too bent for a Gaussian."""
MAX_PLACES = 4
MAX_SPREAD = 200.0
"""Metres. A fix that is less certain says nothing about a site."""

WIDE = 0.5
"""Beyond this share of that distance, a filter that linearises about the fix can settle in the wrong place.
The fix is then cut into tiles, each a hypothesis of its own."""
TILE_SIGMA = 0.15
"""As a share of the same distance. Tiles lie two sigmas apart, so that their sum is even."""
TILE_RINGS, MAX_TILES = 3, 40
"""How far out from each solution tiles are tried, and how many of the likeliest are kept."""

HEADROOM = 2.0
"""Metres above the highest landmark, or below the floor, beyond which a fix is an echo. On the ground the low
anchors are heard by way of the ceiling, and all measurements then agree on a place above the roof."""
ROOM_HEIGHT = 1.5
"""Landmarks that reach less high above the floor say nothing about where the ceiling is."""


class Sighting(NamedTuple):
    """An observation, and where dead reckoning had the robot at its time."""

    observation: Observation
    reckoned: Pose2


class Candidate(NamedTuple):
    """One pose that explains the window."""

    pose: Array
    covariance: Array
    cost: float
    """Negative log-likelihood, with repeated rows counted for what they are worth."""
    inlier_share: float


class Window:
    """Recent sightings as one least-squares problem in the present pose."""

    def __init__(
        self,
        sightings: Sequence[Sighting],
        now: tuple[float, Pose2],
        motion: Motion,
        calibration: Memory,
        noise_factors: Mapping[str, float],
    ) -> None:
        self._motion = motion
        self._observations = [sighting.observation for sighting in sightings]
        self._earlier = [now[1].to(sighting.reckoned) for sighting in sightings]
        # The robot was not quite where dead reckoning says: by unseen motion, and by a tenth of the seen.
        self._blur = [
            motion.wander * (now[0] - observation.t) + 0.1 * math.hypot(earlier.x, earlier.y)
            for observation, earlier in zip(self._observations, self._earlier, strict=True)
        ]
        self._priors = [
            np.array([prior(state, calibration) for state in o.extras]).reshape(-1, 2).T
            for o in self._observations
        ]
        self._white = [o.noise.diagonal() * noise_factors.get(o.kind, 1.0) for o in self._observations]
        rows = [row for observation in self._observations for row in observation.sources]
        self.heard = Counter(source for row in rows for source in row)
        self._repeats = _repeats(rows)
        self._blunt = [is_blunt(o) for o in self._observations for _ in o.sources]
        self._blunt_rows = list(compress(rows, self._blunt))

    def solve(self, landmarks: Mapping[Source, Point]) -> list[Candidate] | str:
        """Every pose that explains the window, best first, or the reason why there is none."""
        marks = np.array([landmarks[source] for source in self.heard])
        starts = self._starts(marks)
        axes = [axis for axis in self._motion.free if axis != YAW]
        sigma = self._sigma(starts[0])

        def problem(positions: Array) -> tuple[Array, Array]:
            starts[:, axes] = positions
            residual, jacobian = self._linearize(starts)
            return residual / sigma, jacobian[..., axes] / sigma[:, None]

        found = minimize(problem, starts[:, axes], width=WIDTH)
        starts[:, axes] = found.parameters[found.cost.argmin()]
        sigma = self._sigma(starts[0])  # some errors grow with distance, so weigh again where the robot is
        found = minimize(problem, found.parameters, width=WIDTH, steps=8)
        starts[:, axes] = found.parameters

        candidates: list[Candidate] = []
        order = np.argsort(found.cost, kind="stable")
        if 2 in axes:
            order = order[_indoors(starts[order, 2], landmarks)]
            if not len(order):
                return "the measurements point far above or below the landmarks, as echoes do near the floor"
        for i in order:
            covariance = np.zeros((POSE, POSE))
            covariance[np.ix_(axes, axes)] = found.covariance[i] * self._repeats * INFLATION
            covariance[YAW, YAW] = HEADING_SIGMA**2 if YAW in self._motion.free else 0.0
            share = float(np.mean(np.abs(found.residuals[i]) < INLIER))
            new = Candidate(starts[i].copy(), covariance, found.cost[i] / self._repeats, share)
            if candidates and new.cost > candidates[0].cost + HOPELESS:
                break
            if not any(_same(new, old) for old in candidates):
                candidates.append(new)
        reach = max(float(np.linalg.norm(marks - candidates[0].pose[:YAW], axis=1).mean()), 2.0)
        return self._objection(candidates, reach, len(sigma)) or self._tiled(candidates, reach, sigma)

    def judge(self, pose: Array) -> tuple[Candidate, float]:
        """How well a given pose explains the window, and by how many metres a typical row misses it."""
        residual, jacobian = self._linearize(pose[None])
        whitened = residual[0] / self._sigma(pose)
        cost = float(robust_cost(whitened, WIDTH)) / self._repeats
        share = float(np.mean(np.abs(whitened) < INLIER))
        miss = np.abs(residual[0]) / np.maximum(np.linalg.norm(jacobian[0, :, :YAW], axis=1), 1e-3)
        return Candidate(pose, np.zeros((POSE, POSE)), cost, share), float(np.median(miss))

    def blunt_cost(self, pose: Array) -> float:
        """The cost of a pose by the blunt rows alone; 0 if there are none."""
        if not self._blunt_rows:
            return 0.0
        whitened = self._linearize(pose[None])[0][0] / self._sigma(pose)
        return float(robust_cost(whitened[self._blunt], WIDTH)) / _repeats(self._blunt_rows)

    def _objection(self, candidates: list[Candidate], reach: float, rows: int) -> str | None:
        best = candidates[0]
        vague = best.covariance[:2, :2].trace() / INFLATION > (MAX_SIGMA * reach) ** 2
        vague = vague and not self._is_straight(best)
        places = max(Counter(float(candidate.pose[YAW]) for candidate in candidates).values())
        if rows < MIN_INLIERS:
            return "too few measurements have arrived"
        if best.inlier_share < MIN_INLIER_SHARE or best.inlier_share * rows < MIN_INLIERS:
            return (
                f"no position fits more than {best.inlier_share:.0%} of the measurements; "
                "check the positions and ids in the site file, and look for blocked lines of sight"
            )
        if vague or places > MAX_PLACES:
            names = ", ".join(str(source) for source in sorted(self.heard)[:6])
            advice = "more landmarks must be heard, or the lengths are not in metres"
            return f"what is in view ({names}) does not fix a position; {advice}"
        for candidate in candidates:  # a height that nothing fixes is still within reach of the landmarks
            if candidate.covariance[2, 2] > reach**2:
                shrink = np.array([1.0, 1.0, reach / math.sqrt(candidate.covariance[2, 2]), 1.0])
                candidate.covariance[:] *= np.outer(shrink, shrink)
        return None

    def _tiled(self, candidates: list[Candidate], reach: float, sigma: Array) -> list[Candidate]:
        """Narrow Gaussians that together follow a wide, bent likelihood (Alspach and Sorenson, 1972)."""
        if not self._needs_tiles(candidates, reach):
            return candidates
        best, spread = candidates[0], TILE_SIGMA * reach
        poses = _lattice(candidates, 2 * spread)
        residual, jacobian = self._linearize(poses)
        residual, jacobian = residual / sigma, jacobian[..., :2] / sigma[:, None]
        # One Gauss-Newton step, held back by the tile, finds a valley that runs between the centres.
        worth = 1 / (self._repeats * INFLATION)
        weighted = (worth * jacobian / (1 + (residual / WIDTH) ** 2)[..., None]).swapaxes(1, 2)
        within = np.linalg.inv(weighted @ jacobian + np.eye(2) / spread**2)
        steps = (within @ weighted @ residual[..., None])[..., 0]
        poses[:, :2] += steps
        costs = worth * robust_cost(self._linearize(poses)[0] / sigma, WIDTH)
        costs += 0.5 * ((steps * steps).sum(-1) / spread**2 - np.log(np.linalg.det(within)))
        costs += best.cost - costs.min()
        covariances = np.tile(best.covariance, (len(poses), 1, 1))
        covariances[:, :2, :2] = within
        likeliest = np.argsort(costs, kind="stable")[:MAX_TILES]
        return [Candidate(poses[i], covariances[i], float(costs[i]), best.inlier_share) for i in likeliest]

    def _needs_tiles(self, candidates: list[Candidate], reach: float) -> bool:
        """Only rows sharper than a tile can trap a filter. With vague ones it stays wide, and recovers."""
        widths = np.sqrt([np.linalg.eigvalsh(one.covariance[:2, :2])[-1] for one in candidates]) / reach
        narrow = widths[0] <= TILE_SIGMA or widths.max() <= WIDE
        if narrow or 2 in self._motion.free or self._is_straight(candidates[0]):
            return False
        slopes = np.linalg.norm(self._linearize(candidates[0].pose[None])[1][0, :, :2], axis=1)
        # Doubt about the landmarks' own places is not to be cut up: choosing a tile would hide it.
        floor = self._sigma(candidates[0].pose, permanent_only=True)
        return bool(np.any(slopes * TILE_SIGMA * reach > floor))

    def _is_straight(self, candidate: Candidate) -> bool:
        """Whether the rows name a place outright, as a satellite fix does. Then no spread bends them."""
        spread = math.sqrt(candidate.covariance[:2, :2].trace())
        steps = spread * np.vstack((np.eye(2, POSE), -np.eye(2, POSE)))
        slopes = self._linearize(candidate.pose + steps)[1][..., :2]
        return spread < MAX_SPREAD and np.allclose(slopes, slopes[0])

    def _starts(self, marks: Array) -> Array:
        """The middle of the landmarks and a ring round them, so that both sides of any line are tried."""
        middle = marks.mean(axis=0)
        radius = max(float(np.linalg.norm(marks[:, :2] - middle[:2], axis=1).max()), 1.0)
        angles = 0.3 + np.arange(6) * math.tau / 6
        ring = [(0.01, 0.02), *zip(radius * np.cos(angles), radius * np.sin(angles), strict=True)]
        heights = middle[2] + np.array([-1.5, 1.5]) if 2 in self._motion.free else [self._motion.height]
        headings = HEADINGS if YAW in self._motion.free else (0.0,)
        return np.array(
            [(middle[0] + x, middle[1] + y, z, yaw) for x, y in ring for z in heights for yaw in headings]
        )

    def _poses(self, present: Array) -> list[Array]:
        return [
            np.concatenate((mounted(present, (x, y, 0.0))[0], present[..., YAW:] + yaw), axis=-1)
            if x or y or yaw
            else present
            for x, y, yaw in self._earlier
        ]

    def _linearize(self, present: Array) -> tuple[Array, Array]:
        triples = zip(self._observations, self._poses(present), self._priors, strict=True)
        parts = [observation.linearize(pose, means) for observation, pose, (means, _) in triples]
        return np.concatenate([p.residual for p in parts], -1), np.concatenate([p.by_pose for p in parts], -2)

    def _sigma(self, present: Array, *, permanent_only: bool = False) -> Array:
        """The spread of each row, counting as noise the extra states: all, or those that never change."""
        variances = []
        for i, pose in enumerate(self._poses(present)):
            means, unknown = self._priors[i]
            linear = self._observations[i].linearize(pose, means)
            blurred = self._blur[i] ** 2 * (linear.by_pose[:, :2] ** 2).sum(axis=1)
            if permanent_only:
                unknown = unknown * [math.isinf(state.tau) for state in self._observations[i].extras]
            variances.append(self._white[i] + linear.by_extras**2 @ unknown + blurred)
        sigma: Array = np.sqrt(np.concatenate(variances))
        return sigma


def is_blunt(observation: Observation) -> bool:
    """See `Observation`."""
    return getattr(observation, "blunt", False)


def _repeats(rows: Sequence[tuple[Source, ...]]) -> float:
    """By how much the rows overstate their worth. A source's errors recur, so it counts for two at most."""
    return max(1.0, len(rows) / (2 * len({source for row in rows for source in row})))


def _indoors(heights: Array, landmarks: Mapping[Source, Point]) -> NDArray[np.bool_]:
    levels = [z for _, _, z in landmarks.values()]
    floor, top = min(0.0, *levels), max(levels)
    headroom = HEADROOM if top - floor >= ROOM_HEIGHT else math.inf
    inside: NDArray[np.bool_] = (floor - headroom < heights) & (heights < top + headroom)
    return inside


def _lattice(candidates: Sequence[Candidate], spacing: float) -> Array:
    """Poses on one square grid, round each candidate and with its heading.

    Where all headings fit alike, neighbours take them in turns, and as many tiles cover twice the floor.
    """
    best, near = candidates[0], range(-TILE_RINGS, TILE_RINGS + 1)
    alike = {float(one.pose[YAW]) for one in candidates if one.cost < best.cost + 1.0}
    stride = 2 if len(alike) == len(HEADINGS) else 1
    cells = set()
    for candidate in candidates:
        column, row = np.rint((candidate.pose[:2] - best.pose[:2]) / spacing).tolist()
        z, yaw = candidate.pose[2:].tolist()
        turn = column + row + HEADINGS.index(yaw)
        cells |= {(column + i, row + j, z, yaw) for i in near for j in near if (turn + i + j) % stride == 0}
    poses: Array = np.array(sorted(cells))
    poses[:, :2] = best.pose[:2] + spacing * poses[:, :2]
    return poses


def _same(new: Candidate, old: Candidate) -> bool:
    if new.pose[YAW] != old.pose[YAW]:
        return False
    apart = (new.pose - old.pose)[:YAW]
    return bool(apart @ np.linalg.solve(old.covariance[:YAW, :YAW] + 1e-6 * np.eye(YAW), apart) < 1.0)
