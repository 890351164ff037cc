"""The null table: how often each method reports an effect where there is none, and where one was planted.

Run as ``python -m tests.benchmarks.validate_nulls [TEXT ...]``; only rows whose name holds one of the texts are run.
With ``--keep FILE``, every outcome is appended there, and a later call goes on where this one stopped.
"""

import argparse
import importlib
import json
import sys
from collections.abc import Mapping
from pathlib import Path

MOST_FALSE = 0.07


def all_rows():
    modules = sorted(path.stem for path in Path(__file__).parent.glob("null_*.py"))
    return [row for name in modules for row in getattr(importlib.import_module(f"tests.benchmarks.{name}"), "ROWS", ())]


def claims(row, seed, planted):
    """One trial's outcomes by claim: True, False, or None where Gyra declined."""
    found = row.trial(seed, planted)
    named = found if isinstance(found, Mapping) else {"": found}
    return {claim: None if outcome is None else bool(outcome) for claim, outcome in named.items()}


class Outcomes:
    """Runs each trial once, and remembers it in a file of JSON lines if there is one."""

    def __init__(self, path):
        self.path, self.known = path, {}
        for line in path.read_text().splitlines() if path and path.exists() else ():
            if line.endswith("}]"):  # the last line may have been cut off
                name, seed, planted, found = json.loads(line)
                self.known[name, seed, planted] = found

    def of(self, row, seeds, planted):
        for seed in range(seeds):
            key = row.name, seed, planted
            if key not in self.known:
                self.known[key] = claims(row, seed, planted)
                if self.path:
                    with self.path.open("a") as file:
                        file.write(f"\n{json.dumps([*key, self.known[key]])}")
        return [self.known[row.name, seed, planted] for seed in range(seeds)]


def share(outcomes):
    return sum(map(bool, outcomes)) / max(len(outcomes), 1)


def cell(outcomes):
    declined = outcomes.count(None)
    if declined == len(outcomes):
        return "no test"
    return f"{share(outcomes):.1%} (no test in {declined})" if declined else f"{share(outcomes):.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", nargs="*", metavar="TEXT")
    parser.add_argument("--seeds", type=int, default=200, help="data sets without an effect")
    parser.add_argument("--power", type=int, default=20, help="data sets with a planted effect")
    parser.add_argument("--keep", type=Path, metavar="FILE")
    asked = parser.parse_args()
    outcomes, too_high = Outcomes(asked.keep), []
    print(f"| Method and design | No effect ({asked.seeds} seeds) | Planted effect ({asked.power}) |\n|---|---|---|")
    for row in all_rows():
        if asked.texts and not any(text in row.name for text in asked.texts):
            continue
        null, planted = outcomes.of(row, asked.seeds, False), outcomes.of(row, asked.power, True)
        for claim in dict.fromkeys(name for found in null + planted for name in found):
            name = f"{row.name}: {claim}" if claim else row.name
            false, true = ([found.get(claim) for found in part] for part in (null, planted))
            print(f"| {name} | {cell(false)} | {cell(true)} |", flush=True)
            if share(false) > MOST_FALSE:
                too_high.append(name)
    if too_high:
        sys.exit(f"Over {MOST_FALSE:.0%}: {'; '.join(too_high)}")


if __name__ == "__main__":
    main()
