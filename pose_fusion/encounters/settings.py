"""The `encounters` section of the site file."""

from collections.abc import Mapping
from dataclasses import dataclass

from localization_core.geometry import Point
from localization_core.section import Section
from pose_fusion.encounters.rules import DEFAULT_RULE, RULES, Rule
from uwb_tdoa.settings import DEFAULT_SIGMA

DEFAULT_NEAR = 2.0
"""Metres; about the reach of a small UHF reader."""


@dataclass(frozen=True)
class EncounterSettings:
    """`name` is empty unless the file is for one robot only."""

    name: str
    sigma: float
    near: float
    abreast: float
    """The widest gap at which two that are near pass each other."""
    rule: Rule
    aliases: Mapping[str, tuple[str, ...]]
    """For each robot's name, the UWB addresses and RFID tags that it carries."""
    antenna: Point


def read_encounters(root: Section) -> EncounterSettings | None:
    """Read and check the section of a site file; None if it has none. An empty one takes the defaults."""
    if "encounters" not in list(root):
        return None
    section, uwb = root.section("encounters"), root.section("uwb")
    section.allow("name", "sigma", "near", "abreast", "rule", "aliases")
    near = section.number("near", DEFAULT_NEAR, low=0.01, high=100.0)
    return EncounterSettings(
        name=section.text("name", "").strip("/"),
        sigma=section.number("sigma", DEFAULT_SIGMA, low=0.001, high=100.0),
        near=near,
        abreast=section.number("abreast", near, low=0.0, high=near),
        rule=RULES[section.choice("rule", RULES, DEFAULT_RULE)],
        aliases=_aliases(section.section("aliases"), uwb.section("anchors")),
        antenna=uwb.point("antenna", (0.0, 0.0, 0.0)),
    )


def _aliases(section: Section, anchors: Section) -> dict[str, tuple[str, ...]]:
    owners = {anchor.casefold(): "an anchor" for anchor in anchors}
    for robot in section:
        for alias in section.texts(robot):
            if (owner := owners.setdefault(alias.casefold(), robot)) != robot:
                raise section.error(
                    robot, f"lists '{alias}', which belongs to {owner}", "give each its own id"
                )
    return {robot.strip("/"): tuple(section.texts(robot)) for robot in section}
