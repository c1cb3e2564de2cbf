"""The `uwb` section of the site file."""

from collections.abc import Mapping
from dataclasses import dataclass

from localization_core.geometry import Point
from localization_core.section import Section

DEFAULT_SIGMA = 0.15
"""Metres. Between the 0.1 m of the DW1000 and DW3000 data sheets and what they reach among furniture."""


@dataclass(frozen=True)
class UwbSettings:
    """The installation. `device` is left to the driver that it names."""

    anchors: Mapping[str, Point]
    antenna: Point
    sigma: float


def read_settings(section: Section) -> UwbSettings:
    """Read and check the section."""
    section.allow("anchors", "antenna", "sigma", "device")
    listed = section.section("anchors")
    anchors = {anchor: listed.point(anchor) for anchor in listed}
    if not anchors:
        raise section.error("anchors", "lists no anchor", "add a line like '\"0A1B\": [x, y, z]' for each")
    return UwbSettings(
        anchors=anchors,
        antenna=section.point("antenna", (0.0, 0.0, 0.0)),
        sigma=section.number("sigma", DEFAULT_SIGMA, low=0.001, high=100.0),
    )
