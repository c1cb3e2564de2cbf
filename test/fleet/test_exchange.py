"""One robot at rest, and what it makes of the things that peers say."""

import math
from dataclasses import replace

import numpy as np
import pytest

from localization_core.errors import InputError
from localization_core.measurements import InitialPose, Odometry
from localization_core.site import parse_site
from pose_fusion import Localizer
from pose_fusion.encounters.exchange import Radio
from pose_fusion.encounters.measurements import Encounter, PeerEncounter, PeerState
from rfid_localization.measurements import Inventory, TagRead
from support.drives import feed, said
from uwb_tdoa import Range, RangeRound

UWB = "uwb: {anchors: {A: [9, 9, 2]}}\n"
SURE = PeerState(0.0, "b", (), False, (5.0, 0.0, 0.0), (0.0, 0.0, 0.0), np.eye(3) * 0.01, np.zeros((3, 3)))


def robot(section="{}", sent=None):
    """It believes itself at the origin, to within a metre."""
    site = parse_site(f"version: 1\n{UWB}encounters: {section}\n")
    localizer = Localizer(site, fleet=Radio("a", ([] if sent is None else sent).append))
    localizer.add(InitialPose(0.0, 0.0, 0.0, 0.0, sigma_xy=1.0, sigma_yaw=0.2))
    return localizer


def stream(meeting, seconds=3, **changes):
    """Odometry and the peer's state at 5 Hz, and a meeting after each."""
    for t in np.arange(0.0, seconds, 0.2).tolist():
        yield from (Odometry(t, 0.0, 0.0, 0.0), replace(SURE, **{"t": t, **changes}), meeting(t + 0.1))


def ranged(t):
    return Encounter(t, "b", 4.0)


@pytest.mark.parametrize("rule", ["split_ci", "copy", "product"])
def test_a_range_to_a_sure_peer_corrects_the_position_along_the_line_of_sight(rule):
    localizer = robot(f"{{rule: {rule}}}")
    last = feed(localizer, stream(ranged))[-1]
    assert (last.x, last.y) == pytest.approx((1.0, 0.0), abs=0.2)
    assert last.covariance[0, 0] < 0.3 < 0.9 < last.covariance[1, 1]
    assert said(localizer) == {"pose": "tracking"}


def test_meeting_again_and_again_neither_beats_the_peer_nor_widens_the_heading():
    vague = {"covariance": np.eye(3) * 0.25}
    default, product = (
        feed(robot(section), stream(ranged, 60, **vague))[-1] for section in ("{}", "{rule: product}")
    )
    assert product.covariance[0, 0] < 0.02 < 0.19 < default.covariance[0, 0] < 0.5
    assert default.covariance[3, 3] < 1.1 * 0.2**2


@pytest.mark.parametrize(("section", "aliases"), [("{aliases: {b: [0B01]}}", ()), ("{}", ("0b01",))])
def test_a_uwb_range_to_an_alias_is_a_meeting_and_no_unknown_anchor(section, aliases):
    localizer = robot(section)
    rounds = stream(lambda t: RangeRound(t, (Range("0B01", 4.0), Range("FFFF", 2.0))), aliases=aliases)
    assert feed(localizer, rounds)[-1].x == pytest.approx(1.0, abs=0.2)
    assert set(said(localizer)) == {"pose", "uwb anchor FFFF"}


def test_reading_a_peers_tag_is_nearness_and_reading_ones_own_is_nothing():
    def run(tag):
        rounds = stream(lambda t: Inventory(t, "front", 1, 30.0, (TagRead(tag),)), position=(1.5, 1.5, 0.0))
        return feed(robot("{near: 0.5, aliases: {a: [E2AA], b: [E2BB]}}"), rounds)[-1]

    near, alone = run("E2BB"), run("E2AA")
    assert math.dist((near.x, near.y), (1.5, 1.5)) < 0.5
    assert near.covariance[0, 0] > 0.08  # standing side by side does not make the offset known
    assert (alone.x, alone.y) == (0.0, 0.0)


def test_a_meeting_is_told_to_the_peer_and_one_that_is_told_is_used_but_not_passed_on():
    sent = []
    own = feed(robot(sent=sent), stream(ranged))[-1]
    assert PeerEncounter(0.1, "a", "b", 4.0) in sent
    sent.clear()
    assert feed(robot(sent=sent), stream(lambda t: PeerEncounter(t, "b", "a", 4.0)))[-1].x == own.x
    assert {type(news) for news in sent} == {PeerState}
    assert not sent[-1].independent[0, 0] > 0.01 * sent[0].independent[0, 0]
    assert feed(robot(), stream(lambda t: PeerEncounter(t, "b", "c", 4.0)))[-1].x == 0.0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lost": True}, "does not know where it is"),
        ({"robot": "c"}, "has not said where it is"),
        ({"t": -5.0}, "silent"),
        ({"t": 1e6}, "clocks"),
        ({"t": math.nan}, "clocks"),
        ({"position": (math.nan, 0.0, 0.0)}, "position"),
        ({"position": (1e256, 0.0, 0.0)}, "position"),
        ({"velocity": (math.inf, 0.0, 0.0)}, "velocity"),
        ({"covariance": np.zeros((3, 3))}, "zero"),
        ({"covariance": -np.eye(3)}, "positive"),
        ({"covariance": np.eye(3) * 1.8e307}, "huge"),
        ({"independent": np.eye(3)}, "independent"),
        ({"position": (50.0, 0.0, 0.0)}, "rejected"),
    ],
)
def test_a_useless_peer_changes_nothing_and_is_named(changes, words):
    seconds = 30 if words == "rejected" else 2
    localizer = robot()
    last = feed(localizer, stream(ranged, seconds, **changes))[-1]
    alone = feed(robot(), (m for m in stream(ranged, seconds) if isinstance(m, Odometry)))[-1]
    assert (last.x, last.y) == (alone.x, alone.y)
    assert last.covariance == pytest.approx(alone.covariance)
    assert words in said(localizer)["robot b"]
    assert "dead reckoning" in said(localizer)["pose"]


@pytest.mark.parametrize("value", [math.nan, -3.0, 1e256])
def test_an_impossible_range_is_ignored_and_named(value):
    localizer = robot()
    assert feed(localizer, stream(lambda t: Encounter(t, "b", value)))[-1].x == 0.0
    assert "range" in said(localizer)["robot b"]


def test_a_namesake_is_reported_but_ones_own_echo_is_not():
    sent = []
    localizer = robot(sent=sent)
    feed(localizer, stream(ranged))
    localizer.add(next(news for news in sent if isinstance(news, PeerState)))
    assert "robot a" not in said(localizer)
    localizer.add(replace(SURE, t=2.75, robot="a"))
    assert "two robots" in said(localizer)["robot a"]


def test_late_meetings_give_the_same_estimate_as_those_in_order():
    in_order = [*stream(ranged), Odometry(3.6, 0.0, 0.0, 0.0)]
    late = sorted(in_order, key=lambda m: m.t + 0.55 * isinstance(m, Encounter))
    a, b = (feed(robot(), measurements)[-1] for measurements in (in_order, late))
    assert a.x == b.x != 0.0
    assert np.array_equal(a.covariance, b.covariance)


def test_a_meeting_without_the_section_is_reported():
    localizer = Localizer(parse_site("version: 1\n"))
    feed(localizer, stream(ranged, 1))
    assert "no encounters section" in said(localizer)["encounters"]


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("{rule: cpy}", "copy"),
        ("{sigma: 0}", "sigma"),
        ("{near: 1, abreast: 2}", "abreast"),
        ("{aliases: {a: [X], b: [x]}}", "belongs to a"),
        ("{aliases: {b: [A]}}", "an anchor"),
    ],
)
def test_a_bad_section_is_refused(section, words):
    with pytest.raises(InputError, match=words):
        robot(section)
