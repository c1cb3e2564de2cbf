"""Writing files safely."""

import pytest

from localization_core import InputError
from localization_core.files import write_atomically


def test_a_failure_while_writing_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(TypeError), write_atomically(path) as file:
        file.writelines(["new", None])
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_place_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with (
        pytest.raises(InputError, match="cannot be written"),
        write_atomically(tmp_path / "file" / "out.csv"),
    ):
        pass
