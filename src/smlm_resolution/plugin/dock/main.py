"""The Resolution dock."""

from dataclasses import replace
from typing import Any

import napari
from qtpy import QtGui
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QScrollArea, QSizePolicy, QWidget

from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.plugin.analyses.layers import ResultLayers
from smlm_resolution.plugin.controls import stack
from smlm_resolution.plugin.dock.compare_step import CompareStep
from smlm_resolution.plugin.dock.drops import Drops
from smlm_resolution.plugin.dock.estimate_step import EstimateStep
from smlm_resolution.plugin.dock.export_step import ExportStep
from smlm_resolution.plugin.dock.findings import Remedy
from smlm_resolution.plugin.dock.improve_step import ImproveStep
from smlm_resolution.plugin.dock.more_step import MoreStep
from smlm_resolution.plugin.dock.opener import Opener
from smlm_resolution.plugin.dock.region_step import RegionStep
from smlm_resolution.plugin.dock.structure_step import StructureStep
from smlm_resolution.plugin.dock.study_step import StudyStep
from smlm_resolution.plugin.dock.table_step import TableStep
from smlm_resolution.plugin.dock.view_step import ViewStep
from smlm_resolution.plugin.inspector import Inspector
from smlm_resolution.plugin.jobs import Job
from smlm_resolution.plugin.points import PointViews
from smlm_resolution.plugin.status import Footer, Status
from smlm_resolution.plugin.steps import Steps, scrolling
from smlm_resolution.plugin.workspace import Workspace

_WIDTH = 460
# Between before and after. Most letters are taken by napari's layers.
_FLIP_KEY = "U"


class ResolutionDock(QWidget):
    """Puts the steps together, and leads from one to another. Closing it stops their work."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self.workspace = workspace = Workspace.of(napari_viewer)
        workspace.helper(ResultLayers)
        workspace.helper(_flip_key)
        self.opener = Opener(workspace)
        self.table = TableStep(workspace, self.opener)
        self.view = ViewStep(workspace)
        self.region = RegionStep(workspace, self.opener)
        self.estimate = EstimateStep(workspace)
        self.structure = StructureStep(workspace)
        self.improve = ImproveStep(workspace)
        self.compare = CompareStep(workspace)
        self.more = MoreStep(workspace)
        self.export = ExportStep(workspace)
        self.estimator, self.settings, self.saved = (
            self.estimate.estimator,
            self.estimate.settings,
            self.compare.saved,
        )
        self.pages = self.structure.pages | self.improve.pages | self.compare.pages | self.more.pages
        self.study = StudyStep(workspace, self.opener, list(self.pages.values()))
        self.table.place(self.study.arrows, self.study.open.native, self.study.offer.native)
        steps = (
            self.table,
            self.view,
            self.region,
            self.estimate,
            self.structure,
            self.improve,
            self.compare,
            self.more,
            self.study,
            self.export,
        )
        self._steps, self._question = Steps(steps, self.view.notices), scrolling(self.opener)
        self._step_of = {status: step for step in steps for status in step.findChildren(Status)}
        self._started_on: dict[Status, QWidget | None] = {}
        for status in self._step_of:
            status.spoke.connect(self._status_spoke)
            status.job.busy_changed.connect(self._job_changed)
            status.wants.connect(self._show_setting)
        self.footer = Footer(self._steps.findChildren(Status), self.estimator.stop)
        stack(self, stack(QWidget(), self._question, self._steps), self.footer, stretch=0, margin=3)
        self._question.hide()
        self.setMinimumWidth(_WIDTH)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        openers = {
            "table": self.opener.open,
            "region": self.opener.open_region,
            "result": self.saved.open_result,
            "study": self.study.open_study,
        }
        self.drops = Drops(workspace.frame, self, openers)  # type: ignore[arg-type]

        self.opener.asking.connect(self._question.setVisible)
        self.opener.asking.connect(self._steps.setHidden)
        self.estimator.needs_unit.connect(self._ask_unit)
        self.estimator.measured_shapes.connect(self._show_shapes)
        self.estimator.button.native.clicked.connect(self._show_estimate)
        self.estimate.findings.chosen.connect(self._mend)
        for page in self.improve.pages.values():
            page.mended.connect(self.estimator.estimate)
        self.saved.reopened.connect(self.show_analysis)
        self.study.refresh()
        self.estimate.open_page()

    @property
    def busy(self) -> bool:
        """Whether any work, any layer or any drawing is still to come."""
        workspace = self.workspace
        jobs = (*self.findChildren(Job), workspace.helper(PointViews).job)
        others = workspace.zoom.busy or workspace.layers.busy or self.study.shown.busy
        return others or any(job.busy for job in jobs)

    def stop(self) -> None:
        """End all work, and close the large plots."""
        self.study.shown.save()
        self.estimator.live.value = False
        self.estimator.cancel()
        for window in self.findChildren(Inspector):
            window.close()
        for job in self.findChildren(Job):
            job.cancel()

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 660)

    def event(self, event: Any) -> bool:
        # napari closes a dock by taking its parent away.
        kind = event.type()
        if kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and self.parent() is None):
            self.stop()
        return super().event(event)

    def _job_changed(self, busy: bool) -> None:
        job: Any = self.sender()
        if busy:
            self._started_on[job.parent()] = self._steps.current

    def _status_spoke(self) -> None:
        """An error opens its page, unless the user has gone on to another or did not click for this work."""
        status: Any = self.sender()
        step, here = self._step_of[status], self._steps.current
        unasked = status is self.estimator.status and self.estimator.live.value
        if self._started_on.pop(status, here) is here and status.error.text() and not unasked:
            step.open_page()
        step.mark()

    def _show_shapes(self) -> None:
        if self.estimate.is_open:
            self.compare.show_page()

    def _show_estimate(self) -> None:
        # Whoever is trying filters or going through cells wants to stay, and sees the number all the same.
        if not (self.view.is_open or self.study.is_open):
            self.estimate.open_page()
            self._started_on[self.estimator.status] = self.estimate
        if self.estimate.tabs.currentWidget() is self.settings:
            self.estimate.show_result_tab()

    def show_analysis(self, name: str) -> None:
        title = ANALYSES[name].title
        steps: list[Any] = [self.structure, self.improve, self.compare, self.more]
        step = next((step for step in steps if title in step.pages), None)
        self.estimate.open_page() if step is None else step.show_page(title)

    def _ask_unit(self) -> None:
        self.opener.ask_unit(self.workspace.layer, self.estimator.estimate)

    def _mend(self, remedy: Remedy) -> None:
        workspace = self.workspace
        if remedy.action == "undrift":
            self.improve.drift.start.native.click()
        elif remedy.action == "filter":
            self.view.open_page()
        elif remedy.action == "show":
            self._show_setting(remedy.setting)
        else:
            if remedy.action == "set":
                workspace.set_settings(replace(workspace.settings, **{remedy.setting: remedy.value}))
            else:
                workspace.regions.choose(None)
            self.estimator.estimate()

    def _show_setting(self, name: str) -> None:
        """Bring the control of a keyword argument into sight: that of the page that asks, if it has one."""
        asking: Any = self.sender()
        pages = sorted(
            self.pages.values(),
            key=lambda page: asking not in page.findChildren(Status),
        )
        page = next((page for page in pages if name in getattr(page, "fields", ())), None)
        if name in self.settings.fields:
            self.estimate.open_page()
            self.estimate.tabs.setCurrentWidget(self.settings)
            _focus(self.settings.fields[name].native, self.settings)
        elif page is not None:
            self.show_analysis(page.analysis.name)
            page.unfolded.value = True
            page.fields[name].native.setFocus()
        elif name == "channel":
            self.table.channel.native.setFocus()
        else:
            self.opener.review()


def _focus(control: QWidget, area: QScrollArea) -> None:
    area.ensureWidgetVisible(control)
    control.setFocus()


def _flip_key(workspace: Workspace) -> Any:
    """A shortcut of the whole window, as napari's own keys need the canvas to have the focus."""
    gui: Any = QtGui
    shortcut = gui.QShortcut(gui.QKeySequence(_FLIP_KEY), workspace.frame)
    shortcut.activated.connect(workspace.flip)
    return shortcut
