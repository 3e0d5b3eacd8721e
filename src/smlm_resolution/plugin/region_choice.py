"""Which layer holds the region."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer, Shapes
from qtpy.QtCore import QObject, Signal
from shapely.geometry.base import BaseGeometry

from smlm_resolution.plugin import drawing
from smlm_resolution.plugin.drawing import Drawing
from smlm_resolution.plugin.units import NM
from smlm_resolution.report.figures.render import REGION_COLOUR
from smlm_resolution.studies.model import Region

_EDITS = ("data", "set_data", "labels_update", "scale", "translate", "rotate", "shear", "affine", "units")
_LINE_PIXELS = 2


class RegionChoice(QObject):
    """Follows the viewer's Shapes and Labels layers. The Shapes layer that was drawn in last is chosen.

    Attributes
    ----------
    layer, drawing
        The chosen layer, or None for the whole field, and what it holds now.
    changed
        Emitted when the area changes.
    chosen
        Emitted when another layer is chosen.
    """

    changed = Signal()
    chosen = Signal()

    def __init__(self, viewer: ViewerModel, parent: Any) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self.layer: Layer | None = None
        self.drawing = Drawing()
        self._last_seen: dict[Layer, object] = {}
        self._shown: dict[str, Layer] = {}

    def layers(self) -> list[Layer]:
        """The layers that can be chosen."""
        return [layer for layer in self._viewer.layers if layer in self._last_seen]

    def add(self, layer: Layer) -> None:
        """Follow a layer that has joined the viewer."""
        if drawing.can_hold_region(layer):
            self._last_seen[layer] = None
            for name in _EDITS:
                if name in layer.events:
                    layer.events[name].connect(self._edited)
            self._look_at(layer)

    def remove(self, layer: Layer) -> None:
        """Forget a layer that has left the viewer."""
        if layer in self._last_seen:
            del self._last_seen[layer]
            self._shown = {name: shown for name, shown in self._shown.items() if shown is not layer}
            for name in _EDITS:
                if name in layer.events:
                    layer.events[name].disconnect(self._edited)
            if layer is self.layer:
                self.choose(None)

    def choose(self, layer: Layer | None) -> None:
        """Take the region from `layer`, or with None use the whole field."""
        before, self.layer = self.layer, layer
        if before is not layer:
            # Two outlines on screen would leave it unclear which one counts.
            if before in self._last_seen and before is not None and drawing.is_ours(before):
                before.visible = False
            if layer is not None:
                layer.visible = True
            self.chosen.emit()
        self.refresh()

    def refresh(self) -> None:
        """Look at the chosen layer again. A script can change its data without any event."""
        before, self.drawing = self.drawing, drawing.drawing_of(self.layer)
        if self.layer is not None:
            self._last_seen[self.layer] = self.drawing.key
        if self.drawing.key != before.key:
            self.changed.emit()

    def bring_forward(self) -> None:
        """Move the chosen layer above the images."""
        layers = self._viewer.layers
        if self.layer is not None and layers[-1] is not self.layer:
            layers.move(layers.index(self.layer), len(layers))

    def draw(self, shape: str = "polygon") -> None:
        """Hand the user napari's tool for a ``"polygon"``, a ``"rectangle"`` or an ``"ellipse"``."""
        layer = self.layer
        if not isinstance(layer, Shapes) or (
            drawing.is_ready_made(layer) and drawing.NAMES not in layer.metadata
        ):
            empty = (old for old in self.layers() if drawing.is_ours(old) and not old.nshapes)
            layer = next(empty, None) or self._add_layer(None, "Region")
        self.choose(layer)
        self.bring_forward()
        self._viewer.layers.selection.active = layer
        if drawing.is_ours(layer):
            layer.selected_data = set()
            self._thin_lines(layer)
        layer.mode = f"add_{shape}"

    def draw_anew(self) -> None:
        """Draw in an empty layer, and leave the present region as it is."""
        self.choose(None)
        self.draw()

    def finish_drawing(self) -> None:
        """Close a polygon that is still open, and let the user move the shapes."""
        if isinstance(self.layer, Shapes) and self.layer.mode.startswith("add_"):
            self.layer.mode = "select"

    def show(self, region: BaseGeometry | tuple[Region, ...], name: str) -> None:
        """Choose `region`. Its layer replaces the one last shown under `name`, unless that was edited."""
        old = self._shown.get(name)
        if old is not None and drawing.is_unedited(old):
            self._viewer.layers.remove(old)
        active = self._viewer.layers.selection.active
        self._shown[name] = self._add_layer(region, name)
        self.choose(self._shown[name])
        if active is not None:
            self._viewer.layers.selection.active = active

    def choose_area(self, keys: list[object]) -> bool:
        """Choose a layer that holds one of these areas, whole or as one of its shapes, if any does."""
        for layer in [self.layer, None, *self.layers()]:
            held = drawing.drawing_of(layer)
            if any(one.key in keys for one in (held, *held.parts)):
                self.choose(layer)
                return True
        return False

    def adopt(self, layer: Shapes) -> None:
        """Give an empty layer coordinates in nm, as its saved CSV is read, and clear shapes."""
        layer.scale, layer.translate = (1.0,) * layer.ndim, (0.0,) * layer.ndim
        layer.units = (*layer.units[:-2], *NM)
        layer.current_face_color, layer.current_edge_color = "transparent", REGION_COLOUR
        self._thin_lines(layer)

    def _thin_lines(self, layer: Shapes) -> None:
        layer.current_edge_width = _LINE_PIXELS / self._viewer.scene.camera.zoom

    def _add_layer(self, region: BaseGeometry | tuple[Region, ...] | None, name: str) -> Shapes:
        make: Any = drawing.named_shapes_data if isinstance(region, tuple) else drawing.shapes_data
        data, options, _ = make(region, name)
        return self._viewer.add_shapes(data, **options)

    def _edited(self, event: Any) -> None:
        self._look_at(event.source)

    def _look_at(self, layer: Layer) -> None:
        if layer is self.layer:
            self.refresh()
        elif isinstance(layer, Shapes):
            key = drawing.drawing_of(layer).key
            if key is not None and key != self._last_seen[layer]:
                self.choose(layer)
