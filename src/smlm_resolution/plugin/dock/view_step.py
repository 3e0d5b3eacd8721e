"""The step that shows and filters the table."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QPushButton, QWidget
from superqt import QFlowLayout

from smlm_resolution._support.progress import Progress
from smlm_resolution.options.settings import Filters, Settings
from smlm_resolution.plugin.controls import Line, plain_tooltip, row, stack
from smlm_resolution.plugin.dock.filter_form import FilterForm
from smlm_resolution.plugin.dock.look_form import LookForm
from smlm_resolution.plugin.fields import changes, frames_text
from smlm_resolution.plugin.jobs import Job
from smlm_resolution.plugin.steps import Step
from smlm_resolution.plugin.tables import OpenTable
from smlm_resolution.plugin.workspace import Workspace

_CHIP = (
    "QPushButton {{ background: rgba({0}, 70); border: 1px solid rgb({0}); border-radius: 8px; "
    "padding: 0 6px; min-height: 0; }}"
)
_FILTER, _VIEW = "227, 160, 23", "120, 140, 170"
_WIDEST_CHIP = 300


class ViewStep(Step):
    """`notices` shows each filter and changed setting that is in force. It stays in sight on every page."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("View and filter", "Blur, contrast, slices, and a histogram of any column.")
        self._workspace = workspace
        self._earlier: tuple[str, Filters] | None = None
        self._filters_seen: tuple[str, Filters] | None = None
        self.look = LookForm(workspace)
        self.filter = FilterForm(workspace, self.look.points, self.look.findings)
        self.count = Line()
        self.count.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.job = Job(self)
        self._chips: list[QPushButton] = []
        self._actions: list[Callable[[], object]] = []
        self.notices = QWidget()
        self._flow = QFlowLayout(self.notices)
        self._flow.setContentsMargins(0, 0, 0, 0)
        self._flow.setHorizontalSpacing(4)
        self._flow.setVerticalSpacing(2)
        header = row(self.look.colour, self.count)
        layout: Any = header.layout()
        layout.setStretch(1, 1)
        self.build(stack(QWidget(), self.look, self.filter, stretch=1, margin=2), header)
        workspace.table_changed.connect(self._table_changed)
        workspace.settings_changed.connect(self._refresh)
        workspace.zoom.changed.connect(self._show_chips)
        self.toggled.connect(self._show_chips)
        self._refresh()

    def chips(self) -> list[str]:
        """The text of each chip on show."""
        return [chip.text() for chip in self._chips if not chip.isHidden()]

    def _table_changed(self) -> None:
        if self._filters_seen is not None and self._filters_seen[1] != Filters():
            self._earlier = self._filters_seen
        self.count.setText("")
        self._refresh()

    def _refresh(self) -> None:
        workspace = self._workspace
        if workspace.table is None or workspace.layer is None:
            self.job.cancel()
        else:
            self._filters_seen = workspace.layer.name, replace(workspace.settings.part(Filters), channel=None)
            self.job.follow(partial(_count, workspace.table, workspace.settings), self.count.setText)
        self._show_chips()

    def _show_chips(self) -> None:
        workspace, look = self._workspace, self._workspace.zoom.look
        wanted = [
            (f"{text}  ✕", "Click to take this away.", _FILTER, partial(workspace.set_settings, without))
            for without, text in changes(workspace.settings, workspace.step_s)
        ]
        shown = {
            "frames": look.frames and frames_text(look.frames, workspace.step_s),
            "z_nm": look.z_nm and "z {:,.0f} to {:,.0f} nm".format(*look.z_nm),
        }
        for name, part in shown.items():
            if part:
                whole = partial(workspace.zoom.set_look, **{name: None})
                wanted.append(
                    (f"Showing {part}  ✕", "Only the image is cut. Click to show all.", _VIEW, whole)
                )
        if (
            self._earlier
            and workspace.table
            and self._filters_seen
            and self._filters_seen[1] == Filters()
            and self.is_open
        ):
            name, filters = self._earlier
            again = replace(replace(workspace.settings, **vars(filters)), channel=workspace.settings.channel)
            tooltip = ", ".join(text for _, text in changes(filters.part(Settings)))
            wanted.append(
                (f"Use the filters of {name}", tooltip, _VIEW, partial(workspace.set_settings, again))
            )
        self._actions = [action for *_, action in wanted]
        while len(self._chips) < len(wanted):
            self._chips.append(chip := QPushButton())
            chip.clicked.connect(self._chip_clicked)
            self._flow.addWidget(chip)
        for k, chip in enumerate(self._chips):
            chip.setVisible(k < len(wanted))
            if k < len(wanted):
                text, tooltip, tint, _ = wanted[k]
                short = chip.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, _WIDEST_CHIP)
                chip.setText(short.replace("&", "&&"))
                chip.setToolTip(plain_tooltip(tooltip))
                if chip.styleSheet() != (style := _CHIP.format(tint)):
                    chip.setStyleSheet(style)
        # Its room is kept while the step is open, so that a first cut does not move the histogram.
        self.notices.setMinimumHeight(self.fontMetrics().lineSpacing() + 4)
        self.notices.setVisible(bool(wanted) or self.is_open)

    def _chip_clicked(self) -> None:
        self._actions[self._chips.index(self.sender())]()  # type: ignore[arg-type]


def _count(table: OpenTable, settings: Settings, progress: Progress) -> str:
    kept, total = (
        len(table.kept(settings)),
        table.channels.get(table.channel(settings) or "", len(table.locs)),
    )
    return f"all {total:,} kept" if kept == total else f"{kept:,} kept ({int(1000 * kept / total) / 10:g}%)"
