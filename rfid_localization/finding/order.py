"""A caller's request for a tag, checked and matched to one of the site's antennas."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from antenna_mount.settings import read_mounts
from localization_core.errors import InputError, suggest
from localization_core.geometry import MAX_COORDINATE
from localization_core.site import Site
from rfid_localization.finding.methods import DEFAULT_METHOD
from rfid_localization.finding.steps import Goal, Rig
from rfid_localization.mapping import carried_readers
from rfid_localization.navigation.ids import is_epc, spelt_as_epc
from rfid_localization.read_model import ReadModel, read_model
from rfid_localization.settings import ReaderSettings


class Order(NamedTuple):
    """All that a search needs."""

    method: str
    goal: Goal
    reader: str
    port: int
    rig: Rig
    model: ReadModel


def make_order(site: Site, goal: Goal, method: str = "", reader: str = "", port: int = 0) -> Order:
    """What is left empty is chosen here; an antenna on a mount is preferred. Raises `InputError`."""
    readers = {name: one for name, one in carried_readers(site).items() if one.device}
    reader, port = _antenna(readers, reader, port)
    chosen, mounts = readers[reader], read_mounts(site.root.section("mounts"))
    antenna = chosen.antennas[port]
    if antenna.mount is not None and antenna.mount not in mounts:
        raise InputError(f"the site has no mount '{antenna.mount}'", "describe it under 'mounts'")
    assert chosen.device is not None
    seconds = len(chosen.antennas) * chosen.device.round_time / chosen.device.duty_cycle
    rig = Rig(antenna.pose, mounts.get(antenna.mount or ""), chosen.powers, seconds)
    model = read_model(site.root.section("rfid").section("model"))
    return Order(method or DEFAULT_METHOD, _checked(goal), reader, port, rig, model)


def _antenna(readers: Mapping[str, ReaderSettings], reader: str, port: int) -> tuple[str, int]:
    if not readers:
        raise InputError("the site has no reader with a device", "add 'device' to the reader")
    if reader and reader not in readers:
        raise InputError(f"the site has no reader '{reader}' with a device", suggest(reader, readers))
    fitting = [
        (name, number)
        for name, one in readers.items()
        for number in one.antennas
        if reader in ("", name) and port in (0, number)
    ]
    if not fitting:
        raise InputError(f"there is no antenna on port {port}", "give one that the site file lists, or 0")
    return min(fitting, key=lambda choice: readers[choice[0]].antennas[choice[1]].mount is None)


def _checked(goal: Goal) -> Goal:
    if not is_epc(tag := spelt_as_epc(goal.tag)):
        raise InputError(f"'{goal.tag[:40]}' is no tag id", "give the EPC in hexadecimal")
    if not 0 < goal.tolerance < math.inf:
        raise InputError(f"the tolerance cannot be {goal.tolerance:g}", "give metres, or 0 for the default")
    if not all(abs(value) < MAX_COORDINATE for stop in goal.route for value in stop):
        raise InputError("the route holds NaN, a huge value or a bad quaternion", "give poses in the map")
    if goal.facing is not None and not math.isfinite(goal.facing):
        raise InputError(f"facing cannot be {goal.facing:g}", "give radians, or leave it empty")
    return replace(goal, tag=tag)
