"""The dialog that asks what a file does not say, and shows what the answers make of it."""

import re
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from engines.core.errors import GyraError
from engines.core.tables import count
from engines.recording.options import ImportOptions
from engines.recording.readers.preview import Preview, preview, relevant_options
from widgets.background import Latest
from widgets.dialogs.import_preview import TracePreview
from widgets.text import label, rich

_FIXED_CHOICES = {
    "unit": {"uV": "µV", "mV": "mV", "V": "V", "nV": "nV"},
    "decimal": {"point": "Point (12.5)", "comma": "Comma (12,5)"},
    "encoding": {
        "utf-8": "Unicode (UTF-8)",
        "cp1252": "Western European",
        "cp1250": "Central European",
        "cp1251": "Cyrillic",
        "cp1253": "Greek",
        "cp1254": "Turkish",
        "gb18030": "Chinese",
        "cp932": "Japanese",
        "cp949": "Korean",
        "mac_roman": "Mac Roman",
    },
}
_ORDER = ("sfreq", "unit", "variable", "stream", "axes", "decimal", "encoding")
# The engine's notices end by pointing to this dialog or to a flag.
_ADVICE = re.compile(r"\s*(Set one|Choose( another)? with|If [^.]*?,)[^.]*--\w+( \w+)?\.$")


def ask_import_options(
    parent: QWidget | None, path: Path, options: ImportOptions | None = None, n_files: int = 1
) -> ImportOptions | None:
    """Options under which the file opens; None if the user cancels. ``n_files`` alike files will share them."""
    dialog = ImportDialog(parent, path, options, n_files)
    try:
        return dialog.options() if dialog.exec() == QDialog.DialogCode.Accepted else None
    finally:
        dialog.deleteLater()


class ImportDialog(QDialog):
    """Open is enabled only while the preview shows the file under exactly the options entered."""

    def __init__(
        self, parent: QWidget | None, path: Path, options: ImportOptions | None = None, n_files: int = 1
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Import options")
        self._path, self._given = path, options or ImportOptions()
        self._accept_when_ready = False
        self._worker = Latest(self)
        self._worker.done.connect(self._show)
        self._worker.failed.connect(self._refuse)
        self._pause = QTimer(self, singleShot=True, interval=200)
        self._pause.timeout.connect(self._request)

        self.rate = QLineEdit(f"{self._given.sfreq:.12g}" if self._given.sfreq else "", self)
        self.rate.setPlaceholderText("from the file")
        self.rate.textChanged.connect(self._edited)
        self.rate.returnPressed.connect(self._entered)
        self.rate.hide()
        self.boxes: dict[str, QComboBox] = {}
        self.problem, self.summary, self.notices = label(role="error"), label(role="heading"), label(role="warning")
        self.content = QPlainTextEdit(readOnly=True)
        self.content.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.content.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.traces = TracePreview()
        self.traces.show_message("Reading…")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        text = "Open" if n_files == 1 else f"Open {count(n_files, 'file')}"
        self.open_button = buttons.addButton(text, QDialogButtonBox.ButtonRole.AcceptRole)
        self.open_button.setDefault(True)
        self.open_button.setEnabled(False)
        buttons.button(QDialogButtonBox.StandardButton.Cancel).setAutoDefault(False)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)

        right = QVBoxLayout()
        right.addWidget(label("In the file", "muted"))
        right.addWidget(self.content, 2)
        right.addWidget(self.summary)
        right.addWidget(self.traces, 4)
        columns = QHBoxLayout()
        columns.setSpacing(16)
        columns.addWidget(self._side())
        columns.addLayout(right, 1)
        layout = QVBoxLayout(self)
        layout.addWidget(label(path.name, "title"))
        if n_files > 1:
            layout.addWidget(label(f"These options also apply to {count(n_files - 1, 'similar file')}.", "muted"))
        layout.addLayout(columns, 1)
        layout.addWidget(buttons)
        self.resize(960, 560)
        self._request()

    def _side(self) -> QWidget:
        side = QWidget()
        side.setFixedWidth(max(380, 56 * self.fontMetrics().averageCharWidth()))
        form = QFormLayout()
        for name in (name for name in _ORDER if name in relevant_options(self._path)):
            spec = ImportOptions.specs()[name]
            editor: QWidget = self.rate
            if name != "sfreq":
                editor = self.boxes[name] = box = QComboBox()
                box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
                self._offer(name, _FIXED_CHOICES.get(name, {}), getattr(self._given, name))
                box.currentIndexChanged.connect(self._edited)
            title = label(f"{spec.label} ({spec.unit})" if spec.unit else spec.label, wrap=False)
            editor.setToolTip(rich(spec.help))
            form.addRow(title, editor)
            editor.show()
        messages = QWidget()
        stack = QVBoxLayout(messages)
        stack.setContentsMargins(0, 8, 0, 0)
        stack.addWidget(self.problem)
        stack.addWidget(self.notices)
        stack.addStretch()
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setWidget(messages)
        layout = QVBoxLayout(side)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(form)
        layout.addWidget(scroll, 1)
        return side

    def _offer(self, name: str, choices: dict[str, str], current: str | None) -> None:
        box = self.boxes[name]
        items: dict[str | None, str] = {None: "from the file"}
        items.update(choices.items())
        items.setdefault(current, str(current))
        if not box.count() or list(items.items())[1:] != [
            (box.itemData(i), box.itemText(i)) for i in range(1, box.count())
        ]:
            box.blockSignals(True)
            box.clear()
            for value, text in items.items():
                box.addItem(text, value)
            box.setCurrentIndex(list(items).index(current))
            box.blockSignals(False)

    def options(self) -> ImportOptions:
        """The options entered; a `GyraError` where they are invalid."""
        values = {name: box.currentData() for name, box in self.boxes.items()}
        return self._given.changed(sfreq=self.rate.text().replace(",", ".").lower().removesuffix("hz"), **values)

    def _edited(self) -> None:
        self._accept_when_ready = False
        self.open_button.setEnabled(False)
        self._pause.start()

    def _entered(self) -> None:
        """Enter straight after typing opens the file as soon as the preview has confirmed it."""
        self._accept_when_ready = self._pause.isActive() or self._worker.busy

    def _request(self) -> None:
        try:
            path, options = self._path, self.options()
        except GyraError as error:
            self._worker.cancel()
            self._refuse(str(error).replace(" (sfreq)", "").replace(" or none.", "."))
        else:
            self._worker.request(lambda _: preview(path, options))

    def _refuse(self, message: str) -> None:
        self._accept_when_ready = False
        self.problem.setText(message)
        self.problem.show()
        self.summary.setText("Preview")
        self.notices.clear()
        self.traces.show_message("The signals appear here once the file can be read.")

    def _show(self, shown: Preview) -> None:
        if self._pause.isActive() or self._worker.busy:
            return
        if shown.content != self.content.toPlainText():
            self.content.setPlainText(shown.content)
        for name in shown.choices.keys() & self.boxes.keys():
            self._offer(name, shown.choices[name], self.boxes[name].currentData())
        if "sfreq" in shown.missing:
            self.rate.setPlaceholderText("required, such as 250")
            if not self.rate.text():
                self.rate.setFocus()
        for name, box in self.boxes.items():
            box.setItemText(0, "choose…" if name in shown.missing else "from the file")
        if not (recording := shown.recording):
            self._refuse(shown.problem)
            return
        self.problem.hide()
        self.summary.setText(shown.summary())
        self.notices.setText("\n\n".join(_ADVICE.sub("", notice) for notice in recording.warnings))
        if shown.traces is None:
            self.traces.show_message("The file holds no signal.")
        else:
            self.traces.show_traces(shown.traces, shown.names, recording.sfreq, shown.unit)
        self.open_button.setEnabled(True)
        if self._accept_when_ready:
            self.accept()

    def done(self, result: int) -> None:
        self._pause.stop()
        self._worker.cancel()
        super().done(result)
