"""The step that opens a study, runs it and reports on it."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QMenu, QSizePolicy, QWidget

from smlm_resolution._support.progress import Progress
from smlm_resolution.batch.dispatch import Dispatcher
from smlm_resolution.options.study import FILE, REPORT, TABLE
from smlm_resolution.plugin.controls import (
    Text,
    button,
    choose_path,
    main_button,
    row,
    stack,
    tabs,
)
from smlm_resolution.plugin.dock.opener import Opener
from smlm_resolution.plugin.preferences import preferences
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.steps import Step
from smlm_resolution.plugin.study.analyses_menu import AnalysesMenu
from smlm_resolution.plugin.study.cells_page import CellsPage
from smlm_resolution.plugin.study.conditions_page import ConditionsPage
from smlm_resolution.plugin.study.session import StudySession, opened
from smlm_resolution.plugin.study.shown_cell import ShownCell
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.studies import choices
from smlm_resolution.studies.edit_queue import EditQueue
from smlm_resolution.studies.outputs import write_outputs
from smlm_resolution.studies.running import present_result, run_study
from smlm_resolution.studies.summary import StudyResult

_ABOUT = (
    "A study measures many cells alike, and compares their conditions. Put each condition's tables into a "
    "subfolder, such as control and treated, and open the folder above these. Every change is saved at once, "
    "in a new folder named study."
)


class StudyStep(Step):
    """The dock places `open`, `offer` and `arrows` beside the table's own controls."""

    def __init__(self, workspace: Workspace, opener: Opener, pages: list[Any]) -> None:
        """`pages` are those of the analyses, whose options the study uses."""
        super().__init__("Study", "Many cells in conditions: measure them all, and compare.")
        self._workspace = workspace
        self.session, self.shown = workspace.helper(StudySession), workspace.helper(ShownCell)
        self._last_step = ""
        self.open = button("Open folder…", "Open a folder of cells as a study.", self.choose_folder)
        self.offer = button("", "Go on with the study that was open last.", self._reopen)
        self.cells, self.conditions = CellsPage(workspace, opener), ConditionsPage(workspace)
        self._arrows = (
            button("◀", "Show the study's previous cell.", partial(self.cells.go_by, -1)),
            button("▶", "Show the study's next cell.", partial(self.cells.go_by, 1)),
        )
        self.arrows = row(*self._arrows)
        self.arrows.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)
        self.run = main_button(
            "Run all", "Measure whatever is missing or out of date. Click again to stop.", self._run
        )
        self.analyses = AnalysesMenu(workspace, pages)
        self.report = button("Report", f"Write {TABLE} and the report, and show the report.", self._report)
        self.more = PushButton(text="More", tooltip="Treat all cells like this one, or change studies.")
        self.menu = QMenu(self.more.native)
        self.menu.aboutToShow.connect(self._fill_menu)
        self.more.native.setMenu(self.menu)
        self.welcome = Text(_ABOUT)
        self.status, self.running, self.saving = Status(), Status(), Status()
        self.tabs = tabs(
            (self.cells, "Cells", "Each cell, with its regions."),
            (self.conditions, "Conditions", "The differences between the conditions."),
        )
        self._filler = QWidget()
        parts = self.saving, self.status, self.running, self.welcome, self._filler, self.tabs
        body: Any = stack(QWidget(), *parts, stretch=len(parts) - 1, margin=2)
        body.layout().setStretch(len(parts) - 2, 1)
        self.build(body, row(self.run, self.analyses.button, self.report, self.more, stretch=-1))
        self.session.changed.connect(self._study_changed)
        self.session.job.failed.connect(self.saving.show_error)
        self.running.job.busy_changed.connect(self.refresh)
        self.running.job.progressed.connect(self._progressed)
        self.running.job.failed.connect(self.session.refresh)
        self.running.cancelled.connect(self._stopped)
        workspace.layers_changed.connect(self.refresh)

    def open_study(self, path: Path, reading: Mapping[str, Any] | None = None) -> None:
        """Open a folder or a ``study.json`` in the background, and show its first cell."""
        self.open_page()
        self.status.job.start(partial(opened, path, reading or {}), self._opened)

    def choose_folder(self) -> None:
        choose_path(
            self, "Open a folder of cells", self.open_study, mode="folder", start=self._workspace.folder
        )

    def _reopen(self) -> None:
        self.open_study(Path(preferences().studies.last_study))

    def _opened(self, result: StudyResult) -> None:
        self.running.job.cancel()
        self.running.clear()
        self.session.adopt(result)
        self.tabs.setCurrentWidget(self.cells)
        if first := next((one for one in result.states if one.status != "missing"), None):
            self.cells.show_cell(first.cell.id)

    def _study_changed(self) -> None:
        self.saving.clear()
        self.refresh()

    def refresh(self, *_: object) -> None:
        """The dock calls this once it has placed the controls."""
        result, last = self.session.result, Path(preferences().studies.last_study)
        self.run.enabled = self.analyses.button.enabled = result is not None
        self.run.text = "Stop" if self.running.job.busy else "Run all"
        self.report.enabled = result is not None and not self.running.job.busy
        for widget, wanted in (
            (self.tabs, True),
            (self.arrows, True),
            (self.welcome, False),
            (self._filler, False),
        ):
            widget.setVisible((result is not None) == wanted)
        name = last.parent.parent.name if last.parent.name == "study" else last.parent.name
        self.offer.text = f"Reopen the study “{name[:30]}”".replace("&", "&&")
        self.offer.native.setVisible(result is None and self._workspace.layer is None and last.name != "")

    def _fill_menu(self) -> None:
        self.menu.clear()
        cell = self.shown.cell if self.shown.is_chosen else None
        corrected = cell is not None and bool(cell.versions[cell.table])
        actions: list[tuple[str, Callable[[], object], bool]] = [
            ("Use this cell's filters and channel for all", self._share_filters, cell is not None),
            ("Use this cell's reading options for all", partial(self._share, "reading"), cell is not None),
            ("Use this cell's corrections for all", partial(self._share, "corrections"), cell is not None),
            ("Undo this cell's corrections", self._undo_corrections, corrected),
            ("Open a folder…", self.choose_folder, True),
            (f"Open a {FILE}…", self._choose_file, True),
            ("Close the study", self._close, self.session.result is not None),
        ]
        for text, action, enabled in actions:
            entry: Any = self.menu.addAction(text, action)
            entry.setEnabled(enabled)

    def _choose_file(self) -> None:
        choose_path(
            self, "Open a study", self.open_study, kinds="Studies (*.json)", start=self._workspace.folder
        )

    def _close(self) -> None:
        self.running.job.cancel()
        self.session.close()

    def _share(self, field: str) -> None:
        self.shown.save()
        self.session.edit(partial(choices.like_cell, id=self.shown.id, field=field))
        self.status.say("All cells now have these. Click Run all to measure them.")

    def _share_filters(self) -> None:
        self.shown.save()
        table = self._workspace.table
        # Another cell's largest channel may be a different one.
        if table is not None and len(table.channels) > 1:
            channel = {"channel": table.channel(self._workspace.settings)}
            self.session.edit(partial(choices.with_settings, settings=channel, ids=[self.shown.id]))
        self._share("filters")

    def _undo_corrections(self) -> None:
        self.shown.change(lambda cell: cell.prepared(corrections=()))

    def _run(self) -> None:
        if self.running.job.busy:
            self.running.cancel()
        elif (queue := self.session.queue) is not None:
            self._workspace.regions.finish_drawing()
            self.shown.save()
            self.status.clear()
            own = preferences().studies
            dispatcher = Dispatcher.of(own.scheduler.strip() or None, None, own.workers or None)
            self.running.job.start(partial(_run, queue, dispatcher), self._ran)

    def _progressed(self, fraction: float, step: str) -> None:
        if step != self._last_step:
            self._last_step = step
            self.session.refresh()

    def _ran(self, result: StudyResult) -> None:
        self.session.refresh()
        self.running.say(" ".join(result.notes))
        if result.compared and not result.problems:
            self.tabs.setCurrentWidget(self.conditions)
        self.mark()

    def _stopped(self) -> None:
        self.running.say("Stopped. Finished cells are saved: click Run all for the rest.")
        self.session.refresh()

    def _report(self) -> None:
        if (queue := self.session.queue) is not None:
            self.shown.save()
            self.status.job.start(partial(_write_report, queue), self._show_report)

    def _show_report(self, folder: Path) -> None:
        self.status.say(f"Saved {REPORT} and {TABLE} in {folder}")
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(folder / REPORT)))


def _run(queue: EditQueue, dispatcher: Dispatcher, progress: Progress) -> StudyResult:
    queue.save()
    return run_study(queue.file, dispatcher, progress)


def _write_report(queue: EditQueue, progress: Progress) -> Path:
    queue.save()
    result = present_result(queue.file, progress)
    progress(0.5, "Writing the report")
    write_outputs(result)
    return queue.file.parent
