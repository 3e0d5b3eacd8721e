"""The step that measures: one number, what it is made of, and what would mend it."""

from typing import Any

from matplotlib.axes import Axes
from qtpy.QtWidgets import QLabel, QSizePolicy, QWidget

from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.plugin.canvas import Canvas
from smlm_resolution.plugin.controls import Line, Text, button, row, stack, tabs
from smlm_resolution.plugin.dock.budget_bar import BudgetBar
from smlm_resolution.plugin.dock.details import Details
from smlm_resolution.plugin.dock.estimator import Estimator
from smlm_resolution.plugin.dock.findings import Findings, findings_of
from smlm_resolution.plugin.dock.lag_window import LagWindow
from smlm_resolution.plugin.dock.settings_form import SettingsForm
from smlm_resolution.plugin.dock.table_step import about
from smlm_resolution.plugin.inspector import Inspector, Plot
from smlm_resolution.plugin.plots import plot_of
from smlm_resolution.plugin.results import Entry
from smlm_resolution.plugin.steps import Step, WordsAbove
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.resolution.result import quote

_PANELS = {panel.name: panel for panel in ANALYSES["estimate"].panels}
_HOW = "1. Open a table, or drop one on the viewer.\n2. Draw a region, if you want one.\n3. Click Estimate."
# The first tab has room for a second plot in a step that is this many pixels high.
_TALL = 640


class EstimateStep(Step):
    """The button and the number stay in sight on every page."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("Resolution", "What the number is made of, its plots, and the settings.")
        self._workspace, viewer = workspace, workspace.viewer
        self._shown: dict[str, object] = {}
        self.estimator = Estimator(workspace)
        self.headline = Line()
        self.headline.setStyleSheet(
            "QLabel { font-size: 13pt; font-weight: 600; } QLabel:disabled { color: gray; }"
        )
        self.headline.setToolTip(
            "The resolution along one axis, with its 95% interval. Select it to copy it."
        )
        self.alert = QLabel()
        self.alert.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.alert.setStyleSheet("color: #e3a017; font-weight: 600;")
        self.alert.setToolTip("Read the warnings under Resolution before you quote this number.")
        self.notice = Text(tint="notice")
        self.budget, self.findings = BudgetBar(viewer), Findings()
        self.motion = Canvas(viewer, _HOW)
        self.motion.setToolTip("Click a time to see only those frames in the image, and again to see all.")
        self._budget_window: Inspector | None = None
        self.sigma, self.delta_g = Canvas(viewer, _HOW, min_height=170), Canvas(viewer, _HOW)
        self.sigma.setToolTip(
            "A flat curve means that nothing moved. Click a lag to see where its width came from."
        )
        self.delta_g.setToolTip(
            "One molecule's repeats, without the structure. Click to step through the lags."
        )
        self.details, self.settings = Details(), SettingsForm(workspace)
        self.lag_window: LagWindow | None = None
        self.inspect = button("Each lag…", "Step through the lags in a large window.", self._inspect)
        self.enlarge = button(
            "Large…", "Open this plot large, with zoom, values, copy and save.", self._enlarge
        )
        words = self.estimator.status, self.notice, self.budget, self.findings
        self.words = WordsAbove(stack(QWidget(), *words, QWidget(), stretch=len(words)), self.sigma)
        self.tabs = tabs(
            (self.words, "Result", "What the number means."),
            (self.delta_g, "Δg", "The correlations that the widths were fitted to."),
            (self.motion, "Drift", "The drift that the estimate found."),
            (self.details, "Details", "The other numbers, what was assumed, and a methods paragraph."),
            (self.settings, "Settings", "Typed filters, and the method. The defaults suit most tables."),
        )
        corner = row(self.inspect, self.enlarge)
        corner.setStyleSheet("QPushButton { padding: 1px 5px; margin-bottom: 2px; min-height: 0; }")
        self.tabs.setCornerWidget(corner)
        number = row(self.headline, self.alert)
        number.setContentsMargins(6, 0, 0, 0)
        self.build(self.tabs, pinned=[self.estimator, number])
        self.estimator.status.spoke.connect(self.show_result_tab)
        self.budget.clicked.connect(self._enlarge_budget)
        self.tabs.currentChanged.connect(self._refresh)
        for signal in (workspace.results.changed, workspace.changed, workspace.zoom.changed):
            signal.connect(self._refresh)
        self._refresh()

    def show_result_tab(self) -> None:
        self.tabs.setCurrentIndex(0)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._refresh()

    def _refresh(self) -> None:
        workspace, (entry, stale) = self._workspace, self._workspace.on_show()
        current = entry if entry is not None and not stale else None
        findings = (
            findings_of(current.result, current.areas[:1] != [None])
            if current and not current.provisional
            else []
        )
        self.findings.show_findings(findings)
        self.findings.setEnabled(workspace.table is not None)
        warnings = sum(finding.tint == "warning" for finding in findings)
        self.alert.setText(f"⚠ {warnings}" if warnings else "")
        self.headline.setText(_headline(entry, stale))
        self.headline.setEnabled(current is not None and not current.provisional)
        self.notice.say(self._notice(entry, stale))
        self.inspect.enabled = entry is not None
        self.enlarge.enabled = entry is not None and self._canvas() is not None
        for canvas in (self.sigma, self.delta_g, self.motion):
            canvas.fade(bool(stale))
        tall = self.height() > _TALL
        final = current.result if current and not current.provisional else None
        if self._changed("words", final):
            self.details.show_result(final)
            self.budget.show_result(final)
            if self._budget_window is not None:
                self._budget_window.plot(self._budget_plot())
        if self._changed("curves", entry and entry.result, tall):
            self._plot(entry, tall)
        if self._changed("motion", entry and entry.result, workspace.zoom.look.frames):
            self.motion.plot(plot_of(workspace, entry, "Drift", [_PANELS["motion"]]))
        if self.lag_window is not None:
            self.lag_window.follow(entry)

    def _changed(self, part: str, *shown: object) -> bool:
        """Whether a part is to show something else than before. A dragged region asks this at every step."""
        before, self._shown[part] = self._shown.get(part), shown
        return shown != before

    def _budget_plot(self) -> Plot | None:
        entry = self._workspace.on_show()[0] if self.budget.shares else None
        return plot_of(self._workspace, entry, "Budget", [_PANELS["budget"]])

    def _enlarge_budget(self) -> None:
        self._budget_window = self._budget_window or Inspector(self._workspace.viewer, self)
        self._budget_window.open()
        self._budget_window.plot(self._budget_plot())

    def _plot(self, entry: Entry | None, tall: bool) -> None:
        for canvas, title, names in (
            (self.sigma, "σxy(τ)", ("sigma", "delta_g")),
            (self.delta_g, "Δg", ("delta_g", "g")),
        ):
            panels = [_PANELS[name] for name in names[: 1 + tall]]
            canvas.plot(plot_of(self._workspace, entry, title, panels, self._plot_clicked))

    def _notice(self, entry: Entry | None, stale: str) -> str:
        if entry is None:
            return about(self._workspace.table.locs) if self._workspace.table else ""
        if stale:
            return f"Out of date: {stale} changed. Click Estimate."
        if entry.table() is None:
            return f"This is the result “{entry.name}”. {entry.why_no_table or 'Its table is not open.'}"
        if entry.provisional:
            return (
                "Provisional: the number may change, and cannot be exported until Estimate has run through."
            )
        if self._workspace.regions.drawing.key not in entry.areas:
            return f"This is the result of {entry.region_name} alone."
        return ""

    def _canvas(self) -> Canvas | None:
        page: Any = self.tabs.currentWidget()
        return self.sigma if not self.tabs.currentIndex() else page if isinstance(page, Canvas) else None

    def _enlarge(self) -> None:
        if (canvas := self._canvas()) is not None:
            canvas.enlarge()

    def _plot_clicked(self, ax: Axes, x: float, y: float) -> bool:
        self._inspect(x if ax.get_gid() == "sigma" else None)
        return True

    def _inspect(self, tau: float | None = None) -> None:
        if (entry := self._workspace.on_show()[0]) is not None:
            self.lag_window = self.lag_window or LagWindow(self._workspace.viewer, self)
            self.lag_window.inspect(entry, tau)


def _headline(entry: Entry | None, stale: str) -> str:
    """Only a number that may be quoted has the quoted form."""
    if entry is None:
        return "No result yet"
    if stale or entry.provisional:
        return f"{'Out of date' if stale else 'Provisional'}: {quote(entry.result.sigma_xy_nm)}"
    return entry.result.headline
