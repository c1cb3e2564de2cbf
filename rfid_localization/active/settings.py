"""The site file's `active_rfid` section."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from localization_core.errors import suggest
from localization_core.geometry import Point
from localization_core.observation import Source
from localization_core.section import Section
from rfid_localization.active.area import IN_LINE, MARGIN, REACH, Area, line_through
from rfid_localization.active.levels import CALIBRATED_OFFSET, READER_OFFSET, PathLoss, PerMetre
from rfid_localization.active.measurements import STRONGEST, WEAKEST

SECTION = "active_rfid"
READER = "active reader"
"""The kind of `Source` that a fixed reader is."""

SIGMAS = 0.5, 30.0
EXPONENTS = 0.3, 8.0
MAX_OFFSET = 60.0


@dataclass(frozen=True)
class ActiveSettings:
    """The section as read."""

    tag: str | None
    """The tag that this site's robot or walker carries."""
    antenna: Point
    """Where that tag is in the base frame."""
    readers: Mapping[str, Point]
    offsets: Mapping[str, float]
    """dB that a reader reads high, for those that were calibrated."""
    path_loss: PathLoss
    per_metre: PerMetre | None
    area: Area

    @property
    def landmarks(self) -> dict[Source, Point]:
        """The readers, as the filter and the displays name them."""
        return {Source(READER, name): position for name, position in self.readers.items()}

    def offset_sigma(self, reader: str) -> float:
        """dB by which a reader may still read high or low."""
        return (CALIBRATED_OFFSET if reader in self.offsets else READER_OFFSET) * self.path_loss.sigma


def read_active(section: Section) -> ActiveSettings:
    """Check and read it. Only `readers` is required."""
    section.allow("tag", "antenna", "readers", "offsets", "path_loss", "per_metre", "area", "side")
    listed = section.section("readers")
    readers = {name: listed.point(name) for name in listed}
    if not readers:
        raise section.error("readers", "lists none", "add each fixed reader, as in 'door: [7.0, 7.1, 1.2]'")
    return ActiveSettings(
        tag=section.text("tag") if "tag" in section else None,
        antenna=section.point("antenna", (0.0, 0.0, 0.0)),
        readers=readers,
        offsets=_read_offsets(section.section("offsets"), readers),
        path_loss=_read_path_loss(section.section("path_loss")),
        per_metre=_read_per_metre(section) if "per_metre" in section else None,
        area=_read_area(section, readers),
    )


def _read_offsets(section: Section, readers: Mapping[str, Point]) -> dict[str, float]:
    for name in section:
        if name not in readers:
            raise section.error(name, "is not one of the readers", suggest(name, readers))
    return {name: section.number(name, low=-MAX_OFFSET, high=MAX_OFFSET) for name in section}


def _read_path_loss(section: Section) -> PathLoss:
    section.allow("at_1m", "exponent", "sigma")
    return PathLoss(
        section.number("at_1m", PathLoss.at_1m, low=WEAKEST, high=STRONGEST),
        section.number("exponent", PathLoss.exponent, low=EXPONENTS[0], high=EXPONENTS[1]),
        section.number("sigma", PathLoss.sigma, low=SIGMAS[0], high=SIGMAS[1]),
    )


def _read_per_metre(parent: Section) -> PerMetre:
    section, rows = parent.section("per_metre"), {}
    for key in section:
        if not (key.isdecimal() and len(key) <= 4) or int(key) in rows:
            raise section.error(key, "is no distance of its own", "give each whole number of metres once")
        row = section.section(key)
        row.allow("mean", "sigma")
        mean = row.number("mean", low=WEAKEST, high=STRONGEST)
        rows[int(key)] = float(key), mean, row.number("sigma", low=SIGMAS[0], high=SIGMAS[1])
    if not rows:
        raise parent.error("per_metre", "is empty", "remove it, or run 'indoor-loc calibrate active'")
    return PerMetre(*zip(*sorted(rows.values()), strict=True))


def _read_area(section: Section, readers: Mapping[str, Point]) -> Area:
    places = np.array(list(readers.values()))[:, :2]
    line = line_through(places)
    margin = MARGIN if line is None else REACH
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
    if "area" in section:
        low, high = np.reshape(section.coordinates("area", "x_min, y_min, x_max, y_max"), (2, 2))
        if not np.all(low < high):
            raise section.error("area", "holds no floor", "write [x_min, y_min, x_max, y_max]")
    if "side" not in section:
        return Area(low, high)
    if line is None or np.ptp(places, axis=0).max() < IN_LINE:
        raise section.error("side", "needs readers that stand apart on one line", "remove it, or use 'area'")
    point = np.array(section.coordinates("side", "x, y"))
    depth = float((point - line[0]) @ line[1])
    if abs(depth) < IN_LINE / 10 or ("area" in section and not Area(low, high).holds(point[None])[0]):
        problem = "lies on the readers' line, or outside the area"
        raise section.error("side", problem, "give a point well inside the floor on which the tags move")
    return Area(low, high, (line[0], line[1] * np.sign(depth)))
