"""What a part of the speed benchmark gives back."""

from typing import NamedTuple

from localization_core.errors import LocalizationError


class Row(NamedTuple):
    """One figure, of which less is better. It has no `target` if it only helps to read the others."""

    what: str
    value: float
    unit: str
    target: float | None
    detail: str

    @property
    def met(self) -> bool | None:
        """Whether the target is kept."""
        return None if self.target is None else self.value <= self.target


class Unavailable(LocalizationError):
    """A part needs something that is not installed."""
