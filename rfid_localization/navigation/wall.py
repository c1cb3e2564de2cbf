"""Following the wall tags that one antenna hears, and choosing what is worth telling the filter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from antenna_mount.pose import AntennaPose
from localization_core.observation import Observed
from rfid_localization.finding.looks import RSSIS
from rfid_localization.measurements import Inventory
from rfid_localization.navigation.landmarks import WallTag
from rfid_localization.navigation.wall_model import TagObservation
from rfid_localization.navigation.wall_rows import WallRows
from rfid_localization.read_model import ReadModel
from rfid_localization.settings import MAX_POWERS

INTERVAL = 0.25
"""Seconds between two reports of what answers. Rounds in between meet much the same fading."""
MAX_TAGS = 4
"""In one report: the loudest, whose levels are the truest. It bounds the cost in an aisle full of tags."""
BY_CHANCE = 1e-3
"""A run of misses that is rarer than this, for a tag in reach, means that it is out of reach."""
MAX_DELAY = 0.7
"""Seconds by which a border is dated back at most, which leaves it inside the filter's window."""
MAX_PERIOD = 1.0
"""Seconds between rounds at one power beyond which a change says little about where it happened."""


class _Answer(NamedTuple):
    t: float
    antenna: AntennaPose
    round: int


@dataclass
class _Run:
    """An unbroken series of rounds at one power."""

    t: float
    rounds: int = 0
    answers: dict[str, _Answer] = field(default_factory=dict)
    """The last of each tag that counts as in reach."""


class WallTrack:
    """What one antenna has heard of the wall tags."""

    def __init__(self, tags: Mapping[str, WallTag], model: ReadModel, antenna_name: str) -> None:
        self._tags, self._rows = tags, WallRows(model, antenna_name)
        self._misses = max(2, math.ceil(math.log(BY_CHANCE) / math.log(model.missed)))
        self._runs: dict[float, _Run] = {}
        self._reported = -math.inf

    def observe(
        self, inventory: Inventory, antenna: AntennaPose, heard: Mapping[str, float | None]
    ) -> Observed:
        """Take in the next round, in which the tags of `heard` answered, with that RSSI."""
        t, power = inventory.t, inventory.power_dbm
        border = self._follow(t, antenna, power, heard)
        waited = t - self._reported
        # A round gives one observation. Borders go first, unless they have crowded out the rest for long.
        if not heard or 0 <= waited < (2 * INTERVAL if border else INTERVAL):
            return Observed(border)
        self._reported = t
        levels = [
            (rssi, tag) for tag, rssi in heard.items() if rssi is not None and RSSIS[0] < rssi < RSSIS[1]
        ]
        if levels:
            loudest = [(self._tags[tag], rssi) for rssi, tag in sorted(levels, reverse=True)[:MAX_TAGS]]
            return Observed(self._rows.levels(t, antenna, power, loudest))
        return Observed(self._rows.hits(t, antenna, power, [self._tags[tag] for tag in heard][:MAX_TAGS]))

    def _follow(
        self, t: float, antenna: AntennaPose, power: float, heard: Mapping[str, float | None]
    ) -> TagObservation | None:
        """Note the round, and say which tags have passed the border of the read area."""
        run = self._run(t, power)
        arrived = [tag for tag in heard if tag not in run.answers and run.rounds > self._misses]
        run.answers |= dict.fromkeys(heard, _Answer(t, antenna, run.rounds))
        gone = {tag: last for tag, last in run.answers.items() if run.rounds - last.round >= self._misses}
        for tag in gone:
            del run.answers[tag]
        last = next(iter(gone.values()), None)  # all of them last answered in the same round
        if last and t - last.t <= MAX_DELAY:
            t, antenna, arrived = last.t, last.antenna, list(gone)
        tags = [self._tags[tag] for tag in arrived[:MAX_TAGS]]
        return self._rows.borders(t, antenna, power, tags) if tags else None

    def _run(self, t: float, power: float) -> _Run:
        run = self._runs.pop(power, None)
        if run is None or not 0 <= t - run.t <= MAX_PERIOD:
            run = _Run(t)
        run.t, run.rounds = t, run.rounds + 1
        self._runs[power] = run
        if len(self._runs) > MAX_POWERS:
            del self._runs[next(iter(self._runs))]
        return run
