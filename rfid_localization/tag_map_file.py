"""The file of a tag map: JSON with a version, one tag a line."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from localization_core.errors import InputError, suggest
from localization_core.files import read_text, write_atomically
from localization_core.geometry import MAX_COORDINATE, Array, Point

TAG_MAP_VERSION = 1
MAX_TAGS = 50_000
MAX_MAP_BYTES = 64 * 2**20

_LEAST_VARIANCE = 1e-12
"""In square metres, and as a share of the largest. A thinner covariance cannot be inverted reliably."""

_REMEDY = "restore a copy, or delete the file to map the tags anew"


@dataclass(frozen=True)
class MappedTag:
    """One tag of a map."""

    position: Point
    covariance: Array
    """(3, 3) over x, y, z, including the doubt about the robot's pose when it read the tag."""
    reads: int
    self_mapped: bool = True
    """The robot placed it, so its error is the robot's own and is shared with its neighbours."""


def save_tag_map(path: Path, tags: Mapping[str, MappedTag]) -> None:
    """Replace the file in one step: a crash leaves the old map."""
    lines = (
        f"{json.dumps(name)}: "
        + json.dumps(vars(tag) | {"covariance": tag.covariance.tolist()}, allow_nan=False)
        for name, tag in sorted(tags.items())
    )
    with write_atomically(path) as file:
        file.write(f'{{"version": {TAG_MAP_VERSION}, "tags": {{\n' + ",\n".join(lines) + "\n}}\n")


def load_tag_map(path: Path) -> dict[str, MappedTag]:
    """The whole map, or an `InputError`; never a part of it."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise InputError(f"gives '{key}' twice", "remove one of the two", file=path)
            entries[key] = value
        return entries

    try:
        document = json.loads(read_text(path, MAX_MAP_BYTES), object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        remedy = f"mend that line, {_REMEDY}"
        raise InputError(f"is not valid JSON ({error.msg})", remedy, file=path, line=error.lineno) from error
    except (RecursionError, ValueError) as error:
        raise InputError("is not a tag map", _REMEDY, file=path) from error
    if not isinstance(document, dict) or not _is_count(document.get("version")):
        raise InputError("is not a tag map: it has no version number", "check the path", file=path)
    if document["version"] != TAG_MAP_VERSION:
        problem = f"has version {document['version']!r}, but this release reads version {TAG_MAP_VERSION}"
        raise InputError(problem, "upgrade indoor_localization", file=path)
    if not isinstance(document.get("tags"), dict):
        raise InputError("is not a tag map: it has no tags", _REMEDY, file=path)
    return {name: _tag(path, name, entry) for name, entry in document["tags"].items()}


def _is_count(value: Any) -> bool:
    """Some programs write 7 as 7.0."""
    return type(value) in (int, float) and value >= 0 and value % 1 == 0


def _tag(path: Path, name: str, entry: Any) -> MappedTag:
    def refuse(what: str) -> InputError:
        return InputError(f"tag '{name}' needs {what}", "mend or remove its line", file=path)

    def numbers(key: str, shape: tuple[int, ...], limit: float) -> Array:
        try:
            typed = np.array(entry[key], dtype=object)
            values = typed.astype(float) if {*map(type, typed.flat)} <= {int, float} else np.empty(0)
        except (KeyError, TypeError, ValueError, OverflowError):
            values = np.empty(0)
        if values.shape != shape or not (np.abs(values) < limit).all():
            raise refuse(f"a {key} of {' by '.join(map(str, shape))} numbers")
        return values

    x, y, z = numbers("position", (3,), MAX_COORDINATE).tolist()
    covariance = numbers("covariance", (3, 3), MAX_COORDINATE**2)
    least, _, largest = np.linalg.eigvalsh(covariance)
    if not np.allclose(covariance, covariance.T) or least < _LEAST_VARIANCE * max(largest, 1.0):
        raise refuse("a covariance that is symmetric and positive definite")
    keys = [field.name for field in fields(MappedTag)]
    if (key := min(entry.keys() - keys, default=None)) is not None:
        raise InputError(f"tag '{name}' has the unknown key '{key}'", suggest(key, keys), file=path)
    reads, self_mapped = entry.get("reads", 0), entry.get("self_mapped", True)
    if not _is_count(reads) or not isinstance(self_mapped, bool):
        raise refuse("a whole number of reads, and true or false for self_mapped")
    return MappedTag((x, y, z), covariance, int(reads), self_mapped)
