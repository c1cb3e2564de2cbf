"""Joins the addresses that a module reports to the ids that the user typed in the site file."""

import re

from localization_core.section import Section
from uwb_tdoa.settings import UwbSettings

_SPELLINGS = {16: re.compile(r"(0[xX])?[0-9a-fA-F]{1,32}"), 10: re.compile(r"[0-9]{1,32}")}

HIGHEST_SHORT = 0xFFFF
"""Of the addresses of two bytes, which most modules use."""

_MOST_PEERS = 8
"""FiRa's limit on the responders of one session."""


class AnchorIds:
    """The site's anchors as addresses. Letter case, leading zeros and `0x` make no difference.

    `section` is `uwb.device`, where an id that this device can never report is refused.
    """

    def __init__(
        self, section: Section, settings: UwbSettings, *, base: int = 16, highest: int = HIGHEST_SHORT
    ) -> None:
        self._format = "04X" if base == 16 else "d"
        self._names: dict[int, str] = {}
        for name in settings.anchors:
            address = int(name, base) if _SPELLINGS[base].fullmatch(name) else None
            if address is None or address > highest:
                kind = "hexadecimal" if base == 16 else "decimal"
                remedy = f"name each anchor by its {kind} address, from 0 to {highest:{self._format}}"
                raise section.error("type", f"is a device that cannot report the anchor '{name}'", remedy)
            if address in self._names:
                problem = f"is a device to which '{self._names[address]}' and '{name}' are the same anchor"
                raise section.error("type", problem, "remove one of the two from the anchors")
            self._names[address] = name
        self.addresses = {name: address for address, name in self._names.items()}

    def name(self, address: int) -> str:
        """The site's id for `address`; for an anchor that is not listed, the id to list it under."""
        return self._names.get(address) or format(address, self._format)


def read_own_address(section: Section, ids: AnchorIds, default: int = 0, highest: int = HIGHEST_SHORT) -> int:
    """The robot's `address` in a FiRa session."""
    own = _address(section, "address", section.text("address", f"{default:X}"), highest)
    if own in ids.addresses.values():
        remedy = "set it to the address that the anchors know the robot by"
        raise section.error("address", f"is {ids.name(own)}, which is also an anchor's", remedy)
    return own


def read_peers(section: Section, ids: AnchorIds, highest: int = HIGHEST_SHORT) -> list[int]:
    """The addresses that a FiRa session ranges to: `peers`, or else all anchors."""
    names = section.texts("peers") if "peers" in section else ids.addresses
    peers = list(dict.fromkeys(_address(section, "peers", name, highest) for name in names))
    if not 1 <= len(peers) <= _MOST_PEERS:
        problem = f"comes to {len(peers)} anchors, but a FiRa session ranges to between 1 and {_MOST_PEERS}"
        raise section.error("peers", problem, "list the ones to use, as in 'peers: [0001, 0002, 0003]'")
    return peers


def _address(section: Section, key: str, text: str, highest: int) -> int:
    if not _SPELLINGS[16].fullmatch(text) or int(text, 16) > highest:
        raise section.error(key, f"holds '{text}'", f"write a hexadecimal address from 0 to {highest:X}")
    return int(text, 16)
