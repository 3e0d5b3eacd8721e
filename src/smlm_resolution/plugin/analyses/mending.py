"""The page of an analysis that makes a better table."""

import weakref
from contextlib import suppress
from dataclasses import replace
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import Signal

from smlm_resolution._support.progress import Progress, part
from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.plugin import tables
from smlm_resolution.plugin.analyses.page import Page
from smlm_resolution.plugin.results import Entry
from smlm_resolution.plugin.workspace import Inputs

MENDING = {
    name: output.stem
    for name, analysis in ANALYSES.items()
    for output in analysis.outputs
    if output.method == "write_table"
}
"""The analyses that make a table, each with the word that is added to that table's name."""


class MendingPage(Page):
    """Adds the new table, and makes it the one to work on. A second run starts from the original.

    The entry of a result that made a table belongs to that table, whatever its region, so it has no areas.
    """

    mended = Signal()
    takes_versions = False

    def on_show(self) -> tuple[Entry | None, str]:
        """Such a result is shown with the original too."""
        entry, stale = super().on_show()
        if entry is not None and entry.areas and (not stale or entry is self.workspace.results.picked):
            return entry, ""
        made = self._that_made(self.workspace.table) or self._that_made(self.workspace.other_version())
        return (made, "") if made else (entry, stale)

    def inputs(self) -> Inputs:
        inputs, opened = super().inputs(), self.workspace.open_tables()
        original = inputs.table.original()
        if self._that_made(inputs.table) and original is not None and original in opened:
            return replace(inputs, table=original, name=opened[original].name)
        return inputs

    def analyse(self, inputs: Inputs, progress: Progress, **options: Any) -> tuple[Any, list[Layer]]:
        result, _ = super().analyse(inputs, part(progress, 0, 0.95), **options)
        progress(0.95, "Drawing the image")
        if not getattr(result, "corrected", True):
            return result, []
        return result, tables.layers_for(
            result.locs, f"{inputs.name} {MENDING[self.analysis.name]}", inputs.table
        )

    def finished(self, inputs: Inputs, outcome: tuple[Any, list[Layer]]) -> None:
        result, layers = outcome
        if not layers or (table := tables.table_in(layers[0])) is None:
            super().finished(inputs, outcome)
            return
        name = layers[0].name
        self.workspace.results.add(
            replace(inputs.entry(result), table=weakref.ref(table), table_name=name, areas=[])
        )
        self.workspace.corrected.emit(inputs, result, table)
        self.workspace.add_table(layers, self._added)

    def _that_made(self, table: tables.OpenTable | None) -> Entry | None:
        own = self.workspace.results.of(self.analysis.name)
        return next((entry for entry in own if table and entry.table() is table and not entry.areas), None)

    def _added(self) -> None:
        # The dock may have been closed meanwhile.
        with suppress(RuntimeError):
            self.mended.emit()
