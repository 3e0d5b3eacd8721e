"""The comparison of a study's conditions."""

from functools import partial
from typing import Any

from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QLabel, QWidget

from smlm_resolution.plugin.canvas import Canvas
from smlm_resolution.plugin.controls import Text, combo, mirror, plain_tooltip, row, stack
from smlm_resolution.plugin.inspector import Plot
from smlm_resolution.plugin.steps import WordsAbove
from smlm_resolution.plugin.study.session import StudySession
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.studies.choices import with_reference
from smlm_resolution.studies.figures import StudyPlot, plots_of


class ConditionsPage(QWidget):
    """One measure at a time, with its verdicts and all of the study's warnings."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._session = workspace.helper(StudySession)
        self._plots: dict[str, StudyPlot] = {}
        self._plotted: object = None
        self.measure = combo("Measure", "The number or the curve to compare.", self._measures)
        self.reference = combo(
            "Reference", "The condition that the others are compared with.", self._conditions
        )
        self.verdicts, self.warnings = Text(), Text(tint="warning")
        self.canvas = Canvas(workspace.viewer, "Click Run all to compare the conditions.", min_height=230)
        words = stack(QWidget(), self.verdicts, self.warnings, QWidget(), stretch=2)
        choices = row(self.measure, QLabel("against"), self.reference)
        layout: Any = choices.layout()
        layout.setStretch(2, 1)
        stack(self, choices, WordsAbove(words, self.canvas), stretch=1, margin=2)
        self._refresh()
        self.measure.changed.connect(self._show_measure)
        self.reference.changed.connect(self._reference_chosen)
        self._session.changed.connect(self._refresh)

    def _measures(self, box: ComboBox) -> list[tuple[str, str]]:
        return [(plot.title, name) for name, plot in self._plots.items()]

    def _conditions(self, box: ComboBox) -> list[str]:
        return sorted(self._session.result.study.conditions) if self._session.result else []

    def _refresh(self) -> None:
        result = self._session.result
        self._plots = {plot.name: plot for plot in plots_of(result)} if result else {}
        mirror(self.measure, self.measure.value)
        mirror(self.reference, next(iter(result.study.conditions), None) if result else None)
        self.warnings.say(
            "\n".join(f"⚠ {one.message}" for one in result.warnings) if result and self._plots else ""
        )
        self._show_measure()

    def _show_measure(self) -> None:
        result, plot = self._session.result, self._plots.get(self.measure.value)
        if result is None or plot is None:
            self._plotted = None
            self.verdicts.say("")
            self.canvas.plot(None)
            return
        own = [one.verdict for one in result.compared if one.measure.key == plot.name]
        self.verdicts.say("\n".join([*own, *result.tallies] if result.compared else result.findings))
        outcomes = [(one.cell, one.whole.outcomes) for one in result.states]
        if (plotted := (plot.name, result.study.conditions, outcomes)) != self._plotted:
            self._plotted = plotted
            self.canvas.plot(Plot(plot.title, plot.draw, source=result.file))
            self.canvas.setToolTip(plain_tooltip(f"{plot.caption} Click to open it large."))

    def _reference_chosen(self) -> None:
        self._session.edit(partial(with_reference, condition=self.reference.value))
