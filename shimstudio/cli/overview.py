"""The program's own flags and its list of commands. This loads no NumPy, so that `--help` is quick."""

import argparse
import re
from typing import Any, NoReturn

from shimstudio._base.errors import InputError
from shimstudio._base.version import __version__
from shimstudio.cli import COMMANDS

FLAGS = ("-h", "--help", "--version")


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        # A flag that was not given is left out, so that a site's value can take its place.
        named["argument_default"] = argparse.SUPPRESS
        super().__init__(*arguments, **named)
        # Otherwise a list that starts with a minus, such as -5,0,60 or -y,x,z, is taken for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d|-[xyz],")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def top_parser() -> tuple[argparse.ArgumentParser, Any]:
    """Return the parser, and the place where its commands are to be added."""
    parser = _Parser(
        "shimstudio",
        "shimstudio [FILE]\n       shimstudio COMMAND ...",
        "Design RF shims and parallel-transmit pulses. Without a command, the window opens.",
        "A research and teaching tool: its SAR figures are estimates, and no safety system.",
    )
    parser.add_argument("--version", action="version", version=f"ShimStudio {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", prog="shimstudio")
    return parser, commands


def answer(flag: str) -> int:
    """Print what one of the `FLAGS` asks for, and exit."""
    parser, commands = top_parser()
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    parser.parse_args([flag])
    return 0
