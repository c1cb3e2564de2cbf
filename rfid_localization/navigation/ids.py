"""Tag ids as people type them."""

import re

from localization_core.section import Section

_SEPARATORS = re.compile(r"^0[xX]|[ :-]")
_HEX = re.compile(r"[0-9A-F]{1,128}")


def is_epc(text: str) -> bool:
    """Whether this is an id as the readers report it."""
    return _HEX.fullmatch(text) is not None


def spelt_as_epc(typed: str) -> str:
    """In the readers' spelling: upper case, with no separators."""
    return _SEPARATORS.sub("", typed.strip()).upper()


def read_epc(section: Section, key: str, typed: str) -> str:
    """An id that was `typed` at `key`, in the readers' spelling. One that no reader can report is refused."""
    epc = spelt_as_epc(typed)
    if not is_epc(epc):
        remedy = "write the EPC in hexadecimal, as on the topic rfid/inventory"
        raise section.error(key, f"names '{typed[:40]}', which is no tag id", remedy)
    return epc
