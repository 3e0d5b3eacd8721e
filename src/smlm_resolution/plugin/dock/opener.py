"""Opens tables and regions in the background, and asks for what a table leaves open."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Layer, Points
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part
from smlm_resolution.io.readers import MissingInformation, read
from smlm_resolution.io.readers.headers import NM_PER_UNIT
from smlm_resolution.io.readers.opening import opened
from smlm_resolution.plugin import drawing, tables, units
from smlm_resolution.plugin.controls import stack
from smlm_resolution.plugin.dock.read_form import ReadForm
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.study.session import StudySession
from smlm_resolution.plugin.study.shown_cell import ShownCell
from smlm_resolution.plugin.tables import OpenTable
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.studies.choices import read_as
from smlm_resolution.studies.model import Region
from smlm_resolution.studies.regions import read_regions, unit_of

_ROWS = 5


class Opener(QWidget):
    """Takes files in turn. While it has a question, `form` is that question and `asking` has said so.

    The table's step places `status`.
    """

    asking = Signal(bool)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._waiting: deque[Callable[[], object]] = deque()
        self._errors: list[str] = []
        self.form: ReadForm | None = None
        self.status = Status()
        self._layout: Any = stack(self).layout()
        self.status.job.failed.connect(self._failed)
        self.status.cancelled.connect(self._waiting.clear)

    def open(
        self, path: Path, options: Mapping[str, Any] | None = None, replacing: OpenTable | None = None
    ) -> None:
        """Read a file with the keyword arguments of `read`, in place of an open table if one is given."""
        options = options or {}

        def arrived(outcome: list[Layer] | MissingInformation) -> None:
            if isinstance(outcome, MissingInformation):
                self._waiting.appendleft(partial(self._ask_about, path, outcome, options, replacing))
            elif replacing is None:
                self._workspace.add_table(outcome)
            else:
                self._replace(replacing, outcome)

        self._read_in_turn(partial(_read, path, options), arrived)

    def open_region(self, path: Path, options: Mapping[str, Any] | None = None) -> None:
        """Read a region file with the keyword arguments of `read_region`, and choose its region."""

        def arrived(outcome: tuple[Region, ...] | MissingInformation) -> None:
            if isinstance(outcome, MissingInformation):
                title = f"{path.name} needs the pixel size of the image that it was drawn on."
                answer = partial(self.open_region, path)
                self._waiting.appendleft(partial(self._show_form, title, outcome, {}, answer))
            else:
                self._workspace.regions.show(outcome, path.stem)

        table = self._workspace.table
        pixel_nm: Any = (table and table.locs.source.pixel_size_nm) or (None,)
        self._read_in_turn(
            lambda progress: read_regions(path, table_pixel_nm=pixel_nm[0], **options or {}), arrived
        )

    def ask(self, path: Path, question: MissingInformation) -> None:
        """Ask what a file leaves open, and then read it."""
        self._queue(partial(self._ask_about, path, question, {}, None))

    def ask_for_cell(
        self,
        name: str,
        question: MissingInformation,
        options: Mapping[str, Any],
        answer: Callable[[dict[str, Any], bool], object],
    ) -> None:
        """Ask how to read a study's cell. `answer` also gets whether that holds for all its cells."""
        self._queue(partial(self._ask_for_cell, name, question, options, answer))

    def review(self) -> None:
        """Offer to read the chosen table's file again with other options."""
        table = self._workspace.table
        if table is None or (path := table.locs.source.path) is None:
            self.status.show_error(
                InputError("Reading options are for a table from a file. Choose one first.")
            )
            return
        source = table.locs.source
        # A corrected table is not in the file, so it stays open beside what is read.
        replacing = None if table.locs.history[source.n_steps :] else table

        def first_rows(progress: Progress) -> MissingInformation:
            with opened(path) as layout:
                return MissingInformation("", (), layout.table.names, layout.table.preview(), source.columns)

        shown = self._workspace.helper(ShownCell)
        cell = partial(self._read_cells_as, str(shown.id)) if shown.is_chosen else None

        def arrived(question: MissingInformation) -> None:
            if cell is None:
                self._waiting.appendleft(partial(self._ask_about, path, question, source.options, replacing))
            else:
                self._waiting.appendleft(
                    partial(self._ask_for_cell, path.name, question, source.options, cell)
                )

        self._read_in_turn(first_rows, arrived)

    def ask_unit(self, layer: Points, then: Callable[[], object]) -> None:
        """Ask for the unit of a user's Points layer, calibrate the viewer, and go on with `then`."""
        frames = layer.features[tables.frame_feature(layer)][:_ROWS]
        points = units.to_nm(layer, layer.data[:_ROWS])[:, -2:]
        rows = [(f"{x:g}", f"{y:g}", str(frame)) for (y, x), frame in zip(points, frames, strict=True)]
        question = MissingInformation("", ["units"], ("x", "y", "frame"), rows)

        def answer(options: dict[str, Any]) -> None:
            size = NM_PER_UNIT.get(options.get("units", "px")) or options["pixel_size_nm"]
            if "frame_time_s" in options:
                layer.metadata["frame_time_s"] = options["frame_time_s"]
            self._workspace.calibrate(size)
            then()

        title = f"{layer.name} has no unit. Your answer also scales the other layers that have none."
        self._queue(partial(self._show_form, title, question, {}, answer))

    def _ask_about(
        self,
        path: Path,
        question: MissingInformation,
        options: Mapping[str, Any],
        replacing: OpenTable | None,
    ) -> None:
        self._show_form(path.name, question, options, lambda answers: self.open(path, answers, replacing))

    def _ask_for_cell(
        self,
        name: str,
        question: MissingInformation,
        options: Mapping[str, Any],
        answer: Callable[..., object],
    ) -> None:
        tooltip = "Read every table of the study in this way. A pixel size then overrides a file's own."
        for_all = CheckBox(text="For all cells of the study", value=bool(question.needs), tooltip=tooltip)
        self._show_form(name, question, options, lambda answers: answer(answers, for_all.value), for_all)

    def _read_cells_as(self, id: str, reading: Mapping[str, Any], for_all: bool) -> None:
        self._workspace.helper(StudySession).edit(
            partial(read_as, reading=reading, ids=None if for_all else [id])
        )

    def _show_form(self, *arguments: Any) -> None:
        self.form = ReadForm(*arguments)
        self.form.finished.connect(self._close_form)
        self._layout.addWidget(self.form)
        self.form.show()
        self.asking.emit(True)

    def _close_form(self) -> None:
        if self.form is not None:
            self.form.hide()
            self.form.deleteLater()
            self.form = None
            self.asking.emit(False)
            self._next()

    def _replace(self, old: OpenTable, layers: list[Layer]) -> None:
        workspace, region = self._workspace, self._workspace.regions.layer
        workspace.layers.close(old)
        new = tables.table_in(layers[0])
        before, now = unit_of(old.locs.source), unit_of(new.locs.source) if new else None

        def carry_on() -> None:
            workspace.set_settings(replace(workspace.settings, **vars(old.family.selection)))
            if region is None or region not in workspace.regions.layers():
                return
            # A region that is still as its file gave it is in nm, whatever the table's unit.
            from_file = drawing.is_ready_made(region) and drawing.is_unedited(region)
            if from_file and workspace.regions.layer is not None:
                workspace.layers.remove(region)
                return
            if before and now and before != now and not from_file:
                drawing.rescale(region, np.divide(now, before))
            workspace.regions.choose(region)
            workspace.regions.bring_forward()

        workspace.add_table(layers, carry_on)

    def _read_in_turn(self, work: Callable[[Progress], object], arrived: Callable[[Any], None]) -> None:
        def outcome_or_question(progress: Progress) -> object:
            try:
                return work(progress)
            except MissingInformation as question:
                return question

        self._queue(partial(self.status.job.start, outcome_or_question, arrived, self._next))

    def _queue(self, step: Callable[[], object]) -> None:
        self._waiting.append(step)
        if self.form is None and not self.status.job.busy:
            self._next()

    def _next(self) -> None:
        if self._waiting:
            self._waiting.popleft()()
        elif self._errors:
            self.status.show_error(InputError("\n".join(self._errors)))
            self._errors.clear()

    def _failed(self, error: Exception) -> None:
        # Kept until the last file, whose progress bar would otherwise take the message away.
        self._errors.append(self.status.error.text())
        self._next()


def _read(path: Path, options: Mapping[str, Any], progress: Progress) -> list[Layer]:
    locs = read(path, **options, progress=part(progress, 0, 0.9))
    progress(0.9, "Drawing the image")
    return tables.layers_for(locs, path.stem, from_file=True)
