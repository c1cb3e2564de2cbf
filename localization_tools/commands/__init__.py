"""One module for each subcommand, offering `add_arguments(parser)` and `run(args) -> int`."""

import argparse
from collections.abc import Mapping
from importlib import import_module
from typing import Any

__all__: list[str] = []

Commands = Mapping[str, tuple[str, str]]
"""From a subcommand's name to its module and one line of help."""


def add_commands(parser: argparse.ArgumentParser, commands: Commands, role: str) -> None:
    """Offer `commands`. Only the chosen one is imported, and its `run` becomes `args.run_<role>`."""
    choices = parser.add_subparsers(metavar=role.upper(), required=True, parser_class=_LazyParser)
    for name, (module, summary) in commands.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        choices.add_parser(name, help=summary, description=description, module=module, role=role)


class _LazyParser(argparse.ArgumentParser):
    def __init__(self, *, module: str, role: str, **options: Any) -> None:
        # An abbreviated flag would stop working as soon as a similar one is added.
        super().__init__(allow_abbrev=False, **options)
        self._module, self._role = module, role

    def parse_known_args(self, *args: Any, **kwargs: Any) -> Any:
        command = import_module(self._module)
        command.add_arguments(self)
        self.set_defaults(**{f"run_{self._role}": command.run})
        return super().parse_known_args(*args, **kwargs)
