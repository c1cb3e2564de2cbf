"""`rssi.csv`: active tags as fixed readers heard them."""

from collections.abc import Iterable

from localization_tools.logs.table import Columns, Table
from rfid_localization.active.measurements import TagLevel

NAME = "rssi.csv"
COLUMNS: Columns = {"t": float, "reader": str, "tag": str, "rssi": float}


def from_table(table: Table) -> Iterable[TagLevel]:
    """One measurement for each row."""
    return map(TagLevel, table["t"], table["reader"], table["tag"], table["rssi"])


def to_rows(level: TagLevel) -> list[tuple[float | str, ...]]:
    """The same row again."""
    return [(level.t, level.reader, level.tag, level.rssi_dbm)]
