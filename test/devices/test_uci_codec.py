"""UCI packets and reports: the reference vectors, and streams that are cut, garbled or endless."""

import json
import random
import struct
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from localization_core.section import Section
from uwb_tdoa.devices import uci
from uwb_tdoa.devices.uci.codes import Command
from uwb_tdoa.devices.uci.framing import MAX_MESSAGE, Deframer, Message, command_packet, pnp_frame
from uwb_tdoa.devices.uci.reports import MalformedReportError, parse_report
from uwb_tdoa.devices.uci.rounds import RoundMaker
from uwb_tdoa.devices.uci.settings import read_uci_settings
from uwb_tdoa.settings import UwbSettings

READY = bytes.fromhex("60 01 00 01 01")
HANDLE = b"\x01\0\0\0"


@pytest.fixture(scope="module")
def vectors(shared):
    files = [shared / "protocols/vectors" / name for name in ("uwb_uci.json", "uwb_synthetic.json")]
    return {vector["name"]: vector for file in files for vector in json.loads(file.read_text())["vectors"]}


def settings_for(anchors, device=uci.SR150):
    site = UwbSettings(anchors, (0.0, 0.0, 0.0), 0.1)
    return read_uci_settings(Section.parse("{}", Path("site.yaml")), site, device.model)


def report(method, records, count, *, long_addresses=False):
    return struct.pack("<IIxIBxB8xB", 7, 1, 200, method, long_addresses, count) + records


def ranges(count, status=0, centimetres=300):
    records = (struct.pack("<HBBH", n + 1, status, 0, centimetres + n).ljust(31, b"\0") for n in range(count))
    return report(1, b"".join(records), count)


def packet(payload, first=0x62):
    return bytes([first, 0, 0, len(payload)]) + payload


def payloads(*chunks):
    deframer = Deframer()
    return [message.payload for chunk in chunks for message in deframer.feed(chunk, 0.0)]


def assert_downlink_records(records, expected):
    assert len(records) == len(expected)
    for record, fields in zip(records, expected, strict=True):
        assert record._asdict() == {
            "address": fields["mac"],
            "status": fields["status"],
            "frame": fields["message_type"],
            "block": fields["block_index"],
            "round": fields["round_index"],
            "common_time": bool(fields["message_control"] & 1),
            "tx": fields["tx_timestamp"],
            "rx": fields["rx_timestamp"],
            "reply_time": fields["responder_reply_time"],
            "flight_time": fields["tof"],
            "rssi_dbm": -fields["rssi_raw"] / 2,
            "line_of_sight": True if fields["nlos"] == 0 else None,
        }


@pytest.mark.parametrize("name", ["dltdoa_two_short_records", "dltdoa_extended_record"])
def test_androids_downlink_records_are_read_to_their_last_byte(vectors, name):
    expected = vectors[name]["expected"]
    records, count = bytes.fromhex(vectors[name]["hex"]), len(expected["measurements"])
    payload = report(2, records, count, long_addresses=expected["mac_size"] == 8)
    assert_downlink_records(parse_report(payload).downlink, expected["measurements"])
    with pytest.raises(MalformedReportError):
        parse_report(payload[:-1])


@pytest.mark.parametrize("name", ["dltdoa_block_0", "dltdoa_block_1"])
def test_whole_downlink_packets_are_read(vectors, name):
    expected = vectors[name]["expected"]
    (payload,) = payloads(bytes.fromhex(vectors[name]["hex"]))
    parsed = parse_report(payload)
    assert parsed[:3] == (expected["sequence"], expected["session"], expected["interval_ms"])
    assert_downlink_records(parsed.downlink, expected["measurements"])


@pytest.mark.parametrize("surveyed", [4, 1])
def test_two_blocks_give_the_true_differences_across_a_wrap(vectors, surveyed):
    truth = vectors["dltdoa_block_1"]["truth"]
    anchors = {f"{0x100 + n:04X}": tuple(point) for n, point in enumerate(truth["anchors_m"][:surveyed])}
    maker = RoundMaker(settings_for(anchors))
    first, second = (
        maker.make(bytes.fromhex(vectors[f"dltdoa_block_{n}"]["hex"])[4:], HANDLE, 0.2 * n) for n in (0, 1)
    )
    assert first is None  # no clock rate yet
    assert [(d.anchor_a, d.anchor_b) for d in second.differences] == [("0100", f"010{n}") for n in (1, 2, 3)]
    expected = pytest.approx(truth["range_difference_to_anchor0_m"], abs=truth["tolerance_m"])
    assert [d.difference for d in second.differences] == expected


def test_a_captured_timeout_is_no_range(vectors):
    payload = bytes.fromhex(vectors["dwm3001cdk_twr_timeout_payload"]["hex"])
    assert payloads(packet(payload)) == [payload]
    assert parse_report(payload) == (0, 1, 200, ((1, 0x21, 0xFFFF, None, None),), ())
    maker = RoundMaker(settings_for({"1": (0.0, 0.0, 0.0)}, uci.DWM3001))
    assert maker.make(payload, HANDLE, 0.0) is None
    assert "RX_TIMEOUT" in maker.trouble


def test_the_commands_are_those_of_a_logged_qorvo_session(vectors):
    section = Section.parse("{}", Path("site.yaml"))
    driver = uci.DWM3001.configure(section, UwbSettings({"0001": (0.0, 0.0, 0.0)}, (0.0, 0.0, 0.0), 0.1))()
    answers = [
        "",
        "4000000100 6001000101",
        "4002000a00 0200020002000200 00",
        "4100000500 01000000 61020006 01000000 0000",
        "410300020000 61020006 01000000 0300",
    ]
    _, _, init, config, start = (driver.step(bytes.fromhex(answer), 0.0).send[0] for answer in answers)
    assert init.hex() == vectors["qorvo_session_init"]["hex"]
    assert start.hex() == vectors["qorvo_session_start"]["hex"]
    logged = vectors["qorvo_set_app_config_twr"]
    assert config[:3] + config[4:8] == bytes.fromhex(logged["hex"][:6] + logged["hex"][8:16])
    sent, rest = {}, config[9:]
    while rest:
        sent[f"0x{rest[0]:02x}"], rest = rest[2 : 2 + rest[1]].hex(), rest[2 + rest[1] :]
    assert (config[3], config[8]) == (len(config) - 4, len(sent))
    assert sent.pop("0x13") == "01"  # unlike the log, we ask for signal levels
    assert sent.items() <= logged["expected"]["tlvs"].items()
    assert sent.keys() >= logged["values_stated_by_source"]["tlvs"].keys()


def test_the_pnp_prefix_has_a_big_endian_length():
    assert pnp_frame(command_packet(Command.DEVICE_RESET, b"\0")) == bytes.fromhex("01 00 05 20 00 00 01 00")


def test_a_negative_distance_is_a_range_of_zero():
    maker = RoundMaker(settings_for({"1": (0.0, 0.0, 0.0)}, uci.DWM3001))
    assert maker.make(ranges(1, status=0x1B, centimetres=0xFFFB), HANDLE, 0.0).ranges[0].range == 0


def test_segments_are_joined_around_other_messages():
    long = ranges(12)
    stream = packet(long[:255], 0x72) + bytes.fromhex("4002000100") + READY + packet(long[255:])
    assert payloads(*(bytes([byte]) for byte in stream)) == [b"\0", b"\x01", long]


def test_nxp_long_packets_are_read():
    long = ranges(12)
    assert payloads(b"\x62\x80" + struct.pack("<H", len(long)) + long + READY) == [long, b"\x01"]


def test_a_report_that_lost_its_last_segment_does_not_spoil_the_next():
    long = ranges(12)
    assert payloads(packet(long[:255], 0x72) * 2 + packet(long[255:])) == [long]


def test_a_report_cut_anywhere_does_not_swallow_the_next():
    cut, whole = packet(ranges(4, centimetres=100)), ranges(4)
    for length in range(1, len(cut)):
        assert payloads(cut[:length], packet(whole)) == [whole], length


@pytest.mark.parametrize("header", ["62 80 ff ff", "62 80 00 1f", "6e 80 00 1f", "4e 11 00 ff"])
def test_a_huge_length_does_not_hold_up_the_next_report(header):
    assert payloads(bytes.fromhex(header), READY, packet(ranges(2))) == [b"\x01", ranges(2)]


def test_silence_frees_what_a_false_header_covered():
    deframer = Deframer()
    assert deframer.feed(bytes.fromhex("6e 11 00 ff") + READY, 0.0) == []
    assert deframer.feed(b"", 0.15) == [Message(3, 1, b"\x01")]


def test_a_host_that_stalls_in_mid_packet_loses_nothing():
    deframer, whole = Deframer(), packet(ranges(4))
    deframer.feed(whole[:50], 0.0)
    assert deframer.feed(whole[50:], 5.0) == [Message(3, 0x200, ranges(4))]


HEADERS = [bytes.fromhex(start) for start in ("620000", "720000", "6280", "7e80", "61020006", "410000")]
NOISE = st.lists(st.binary(max_size=40) | st.sampled_from([*HEADERS, READY, packet(ranges(2))]), max_size=20)


@given(NOISE, st.integers(1, 64))
def test_the_next_report_is_delivered_after_any_bytes_in_any_chunks(noise, size):
    deframer, stream = Deframer(), b"".join(noise)
    for at in range(0, len(stream), size):
        deframer.feed(stream[at : at + size], 0.0)
    assert deframer.feed(packet(ranges(3)), 0.0)[-1].payload == ranges(3)


@given(st.sampled_from([1, 2]), st.integers(0, 4), st.booleans(), st.binary(min_size=100, max_size=250))
def test_any_records_give_a_round_or_a_reason(method, count, long_addresses, records):
    maker = RoundMaker(settings_for({"1": (0.0, 0.0, 0.0)}))
    assert (
        maker.make(report(method, records, count, long_addresses=long_addresses), HANDLE, 0.0)
        or maker.trouble
    )


@pytest.mark.parametrize("start", [b"", b"\x72\x00\x00\xff", b"\x7e\x80\xff\x00", b"\x62\x80\x00\x20"])
def test_an_endless_stream_grows_no_buffer(start):
    deframer, noise = Deframer(), random.Random(0)
    tracemalloc.start()
    try:
        for _ in range(300):
            deframer.feed(start + noise.randbytes(255), 0.0)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 4 * MAX_MESSAGE  # under half of what was fed
