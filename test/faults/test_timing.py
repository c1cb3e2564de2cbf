"""Late data, wrong clocks, loops and odometry that restarts, with each radio in turn."""

import math
from dataclasses import replace

import numpy as np
import pytest
from faults import scenes
from faults.scenes import built

from localization_core.geometry import Pose2
from localization_core.measurements import Odometry
from support.drives import feed, said

each_radio = pytest.mark.parametrize(
    "make",
    [
        scenes.differences,
        scenes.levels,
        scenes.satellites,
        scenes.phases,
        scenes.arm,
        scenes.arrays,
        scenes.floor_tags,
        scenes.wall_tags,
        scenes.active_tag,
    ],
    ids=lambda make: make.__name__,
)


def last_of(scene, stream):
    estimates = feed(scene.localizer(), stream)
    assert np.all(np.diff([e.t for e in estimates]) > 0)
    estimate = estimates[-1]
    return [estimate.x, estimate.y, *estimate.covariance.diagonal()]


@each_radio
def test_radio_data_half_a_second_late_gives_the_same_estimate(make):
    scene = built(make)
    end = max(m.t for m in scene.measurements if isinstance(m, Odometry))
    prompt = [m for m in scene.measurements if isinstance(m, Odometry) or m.t < end - 0.5]
    late = sorted(prompt, key=lambda m: m.t + 0.5 * (not isinstance(m, Odometry)))
    assert last_of(scene, late) == pytest.approx(last_of(scene, prompt))


@each_radio
@pytest.mark.parametrize("ahead", [1.7e9, -100.0])
def test_a_radio_on_another_clock_is_named(make, ahead):
    scene = built(make)
    localizer = scene.localizer()
    feed(localizer, (m if isinstance(m, Odometry) else replace(m, t=m.t + ahead) for m in scene.measurements))
    assert any("clock" in message for message in said(localizer).values())


@each_radio
def test_the_second_lap_of_a_looping_bag_ends_like_the_first(make):
    scene = built(make)
    localizer = scene.localizer()
    first, second = (feed(localizer, scene.measurements)[-1] for _ in range(2))
    assert "afresh" in said(localizer)["clock"]
    assert math.dist((first.x, first.y), (second.x, second.y)) < math.sqrt(first.covariance[:2, :2].trace())


@each_radio
def test_odometry_that_starts_far_away_and_snaps_to_zero_does_not_move_the_pose(make):
    scene = built(make)
    snap = scene.measurements[-1].t * 0.7
    moved = [
        Odometry(m.t, *Pose2(100.0, 50.0, 1.0).compose(m.pose))
        if isinstance(m, Odometry) and m.t < snap
        else m
        for m in scene.measurements
    ]
    x, y, var_x, var_y, *_ = last_of(scene, scene.measurements)
    assert math.dist(last_of(scene, moved)[:2], (x, y)) < 3 * math.sqrt(var_x + var_y)
