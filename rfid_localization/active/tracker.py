"""Many tags at once. Deterministic: a tag's random numbers are seeded by its id, and no clock is read."""

import math
import zlib
from collections.abc import Iterator
from statistics import median

import numpy as np

from localization_core.findings import Finding, Level
from localization_core.measurements import MAX_TIME
from localization_core.site import Site
from rfid_localization.active.area import line_through
from rfid_localization.active.measurements import TagLevel
from rfid_localization.active.particles import CONTRADICTION, Particles, Surprise
from rfid_localization.active.settings import SECTION, read_active

MAX_TAGS = 100
CARRIED_HEIGHT = 1.2
"""Metres: a badge on the chest, unless the site gives `robot.height`."""
WALKING_SPEED = 1.5
"""m/s, unless the site gives `robot.max_speed`."""
WALK = 0.45
"""The random walk's metres in one second, as a share of that speed: people pause and turn."""
FORGOTTEN = 60.0
"""Seconds unheard after which a tag could be anywhere."""
LATE = 5.0
"""Seconds by which a level may be stamped apart from the others without there being another clock."""
JUMP_CONFIRMATIONS = 10
"""So many such levels in a row mean that time itself has jumped, as when a bag loops."""
RECENT = 10.0
"""Seconds for which trouble stays in the findings."""
MAX_TROUBLES = 32


class TagTracker:
    """A particle filter for each tag that is heard, up to `max_tags`."""

    def __init__(self, site: Site, *, max_tags: int = MAX_TAGS, seed: int = 0) -> None:
        self.settings = read_active(site.root.section(SECTION))
        robot = site.robot
        self.height = CARRIED_HEIGHT if robot.height is None else robot.height + self.settings.antenna[2]
        self.diffusion = (WALK * (robot.max_speed or WALKING_SPEED)) ** 2
        """The variance, in square metres, that each coordinate of a tag gains in a second."""
        self._max_tags, self._seed = max_tags, seed
        self.tags: dict[str, Particles] = {}
        """The one that was heard last comes last."""
        self._now, self._strays = math.nan, 0
        self._troubles: dict[tuple[str, str], float] = {}

    def add(self, level: TagLevel) -> Surprise | None:
        """Take the next level to arrive. None if it was left out; `findings` then says why."""
        if level.reader not in self.settings.readers:
            self._note(level, f"is heard but not listed, so it is ignored; add it to {SECTION}.readers")
        elif not (level.possible and abs(level.t) < MAX_TIME):
            self._note(level, "sent an impossible RSSI or time, which was dropped; the units are dBm and s")
        elif not self._keeps_time(level.t):
            self._note(level, "stamps its reads far from the others; synchronise the clocks")
        elif level.tag not in self.tags and len(self.tags) >= self._max_tags:
            self._note(level, f"hears tags beyond the {self._max_tags} that are followed; raise max_tags")
        else:
            particles = self.tags.pop(level.tag) if level.tag in self.tags else self._start(level)
            self.tags[level.tag] = particles
            return particles.add(level)
        return None

    def findings(self) -> Iterator[Finding]:
        """What is wrong with the readers, if anything."""
        places = np.array(list(self.settings.readers.values()))[:, :2]
        if self.settings.area.border is None and (line := line_through(places)):
            (x0, y0), (x1, y1) = self.settings.area.low, self.settings.area.high
            depths = (np.array([(x0, y0), (x0, y1), (x1, y0), (x1, y1)]) - line[0]) @ line[1]
            if depths.min() < -1.0 and depths.max() > 1.0:
                remedy = f"give {SECTION}.side, or add a reader off that line"
                yield Finding(Level.WARN, "readers", f"a tag could be on either side of their line; {remedy}")
        said: dict[str, list[str]] = {}
        for (reader, what), when in self._troubles.items():
            if not abs(self._now - when) > RECENT:
                said.setdefault(reader, []).append(what)
        for reader, offset in self._wrong_offsets().items():
            advice = "check its position and line of sight, or run 'indoor-loc calibrate active'"
            said.setdefault(reader, []).append(f"reads {offset:+.0f} dB against the path loss; {advice}")
        for reader, remarks in said.items():
            yield Finding(Level.WARN, f"active reader {reader}", "; ".join(remarks))

    def _wrong_offsets(self) -> dict[str, float]:
        """In dB. The median over the tags, since one weak tag says nothing against a reader."""
        learnt: dict[str, list[float]] = {}
        for particles in self.tags.values():
            for reader, (offset, _) in particles.offsets().items():
                learnt.setdefault(reader, []).append(offset)
        typical = {reader: median(offsets) for reader, offsets in learnt.items()}
        return {r: db for r, db in typical.items() if abs(db) > CONTRADICTION * self.settings.offset_sigma(r)}

    def _keeps_time(self, t: float) -> bool:
        """Move the clock on, and forget the tags that have long been silent. False for a stray stamp."""
        stray = t < self._now - LATE or t > self._now + FORGOTTEN
        self._strays = self._strays + 1 if stray else 0
        if 0 < self._strays < JUMP_CONFIRMATIONS:
            return False
        if stray:
            self.tags.clear()
        if math.isnan(self._now):
            self._troubles = dict.fromkeys(self._troubles, t)
        self._now, self._strays = t if stray or math.isnan(self._now) else max(t, self._now), 0
        while self.tags and self._now - self.tags[oldest := next(iter(self.tags))].t > FORGOTTEN:
            del self.tags[oldest]
        return True

    def _start(self, level: TagLevel) -> Particles:
        rng = np.random.default_rng([self._seed, zlib.crc32(level.tag.encode(errors="replace"))])
        return Particles(self.settings, level, self.height, self.diffusion, rng)

    def _note(self, level: TagLevel, what: str) -> None:
        self._troubles.pop((level.reader, what), None)
        self._troubles[level.reader, what] = self._now
        if len(self._troubles) > MAX_TROUBLES:
            del self._troubles[next(iter(self._troubles))]
