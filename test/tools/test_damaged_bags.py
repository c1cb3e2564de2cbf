"""Bags of every format, damaged or too large: what can be read is read, and the rest is reported."""

import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import zstd

from localization_core import InputError, Odometry
from localization_core.site import parse_site
from localization_tools.logs import open_recording, storage
from localization_tools.logs.bag import MAX_MESSAGE_BYTES
from localization_tools.logs.message_types import ros1_types, ros2_types
from support.bag_messages import ODOMETRY, RANGES, odometry, ranges, static, write

COUNT = 24
SITE = parse_site("version: 1\nuwb: {sigma: 0.1}")
UNKNOWN = "other_msgs/msg/Reading"
ROS2 = {
    "mcap": (StoragePlugin.MCAP, CompressionMode.NONE),
    "mcap, packed chunks": (StoragePlugin.MCAP, CompressionMode.STORAGE),
    "mcap, packed messages": (StoragePlugin.MCAP, CompressionMode.MESSAGE),
    "sqlite3": (StoragePlugin.SQLITE3, CompressionMode.NONE),
    "sqlite3, packed file": (StoragePlugin.SQLITE3, CompressionMode.FILE),
}
ROS1 = {"ROS 1": None, "ROS 1, bz2": "BZ2", "ROS 1, lz4": "LZ4"}
every_format = pytest.mark.parametrize("bag", [*ROS2, *ROS1], indirect=True)


def write_ros2(folder, plugin, mode):
    writer = Writer(folder, version=9, storage_plugin=plugin)
    writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        topics = {"/odom": ODOMETRY, "/uwb": RANGES, "/tf_static": "tf2_msgs/msg/TFMessage"}
        odom, uwb, tf = (writer.add_connection(*one, typestore=ros2_types()) for one in topics.items())
        other = writer.add_connection("/other", UNKNOWN, msgdef="uint8 value", rihs01="RIHS01_" + "0" * 64)
        writer.write(tf, 0, static("base_link", "tag", 0.5)[1])
        for t in range(COUNT):
            for connection, data in ((odom, odometry(t)[1]), (uwb, ranges(t)[1]), (other, b"\0\1\0\0\7")):
                writer.write(connection, t, data)
    (folder / "metadata.yaml").unlink()
    return next(folder.iterdir())


def write_ros1(path, compression):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 4000  # several chunks
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        odom = writer.add_connection("/odom", ODOMETRY, typestore=ros1_types())
        other = writer.add_connection("/other", UNKNOWN, msgdef="uint8 value", md5sum="0" * 32)
        for t in range(COUNT):
            writer.write(odom, t, bytes(ros2_types().cdr_to_ros1(odometry(t)[1], ODOMETRY)))
            writer.write(other, t, b"\7")
    return path


@pytest.fixture(scope="module")
def bag(request, tmp_path_factory):
    """A storage file that is alone in its folder, and its sound bytes."""
    name, folder = request.param, tmp_path_factory.mktemp("damaged")
    path = (
        write_ros2(folder / "run", *ROS2[name]) if name in ROS2 else write_ros1(folder / "a.bag", ROS1[name])
    )
    return path, path.read_bytes()


def read(path, content):
    path.write_bytes(content)
    return open_recording(path.parent, site=SITE)


def times_of(recording):
    return [one.t for one in recording if isinstance(one, Odometry)]


@every_format
def test_neither_metadata_nor_the_definitions_of_other_types_are_needed(bag):
    recording = read(*bag)
    assert times_of(recording) == list(range(COUNT)) and not recording.warnings


@every_format
def test_a_cut_bag_gives_what_came_before_and_says_so(bag):
    path, data = bag
    whole, counts = list(read(path, data)), []
    for size in np.linspace(0, len(data) - 20, 12, dtype=int):
        recording = read(path, data[:size])
        assert list(recording) == whole[: len(recording.measurements)]
        assert "cut short or damaged" in recording.warnings[0]
        counts.append(len(times_of(recording)))
    assert counts == sorted(counts)
    assert counts[-1] > COUNT / 2 or path.suffix == ".zstd"  # which is one block, and unpacks whole or not


HUGE = [struct.pack("<I", 2**31 - 1), b"\xff" * 4, struct.pack("<Q", 2**40), b"\xff" * 9, bytes(8)]


@every_format
@settings(max_examples=30)
@given(seed=st.integers(0, 2**32), scrap=st.sampled_from(HUGE) | st.binary(min_size=1, max_size=1))
def test_wrong_bytes_and_huge_lengths_give_a_result_or_an_input_error(bag, seed, scrap):
    path, data = bag
    content, rng = bytearray(data), np.random.default_rng(seed)
    for start in rng.choice(np.flatnonzero(content), rng.integers(1, 5)):  # most of these files is padding
        content[start : start + len(scrap)] = scrap
    try:
        read(path, content)
    except InputError as error:
        refusal = error
    else:
        return
    assert refusal.file and refusal.remedy


@pytest.mark.parametrize("bag", ["ROS 1, bz2"], indirect=True)
def test_the_chunks_after_a_damaged_one_are_read(bag):
    path, data = bag
    start = data.index(b"BZh", data.index(b"BZh") + 1)
    recording = read(path, data[:start] + b"???" + data[start + 3 :])
    times = times_of(recording)
    assert (times[0], times[-1]) == (0, COUNT - 1) and len(times) < COUNT
    assert f"damaged; {len(times)} messages" in recording.warnings[0]


@pytest.mark.parametrize("bag", ["mcap"], indirect=True)
def test_a_message_that_the_index_counts_but_does_not_find_is_reported(bag):
    path, data = bag
    channel = data.index(odometry(3)[1]) - struct.calcsize("<HIQQ")
    recording = read(path, data[:channel] + b"\x63" + data[channel + 1 :])
    assert times_of(recording) == [t for t in range(COUNT) if t != 3] and "damaged" in recording.warnings[0]


def test_one_damaged_version_does_not_cost_the_whole_bag(tmp_path):
    recording = open_recording(write(tmp_path / "bag", ("/uwb", ranges(1, version=77)), ("/uwb", ranges(2))))
    assert [one.t for one in recording] == [2] and "left out (1)" in recording.warnings[0]


def test_a_message_beyond_the_limit_is_left_out_without_being_unpacked(tmp_path):
    packer = zstd.ZstdCompressor()
    parts = [odometry(1)[1], *[bytes(MAX_MESSAGE_BYTES)] * 16]
    packed = b"".join([*map(packer.compress, parts), packer.flush()])
    bag = write(tmp_path / "bag", ("/odom", (ODOMETRY, packed)), ("/odom", odometry(2)))
    tracemalloc.start()
    try:
        recording, peak = open_recording(bag), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert times_of(recording) == [2] and "left out (1)" in recording.warnings[0]
    assert peak < 8 * MAX_MESSAGE_BYTES


@pytest.mark.parametrize("bag", ["mcap"], indirect=True)
@pytest.mark.parametrize("lost", [0, 100])
def test_more_messages_than_may_be_held_in_memory_are_refused(bag, lost, monkeypatch):
    path, data = bag
    monkeypatch.setattr(storage, "MAX_KEPT_BYTES", 5000)
    with pytest.raises(InputError, match=r"GiB\. Split the bag"):
        read(path, data[: len(data) - lost])
