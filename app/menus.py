"""Menus and toolbar, from one table of commands."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt, QUrl, Signal
from PySide6.QtGui import QAction, QActionGroup, QDesktopServices
from PySide6.QtWidgets import QMenu, QToolButton

from app.analysis import Analysis
from app.batches import Batches
from app.controller import Controller, Shared
from app.editing import Editing
from app.importing import Importer
from app.log import log_path
from app.project_files import ProjectFiles
from app.settings import Settings
from app.workspace import Workspace
from engines.methods import all_methods
from engines.recording.steps import step_types
from widgets import theme
from widgets.dialogs.about import AboutDialog
from widgets.dialogs.manual import ManualDialog
from widgets.text import literal


@dataclass(frozen=True)
class Command:
    text: str
    call: Callable[[], object]
    icon: str = ""
    keys: str = ""
    needs: str = ""  # a key of `Menus._available`
    short: str = ""  # on the toolbar


def commands(
    files: ProjectFiles, importer: Importer, editing: Editing, analysis: Analysis, batches: Batches
) -> dict[str, Command]:
    """What the window's parts offer, by name."""
    table = {
        "new": Command("&New project", files.new, "file-outline", "Ctrl+N"),
        "open": Command("&Open recordings…", importer.choose_files, "folder-open-outline", "Ctrl+O", short="Open"),
        "folder": Command("Open &folder…", importer.choose_folder, "folder-multiple-outline", "Ctrl+Shift+O"),
        "project": Command("Open &project…", files.choose, "briefcase-outline", "Ctrl+P"),
        "demo": Command("Open the &demo", importer.open_demo, "flask-outline"),
        "download": Command("Download a PhysioNet sample", importer.download, "download-outline"),
        "save": Command("&Save project", files.save, "content-save-outline", "Ctrl+S", short="Save"),
        "save_as": Command("Save project &as…", files.save_as, keys="Ctrl+Shift+S"),
        "report": Command("Export &report…", files.export_report, "file-chart-outline", "Ctrl+E", "result", "Report"),
        "recipe": Command("Save re&cipe…", batches.save_recipe, "chef-hat", needs="result"),
        "script": Command("Export P&ython script…", batches.export_script, "language-python", needs="result"),
        "batch": Command("&Batch…", batches.show_batch, "account-group-outline", "Ctrl+B"),
        "trials": Command("&Trials and labels…", analysis.edit_trials, "tag-multiple-outline", "Ctrl+T", "entry"),
        "options": Command("Import &options…", editing.import_options, "tune", needs="entry"),
        "notes_in": Command("&Import annotations…", editing.import_annotations, "import", needs="recording"),
        "notes_out": Command("Export &annotations…", editing.export_annotations, "export", needs="recording"),
        "edf": Command("Export as &EDF+…", editing.export_edf, "file-export-outline", needs="recording"),
        "relink": Command("&Find missing recordings…", files.relink, "link-variant", needs="missing"),
        "copy_steps": Command("Apply these steps to all recordings", editing.copy_steps, needs="several"),
        "run": Command("&Run", analysis.run, "play", "Ctrl+R"),
    }
    for step in step_types().values():
        add = partial(editing.add_step, step)
        table[f"step:{step.kind}"] = Command(f"{literal(step.title)}…", add, needs="recording")
    return table


class Menus(Controller):
    path_wanted = Signal(object)  # a recent one

    def __init__(self, shared: Shared, views: Workspace, settings: Settings, table: Mapping[str, Command]) -> None:
        super().__init__(shared)
        self._views, self._settings = views, settings
        self.actions: dict[str, QAction] = {}
        self._needs: list[tuple[QAction, str]] = []
        self._manual: ManualDialog | None = None
        for name, command in {**table, **self._own_commands()}.items():
            self.actions[name] = self._action(command)
        self._add_special_actions()
        self._fill_bar()
        self._fill_toolbar()
        self.document.changed.connect(self._enable)
        views.method_panel.help_requested.connect(self.actions["method_help"].trigger)

    def _own_commands(self) -> dict[str, Command]:
        views = self._views
        return {
            "quit": Command("&Quit", views.close, keys="Ctrl+Q"),
            "reset": Command("Reset the layout", views.reset_layout),
            "method_help": Command(
                "Help on this &method", lambda: self.manual(views.method_panel.method.name), "help-circle-outline", "F1"
            ),
            "tutorial": Command("&Tutorial and manual", lambda: self.manual("tutorial"), "book-open-outline"),
            "keys": Command("Browser &keys", lambda: self.manual("browser"), "keyboard-outline"),
            "cite": Command("How to &cite", lambda: self.manual("citing"), "format-quote-close"),
            "log": Command("Show the &log file", self._show_log, "text-box-outline"),
            "about": Command("&About Gyra", lambda: AboutDialog(views).open(), "information-outline"),
        }

    def _action(self, command: Command) -> QAction:
        action = QAction(command.text, self)
        action.triggered.connect(lambda: command.call())
        action.setShortcut(command.keys)
        action.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        if command.icon:
            action.setIcon(theme.icon(command.icon))
        action.setToolTip(f"{action.iconText()} ({command.keys})" if command.keys else action.iconText())
        if command.short:
            action.setIconText(command.short)
        self._needs.append((action, command.needs))
        return action

    def _add_special_actions(self) -> None:
        history = self.document.history
        undo, redo = history.createUndoAction(self, "&Undo"), history.createRedoAction(self, "&Redo")
        for name, action, icon, keys in (
            ("undo", undo, "undo", ["Ctrl+Z"]),
            ("redo", redo, "redo", ["Ctrl+Shift+Z", "Ctrl+Y"]),
        ):
            action.setIcon(theme.icon(icon))
            action.setIconText(action.iconText())
            action.setShortcuts(keys)  # type: ignore[arg-type]
            self.actions[name] = action
        self.actions["enlarge"] = self._views.enlarge
        self._needs.append((self._views.enlarge, "result"))

    def _add(self, menu: QMenu, names: str) -> QMenu:
        for name in names.split():
            if name == "-":
                menu.addSeparator()
            else:
                menu.addAction(self.actions[name])
        return menu

    def _fill_bar(self) -> None:
        bar, panel = self._views.menuBar(), self._views.method_panel
        file = self._add(bar.addMenu("&File"), "new open folder project")
        self.recent = file.addMenu("Open r&ecent")
        self.recent.aboutToShow.connect(self._fill_recent)
        self._add(file, "- demo download - save save_as - report recipe script - quit")
        self._add(bar.addMenu("&Edit"), "undo redo")
        self._add(bar.addMenu("&Recording"), "trials options - notes_in notes_out edf - relink")
        self.steps = bar.addMenu("&Preprocess")
        self.steps.addActions([action for name, action in self.actions.items() if name.startswith("step:")])
        self._add(self.steps, "- copy_steps")
        analyse = self._add(bar.addMenu("&Analyse"), "run batch -")
        for method in all_methods().values():
            analyse.addAction(self._action(Command(literal(method.title), partial(panel.set_method, method.name))))
        view = bar.addMenu("&View")
        view.addActions([dock.toggleViewAction() for dock in self._views.docks.values()])
        self._add(view, "- enlarge reset -")
        themes = QActionGroup(self)
        for name in theme.THEMES:
            self.actions[name] = action = self._action(
                Command(f"{name.capitalize()} theme", partial(self._theme, name))
            )
            action.setCheckable(True)
            action.setChecked(name == theme.current().name)
            view.addAction(themes.addAction(action))
        self._add(bar.addMenu("&Help"), "method_help tutorial keys - cite log about")

    def _fill_toolbar(self) -> None:
        bar = self._views.addToolBar("Toolbar")
        bar.setObjectName("Toolbar")
        bar.setMovable(False)
        bar.setIconSize(QSize(18, 18))
        bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        steps = QAction(theme.icon("filter-outline"), "Preprocess", self)
        self._needs.append((steps, "recording"))
        a = self.actions
        for group in (
            [a["open"], a["save"]],
            [a["undo"], a["redo"]],
            [steps, a["trials"], a["batch"]],
            [a["enlarge"], a["report"]],
        ):
            if bar.actions():
                bar.addSeparator()
            bar.addActions(group)
        button = bar.widgetForAction(steps)
        assert isinstance(button, QToolButton)
        button.setMenu(self.steps)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.toolbar = bar

    def _available(self) -> dict[str, bool]:
        state, entry = self.document.state, self.document.entry
        return {
            "": True,
            "entry": entry is not None,
            "recording": self.document.recording(entry) is not None,
            "several": len(state.entries) > 1 and bool(entry and entry.steps),
            "missing": any(self.document.problem(each) and not each.path.exists() for each in state.entries),
            "result": bool(state.results),
        }

    def _enable(self) -> None:
        available = self._available()
        for action, need in self._needs:
            action.setEnabled(available[need])

    def _fill_recent(self) -> None:
        self.recent.clear()
        for path in self._settings.recent():
            self.recent.addAction(literal(f"{path.name}  ({path.parent})"), partial(self._open_recent, path))
        if self.recent.isEmpty():
            self.recent.addAction("Nothing yet").setEnabled(False)

    def _open_recent(self, path: Path) -> None:
        self.path_wanted.emit(path)

    def _theme(self, name: str) -> None:
        theme.apply(name)
        self._settings.setValue("theme", name)

    def manual(self, page: str) -> ManualDialog:
        self._manual = self._manual or ManualDialog(self.owner)
        self._manual.show_page(page)
        return self._manual

    def _show_log(self) -> None:
        log_path().touch()
        self.prompts.tell(f"The log file is {log_path()}")
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(log_path())))
