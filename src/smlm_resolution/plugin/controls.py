"""Small widgets that the steps share."""

import html
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, Container, PushButton, Widget
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import (
    QBoxLayout,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QMenu,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

PICTURES = "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)"
MAIN_BUTTON = (
    "QPushButton { background: #3f5fc9; color: white; font-weight: 600; padding: 4px 18px; }"
    "QPushButton:hover { background: #4d6fe0; } QPushButton:pressed { background: #334da6; }"
    "QPushButton:disabled { background: rgba(128, 128, 128, 50); color: gray; }"
)
TICK_BOXES = "QAbstractItemView::indicator:unchecked { border: 1px solid gray; }"
"""A style for lists, whose empty boxes napari's own leaves unseen."""
# Translucent, so that the theme's own text colour is legible on them.
_TINTS = {"warning": "227, 160, 23", "error": "230, 70, 70", "notice": "120, 140, 170"}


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


class Line(QLabel):
    """One line of plain text that is cut short, not wrapped, so that it moves nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        # On Windows, signs such as ⟨ may come from a font for formulas, whose lines are three times as high.
        self.ensurePolished()
        return QSize(0, self.fontMetrics().height() + 2)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()


def caption(text: str) -> QLabel:
    """The word before a row of controls. The rows that have one line up."""
    label = QLabel(text)
    label.setStyleSheet("font-weight: 600; min-width: 3.7em;")
    return label


def button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    """A push button that calls `action`."""
    widget = PushButton(text=text, tooltip=tooltip)
    widget.changed.connect(action, max_args=0)
    return widget


def main_button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    """The button that most users want next."""
    widget = button(text, tooltip, action)
    widget.native.setStyleSheet(MAIN_BUTTON)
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


def tabs(*pages: tuple[QWidget, str, str]) -> QTabWidget:
    """Tabs of (page, title, tooltip)."""
    widget = QTabWidget()
    widget.setStyleSheet("QTabBar::tab { padding: 3px 7px; }")
    widget.setUsesScrollButtons(False)
    for page, title, tooltip in pages:
        widget.setTabToolTip(widget.addTab(page, title), tooltip)
    return widget


def keep_place(widget: QWidget) -> None:
    """Let a widget take its room also while it is hidden."""
    policy = widget.sizePolicy()
    policy.setRetainSizeWhenHidden(True)
    widget.setSizePolicy(policy)


def mirror(widget: Any, value: object) -> None:
    """Set a control, and a list's choices, without announcing a change."""
    with widget.changed.blocked():
        if isinstance(widget, ComboBox):
            widget.reset_choices()
        if not isinstance(widget, ComboBox) or value in widget.choices:
            widget.value = value


def plain_tooltip(text: str) -> str:
    """Users' text for a tooltip, which Qt would read as HTML."""
    return f"<qt>{html.escape(text)}</qt>"


def file_name(text: str) -> str:
    """A user's name for something, as a name that every file system takes."""
    return re.sub(r"[^\w()+ -]+", "_", text)[:80].strip()


def choose_path(
    parent: QWidget | None,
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
        dialog.filterSelected.connect(partial(_follow_kind, dialog))
    else:
        modes = QFileDialog.FileMode
        dialog.setFileMode(modes.Directory if mode == "folder" else modes.ExistingFile)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    dialog.open()


def _follow_kind(dialog: QFileDialog, kind: str) -> None:
    """The ending chooses the format, so the name must follow the kind that the user picks."""
    if endings := re.findall(r"\*(\.\w+)", kind):
        dialog.setDefaultSuffix(endings[0])
        for name in dialog.selectedFiles()[:1]:
            if Path(name).suffix not in endings and not Path(name).is_dir():
                dialog.selectFile(Path(name).with_suffix(endings[0]).name)
