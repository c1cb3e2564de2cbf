"""The exceptions that this project raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class LocalizationError(Exception):
    """Base of every error that this project raises on purpose."""


class InputError(LocalizationError):
    """Something the user supplied is wrong. Commands print it and exit with status 2."""

    def __init__(
        self, problem: str, remedy: str, *, file: Path | str | None = None, line: int | None = None
    ) -> None:
        """Say what is wrong and what to do, each as a clause without a full stop."""
        self.problem, self.remedy, self.file, self.line = problem, remedy, file, line
        where = "".join(f"{part}:" for part in (file, line) if part is not None)
        super().__init__(f"{where} {problem}. {remedy[:1].upper()}{remedy[1:]}.".lstrip())


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for a word that is not one of `choices`: the nearest of them, else all of them."""
    known = list(choices)
    nearest = get_close_matches(word.lower(), known, n=1)
    return f"use '{nearest[0]}' if that is what you meant" if nearest else f"use one of: {', '.join(known)}"
