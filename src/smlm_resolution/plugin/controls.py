"""Small widgets that the docks share."""

import html
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, Container, PushButton, Widget
from qtpy.QtCore import QEvent, Qt, Signal
from qtpy.QtWidgets import (
    QBoxLayout,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QMenu,
    QProgressBar,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from smlm_resolution.plugin.jobs import Job, explain

PICTURES = "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)"
# Translucent, so that the theme's own text colour is legible on them.
_TINTS = {"warning": "227, 160, 23", "error": "230, 70, 70", "notice": "120, 140, 170"}
_READING_OPTION = re.compile(r"([Pp])ass --(raw|units|pixel-size|frame-time)( NM| S)?\b")


class Text(QLabel):
    """Wrapped text that can be selected, is never read as HTML, and takes no room while it is empty.

    `tint` is ``"warning"``, ``"error"`` or ``"notice"``.
    """

    def __init__(self, text: str = "", tint: str | None = None) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        # A long file name must not widen the dock.
        self.setMinimumWidth(1)
        if tint is not None:
            self.setStyleSheet(
                f"QLabel {{ background: rgba({_TINTS[tint]}, 45); padding: 3px; "
                f"border-left: 3px solid rgb({_TINTS[tint]}); }}"
            )
        self.say(text)

    def say(self, text: str) -> None:
        self.setText(text)
        # Showing a widget that has no parent yet would open it as a window.
        if not text or self.parent() is not None:
            self.setVisible(bool(text))


class JobBar(QWidget):
    """A `Job` with its progress bar, its Cancel button and its error message.

    It is hidden while there is nothing to show. `running`, the bar and the button, can be laid out elsewhere.
    """

    cancelled = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.job = Job(self)
        self.error = Text(tint="error")
        self.bar = QProgressBar()
        self.bar.setStyleSheet("QProgressBar { min-width: 40px; border-width: 1px; }")
        self.cancel = button("Cancel", "Stop this work.", self._cancel)
        self.running = QWidget()
        self._line = _fill(QHBoxLayout(self.running), (self.bar, self.cancel), stretch=0, margin=0)
        stack(self, self.running, self.error)
        self.job.busy_changed.connect(self._show_busy)
        self.job.progressed.connect(self._show_progress)
        self.job.failed.connect(self.show_error)
        self._show_busy(False)

    def add_button(self, extra: PushButton) -> None:
        """Show another button beside Cancel."""
        self._line.insertWidget(1, extra.native)

    def show_error(self, error: Exception | None = None) -> None:
        """Show an error, or with None take it away."""
        self.error.say("" if error is None else in_dock_words(explain(error)))
        self.setVisible(error is not None or (self.job.busy and self.running.parent() is self))

    def _cancel(self) -> None:
        self.job.cancel()
        self.cancelled.emit()

    def _show_busy(self, busy: bool) -> None:
        self._show_progress(0, "")
        self.running.setVisible(busy)
        self.show_error(None)

    def _show_progress(self, fraction: float, step: str) -> None:
        self.bar.setFormat(f"{step or 'Working'}…")
        self.bar.setValue(round(100 * fraction))


class Dock(QScrollArea):
    """A dock that scrolls on a small screen, and cancels the jobs inside it when it is closed."""

    closed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def event(self, event: Any) -> bool:
        # napari closes a dock by taking its parent away.
        kind = event.type()
        if kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and self.parent() is None):
            for job in self.findChildren(Job):
                job.cancel()
            self.closed.emit()
        return super().event(event)


def button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    """A push button that calls `action`."""
    widget = PushButton(text=text, tooltip=tooltip)
    widget.changed.connect(action, max_args=0)
    return widget


def main_button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    """The button that starts a dock's work."""
    widget = button(text, tooltip, action)
    widget.native.setStyleSheet(
        "QPushButton { background: #3f5fc9; color: white; font-weight: 600; padding: 6px 26px; }"
        "QPushButton:hover { background: #4d6fe0; } QPushButton:pressed { background: #334da6; }"
    )
    return widget


def menu_button(tooltip: str, actions: Sequence[tuple[str, Callable[[], object]]]) -> PushButton:
    """A narrow button that opens a menu of (text, action)."""
    widget = PushButton(text="•••", tooltip=tooltip)
    menu = QMenu(widget.native)
    for text, action in actions:
        menu.addAction(text, action)
    widget.native.setMenu(menu)
    widget.native.setStyleSheet("QPushButton::menu-indicator { width: 0; image: none; }")
    widget.native.setFixedWidth(30)
    return widget


def combo(label: str, tooltip: str, choices: Any) -> ComboBox:
    """A drop-down list that a long name does not widen."""
    widget = ComboBox(label=label, tooltip=tooltip, choices=choices)
    widget.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return widget


def form(*widgets: Widget) -> Container:
    """Labelled controls, one under another."""
    container: Container = Container()
    # Added afterwards, which is when magicgui lines the labels up.
    container.extend(widgets)
    # It measures them in a smaller font than napari's.
    for label in container.native.findChildren(QLabel):
        label.setMinimumWidth(round(1.15 * label.minimumWidth()))
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


def row(*widgets: Widget | QWidget, stretch: int = 0) -> QWidget:
    """Widgets side by side. The one at index `stretch` takes the spare room."""
    holder = QWidget()
    _fill(QHBoxLayout(holder), widgets, stretch, margin=0)
    return holder


def stack(
    holder: QWidget, *widgets: Widget | QWidget, stretch: int | None = None, margin: int = 0
) -> QWidget:
    """Lay widgets out in `holder`, one under another. The one at index `stretch` takes the spare room."""
    _fill(QVBoxLayout(holder), widgets, stretch, margin)
    return holder


def _fill(layout: QBoxLayout, widgets: Sequence[Any], stretch: int | None, margin: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(4)
    for k, widget in enumerate(widgets):
        layout.addWidget(getattr(widget, "native", widget), int(k == stretch))
    return layout


def in_dock_words(text: str) -> str:
    """A message with the command's reading options replaced by the place where the dock has them."""
    return _READING_OPTION.sub(
        lambda found: f"{'Use' if found[1] == 'P' else 'use'} ••• > Reading options", text
    )


def plain_tooltip(text: str) -> str:
    """Users' text for a tooltip, which Qt would read as HTML."""
    return f"<qt>{html.escape(text)}</qt>"


def file_name(text: str) -> str:
    """A user's name for something, as a name that every file system takes."""
    return re.sub(r"[^\w()+ -]+", "_", text)[:80].strip()


def choose_path(
    parent: QWidget,
    title: str,
    chosen: Callable[[Path], object],
    *,
    mode: str = "open",
    kinds: str = "",
    start: Path | None = None,
) -> None:
    """Ask for a file to ``"open"`` or ``"save"``, or a ``"folder"``. `chosen` is called later, if at all."""
    dialog = QFileDialog(parent, title, str(start or ""), kinds)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if mode == "save":
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(start.suffix if start else "")
    else:
        modes = QFileDialog.FileMode
        dialog.setFileMode(modes.Directory if mode == "folder" else modes.ExistingFile)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    dialog.open()
