"""Inventory rounds in a log folder."""

import pytest

from antenna_mount.pose import AntennaPose
from localization_core.errors import InputError
from localization_tools.logs import inventory
from localization_tools.logs.table import write_table
from rfid_localization import Inventory, TagRead

ROUNDS = [
    Inventory(0.1, "front", 1, 27.5, (TagRead("0012", -61.5, 3, 1.25, 915e6), TagRead("1E10")), 0.05),
    Inventory(0.1, "front", 2, 27.5, ()),
    Inventory(0.1, "rear", 2, 20.0, (), 0.02, AntennaPose(0.1, -0.2, 0.3, 1.0, -0.5, 0.16)),
    Inventory(0.2, "rear", 2, 20.0, (TagRead("AA", 0.0),), 0.02, AntennaPose(0.0, 0.0)),
]


def read(path):
    return list(inventory.from_table(inventory.read(path, [])))


def by_hand(folder, row):
    path = folder / inventory.NAME
    path.write_text(f"{','.join(inventory.COLUMNS)}\n{row}\n")
    return path


def test_rounds_come_back_as_written_empty_ones_too(tmp_path):
    path = tmp_path / inventory.NAME
    write_table(path, inventory.COLUMNS, [row for one in ROUNDS for row in inventory.to_rows(one)])
    assert read(path) == ROUNDS


def test_what_is_not_known_may_be_left_empty(tmp_path):
    expected = Inventory(1.0, "a", 1, 30.0, (TagRead("E2AB"),), 0.0, AntennaPose(0.5, 0.0))
    assert read(by_hand(tmp_path, "1,a,1,e2ab,,,,,0.5,0,,,,,,30")) == [expected]


@pytest.mark.parametrize("port", ["", "1.5", "inf"])
def test_a_port_must_be_a_whole_number(port, tmp_path):
    with pytest.raises(InputError, match="whole number"):
        read(by_hand(tmp_path, f"1,a,{port},none,,,,,,,,,,,,30"))
