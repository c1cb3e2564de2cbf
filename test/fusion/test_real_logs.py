"""The promised figures, on real recordings, with default settings and no initial pose."""

from dataclasses import replace
from functools import cache
from statistics import median

import numpy as np
import pytest

from localization_core import Odometry
from localization_core.geometry import Pose2
from localization_tools.logs import open_recording
from localization_tools.logs.tum import read_positions
from localization_tools.replay.run import run_through
from localization_tools.scoring import Track, compare
from pose_fusion import load_site
from uwb_tdoa import DifferenceRound, Range, RangeRound

RANGE_LOGS = {"labyrinth": 0.060, "plaza": 0.42}
STRETCH = {"labyrinth": 150.0, "plaza": 400.0}
"""Seconds of each log that the fault tests use."""


@cache
def read(folder):
    measurements = list(open_recording(folder))
    return load_site(folder / "site.yaml"), measurements, read_positions(folder / "truth.tum")


def score(estimates, truth):
    return compare(Track.of(estimates), truth).score()


@cache
def stretch(folder):
    """Site, measurements and truth of the first minutes, and the estimates from them."""
    site, measurements, truth = read(folder)
    end = truth[0, 0] + STRETCH[folder.name]
    measurements = [m for m in measurements if m.t < end]
    return site, measurements, truth[truth[:, 0] < end], run_through(site, measurements).estimates


@pytest.fixture(params=RANGE_LOGS)
def log(request, shared):
    return shared / "data" / "logs" / request.param


def test_ranges_and_odometry_beat_usual_practice_with_an_honest_ellipse(log):
    site, measurements, truth = read(log)
    outcome = run_through(site, measurements, smooth=True)
    filtered = score(outcome.estimates, truth)
    assert filtered.rmse <= RANGE_LOGS[log.name]
    assert 0.85 <= filtered.inside95 <= 0.995
    assert score(outcome.smoothed, truth).rmse < filtered.rmse
    assert outcome.estimates[0].t - measurements[0].t <= 5.0
    shortened = np.array(Track.of(stretch(log)[3]))
    assert np.array_equal(shortened, np.array(Track.of(outcome.estimates))[:, : shortened.shape[1]])


@pytest.mark.parametrize("share", [0.2, 0.35, 0.65, 0.8])
def test_a_start_in_the_middle_of_a_drive_works_too(log, share):
    site, measurements, truth = read(log)
    begin = truth[int(share * len(truth)), 0]
    end = begin + STRETCH[log.name] / 3
    estimates = run_through(site, [m for m in measurements if begin <= m.t < end]).estimates
    assert estimates[0].t - begin <= 5.0
    later = truth[((begin + end) / 2 < truth[:, 0]) & (truth[:, 0] < end)]
    assert score(estimates, later).rmse < 2 * RANGE_LOGS[log.name]


def spoil(measurements, fault):
    rng = np.random.default_rng(0)
    middle = measurements[len(measurements) // 2].t
    for m in measurements:
        hit = rng.random() < 0.15
        if isinstance(m, Odometry) and fault == "odometry jump" and m.t > middle:
            yield Odometry(m.t, *Pose2(7.0, -3.0, 1.0).compose(m.pose))
        elif isinstance(m, Odometry):
            yield replace(m, x=np.nan) if hit and fault == "NaN rows" else m
        elif hit and fault in ("outliers", "NaN rows"):
            error = np.nan if fault == "NaN rows" else rng.choice([0.5, 4.0, 100.0]) * rng.uniform(1, 2)
            yield replace(m, ranges=tuple(Range(row.anchor, row.range + error) for row in m.ranges))
        else:
            yield m
            if fault == "unknown anchors":
                yield RangeRound(m.t, (Range(f"X{rng.integers(100)}", 3.0),))


@pytest.mark.parametrize("fault", ["outliers", "odometry jump", "NaN rows", "unknown anchors"])
def test_a_fault_raises_the_error_by_at_most_40_percent(log, fault):
    site, measurements, truth, clean = stretch(log)
    spoilt = run_through(site, spoil(measurements, fault)).estimates
    assert score(spoilt, truth).rmse <= 1.4 * score(clean, truth).rmse


def carry(measurements, begin, end):
    """As if the robot had been carried along its own path: the odometry stands still and no range comes."""
    odometry = [m for m in measurements if isinstance(m, Odometry)]
    held = next(m.pose for m in odometry if m.t >= begin)
    released = next(m.pose for m in odometry if m.t >= end)
    for m in measurements:
        if m.t < begin:
            yield m
        elif isinstance(m, Odometry):
            yield Odometry(m.t, *(held if m.t < end else held.compose(released.to(m.pose))))
        elif m.t >= end:
            yield m


@pytest.mark.parametrize("share", [0.5, 0.7])
def test_ten_seconds_after_being_carried_it_is_within_the_usual_error(log, share):
    site, measurements, truth, clean = stretch(log)
    begin = truth[int(share * len(truth)), 0]
    end = begin + 8.0
    carried = run_through(site, carry(measurements, begin, end)).estimates
    after = truth[(truth[:, 0] > end + 10 - 5)]  # scoring skips five seconds more
    assert score(carried, after).rmse <= 1.25 * score(clean, after).rmse


@pytest.fixture
def flights(shared):
    folders = sorted((shared / "data" / "logs").glob("flight-*"))
    assert len(folders) == 10
    return [read(folder) for folder in folders]


def test_tdoa_flights_beat_usual_practice_with_an_honest_ellipse(flights):
    scores = [
        score(run_through(site, measurements).estimates, truth) for site, measurements, truth in flights
    ]
    assert median(s.rmse for s in scores) <= 0.20
    assert max(s.rmse for s in scores) <= 0.30
    assert max(s.rmse_z for s in scores) <= 0.7
    assert 0.85 <= median(s.inside95 for s in scores) <= 0.995


def behind_metal(measurements, seed):
    """In every three seconds, two other anchors' paths are 0.5 to 3 m longer, and restless."""
    noise = np.random.default_rng(seed)
    for m in measurements:
        assert isinstance(m, DifferenceRound)
        rng = np.random.default_rng([seed, int(m.t / 3)])
        blocked = zip(rng.choice(8, 2, replace=False), rng.uniform(0.5, 3.0, 2), strict=True)
        detour = {str(anchor): metres * noise.uniform(0.8, 1.2) for anchor, metres in blocked}
        rows = (
            row._replace(
                difference=row.difference + detour.get(row.anchor_b, 0) - detour.get(row.anchor_a, 0)
            )
            for row in m.differences
        )
        yield DifferenceRound(m.t, tuple(rows))


@pytest.mark.parametrize("flight", [3, 6, 7, 9])
def test_more_metal_in_the_way_causes_no_divergence(flights, flight):
    site, measurements, truth = flights[flight]
    result = score(run_through(site, behind_metal(measurements, flight)).estimates, truth)
    assert result.rmse < 0.5
    assert result.rmse_z < 1.0
