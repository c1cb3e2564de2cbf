"""Writing files safely."""

import pytest

from localization_core import InputError
from localization_core.files import refuse_replacing, write_atomically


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


@pytest.mark.parametrize("given", ["out/result.csv", "link.csv", "linked/result.csv"])
@pytest.mark.parametrize("folder", ["out", "linked", "new/../out"])
def test_an_output_that_is_an_input_is_refused_by_any_path(tmp_path, given, folder):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/result.csv").touch()
    (tmp_path / "linked").symlink_to("out")
    (tmp_path / "link.csv").symlink_to("out/result.csv")
    inputs = [None, tmp_path / "missing.csv", tmp_path / given]
    refuse_replacing(inputs, [tmp_path / folder / "other.csv"])
    with pytest.raises(InputError, match=f"{given}: is an input"):
        refuse_replacing(inputs, [tmp_path / folder / "other.csv", tmp_path / folder / "result.csv"])
