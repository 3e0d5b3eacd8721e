"""Keeps napari's layer list in step with the tables."""

import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes
from qtpy.QtCore import QObject, QTimer, Signal

from smlm_resolution.plugin.tables import OpenTable, frame_feature, table_from_points, table_in

_POINT_EDITS = ("data", "features", "scale", "translate", "rotate", "shear", "affine", "units")
# napari takes a tenth of a second or two to add a layer. The window is painted between two of them.
_BREATH_MS = 25


class TableLayers(QObject):
    """Tells the workspace what happens in the layer list, and changes the list for it.

    Attributes
    ----------
    pointed_at
        Emitted with a table's layer when the user selects or shows one of that table's layers.
    edited
        Emitted with a user's own Points layer when it changes.
    settled
        Emitted once napari has done with adding and removing layers.
    """

    added = Signal(object)
    removed = Signal(object)
    pointed_at = Signal(object)
    edited = Signal(object)
    renamed = Signal()
    settled = Signal()

    def __init__(self, viewer: ViewerModel, parent: Any) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self._own_tables: WeakKeyDictionary[Layer, OpenTable] = WeakKeyDictionary()
        self._closed: list[OpenTable] = []
        self._front: Layer | None = None
        # napari moves the selection when a layer comes or goes, which is no wish of the user's.
        self._deaf = False
        self._waiting: deque[Callable[[], object]] = deque()
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_BREATH_MS)
        self._timer.timeout.connect(self._next)
        self._settling = QTimer(self)
        self._settling.setSingleShot(True)
        self._settling.timeout.connect(self._settle)

    @property
    def busy(self) -> bool:
        """Whether layers are still to come or go."""
        return bool(self._waiting) or self._settling.isActive()

    def follow(self) -> None:
        """Announce the layers that are there, and from now on every change."""
        layers = self._viewer.layers
        for layer in list(layers):
            self._add(layer)
        layers.events.inserting.connect(self._unsettle)
        layers.events.removing.connect(self._unsettle)
        layers.events.inserted.connect(self._inserted, position="last")
        layers.events.removed.connect(self._removed, position="last")
        layers.events.renamed.connect(self._renamed)
        layers.selection.events.active.connect(self._selected)

    def listed(self) -> list[Layer]:
        """One layer for each open table: its image if it has one."""
        found: dict[object, Layer] = {}
        for layer in sorted(self._viewer.layers, key=lambda layer: not isinstance(layer, Image)):
            table = table_in(layer)
            if (table is not None and table not in self._closed) or frame_feature(layer):
                found.setdefault(table or layer, layer)
        return list(found.values())

    def table_of(self, layer: Layer) -> OpenTable:
        """A listed layer's table. Raises InputError for a user's Points layer that gives none."""
        if (table := table_in(layer) or self._own_tables.get(layer)) is None:
            table = self._own_tables[layer] = table_from_points(layer)
        return table

    def add(self, layers: list[Layer], then: Callable[[], object]) -> None:
        """Add layers one by one, and then call `then`."""
        self._waiting += [*(partial(self._append, layer) for layer in layers), then]
        self._timer.start()

    def remove(self, layer: Layer) -> None:
        """Remove a layer in its turn."""
        self._waiting.append(partial(self._discard, layer))
        self._timer.start()

    def close(self, table: OpenTable) -> None:
        """Remove a table's layers."""
        for layer in [layer for layer in self._viewer.layers if table_in(layer) is table]:
            self._viewer.layers.remove(layer)

    def bring_forward(self, chosen: Layer | None, *, select: bool = True) -> None:
        """Show one table, and hide the others but those that the user has set to add up."""
        deaf, self._deaf, self._front = self._deaf, True, chosen
        table, selection = table_in(chosen) if chosen is not None else None, self._viewer.layers.selection
        if chosen is not None and table is not None:
            chosen.visible = True
        for layer in self._viewer.layers:
            if table_in(layer) not in (None, table) and layer.blending != "additive":
                layer.visible = False
        if select and chosen is not None and not deaf:
            active = selection.active
            if active is not None and table_in(active) not in (None, table):
                selection.active = chosen
        self._deaf = deaf

    def name_by_folder(self, stem: str) -> None:
        """Name the tables whose files have this one name, as ``control/cell1`` and ``treated/cell1``."""
        files = {layer: table.locs.source.path for layer in self.listed() if (table := table_in(layer))}
        alike = {layer: file for layer, file in files.items() if file is not None and file.stem == stem}
        if len({file.parent.name for file in alike.values()}) > 1:
            for layer, file in alike.items():
                if re.fullmatch(rf"{re.escape(stem)}( \[\d+\])?", layer.name):
                    layer.name = f"{file.parent.name}/{stem}"

    def inherits_scale(self, layer: Layer) -> bool:
        """Whether this is an empty Shapes layer that napari's button has scaled like a table's image."""
        if not isinstance(layer, Shapes) or layer.nshapes:
            return False
        images = [one for one in self._viewer.layers if isinstance(one, Image) and table_in(one)]
        return any(np.allclose(layer.scale[-2:], image.scale, rtol=1e-6) for image in images)

    def _next(self) -> None:
        with suppress(ReferenceError):
            self._waiting.popleft()()
            if self._waiting:
                self._timer.start()

    def _append(self, layer: Layer) -> None:
        # The table may have been closed before its last layer came.
        if isinstance(layer, Image) or table_in(layer) in (None, *map(table_in, self.listed())):
            self._viewer.layers.append(layer)

    def _discard(self, layer: Layer) -> None:
        if layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _unsettle(self, event: Any = None) -> None:
        self._deaf = True
        self._settling.start()

    def _settle(self) -> None:
        """Remove what is left of closed tables, and select an image in place of its hidden points."""
        with suppress(ReferenceError):
            for table in list(self._closed):
                self.close(table)
            self._closed.clear()
            layers = self._viewer.layers
            active = layers.selection.active
            if active is not None and table_in(active) and not active.visible and self._front in layers:
                layers.selection.active = self._front
            self.settled.emit()
        self._deaf = False

    def _inserted(self, event: Any) -> None:
        self._add(event.value)

    def _add(self, layer: Layer) -> None:
        if table_in(layer) is not None:
            layer.events.visible.connect(self._shown)
            # Its first drawing takes as long as the image's, so it waits for its own turn.
            self._waiting.appendleft(self._show_scale_bar) if self._waiting else self._show_scale_bar()
        elif "features" in layer.events and not isinstance(layer, Shapes):
            for name in _POINT_EDITS:
                if name in layer.events:
                    layer.events[name].connect(self._edited)
        self.added.emit(layer)

    def _show_scale_bar(self) -> None:
        self._viewer.canvas.overlays.scale_bar.visible = True

    def _removed(self, event: Any) -> None:
        layer, table = event.value, table_in(event.value)
        images = [one for one in self._viewer.layers if isinstance(one, Image)]
        if table is not None and isinstance(layer, Image) and table not in map(table_in, images):
            self._closed.append(table)
        self._front = None if layer is self._front else self._front
        self.removed.emit(layer)

    def _renamed(self, event: Any) -> None:
        self.renamed.emit()

    def _edited(self, event: Any) -> None:
        self._own_tables.pop(event.source, None)
        self.edited.emit(event.source)

    def _selected(self, event: Any) -> None:
        self._point_at(event.value)

    def _shown(self, event: Any) -> None:
        if event.source.visible and event.source.blending != "additive":
            self._point_at(event.source)

    def _point_at(self, layer: Layer | None) -> None:
        if layer is not None and not self._deaf:
            table = table_in(layer)
            for listed in self.listed():
                if (listed is layer or (table and table_in(listed) is table)) and listed is not self._front:
                    self.pointed_at.emit(listed)
