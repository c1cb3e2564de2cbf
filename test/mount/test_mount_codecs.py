"""The vendors' example frames, and arbitrary bytes."""

import json
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from antenna_mount import dynamixel_codec as codec
from antenna_mount import maestro_codec
from antenna_mount.dynamixel_codec import Decoder, Packet, Register

PING = Packet(1, 1)
NOISE = st.lists(
    st.binary(max_size=12) | st.sampled_from([b"\xff\xff\xfd\x00", b"\xff\xff\xfd", b"\x01\xff\x03"])
)
PACKETS = st.builds(
    Packet, st.sampled_from([1, 2, 254]), st.sampled_from([1, 2, 3, 8, 0x55, 0x82, 0x83]), NOISE.map(b"".join)
)


def vectors(shared, name):
    listed = json.loads((shared / "protocols" / "vectors" / f"mount_{name}.json").read_text())["vectors"]
    return {vector["name"]: (bytes.fromhex(vector["hex"]), vector["expected"]) for vector in listed}


def number(data):
    return int.from_bytes(data, "little")


def fields(packet):
    """Every reading of the parameters; a vector lists those that apply."""
    found, data = {"id": packet.id, "instruction": packet.instruction}, packet.parameters
    if packet.instruction == codec.STATUS:
        return found | {
            "error": data[0],
            "value": number(data[1:]),
            "model": number(data[1:3]),
            "firmware": data[-1],
        }
    values = {str(data[at]): number(data[at + 1 : at + 5]) for at in range(4, len(data), 5)}
    found |= {"address": number(data[:2]), "length": number(data[2:4]), "value": number(data[2:])}
    return found | {"ids": list(data[4:]), "values": values}


def test_every_dynamixel_example_decodes_bytewise_and_encodes(shared):
    examples = vectors(shared, "dynamixel")
    assert examples
    for name, (frame, expected) in examples.items():
        decoder = Decoder()
        (packet,) = [packet for byte in frame for packet in decoder.feed(bytes([byte]))]
        assert {key: fields(packet)[key] for key in expected} == expected, name
        assert codec.encode(packet) == frame, name
        assert not Decoder().feed(frame[:-1] + bytes([frame[-1] ^ 1])), name


def test_the_drivers_frames_and_the_emulators_answers_are_the_manuals(shared, bench):
    frames = {name: frame for name, (frame, _) in vectors(shared, "dynamixel").items()}
    assert codec.sync_read(codec.PRESENT_POSITION, [1, 2]) == frames["sync_read"]
    assert codec.sync_write(codec.GOAL_POSITION, {1: 150, 2: 170}) == frames["sync_write"]
    bus = bench().emulator
    bus.shafts["pan"].counts, bus.shafts["tilt"].counts = 166, 2079
    for servo in bus.servos.values():
        servo[Register(0, 2)] = 1030
    assert bus.step(frames["ping_broadcast"], 0) == frames["ping_reply"] + frames["ping_reply_2"]
    assert bus.step(frames["sync_read"], 0) == frames["position_1"] + frames["position_2"]
    assert bus.step(frames["read_position"], 0) == frames["position_1"]
    assert bus.step(frames["write_goal"], 0) == bus.step(frames["reboot"], 0) == frames["ack"]


def test_every_maestro_example_is_encoded_or_obeyed(shared, bench):
    examples = vectors(shared, "maestro")
    assert len(examples) == 3
    for frame, expected in examples.values():
        board = bench("maestro").emulator
        board.channels[expected["channel"]].aim(5000)
        assert board.step(frame, 0) == b""
        values = expected.get("values") or [expected["value"]]
        item = "speed" if expected["command"] == maestro_codec.SET_SPEED else "target"
        assert [getattr(c, item) for c in board.channels[expected["channel"] :]][: len(values)] == values
        if "value" in expected:
            assert maestro_codec.set_value(**expected) == frame


def test_the_one_goal_that_looks_like_a_header_is_stuffed():
    assert b"\xff\xff\xfd\xfd\xff" in codec.sync_write(codec.GOAL_POSITION, {1: -131073})


@given(NOISE, PACKETS)
def test_a_packet_is_found_after_any_noise(noise, packet):
    decoder = Decoder()
    for chunk in noise:
        decoder.feed(chunk)
    assert decoder.feed(codec.encode(packet))[-1:] == [packet]


@pytest.mark.parametrize("length", [b"\xff\xff", b"\x00\x04", b"\x00\x00"])
def test_a_false_length_keeps_the_buffer_bounded(length):
    decoder = Decoder()
    decoder.feed(b"\xff\xff\xfd\x00\x01" + length)
    for _ in range(100):
        decoder.feed(bytes(100))
        assert len(pickle.dumps(decoder)) < 1300
    assert decoder.feed(codec.encode(PING)) == [PING]


@pytest.mark.parametrize("device", ["dynamixel", "maestro"])
@settings(max_examples=20)
@given(chunks=st.lists(st.binary(max_size=8) | PACKETS.map(codec.encode), max_size=20))
def test_drivers_recover_from_arbitrary_answers_and_emulators_survive_arbitrary_commands(
    bench, device, chunks
):
    rig, victim = bench(device), bench(device).emulator
    for chunk in chunks:
        rig.now += 0.03
        rig.driver.step(chunk, rig.now)
        victim.step(chunk, rig.now)
    assert rig.run(3, lambda: rig.samples).samples[-1].positions["pan"] == pytest.approx(0, abs=0.002)
