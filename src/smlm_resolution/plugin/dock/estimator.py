"""The Estimate button, and the run that it starts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from magicgui.widgets import CheckBox
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QWidget

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part
from smlm_resolution.plugin.controls import button, keep_place, main_button, row, stack
from smlm_resolution.plugin.results import Entry
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.tables import NoUnit
from smlm_resolution.plugin.workspace import Inputs, Workspace
from smlm_resolution.resolution.parts import FieldStore
from smlm_resolution.resolution.progressive import estimates
from smlm_resolution.resolution.result import Estimate

_LIVE_WAIT_MS = 200

Outcomes = dict[int, Estimate | str]
"""For each task so far: its latest estimate, or why there is none."""


class Estimator(QWidget):
    """Lists each result in the workspace as it sharpens. The step places `status` and `stop`."""

    needs_unit = Signal()
    measured_shapes = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._fields = FieldStore()
        self._tasks: list[Inputs] = []
        self._entries: dict[int, Entry] = {}
        self._refused: list[str] = []
        self._asked: Inputs | None = None
        self.button = main_button(
            "Estimate", "Measure the resolution of the table in the region.", self.estimate
        )
        self.live = CheckBox(text="Live", tooltip="Estimate again whenever the region or a filter changes.")
        self.each = CheckBox(text="Each shape", tooltip="With several shapes, also give each its own number.")
        self.status = Status()
        self.stop = button("Stop here", "Stop, and keep the provisional number.", self._stop_here)
        keep_place(self.stop.native)
        self.stop.native.hide()
        stack(self, row(self.button, self.live, self.each))
        self._live_timer = QTimer(self)
        self._live_timer.setSingleShot(True)
        self._live_timer.setInterval(_LIVE_WAIT_MS)
        self._live_timer.timeout.connect(self._estimate_live)
        self.live.changed.connect(self._inputs_changed)
        self.each.changed.connect(self._inputs_changed)
        self.status.cancelled.connect(self.cancel)
        self.status.job.failed.connect(self.cancel)
        workspace.changed.connect(self._inputs_changed)
        workspace.layers_changed.connect(self._check_table)
        self._inputs_changed()

    def estimate(self) -> None:
        """Start a run for the workspace's inputs, unless that very run is under way."""
        self._workspace.regions.finish_drawing()
        self._start(live=False)

    def cancel(self) -> None:
        """Stop the run, and drop what it has not finished."""
        self.status.job.cancel()
        self._live_timer.stop()
        if unfinished := [entry for entry in self._settle() if entry.provisional]:
            self._workspace.results.remove(*unfinished)

    def _start(self, *, live: bool) -> None:
        workspace = self._workspace
        try:
            inputs = workspace.inputs()
        except NoUnit:
            self.needs_unit.emit()
            return
        except InputError as error:
            self.cancel()
            self.status.show_error(error)
            return
        areas = [*(inputs.area.parts if self.each.value else ()), inputs.area]
        if self._asked and self._asked.same_as(inputs) and (live or len(areas) <= len(self._tasks)):
            return
        self.cancel()
        if live:
            areas = [
                area for area in areas if (entry := workspace.holding(area)) is None or entry.provisional
            ]
        if areas:
            self._asked, self._tasks = inputs, [replace(inputs, area=area) for area in areas]
            self.status.job.start(
                partial(_run, self._tasks, self._fields),
                partial(self._arrived, live),
                partial(self._finished, live),
            )

    def _inputs_changed(self) -> None:
        self.status.clear()
        self.each.enabled = bool(self._workspace.regions.drawing.parts)
        if self.live.value:
            self._live_timer.start()

    def _check_table(self) -> None:
        if self._asked is not None and self._asked.table not in self._workspace.open_tables():
            self.cancel()

    def _estimate_live(self) -> None:
        if self.live.value and self._workspace.table is not None:
            self._start(live=True)

    def _arrived(self, live: bool, outcomes: Outcomes) -> None:
        results = self._workspace.results
        self._refused = [
            f"{self._tasks[k].area.name}: {one}" for k, one in outcomes.items() if isinstance(one, str)
        ]
        for k, outcome in outcomes.items():
            if isinstance(outcome, str):
                results.remove(*filter(None, [self._entries.pop(k, None)]))
            elif k in self._entries:
                self._entries[k].result = outcome
            else:
                self._entries[k] = self._tasks[k].entry(outcome, passing=live)
                results.add(self._entries[k])
        results.picked = None
        results.refresh()
        self.stop.native.setVisible(any(entry.provisional for entry in self._entries.values()))

    def _stop_here(self) -> None:
        self.status.job.cancel()
        self._settle()

    def _finished(self, live: bool) -> None:
        several, refused = len(self._tasks) > 1, self._refused
        self._settle()
        if refused:
            self.status.show_error(InputError("\n".join(refused)))
        elif several and not live:
            self.measured_shapes.emit()

    def _settle(self) -> list[Entry]:
        entries = list(self._entries.values())
        self._asked, self._tasks, self._entries, self._refused = None, [], {}, []
        self.stop.native.hide()
        return entries


def _run(tasks: list[Inputs], fields: FieldStore, progress: Progress) -> Iterator[Outcomes]:
    """A shape that gives no number does not stop the others."""
    outcomes: Outcomes = {}
    for k, inputs in enumerate(tasks):
        report = part(
            progress, k / len(tasks), (k + 1) / len(tasks), inputs.area.name if len(tasks) > 1 else None
        )
        try:
            for outcome in _estimates(inputs, fields, report):
                yield (outcomes := outcomes | {k: outcome})
        except InputError as error:
            if len(tasks) == 1:
                raise
            yield (outcomes := outcomes | {k: str(error)})


def _estimates(inputs: Inputs, fields: FieldStore, progress: Progress) -> Iterator[Estimate]:
    return estimates(inputs.table.locs, inputs.roi(), inputs.settings, progress, fields)
