"""From a bag to measurements: which topics to read, and what their messages say."""

import struct
from collections import Counter
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

from rosbags.serde import SerdeError

from localization_core.errors import InputError, suggest
from localization_core.measurements import Measurement
from localization_core.site import Site
from localization_nodes.antenna_frames import AntennaFrames
from localization_nodes.conversions import FROM_MESSAGE
from localization_nodes.message_fields import MESSAGE_VERSION
from localization_nodes.topics import (
    BROADCAST_FIX,
    FILTERED,
    FLEET_MEETINGS,
    IMU,
    INITIAL_POSE,
    MAGNETIC_FIELD,
    ODOM,
    SATELLITE_FIX,
    TF_STATIC,
)
from localization_tools.logs.message_types import OUR_PREFIX, ros1_types, ros2_types
from localization_tools.logs.salvage import Stored, unzstd
from localization_tools.logs.storage import read_stored

_ODOMETRY, _POSE = ODOM.type, INITIAL_POSE.type
_MAP_FRAME, _BASE_FRAME = "map", "base_link"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_FRAME_ID_AT = 12
"""In CDR, the length of a header's frame name follows four bytes of encoding and eight of stamp."""


def read_bag(
    path: Path,
    topics: Sequence[str],
    namespace: str,
    warnings: list[str],
    *,
    imu: bool = False,
    gps: bool = False,
    site: Site | None = None,
) -> tuple[list[Measurement], list[str]]:
    """The measurements in the order of recording, and the topics that held them."""
    wanted = {IMU.type: imu, MAGNETIC_FIELD.type: imu, SATELLITE_FIX.type: gps}
    types = [name for name in FROM_MESSAGE if wanted.get(name, True)]
    everything = read_stored(path, [*types, TF_STATIC.type] if site else types, warnings)
    stored = [record for record in everything if record.msgtype != TF_STATIC.type]
    named = {_absolute(topic) for topic in topics}
    chosen = _choose(path, stored, named, _absolute(namespace).rstrip("/") + "/")
    antennas = _antenna_frames(path, everything, chosen, site) if site else None
    measurements = []
    left_out: Counter[str] = Counter()
    for record in stored:
        topic = _absolute(record.topic)
        if topic not in chosen:
            continue
        message = _decode(path, record)
        if message is None:
            left_out[f"messages on {topic} that are no valid {record.msgtype}"] += 1
        elif record.msgtype == _POSE and topic not in named and _frame(message) not in ("", _MAP_FRAME):
            left_out[f"poses on {topic} in the frame '{_frame(message)}', not '{_MAP_FRAME}',"] += 1
        else:
            measured = FROM_MESSAGE[record.msgtype](message)
            measurements.append(antennas.place(measured, _frame(message)) if antennas else measured)
    warnings += [f"{path}: {finding.message}." for finding in (antennas.findings() if antennas else ())]
    warnings += [f"{path}: {what} were left out ({count})." for what, count in left_out.items()]
    return measurements, sorted(chosen)


def _antenna_frames(path: Path, stored: Sequence[Stored], chosen: set[str], site: Site) -> AntennaFrames:
    """From the static transforms in or above the inputs' namespace. The odometry names the base's frame."""
    wheels = (_decode(path, r) for r in stored if r.msgtype == _ODOMETRY and _absolute(r.topic) in chosen)
    base = next((message.child_frame_id.lstrip("/") for message in wheels if message is not None), "")
    frames = AntennaFrames(site, base or _BASE_FRAME)
    static = [record for record in stored if _absolute(record.topic).endswith(f"/{TF_STATIC.name}")]
    for record in sorted(static, key=lambda one: len(one.topic)):  # a robot's own links overrule shared ones
        prefix = _absolute(record.topic).removesuffix(TF_STATIC.name)
        is_ours = record.msgtype == TF_STATIC.type and any(topic.startswith(prefix) for topic in chosen)
        if is_ours and (message := _decode(path, record)) is not None:
            frames.add(message)
    return frames


def _choose(path: Path, stored: Sequence[Stored], named: set[str], prefix: str) -> set[str]:
    """The named topics and, for every other type, the only one that can be an input."""
    samples = {_absolute(record.topic): record for record in stored}
    for topic in sorted(named - samples.keys()):
        remedy = suggest(topic, sorted(samples)) if samples else "check that this is the right bag"
        raise InputError(f"has no messages on {topic} of a type that replay reads", remedy, file=path)
    chosen = set(named)
    for msgtype in FROM_MESSAGE:
        fitting = {topic: record for topic, record in samples.items() if record.msgtype == msgtype}
        asked = sorted(named & fitting.keys())
        inputs = asked or sorted(t for t in fitting if t.startswith(prefix) and _is_input(path, fitting[t]))
        # Rounds from two topics add up, but two odometries would contradict each other.
        if len(inputs) > 1 and (not asked or msgtype in (_ODOMETRY, IMU.type)):
            problem = f"has {msgtype} on several topics: {', '.join(inputs)}"
            remedy = f"say which to use, as in '--topic {inputs[0]}', or choose a robot with --namespace"
            raise InputError(problem, remedy, file=path)
        chosen.update(inputs)
    return chosen


def _is_input(path: Path, record: Stored) -> bool:
    """A localizer's results have the types of its inputs. They go by other names, or are in the map."""
    topic = _absolute(record.topic)
    if record.msgtype == _POSE:
        return topic.endswith(f"/{INITIAL_POSE.name}")
    if record.msgtype == _ODOMETRY:
        message = _decode(path, record)
        in_map = message is not None and _frame(message).rpartition("/")[2] == _MAP_FRAME
        return not (in_map or topic.endswith(f"/{FILTERED.name}"))
    return not topic.endswith((f"/{BROADCAST_FIX.name}", FLEET_MEETINGS.name))


def _decode(path: Path, record: Stored) -> Any:
    """The message, or None if the bytes are not one."""
    data = record.data
    try:
        if record.ros1:
            return ros1_types().deserialize_ros1(data, record.msgtype)
        if data.startswith(_ZSTD_MAGIC):  # recorded with --compression-mode message
            data = b"".join(unzstd(BytesIO(data)))
        if record.msgtype.startswith(OUR_PREFIX) and (version := _version(data)) > MESSAGE_VERSION:
            problem = (
                f"has format version {version} on {record.topic}, but this release reads {MESSAGE_VERSION}"
            )
            raise InputError(problem, "upgrade indoor_localization", file=path)
        return ros2_types().deserialize_cdr(data, record.msgtype)
    except (SerdeError, struct.error, AssertionError, LookupError, ValueError):
        return None


def _version(cdr: bytes) -> int:
    """Our messages begin with a header and a version. A newer one's other fields may not decode at all."""
    (length,) = struct.unpack_from("<I" if cdr[1] & 1 else ">I", cdr, _FRAME_ID_AT)
    return int(cdr[_FRAME_ID_AT + 4 + length])


def _frame(message: Any) -> str:
    return str(message.header.frame_id).lstrip("/")  # ROS 1 allowed a leading slash


def _absolute(topic: str) -> str:
    return f"/{topic.strip('/')}"
