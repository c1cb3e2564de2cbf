"""What the filter asks of a motion model."""

from typing import NamedTuple, Protocol

from localization_core.geometry import ORIGIN, Array, Point, Pose2
from localization_core.measurements import Measurement

POSE = 4
"""Every state begins with x, y, z, yaw. A coordinate that a model does not estimate has no variance."""
YAW = 3


class Move(NamedTuple):
    """The motion between two samples of the stream that leads the filter."""

    dt: float
    delta: Pose2 = ORIGIN
    """As the robot's own sensors report it, in the base frame at the start."""
    guessed: float = 0.0
    """The seconds of it for which they reported nothing believable."""
    reported: Pose2 = ORIGIN
    """`delta` before any such repair."""

    def part(self, start: float, end: float) -> "Move":
        """The stretch between two fractions of this move."""
        if end - start == 1.0:
            return self
        x, y, yaw = self.delta
        delta = Pose2(x * start, y * start, yaw * start).to(Pose2(x * end, y * end, yaw * end))
        return Move(self.dt * (end - start), delta, self.guessed * (end - start))


class Prediction(NamedTuple):
    """One step of a motion model."""

    mean: Array
    jacobian: Array
    noise: Array
    travelled: float


class Motion(Protocol):
    """How the robot moves. A model holds no state of its own, so that the filter can be wound back."""

    @property
    def free(self) -> tuple[int, ...]:
        """Which of x, y, z, yaw it estimates."""

    @property
    def height(self) -> float:
        """The z of the base if that is not estimated."""

    @property
    def wander(self) -> float:
        """The speed, in m/s, at which the robot may be moving without `Move.delta` showing it."""

    @property
    def sigmas(self) -> Array:
        """The initial spread of its states after the pose. They all start at zero."""

    @property
    def calibrates(self) -> tuple[tuple[str, str], ...]:
        """Name and unit of the first of those states, which are calibration and outlast a new start."""

    @property
    def pooling(self) -> Array:
        """(n, n) over its states: row i averages those whose corrections show that i's noise is too low."""

    @property
    def unproven(self) -> float:
        """The factor on its process noise until the radio has shown how well the model holds."""

    def leads(self, measurement: Measurement) -> bool:
        """Whether this is a sample of the stream that drives prediction."""

    def is_valid(self, sample: Measurement) -> bool:
        """Whether the numbers of such a sample can be believed at all."""

    def move(self, before: Measurement, sample: Measurement, last: Move | None) -> Move:
        """The motion between two samples; `last` is the move that ended at `before`."""

    def predict(self, mean: Array, move: Move) -> Prediction:
        """Carry its states, pose included, across a move."""

    def velocity(self, mean: Array, move: Move) -> Point:
        """In the base frame, at the end of `move`."""
