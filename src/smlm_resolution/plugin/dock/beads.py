"""Rings in the viewer around the beads that the estimate found."""

from typing import Any

from napari.layers import Points
from qtpy.QtCore import QObject

from smlm_resolution.plugin.units import NM
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.resolution.result import Fiducial

_KEY = "smlm_resolution.beads"


class BeadMarks(QObject):
    """Keeps a Beads layer in step with the current result."""

    def __init__(self, workspace: Workspace, parent: Any) -> None:
        super().__init__(parent)
        self._workspace = workspace
        workspace.results.changed.connect(self._refresh)
        workspace.table_changed.connect(self._refresh)

    def _refresh(self) -> None:
        (entry, _), layers = self._workspace.on_show(), self._workspace.viewer.layers
        old = [layer for layer in layers if _KEY in layer.metadata]
        for layer in old:
            layer.visible = entry is not None
        if entry is None or (beads := entry.estimate.fiducials) == (old[0].metadata[_KEY] if old else ()):
            return
        active = layers.selection.active
        for layer in old:
            layers.remove(layer)
        if beads:
            layers.append(_rings(beads))
        if active in layers:
            layers.selection.active = active


def _rings(beads: tuple[Fiducial, ...]) -> Points:
    return Points(
        [(bead.y_nm, bead.x_nm) for bead in beads],
        name="Beads",
        units=NM,
        features={"localizations": [bead.n_localizations for bead in beads]},
        size=[2 * bead.radius_nm for bead in beads],
        face_color="transparent",
        border_color="#5dff8a",
        border_width=0.1,
        canvas_size_limits=(22, 10_000),
        metadata={_KEY: beads},
    )
