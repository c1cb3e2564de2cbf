"""Several robots' passes side by side, with the exchange that their nodes would have had."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from pathlib import Path

from localization_core.errors import InputError
from localization_core.measurements import MAX_TIME, Measurement
from localization_core.site import Site
from localization_tools.logs.recording import fleet_members, open_recording
from localization_tools.replay.job import site_of
from localization_tools.replay.run import Outcome, Run
from pose_fusion.encounters.exchange import Radio
from pose_fusion.encounters.measurements import News
from pose_fusion.encounters.settings import read_encounters

Member = tuple[Site, Sequence[Measurement]]
_Timed = tuple[float, str, Measurement]


def run_together(
    robots: Mapping[str, Member], *, smooth: bool = False, residuals: bool = False, tags: bool = False
) -> dict[str, Outcome]:
    """Take the measurements of all robots by time. What one sends reaches at once the others that are on."""
    air: deque[tuple[str, News]] = deque()

    def radio(name: str) -> Radio:
        return Radio(name, lambda news: air.append((name, news)))

    runs = {
        name: Run(site, smooth=smooth, residuals=residuals, tags=tags, fleet=radio(name))
        for name, (site, _) in robots.items()
    }
    left = {name: len(measurements) for name, (_, measurements) in robots.items()}
    streams = (_timed(name, measurements) for name, (_, measurements) in sorted(robots.items()))
    on: dict[str, Run] = {}
    for _, name, measurement in _watched(heapq.merge(*streams, key=itemgetter(0)), sum(left.values())):
        on[name] = runs[name]
        on[name].add(measurement)
        left[name] -= 1
        if not left[name]:
            del on[name]
        while air:
            sender, news = air.popleft()
            for receiver, run in on.items():
                if receiver != sender:
                    run.add(news)
    return {name: run.finish() for name, run in runs.items()}


def fleet_outcomes(folder: Path) -> dict[Path, Outcome]:
    """The smoothed runs of those robots in `folder` that can be read and have an `encounters` section."""
    robots: dict[str, Member] = {}
    for path in fleet_members(folder):
        with suppress(InputError):  # it is reported when that robot is run alone
            site = site_of(path)
            if read_encounters(site.root):
                robots[path.name] = site, open_recording(path, site=site).measurements
    return {folder / name: outcome for name, outcome in run_together(robots, smooth=True).items()}


def _timed(name: str, measurements: Sequence[Measurement]) -> Iterator[_Timed]:
    """Each is due no later than the next, so that one wild stamp in a bag does not hold its robot back."""
    times = [m.t if abs(m.t) < MAX_TIME else -math.inf for m in measurements]
    for measurement, t, following in zip(measurements, times, [*times[1:], math.inf], strict=False):
        yield min(t, following) if following > -math.inf else t, name, measurement


def _watched(steps: Iterable[_Timed], total: int) -> Iterable[_Timed]:
    """With a progress bar, if there is a terminal to show it."""
    from tqdm import tqdm

    return tqdm(steps, total=total, desc="fleet", unit="", unit_scale=True, leave=False, disable=None)
