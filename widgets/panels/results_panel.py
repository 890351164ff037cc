"""The open results, one per tab, and the live figures of running jobs."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QTabWidget

from engines.core.figures import Figure
from engines.core.result import Result
from engines.methods import all_methods
from widgets.results import FigureView, ResultView
from widgets.text import literal, rich


class ResultsPanel(QTabWidget):
    """It passes on the signals of its views, with their result as the first argument."""

    current_changed = Signal()
    emptied = Signal()
    spans_picked = Signal(object, object)
    cursor_moved = Signal(object, int, float)
    track_changed = Signal(object, object)
    action_requested = Signal(object, object, object)
    message = Signal(str)

    def __init__(self) -> None:
        super().__init__(documentMode=True, tabsClosable=True, movable=True)
        self.views: dict[str, tuple[Result, ResultView]] = {}
        self._previews: dict[object, FigureView] = {}
        self.tabCloseRequested.connect(self._close)
        self.currentChanged.connect(self.current_changed)

    def current(self) -> Result | None:
        return next((result for result, view in self.views.values() if view is self.currentWidget()), None)

    def open(self, result: Result) -> None:
        if result.id not in self.views:
            # A batch's result holds the cohort's table, and none of what its method's actions work on.
            view = ResultView(result, None if result.state.get("cohort") else all_methods().get(result.method))
            view.spans_picked.connect(lambda spans: self.spans_picked.emit(result, spans))
            view.cursor_moved.connect(lambda input, time: self.cursor_moved.emit(result, input, time))
            view.track_changed.connect(lambda plot: self.track_changed.emit(result, plot))
            view.action_requested.connect(lambda action, values: self.action_requested.emit(result, action, values))
            view.message.connect(self.message)
            self.views[result.id] = result, view
            self._name(self.addTab(view, ""), result.title)
        self.setCurrentWidget(self.views[result.id][1])

    def _name(self, index: int, title: str) -> None:
        self.setTabText(index, literal(self.fontMetrics().elidedText(title, Qt.TextElideMode.ElideMiddle, 230)))
        self.setTabToolTip(index, rich(title))

    def set_cursor(self, input: int, time: float) -> None:
        if isinstance(view := self.currentWidget(), ResultView):
            view.set_cursor(input, time)

    def keep_only(self, results: Sequence[Result]) -> None:
        titles = {result.id: result.title for result in results}
        for id, (_, view) in list(self.views.items()):
            if id in titles:
                self._name(self.indexOf(view), titles[id])
            else:
                self._close(self.indexOf(view))

    def preview(self, job: object, title: str, figure: Figure) -> bool:
        """Show a running job's figure. Whether that opened a tab."""
        if job in self._previews:
            self._previews[job].set_figure(figure)
            return False
        self._previews[job] = FigureView(figure)
        self.setCurrentIndex(self.addTab(self._previews[job], literal(f"{title} (running)")))
        return True

    def keep_previews(self, jobs: Sequence[object]) -> None:
        for job, view in list(self._previews.items()):
            if job not in jobs:
                self._close(self.indexOf(view))

    def _close(self, index: int) -> None:
        view = self.widget(index)
        assert isinstance(view, ResultView | FigureView)
        self.views = {id: pair for id, pair in self.views.items() if pair[1] is not view}
        self._previews = {job: each for job, each in self._previews.items() if each is not view}
        view.shutdown()
        self.removeTab(index)
        view.deleteLater()
        if not self.count():
            self.emptied.emit()

    def shutdown(self) -> None:
        self.blockSignals(True)
        while self.count():
            self._close(0)
