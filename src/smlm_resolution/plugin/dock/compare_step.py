"""The step that lists the estimates, and compares them."""

from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution._support.spreadsheet import csv_bytes
from smlm_resolution.analyses.referee.compare import compare_samples
from smlm_resolution.analyses.referee.result import ComparedTable, Comparison
from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.plugin import saving
from smlm_resolution.plugin.analyses.page import Page
from smlm_resolution.plugin.canvas import Canvas
from smlm_resolution.plugin.controls import TICK_BOXES, Line, button, plain_tooltip, row, stack, tabs
from smlm_resolution.plugin.dock.saved import Saved
from smlm_resolution.plugin.inspector import Plot
from smlm_resolution.plugin.results import Entry
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.steps import Step, scrolling
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.report.figures.comparison import draw_ranking
from smlm_resolution.report.figures.curves import draw_comparison
from smlm_resolution.report.figures.means import draw_means
from smlm_resolution.report.figures.style import Theme
from smlm_resolution.resolution.result import Estimate, quote

COMPARING = [name for name, analysis in ANALYSES.items() if (analysis.least_tables or 0) > 1]
"""The analyses that set tables against one another. Each has a tab beside the list."""
_HEADINGS = ("Result", "⟨σxy⟩", "95%", "Localizations")
_RANKED_HEADINGS = ("Result", "⟨σxy⟩", "Rank", "Less the first (95%)")
# More curves than this would be a tangle under a long legend.
_MOST_CURVES = 4


class CompareStep(Step):
    """Clicking a result brings it back; ticking it adds it to the plot."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("Compare", "All estimates so far, with their intervals.")
        self._workspace, self._results = workspace, workspace.results
        self._listed: list[Entry] = []
        self._plotted: list[tuple[str, Estimate]] = []
        self._ticking = False
        self.ranking: Comparison | None = None
        self.count = Line()
        self.saved = Saved(workspace)
        self.list = _table()
        self.canvas = Canvas(
            workspace.viewer, "Each estimate is listed above.\nTick the ones to compare.", min_height=150
        )
        self.rename = button("Rename", "Give the selected result another name.", self._rename)
        self.remove = button("Remove", "Take the selected result off the list.", self._remove)
        self.save = button("Save list…", "Save the ticked results as a spreadsheet.", self._ask_to_save)
        self.status = Status()
        self.rank = button(
            "Which is sharper?", "Rank the ticked results, with an interval for each difference.", self._rank
        )
        buttons = row(self.rank, QWidget(), self.rename, self.remove, self.save, stretch=1)
        body = stack(
            QWidget(), self.saved.status, self.list, buttons, self.status, self.canvas, stretch=4, margin=2
        )
        self.pages = {ANALYSES[name].title: Page(workspace, ANALYSES[name]) for name in COMPARING}
        for page in self.pages.values():
            page.hold_start()
        others = ((scrolling(page), title, page.about) for title, page in self.pages.items())
        self.tabs = tabs((scrolling(body), "Results", "All estimates so far."), *others)
        self.tabs.setTabBarAutoHide(True)
        self.build(self.tabs, row(self.count, self.saved.open))
        self.saved.status.spoke.connect(partial(self.tabs.setCurrentIndex, 0))
        self._refresh()
        self.list.cellClicked.connect(self._clicked)
        self.list.itemChanged.connect(self._edited)
        self._results.changed.connect(self._refresh)
        workspace.changed.connect(self._refresh)

    def show_page(self, title: str = "") -> None:
        """Show an analysis's page, or else the list."""
        self.tabs.setCurrentIndex(["", *self.pages].index(title))
        self.open_page()

    def _refresh(self) -> None:
        entries, (shown, stale) = self._results.of(), self._workspace.on_show()
        self.count.setText(f"{len(entries) or 'No'} result{'s' * (len(entries) != 1)}")
        self.list.blockSignals(True)
        self._listed = entries
        if (ticked := [(entry.name, entry.result) for entry in self._ticked()]) != self._plotted:
            self._plotted, self.ranking = ticked, None
            self.status.job.cancel()
            self.status.clear()
            plot = Plot("Comparison", partial(_draw, ticked), source=self._workspace.source)
            self.canvas.plot(plot if ticked else None)
        compared = self._compared()
        self.list.setHorizontalHeaderLabels(_RANKED_HEADINGS if compared else _HEADINGS)
        self.list.setRowCount(len(entries))
        for k, entry in enumerate(entries):
            for column, text in enumerate(_cells(entry, compared)):
                item = self._item(k, column)
                item.setText(text)
                item.setToolTip(plain_tooltip(f"{entry.name}: {entry.result.verdict}"))
            self._item(k, 0).setCheckState(Qt.CheckState.Checked if entry.ticked else Qt.CheckState.Unchecked)
        # A result that is out of date is not selected, so that a click on it brings it back.
        selected = shown if shown in entries and not stale else None
        self.list.setCurrentCell(entries.index(selected) if selected else -1, 0)
        self.list.blockSignals(False)
        rows = self.fontMetrics().lineSpacing() + 4
        self.list.verticalHeader().setDefaultSectionSize(rows)
        self.list.setFixedHeight(
            rows * min(max(len(entries), 2), 7) + self.list.horizontalHeader().sizeHint().height() + 4
        )
        self.rename.enabled = self.remove.enabled = selected is not None
        self.save.enabled, self.rank.enabled = bool(ticked), len(ticked) > 1

    def _ticked(self) -> list[Entry]:
        return [entry for entry in self._listed if entry.ticked and not entry.provisional]

    def _item(self, line: int, column: int) -> QTableWidgetItem:
        if (item := self.list.item(line, column)) is None:
            self.list.setItem(line, column, item := QTableWidgetItem())
            if column:
                item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
        return item

    def _clicked(self, line: int) -> None:
        # A click on the tick box changes nothing else.
        ticking, self._ticking = self._ticking, False
        if not ticking:
            self._workspace.restore(self._listed[line])

    def _edited(self, item: QTableWidgetItem) -> None:
        entry, ticked = self._listed[item.row()], item.checkState() == Qt.CheckState.Checked
        if item.text().strip() != entry.name:
            entry.own_name, entry.passing = item.text().strip(), False
        self._ticking, entry.ticked = ticked != entry.ticked and self.list.underMouse(), ticked
        self._results.refresh()

    def _rename(self) -> None:
        self.list.editItem(self.list.item(self.list.currentRow(), 0))

    def _remove(self) -> None:
        self._results.remove(self._listed[self.list.currentRow()])

    def _rank(self) -> None:
        ticked, inputs = self._ticked(), []
        for entry in ticked:
            if (table := entry.table()) is None:
                self.status.show_error(
                    InputError(f"The table of “{entry.name}” is not open. Untick that result.")
                )
                return
            inputs.append(
                (table.locs, None if entry.areas[0] is None else entry.result.region, entry.settings)
            )
        work = partial(compare_samples, inputs, [entry.name for entry in ticked])
        self.status.job.start(work, partial(self._ranked, self._plotted))

    def _ranked(self, ticked: list[tuple[str, Estimate]], ranking: Comparison) -> None:
        if ticked == self._plotted:
            self.ranking = ranking
            self.status.say(f"{ranking.findings[0]} {ranking.findings[-1]}")
            self.canvas.plot(Plot("Ranking", partial(_draw_ranking, ranking), source=self._workspace.source))
            self._refresh()

    def _compared(self) -> dict[Entry, ComparedTable]:
        return dict(zip(self._ticked(), self.ranking.tables, strict=True)) if self.ranking else {}

    def _ask_to_save(self) -> None:
        compared = self._compared()
        rows = [_record(entry, compared.get(entry)) for entry in self._ticked()]
        write, start = (
            partial(_write_list, rows, self._workspace.source),
            self._workspace.folder / "results.csv",
        )
        saving.ask_to_save(self.status, "Save the list", write, "CSV (*.csv)", start)


def _table() -> Any:
    table: Any = QTableWidget(0, len(_HEADINGS))
    table.setToolTip("Click a result to bring back its table, region and filters. Double-click to rename it.")
    table.setHorizontalHeaderLabels(_HEADINGS)
    table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
    table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
    table.setEditTriggers(QTableWidget.EditTrigger.DoubleClicked)
    table.setStyleSheet(TICK_BOXES)
    table.setWordWrap(False)
    table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
    table.verticalHeader().hide()
    table.verticalHeader().setMinimumSectionSize(1)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    return table


def _cells(entry: Entry, compared: dict[Entry, ComparedTable]) -> tuple[str, ...]:
    result = entry.result
    value, _, interval = quote(result.sigma_xy_nm, result.sigma_xy_ci95_nm).partition(" (95%: ")
    first = entry.name, "≥ " * result.lower_bound + value
    if not compared:
        return (
            *first,
            "provisional" if entry.provisional else interval.rstrip(")"),
            f"{result.n_localizations:,}",
        )
    if (row := compared.get(entry)) is None or entry is next(iter(compared)):
        return *first, str(row.rank) if row else "", ""
    spread = " ({:+.2f} to {:+.2f})".format(*row.difference_ci95_nm) if row.difference_ci95_nm else ""
    return *first, str(row.rank), f"{row.difference_nm:+.2f}{spread}"


def _record(entry: Entry, row: ComparedTable | None) -> dict[str, Any]:
    """A line of the saved list."""
    result, missing = entry.result, (None, None)
    record = {"name": entry.name, "table": entry.table_name, "sigma_xy_nm": result.sigma_xy_nm}
    record |= zip(("ci95_low_nm", "ci95_high_nm"), result.sigma_xy_ci95_nm or missing, strict=True)
    record |= {"lower_bound": result.lower_bound, "n_localizations": result.n_localizations}
    if row is not None:
        record |= {"rank": row.rank, "difference_nm": row.difference_nm}
        record |= zip(
            ("difference_low_nm", "difference_high_nm"), row.difference_ci95_nm or missing, strict=True
        )
    return record | {"warnings": " ".join(warning.code for warning in result.warnings)}


def _draw_ranking(ranking: Comparison, figure: Figure, theme: Theme) -> None:
    draw_ranking(figure.add_subplot(), ranking, theme)


def _draw(results: list[tuple[str, Estimate]], figure: Figure, theme: Theme) -> None:
    (draw_comparison if len(results) <= _MOST_CURVES else draw_means)(figure.add_subplot(), results, theme)


def _write_list(rows: list[dict[str, Any]], protect: Path | None, path: Path) -> None:
    with atomic.writing(path, protect=protect) as temporary:
        temporary.write_bytes(csv_bytes(list(rows[0]), [list(row.values()) for row in rows]))
