"""The step that draws, loads and saves the region."""

from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QWidget

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress
from smlm_resolution.io.region_files import write_region
from smlm_resolution.plugin.controls import Text, button, caption, choose_path, combo, mirror, row, stack
from smlm_resolution.plugin.dock.opener import Opener
from smlm_resolution.plugin.drawing import WHOLE_FIELD, Drawing
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.steps import Step
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.studies.regions import write_regions

_REGION_FILES = "Regions (*.geojson *.json *.csv *.roi *.zip *.yaml);;All files (*)"
_ABOUT = "Enclose what your figure shows. Several shapes count as one region, unless you tick Each shape."


class RegionStep(Step):
    """Mirrors the workspace's region, and passes it the user's choice."""

    def __init__(self, workspace: Workspace, opener: Opener) -> None:
        super().__init__("Region", "Rectangles, ellipses and region files.")
        self._workspace, self._opener = workspace, opener
        regions = workspace.regions
        self.region = combo("Region", "The Shapes or Labels layer that holds the region.", self._regions)
        self.draw = button(
            "Draw region",
            "Click a polygon's corners in the image, and double-click the last. You can draw several.",
            regions.draw,
        )
        tools = row(
            button("Rectangle", "Drag a rectangle in the image.", partial(regions.draw, "rectangle")),
            button("Ellipse", "Drag an ellipse in the image.", partial(regions.draw, "ellipse")),
            button("New region", "Start another region, and keep this one in its layer.", regions.draw_anew),
            button(
                "Load…", "GeoJSON, napari's shapes, ImageJ's ROIs or Picasso's picks.", self._choose_region
            ),
            button("Save…", "Save the region as GeoJSON, in nm.", self._choose_target),
            stretch=-1,
        )
        self.status = Status()
        body = stack(QWidget(), tools, self.status, Text(_ABOUT), QWidget(), stretch=3, margin=2)
        self.build(body, pinned=[row(caption("Region"), self.region, self.draw, stretch=1)])
        self._show_layers()
        self.region.changed.connect(self._region_chosen)
        workspace.changed.connect(self.status.clear)
        workspace.layers_changed.connect(self._show_layers)

    def save_region(self, path: Path) -> None:
        """Write the chosen region as GeoJSON."""
        drawn = self._workspace.regions.drawing
        self.status.job.start(partial(_write, drawn, path), lambda _: self.status.say(f"Saved {path}."))

    def _choose_region(self) -> None:
        choose_path(
            self, "Load a region", self._opener.open_region, kinds=_REGION_FILES, start=self._workspace.folder
        )

    def _choose_target(self) -> None:
        workspace = self._workspace
        workspace.regions.finish_drawing()
        if workspace.regions.drawing.key is None:
            self.status.show_error(InputError("There is no region to save. Click Draw region first."))
            return
        # Under the table's name, where it is found again.
        start = (workspace.source or workspace.folder / "region").with_suffix(".geojson")
        choose_path(self, "Save the region", self.save_region, mode="save", kinds="*.geojson", start=start)

    def _regions(self, box: ComboBox) -> list[tuple[str, Any]]:
        return [(WHOLE_FIELD, None), *((layer.name, layer) for layer in self._workspace.regions.layers())]

    def _show_layers(self) -> None:
        mirror(self.region, self._workspace.regions.layer)

    def _region_chosen(self) -> None:
        self._workspace.regions.choose(self.region.value)
        self._workspace.regions.bring_forward()


def _write(drawn: Drawing, path: Path, progress: Progress) -> None:
    if drawn.parts:
        write_regions({part.name: part.region() for part in drawn.parts}, path)
    else:
        write_region(drawn.region(), path)
