"""Log folders, as programs write them and as people save them."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from localization_core import InputError, Odometry
from localization_tools.logs import open_recording
from localization_tools.logs.folder import write_log
from localization_tools.logs.table import read_table
from localization_tools.logs.tum import read_positions
from uwb_tdoa.measurements import Difference, DifferenceRound, Range, RangeRound

CLEAN = "t,anchor,range\n0.5,0012,1.25\n0.5,1E10,2.75\n1.5,no,3.25\n"
ROUNDS = [RangeRound(0.5, (Range("0012", 1.25), Range("1E10", 2.75))), RangeRound(1.5, (Range("no", 3.25),))]


def read(folder, content, name="uwb_range.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return open_recording(folder)


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " , "),
    "letter case": CLEAN.replace("t,anchor,range", "T,Anchor,RANGE"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Ranges, hall 2\n\n" + CLEAN,
    "comments": "# " + CLEAN + "# stopped\n",
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "no last line end": CLEAN.rstrip(),
    "other columns and order": "range,note,t,anchor\n3.25,,1.5,no\n1.25,x,0.5,0012\n2.75,y,0.5,1E10\n",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, form):
    recording = read(tmp_path, SAVED_AS[form])
    assert list(recording) == ROUNDS and not recording.warnings


@pytest.mark.parametrize(
    "tail", ["2", "2.5,n", "2.5,no,", "2.5,no,-", "2.5,no,3", "2.5,no,3.2", "2.5,no,3\0\0"]
)
def test_a_cut_last_line_is_dropped_with_a_warning(tmp_path, tail):
    recording = read(tmp_path, CLEAN + tail)
    assert list(recording) == ROUNDS
    assert "uwb_range.csv:5: the last line is cut" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "2,A,3 m\n", r"csv:5: 'range' holds '3 m', which is no number\. Write"),
        ("title\n" + CLEAN + "\nsoon,A,3\n", r"csv:7: 't' holds 'soon'"),
        (CLEAN + "2,5,A,3,5\n", "csv:5: should have 3 values, but has 5.* decimal commas"),
        (CLEAN + "2,A\n3,A,1\n", "csv:5: should have 3 values, but has 2"),
        (CLEAN + "#VALUE!,A,1\n", "csv:5: 't' holds '#VALUE!'"),
        (CLEAN + "2, ,3\n", "csv:5: 'anchor' is empty"),
        (CLEAN + '2,"A,3\n3,A,1\n', "csv:5: is not valid CSV"),
        (CLEAN + '2,A,"1,234"\n', "csv:5: 'range' holds '1,234'"),
        ("t;anchor;range\n1;A;1.234\n2;A;0,5\n", "csv:3: 'range' holds '0,5'"),
        ("t,anchor,distance\n", "csv:1: has no column 'range'"),
        ("t,anchor,range,range\n", "csv:1: has 2 columns named 'range'"),
        ("", "csv:1: is empty"),
        ("t,anchor,range\n1762444409289520145,A,1\n", "nanoseconds to seconds"),
    ],
)
def test_a_bad_file_is_refused_with_line_and_remedy(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_nan_values_pass_on_but_rows_without_a_time_are_counted(tmp_path):
    recording = read(tmp_path, "t,anchor,range\n1,A,nan\n1,B,\nnan,A,1\n1e256,A,1\n")
    (only,) = recording
    assert [math.isnan(row.range) for row in only.ranges] == [True, True]
    assert "without a usable time were left out (2)" in recording.warnings[0]


def test_radio_goes_before_odometry_of_the_same_time(tmp_path):
    read(tmp_path, "t,x,y,yaw\n1.5,1,0,0\n0.5,0,0,0\n", "Odometry.CSV")
    assert list(read(tmp_path, CLEAN)) == [
        ROUNDS[0],
        Odometry(0.5, 0, 0, 0),
        ROUNDS[1],
        Odometry(1.5, 1, 0, 0),
    ]


def test_differences_are_gathered_up_to_and_including_each_tick(tmp_path):
    rows = "".join(f"{t},A,B,0.5\n" for t in (0.12, 0.121, 0.14, 0.1401, 0.15))
    rounds = read(tmp_path, "t,anchor_a,anchor_b,difference\n" + rows, "uwb_tdoa.csv")
    assert [(one.t, len(one.differences)) for one in rounds] == [(0.12, 1), (0.14, 2), (0.15, 2)]


def test_what_is_written_is_read_back_exactly(tmp_path):
    t = 1762444409.289520145
    ids = ["=1+1", "'=1", "-1", "a,b", 'say "x"', "<script>", "#1", "0012"]
    measurements = [
        RangeRound(t, tuple(Range(anchor, 1 / 3) for anchor in ids)),
        Odometry(t, 500000.123456, 5400000.654321, -3.0),
        DifferenceRound(t + 1, (Difference("A", "B", -0.25),)),
    ]
    write_log(tmp_path, measurements, truth=[(t, 1.0, 2.0, 3.0, 0.5)])
    assert list(open_recording(tmp_path)) == measurements
    assert ",=" not in (tmp_path / "uwb_range.csv").read_text()
    assert read_positions(tmp_path / "truth.tum").tolist() == [[t, 1.0, 2.0, 3.0]]


def test_a_new_log_keeps_nothing_of_the_old_one(tmp_path):
    write_log(tmp_path, ROUNDS, truth=[(0.0, 0.0, 0.0, 0.0, 0.0)])
    write_log(tmp_path, [Odometry(0.0, 0.0, 0.0, 0.0)])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.yaml", "odometry.csv"]


def test_a_log_of_a_newer_version_is_refused(tmp_path):
    (tmp_path / "log.yaml").write_text("version: 2\n")
    with pytest.raises(InputError, match=r"log\.yaml:1: .*Upgrade"):
        read(tmp_path, CLEAN)


def test_bad_truth_names_its_line(tmp_path):
    (tmp_path / "truth.tum").write_text("# t x y z\n0 0 0 0 0 0 0 1\n1 0 0\n")
    with pytest.raises(InputError, match=r"truth\.tum:3: is not a TUM pose"):
        read_positions(tmp_path / "truth.tum")


@given(text=st.text(alphabet='0123.,;-e"#A \t\n', max_size=40))
def test_any_text_is_read_in_order_or_refused(tmp_path_factory, text):
    with contextlib.suppress(InputError):
        times = [one.t for one in read(tmp_path_factory.mktemp("log"), CLEAN + text)]
        assert times == sorted(times) and 0.5 in times


def test_an_optional_column_may_be_absent_but_not_doubled(tmp_path):
    path, optional = tmp_path / "table.csv", {"z": float, "name": str}
    path.write_text("title\nName;t\n0012;1,5\n")
    assert read_table(path, {"t": float}, [], optional) == {"t": [1.5], "name": ["0012"]}
    path.write_text("t,z,z\n1,2,3\n")
    with pytest.raises(InputError, match="2 columns named 'z'"):
        read_table(path, {"t": float}, [], optional)
