"""`indoor-loc bench papers`: published figures beside ours, from simulations of the papers' scenes."""

import argparse
import json
import math
import sys
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict

from tqdm import tqdm

from localization_tools.bench import paper_uwb
from localization_tools.bench.scene import Row, Scene
from localization_tools.commands.bounded import bounded

SCENES: Mapping[str, Scene] = {
    "uwb-static": paper_uwb.STATIC,
    "uwb-placement": paper_uwb.PLACEMENT,
}

JSON_VERSION = 1
DEFAULT_SEEDS = 10
_NOTE = textwrap.TextWrapper(100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The benchmark's options."""
    add = parser.add_argument
    add("--scene", action="append", choices=SCENES, help="run only this one; may be repeated")
    seeds = bounded(int, 1, 10_000)
    add("--seeds", type=seeds, default=DEFAULT_SEEDS, metavar="N", help="runs of each (default: %(default)s)")
    add("--json", action="store_true", help="print JSON in place of the tables")


def run(args: argparse.Namespace) -> int:
    """Run the chosen scenes and print them."""
    names = list(dict.fromkeys(args.scene or SCENES))
    progress = tqdm(names, unit="scene", leave=False, disable=None)
    results = {name: SCENES[name].measure(range(args.seeds)) for name in progress}
    if args.json:
        scenes = {name: _as_json(SCENES[name], rows) for name, rows in results.items()}
        document = {"version": JSON_VERSION, "seeds": args.seeds, "scenes": scenes}
        sys.stdout.write(json.dumps(document, indent=2, allow_nan=False) + "\n")
    else:
        sys.stdout.write(
            "\n".join(table(name, SCENES[name], rows, args.seeds) for name, rows in results.items())
        )
    return 0


def table(name: str, scene: Scene, rows: Sequence[Row], seeds: int) -> str:
    """One scene as text. A column that no row fills is left out."""
    cells: list[tuple[str, ...]] = [
        ("figure", "unit", "published", "same method", "default method", "target")
    ]
    for row in rows:
        target = None if row.target is None else f"{row.target:g} {'met' if row.target_met else 'MISSED'}"
        published = f"{row.published:g}" if isinstance(row.published, float) else row.published
        values = (published, row.same_method, row.default_method, target)
        cells.append((row.figure, row.unit, *map(_cell, values)))
    columns = [column for column in zip(*cells, strict=True) if set(column[1:]) != {"-"}]
    padded = [
        [(cell.rjust if index else cell.ljust)(max(map(len, column))) for cell in column]
        for index, column in enumerate(columns)
    ]
    lines = [
        f"{name}: {scene.title} ({scene.source})",
        f"Published: {scene.published_from}. Ours: simulation, {seeds} seed{'s' * (seeds != 1)}.",
        "",
        *map("  ".join, zip(*padded, strict=True)),
        "",
        *(_NOTE.fill(note) for note in scene.paragraphs),
    ]
    return "\n".join(lines) + "\n"


def _cell(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    if not math.isfinite(value):
        return "no answer"
    return f"{value:.3f}" if abs(value) < 10 else f"{value:.0f}"


def _as_json(scene: Scene, rows: Sequence[Row]) -> dict[str, object]:
    return {
        "title": scene.title,
        "source": scene.source,
        "published_from": scene.published_from,
        "ours_from": "simulation",
        "notes": scene.paragraphs,
        "rows": [
            {
                key: None if isinstance(v, float) and not math.isfinite(v) else v
                for key, v in asdict(row).items()
            }
            | {"target_met": row.target_met}
            for row in rows
        ],
    }
