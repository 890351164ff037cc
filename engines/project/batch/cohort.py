"""A batch's finished tasks, gathered into one table, group statistics and one report."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from engines.core.errors import GyraError
from engines.core.progress import Progress
from engines.core.result import Result, TableInfo
from engines.core.tables import count, shared_once, write_csv, write_xlsx
from engines.core.version import versions
from engines.evaluation.groups import compare_groups, descriptor_columns
from engines.evaluation.groups.columns import SETTINGS
from engines.methods import get_method
from engines.project.batch.overview import Done, overview
from engines.project.batch.tasks import Outcome, Task, read_done
from engines.project.outputs import RESULT_COLUMNS, check_batch_folder, claim, remove_unused, write_listing
from engines.recording.entry import Kind
from engines.report import write_report
from engines.study.columns import GROUP, column_of
from engines.study.left_out import LeftOut

_VALUE_COLUMNS = ("measure", "value", "unit")


def write_cohort(
    done: Done, notes: Sequence[str], left_out: Sequence[LeftOut], out: Path, progress: Progress
) -> list[Result]:
    """Write the cohort's files into ``out``. Returns the report's results: an overview, then each analysis."""
    by_analysis: dict[str, list[tuple[Task, Outcome]]] = defaultdict(list)
    for task, outcome in done:
        if outcome.state != "failed":
            by_analysis[task.label].append((task, outcome))
    results, tidy = [overview(done, notes, left_out)], []
    statistics: dict[str, pd.DataFrame] = {}
    for label in progress.part(0, 0.5).each(list(by_analysis), "Group statistics"):
        tasks, study = [task for task, _ in by_analysis[label]], by_analysis[label][0][1].result
        gathered = _gather(tasks, progress.quiet())
        tidy.append(_long(label, gathered))
        results.append(result := study or gathered)
        statistics |= {f"{label}_{name}.csv": table for name, table in result.tables.items()}
    check_batch_folder(out)
    _write_statistics(statistics, out / "statistics")
    fixed = [*RESULT_COLUMNS, *_VALUE_COLUMNS]
    table = pd.concat(tidy, ignore_index=True) if tidy else pd.DataFrame(columns=fixed)
    table = table[[*RESULT_COLUMNS, *(column for column in table if column not in fixed), *_VALUE_COLUMNS]]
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
    earlier = claim(folder, tables)
    for name, table in tables.items():
        write_csv(table, folder / name)
    remove_unused(folder, earlier, tables)
    write_listing(folder, tables)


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
    table = table.assign(**{column: "" for column in RESULT_COLUMNS[1:] if column not in table})
    table = table[[*RESULT_COLUMNS[1:], *(column for column in table if column not in RESULT_COLUMNS)]]
    groups = column_of([member for task in tasks for member in task.members], GROUP)
    result = _compared(table, groups.kind, units, positions, done["params"]["seed"], progress)
    if len({described["sfreq"] for described in inputs if "sfreq" in described}) > 1:
        result.warnings.append("The files' sampling rates differ, and shape depends on the rate. Add a Resample step.")
    frequent = shared_once(warnings, "run")
    result.warnings += frequent[:12]
    if len(frequent) > 12:
        result.warnings.append(f"{count(len(frequent) - 12, 'more warning')}: see each run's result.json.")
    result.tables["measures"] = table
    result.table_info["measures"] = TableInfo("Measures", units={c: unit for c, unit in units.items() if c in table})
    typical = f"The following was applied to each {analysis.per}"
    if len(texts) > 1:
        typical += "; values given are those of one"
    result.methods_text = f"{typical}. {texts.most_common(1)[0][0]} {result.methods_text}".strip()
    result.title = f"Batch: {get_method(analysis.method).title}{label.removeprefix(analysis.method).replace('-', ' ')}"
    result.inputs, result.citations, result.selection = inputs, done["citations"], analysis.selection
    result.method, result.params, result.seed = analysis.method, done["params"], done["params"]["seed"]
    return result


def _compared(
    table: pd.DataFrame, kind: Kind, units: dict[str, str], positions: dict[str, Any], seed: int, progress: Progress
) -> Result:
    factors = [name for name in ("group", "label") if len(set(table[name].dropna()) - {""}) > 1]
    if len(factors) == 2 and table.groupby("group")["label"].nunique().max() == 1:
        factors = ["group"]
    measured = f"{count(len(table), 'row')} of measures from {count(table['input'].nunique(), 'run')}."
    if kind == "number":
        advice = "Run a study with it as the outcome, or declare the column to be categories."
        return Result(f"{measured} The column of groups holds numbers, so no groups were compared. {advice}")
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
    taken = {name: f"factor_{name}" for name in ("analysis", *_VALUE_COLUMNS) if name in table}
    identifying = [taken.get(column, column) for column in table if column not in measures]
    long = table.rename(columns=taken).melt(identifying, measures, "measure", "value", ignore_index=False)
    long = long.sort_index(kind="stable").astype({"value": float})
    return long.assign(analysis=label, unit=long["measure"].map(result.info("measures").units).fillna(""))
