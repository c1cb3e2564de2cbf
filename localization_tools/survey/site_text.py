"""Puts surveyed positions into the text of a site file, and leaves the rest of it as it is."""

import math
import re

from localization_core.site import Site
from localization_tools.survey.job import Survey
from localization_tools.survey.wording import listed

_NUMBER = re.compile(r"#.*|(?<![\w&*!])([-+]?\.?\d[\w.+-]*)")
"""A number, as its group; or a comment, whose numbers are none of ours."""
_EARLIER_NOTE = re.compile(r"  # surveyed[^#\n]*(?=  #|$)", re.MULTILINE)


def rewrite(site: Site, survey: Survey) -> str:
    """Only numbers are replaced, so any YAML style survives. Each uncertainty ends its line, as a comment."""
    section, text = site.root.section("uwb").section("anchors"), site.text
    edits: list[tuple[int, int, str]] = []
    notes: dict[int, list[str]] = {}
    for anchor, found in survey.found.items():
        start, end = section.span(anchor)
        numbers = [match for match in _NUMBER.finditer(text, start, end) if match[1]]
        if len(numbers) != len(found.position) or text[start] == "&":  # an alias would change along with it
            raise section.error(anchor, "cannot be rewritten", "write its position out as [x, y, z]")
        seen = [not math.isnan(sigma) for sigma in found.sigmas]
        edits += [
            (*match.span(), listed([value]))
            for match, value, is_seen in zip(numbers, found.position, seen, strict=True)
            if is_seen and not found.in_doubt
        ]
        history = "in doubt, kept" if found.in_doubt else f"was [{listed(survey.typed[anchor])}]"
        note = f"{anchor!r} +- {listed(found.sigmas[seen])} m, {history}"
        notes.setdefault((text + "\n").index("\n", end), []).append(note.replace("#", ""))
    for end, on_line in notes.items():
        earlier = _EARLIER_NOTE.search(text, text.rfind("\n", 0, end) + 1, end)
        edits.append((*(earlier.span() if earlier else (end, end)), f"  # surveyed {'; '.join(on_line)}"))
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text
