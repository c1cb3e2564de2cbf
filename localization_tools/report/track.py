"""The track among the anchors, seen from above."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Ellipse

from localization_core.geometry import Array
from localization_tools.replay.result import Result
from localization_tools.report import drawing
from localization_tools.report.parts import Section
from localization_tools.scoring import Track

_MAX_POINTS = 40_000
"""Of one line. Ten times the page's width in pixels would still cut the corners of an hour's drive."""

_MAX_VECTOR_POINTS = 4000
"""A longer line takes less room as pixels."""

_ELLIPSES = 40
_MAX_NAMED = 40
"""More names than this would cover one another."""


def section(result: Result) -> Section:
    """Always present."""
    places = np.array(list(result.outcome.landmarks.values())).reshape(-1, 3)[:, :2]
    width, depth = np.ptp(np.vstack((np.column_stack((result.track.x, result.track.y)), places)), axis=0)
    figure = drawing.new_figure(float(np.clip(drawing.WIDTH * depth / max(width, 1e-3) + 1, 3.5, 7.0)))
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    if result.errors and result.truth is not None:
        _line(axes, result.truth[:, 1], result.truth[:, 2], "truth", "#b3bcc6", 2.2)
    _line(axes, result.track.x, result.track.y, "estimate", drawing.BLUE, 0.9)
    if result.smoothed:
        _line(axes, result.smoothed.x, result.smoothed.y, "smoothed", drawing.GREEN, 0.7)
    _ellipses(axes, result.track)
    for index, name, fill in ((0, "start", "white"), (-1, "end", drawing.INK)):
        x, y = result.track.x[index], result.track.y[index]
        axes.plot(x, y, "o", color=drawing.INK, markerfacecolor=fill, label=name, zorder=4)
    _landmarks(axes, result)
    text = (
        "The map from above. The estimate is what the live node would have published; its 95 % ellipse is "
        "drawn to scale at even steps of time."
    )
    return Section("Track", text, [drawing.picture(figure, "The track among the anchors")])


def _line(axes: Axes, x: Array, y: Array, name: str, colour: str, width: float) -> None:
    shown = drawing.thinned(len(x), _MAX_POINTS)
    axes.plot(x[shown], y[shown], color=colour, lw=width, label=name, rasterized=len(x) > _MAX_VECTOR_POINTS)


def _ellipses(axes: Axes, track: Track) -> None:
    long, short, direction = track.ellipses()
    for index in drawing.thinned(len(track.t), _ELLIPSES + 1)[1:]:  # the first is still being searched for
        ellipse = Ellipse(
            (track.x[index], track.y[index]),
            2 * long[index],
            2 * short[index],
            angle=np.degrees(direction[index]),
            facecolor=to_rgba(drawing.AMBER, 0.12),
            edgecolor=drawing.AMBER,
            linewidth=0.8,
            label="95 % ellipse",
            zorder=3,
        )
        axes.add_artist(ellipse)  # not add_patch: one huge ellipse must not shrink the map


def _landmarks(axes: Axes, result: Result) -> None:
    landmarks = result.outcome.landmarks
    suspects = [source for source in landmarks if source in result.suspects]
    sound = [source for source in landmarks if source not in result.suspects]
    few = len(landmarks) <= _MAX_NAMED
    for sources, name, colour in ((sound, "anchor", drawing.INK), (suspects, "suspect", drawing.RED)):
        if sources:
            x, y, _ = np.transpose([landmarks[source] for source in sources])
            axes.plot(x, y, "^", color=colour, ms=8 if few else 3, label=name, zorder=5, rasterized=not few)
    names: dict[tuple[float, float], list[str]] = {}
    for source in landmarks if few else suspects[:_MAX_NAMED]:
        names.setdefault(landmarks[source][:2], []).append(drawing.label(source.id))  # one above another
    for place, ids in names.items():
        axes.annotate(", ".join(ids), place, xytext=(7, 2), textcoords="offset points", zorder=5)
