"""Recipes, scripts and batches."""

from pathlib import Path

from PySide6.QtCore import QUrl, Signal
from PySide6.QtGui import QDesktopServices

from app.controller import Controller, Shared
from app.jobs import Job
from engines.core.progress import Progress
from engines.project.batch import Batch, run_batch
from engines.project.recipe import PATTERN, load_recipe, make_recipe, save_recipe
from engines.project.script import write_script
from widgets.dialogs.batch import BatchDialog

KEY = "method:batch"  # so that closing the window asks first, as for a method


class Batches(Controller):
    finished = Signal(object, object)  # the job, and its last result

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self.dialog: BatchDialog | None = None
        self._report: Path | None = None
        self.jobs.cancelled.connect(self._cancelled)

    def save_recipe(self) -> None:
        results = self.document.state.results
        if path := self.prompts.save_as("Save recipe", PATTERN, f"{self.document.title} recipe.json"):
            self.write(path, lambda _: save_recipe(make_recipe(results), path))

    def export_script(self) -> None:
        results = self.document.state.results
        if path := self.prompts.save_as("Export Python script", "Python script (*.py)", "analysis.py"):
            self.write(path, lambda _: write_script(results, path))

    def show_batch(self) -> None:
        if self.dialog is None:
            self.dialog = BatchDialog(self.owner)
            self.dialog.start_requested.connect(self._start)
            self.dialog.stop_requested.connect(self._stop)
            self.dialog.report_requested.connect(self._open_report)
        self.dialog.present(bool(self.document.state.results))

    def _start(self) -> None:
        assert self.dialog
        dialog, form, results = self.dialog, self.dialog.form.model(), self.document.state.results

        def work(progress: Progress) -> Batch:
            analyses = load_recipe(Path(form.recipe)) if form.recipe else make_recipe(results)
            return run_batch(analyses, [Path(form.folder)], Path(form.out), form, progress, dialog.reported.emit)

        def done(batch: Batch) -> None:
            dialog.set_running(False)
            dialog.report.setEnabled(True)
            self._report = batch.report
            self.document.add_results(*batch.results)
            self.finished.emit(job, batch.results[-1])
            self.prompts.tell(f"{batch.results[0].finding} The report is {batch.report}")

        def failed(message: str) -> None:
            dialog.set_running(False, message)
            self.prompts.tell(f"Batch: {message}", "error")

        dialog.set_running(True)
        job = self.jobs.start("Batch", work, done, failed, key=KEY)

    def _stop(self) -> None:
        if job := self.jobs.find(KEY):
            self.jobs.cancel(job)

    def _cancelled(self, job: Job) -> None:
        if job.key == KEY and self.dialog:
            self.dialog.set_running(False, "Stopped. Start goes on from the finished files.")

    def _open_report(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report)))
