"""The page on which a study's cells are chosen, sorted into conditions, left out and found again."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import LineEdit
from qtpy.QtWidgets import QLabel, QWidget

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress
from smlm_resolution.io.readers import MissingInformation
from smlm_resolution.plugin.controls import Line, Text, button, choose_path, plain_tooltip, row, stack
from smlm_resolution.plugin.dock.opener import Opener
from smlm_resolution.plugin.fields import in_dock_words
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.study.cell_list import CellList
from smlm_resolution.plugin.study.session import StudySession
from smlm_resolution.plugin.study.shown_cell import LoadedCell, ShownCell, read_cell
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.studies import choices
from smlm_resolution.studies.edit_queue import EditQueue
from smlm_resolution.studies.folders import relocated
from smlm_resolution.studies.model import Study
from smlm_resolution.studies.survey import CellState

_NO_REASON = "no reason given"


class CellsPage(QWidget):
    """Under the list is whatever the present cell needs: why it failed, or why it is left out."""

    def __init__(self, workspace: Workspace, opener: Opener) -> None:
        super().__init__()
        self._workspace, self._opener = workspace, opener
        self._session, self._shown = workspace.helper(StudySession), workspace.helper(ShownCell)
        self._left_out: set[str] = set()
        self.list, self.status, self.about = CellList(), Status(), Text(tint="notice")
        self.count = Line()
        self.reason = LineEdit(tooltip="Why the cell is left out. The report gives this reason.")
        self.reason.native.setPlaceholderText("such as: out of focus")
        self._reason_row = row(QLabel("Left out because"), self.reason, stretch=1)
        self.find_table = button(
            "Find table…", "Choose this cell's table where it is now.", self._ask_for_table
        )
        self.remove = button("Remove cell", "Take this cell out of the study.", self._remove)
        self._missing_row = row(self.find_table, self.remove, QWidget(), stretch=2)
        stack(
            self,
            self.list,
            self.count,
            self.status,
            self.about,
            self._missing_row,
            self._reason_row,
            stretch=0,
            margin=2,
        )
        self._refresh()
        self.list.chosen.connect(self.show_cell)
        self.list.labelled.connect(self._label)
        self.list.ticked.connect(self._ticked)
        self.list.renamed.connect(self._rename_region)
        self.reason.native.editingFinished.connect(self._reason_typed)
        self._session.changed.connect(self._refresh)
        self._shown.outdated.connect(self._read_again)
        self._shown.remarked.connect(self.status.say)
        self.list.go_to(self._shown.id)

    def show_cell(self, id: str) -> None:
        """Read a cell in the background, and put it in the place of the one on show."""
        self._shown.save()
        self.list.go_to(id)
        self._show_about()
        if (queue := self._session.queue) is not None:
            self._shown.close()
            self.status.job.start(partial(_read, queue, id), partial(self._arrived, id))

    def go_by(self, steps: int) -> None:
        """Show the next cell, or an earlier one."""
        if self._session.result is not None and (
            ids := [cell.id for cell in self._session.result.study.cells]
        ):
            now = self.list.current_id
            self.show_cell(ids[(ids.index(now) + steps) % len(ids)] if now in ids else ids[0])

    def _read_again(self, id: str) -> None:
        if not self.status.job.busy:
            self.show_cell(id)

    def _arrived(self, id: str, outcome: LoadedCell | MissingInformation) -> None:
        if (state := self._session.state(id)) is None:
            return
        if isinstance(outcome, LoadedCell):
            self._shown.show(outcome)
        else:
            reading = state.cell.preparation.reading
            self._opener.ask_for_cell(state.name, outcome, reading, partial(self._answered, id))

    def _answered(self, id: str, reading: Mapping[str, Any], for_all: bool) -> None:
        self._session.edit(partial(choices.read_as, reading=reading, ids=None if for_all else [id]))
        self.show_cell(id)

    def _state(self) -> CellState | None:
        return self._session.state(self.list.current_id)

    def _refresh(self) -> None:
        if (result := self._session.result) is None:
            self.status.job.cancel()
            self.status.clear()
        else:
            self.count.setText(result.progress)
            self.count.setToolTip(plain_tooltip(f"{result.progress}. The study is saved in {result.file}"))
        self.list.show_states(result.states if result else ())
        self._show_about()

    def _show_about(self) -> None:
        state = self._state()
        left_out = state and state.cell.left_out
        failures = state.problems if state else []
        stale = state.reason if state and state.status == "out of date" else ""
        self.about.say(in_dock_words("\n".join(failures) or (f"{stale} Click Run all." if stale else "")))
        self._missing_row.setVisible(state is not None and state.status == "missing")
        if not self.reason.native.hasFocus():
            self._reason_row.setVisible(bool(left_out))
            self._left_out = {state.cell.id} if state else set()
            self.reason.value = "" if left_out in (None, _NO_REASON) else str(left_out)

    def _label(self, ids: set[str], field: str, text: str) -> None:
        self._session.edit(lambda study: choices.labelled(study, ids, field, text))

    def _ticked(self, ids: set[str], counts: bool) -> None:
        self._label(ids, "left_out", "" if counts else _NO_REASON)
        if not counts:
            self._left_out, self.reason.value = ids, ""
            self._reason_row.show()
            self.reason.native.setFocus()

    def _reason_typed(self) -> None:
        if self.reason.native.isModified():
            self.reason.native.setModified(False)
            self._label(self._left_out, "left_out", self.reason.value.strip() or _NO_REASON)
        self.reason.native.clearFocus()

    def _rename_region(self, old: str, new: str) -> None:
        try:
            if self.list.current_id != self._shown.id:
                raise InputError("A region is renamed while its cell is on show. Click the cell first.")
            self._shown.rename_region(old, new)
        except InputError as error:
            self.status.show_error(error)
        self._session.refresh()

    def _ask_for_table(self) -> None:
        if (state := self._state()) is not None:
            chosen = partial(self._found, state.cell.id)
            choose_path(self, f"Find {state.name}", chosen, start=self._workspace.folder)

    def _found(self, id: str, table: Path) -> None:
        if (result := self._session.result) is None:
            return
        if any(cell.file == table for cell in result.study.cells):
            self.status.show_error(
                InputError(f"{table.name} is another cell of this study. Choose this one's table.")
            )
            return
        self._session.edit(lambda study: relocated(study, result.file, id, table))
        self.show_cell(id)

    def _remove(self) -> None:
        id = self.list.current_id

        def without(study: Study) -> Study:
            return replace(study, cells=tuple(cell for cell in study.cells if cell.id != id))

        self._session.edit(without)


def _read(queue: EditQueue, id: str, progress: Progress) -> LoadedCell | MissingInformation:
    try:
        return read_cell(queue, id, progress)
    except MissingInformation as question:
        return question
