"""Judging the odometry topic and its clock. Nothing here imports ROS."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from localization_core.findings import Finding, Level
from localization_core.geometry import MAX_COORDINATE
from localization_nodes import topics
from localization_nodes.node_list import Options
from localization_nodes.odometry_probe import Arrival, Heard
from localization_tools.check.lines import counted, listing
from pose_fusion.timeline import WINDOW

_LOWEST_RATE = 5.0
"""Hz. A pose comes only with an odometry message, and a controller needs several a second."""

_STALLED = 3.0
"""Seconds of silence at the end, after which the topic counts as having stopped."""

_NOTICEABLE_SKEW = 0.2
"""Seconds; at walking speed, more than a UWB range's error."""

_Said = Iterator[tuple[Level, str]]


def check_odometry(heard: Heard, options: Options) -> list[Finding]:
    """Findings on the topic, then on its clock."""
    name, arrivals = options.in_namespace(options.odom_topic), heard.arrivals
    if name == options.in_namespace(topics.FILTERED.name):
        return [Finding(Level.ERROR, "odometry", f"{name} is the EKF's own output. Remap one of the two")]
    if not arrivals:
        findings = [Finding(Level.ERROR, "odometry", _why_silent(heard, name))]
    else:
        said = [*_flow(heard, name), *_values(arrivals), *_frames(arrivals[-1])]
        said = said or [(Level.OK, f"{name} comes at {_rate(arrivals):.0f} Hz, from odom to base_link")]
        findings = [Finding(level, "odometry", message) for level, message in said]
    return findings + [Finding(level, "clock", text) for level, text in _clock(heard, options.use_sim_time)]


def _why_silent(heard: Heard, name: str) -> str:
    if wrong := set(heard.publishers) - {topics.ODOM.type}:
        return f"{name} carries {listing(wrong)}. Name a topic of {topics.ODOM.type} with --odom-topic"
    if heard.publishers:
        return f"{name} has a publisher, but nothing came. See the log of the base's driver"
    if heard.alternatives:
        return f"{name} has no publisher. Use --odom-topic or --namespace for: {listing(heard.alternatives)}"
    return f"{name} has no publisher. Start the base's driver, with the same ROS_DOMAIN_ID as here"


def _rate(arrivals: Sequence[Arrival]) -> float:
    span = arrivals[-1].wall_time - arrivals[0].wall_time
    return (len(arrivals) - 1) / span if span > 0 else 0.0


def _flow(heard: Heard, name: str) -> _Said:
    if (silence := heard.ended - heard.arrivals[-1].wall_time) > _STALLED:
        yield Level.ERROR, f"{name} has been silent for {silence:.0f} s. See the log of the base's driver"
    elif (rate := _rate(heard.arrivals)) < _LOWEST_RATE:
        yield Level.WARN, f"{name} comes at {rate:.1f} Hz, and so will the pose. Publish it at 20 Hz or more"
    if len(heard.publishers) > 1:
        yield Level.WARN, f"{name} has {len(heard.publishers)} publishers, whose poses would mix. Keep one"


def _severity(bad: int, total: int) -> Level:
    """The filter rides out a few."""
    return Level.ERROR if 2 * bad > total else Level.WARN


def _values(arrivals: Sequence[Arrival]) -> _Said:
    poses = [arrival.odometry for arrival in arrivals]
    faults = {
        "a position that is NaN or huge": sum(not math.hypot(p.x, p.y) < MAX_COORDINATE for p in poses),
        "a quaternion that is NaN or not of length 1": sum(math.isnan(pose.yaw) for pose in poses),
    }
    for fault, bad in faults.items():
        if bad:
            share = f"{bad} of {counted(len(poses), 'message')}"
            yield (
                _severity(bad, len(poses)),
                f"{share} had {fault}, and would be dropped. Mend the base's driver",
            )


def _frames(arrival: Arrival) -> _Said:
    for field, found, parameter, default in (
        ("frame_id", arrival.frame, "odom_frame_id", "odom"),
        ("child_frame_id", arrival.child_frame, "base_frame_id", "base_link"),
    ):
        if not found:
            yield (
                Level.WARN,
                f"its {field} is empty. Make sure that the EKF's {parameter} is the base's frame",
            )
        elif (frame := found.lstrip("/")) != default:
            yield Level.WARN, f"its {field} is '{frame}'. Set the EKF's parameter {parameter} to that"


def _clock(heard: Heard, use_sim_time: bool) -> _Said:
    stamps = [arrival.odometry.t for arrival in heard.arrivals]
    if use_sim_time and not heard.has_clock:
        yield Level.ERROR, "nothing came on /clock. Leave use_sim_time off, or play the bag with --clock"
    elif stamps and not any(stamps):
        yield Level.ERROR, "the odometry's stamps are zero. Have the base's driver fill in header.stamp"
    elif stamps:
        if bad := sum(later <= earlier for earlier, later in pairwise(stamps)):
            problem = f"{bad} of {len(stamps)} odometry stamps did not rise"
            yield _severity(bad, len(stamps)), f"{problem}. Have the base's driver stamp each message anew"
        yield _skew(heard.arrivals, use_sim_time)


def _skew(arrivals: Sequence[Arrival], use_sim_time: bool) -> tuple[Level, str]:
    to_wall = median(one.odometry.t - one.wall_time for one in arrivals)
    simulated = [one.odometry.t - one.sim_time for one in arrivals if one.sim_time is not None]
    to_sim = median(simulated) if simulated else math.inf
    ahead, other, clock = (
        (to_sim, to_wall, "/clock") if use_sim_time else (to_wall, to_sim, "this computer's clock")
    )
    if abs(ahead) <= _NOTICEABLE_SKEW:
        return Level.OK, f"the odometry's stamps are within {abs(ahead):.3f} s of {clock}"
    if math.isinf(ahead):
        return Level.ERROR, "no odometry came after /clock began. Allow more --seconds"
    if abs(other) > WINDOW or abs(ahead) <= WINDOW:
        remedy = "Synchronise the computers' clocks, as with chrony, and give all nodes the same use_sim_time"
    elif use_sim_time:
        remedy = "They follow this computer's clock, so set use_sim_time on the base too, or nowhere"
    else:
        remedy = "They follow /clock, so add --use-sim-time, and launch with use_sim_time:=true"
    problem = f"the odometry's stamps are {abs(ahead):.1f} s {'ahead of' if ahead > 0 else 'behind'} {clock}"
    return Level.ERROR if abs(ahead) > WINDOW else Level.WARN, f"{problem}. {remedy}"
