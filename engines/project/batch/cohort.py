"""A batch's finished tasks, gathered into one table, group statistics and one report."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from engines.core.errors import GyraError
from engines.core.files import atomic_path
from engines.core.progress import Progress
from engines.core.result import Result, TableInfo
from engines.core.tables import count, shared_once, write_csv, write_xlsx
from engines.core.version import versions
from engines.evaluation.groups import compare_groups, descriptor_columns
from engines.evaluation.groups.columns import SETTINGS
from engines.methods import get_method
from engines.project.batch.tasks import Outcome, Task, read_done
from engines.report import write_report

Done = Sequence[tuple[Task, Outcome]]
FIRST = ("analysis", "input", "subject", "group", "channel", "label")


def write_cohort(done: Done, notes: list[str], out: Path, progress: Progress) -> list[Result]:
    """Write the cohort's files into ``out``. Returns the report's results: an overview, then each analysis."""
    by_analysis: dict[str, list[Task]] = defaultdict(list)
    for task, outcome in done:
        if outcome.state != "failed":
            by_analysis[task.label].append(task)
    results, tidy = [_overview(done, notes)], []
    statistics: dict[str, pd.DataFrame] = {}
    for label in progress.part(0, 0.5).each(list(by_analysis), "Group statistics"):
        results.append(result := _gather(by_analysis[label], progress.quiet()))
        tidy.append(_long(label, result))
        statistics |= {f"{label}_{name}.csv": table for name, table in result.tables.items()}
    _write_statistics(statistics, out / "statistics")
    table = pd.concat(tidy, ignore_index=True) if tidy else pd.DataFrame(columns=[*FIRST, "measure", "value", "unit"])
    last = ["measure", "value", "unit"]
    table = table[[*FIRST, *(column for column in table if column not in (*FIRST, *last)), *last]]
    progress(0.5, "Writing the table")
    write_csv(table, out / "results.csv")
    write_xlsx(table, out / "results.xlsx")
    write_csv(results[0].tables["files"], out / "files.csv")
    for result in results:
        result.versions, result.created = dict(versions()), datetime.now(UTC).isoformat(timespec="seconds")
        result.state["cohort"] = True
    write_report(results, out / "report.html", "Cohort report", progress.part(0.6, 1))
    return results


def _write_statistics(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    """Write the tables, and remove those, and only those, that an earlier batch wrote and this one does not."""
    listing = folder / ".written"
    earlier = listing.read_text(encoding="utf-8").splitlines() if listing.exists() else []
    for name in set(earlier) - set(tables):
        (folder / Path(name).name).unlink(missing_ok=True)
    for name, table in tables.items():
        write_csv(table, folder / name)
    with atomic_path(listing) as scratch:
        scratch.write_text("\n".join(tables), encoding="utf-8")


def _overview(done: Done, notes: list[str]) -> Result:
    rows = [
        {
            "input": task.name,
            "group": ", ".join(dict.fromkeys(member.group for member in task.members)),
            "analysis": task.label,
            "status": "failed" if outcome.state == "failed" else "done",
            "message": outcome.message,
        }
        for task, outcome in sorted(done, key=lambda pair: pair[1].state != "failed")
    ]
    members = {member.path: member for task, _ in done for member in task.members}
    failed = {member.path for task, outcome in done if outcome.state == "failed" for member in task.members}
    groups = Counter(member.group for path, member in members.items() if member.group and path not in failed)
    sizes = f" ({', '.join(f'{name}: {n}' for name, n in sorted(groups.items()))})" * (0 < len(groups) <= 8)
    whole = len(members) - len(failed)
    rest = f" The table says what failed for the other {len(failed)}." * bool(failed)
    return Result(
        finding=f"{whole} of {count(len(members), 'file')} went through the whole recipe{sizes}.{rest}",
        summary={"n_files": len(members), "n_failed": len(failed)},
        tables={"files": pd.DataFrame(rows)},
        table_info={"files": TableInfo("Files", "Failures come first.")},
        warnings=notes,
        title="Batch: files",
    )


def _gather(tasks: Sequence[Task], progress: Progress) -> Result:
    """One analysis over the cohort, compared between the groups, or else between its labels."""
    analysis, label = tasks[0].analysis, tasks[0].label
    frames, inputs = [], []
    warnings: list[tuple[str, str]] = []
    units: dict[str, str] = {}
    positions: dict[str, Any] = {}
    texts: Counter[str] = Counter()
    for task in tasks:
        done = read_done(task)
        frames.append(pd.DataFrame(done["rows"]).assign(input=task.name))
        inputs += done["inputs"]
        units, positions = units | done["units"], positions | done["positions"]
        texts[done["methods_text"]] += 1
        warnings += [(task.name, warning) for warning in done["warnings"]]
    table = pd.concat(frames, ignore_index=True).infer_objects()
    table = table.assign(**{column: "" for column in FIRST[1:] if column not in table})
    table = table[[*FIRST[1:], *(column for column in table if column not in FIRST)]]
    result = _compared(table, units, positions, done["params"]["seed"], progress)
    if len({described["sfreq"] for described in inputs if "sfreq" in described}) > 1:
        result.warnings.append("The files' sampling rates differ, and shape depends on the rate. Add a Resample step.")
    frequent = shared_once(warnings, "run")
    result.warnings += frequent[:12]
    if len(frequent) > 12:
        result.warnings.append(f"{count(len(frequent) - 12, 'more warning')}: see each run's result.json.")
    result.tables["measures"] = table
    result.table_info["measures"] = TableInfo("Measures", units={c: unit for c, unit in units.items() if c in table})
    typical = f"The following was applied to each {analysis.per}" + "; values given are those of one" * (len(texts) > 1)
    result.methods_text = f"{typical}. {texts.most_common(1)[0][0]} {result.methods_text}".strip()
    result.title = f"Batch: {get_method(analysis.method).title}{label.removeprefix(analysis.method).replace('-', ' ')}"
    result.inputs, result.citations, result.selection = inputs, done["citations"], analysis.selection
    result.method, result.params, result.seed = analysis.method, done["params"], done["params"]["seed"]
    return result


def _compared(
    table: pd.DataFrame, units: dict[str, str], positions: dict[str, Any], seed: int, progress: Progress
) -> Result:
    factors = [name for name in ("group", "label") if len(set(table[name].dropna()) - {""}) > 1]
    if len(factors) == 2 and table.groupby("group")["label"].nunique().max() == 1:
        factors = ["group"]
    measured = f"{count(len(table), 'row')} of measures from {count(table['input'].nunique(), 'run')}."
    if not factors:
        return Result(f"{measured} There are no two groups or labels to compare.")
    try:
        main = next((name for name in ("accuracy", "qmod") if name in table), None)
        return compare_groups(table, main, factors, units=units, positions=positions, seed=seed, progress=progress)
    except GyraError as error:
        return Result(f"{measured} The groups were not compared. {error}")


def _long(label: str, result: Result) -> pd.DataFrame:
    """One row per number."""
    table = result.tables["measures"]
    measures = [*descriptor_columns(table), *(c for c in SETTINGS if c in table and c not in ("start", "stop"))]
    taken = {name: f"factor_{name}" for name in ("analysis", "measure", "value", "unit") if name in table}
    identifying = [taken.get(column, column) for column in table if column not in measures]
    long = table.rename(columns=taken).melt(identifying, measures, "measure", "value", ignore_index=False)
    long = long.sort_index(kind="stable").astype({"value": float})
    return long.assign(analysis=label, unit=long["measure"].map(result.info("measures").units).fillna(""))
