"""The tags that a recorded robot found, by the tag finder node's own mapper."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from localization_core.measurements import Measurement
from localization_core.site import Site
from pose_fusion.results import Estimate
from rfid_localization.mapping import Paired, TagMapper
from rfid_localization.measurements import Inventory
from rfid_localization.navigation.grids import read_grids
from rfid_localization.navigation.landmarks import read_wall_tags
from rfid_localization.settings import read_settings
from rfid_localization.tag_map_file import MappedTag


class TagFinder:
    """Maps every tag but those in `rfid.tags`: they place the robot, so it cannot place them."""

    def __init__(self, site: Site) -> None:
        section = site.root.section("rfid")
        listed = {
            epc: MappedTag(tag.position, np.zeros((3, 3)), 0, self_mapped=False)
            for epc, tag in read_wall_tags(section).items()
            if tag.covariance is None
        }
        self._mapper = TagMapper(site, listed)
        self._grids = read_grids(section.section("floor_tags"), read_settings(section).readers)
        self._unplaced: dict[str, str] = {}

    def add(self, item: Measurement | Estimate) -> None:
        """Take the next measurement or estimate in the order of arrival."""
        if isinstance(item, Estimate):
            self._note(self._mapper.add_estimate(item))
        elif isinstance(item, Inventory):
            self._note(self._mapper.add_round(item))

    def finish(self) -> tuple[dict[str, MappedTag], list[str]]:
        """The tags by id, and sentences on those that answered but could not be placed."""
        self._mapper.map.refresh()
        tags = self._mapper.map.tags
        missing = Counter(reason for tag, reason in self._unplaced.items() if tag not in tags)
        return (
            {name: tags[name] for name in sorted(tags) if tags[name].self_mapped},
            [f"{count} answered but could not be placed: {reason}" for reason, count in missing.items()],
        )

    def _note(self, rounds: Iterable[Paired]) -> None:
        for inventory, look in rounds:
            if isinstance(look, str):
                for read in inventory.reads:
                    if not any(grid.ids.get(read.tag) for grid in self._grids):
                        self._unplaced[read.tag] = look
