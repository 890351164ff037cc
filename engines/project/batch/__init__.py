"""Applying a recipe to a cohort."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from engines.core.errors import GyraError
from engines.core.params import Model, param
from engines.core.progress import Progress
from engines.core.result import Result
from engines.project.batch.tasks import Outcome, Task, make_tasks
from engines.project.recipe import Analysis
from engines.recording.readers import find_inputs


class BatchSettings(Model):
    """How a batch runs. None of it changes a file's numbers."""

    participants: str | None = param(
        None,
        "Participants",
        "A table with a row per subject or file, and a column of groups.",
        editor="file",
        pattern="Tables (*.csv *.tsv *.xlsx *.txt *.CSV *.TSV *.XLSX)",
        none="participants.tsv, or else groups by folder",
    )
    group_column: str | None = param(None, "Group column", "That table's column of groups.", none="group")
    jobs: int | None = param(None, "Processes", "Files worked on at once.", ge=1, none="one per core", advanced=True)
    scheduler: str | None = param(
        None, "Dask scheduler", "Its address, to run on a cluster.", none="this computer", advanced=True
    )


@dataclass(frozen=True)
class Batch:
    """A finished batch: its tasks with their outcomes, and the results in its report."""

    done: list[tuple[Task, Outcome]]
    results: list[Result]
    report: Path


def run_batch(
    analyses: Sequence[Analysis],
    inputs: Sequence[Path],
    out: Path,
    settings: BatchSettings | None = None,
    progress: Progress | None = None,
    status: Callable[[Task, Outcome | None], None] = lambda task, outcome: None,
) -> Batch:
    """Run what is not yet finished in ``out``, and write the cohort's table, statistics and report there.

    ``status`` is called with each task when it is queued (with None), and again when it has ended.
    """
    from engines.project.batch.cohort import write_cohort
    from engines.project.batch.participants import assign, find_table
    from engines.project.batch.runners import run_locally, run_on_cluster

    settings, progress, out = settings or BatchSettings(), progress or Progress(), out.absolute()
    if out.exists() and not out.is_dir():
        raise GyraError(f"The output must be a folder, and {out} is a file.")
    table = Path(settings.participants) if settings.participants else find_table(inputs)
    files = _files(inputs, out, table)
    members, notes = assign(files, table, settings.group_column, required=bool(settings.participants))
    tasks = make_tasks(analyses, members, out)
    for task in tasks:
        status(task, None)
    outcomes: dict[int, Outcome] = {}

    def ended(index: int, outcome: Outcome) -> None:
        outcomes[index] = outcome
        status(tasks[index], outcome)
        progress(0.9 * len(outcomes) / len(tasks), f"{len(outcomes)} of {len(tasks)} done")

    if settings.scheduler:
        run_on_cluster(tasks, settings.scheduler, ended, progress)
    else:
        run_locally(tasks, settings.jobs or progress.jobs, ended, progress)
    done = [(task, outcomes[index]) for index, task in enumerate(tasks)]
    return Batch(done, write_cohort(done, notes, out, progress.part(0.9, 1)), out / "report.html")


def _files(inputs: Sequence[Path], out: Path, table: Path | None) -> list[Path]:
    """The recordings, without the participants table and what an earlier run wrote among them."""
    own, roots = out.resolve(), [path.resolve() for path in inputs]
    if any(root == own or own in root.parents for root in roots):
        raise GyraError(f"The recordings lie in the output folder, {out}. Choose a folder of its own for the results.")
    found = {path.resolve(): path.absolute() for path in find_inputs(inputs)}
    files = [
        path for real, path in found.items() if own not in real.parents and not (table and real == table.resolve())
    ]
    if not files:
        raise GyraError("There are no recordings among the inputs.")
    return files
