"""Active tags: the particle filter, its calibration, its replay, and the EKF's model."""

import math
from dataclasses import replace
from statistics import mean

import numpy as np
import pytest

from localization_core.errors import InputError
from localization_core.measurements import Odometry
from localization_core.site import parse_site
from localization_tools.cli import main
from localization_tools.logs import open_recording
from localization_tools.logs.folder import write_log
from localization_tools.logs.tum import read_positions
from localization_tools.replay.run import run_through
from localization_tools.scoring import Track, compare
from pose_fusion import load_site
from rfid_localization.active.area import crossings
from rfid_localization.active.measurements import TagLevel, levels_in
from rfid_localization.active.sensor import make_active_sensor
from rfid_localization.active.settings import read_active
from rfid_localization.active.tracker import TagTracker
from rfid_localization.measurements import Inventory, TagRead
from support.drives import Drive, said
from support.jacobians import check_observation

TWO = {"a": (0, 0, 1.2), "b": (6, 0, 1.2)}
FOUR = {"a": (0, 0, 2), "b": (12, 0, 2), "c": (12, 10, 2), "d": (0, 10, 2)}
LOSS = "path_loss: {at_1m: -55, exponent: 2.5, sigma: 3}"


def site_text(readers=FOUR, keys=LOSS, robot="{motion: constant_velocity}"):
    listed = {name: list(place) for name, place in readers.items()}
    return f"version: 1\nrobot: {robot}\nactive_rfid:\n  tag: badge\n  readers: {listed}\n  " + keys + "\n"


def site(*args, **options):
    return parse_site(site_text(*args, **options))


def heard(path, readers=FOUR, seconds=15, tag="badge", offsets=None):
    rng = np.random.default_rng(1)
    return [
        TagLevel(t, name, tag, -55 - 25 * math.log10(math.dist((*path(t), 1.2), at)) + error)
        for t in np.arange(0, seconds, 0.5).tolist()
        for name, at in readers.items()
        for error in [(offsets or {}).get(name, 0) + rng.normal(0, 2)]
    ]


def tracked(levels, where=None, **options):
    tracker = TagTracker(where or site(), **options)
    for level in levels:
        tracker.add(level)
    return tracker


def place(tracker, tag="badge"):
    return tracker.tags[tag].moments()[0]


def remarks(tracker):
    return {finding.subject: finding.message for finding in tracker.findings()}


def test_two_readers_start_where_circles_of_whole_metres_cross():
    readers = np.array([(1.0, 2.0), (4.0, 6.0)])
    radii = np.linalg.norm(crossings(*readers)[:, None] - readers, axis=2)
    np.testing.assert_allclose(radii, np.rint(radii), atol=1e-9)
    assert {(3, 4), (9, 9), (1, 5)} <= set(map(tuple, np.rint(radii)))


@pytest.mark.parametrize("y", [4, -4])
def test_two_readers_find_a_tag_on_the_side_that_is_left(y):
    tracker = tracked(heard(lambda t: (2, y), TWO), site(TWO, f"{LOSS}\n  side: [3, {y / 4}]"))
    assert math.dist(place(tracker), (2, y)) < 1.2 and not remarks(tracker)


def test_with_no_side_ruled_out_the_ellipse_covers_both_and_the_reason_is_given():
    tracker = tracked(heard(lambda t: (2, 4), TWO), site(TWO))
    assert tracker.tags["badge"].moments()[1][1, 1] > 9 and "side" in remarks(tracker)["readers"]


@pytest.mark.parametrize("where", [(2, 4), (3, 2)])
def test_a_tag_at_rest_does_not_drift_away_from_two_readers(where):
    tracker = tracked(heard(lambda t: where, TWO, seconds=180), site(TWO, f"{LOSS}\n  side: [3, 1]"))
    assert math.dist(place(tracker), where) < 1.0


def test_a_tag_that_has_rested_is_followed_when_it_sets_off():
    tracker = tracked(heard(lambda t: (2 + min(max(t - 120, 0), 8), 3), seconds=132))
    assert math.dist(place(tracker), (10, 3)) < 1.5


def test_someone_at_walking_speed_is_followed():
    def path(t):
        return circle(2.1 * t)  # 1.2 m/s

    estimates = run_through(site(), heard(path, seconds=30)).estimates
    score = compare(Track.of(estimates), np.array([(t, *path(t), 1.2) for t in range(30)])).score()
    assert score.rmse < 2.2 and score.inside95 > 0.85


def test_tags_do_not_affect_each_other_and_only_the_seed_changes_the_result():
    badge, other = heard(lambda t: (3, 3)), heard(lambda t: (9, 7), tag="<b> =1+1")
    both = tracked(sorted(badge + other, key=lambda level: level.t))
    assert np.array_equal(place(both), place(tracked(badge)))
    assert not np.array_equal(place(both), place(tracked(badge, seed=1)))
    assert math.dist(place(both), (3, 3)) < 1.5 and math.dist(place(both, "<b> =1+1"), (9, 7)) < 1.5


def test_tags_beyond_the_limit_wait_until_one_falls_silent():
    tracker = tracked([TagLevel(0.0, "a", str(k), -70) for k in range(50)], max_tags=3)
    assert list(tracker.tags) == ["0", "1", "2"] and "max_tags" in remarks(tracker)["active reader a"]
    for t, tag in (40.0, "1"), (70.0, "new"):
        tracker.add(TagLevel(t, "a", tag, -70))
    assert list(tracker.tags) == ["1", "new"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"rssi_dbm": 42.0}, "impossible"),
        ({"rssi_dbm": math.nan}, "impossible"),
        ({"t": math.nan}, "impossible"),
        ({"t": 1e6}, "clocks"),
        ({"t": -50.0}, "clocks"),
        ({"reader": "attic"}, "not listed"),
    ],
)
def test_a_bad_level_changes_nothing_and_is_named(fault, words):
    levels = heard(lambda t: (3, 3), seconds=4)
    tracker = tracked([*levels[:9], replace(levels[9], **fault), *levels[9:]])
    assert np.array_equal(place(tracker), place(tracked(levels)))
    assert words in "".join(remarks(tracker).values())


def test_a_looping_bag_starts_afresh():
    tracker = tracked(heard(lambda t: (3, 3)) + heard(lambda t: (9, 7), seconds=6))
    assert tracker.tags["badge"].t == 5.5 and math.dist(place(tracker), (9, 7)) < 1.5


def test_an_inventory_holds_a_level_for_each_read_that_has_one():
    inventory = Inventory(1.0, "a", 1, 30.0, (TagRead("AB", -60.0), TagRead("CD")))
    assert levels_in(inventory) == [TagLevel(1.0, "a", "AB", -60.0)]


@pytest.mark.parametrize(
    ("readers", "keys"),
    [
        ({}, LOSS),
        (TWO, "side: [3, 0]"),
        (FOUR, "side: [3, 3]"),
        (TWO, "area: [5, 0, 1, 9]"),
        (TWO, "offsets: {c: 1}"),
        (TWO, "per_metre: {1.5: {mean: -60, sigma: 3}}"),
        (TWO, "path_loss: {at_1m: 53}"),
    ],
)
def test_a_bad_section_is_refused_with_its_line(readers, keys):
    with pytest.raises(InputError, match=r"site.yaml:[56]: active_rfid\."):
        read_active(site(readers, keys).root.section("active_rfid"))


def circle(t):
    return 6 + 5 * math.cos(t / 8), 5 + 4 * math.sin(t / 8)


def write_circles(folder, seconds, **options):
    truth = [(t, *circle(t), 1.2, 0.0) for t in np.arange(0, seconds, 0.5)]
    write_log(folder, heard(circle, seconds=seconds, **options), truth)
    (folder / "site.yaml").write_text(site_text())


def test_calibration_prints_keys_that_mend_a_wrong_model(tmp_path, capsys):
    offsets = {"a": 8, "b": 0, "c": -8, "d": 0}
    write_circles(tmp_path, 150, offsets=offsets)
    assert main(["calibrate", "active", str(tmp_path)]) == 0
    fitted = site(keys=capsys.readouterr().out.partition("active_rfid:")[2].strip())
    settings = read_active(fitted.root.section("active_rfid"))
    assert settings.offsets == pytest.approx(offsets, abs=0.6)
    assert settings.per_metre.at(np.array([6.0]), settings.path_loss) == pytest.approx((-74.5, 2), abs=0.6)
    levels = heard(lambda t: (8, 6), offsets=offsets)
    assert math.dist(place(tracked(levels, fitted)), (8, 6)) < 1.0 < math.dist(place(tracked(levels)), (8, 6))


def test_the_table_is_what_the_particles_are_weighed_by():
    rows = {metre: {"mean": -55 - 25 * math.log10(metre), "sigma": 3} for metre in range(1, 10)}
    wrong = "side: [0, 1]\n  path_loss: {at_1m: -40, sigma: 3}"
    levels = heard(lambda t: (2, 4), TWO)
    assert math.dist(place(tracked(levels, site(TWO, f"{wrong}\n  per_metre: {rows}"))), (2, 4)) < 1.2
    assert math.dist(place(tracked(levels, site(TWO, wrong))), (2, 4)) > 3


def test_calibration_from_too_little_says_what_to_record(tmp_path, capsys):
    write_circles(tmp_path, 2)
    assert main(["calibrate", "active", str(tmp_path)]) == 2
    assert "too few" in capsys.readouterr().err


def test_a_log_replays_to_estimates_and_a_report_and_a_wrong_tag_is_explained(tmp_path, capsys):
    write_circles(tmp_path / "log", 10)
    command = ["replay", str(tmp_path / "log"), "--out", str(tmp_path / "out")]
    assert main([*command, "--smooth"]) == 0
    assert {"estimates.csv", "smoothed.csv", "report.html"} <= {p.name for p in (tmp_path / "out").iterdir()}
    (tmp_path / "log" / "site.yaml").write_text(site_text().replace("badge", "other"))
    assert main(command) == 2
    assert "may be one of badge" in capsys.readouterr().err


def test_the_jacobian_matches_finite_differences():
    sensor = make_active_sensor(site(keys="antenna: [0.3, 0.1, 1]").root.section("active_rfid"))
    check_observation(sensor.observe(TagLevel(0.0, "b", "badge", -70.0)).observation, (3.0, 2.0, 0.0, 0.4))
    assert sensor.observe(TagLevel(0.0, "b", "another's", -70.0)) is None


def test_levels_place_a_robot_that_has_odometry():
    drive = Drive(seconds=40)
    levels = heard(lambda t: drive.truth[t][:2], seconds=40)
    levels.append(replace(levels[-9], reader="attic"))
    measurements = sorted(
        levels + [m for m in drive.measurements if isinstance(m, Odometry)], key=lambda m: m.t
    )
    localizer, estimates = drive.run(measurements, site=site(robot="{}"))
    assert drive.errors(estimates, since=20).mean() < 1.0 and drive.inside(estimates) > 0.8
    assert "not listed" in said(localizer)["active reader attic"]


def test_recorded_beacons_are_followed_causally_with_an_honest_ellipse(shared):
    filtered, smoothed = [], []
    for folder in sorted((shared / "data" / "logs").glob("beacon-*")):
        where, levels = load_site(folder / "site.yaml"), list(open_recording(folder))
        outcome, truth = run_through(where, levels, smooth=True), read_positions(folder / "truth.tum")
        filtered.append(compare(Track.of(outcome.estimates), truth).score())
        smoothed.append(compare(Track.of(outcome.smoothed), truth).score())
    assert len(filtered) == 3 and mean(s.rmse for s in smoothed) < mean(s.rmse for s in filtered) <= 3.0
    assert 0.8 <= mean(s.inside95 for s in filtered) <= 0.995
    shortened = np.array(Track.of(run_through(where, levels[:300]).estimates))
    assert np.array_equal(shortened, np.array(Track.of(outcome.estimates))[:, : shortened.shape[1]])
