"""Mistakes in a log get their own reason, not a general one."""

from dataclasses import replace
from math import degrees

import numpy as np
import pytest

from localization_core import Odometry
from localization_tools.cli import main
from localization_tools.logs.folder import write_log
from support.drives import Drive, site_with
from uwb_tdoa import Range, RangeRound


def each_range(change):
    return lambda m: replace(m, ranges=tuple(map(change, m.ranges))) if isinstance(m, RangeRound) else m


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (each_range(lambda row: Range(row.anchor, row.range * 1000)), "metres"),
        (each_range(lambda row: Range(row.anchor.lower(), row.range)), "spell the site file's 'A'"),
        (lambda m: replace(m, t=m.t + 1.7e9) if isinstance(m, RangeRound) else m, "one clock"),
        (lambda m: replace(m, yaw=degrees(m.yaw)) if isinstance(m, Odometry) else m, "radians"),
    ],
    ids=["millimetres", "letter case", "another clock", "degrees"],
)
def test_a_log_that_cannot_be_used_names_the_cause(tmp_path, capsys, spoil, words):
    write_log(tmp_path, map(spoil, Drive(6).measurements))
    (tmp_path / "site.yaml").write_text(site_with().text)
    assert main(["replay", str(tmp_path), "--out", str(tmp_path / "out"), "--no-report"]) == 2
    assert words in capsys.readouterr().err


def test_truth_that_outlasts_the_log_is_pointed_out(tmp_path, capsys):
    drive = Drive(16)
    truth = [(t, pose.x, pose.y, 0.0, pose.yaw) for t, pose in drive.truth.items()]
    write_log(tmp_path, [m for m in drive.measurements if m.t < 8], np.array(truth))
    (tmp_path / "site.yaml").write_text(site_with().text)
    assert main(["replay", str(tmp_path), "--out", str(tmp_path / "out"), "--no-report"]) == 0
    assert "8 s after the last pose" in "".join(capsys.readouterr())


def test_a_misspelt_mount_is_refused_with_the_nearest_name(tmp_path, capsys):
    mounts = "mounts: {head: {axes: {pan: {limits: [-1, 1]}}}}"
    (tmp_path / "site.yaml").write_text(f"version: 1\n{mounts}\nimes: {{mount: haed}}\n")
    assert main(["plan", str(tmp_path / "site.yaml"), "--out", str(tmp_path)]) == 2
    assert "Use 'head'" in capsys.readouterr().err


def test_locate_tags_replaces_its_own_map_but_no_other(shared, tmp_path):
    command = ["locate-tags", str(shared / "data/logs/shelf-1"), "--out", str(tmp_path)]
    assert main(command) == main(command) == 0
    (tmp_path / "tags_summary.json").unlink()
    before = (tmp_path / "tag_map.json").stat().st_mtime_ns
    assert main(command) == 2
    assert (tmp_path / "tag_map.json").stat().st_mtime_ns == before
