"""Where the floor tags lie: the site's `rfid.floor_tags`. A grid costs the same however many tags it has."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import combinations

from localization_core.geometry import Point, Pose2
from localization_core.section import Section
from rfid_localization.navigation.ids import is_epc, read_epc

Cell = tuple[int, int]
"""Column and row."""

HOLE = "-"
MAX_SIDE = 100_000
"""Tags along one side of a grid."""


@dataclass(frozen=True)
class Numbered:
    """Ids that count up along each row, and on through the next."""

    first: int
    digits: int
    columns: int
    rows: int

    @property
    def end(self) -> int:
        """One past the last id."""
        return self.first + self.columns * self.rows

    def get(self, epc: str) -> Cell | None:
        """Where the tag lies, if it is one of these."""
        if len(epc) != self.digits or not is_epc(epc) or not self.first <= int(epc, 16) < self.end:
            return None
        row, column = divmod(int(epc, 16) - self.first, self.columns)
        return column, row


@dataclass(frozen=True, eq=False)
class Grid:
    """Square tags of side `size`, `spacing` apart. `origin` is the first one's centre, x along its row."""

    name: str
    origin: Pose2
    spacing: float
    size: float
    ids: Numbered | dict[str, Cell]
    readers: frozenset[str]
    """Those that ride just above the floor; empty if all do."""

    @property
    def middle(self) -> Point:
        """In the map."""
        ids = self.ids
        cells = [(ids.columns - 1, ids.rows - 1)] if isinstance(ids, Numbered) else ids.values()
        x, y = (max(axis) * self.spacing / 2 for axis in zip(*cells, strict=True))
        x, y, _ = self.origin.compose(Pose2(x, y, 0.0))
        return x, y, 0.0


def read_grids(section: Section, readers: Collection[str]) -> list[Grid]:
    """Read and check the grids. `readers` are the names that the site gives its readers."""
    grids = [_read_grid(name, section.section(name), readers) for name in section]
    for one, other in combinations(grids, 2):
        if shared := _shared_id(one, other) or _shared_id(other, one):
            problem = f"has the tag {shared}, and so has {one.name}"
            raise section.error(other.name, problem, "give each tag one place")
    return grids


def _read_grid(name: str, section: Section, known: Collection[str]) -> Grid:
    section.allow("origin", "spacing", "size", "first_id", "columns", "rows", "ids", "readers")
    x, y, *yaw = section.coordinates("origin", "x, y", "x, y, yaw")
    if yaw and abs(yaw[0]) > round(math.tau, 1):
        raise section.error("origin", f"cannot have a yaw of {yaw[0]:g}", "give radians, not degrees")
    size = section.number("size", low=0.005, high=2.0)
    spacing = section.number("spacing", low=size, high=100.0)
    readers = section.texts("readers") if "readers" in section else []
    for reader in readers:
        if reader not in known:
            raise section.error(
                "readers", f"names '{reader}'", "use names that are listed under rfid.readers"
            )
    read_ids: Callable[[Section], Numbered | dict[str, Cell]] = _listed if "ids" in section else _numbered
    return Grid(
        name, Pose2(x, y, yaw[0] if yaw else 0.0), spacing, size, read_ids(section), frozenset(readers)
    )


def _numbered(section: Section) -> Numbered:
    if "first_id" not in section:
        raise section.error("ids", "is missing", "list the ids, or give first_id, columns and rows")
    first = read_epc(section, "first_id", section.text("first_id"))
    columns, rows = (section.integer(key, low=1, high=MAX_SIDE) for key in ("columns", "rows"))
    ids = Numbered(int(first, 16), len(first), columns, rows)
    if ids.end > 16**ids.digits:
        problem = f"has too few digits for {columns * rows} tags"
        raise section.error("first_id", problem, "write the whole EPC, with its leading zeros")
    return ids


def _listed(section: Section) -> dict[str, Cell]:
    for key in ("first_id", "columns", "rows"):
        if key in section:
            raise section.error(key, "cannot be given beside ids", "remove one of the two")
    rows = [words for line in section.text("ids").splitlines() if (words := re.findall(r"[^\s,;]+", line))]
    cells: dict[str, Cell] = {}
    for row, words in enumerate(rows):
        if len(words) != len(rows[0]):  # a forgotten id would shift the rest of its row
            problem = f"has {len(words)} places in row {row + 1}, but {len(rows[0])} in the first"
            raise section.error("ids", problem, f"write '{HOLE}' where there is no tag")
        for column, word in enumerate(words):
            cell = column, row
            if word != HOLE and cells.setdefault(read_epc(section, "ids", word), cell) != cell:
                raise section.error("ids", f"gives {word} again in row {row + 1}", "give each tag one place")
    if not cells:
        raise section.error(
            "ids", "lists no tag", "write 'ids: |', and below it one row of tags on each line"
        )
    return cells


def _shared_id(one: Grid, other: Grid) -> str | None:
    """Of two numbered runs that overlap, one holds the first id of the other."""
    ids = [f"{one.ids.first:0{one.ids.digits}X}"] if isinstance(one.ids, Numbered) else one.ids
    return next((epc for epc in ids if other.ids.get(epc)), None)
