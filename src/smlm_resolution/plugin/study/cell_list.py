"""The list of a study's cells, each with its regions."""

from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QBrush, QColor
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from smlm_resolution.plugin.controls import TICK_BOXES, plain_tooltip
from smlm_resolution.plugin.fields import in_dock_words
from smlm_resolution.resolution.result import quote
from smlm_resolution.studies.measures import BLUR
from smlm_resolution.studies.survey import CellState, Measured

_HEADINGS = "Cell", "Condition", "Replicate", "⟨σxy⟩"
_FIELDS = {1: "condition", 2: "replicate"}
_COLOURS = {"failed": "#e64646", "missing": "#e64646", "out of date": "#e3a017", "left out": "gray"}
_KEY = Qt.ItemDataRole.UserRole


class CellList(QTreeWidget):
    """It only shows and asks. A change is made to every selected cell.

    Attributes
    ----------
    chosen
        Emitted with a cell's id when the user goes to it.
    labelled
        Emitted with ids, ``condition`` or ``replicate``, and the text that was typed.
    ticked
        Emitted with ids, and whether those cells are to count.
    renamed
        Emitted with the old and the new name of a region of the present cell.
    """

    chosen = Signal(str)
    labelled = Signal(object, str, str)
    ticked = Signal(object, bool)
    renamed = Signal(str, str)

    def __init__(self) -> None:
        super().__init__()
        self._rows: dict[str, QTreeWidgetItem] = {}
        self._shown: dict[str, object] = {}
        self.setHeaderLabels(_HEADINGS)
        self.setToolTip(
            "Click a cell to see it. Double-click to change a condition, a replicate or a region's name. "
            "Select several cells and press F2 to change them together."
        )
        self.setStyleSheet(TICK_BOXES + "QTreeView::item { padding: 1px 3px; }")
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setUniformRowHeights(True)
        self.setRootIsDecorated(False)
        self.setIndentation(34)
        self.setItemsExpandable(False)
        header: Any = self.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setMaximumSectionSize(400)
        self.currentItemChanged.connect(self._went_to)
        self.itemDoubleClicked.connect(self._edit)
        self.itemChanged.connect(self._changed)

    @property
    def current_id(self) -> str | None:
        item = self.currentItem()
        return None if item is None else _cell_row(item).data(0, _KEY)

    def row(self, id: str) -> QTreeWidgetItem:
        return self._rows[id]

    def go_to(self, id: str | None) -> None:
        """Select a cell without announcing it."""
        if id in self._rows and id != self.current_id:
            self.blockSignals(True)
            self.setCurrentItem(self._rows[id])
            self.blockSignals(False)

    def show_states(self, states: tuple[CellState, ...]) -> None:
        """Only the rows that differ are touched, so that one which is being edited stays."""
        self.blockSignals(True)
        if list(self._rows) != [state.cell.id for state in states]:
            current = self.current_id
            self.clear()
            self._rows, self._shown = {state.cell.id: QTreeWidgetItem(self) for state in states}, {}
            self.setCurrentItem(self._rows.get(current or ""))
        for state in states:
            shown = _texts(state), [_region_texts(name, part) for name, part in state.regions.items()]
            if self._shown.get(state.cell.id) != (shown, state.reason):
                self._shown[state.cell.id] = shown, state.reason
                _fill(self._rows[state.cell.id], state, *shown)
        self.blockSignals(False)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_F2 and (item := self.currentItem()) is not None:
            self._edit(item, 0 if item.parent() else self.currentColumn() or 1)
        else:
            super().keyPressEvent(event)

    def _went_to(self, item: QTreeWidgetItem | None, before: QTreeWidgetItem | None) -> None:
        if item is not None and (before is None or _cell_row(before) is not _cell_row(item)):
            self.chosen.emit(self.current_id)

    def _edit(self, item: QTreeWidgetItem, column: int) -> None:
        if column in ((0,) if item.parent() else _FIELDS):
            self.editItem(item, column)

    def _changed(self, item: QTreeWidgetItem, column: int) -> None:
        rows = [one for one in self.selectedItems() if not one.parent()] if item.isSelected() else [item]
        ids = {one.data(0, _KEY) for one in rows}
        # What was typed gives way to what the study holds, at its next reading.
        self._shown.pop(_cell_row(item).data(0, _KEY), None)
        if item.parent():
            self.renamed.emit(item.data(0, _KEY), item.text(0).strip())
        elif column in _FIELDS:
            self.labelled.emit(ids, _FIELDS[column], item.text(column))
        else:
            self.ticked.emit(ids, item.checkState(0) == Qt.CheckState.Checked)


def _cell_row(item: QTreeWidgetItem) -> QTreeWidgetItem:
    return item.parent() or item


def _texts(state: CellState) -> tuple[str, ...]:
    number = "" if state.status == "left out" else _number(state.whole)
    others = {"not run": " …", "failed": ", partly failed"}.get(state.status, "")
    last = number + others if number else state.status.capitalize()
    return state.name, state.cell.condition, state.cell.replicate or "", last


def _region_texts(name: str, part: Measured) -> tuple[str, ...]:
    return name, "", "", _number(part) or "Failed" * bool(part.failures)


def _number(part: Measured) -> str:
    if (value := part.values.get(BLUR)) is None:
        return ""
    return "≥ " * bool(value.lower_bound) + quote(value.number) + " ⚠" * bool(part.warnings)


def _fill(
    row: QTreeWidgetItem, state: CellState, own: tuple[str, ...], regions: list[tuple[str, ...]]
) -> None:
    row.setData(0, _KEY, state.cell.id)
    row.setCheckState(0, Qt.CheckState.Checked if state.cell.left_out is None else Qt.CheckState.Unchecked)
    while row.childCount() > len(regions):
        row.takeChild(row.childCount() - 1)
    while row.childCount() < len(regions):
        QTreeWidgetItem(row)
    children: Any = map(row.child, range(len(regions)))
    colour = _COLOURS.get(state.status)
    for item, texts, part in zip(
        (row, *children), (own, *regions), (state.whole, *state.regions.values()), strict=True
    ):
        item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        about = part.reason or state.reason or " ".join(one.message for one in part.warnings)
        for column, text in enumerate(texts):
            item.setText(column, text)
        item.setToolTip(3, plain_tooltip(in_dock_words(about)) if about else "")
        item.setData(3, Qt.ItemDataRole.ForegroundRole, colour and QBrush(QColor(colour)))
        if item is not row:
            item.setData(0, _KEY, texts[0])
    row.setToolTip(0, plain_tooltip(f"{state.cell.file}. Untick it to leave it out."))
    row.setExpanded(True)
