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
