"""The file that keeps pose and calibration across restarts."""

import math

import numpy as np
import pytest

from localization_core.errors import InputError
from localization_core.measurements import InitialPose
from localization_core.observation import Source
from pose_fusion import Estimate, Learnt
from pose_fusion.saved_state import SavedState, read_state, start_from, write_state

A, B, C = (Source("uwb anchor", name) for name in ("0012", "no", "é: 1"))
HALL = {A: (0.0, 0.0, 2.0), B: (9.0, 0.0, 2.0), C: (0.0, 9.0, 2.0)}
LEARNT = (Learnt("scale", None, 1e-7, 0.01, ""), *(Learnt("offset", one, 0.2, 0.03, "m") for one in HALL))
STATE = SavedState(InitialPose(0.0, 1.5, -2.5, 0.3, 0.1, 0.05), LEARNT)


@pytest.fixture
def file(tmp_path):
    noise = Learnt("noise scale", None, 0.5, math.nan, "")
    write_state(tmp_path / "state.yaml", STATE._replace(calibration=(*LEARNT, noise)), "/r1", HALL)
    return tmp_path / "state.yaml"


def test_what_was_written_is_read_back_and_no_file_is_no_state(file):
    assert read_state(file, "/r1", HALL) == STATE
    assert read_state(file.with_name("absent"), "/r1", HALL) == SavedState()


def test_a_landmark_that_was_surveyed_anew_loses_its_offset_only(file):
    assert read_state(file, "/r1", {**HALL, C: (0.3, 9.0, 2.0)}) == STATE._replace(calibration=LEARNT[:-1])


def test_another_site_or_robot_is_refused(file):
    with pytest.raises(InputError, match="another site"):
        read_state(file, "/r1", {**HALL, B: (20.0, 0.0, 2.0), C: (0.0, 30.0, 2.0)})
    with pytest.raises(InputError, match="robot is '/r1', but this is '/r2'"):
        read_state(file, "/r2", HALL)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version: 1", "version: 2\nmore: 1", "Upgrade"),
        ("format:", "uwb:", "not a state file"),
        ("x: 1.5", "x: .nan", "pose.x"),
        ("complete: true", "", "cut short"),
    ],
)
def test_a_changed_file_is_refused_with_the_cause(file, old, new, words):
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        read_state(file, "/r1", HALL)


def test_a_heading_that_was_never_found_is_not_kept():
    def start(yaw_variance):
        return start_from(
            Estimate(9.0, 1, 2, 0, 0.5, np.diag([0.04, 0.25, 1, yaw_variance]), (0, 0, 0), None)
        )

    assert start(0.01) == InitialPose(0.0, 1, 2, 0.5, 0.5, 0.1)
    assert start(3.3).yaw is None
