"""`truth_tags.csv`: where tags truly are, to compare with those that a replay finds."""

from collections.abc import Mapping
from pathlib import Path

from localization_core.geometry import MAX_COORDINATE, Point
from localization_tools.logs.table import Columns, read_table, write_table

TRUE_TAGS_FILE = "truth_tags.csv"
_COLUMNS: Columns = {"tag": str, "x": float, "y": float}


def write_true_tags(folder: Path, tags: Mapping[str, Point]) -> None:
    """In place of any such file; with no tags there is none."""
    if tags:
        write_table(folder / TRUE_TAGS_FILE, (*_COLUMNS, "z"), ((tag, *at) for tag, at in tags.items()))
    else:
        (folder / TRUE_TAGS_FILE).unlink(missing_ok=True)


def read_true_tags(folder: Path, warnings: list[str]) -> dict[str, tuple[float, float]]:
    """x and y by id; empty without the file."""
    path = folder / TRUE_TAGS_FILE
    if not path.is_file():
        return {}
    table = read_table(path, _COLUMNS, warnings)
    rows = zip(table["tag"], table["x"], table["y"], strict=True)
    places = {tag.upper(): (x, y) for tag, x, y in rows if abs(x) + abs(y) < MAX_COORDINATE}
    if left_out := len(table["tag"]) - len(places):
        warnings.append(f"{path}: rows that repeat a tag or lack its position were left out ({left_out}).")
    return places
