"""The top of the page: whether to trust the run, and its few main figures."""

from typing import NamedTuple

from localization_core.findings import Level
from localization_tools.replay.result import Result
from localization_tools.report.parts import metres, percent
from pose_fusion.walking.compass import CompassObservation

HONEST_SHARE = 0.85
"""Errors are correlated in time, so one run of an honest filter can fall this far short of 95 %."""


class Verdict(NamedTuple):
    """A headline and its grounds."""

    level: Level
    headline: str
    grounds: str


def verdict(result: Result) -> Verdict:
    """Judge by the warnings and, where there is truth, by whether the ellipse held it."""
    level = max((notice.level for notice in result.notices), default=Level.OK)
    count = len(result.notices)
    headline = "Localized, with no warnings"
    if count:
        headline = f"Localized, with {count} warning{'s' if count > 1 else ''} to read"
    if all(row.kind == CompassObservation.kind for row in result.outcome.residuals):
        grounds = "No radio measurement corrected the pose, so its error grows with the distance covered."
        return Verdict(max(level, Level.WARN), "Dead reckoning only", grounds)
    if not result.errors:
        grounds = (
            f"By its own account the filter was typically within {metres(result.typical_ellipse)}, with 95 % "
            "confidence. There is no truth to check that against."
        )
        return Verdict(level, headline, grounds)
    score = result.errors.score()
    grounds = (
        f"The error was {metres(score.rmse)} (RMS), and the truth lay inside the 95 % ellipse "
        f"{percent(score.inside95)} of the time."
    )
    if score.inside95 < HONEST_SHARE:
        return Verdict(max(level, Level.WARN), "Localized, but the ellipse was too small", grounds)
    return Verdict(level, headline, grounds)


def key_figures(result: Result) -> dict[str, str]:
    """From caption to value."""
    figures = {}
    if result.errors:
        figures["RMS error"] = metres(result.errors.score().rmse)
    if result.smoothed_errors:
        figures["smoothed"] = metres(result.smoothed_errors.score().rmse)
    figures["typical ellipse"] = f"\N{PLUS-MINUS SIGN}{metres(result.typical_ellipse)}"
    if residuals := result.outcome.residuals:
        figures["measurements used"] = percent(sum(row.used for row in residuals) / len(residuals))
    if result.outcome.tags:
        figures["tags found"] = str(len(result.outcome.tags))
    figures["to the first pose"] = f"{result.first_pose:.1f} s"
    figures[f"{len(result.track.t)} poses"] = f"{result.duration:.0f} s"
    return figures
