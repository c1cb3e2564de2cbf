"""`indoor-loc bench`: chooses a benchmark."""

import argparse

from localization_tools.bench import BENCHMARKS
from localization_tools.commands import add_commands


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Each benchmark is a subcommand."""
    add_commands(parser, BENCHMARKS, "benchmark")


def run(args: argparse.Namespace) -> int:
    """Run the chosen one."""
    return int(args.run_benchmark(args))
