"""``gyra report``."""

import argparse
from pathlib import Path

from engines.project.scripting import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("project", type=Path, metavar="PROJECT")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE.html|FILE.pdf")


def execute(args: argparse.Namespace) -> int:
    Project.open(args.project).export_report(args.out)
    print(f"Report: {args.out}")
    return 0
