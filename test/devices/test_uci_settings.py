"""The keys of `uwb.device` that a UCI module cannot take."""

import pytest
from devices.rig import Rig

from localization_core.errors import InputError

TDOA, QORVO = "type: sr150", "type: dwm3001_uci"


@pytest.mark.parametrize(
    ("device", "message"),
    [
        (f"{QORVO}, mode: tdoa, rounds: [0]", "has no downlink TDoA. Use 'mode: ranging'"),
        (f"{QORVO}, rounds: [0]", "rounds has no meaning"),
        (f"{TDOA}, peers: [1]", "peers has no meaning"),
        (f"{TDOA}, rounds: []", "lists 0 rounds"),
        (f"{QORVO}, peers: [1, 2, 3, 4, 5, 6, 7, 8, 9]", "comes to 9 anchors"),
        (f"{QORVO}, peers: [hall]", "'hall'. Write a hexadecimal address from 0 to FFFF"),
        (f"{QORVO}, address: '1_0'", "holds '1_0'"),
        (f"{QORVO}, address: A01", "also an anchor's"),
        (f"{QORVO}, interval: 200", "interval cannot be 200"),
        (f"{QORVO}, interval: 0.04", "shorter than one round of 25 slots, 0.05 s"),
        (f"{QORVO}, vendor_id: '0x0708'", "not a row of bytes"),
        (f"{QORVO}, sts_iv: 01 02", "has 2 bytes. Give 6"),
        (f"{QORVO}, app_config: {{14: 01}}", "is not a parameter's tag"),
        (f"{QORVO}, app_config: {{0x45: {'00' * 200}}}", "does not fit one packet"),
        (f"{TDOA}, vendor_commands: [01 00 04 2E 11 00 00]", "no UCI command as entry 1"),
        (f"{TDOA}, vendor_commands: [2E]", "no UCI command as entry 1"),
        (f"{TDOA}, vendor_commands: [2E 11 00 02 00]", "announces 2 bytes, but 1 follow"),
        (f"{TDOA}, vendor_commands: [20 00 00 01 00]", "DEVICE_RESET as entry 1"),
    ],
)
def test_bad_settings_are_refused_with_line_and_remedy(device, message):
    with pytest.raises(InputError, match=r"^site\.yaml:3: ") as refusal:
        Rig(device, ids=("0A01", "0A02"))
    assert message in str(refusal.value)
