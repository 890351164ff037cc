"""``gyra run``."""

import argparse
import sys
from pathlib import Path

from app.commands.common import add_import_flags, given, positive, terminal_progress
from engines.core.errors import GyraError
from engines.project.scripting import SELECTION_KEYWORDS, run
from engines.recording.options import ImportOptions
from engines.report import write_run


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("method", metavar="METHOD", help="see 'gyra methods'")
    add("inputs", nargs="*", type=Path, metavar="INPUT", help="files, or folders to search")
    add("--out", required=True, type=Path, metavar="DIR", help="where result.json, tables/ and report.html go")
    add("--set", action="extend", nargs="+", default=[], metavar="KEY=VALUE", help="see 'gyra methods METHOD'")
    add("--seed", metavar="N", help="the same seed gives the same result (default 0)")
    add("--jobs", type=positive, metavar="N", help="threads to use (default: all cores)")
    add = parser.add_argument_group("selection").add_argument
    add("--channels", metavar="C3,C4", help="default: all good EEG channels")
    add("--start", metavar="S", help="seconds on the recording's clock")
    add("--stop", metavar="S")
    add("--events", metavar="T1,T2", help="annotations to cut trials from")
    add("--tmin", metavar="S", help="trial start, relative to the event")
    add("--tmax", metavar="S", help="trial end, relative to the event")
    add("--window", metavar="S", help="cut the selection into windows this long")
    add("--overlap", metavar="SHARE", help="of those windows, 0 to 0.95")
    add("--label-by", metavar="folder|file", help="label whole recordings by their folder or name")
    add("--rename", action="append", default=[], metavar="OLD=NEW", help="rename a label; equal names merge")
    add("--test", action="extend", nargs="+", type=Path, default=[], metavar="INPUT", help="a separate test set")
    add_import_flags(parser)


def _pairs(items: list[str], flag: str) -> dict[str, str]:
    if odd := [item for item in items if "=" not in item]:
        raise GyraError(f"{flag} takes KEY=VALUE, not '{odd[0]}'.")
    return {key.strip(): value for key, _, value in (item.partition("=") for item in items)}


def execute(args: argparse.Namespace) -> int:
    # --set takes several values, so inputs that follow it land there.
    trailing = [item for item in args.set if "=" not in item and Path(item).exists()]
    settings = _pairs([item for item in args.set if item not in trailing], "--set") | given(args, ["seed"])
    if args.out.exists() and not args.out.is_dir():
        raise GyraError(f"--out must be a folder, and {args.out} is a file.")
    progress = terminal_progress(args.jobs)
    result = run(
        args.method,
        [*args.inputs, *trailing],
        settings,
        selection=given(args, [*SELECTION_KEYWORDS, "window", "overlap"]) | {"rename": _pairs(args.rename, "--rename")},
        test=args.test,
        options=given(args, ImportOptions.specs()),
        progress=progress.part(0, 0.9),
    )
    report = write_run(result, args.out, progress.part(0.9, 1))
    progress(1.0)
    print(result.finding)
    for warning in result.warnings:
        print(f"Note: {warning}", file=sys.stderr)
    print(f"Report: {report}")
    return 0
