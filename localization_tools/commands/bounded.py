"""Numbers on the command line that must lie within limits."""

import argparse
from collections.abc import Callable
from typing import TypeVar

Number = TypeVar("Number", int, float)


def bounded(kind: type[Number], low: float, high: float) -> Callable[[str], Number]:
    """An argparse `type` that accepts an `int` or a `float` from `low` to `high`."""

    def parse(word: str) -> Number:
        try:
            if low <= (value := kind(word)) <= high:
                return value
        except ValueError:
            pass
        noun = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(f"cannot be '{word}'; give a {noun} from {low:.10g} to {high:.10g}")

    return parse
