"""Measurements in, estimates out. The node and replay run this same class."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from localization_core.errors import InputError, LocalizationError
from localization_core.findings import Finding
from localization_core.geometry import MAX_COORDINATE, Array, Point, Pose2, wrap
from localization_core.measurements import MAX_TIME, InitialPose, Measurement, Odometry
from localization_core.observation import Observed, Source
from localization_core.site import Site
from pose_fusion import hypotheses
from pose_fusion.belief import recalled
from pose_fusion.clock import MAX_RATE, ClockGuard, RateGuard, Verdict
from pose_fusion.encounters.exchange import Exchange, Radio
from pose_fusion.encounters.measurements import Encounter
from pose_fusion.encounters.settings import read_encounters
from pose_fusion.health import Health
from pose_fusion.motion import POSE, YAW, Move
from pose_fusion.results import Estimate, Learnt, Residual
from pose_fusion.sensors import make_motion, make_sensors
from pose_fusion.smoother import smooth
from pose_fusion.timeline import Timeline
from pose_fusion.tracker import Tracker
from pose_fusion.walking.front_end import FrontEnd
from pose_fusion.walking.measurements import Imu, MagneticField
from pose_fusion.walking.settings import read_walker

FIXED_HEIGHT_VARIANCE = 1e-6
"""Reported for a height that is not estimated, since consumers invert the covariance."""
MAX_GIVEN_SIGMA = 100.0


class Localizer:
    """Fuses the measurements of one robot. Deterministic: it reads no clock and draws no random number.

    With `smooth` it keeps the whole run for `smoothed`; otherwise its memory is bounded. `on_residual` is
    told of every row once its fate is final, which is about a second after it was measured. `calibration`
    is what an earlier run's `calibration()` returned. `fleet` joins it to other robots, if the site has an
    `encounters` section; what they send comes in through `add`.
    """

    def __init__(
        self,
        site: Site,
        *,
        smooth: bool = False,
        calibration: Iterable[Learnt] = (),
        on_residual: Callable[[Residual], None] | None = None,
        fleet: Radio | None = None,
    ) -> None:
        self._encounters, self._fleet = read_encounters(site.root), fleet
        self._site, self._smooth, self._on_residual = site, smooth, on_residual
        self._motion, self._sensors = make_motion(site), make_sensors(site)
        self.landmarks: Mapping[Source, Point] = {
            s: p for one in self._sensors for s, p in one.landmarks.items()
        }
        self._walker = FrontEnd(
            read_walker(site.root.section("walker")),
            lambda subject, what: self._health.event(subject, what, self._timeline.now),
        )
        self._known = recalled(self._motion, calibration)
        self._guard = ClockGuard()
        self._smoothed: list[Estimate] = []
        self._begin()

    def add(self, measurement: Measurement) -> Estimate | None:
        """Take the next measurement to arrive.

        The newest odometry (or tick, without odometry) returns an estimate once there is a position. Bad
        data is dropped and shows in `findings`; only a bad `InitialPose` raises `InputError`.
        """
        if isinstance(measurement, InitialPose):
            self._timeline.given = _checked(measurement)
        elif isinstance(measurement, Imu | MagneticField):
            return self._walk(measurement) if self._site.robot.motion == "steps" else None
        elif self._motion.leads(measurement):
            return self._lead(measurement)
        elif isinstance(measurement, Encounter) and not self._exchange:
            what = "ignored a meeting, since the site file has no encounters section"
            self._health.event("encounters", what, self._timeline.now)
        else:
            rest, meetings = self._exchange.sift(measurement) if self._exchange else (measurement, [])
            for meeting in meetings:
                self._timeline.observe(meeting)
            if rest is not None:
                self._observe(rest)
        return None

    def findings(self) -> list[Finding]:
        """How things stand, in words. The first is about the pose."""
        findings = self._health.findings(self._timeline.tracker)
        return self._exchange.amend(findings) if self._exchange else findings

    def calibration(self) -> list[Learnt]:
        """What has been learnt about wheels and radios."""
        tracker = self._timeline.tracker
        best = tracker.bank[0] if tracker.bank else self._known
        wheels = [
            best.learnt(i, name, None, unit) for i, (name, unit) in enumerate(self._motion.calibrates, POSE)
        ]
        noise = [
            Learnt(f"{kind} noise scale", None, math.sqrt(factor) - 1, math.nan, "")
            for kind, factor in tracker.trust.noise_factors.items()
        ]
        return wheels + noise + sorted(best.calibration().values(), key=lambda learnt: learnt.source or ())

    def relocate(self) -> None:
        """Forget the pose, but not the calibration, and find it again from the radios alone."""
        self._known = recalled(self._motion, self.calibration())
        self._restart()
        self._timeline.given = None

    def finish(self) -> None:
        """Say that the input has ended, so that the last residuals are reported."""
        self._timeline.finish()

    def smoothed(self) -> list[Estimate]:
        """Every estimate that `add` returned, improved by what came after it."""
        if not self._smooth:
            raise LocalizationError("smoothed() needs Localizer(site, smooth=True)")
        bank = self._timeline.tracker.bank
        better = {t: rest for t, *rest in smooth(bank[0].trail if bank else None, decided=len(bank) == 1)}
        run = [
            self._placed(sample, better[old.t][0], better[old.t][1], old.velocity) if old.t in better else old
            for sample, old in self._run
        ]
        return self._smoothed + run

    def _restart(self) -> None:
        self.finish()
        self._smoothed = self.smoothed() if self._smooth else []
        self._sensors = make_sensors(self._site)  # some remember the round before
        self._begin()

    def _begin(self) -> None:
        self._health, self._rates = Health(self.landmarks), RateGuard()
        self._exchange = Exchange(self._encounters, self._fleet) if self._encounters else None
        self._run: list[tuple[Measurement, Estimate]] = []
        tracker = Tracker(self._motion, self.landmarks, self._known, smooth=self._smooth)
        self._timeline = Timeline(tracker, self._on_final)
        self._timeline.given = self._site.robot.initial_pose

    def _walk(self, sample: Imu | MagneticField) -> Estimate | None:
        reckoning, compass = self._walker.add(sample)
        if compass is not None:
            self._timeline.observe(compass)
        return None if reckoning is None else self._lead(reckoning)

    def _lead(self, sample: Measurement) -> Estimate | None:
        if not (abs(sample.t) < MAX_TIME and self._motion.is_valid(sample)):
            what = "dropped a message with NaN, a huge value or a bad quaternion"
            self._health.event("odometry", what, self._timeline.now)
            return None
        verdict = self._guard.judge(sample.t, self._timeline.now)
        if verdict is Verdict.DROP:
            self._health.event("clock", "dropped a message stamped far from the others", self._timeline.now)
            return None
        if verdict is Verdict.RESTART:
            self._restart()
            self._health.event(
                "clock", "started afresh because time went back, as when a bag loops", sample.t
            )
        if not (self._admits("odometry", sample.t) and self._timeline.lead(sample)):
            return None
        tracker = self._timeline.tracker
        estimate = self._estimate(sample, tracker) if tracker.located else None
        if self._exchange:
            self._exchange.tell(sample.t, estimate, tracker)
        if estimate and self._smooth:
            self._run.append((sample, estimate))
        return estimate

    def _observe(self, measurement: Measurement) -> None:
        now = self._timeline.now
        for sensor in self._sensors:
            observed = sensor.observe(measurement)
            if observed is None:
                continue
            if not abs(measurement.t) < MAX_TIME:
                self._health.event(sensor.name, "dropped a measurement whose time is not in seconds", now)
                continue
            self._note(sensor.name, measurement.t, observed)
            observation = observed.observation
            if observation is None or not self._admits(observation.kind, observation.t):
                continue
            if not self._timeline.observe(observation):
                what = "dropped a measurement stamped too far from the robot's time"
                self._health.event(sensor.name, what, now)

    def _admits(self, kind: str, t: float) -> bool:
        if self._rates.admits(kind, t):
            return True
        what = f"dropped messages beyond {MAX_RATE} a second; lower the rate, or check that the stamps rise"
        self._health.event(kind.split()[0], what, self._timeline.now)
        return False

    def _note(self, sensor: str, t: float, observed: Observed) -> None:
        """Account for a measurement's stamp, and for all of it that the filter will not see."""
        now = self._timeline.now
        if now is not None:
            self._health.stamped(sensor, t, now)
        for source in observed.unknown:
            self._health.heard_unknown(source, t if now is None else now)
        if observed.problem:
            self._health.event(sensor, observed.problem, now)
        if observed.impossible and observed.observation is None and not self._timeline.tracker.bank:
            what = "dropped a measurement that no position could give; lengths must be in metres"
            self._health.event(sensor, what, now)
        for sources in observed.impossible:
            self._health.count(t, [sources], [False])
            if self._on_residual is not None:
                self._on_residual(Residual(t, sensor, sources, math.nan, math.nan, False))

    def _on_final(self, tracker: Tracker) -> None:
        if isinstance(tracker.sample, Odometry) and tracker.move and tracker.move.guessed:
            self._health.event("odometry", "ignored a jump, as when the base restarts", tracker.sample.t)
        for observation, fit in tracker.fits:
            used = fit.used.tolist()
            self._health.count(observation.t, observation.sources, used)
            if self._on_residual is not None:
                sigmas = np.sqrt(fit.variance).tolist()
                for row in zip(observation.sources, fit.residual.tolist(), sigmas, used, strict=True):
                    self._on_residual(Residual(observation.t, observation.kind, *row))

    def _estimate(self, sample: Measurement, tracker: Tracker) -> Estimate:
        pose, covariance = hypotheses.moments(tracker.bank)
        if tracker.watch.doubt:
            covariance[[0, 1], [0, 1]] += tracker.watch.doubt**2
        velocity = self._motion.velocity(tracker.bank[0].mean, tracker.move or Move(0.0))
        return self._placed(sample, pose, covariance, velocity)

    def _placed(self, sample: Measurement, pose: Array, covariance: Array, velocity: Point) -> Estimate:
        x, y, z, yaw = pose.tolist()
        covariance[2, 2] += FIXED_HEIGHT_VARIANCE
        if YAW not in self._motion.free:
            covariance[YAW, YAW] = hypotheses.UNKNOWN_YAW_VARIANCE
        shift = Pose2(x, y, yaw).compose(sample.pose.inverse()) if isinstance(sample, Odometry) else None
        return Estimate(sample.t, x, y, z, wrap(yaw), covariance, velocity, shift)


def _checked(given: InitialPose) -> InitialPose:
    if not all(abs(value) <= MAX_COORDINATE for value in (given.x, given.y, given.yaw or 0.0)):
        raise InputError("the initial pose holds NaN, a huge value or a bad quaternion", "send a finite pose")
    if math.isnan(given.sigma_xy) or math.isnan(given.sigma_yaw):
        raise InputError("the initial pose's covariance holds NaN", "send zeros if it is not known")
    return replace(given, sigma_xy=min(given.sigma_xy, MAX_GIVEN_SIGMA))
