"""The tab that corrects drift."""

import weakref
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from smlm_resolution.drift.correction import DriftCorrection, undrift
from smlm_resolution.figures.drift import draw_before_after, draw_trajectory
from smlm_resolution.figures.panels import two_axes
from smlm_resolution.figures.style import Theme
from smlm_resolution.plugin import tables
from smlm_resolution.plugin.analyses.tab import AnalysisTab, Export, Number
from smlm_resolution.plugin.tables import LayerData, Table
from smlm_resolution.plugin.workspace import Inputs, Workspace
from smlm_resolution.progress import Progress, part
from smlm_resolution.selection import filtered

_CSV = "CSV (*.csv)"


class DriftTab(AnalysisTab):
    """Adds the corrected table, and makes it the one to work on. A second run starts from the original."""

    title = "Drift"
    about = "Finds the drift in the region, and makes a new table without it."
    action = "Correct drift"
    numbers = (
        Number(
            "window_frames",
            "Window (frames)",
            "automatic",
            "The time between the drift's corners. Too short a window makes σxy look better than it is.",
            whole=True,
        ),
    )
    own_exports = (
        Export("Corrected table", " undrifted.csv", _CSV, DriftCorrection.write_table),
        Export("Drift in every frame", " drift.csv", _CSV, DriftCorrection.write_drift),
    )
    saved_inches = (7, 2.9)
    least_height = 340

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._originals: weakref.WeakKeyDictionary[Table, weakref.ref[Table]] = weakref.WeakKeyDictionary()

    def run(self) -> None:
        table = self.workspace.table
        if (
            table
            and table in self._originals
            and (layer := self.workspace.layer_of(self._originals[table]()))
        ):
            self.workspace.choose_table(layer)
        super().run()

    def analyse(
        self, inputs: Inputs, progress: Progress, **options: Any
    ) -> tuple[DriftCorrection, list[LayerData]]:
        measured, roi = inputs.load()
        result = undrift(
            measured, roi, seed=inputs.settings.seed, progress=part(progress, 0, 0.95), **options
        )
        # The channel and the quality filters choose where the drift is measured, not what is corrected.
        whole = filtered(inputs.table.locs, frames=inputs.settings.frames)
        if len(whole) > len(measured):
            note = "Rows that the channel and quality filters leave out were corrected too."
            result = replace(result, locs=result.trajectory.removed_from(whole), notes=(*result.notes, note))
        progress(0.95, "Rendering")
        return result, tables.layer_data(result.locs, f"{inputs.name} undrifted") if result.corrected else []

    def show_in_viewer(self, outcome: tuple[DriftCorrection, list[LayerData]]) -> DriftCorrection:
        (result, layers), original = outcome, self.workspace.table
        if layers and original is not None:
            self.workspace.add_table(layers, keep_region=True)
            assert self.workspace.table is not None
            self._originals[self.workspace.table] = weakref.ref(original)
        return result

    def draw(self, figure: Figure, result: DriftCorrection, theme: Theme) -> None:
        first, second = two_axes(figure)
        draw_trajectory(first, result, theme)
        draw_before_after(second, result, theme)
