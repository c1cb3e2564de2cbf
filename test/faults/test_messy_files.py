"""Every kind of file, saved as people save it or damaged: a result or an `InputError`, and nothing else."""

import csv
import math
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from faults import scenes
from faults.scenes import built
from hypothesis import given, settings
from hypothesis import strategies as st

from localization_core.errors import InputError
from localization_core.measurements import InitialPose
from localization_core.observation import Source
from localization_tools.logs import open_recording
from localization_tools.logs.folder import VERSION_FILE, write_log
from localization_tools.logs.kinds import FILE_KINDS
from localization_tools.logs.tag_places import read_true_tags, write_found_tags, write_true_tags
from localization_tools.logs.tag_reads import read_tag_reads
from localization_tools.logs.tag_trials import read_trials, read_trials_of_tags
from localization_tools.logs.tum import read_positions
from pose_fusion import Learnt
from pose_fusion.saved_state import SavedState, read_state, write_state
from rfid_localization.tag_map_file import MappedTag, load_tag_map, save_tag_map

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ANCHOR = Source("uwb anchor", "A")
HALL = {ANCHOR: (0.0, 0.0, 2.0)}
KINDS = {kind.name: kind.measurement for kind in FILE_KINDS}


def rows_of(trials):
    return np.nan_to_num(np.column_stack(trials)).tolist()


def with_known_tags(path):
    reads = path.with_name("reads.csv")
    reads.write_text(TYPED["tag_reads.csv"])
    return rows_of(read_trials_of_tags(reads, path, []))


READERS = {
    **dict.fromkeys([*KINDS, VERSION_FILE], lambda path: list(open_recording(path.parent))),
    "tag_reads.csv": lambda path: read_tag_reads(path, []),
    "truth_tags.csv": lambda path: read_true_tags(path.parent, []),
    "trials.csv": lambda path: rows_of(read_trials(path, [])),
    "known_tags.csv": with_known_tags,
    "truth.tum": read_positions,
    "tags.json": load_tag_map,
    "state.yaml": lambda path: read_state(path, "r1", HALL),
}
TABLES = [name for name in READERS if name.endswith(".csv")]
TYPED = {
    "tag_reads.csv": "t,tag,x,y,z,yaw,pitch,spacing,power,rssi\n"
    "0.5,E1,1.5,2.5,0.5,0.25,0.0,0.0,27,-60.5\n1.5,E2,1.75,2.5,0.5,0.5,0.0,0.0,24,-55.5\n",
    "truth_tags.csv": "tag,x,y\nE1,1.5,2.5\nE2,3.5,4.5\n",
    "trials.csv": "distance,bearing,power,answered,rssi\n0.5,0.25,27,1,-50.5\n1.5,-0.25,24,1,-60.5\n",
    "known_tags.csv": "tag,x,y,z\nE1,2.5,2.5,0.5\nE2,3.5,4.5,0.75\n",
    "truth.tum": "0.5 1.5 2.5 0 0 0 0 1\n1.5 1.75 2.5 0 0 0 0 1\n",
}
WORDS = ["", "nan", "inf", "1e256", "-1.7e308", "-1", "9" * 400, "[]", "x"]
WORD = re.compile(r"[\w.+-]+")


@cache
def samples(kind):
    make = next(make for make, held in scenes.INPUTS if held is kind)
    return [m for m in built(make).measurements if isinstance(m, kind)][:3]


@pytest.fixture(scope="module")
def file(request, tmp_path_factory):
    """The path of a file in a folder of its own, and its sound text."""
    name = request.param
    path = tmp_path_factory.mktemp("messy") / name
    if name in KINDS:
        write_log(path.parent, samples(KINDS[name]))
    elif name == VERSION_FILE:
        write_log(path.parent, samples(KINDS["odometry.csv"]))
    elif name == "tags.json":
        save_tag_map(path, {"E1": MappedTag((1.0, 2.0, 0.5), np.eye(3) * 0.01, 7)})
    elif name == "state.yaml":
        learnt = (Learnt("offset", ANCHOR, 0.2, 0.03, "m"),)
        write_state(path, SavedState(InitialPose(0.0, 1.5, 2.5, 0.3, 0.1, 0.05), learnt), "r1", HALL)
    else:
        path.write_text(TYPED[name])
    return path, path.read_text()


def read(path: Path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return READERS[path.name](path)


def check_read_or_refused(path, content):
    refusal, result = None, None
    try:
        result = read(path, content)
    except InputError as error:
        refusal = error
    assert refusal is None or (refusal.file and refusal.remedy)
    if path.name in KINDS and result:
        times = [m.t for m in result]
        assert times == sorted(times) and all(map(math.isfinite, times))


def shouted(text):
    header, _, body = text.partition("\n")
    return f"{header.upper().replace('_', ' ')}\n{body}"


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "letter case": shouted,
    "blank rows": lambda text: text.replace("\n", "\n\n"),
    "title": lambda text: "Hall 2, Monday\n" + text,
    "cut last line": lambda text: text + text.splitlines()[-1][:3],
}


@pytest.mark.parametrize("file", TABLES, indirect=True)
def test_every_table_reads_the_same_however_it_was_saved(file):
    path, text = file
    clean = read(path, text)
    assert len(clean) > 1
    for form, save in SAVED_AS.items():
        assert read(path, save(text)) == clean, form


@pytest.mark.parametrize("file", ["truth.tum", VERSION_FILE], indirect=True)
def test_other_files_read_the_same_in_any_encoding_and_with_blank_rows(file):
    path, text = file
    clean = read(path, text)
    for form in ("byte-order mark", "UTF-16", "blank rows"):
        assert np.array_equal(read(path, SAVED_AS[form](text)), clean), form


IDS = ["=1+1", "@A", "<SCRIPT>"]
ID_COLUMNS = {"anchor", "anchor_a", "anchor_b", "receiver", "reader", "tag", "peer"}


def cells_of(path):
    return list(csv.reader(path.read_text().splitlines()))


@pytest.mark.parametrize("file", [k.name for k in FILE_KINDS if str in k.columns.values()], indirect=True)
@pytest.mark.parametrize("name", IDS)
def test_an_id_stays_text_in_every_file_of_a_log(file, name, tmp_path):
    path, text = file
    header, first, *_ = csv.reader(text.splitlines())
    row = [name if column in ID_COLUMNS else cell for column, cell in zip(header, first, strict=True)]
    measurements = read(path, f"{','.join(header)}\n{','.join(row)}\n")
    assert repr(name) in repr(measurements)
    write_log(tmp_path, measurements)
    assert not any(cell.startswith(("=", "@")) for cell in cells_of(tmp_path / path.name)[1])
    assert list(open_recording(tmp_path)) == measurements


def test_an_id_stays_text_in_the_tables_of_tags(tmp_path):
    write_true_tags(tmp_path, dict.fromkeys(IDS, (1.0, 2.0, 0.5)))
    write_found_tags(tmp_path, dict.fromkeys(IDS, MappedTag((1.0, 2.0, 0.5), np.eye(3), 7)))
    for name in ("truth_tags.csv", "tags.csv"):
        assert {row[0] for row in cells_of(tmp_path / name)[1:]} == {"'=1+1", "'@A", "<SCRIPT>"}
    assert list(read_true_tags(tmp_path, [])) == IDS


@pytest.mark.parametrize("file", READERS, indirect=True)
def test_a_wild_word_in_any_place_gives_a_result_or_an_input_error(file):
    path, text = file
    first_row = len("".join(text.splitlines(keepends=True)[:2])) if path.name in TABLES else len(text)
    for word in WORD.finditer(text, 0, first_row):
        for wild in WORDS:
            check_read_or_refused(path, text[: word.start()] + wild + text[word.end() :])


@pytest.mark.parametrize("file", READERS, indirect=True)
@settings(max_examples=40)
@given(data=st.data())
def test_any_damage_gives_a_result_or_an_input_error(file, data):
    path, text = file
    content = text.encode()
    scraps = st.text(",;\t\n\r\"'#[]{}:&*!-.e019 \0", max_size=6).map(str.encode) | st.binary(max_size=4)
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        lost = data.draw(st.sampled_from([0, 1, 5, 40, len(content)]))
        content = content[:start] + data.draw(scraps) + content[start + lost :]
    check_read_or_refused(path, content)
