"""The track among the landmarks, seen from above."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from localization_core.geometry import Array
from localization_core.observation import Source
from localization_tools.replay.result import Result
from localization_tools.report import drawing
from localization_tools.report.parts import Section

_MAX_POINTS = 40_000
"""Of one line. Ten times the page's width in pixels would still cut the corners of an hour's drive."""

_MAX_VECTOR_POINTS = 4000
"""A longer line takes less room as pixels."""

_ELLIPSES = 40
_MAX_NAMED = 40
"""More names than this would cover one another."""

_MARKERS = {"uwb anchor": ("^", 8.0), "imes transmitter": ("s", 6.0), "rfid tag": ("D", 5.0)}
_OTHER_MARKER = ("p", 7.0)
"""Shapes, and sizes that look alike."""


def section(result: Result) -> Section:
    """Always present."""
    text = (
        "The map from above. The estimate is what the live node would have published; its 95 % ellipse is "
        "drawn to scale at even steps of time."
    )
    return Section("Track", text, [drawing.picture(_figure(result), "The track among the landmarks")])


def png(result: Result) -> bytes:
    """The section's picture as a file of its own."""
    with drawing.report_style():
        return drawing.png(_figure(result))


def new_map(places: Array) -> tuple[Figure, Axes]:
    """To scale, and as high as `places` (n, 2) need."""
    width, depth = np.ptp(places, axis=0)
    figure = drawing.new_figure(float(np.clip(drawing.WIDTH * depth / max(width, 1e-3) + 1.4, 3.5, 7.0)))
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    return figure, axes


def line(axes: Axes, x: Array, y: Array, name: str, colour: str, width: float) -> None:
    """A track of any length."""
    shown = drawing.thinned(len(x), _MAX_POINTS)
    axes.plot(x[shown], y[shown], color=colour, lw=width, label=name, rasterized=len(x) > _MAX_VECTOR_POINTS)


def ellipse(axes: Axes, centre: tuple[float, float], shape: Sequence[float], colour: str) -> None:
    """`shape` is the long and the short semi-axis, and the direction of the long one."""
    long, short, direction = shape
    patch = Ellipse(
        centre,
        2 * long,
        2 * short,
        angle=np.degrees(direction),
        facecolor=to_rgba(colour, 0.03),  # they add up where they overlap
        edgecolor=to_rgba(colour, 0.7),
        linewidth=0.8,
        label="95 % ellipse",
        zorder=1.5,
    )
    axes.add_artist(patch)  # not add_patch: one huge ellipse must not shrink the map


def found_tags(axes: Axes, result: Result) -> None:
    """A dot for each."""
    if tags := result.outcome.tags:
        x, y, _ = np.transpose([tag.position for tag in tags.values()])
        many = len(tags) > _MAX_VECTOR_POINTS
        axes.plot(
            x, y, "o", color=drawing.PURPLE, ms=4.5, mew=0, label="tag found", zorder=6, rasterized=many
        )


def _figure(result: Result) -> Figure:
    track = result.track
    places = np.array(list(result.outcome.landmarks.values())).reshape(-1, 3)[:, :2]
    figure, axes = new_map(np.vstack((np.column_stack((track.x, track.y)), places)))
    if result.errors and result.truth is not None:
        line(axes, result.truth[:, 1], result.truth[:, 2], "truth", "#b3bcc6", 2.6)
    line(axes, track.x, track.y, "estimate", drawing.BLUE, 1.1)
    if result.smoothed:
        line(axes, result.smoothed.x, result.smoothed.y, "smoothed", drawing.GREEN, 0.7)
    shapes = np.column_stack(track.ellipses())
    for index in drawing.thinned(len(track.t), _ELLIPSES + 1)[1:]:  # the first is still being searched for
        ellipse(axes, (track.x[index], track.y[index]), shapes[index], drawing.AMBER)
    for index, name, fill in ((0, "start", "white"), (-1, "end", drawing.INK)):
        x, y = track.x[index], track.y[index]
        axes.plot(x, y, "o", color=drawing.INK, markerfacecolor=fill, label=name, zorder=4)
    kinds: dict[str, list[Source]] = {}
    for source in result.outcome.landmarks:
        kinds.setdefault(source.kind, []).append(source)
    for kind, sources in kinds.items():
        _landmarks(axes, result, kind, sources)
    found_tags(axes, result)
    return figure


def _landmarks(axes: Axes, result: Result, kind: str, sources: Sequence[Source]) -> None:
    landmarks = result.outcome.landmarks
    suspects = [source for source in sources if source in result.suspects]
    sound = [source for source in sources if source not in result.suspects]
    few = len(sources) <= _MAX_NAMED
    marker, size = _MARKERS.get(kind, _OTHER_MARKER)
    for chosen, name, colour in (
        (sound, drawing.kind_name(kind), drawing.INK),
        (suspects, "suspect", drawing.RED),
    ):
        if chosen:
            x, y, _ = np.transpose([landmarks[source] for source in chosen])
            axes.plot(
                x, y, marker, color=colour, ms=size if few else 3, label=name, zorder=5, rasterized=not few
            )
    names: dict[tuple[float, float], list[str]] = {}
    for source in sources if few else suspects[:_MAX_NAMED]:
        names.setdefault(landmarks[source][:2], []).append(drawing.label(source.id))  # one above another
    middle = np.mean([landmarks[source][1] for source in sources])
    for place, ids in names.items():
        side = 1 if place[1] >= middle else -1  # outwards, clear of the track
        axes.annotate(
            ", ".join(ids),
            place,
            (0, 11 * side),
            textcoords="offset points",
            ha="center",
            va="center",
            size=8,
        )
    axes.margins(y=0.09)
