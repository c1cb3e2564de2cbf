"""IMES in the plan: cover, and the dilution of precision of levels and phases (Fujii, appendix C.5)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from imes_localization.carrier.settings import read_carrier
from imes_localization.propagation import ACQUIRED, WEAKEST, Propagation, Term, reach
from imes_localization.proximity import CELL_SIGMA
from imes_localization.settings import ImesSettings, Transmitter
from localization_core.geometry import Array, Point, distances
from localization_core.least_squares import covariance_of
from localization_core.site import Site
from localization_tools.planner.imes_warnings import DEFAULT_SPEED, warnings
from localization_tools.planner.layer import Layer

# Metres of noise in one phase. The thesis gives that of a difference of two.
ARM_SIGMA = 4.05e-3 / math.sqrt(2)
ARRAY_SIGMA = 1.04e-3 / math.sqrt(2)
CARRIER_SIGMA = ARM_SIGMA

ARM_EPOCHS = 60  # a turn each way at 24 degrees a second and 2 Hz
LAP_RADIUS, LAP_EPOCHS = 0.5, 52  # the thesis's circle, at 0.12 m/s and 2 Hz
_STOPS = 8  # points of a circle that stand for all its epochs
_USELESS_PHASE, _USELESS_HEADING = 1.0, 1.0  # metres, radians
_ONE_PLACE = 0.3  # metres within which transmitters, such as an array's, give no heading


@dataclass(frozen=True)
class _Floor:
    """What the layers of one floor share. See `Layer`; `gradients` gives several rows for each place."""

    noun = "transmitter"

    name: str
    settings: ImesSettings
    transmitters: Sequence[Transmitter]
    height: float
    """Of the antenna in the map."""
    remarks: list[str]

    @property
    def landmarks(self) -> Mapping[str, Point]:
        return {one.name: one.position for one in self.transmitters}

    def _at(self, landmark: Array) -> Transmitter:
        """The transmitter there; a proposed one is like the first, but on no cable and with no clock."""
        x, y, z = landmark.tolist()
        first = self.transmitters[0]
        new = Transmitter("", 0, (x, y, z), gain=first.gain, pattern=replace(first.pattern, end=None))
        return next((one for one in self.transmitters if one.position == (x, y, z)), new)

    def _poses(self, places: Array) -> Array:
        return np.concatenate((places, np.broadcast_to((self.height, 0.0), places.shape)), axis=-1)

    def _levels(self, places: Array, transmitters: Sequence[Transmitter]) -> Term:
        links = Propagation(transmitters).links(self._poses(places), (0.0, 0.0, 0.0))
        return links.levels(self.settings.path_loss.at_1m, self.settings.path_loss.exponent)


class CoverLayer(_Floor):
    """Proximity: wherever a transmitter can be decoded, the error is the size of its cell."""

    @property
    def useless(self) -> float:
        """Twice the error in the largest cell."""
        return 2 * math.sqrt(2) * max(map(self._sigma, self.transmitters))

    def gradients(self, places: Array, landmark: Array) -> Array:
        """See `Layer`."""
        one = self._at(landmark)
        return (self._levels(places, [one]).value >= ACQUIRED)[..., None] * np.eye(2) / self._sigma(one)

    def misfit(self, places: Array, tag: Array) -> Array:
        """See `Layer`. By how much the transmitter that is strongest at the tag falls short elsewhere."""
        levels = self._levels(places, self.transmitters).value
        own = levels[:, self._levels(tag, self.transmitters).value.argmax()]
        short: Array = np.maximum(levels.max(axis=1), ACQUIRED) - own
        return (short / self.settings.path_loss.sigma) ** 2

    def _sigma(self, one: Transmitter) -> float:
        cable = math.dist(one.position, one.pattern.end or one.position)
        return math.hypot(CELL_SIGMA * reach(one, self.settings.path_loss), cable / math.sqrt(24))


class LevelLayer(_Floor):
    """Trilateration on C/N0."""

    @property
    def useless(self) -> float:
        """Where proximity would do as well."""
        return max(reach(one, self.settings.path_loss) for one in self.transmitters)

    def gradients(self, places: Array, landmark: Array) -> Array:
        """See `Layer`."""
        level = self._levels(places, [self._at(landmark)])
        return (level.value >= WEAKEST)[..., None] * level.by_pose[..., :2] / self.settings.path_loss.sigma

    def misfit(self, places: Array, tag: Array) -> Array:
        """See `Layer`."""
        true = self._levels(tag, self.transmitters).value
        apart = (self._levels(places, self.transmitters).value - true)[:, true >= WEAKEST]
        misfit: Array = (apart**2).sum(axis=1) / self.settings.path_loss.sigma**2
        return misfit


@dataclass(frozen=True)
class PhaseLayer(_Floor):
    """Phases of an antenna that stops at points on a circle round each place.

    Unknown ambiguities and clocks are removed by subtracting means. With white noise, that leaves exactly
    the information that estimating them would.
    """

    radius: float
    """Of the antenna's circle. Moving brings an ambiguity for each transmitter; at 0 there is none."""
    sigma: float
    """Of the phase at one stop."""
    groups: Sequence[Sequence[Transmitter]] | None
    """Transmitters that share an unknown clock. None where a second receiver removes the clocks."""
    heading: bool
    """Whether the heading is unknown too."""
    useless: float = _USELESS_PHASE

    def gradients(self, places: Array, landmark: Array) -> Array:
        """See `Layer`."""
        one = self._at(landmark)
        group = [one] if self.groups is None else next((g for g in self.groups if one in g), [one])
        heard = self._levels(places, group).value >= ACQUIRED
        return self._phases(places, group, heard)[:, :, group.index(one), 1 : 3 + self.heading]

    def misfit(self, places: Array, tag: Array) -> Array:
        """See `Layer`. The heading is held at the tag's."""
        total = np.zeros(len(places))
        for group in self.groups or [[one] for one in self.transmitters]:
            heard = self._levels(tag[None], group).value >= ACQUIRED
            apart = self._phases(places, group, heard) - self._phases(tag[None], group, heard)
            total += (apart[..., 0] ** 2).sum(axis=(1, 2))
        return total

    def heading_error(self) -> float:
        """The bound in radians, midway between the two closest transmitters that are not at one place."""
        marks = np.array(list(self.landmarks.values()))
        apart = np.linalg.norm(marks[:, None, :2] - marks[:, :2], axis=-1)
        pair = np.unravel_index(np.where(apart > _ONE_PLACE, apart, np.inf).argmin(), apart.shape)
        place = marks[list(pair), :2].mean(axis=0, keepdims=True)
        rows = np.vstack([self.gradients(place, mark)[0] for mark in marks])
        return math.sqrt(covariance_of(rows.T @ rows)[2, 2])

    def _phases(self, places: Array, group: Sequence[Transmitter], heard: NDArray[np.bool_]) -> Array:
        """(places, stops, group, 4): the phase and its derivatives by x, y and yaw, in sigmas."""
        angles = np.arange(_STOPS if self.radius else 1) * math.tau / _STOPS
        marks, poses = np.array([one.position for one in group]), self._poses(places)
        stops = [
            distances(poses, (self.radius * math.cos(a), self.radius * math.sin(a), 0.0), marks)
            for a in angles
        ]
        phases = np.stack(
            [np.dstack((distance, by_pose[..., [0, 1, 3]])) for distance, by_pose in stops], axis=1
        )
        if self.radius:
            phases -= phases.mean(axis=1, keepdims=True)
        points = [one.pattern.end is None for one in group]  # a cable has no one phase centre
        used = (heard & np.array(points))[:, None, :, None]
        if self.groups is not None:
            count = np.maximum(used.sum(axis=2, keepdims=True), 1)
            phases -= (phases * used).sum(axis=2, keepdims=True) / count
        scaled: Array = phases * used / self.sigma
        return scaled


def imes_layers(site: Site, _reach: float | None) -> list[Layer]:
    """Those of the methods in use, on the first transmitter's floor. The path loss sets the reach."""
    carrier = read_carrier(site.root.section("imes"))
    settings = carrier.imes
    if not (listed := list(settings.transmitters.values())):
        return []
    here = [one for one in listed if one.floor in (None, listed[0].floor)]
    height = (site.robot.height or 0.0) + settings.receivers[settings.level_receiver].antenna[2]
    remarks = [f"IMES: assumes the site's path loss, an antenna at {height:.2f} m, and nothing in the way."]
    if len(here) < len(listed):
        remarks.append(f"IMES: the maps show the floor of the first transmitter, '{listed[0].name}'.")
    remarks += warnings(settings, height, site.robot.max_speed or DEFAULT_SPEED)
    shared = (settings, here, height, remarks)

    phases = []
    arm = max((math.hypot(*one.antenna[:2]) for one in settings.receivers.values() if one.mount), default=0.0)
    if arm:
        sigma = ARM_SIGMA * math.sqrt(_STOPS / ARM_EPOCHS)
        phases.append(PhaseLayer("Doppler, heading known", *shared, arm, sigma, None, heading=False))
        if len(here) > 1:
            phases.append(PhaseLayer("Doppler", *shared, arm, sigma, None, heading=True))
    if arrays := _groups(here, carrier.arrays):
        phases.append(PhaseLayer("Phase arrays", *shared, 0.0, ARRAY_SIGMA, arrays, heading=False))
    if clocks := _groups(here, carrier.clocks):
        sigma = CARRIER_SIGMA * math.sqrt(_STOPS / LAP_EPOCHS)
        phases.append(PhaseLayer("Carrier phase", *shared, LAP_RADIUS, sigma, clocks, heading=True))
        remarks.append(f"Carrier phase: assumes one circle of {LAP_RADIUS:g} m radius and perfect odometry.")
    remarks += [
        f"{layer.name}: the heading is known to {math.degrees(error):.2g} degrees at best, "
        "midway between the two closest transmitters."
        for layer in phases
        if layer.heading and (error := layer.heading_error()) < _USELESS_HEADING
    ]
    return [CoverLayer("IMES cover", *shared), LevelLayer("IMES C/N0", *shared), *phases]


def _groups(here: Sequence[Transmitter], members: Mapping[str, Sequence[str]]) -> list[list[Transmitter]]:
    """The groups that have two or more of their members here."""
    groups = ([one for one in here if one.name in names] for names in members.values())
    return [group for group in groups if len(group) > 1]
