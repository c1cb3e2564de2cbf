"""Joins the addresses that a module reports to the ids that the user typed in the site file."""

import re

from localization_core.section import Section
from uwb_tdoa.settings import UwbSettings

_SPELLINGS = {16: re.compile(r"(0[xX])?[0-9a-fA-F]{1,32}"), 10: re.compile(r"[0-9]{1,32}")}


def read_address(section: Section, key: str, text: str, highest: int = 0xFFFF) -> int:
    """A hexadecimal address given under `key`, spelt as an anchor's id may be."""
    if not _SPELLINGS[16].fullmatch(text) or int(text, 16) > highest:
        raise section.error(key, f"holds '{text}'", f"write a hexadecimal address from 0 to {highest:X}")
    return int(text, 16)


class AnchorIds:
    """The site's anchors as addresses. Letter case, leading zeros and `0x` make no difference.

    `section` is `uwb.device`, where an id that this device can never report is refused.
    """

    def __init__(
        self, section: Section, settings: UwbSettings, *, base: int = 16, highest: int = 0xFFFF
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
