"""Filtering by any column, and what a cut buys."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, LineEdit
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from qtpy.QtWidgets import QLabel, QWidget

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress
from smlm_resolution.analyses import cuts
from smlm_resolution.analyses.cuts import Cut, Histogram, Range
from smlm_resolution.options.settings import Filters
from smlm_resolution.plugin.canvas import Canvas
from smlm_resolution.plugin.controls import button, combo, mirror, row, stack
from smlm_resolution.plugin.dock.histogram import RangeHistogram
from smlm_resolution.plugin.inspector import Plot
from smlm_resolution.plugin.jobs import Job
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.tables import OpenTable
from smlm_resolution.plugin.workspace import Inputs, Workspace
from smlm_resolution.report.figures.cuts import draw_cuts
from smlm_resolution.report.figures.style import Theme

_USUAL = ("photons", "precision_nm", "frame", "z_nm")
_NEAR_PIXELS = 14


class FilterForm(QWidget):
    """The range of one column at a time. Those of the others stay in force."""

    def __init__(self, workspace: Workspace, *beside: Any) -> None:
        """`beside` are controls that share the row of its button."""
        super().__init__()
        self._workspace = workspace
        self._counted: object = None
        self._tried: object = None
        self.column = combo("Column", "Any numeric column of the table.", self._columns)
        self.ends = [
            LineEdit(tooltip=f"The {end} value to keep. Empty sets no limit.")
            for end in ("least", "greatest")
        ]
        for end in self.ends:
            end.native.setFixedWidth(70)
            end.native.setPlaceholderText("any")
            end.native.editingFinished.connect(self._typed)
        self.histogram = RangeHistogram()
        self.try_cuts = button(
            "What does a cut buy?", "Estimate under ever stricter cuts of this column.", self._try_cuts
        )
        self.status, self.job = Status(), Job(self)
        self.canvas = Canvas(
            workspace.viewer, "The resolution against the share\nof the localizations that a cut keeps."
        )
        self.canvas.setToolTip("Click a point to make that cut. Click elsewhere to open the plot large.")
        limits = row(
            QLabel("Keep"), self.column, QLabel("from"), self.ends[0], QLabel("to"), self.ends[1], stretch=1
        )
        buttons = row(self.try_cuts, QWidget(), *beside, stretch=1)
        layout: Any = stack(
            self, limits, self.histogram, buttons, self.status, self.canvas, stretch=1
        ).layout()
        layout.setStretch(4, 2)
        self._show_columns()
        self.column.changed.connect(self._refresh)
        self.histogram.dragged.connect(self.keep)
        self.job.failed.connect(self.status.show_error)
        workspace.table_changed.connect(self._show_columns)
        workspace.changed.connect(self._refresh)

    def keep(self, kept: Range, column: str | None = None) -> None:
        """Keep a range of a column, or of the chosen one."""
        self._workspace.set_settings(
            cuts.with_range(self._workspace.settings, column or self.column.value, kept)
        )

    def showEvent(self, event: Any) -> None:
        self._refresh()

    def _columns(self, box: ComboBox) -> list[str]:
        table = self._workspace.table
        names = (
            [name for name in table.locs.columns if name != "frame" or table.locs.has_frames] if table else []
        )
        return [*(name for name in _USUAL if name in names), *(name for name in names if name not in _USUAL)]

    def _show_columns(self) -> None:
        chosen, table = self.column.value, self._workspace.table
        mirror(self.column, chosen)
        # Every table has frames, so that choice need not have been the user's.
        if table and (chosen == "frame" or chosen not in self.column.choices):
            mirror(self.column, self.column.choices[0])
        self.status.cancel()
        self.status.clear()
        self.canvas.plot(None)
        self._counted = None
        self._refresh()

    def _refresh(self) -> None:
        workspace, column = self._workspace, self.column.value
        self.setEnabled(workspace.table is not None)
        kept = cuts.range_of(workspace.settings, column) if column else (None, None)
        self.histogram.show_range(kept)
        for end, value in zip(self.ends, kept, strict=True):
            end.value = "" if value is None else f"{value:.12g}"
        self.canvas.fade(self._tried != self._circumstances())
        if workspace.table is None or not column:
            self.histogram.show_histogram(None)
        elif self.isVisible() and self._counted != (column, workspace.settings.channel):
            self._counted = column, workspace.settings.channel
            self.histogram.show_histogram(None)
            self.job.start(
                partial(_histogram, workspace.table, *self._counted), self.histogram.show_histogram
            )

    def _circumstances(self) -> object:
        """All that the curve depends on."""
        workspace, column = self._workspace, self.column.value
        return column and (
            column,
            cuts.with_range(workspace.settings, column, (None, None)),
            workspace.regions.drawing.key,
        )

    def _typed(self) -> None:
        try:
            low, high = (_number(end.value) for end in self.ends)
            if self.column.value and (low, high) != self.histogram.kept:
                self.keep((low, high))
            self.status.clear()
        except InputError as error:
            self.status.show_error(error)

    def _try_cuts(self) -> None:
        if (inputs := self._workspace.inputs_or(self.status.show_error)) is None:
            return
        self._tried, column = self._circumstances(), self.column.value
        self.canvas.plot(None)
        self.canvas.fade(False)
        self.status.job.start(partial(_cuts, inputs, column), partial(self._show_cuts, column))

    def _show_cuts(self, column: str, found: tuple[Cut, ...]) -> None:
        draw, clicked = partial(_draw, found, column), partial(self._cut_clicked, column, found)
        self.canvas.plot(Plot(f"What a cut of {column} buys", draw, clicked, self._workspace.source))

    def _cut_clicked(self, column: str, found: tuple[Cut, ...], ax: Axes, x: float, y: float) -> bool:
        points = ax.transData.transform([(100 * cut.share, cut.sigma_xy_nm) for cut in found])
        apart = np.hypot(*(points - ax.transData.transform((x, y))).T) * 100 / ax.figure.dpi
        if apart.min() < _NEAR_PIXELS:
            self.keep(found[apart.argmin()].kept, column)
        return bool(apart.min() < _NEAR_PIXELS)


def _number(text: str) -> float | None:
    try:
        value = float(text.replace("−", "-")) if text.strip() else None
    except ValueError:
        value = np.nan
    if value is not None and not np.isfinite(value):
        raise InputError(f"{text!r} is not a number. Write it as in 1500 or 2.5, or leave it empty.")
    return value


def _histogram(table: OpenTable, column: str, channel: str | None, progress: Progress) -> Histogram:
    values = cuts.column_values(table.locs, column)
    if len(table.channels) > 1 and table.locs.channel is not None:
        values = values[
            table.locs.channel == table.locs.channel_names.index(table.channel(Filters(channel=channel)))
        ]
    return cuts.histogram(values)


def _cuts(inputs: Inputs, column: str, progress: Progress) -> Any:
    return cuts.cuts(inputs.table.locs, inputs.roi(), inputs.settings, column, progress)


def _draw(found: tuple[Cut, ...], column: str, figure: Figure, theme: Theme) -> None:
    draw_cuts(figure.add_subplot(), found, column, theme)
