"""`locate-tags` and `calibrate rfid`, and the files that they read."""

import argparse
import csv
import math
from statistics import median

import pytest

from localization_core.errors import InputError
from localization_core.site import read_site
from localization_tools.commands import calibrate, locate_tags
from localization_tools.logs.tag_reads import read_tag_reads
from rfid_localization.read_model import read_model


def run(command, *words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args(list(map(str, words))))


def places(path):
    return {
        row["tag"]: (float(row["x"]), float(row["y"]))
        for row in csv.DictReader(path.read_text().splitlines())
    }


@pytest.fixture
def reads(tmp_path):
    def write(text):
        (tmp_path / "reads.csv").write_text(text)
        return tmp_path / "reads.csv"

    return write


def test_the_real_shelves_are_located_with_the_defaults(shared, tmp_path):
    errors = []
    for log in sorted((shared / "data/logs").glob("shelf-*")):
        assert run(locate_tags, log / "tag_reads.csv", "--out", tmp_path) == 0
        found = places(tmp_path / "tags.csv")
        errors += [math.dist(found[tag], place) for tag, place in places(log / "true_tags.csv").items()]
    assert len(errors) >= 4 and median(errors) <= 0.35


def test_the_labs_files_give_a_model_that_locates_its_tags(shared, tmp_path):
    site, log = tmp_path / "model.yaml", shared / "data/logs/shelf-3"
    assert run(calibrate, "rfid", shared / "data/rfid_rssi", "--out", site) == 0
    rssi = read_model(read_site(site).root.section("rfid").section("model")).rssi
    assert rssi.exponent == pytest.approx(2.0, abs=0.15) and rssi.sigma < 2.2
    run(locate_tags, log, "--out", tmp_path, "--site", site)
    assert math.dist(*places(tmp_path / "tags.csv").values(), *places(log / "true_tags.csv").values()) < 0.2
    with pytest.raises(InputError, match="exists already"):
        run(calibrate, "rfid", log, "--tags", log / "true_tags.csv", "--out", site)


def test_reads_of_known_tags_calibrate_too(shared, capsys):
    log = shared / "data/logs/shelf-3"
    run(calibrate, "rfid", log, "--tags", log / "true_tags.csv")
    assert "fitted at 17 places" in capsys.readouterr().out


def test_ids_stay_text_with_only_the_required_columns(reads, tmp_path):
    run(locate_tags, reads("tag,x,y,yaw\n0012,0,0,0\n1E10,0,0,0\n=1+1,0,0,0\n"), "--out", tmp_path)
    found = places(tmp_path / "tags.csv")
    assert set(found) == {"0012", "1E10", "'=1+1"} and found["0012"][0] > 0.3


def test_only_a_file_with_an_empty_round_records_misses(reads):
    text = "tag,x,y,yaw\nA,0,0,0\nB,0,0,0\nA,0,0,0\n"
    assert [(set(k.answers), k.complete) for k in read_tag_reads(reads(text), [])] == [
        ({"A", "B"}, False),
        ({"A"}, False),
    ]
    looks = read_tag_reads(reads(text + "none,0,0,0\nnone,0,0,0\nB,0,0,0\n"), [])
    assert [len(look.answers) for look in looks] == [2, 1, 0, 0, 1] and all(look.complete for look in looks)


def test_corrupt_rows_are_counted(reads):
    warnings = []
    looks = read_tag_reads(
        reads("tag,x,y,yaw,rssi\nA,nan,0,0,-50\nA,1,0,0,-50\nA,2,0,0,-51\nA,3,0,0,42\n"), warnings
    )
    assert [look.answers["A"] for look in looks] == [-50, -51, None] and len(warnings) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tag,x,y\nA,0,0\n", "no column 'yaw'"),
        ("tag,x,y,yaw\nA,0,0,0\nA,0,0,90\n", "degrees"),
        ("tag,x,y,yaw,rssi\nA,0,0,0,-5842\n", "dBm"),
        ("tag,x,y,yaw\nnone,0,0,0\n", "no usable read"),
        ("tag,x,y,yaw,rssi\nA,0,0,0,loud\n", "reads.csv:2"),
    ],
)
def test_a_bad_file_of_reads_is_refused(reads, text, words):
    with pytest.raises(InputError, match=words):
        read_tag_reads(reads(text), [])


def test_a_method_that_the_reads_do_not_suit_says_why(reads, tmp_path, capsys):
    with pytest.raises(InputError, match="does not suit"):
        run(locate_tags, reads("tag,x,y,yaw\nA,0,0,0\n"), "--out", tmp_path, "--method", "multi-range")
    assert "three transmit powers" in capsys.readouterr().err


def test_an_output_never_replaces_the_reads(tmp_path):
    (tmp_path / "tags.csv").write_text("tag,x,y,yaw\nA,0,0,0\n")
    with pytest.raises(InputError, match="is an input"):
        run(locate_tags, tmp_path / "tags.csv", "--out", tmp_path)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.xlsx", "not a zip", "cannot be read as a workbook"),
        ("a.csv", "x,y\n1,2\n", "not a table of reads"),
        ("a.csv", "distance,rssi\n1,-50\n", "too little"),
    ],
)
def test_a_bad_calibration_recording_is_refused(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words):
        run(calibrate, "rfid", tmp_path / name)
