"""Finding the pose from nothing, from a given pose, and after being lost."""

import math

import pytest

from localization_core import InitialPose, InputError, Level, Odometry, Tick
from localization_core.geometry import Pose2, wrap
from pose_fusion import Localizer
from support.drives import ROOM, Drive, feed, said, site_with
from uwb_tdoa import RangeRound

LINE = {"A": (0.0, 0.0, 2.0), "B": (6.0, 0.0, 2.0), "C": (12.0, 0.0, 2.0)}


def at_rest(_t):
    return 0.0, 0.0


@pytest.mark.parametrize("yaw", [0.0, 0.39, -2.0, math.pi])
def test_position_and_heading_are_found_from_any_heading(yaw):
    drive = Drive(12, start=Pose2(6.0, 5.0, yaw), antenna=(0.3, -0.2, 0.5))
    localizer, estimates = drive.run()
    assert estimates[0].t < 2
    assert drive.errors(estimates, 8).max() < 0.2
    assert abs(wrap(estimates[-1].yaw - drive.truth[estimates[-1].t].yaw)) < 0.1
    assert drive.inside(estimates) > 0.9
    assert said(localizer) == {"pose": "tracking"}


def test_a_robot_at_rest_has_a_position_and_admits_that_it_has_no_heading():
    drive = Drive(5, steering=at_rest)
    localizer, estimates = drive.run()
    assert drive.errors(estimates, 3).max() < 0.2
    assert estimates[-1].covariance[3, 3] > 2.5
    assert "heading follows" in said(localizer)["pose"]


def test_nothing_is_published_without_radio():
    localizer, estimates = Drive(5, ranging=lambda *_: None).run()
    assert estimates == []
    assert "no usable measurement" in said(localizer)["pose"]


@pytest.mark.parametrize(
    ("anchors", "reason"),
    [(LINE, "one line"), ({k: ROOM[k] for k in "AB"}, "one line"), ({"A": ROOM["A"]}, "uwb anchor A")],
)
def test_poor_geometry_gives_a_reason_and_no_pose(anchors, reason):
    localizer, estimates = Drive(6, anchors=anchors, steering=at_rest).run()
    assert estimates == []
    assert reason in said(localizer)["pose"]


def test_a_straight_drive_beside_a_line_of_anchors_does_not_pick_a_side():
    drive = Drive(12, anchors=LINE, start=Pose2(3.0, 4.0, 0.0), steering=lambda t: (0.5, 0.0))
    assert drive.run()[1] == []


@pytest.mark.parametrize("side", [4.0, -4.0])
def test_a_curve_tells_the_sides_of_a_line_of_anchors_apart(side):
    drive = Drive(20, anchors=LINE, start=Pose2(6.0, side, 0.0))
    _, estimates = drive.run()
    assert len(estimates) > 50
    assert drive.errors(estimates).max() < 0.5


def test_anchors_in_one_plane_leave_the_height_open_and_say_so():
    anchors = {name: (x, y, 0.0) for name, (x, y, _) in ROOM.items()}
    drive = Drive(6, anchors=anchors, antenna=(0.0, 0.0, 3.0), steering=at_rest)
    ticking = [Tick(m.t) if isinstance(m, Odometry) else m for m in drive.measurements]
    localizer, estimates = drive.run(ticking, site=site_with(anchors, "{motion: constant_velocity}"))
    assert drive.errors(estimates, 3).max() < 0.3
    assert abs(estimates[-1].z - 3.0) < 2 * math.sqrt(estimates[-1].covariance[2, 2])
    assert "one plane" in said(localizer)["pose"]


def test_a_site_file_that_contradicts_the_ranges_gives_a_reason_and_no_pose():
    in_feet = {name: tuple(value / 0.3048 for value in place) for name, place in ROOM.items()}
    localizer, estimates = Drive(6).run(site=site_with(in_feet))
    assert estimates == []
    assert "site file" in said(localizer)["pose"]


def test_a_pose_given_before_any_odometry_is_kept():
    localizer = Localizer(site_with())
    localizer.add(InitialPose(0.0, 3.0, 4.0, 1.0))
    estimate = localizer.add(Odometry(500.0, 100.0, 50.0, 2.0))
    assert (estimate.x, estimate.y, estimate.yaw) == pytest.approx((3.0, 4.0, 1.0))
    assert estimate.covariance[0, 0] > 0.01
    assert estimate.map_from_odom.compose(Pose2(100.0, 50.0, 2.0)) == pytest.approx((3.0, 4.0, 1.0))


def test_repeating_the_present_pose_costs_nothing():
    drive = Drive(20)
    nagged = []
    for m in drive.measurements:
        nagged.append(m)
        if isinstance(m, Odometry) and m.t > 15:
            nagged.append(InitialPose(m.t, *drive.truth[m.t]))
    assert drive.run(nagged)[1][-1].covariance == pytest.approx(drive.run()[1][-1].covariance)


@pytest.mark.parametrize("bad", [{"x": math.nan}, {"yaw": math.inf}, {"y": 1e256}, {"sigma_xy": math.nan}])
def test_a_given_pose_that_is_not_finite_is_refused(bad):
    with pytest.raises(InputError, match="initial pose"):
        Localizer(site_with()).add(InitialPose(**{"t": 0.0, "x": 1.0, "y": 1.0, **bad}))


@pytest.mark.parametrize("given", ["[1, 1, 0]", "[6, 5, -1.1]", "[6, 5]"])
def test_a_wrong_or_partial_given_pose_is_put_right(given):
    drive = Drive(16)
    _, estimates = drive.run(site=site_with(robot=f"{{initial_pose: {given}}}"))
    assert drive.errors(estimates, 12).max() < 0.25


@pytest.mark.parametrize("shift", [Pose2(5.0, 0.0, 0.0), Pose2(0.0, -5.0, 2.5), Pose2(-1.0, 1.0, 0.0)])
def test_a_carried_robot_is_found_again(shift):
    drive = Drive(27, carried={20.0: shift})
    localizer, estimates = drive.run()
    assert drive.errors(estimates, 25).max() < 0.25
    assert drive.inside(estimates, 22) > 0.9
    assert "found again" in said(localizer)["pose"]


def test_nonsense_from_all_anchors_widens_the_ellipse_but_does_not_move_the_pose():
    def ranging(t, anchor, distance):
        return distance + (2 + 3 * "ACBD".index(anchor) + t % 1) * (t > 15)

    drive = Drive(20, ranging=ranging)
    localizer, estimates = drive.run()
    assert drive.errors(estimates, 15).max() < 0.25
    assert estimates[-1].covariance[0, 0] > 1.0
    assert localizer.findings()[0].level is Level.ERROR


def test_after_a_minute_without_anchors_they_may_return_one_at_a_time():
    def ranging(t, anchor, distance):
        return None if 15 < t < 75 + 5 * "ABCD".index(anchor) else distance

    drive = Drive(95, ranging=ranging, wheel_scale=0.03, turn_scale=0.05)
    localizer = Localizer(site_with())
    estimates = feed(localizer, [m for m in drive.measurements if m.t < 74])
    assert "dead reckoning" in said(localizer)["pose"]
    assert estimates[-1].covariance[0, 0] > 10 * estimates[130].covariance[0, 0]
    estimates += feed(localizer, [m for m in drive.measurements if m.t >= 74])
    assert len(estimates) == sum(
        not isinstance(m, RangeRound) and m.t >= estimates[0].t for m in drive.measurements
    )
    assert drive.inside(estimates, 15) > 0.95
    assert drive.errors(estimates, 75).max() < drive.errors(estimates, 15, 75).max() + 0.2
    assert drive.errors(estimates, 92).max() < 0.2
