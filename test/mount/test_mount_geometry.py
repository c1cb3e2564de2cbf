"""The site file's mounts, and the antenna's pose at a time."""

import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from antenna_mount.history import MountHistory
from antenna_mount.kinematics import antenna_pose
from antenna_mount.pose import AntennaPose
from antenna_mount.settings import read_mounts
from localization_core.errors import InputError
from localization_core.section import Section

ARM = AntennaPose(0.25, 0.0)
ANGLES = st.floats(-3, 3)
DYNAMIXEL, MAESTRO = "device: {type: dynamixel, port: p}", "device: {type: maestro, port: p}"


@pytest.fixture
def rotor(mount):
    return MountHistory(mount("position: [1, 0, 0.5], axes: {pan: {continuous: true, joint: j}}"))


@pytest.mark.parametrize(("before", "after"), [(3.1, -3.1), (3.1, math.tau - 3.1), (-3.1, 3.1)])
def test_the_angle_is_interpolated_across_the_wrap(rotor, before, after):
    rotor.add(10.0, {"j": before})
    rotor.add(10.1, {"j": after})
    assert rotor.antenna_at(10.05, ARM)[:3] == pytest.approx((0.75, 0.0, 0.5))


def test_no_pose_is_invented_outside_the_samples_or_in_a_gap(rotor):
    assert rotor.antenna_at(0.0, ARM) is None
    for t in (10.0, 10.1, 11.0):
        rotor.add(t, {"j": 0.0})
    known = [rotor.antenna_at(t, ARM) is not None for t in (9.9, 10.0, 10.05, 10.5, 11.0, 11.01, math.nan)]
    assert known == [False, True, True, False, True, False, False]


def test_bad_samples_are_dropped_and_a_looping_clock_starts_afresh(rotor):
    rotor.add(10.0, {"j": 0.0})
    for t, joints in ((10.1, {"j": math.nan}), (10.1, {"wheel": 1}), (math.inf, {"j": 0}), (9.9, {"j": 1})):
        rotor.add(t, joints)
    assert rotor.newest == 10.0
    rotor.add(2.0, {"j": 0.0})
    assert rotor.newest == 2.0 and rotor.antenna_at(10.0, ARM) is None


@settings(max_examples=40)
@given(pan=ANGLES, tilt=ANGLES, yaw=ANGLES, pitch=ANGLES)
def test_the_pose_agrees_with_rotation_matrices(mount, pan, tilt, yaw, pitch):
    head = mount("position: [1, 2, 3], yaw: 0.4, axes: {pan: {continuous: true}}")
    positions = {"pan": pan, "tilt": tilt, "lift": 0.5, "spacing": 0.2}
    pose = antenna_pose(head, positions, AntennaPose(0.1, 0.2, 0.3, yaw, pitch))
    turned = Rotation.from_euler("ZY", [0.4 + pan, tilt])
    assert pose[:3] == pytest.approx(turned.apply([0.1, 0.2, 0.3]) + (1, 2, 3.5)) and pose.spacing == 0.2
    beam = (turned * Rotation.from_euler("ZY", [yaw, pitch])).apply([1, 0, 0])
    assert Rotation.from_euler("ZY", [pose.yaw, pose.pitch]).apply([1, 0, 0]) == pytest.approx(beam, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("yaw: 0", "names no axis"),
        ("axes: {pan: {}}", "limits is missing"),
        ("axes: {pan: {limits: [-90, 90]}}", "radians"),
        ("axes: {pan: {limits: [1, -1]}}", "lower limit first"),
        ("axes: {tilt: {continuous: true}}", "only for the pan"),
        ("axes: {pan: {continuous: true, limits: [0, 1]}}", "contradicts"),
        ("axes: {pan: {continuous: true, max_sped: 1}}", "Use 'max_speed'"),
        ("axes: {pan: {limits: [0, 1]}}, sweep: {pan: {end: 2}}", "sweep is impossible: pan cannot go to 2"),
        ("axes: {pan: {limits: [0, 1], joint: j}, tilt: {limits: [0, 1], joint: j}}", "the joint j"),
        (DYNAMIXEL + ", axes: {pan: {id: 1, limits: [0, 1]}, tilt: {id: 1, limits: [0, 1]}}", "that of pan"),
        (DYNAMIXEL + ", axes: {lift: {id: 1, limits: [0, 1]}}", "ratio is missing"),
        (DYNAMIXEL + ", axes: {pan: {id: 1, limits: [0, 1], ratio: 0}}", "slowest speed"),
        (MAESTRO + ", axes: {pan: {channel: 1, continuous: true}}", "has none"),
        (MAESTRO + ", axes: {pan: {channel: 1, limits: [0, 1], pulses: [1, 2]}}", "microseconds"),
        ("device: {type: topics, controller: a b}, axes: {pan: {continuous: true}}", "no ROS name"),
    ],
)
def test_a_mistake_is_named_with_its_line(mount, text, words):
    with pytest.raises(InputError, match=f"site.yaml:1: .*{words}"):
        mount(text)


@pytest.mark.parametrize(("second", "words"), [("b", "the port p, which a uses"), ("my-b", "ROS name")])
def test_two_mounts_need_their_own_ports_and_usable_names(second, words):
    entry = f"{{{DYNAMIXEL}, axes: {{pan: {{id: 1, continuous: true}}}}}}"
    with pytest.raises(InputError, match=f":2: .*{words}"):
        read_mounts(Section.parse(f"a: {entry}\n{second}: {entry}", Path("site.yaml")))
