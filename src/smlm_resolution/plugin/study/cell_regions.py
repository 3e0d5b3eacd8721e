"""The layers that hold the regions of the cell on show."""

from contextlib import suppress
from functools import partial

from napari.layers import Layer, Shapes
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution.plugin import drawing
from smlm_resolution.plugin.drawing import NAMES, Drawing, ShapeNames
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.studies.model import Cell, Region
from smlm_resolution.studies.regions import Unit, redrawn

Drawn = dict[str, Drawing]


class CellRegions:
    """Whatever is drawn or loaded while a cell is on show is one of its regions.

    Deleting a shape deletes its region. Deleting a whole layer does not.
    """

    def __init__(self, workspace: Workspace, regions: tuple[Region, ...], unit: Unit | None) -> None:
        self._workspace, self._unit = workspace, unit
        self._seen: dict[Layer, Drawn] = {}
        layers = workspace.regions.layers()
        self._others = {layer for layer in layers if not isinstance(layer, Shapes) or layer.nshapes}
        if regions:
            workspace.regions.show(regions, "Regions")
            assert workspace.regions.layer is not None
            self._seen[workspace.regions.layer] = _drawn_in(workspace.regions.layer)
        else:
            workspace.regions.choose(None)

    @property
    def drawn(self) -> Drawn:
        """Each region by name, as it was last taken."""
        return {name: one for own in self._seen.values() for name, one in own.items()}

    def choices(self) -> list[Drawing]:
        """All that can be chosen and measured: each layer as a whole, and each of its regions."""
        wholes = [drawing.drawing_of(layer) for layer in self._layers()]
        return [one for whole in wholes for one in (whole, *whole.parts) if one.key is not None]

    def follow_choice(self) -> None:
        """Take on the chosen layer, unless it is an earlier one's or only shows an old result."""
        layer = self._workspace.regions.layer
        if layer is None or layer in self._seen or layer in self._others:
            return
        if NAMES in layer.metadata or not drawing.is_ready_made(layer):
            if isinstance(layer, Shapes) and NAMES not in layer.metadata:
                layer.metadata[NAMES] = ShapeNames(taken=set(self.drawn))
            self._seen[layer] = {}

    def take_change(self) -> "partial[Cell] | None":
        """What the user has drawn since the last call, as a change to the cell."""
        before = self.drawn
        for layer in self._layers():
            if NAMES in layer.metadata:
                layer.metadata[NAMES].taken = self.drawn.keys() - self._seen[layer].keys()
            self._seen[layer] = _drawn_in(layer)
        after = self.drawn
        if {name: one.key for name, one in before.items()} == {name: one.key for name, one in after.items()}:
            return None
        return partial(_redrawn, before, after, self._unit)

    def rename(self, old: str, new: str) -> None:
        """Raises InputError for a name that cannot be used."""
        if not new or new in self.drawn:
            raise InputError("Each region of a cell needs a name of its own. Choose another.")
        for layer in self._layers():
            if (names := layer.metadata.get(NAMES)) is not None:
                names.shapes = [(key, new if name == old else name) for key, name in names.shapes]
        self._workspace.regions.refresh()

    def close(self) -> None:
        """The study holds the shapes, so their layers go. Painted labels may serve other work, and stay."""
        for layer in self._layers():
            if isinstance(layer, Shapes):
                self._workspace.viewer.layers.remove(layer)

    def _layers(self) -> list[Layer]:
        return [layer for layer in self._seen if layer in self._workspace.viewer.layers]


def _drawn_in(layer: Layer) -> Drawn:
    whole = drawing.drawing_of(layer)
    return {one.name: one for one in whole.parts or [whole] if one.key is not None}


def _redrawn(before: Drawn, after: Drawn, unit: Unit | None, cell: Cell) -> Cell:
    return redrawn(cell, _areas(before), _areas(after), unit)


def _areas(drawn: Drawn) -> dict[str, BaseGeometry]:
    areas = {}
    for name, one in drawn.items():
        # A polygon that is still being drawn may have no area yet.
        with suppress(InputError):
            areas[name] = one.region()
    return areas
