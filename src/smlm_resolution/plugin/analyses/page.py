"""An analysis's page, built from its declaration."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, LineEdit, PushButton
from napari.layers import Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QMenu, QWidget

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress
from smlm_resolution.options.catalogue import TABLE_ENDINGS, Analysis
from smlm_resolution.options.kinds import File
from smlm_resolution.options.settings import Settings
from smlm_resolution.plugin import saving
from smlm_resolution.plugin.analyses.layers import ResultLayers, layer_for
from smlm_resolution.plugin.analyses.other_tables import OtherTables
from smlm_resolution.plugin.canvas import Canvas
from smlm_resolution.plugin.controls import MAIN_BUTTON, PICTURES, Text, button, file_name, form, row, stack
from smlm_resolution.plugin.fields import control_for, in_dock_words, show_unit, show_value, value_of
from smlm_resolution.plugin.plots import plot_of
from smlm_resolution.plugin.results import Entry, dealt_with
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.workspace import Inputs, Workspace
from smlm_resolution.report.figures.files import save_figure
from smlm_resolution.report.figures.results import result_figure

_REPORT = "Result and report"
_LEAST_HEIGHT, _PANEL_HEIGHT = 190, 250


class Page(QWidget):
    """Its results are kept in the workspace. The filters and the estimate's own settings come from there too.

    The step places the button `start`.
    """

    options_edited = Signal()
    takes_versions = True
    """Whether a table's corrected versions can be among its further tables."""

    def __init__(self, workspace: Workspace, analysis: Analysis) -> None:
        super().__init__()
        self.workspace, self.analysis = workspace, analysis
        self.title, self.about = analysis.title, in_dock_words(analysis.about.partition("\n")[0])
        self.options = () if analysis.settings is Settings else analysis.own_options
        self.fields = {option.name: control_for(option) for option in self.options}
        for field in self.fields.values():
            field.changed.connect(self._edited)
            if isinstance(field, LineEdit):
                field.native.returnPressed.connect(self.run)
        self._plotted: object = None
        self.start = button(analysis.action, self.about, self.run)
        self.save = PushButton(text="Save", tooltip="Save the result, its numbers or its plot.")
        self.enlarge = button(
            "Large…", "Open the plot large, with zoom, values, copy and save.", self._enlarge
        )
        self.status, self.saving = Status(), Status()
        self.notice, self.summary, self.warnings, self.notes = (
            Text(tint="notice"),
            Text(),
            Text(tint="warning"),
            Text(),
        )
        self.canvas = Canvas(workspace.viewer, textwrap.fill(self.about, 50))
        self._form = form(*self.fields.values())
        self.others = OtherTables(workspace, self.takes_versions) if analysis.least_tables else None
        self.unfolded = CheckBox(text="Options", tooltip="Show the options. The defaults suit most tables.")
        # One option fits beside the buttons. More, or a file's path, would crowd the plot out.
        wide = len(self.fields) > 1 or any(isinstance(one.kind, File) for one in self.options)
        folded = [self._form.native] * wide
        beside = self.unfolded if folded else self._form.native if self.fields else QWidget()
        self.buttons = row(beside, self.enlarge, self.save)
        words = (self.status, self.saving, self.notice, self.summary, self.warnings)
        parts: Any = (self.buttons, *[self.others] * (self.others is not None), *folded, *words, self.canvas)
        stack(self, *parts, self.notes, stretch=len(parts) - 1, margin=2)
        for options in folded:
            options.hide()
            self.unfolded.native.toggled.connect(options.setVisible)
        self.menu = QMenu(self.save.native)
        self.menu.aboutToShow.connect(self._fill_menu)
        self.save.native.setMenu(self.menu)
        for signal in (workspace.changed, workspace.results.changed, workspace.zoom.changed):
            signal.connect(self.refresh)
        workspace.table_changed.connect(self._table_changed)
        self._table_changed()
        self.refresh()

    @property
    def result(self) -> Any:
        """The result on show, or None."""
        entry, _ = self.on_show()
        return entry and entry.result

    def hold_start(self, *, chief: bool = False) -> None:
        """Show `start` on the page itself, for a step that has no place for it."""
        layout: Any = self.buttons.layout()
        layout.insertWidget(0 if chief else 1, self.start.native)
        if chief:
            self.start.native.setStyleSheet(MAIN_BUTTON)

    def on_show(self) -> tuple[Entry | None, str]:
        return self.workspace.on_show(self.analysis.name)

    def run(self) -> None:
        """Start on the present inputs, in place of any run in hand."""
        self.status.job.cancel()
        self.workspace.regions.finish_drawing()
        try:
            options = self.chosen_options()
            inputs = self.inputs()
        except InputError as error:
            self.status.show_error(error)
            return
        self.status.job.start(partial(self.analyse, inputs, **options), partial(self.finished, inputs))

    def chosen_options(self) -> dict[str, Any]:
        """The analysis's own keyword arguments. Raises InputError for one that cannot be used."""
        return {one.name: value_of(one, self.fields[one.name], self.workspace.step_s) for one in self.options}

    def show_options(self, values: Mapping[str, Any]) -> None:
        """Set the fields, without announcing it."""
        for one in self.options:
            show_value(one, self.fields[one.name], values.get(one.name, one.default), self.workspace.step_s)
        self._count_options()

    def inputs(self) -> Inputs:
        inputs = replace(self.workspace.inputs(), others=self.others.ticked() if self.others else ())
        if len(inputs.others) + 1 < (self.analysis.least_tables or 0):
            raise InputError("This needs another table. Open it, and tick it in the list above.")
        return inputs

    def analyse(self, inputs: Inputs, progress: Progress, **options: Any) -> tuple[Any, list[Layer]]:
        """The work, in a worker thread: the result, and the layers that show it."""
        settings = inputs.settings.part(self.analysis.settings).to_dict() | options
        tables = [table.locs for table in (inputs.table, *inputs.others)]
        result = self.analysis.function(
            tables if self.analysis.least_tables else tables[0], inputs.roi(), progress=progress, **settings
        )
        return result, [layer for layer in [layer_for(result)] if layer is not None]

    def finished(self, inputs: Inputs, outcome: tuple[Any, list[Layer]]) -> None:
        """List the result, and add its layers."""
        result, layers = outcome
        for layer in layers:
            self.workspace.helper(ResultLayers).show(layer, inputs.table)
        self.workspace.results.picked = None
        self.workspace.results.add(inputs.entry(result))

    def refresh(self) -> None:
        entry, stale = self.on_show()
        self.save.enabled = self.enlarge.enabled = entry is not None
        result = entry.result if entry else None
        grave = [one.message for one in result.warnings if not dealt_with(one, result)] if result else []
        self.summary.say(in_dock_words("\n".join(result.findings)) if result else "")
        self.warnings.say(in_dock_words("\n".join(f"⚠ {message}" for message in grave)))
        self.notes.say(
            in_dock_words(" ".join(one for one in result.remarks if one not in grave)) if result else ""
        )
        self.summary.setEnabled(not stale)
        notice = f"Out of date: {stale} changed. Click {self.analysis.action}." if stale else ""
        self.notice.say(notice or (entry.why_no_table if entry else ""))
        self.canvas.fade(bool(stale))
        if (plotted := entry and (entry.result, self.workspace.zoom.look.frames)) != self._plotted:
            self._plotted = plotted
            # A correction's two plots are its proof, and are seen together. Others lie one under another.
            stacked = len(self.analysis.panels) if entry and self.analysis.name != "undrift" else 1
            self.canvas.setMinimumHeight(_LEAST_HEIGHT if stacked == 1 else stacked * _PANEL_HEIGHT)
            self.canvas.plot(plot_of(self.workspace, entry, self.title, self.analysis.panels))

    def exports(self, result: Any) -> dict[str, tuple[saving.Write, str, str]]:
        """For each entry of the Save menu: how to write it, the kinds of file, and how its name ends."""
        found: dict[str, tuple[saving.Write, str, str]] = {}
        # A result that was opened from its folder has no table to write.
        for output in self.analysis.outputs if getattr(result, "locs", True) is not None else ():
            own = saving.own_ending(result.source) if output.endings == TABLE_ENDINGS else None
            endings = sorted(output.endings, key=lambda ending: ending != own)
            for switch in ("", *output.switches):
                write = partial(getattr(result, output.method), **{switch: True} if switch else {})
                ending = " ".join(filter(None, [switch, output.stem])) + endings[0]
                found[output.label + f" ({switch})" * bool(switch)] = (
                    write,
                    saving.kinds_of(output.label, endings),
                    ending,
                )
        found["Plot"] = partial(_write_plot, result), PICTURES, f"{self.analysis.name}.png"
        found["Numbers as JSON"] = partial(_write_json, result), "JSON (*.json)", f"{self.analysis.name}.json"
        return found

    def _fill_menu(self) -> None:
        self.menu.clear()
        if self.result is not None:
            for text in (*self.exports(self.result), _REPORT):
                self.menu.addAction(f"{text}…", partial(self._ask_to_save, text))

    def _ask_to_save(self, text: str) -> None:
        if (entry := self.on_show()[0]) is None:
            return
        if text == _REPORT:
            saving.ask_to_export(self.saving, entry, self.workspace.folder)
        else:
            write, kinds, ending = self.exports(entry.result)[text]
            start = self.workspace.folder / f"{file_name(entry.name)} {ending}"
            saving.ask_to_save(self.saving, text, write, kinds, start)

    def _edited(self) -> None:
        self._count_options()
        self.options_edited.emit()

    def _count_options(self) -> None:
        """An option that is set must not be out of sight without a trace."""
        try:
            chosen = self.chosen_options()
            values = [chosen[one.name] not in (None, one.default) for one in self.options]
        except InputError:
            values = [True]
        self.unfolded.text = "Options" + " (changed)" * any(values)

    def _enlarge(self) -> None:
        self.canvas.enlarge()

    def _table_changed(self) -> None:
        self.status.job.cancel()
        self.status.clear()
        self.saving.clear()
        for option in self.options:
            label = self.fields[option.name].label
            show_unit(option, self.fields[option.name], self.workspace.step_s)
            # A drift or a map from a file is not used on the next table unasked, nor frames as seconds.
            if option.name == "apply" or label != self.fields[option.name].label:
                show_value(option, self.fields[option.name], option.default)
        self._count_options()


def _write_plot(result: Any, path: Path) -> None:
    save_figure(result_figure(result), path, protect=result.source.path)


def _write_json(result: Any, path: Path) -> None:
    with atomic.writing(path, protect=result.source.path) as temporary:
        temporary.write_text(json.dumps(result.to_dict(), indent=2, allow_nan=False), encoding="ascii")
