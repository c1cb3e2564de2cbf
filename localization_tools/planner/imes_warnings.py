"""Faults of an IMES installation that a map of errors does not show (Fujii, chapter 2)."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from imes_localization.identity import agree
from imes_localization.propagation import ACQUIRED, SATURATED, WEAKEST, Propagation, reach
from imes_localization.settings import IMES_PRNS, ImesSettings, Transmitter
from localization_core.geometry import Array

DECODING = 3.0  # seconds that a message takes
DEFAULT_SPEED = 1.4  # m/s, a walker's
_SHOWN = 5  # of each kind; a building's worth would bury the rest
_SAMPLES = 41


def warnings(settings: ImesSettings, height: float, speed: float) -> list[str]:
    """For an antenna at `height` that moves at up to `speed`."""
    said = []
    for kind in (
        _clashes(settings, height),
        _saturation(settings, height),
        _short_cells(settings, height, speed),
    ):
        found = [f"Warning: {one}" for one in kind]
        said += found[:_SHOWN] + [f"And {len(found) - _SHOWN} more like these."] * (len(found) > _SHOWN)
    return said


def _clashes(settings: ImesSettings, height: float) -> Iterator[str]:
    for a, b in combinations(settings.transmitters.values(), 2):
        if a.prn != b.prn or not agree(a.floor, b.floor):
            continue
        if math.dist(a.position, b.position) > _extent(settings, a) + _extent(settings, b):
            continue
        places = np.vstack([_around(settings, one, height).reshape(-1, 4) for one in (a, b)])
        weaker = np.minimum(_levels(settings, a, places), _levels(settings, b, places))
        if weaker.max() >= WEAKEST:
            x, y = places[weaker.argmax(), :2]
            yield (
                f"transmitters '{a.name}' and '{b.name}' share PRN {a.prn}, and both are heard near "
                f"[{x:.1f}, {y:.1f}]. Give one another PRN, or less power."
            )


def _saturation(settings: ImesSettings, height: float) -> Iterator[str]:
    for one in settings.transmitters.values():
        near = _around(settings, one, height, reach(one, settings.path_loss, SATURATED))
        if (peak := _levels(settings, one, near).max()) > SATURATED:
            yield (
                f"transmitter '{one.name}' reaches {peak:.0f} dB-Hz, and above {SATURATED:g} receivers "
                f"find false PRNs. Take {math.ceil(peak - SATURATED)} dB off its power, or mount it higher."
            )


def _short_cells(settings: ImesSettings, height: float, speed: float) -> Iterator[str]:
    for one in settings.transmitters.values():
        places = _around(settings, one, height)
        decoded = places[_levels(settings, one, places) >= ACQUIRED][:, :2]
        if not len(decoded):
            yield (
                f"transmitter '{one.name}' nowhere reaches the {ACQUIRED:g} dB-Hz that a receiver "
                "needs to find it. Give it more power, or mount it lower."
            )
        elif one.prn in IMES_PRNS and (length := _longest(decoded)) < speed * DECODING:
            yield (
                f"the cell of transmitter '{one.name}' is {length:.1f} m long and is crossed in "
                f"{length / speed:.1f} s at {speed:g} m/s, but decoding takes {DECODING:g} s. "
                "Use more power, a wider beam or a leaky cable, or set robot.max_speed if that is lower."
            )


def _longest(places: Array) -> float:
    """The longest straight way through them."""
    angles = np.arange(16) * math.pi / 16
    return float(np.ptp(places @ np.array([np.cos(angles), np.sin(angles)]), axis=0).max())


def _extent(settings: ImesSettings, one: Transmitter) -> float:
    return reach(one, settings.path_loss, WEAKEST) + math.dist(one.position, one.pattern.end or one.position)


def _around(settings: ImesSettings, one: Transmitter, height: float, radius: float | None = None) -> Array:
    """(n, n, 4): poses on a grid whose first axis runs along the cable, if there is one."""
    radius = radius or reach(one, settings.path_loss, WEAKEST)
    start = np.array(one.position[:2])
    cable = np.array((one.pattern.end or one.position)[:2]) - start
    length = float(np.linalg.norm(cable))
    along = cable / length if length else np.array([1.0, 0.0])
    u, v = np.meshgrid(
        np.linspace(-radius, length + radius, _SAMPLES), np.linspace(-radius, radius, _SAMPLES)
    )
    places = start + u[..., None] * along + v[..., None] * (-along[1], along[0])
    return np.dstack((places, np.full(u.shape, height), np.zeros(u.shape)))


def _levels(settings: ImesSettings, one: Transmitter, poses: Array) -> Array:
    links = Propagation([one]).links(poses, (0.0, 0.0, 0.0))
    return links.levels(settings.path_loss.at_1m, settings.path_loss.exponent).value[..., 0]
