"""Puts the page together. A new section is one function and one entry in `SECTIONS`."""

from collections.abc import Callable
from importlib import resources

from jinja2 import Environment, StrictUndefined

from localization_tools.replay.result import Result
from localization_tools.report import accuracy, calibration, residuals, tags, track, verdict
from localization_tools.report.drawing import report_style
from localization_tools.report.parts import Section
from localization_tools.version import version

SECTIONS: tuple[Callable[[Result], Section | None], ...] = (
    track.section,
    accuracy.section,
    tags.section,
    residuals.section,
    calibration.section,
)
"""In the page's order. One that has nothing to show returns None."""


def render(result: Result) -> str:
    """The page. The same result gives the same bytes."""
    with report_style():
        sections = [section for make in SECTIONS if (section := make(result))]
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = resources.files("localization_tools.report").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        name=result.recording.name,
        sources=result.recording.sources,
        site=result.site.path.name,
        verdict=verdict.verdict(result),
        figures=verdict.key_figures(result),
        notices=result.notices,
        sections=sections,
        version=version(),
    )
