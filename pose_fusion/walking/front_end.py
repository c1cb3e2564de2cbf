"""From IMU samples to what the filter takes: a reckoning ten times a second, and the compass twice.

It sees the samples in arrival order and is never wound back, so that the motion model needs no state.
"""

import math
from collections.abc import Callable

from localization_core.geometry import ORIGIN, Pose2
from localization_core.measurements import MAX_TIME
from pose_fusion.walking.attitude import LEVELLING, Attitude
from pose_fusion.walking.compass import CompassObservation
from pose_fusion.walking.measurements import Imu, MagneticField
from pose_fusion.walking.motion import GAP, Reckoning
from pose_fusion.walking.pedometer import Pedometer
from pose_fusion.walking.settings import WalkerSettings

PERIOD, COMPASS_PERIOD = 0.099, 0.499
"""Least seconds between two of each; a little under round figures, which stamps miss by rounding."""
FRESH = 0.2
"""Seconds between a field and a sample that belong together."""
SETTLED = 0.5
"""Seconds, one step, until it is known which way is up. The vertical field is too strong to read before."""

MAX_ACCELERATION, MAX_RATE = 300.0, 40.0
"""Beyond the range of any IMU that is carried: 16 g and 2000 degrees a second on each axis."""
GRAVITY, GRAVITY_TOLERANCE = 9.81, 3.0
FIELDS = 1.0, 250.0
"""Microtesla. The earth gives 25 to 65."""


class FrontEnd:
    """`complain` is told, with a subject, of input that is left out."""

    def __init__(self, settings: WalkerSettings, complain: Callable[[str, str], None]) -> None:
        self._settings, self._complain = settings, complain
        self._pedometer = Pedometer()
        self._attitude: Attitude | None = None
        self._field: MagneticField | None = None
        self._pose = ORIGIN
        self._now = self._reckoned = self._read = -math.inf

    def add(self, sample: Imu | MagneticField) -> tuple[Reckoning | None, CompassObservation | None]:
        """Take the next sample, and give whatever falls due with it."""
        if sample.field is not None:
            self._field = MagneticField(sample.t, sample.field)
        if isinstance(sample, MagneticField) or not self._accepts(sample):
            return None, None
        dt, self._now = sample.t - self._now, sample.t
        if self._attitude is not None and 0 < dt <= GAP:
            self._walk(dt, sample, self._attitude)
        else:  # the start, a gap, or a clock that jumped, which is for the localizer to judge
            if self._attitude is not None:
                self._complain("imu", "missed steps and turns in a gap between the samples")
            self._attitude, self._pedometer = Attitude(sample.acceleration), Pedometer()
        if abs(sample.t - self._reckoned) < PERIOD:
            return None, None
        self._reckoned = sample.t
        return Reckoning(sample.t, self._pose), self._compass(sample.t, self._attitude)

    def _accepts(self, sample: Imu) -> bool:
        sound = math.hypot(*sample.acceleration) < MAX_ACCELERATION and math.hypot(*sample.rate) < MAX_RATE
        if not (sound and abs(sample.t) < MAX_TIME):
            self._complain(
                "imu", "dropped a sample with NaN or a huge value; the units are s, m/s^2 and rad/s"
            )
            return False
        return not -GAP <= sample.t - self._now <= 0  # one that is repeated or overtaken has been bridged

    def _walk(self, dt: float, sample: Imu, attitude: Attitude) -> None:
        attitude.add(dt, sample.acceleration, sample.rate)
        if attitude.age > LEVELLING and abs(attitude.strength - GRAVITY) > GRAVITY_TOLERANCE:
            self._complain("imu", "finds no gravity in the acceleration; send it in m/s^2, with gravity")
        walked = self._pedometer.add(dt, attitude.vertical(sample.acceleration) - attitude.strength)
        self._pose = self._pose.compose(Pose2(walked, 0.0, attitude.vertical(sample.rate) * dt))

    def _compass(self, t: float, attitude: Attitude) -> CompassObservation | None:
        north, latest = self._settings.north, self._field
        if north is None or latest is None or attitude.age < SETTLED or abs(t - self._read) < COMPASS_PERIOD:
            return None
        if not abs(t - latest.t) <= FRESH:
            self._complain("compass", "has no field stamped near the IMU's samples; check its rate and clock")
            return None
        self._read = t
        if not FIELDS[0] < math.hypot(*latest.field) < FIELDS[1]:
            self._complain(
                "compass", "dropped a field unlike the earth's; check its unit, and look for magnets"
            )
            return None
        level = attitude.level(latest.field, self._settings.forward)
        if level is None:
            self._complain("compass", "is unused while walker.forward points up or down; check that key")
            return None
        return CompassObservation(t, level, north)
