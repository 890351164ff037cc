"""Flags and output that several commands share."""

import argparse
import sys
from typing import Any

from engines.core.progress import Progress
from engines.recording.options import ImportOptions


def add_import_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for files that do not say it themselves")
    for name, spec in ImportOptions.specs().items():
        if not spec.hidden:
            metavar = "|".join(map(str, spec.choices)) or spec.unit.upper() or name.upper()
            group.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=spec.help.replace("%", "%%"))


def given(args: argparse.Namespace, names: Any) -> dict[str, Any]:
    """The flags of these names that were given."""
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def positive(text: str) -> int:
    if not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 1 or more")
    return int(text)


def terminal_progress(jobs: int | None = None) -> Progress:
    """Progress on one line of a terminal; silent in a pipe."""

    def show(fraction: float, message: str) -> None:
        print(f"\r{f'{fraction:4.0%} {message}' if fraction < 1 else '':<78.78}\r", end="", file=sys.stderr, flush=True)

    return Progress(show if sys.stderr and sys.stderr.isatty() else None, jobs=jobs)
