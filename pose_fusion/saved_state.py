"""The file that keeps the last pose and the learnt calibration from one run to the next."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import yaml

from localization_core.errors import InputError
from localization_core.files import read_text, write_atomically
from localization_core.geometry import MAX_COORDINATE, Point
from localization_core.measurements import InitialPose
from localization_core.observation import Source
from localization_core.section import Section
from pose_fusion.results import Estimate, Learnt

VERSION = 1
_FORMAT = "indoor_localization state"
_MAX_BYTES = 32 * 2**20
"""Room for the largest site, with every anchor calibrated."""

_WITNESSES = 32
"""Landmarks that are stored to know the site again. Its text will not do: a new port makes no new site."""
_SAME_SITE = 1.0
"""Metres that a new survey may move a landmark."""
_SAME_PLACE = 0.01
"""Metres. A landmark's offset takes up the error of its position, so it holds for that position only."""
_NO_HEADING = 1.0
"""Square radians. So wide a heading is better searched for than started from."""


class SavedState(NamedTuple):
    """What a run leaves to the next."""

    pose: InitialPose | None = None
    calibration: tuple[Learnt, ...] = ()


def start_from(estimate: Estimate) -> InitialPose:
    """An estimate as the next run's start."""
    var_x, var_y, _, var_yaw = estimate.covariance.diagonal().tolist()
    yaw = estimate.yaw if var_yaw < _NO_HEADING else None
    return InitialPose(0.0, estimate.x, estimate.y, yaw, math.sqrt(max(var_x, var_y)), math.sqrt(var_yaw))


def write_state(path: Path, state: SavedState, robot: str, landmarks: Mapping[Source, Point]) -> None:
    """Replace the file in one step. `robot` is any name that tells it from others on the site."""
    learnt = [one for one in state.calibration if math.isfinite(one.value) and 0 < one.sigma < MAX_COORDINATE]
    places = {*sorted(landmarks)[:_WITNESSES], *(one.source for one in learnt if one.source)}
    document: dict[str, object] = {"format": _FORMAT, "version": VERSION, "robot": robot}
    if pose := state.pose:
        values = {key: getattr(pose, key) for key in ("x", "y", "yaw", "sigma_xy", "sigma_yaw")}
        document["pose"] = {key: float(value) for key, value in values.items() if value is not None}
    document["calibration"] = _numbered(map(_learnt_entry, learnt))
    document["landmarks"] = _numbered(
        {**source._asdict(), "position": list(map(float, landmarks[source]))}
        for source in sorted(places & landmarks.keys())
    )
    document["complete"] = True  # a copy that was cut short could still be valid YAML
    with write_atomically(path) as file:
        yaml.safe_dump(document, file, sort_keys=False, default_flow_style=None)


def read_state(path: Path, robot: str, landmarks: Mapping[Source, Point]) -> SavedState:
    """What `write_state` left; nothing if the file is absent or empty.

    Raises `InputError` if it is damaged, newer, or of another robot or site.
    """
    try:
        if not path.stat().st_size and path.is_file():
            return SavedState()
    except FileNotFoundError:
        return SavedState()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "check the path", file=path) from error
    if not path.is_file():
        raise InputError("is not a file", "name a file", file=path)
    root = Section.parse(read_text(path, _MAX_BYTES), path)
    _check_origin(root, robot)
    stored = {_source(entry): entry.point("position") for entry in _entries(root, "landmarks")}
    shifts = {s: math.dist(at, landmarks[s]) if s in landmarks else math.inf for s, at in stored.items()}
    if 2 * sum(shift > _SAME_SITE for shift in shifts.values()) > len(shifts):
        problem = "belongs to another site: most of its landmarks are elsewhere or not in the site file"
        raise InputError(problem, "give each site a file of its own", file=path)
    moved = {source for source, shift in shifts.items() if shift > _SAME_PLACE}
    learnt = map(_read_learnt, _entries(root, "calibration"))
    return SavedState(
        _read_pose(root.section("pose")) if "pose" in root else None,
        tuple(one for one in learnt if one.source not in moved),
    )


def _check_origin(root: Section, robot: str) -> None:
    if root.text("format", "") != _FORMAT:
        raise InputError("is not a state file", "name another file", file=root.file)
    if root.number("version") != VERSION:
        problem = f"is {root.text('version')}, but this release reads version {VERSION}"
        raise root.error("version", problem, "upgrade indoor_localization")
    if not root.flag("complete", default=False):
        raise InputError("is cut short", "restore it from a copy", file=root.file)
    root.allow("format", "version", "robot", "pose", "calibration", "landmarks", "complete")
    if root.text("robot") != robot:
        problem = f"is '{root.text('robot')}', but this is '{robot}'"
        raise root.error("robot", problem, "give each robot a file of its own")


def _numbered(entries: Iterable[Mapping[str, object]]) -> dict[int, Mapping[str, object]]:
    return dict(enumerate(entries, 1))


def _entries(root: Section, key: str) -> list[Section]:
    listed = root.section(key)
    return [listed.section(number) for number in listed]


def _learnt_entry(learnt: Learnt) -> dict[str, object]:
    source = learnt.source._asdict() if learnt.source else {}
    figures = {"value": float(learnt.value), "sigma": float(learnt.sigma)}
    return {"name": learnt.name, **source, **figures, "unit": learnt.unit}


def _source(entry: Section) -> Source:
    return Source(entry.text("kind"), entry.text("id"))


def _read_learnt(entry: Section) -> Learnt:
    entry.allow("name", "kind", "id", "value", "sigma", "unit")
    source = _source(entry) if "kind" in entry else None
    value, sigma = entry.number("value"), entry.number("sigma", low=0.0)
    return Learnt(entry.text("name"), source, value, sigma, entry.text("unit", ""))


def _read_pose(section: Section) -> InitialPose:
    section.allow("x", "y", "yaw", "sigma_xy", "sigma_yaw")
    x, y = (section.number(key, low=-MAX_COORDINATE, high=MAX_COORDINATE) for key in "xy")
    yaw = section.number("yaw", low=-math.tau, high=math.tau) if "yaw" in section else None
    sigma_xy, sigma_yaw = (section.number(key, low=0.0) for key in ("sigma_xy", "sigma_yaw"))
    return InitialPose(0.0, x, y, yaw, sigma_xy, min(sigma_yaw, math.pi))
