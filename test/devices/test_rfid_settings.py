"""The readers in the site file."""

from pathlib import Path

import pytest

from antenna_mount.pose import AntennaPose
from localization_core.errors import InputError
from localization_core.section import Section
from rfid_localization.settings import Antenna, ReaderSettings, read_settings


def read(readers):
    return read_settings(Section.parse(f"model: {{}}\nreaders: {{{readers}}}", Path("site.yaml"))).readers


def device(kind, more=""):
    return f"device: {{type: {kind}, port: /dev/x, region: eu, {more}}}"


def test_a_reader_needs_no_keys_for_a_replay():
    assert read("a: {}") == {"a": ReaderSettings((20.0,), {1: Antenna(AntennaPose(0, 0))}, None)}


def test_antennas_keep_their_port_pose_and_mount():
    reader = read("a: {powers: [30, 27.5], antennas: {2: {position: [1, 2, 3], pitch: 1.5, mount: head}}}")[
        "a"
    ]
    assert reader == ReaderSettings((30, 27.5), {2: Antenna(AntennaPose(1, 2, 3, 0, 1.5), "head")})


@pytest.mark.parametrize(
    ("readers", "words"),
    [
        ("a: {device: {type: r2000, port: /dev/x}}", "region is missing.*us, eu, china"),
        ("a: {device: {type: m100, port: /dev/x, region: japan}}", "cannot be 'japan'"),
        (f"a: {{{device('m100')}, powers: [26, 20]}}", "wear this reader's flash.*volatile_power"),
        (f"a: {{{device('thingmagic', 'volatile_power: no')}, powers: [26, 20]}}", "flash"),
        (f"a: {{{device('r200')}, powers: [30]}}", "0 to 26 dBm"),
        (f"a: {{{device('r2000')}, powers: [30, 15]}}", "20 to 33 dBm"),
        (f"a: {{{device('r2000')}, powers: [22.5]}}", "whole dBm"),
        (f"a: {{{device('m100')}, antennas: {{2: {{}}}}}}", "not a port"),
        (f"a: {{{device('m100', 'max_temperature: 60')}}}", "thermometer"),
        (f"a: {{{device('m100')}}}, b: {{{device('m100')}}}", "same serial port as a"),
        ("a: {powers: []}", "1 to 64 powers"),
        ("a: {powers: [nan]}", "in dBm"),
        ("a: {powers: [500]}", "in dBm"),
        ("a: {antennas: {1: {yaw: 45}}}", "radians"),
        ("a: {power: [20]}", "Use 'powers'"),
        ("a/b: {}", "letters, digits"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_remedy(readers, words):
    with pytest.raises(InputError, match=f"site.yaml:2:.*{words}"):
        read(readers)
