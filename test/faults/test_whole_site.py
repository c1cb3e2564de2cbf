"""A site file with every section, mistyped: a site that works, or an `InputError`."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from localization_core.errors import InputError
from localization_core.site import parse_site
from pose_fusion import Localizer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SECTIONS = {
    "robot": "{motion: odometry, height: 0.1, max_speed: 1.5, initial_pose: [1, 2, 0.5]}",
    "walker": "{forward: [1, 0, 0], north: 1.5, compass: true}",
    "encounters": "{sigma: 0.12, rule: copy, aliases: {r1: [0B01]}}",
    "uwb": """
  sigma: 0.1
  antenna: [0.1, 0, 0.4]
  device: {type: dwm1001, port: tag, baud: 115200}
  anchors: {0A1B: [0, 0, 2.5], 1B2C: [12, 0, 2]}""",
    "mounts": """
  head:
    position: [0.2, 0, 0.6]
    yaw: 0.1
    device: {type: dynamixel, port: servos}
    axes: {pan: {id: 1, limits: [-2, 2], max_speed: 2, max_acceleration: 6, ratio: -1}}
    sweep: {pan: {speed: 0.5}}""",
    "rfid": """
  readers:
    front:
      device: {type: thingmagic, port: reader, region: eu, round_time: 0.1}
      powers: [27, 24]
      antennas: {1: {position: [0.2, 0, 0.5], yaw: 0.7, pitch: 0.1}}
  tags: {A001: [2, 5, 0.8]}
  floor_tags:
    hall: {origin: [0.1, 0.1], spacing: 0.3, size: 0.25, first_id: E0040000, columns: 9, rows: 6}""",
    "active_rfid": """
  tag: badge
  readers: {door: [0, 0, 1.2], desk: [6, 0, 1.2]}
  path_loss: {at_1m: -55, exponent: 2.5, sigma: 3}
  side: [3, 4]""",
    "imes": """
  antenna: [0, 0, 0.4]
  device: {type: ublox, port: receiver, rate: 2}
  path_loss: {at_1m: 62, exponent: 3.2, sigma: 3}
  datum: {latitude: 35.7, longitude: 139.7, rotation: 0.5}
  doors: {west: [-3, 0]}
  transmitters:
    a: {prn: 173, position: [0, 1.5, 2.1], clock: roof, floor: 1, pattern: {type: patch}}
    b: {prn: 174, position: [1.5, 0, 2.1], clock: roof, short_id: 12}
    c: {prn: 175, position: [4.055, 0, 2.5], array: door}
    d: {prn: 176, position: [3.973, 0.048, 2.5], array: door}
    e: {prn: 177, position: [3.973, -0.048, 2.5], array: door}""",
}
WILD = ["", "nan", "1e256", "0", "-1", "[]"]
VALUE = re.compile(r"(?<![\w.-])[\w.-]+(?![\w.:-])")


def text_of(*names):
    return "version: 1\n" + "".join(f"{name}: {SECTIONS[name]}\n" for name in names)


WHOLE = text_of(*SECTIONS)


def refusal_of(text):
    try:
        Localizer(parse_site(text)).findings()
    except InputError as error:
        return error
    return None


def check_used_or_refused(text):
    refusal = refusal_of(text)
    assert refusal is None or (refusal.file and refusal.remedy), text


def test_the_whole_site_is_sound():
    assert refusal_of(WHOLE) is None


@pytest.mark.parametrize("section", SECTIONS)
def test_a_wild_value_anywhere_gives_a_site_or_an_input_error(section):
    text = text_of(section)
    assert refusal_of(text) is None
    for value in VALUE.finditer(text):
        for wild in WILD:
            check_used_or_refused(text[: value.start()] + wild + text[value.end() :])


@pytest.mark.parametrize("section", SECTIONS)
def test_an_unknown_key_at_any_depth_is_refused_with_its_line(section):
    text = text_of(section)
    for brace in re.finditer(r"\{", text):
        refusal = refusal_of(f"{text[: brace.end()]}colour: red, {text[brace.end() :]}")
        assert refusal and "colour" in str(refusal), text[: brace.end()]
        assert refusal.line == text.count("\n", 0, brace.end()) + 1


@settings(max_examples=60)
@given(st.integers(0, len(WHOLE)), st.integers(0, 12), st.text("[]{}:,-&*!|>'\"#\n\t 019e.", max_size=4))
def test_any_slip_of_the_hand_gives_a_site_or_an_input_error(start, length, typed):
    check_used_or_refused(WHOLE[:start] + typed + WHOLE[start + length :])
