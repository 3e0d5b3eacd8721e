"""The state of one viewer: its tables, region, settings and results."""

import weakref
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QWidget
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution.options.settings import Selection, Settings
from smlm_resolution.plugin import camera, drawing, tables, units
from smlm_resolution.plugin.drawing import Drawing
from smlm_resolution.plugin.preferences import last_folder, remember
from smlm_resolution.plugin.region_choice import RegionChoice
from smlm_resolution.plugin.results import Entry, Results
from smlm_resolution.plugin.table_layers import TableLayers
from smlm_resolution.plugin.tables import OpenTable
from smlm_resolution.plugin.warming import warm_up_once
from smlm_resolution.plugin.zoom import Zoom
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.table.filters import filtered
from smlm_resolution.table.localizations import Localizations

_NO_TABLE = "No table is open. Drop a localization file on the viewer, or click Open."
_Helper = TypeVar("_Helper")
_workspaces: "weakref.WeakKeyDictionary[ViewerModel, Workspace]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Inputs:
    """The table, region and settings at one moment. Call `roi` and `load` in a worker: they may be slow."""

    table: OpenTable
    name: str
    settings: Settings
    area: Drawing
    others: tuple[OpenTable, ...] = ()

    def roi(self) -> BaseGeometry | None:
        return self.area.region()

    def load(self) -> tuple[Localizations, BaseGeometry | None]:
        """The table past the filters, and the region: the first two arguments of every analysis."""
        return filtered(self.table.locs, self.settings), self.roi()

    def entry(self, result: Any, **more: Any) -> Entry:
        """The entry for a result of these inputs."""
        table, area = weakref.ref(self.table), self.area
        return Entry(result, table, self.name, self.settings, [area.key], area.name, **more)

    def same_as(self, other: "Inputs") -> bool:
        return (self.table, self.settings, self.area.key) == (other.table, other.settings, other.area.key)


class Workspace(QObject):
    """It outlives the dock.

    Attributes
    ----------
    layer, table
        The chosen layer and its table. A user's Points layer that cannot be read as it is has no table.
    settings
        The channel, the filters and the beads are the chosen table's own. The method is the same for all.
    changed
        Emitted when the table, the region or the settings change.
    table_changed, settings_changed, layers_changed
        Emitted for the controls that show the table, the settings and the lists of layers.
    corrected
        Emitted with the inputs, the result and the new table when a correction has made one.
    """

    changed = Signal()
    table_changed = Signal()
    settings_changed = Signal()
    layers_changed = Signal()
    corrected = Signal(object, object, object)

    @classmethod
    def of(cls, viewer: ViewerModel) -> "Workspace":
        """The viewer's workspace, made on first use."""
        viewer = getattr(viewer, "__wrapped__", viewer)
        if viewer not in _workspaces:
            _workspaces[viewer] = cls(viewer)
        return _workspaces[viewer]

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer: Any = weakref.proxy(viewer)
        self.layer: Layer | None = None
        self.table: OpenTable | None = None
        self.settings = Settings()
        self.regions = RegionChoice(self.viewer, self)
        self.results = Results(self)
        self.layers = TableLayers(self.viewer, self)
        self.zoom = Zoom(self.viewer, self, lambda: self.layers.busy)
        self._unfitted = False
        self._in_use: weakref.WeakSet[Layer] = weakref.WeakSet()
        self._helpers: dict[object, Any] = {}
        self._table_problem: InputError | None = InputError(_NO_TABLE)
        self._settings_problem: InputError | None = None
        self.regions.changed.connect(self._change)
        self.regions.chosen.connect(self.layers_changed)
        self.layers.added.connect(self._added)
        self.layers.removed.connect(self._removed)
        self.layers.pointed_at.connect(self.choose_table)
        self.layers.edited.connect(self._points_edited)
        self.layers.renamed.connect(self._renamed)
        self.layers.settled.connect(self._fit_first)
        self.layers.follow()
        warm_up_once()

    def helper(self, kind: Callable[["Workspace"], _Helper]) -> _Helper:
        """The one ``kind(workspace)`` of this viewer, which outlives the dock as the workspace does."""
        if kind not in self._helpers:
            self._helpers[kind] = kind(self)
        return self._helpers[kind]

    def inputs(self) -> Inputs:
        """What an analysis should run on now. Raises InputError where there is no table, or a bad setting."""
        if self._table_problem is not None:
            raise _bare(self._table_problem)
        assert self.table is not None and self.layer is not None
        self.regions.refresh()
        return Inputs(self.table, self.layer.name, self.valid_settings(), self.regions.drawing)

    def inputs_or(self, complain: Callable[[InputError], object]) -> Inputs | None:
        """The same at a click, which ends any drawing; or None, once `complain` has the reason."""
        self.regions.finish_drawing()
        try:
            return self.inputs()
        except InputError as error:
            complain(error)
            return None

    def valid_settings(self) -> Settings:
        """The settings. Raises InputError while the user has typed one that cannot be used."""
        if self._settings_problem is not None:
            raise _bare(self._settings_problem)
        return self.settings

    @property
    def frame(self) -> Any:
        """The widget that holds napari's canvas and takes its drops, or a stand-in for it."""
        try:
            # Private to napari, which offers no other way to it.
            return self.viewer.window._qt_viewer
        except AttributeError:
            return self.helper(_no_frame)

    @property
    def source(self) -> Path | None:
        """The chosen table's file."""
        return self.table.locs.source.path if self.table else None

    @property
    def folder(self) -> Path:
        """Where a file dialog should start."""
        return self.source.parent if self.source else last_folder()

    @property
    def step_s(self) -> float | None:
        """For a table that has only times, the seconds that stand for one frame; and else None."""
        return None if self.table is None or self.table.locs.has_frames else self.table.locs.frame_time_s

    @property
    def result(self) -> Estimate | None:
        """The estimate on show, unless it is out of date."""
        entry, stale = self.on_show()
        return entry.result if entry and not stale else None

    def holding(self, area: Drawing, analysis: str = "estimate") -> Entry | None:
        """The result for an area, with the present table and settings."""
        valid = self.results.of(analysis) if self._settings_problem is None else []
        return next((entry for entry in valid if entry.holds(self.table, area.key, self.settings)), None)

    def on_show(self, analysis: str = "estimate") -> tuple[Entry | None, str]:
        """The result to show, and what has changed if it is out of date. Another table's is not shown."""
        picked, area = self.results.picked, self.regions.drawing
        if picked is not None and picked.result.analysis == analysis:
            return picked, ""
        if entry := self.holding(area, analysis):
            return entry, ""
        own = [entry for entry in self.results.of(analysis) if self.table and entry.table() is self.table]
        if not own:
            return None, ""
        entry = max(own, key=lambda entry: entry.turn)
        return entry, "the filters or settings have" if area.key in entry.areas else "the region has"

    def open_tables(self) -> dict[OpenTable, Layer]:
        """Each open table, and its layer."""
        found = {table: layer for layer in self.layers.listed() if (table := tables.table_in(layer))}
        return found | ({self.table: self.layer} if self.table else {})

    def other_version(self) -> OpenTable | None:
        """The table that the chosen one was corrected from, or else the last that was corrected from it."""
        opened = self.open_tables()
        if self.table is None or self.table.original() in opened:
            return self.table and self.table.original()
        return next((table for table in reversed(opened) if table.original() is self.table), None)

    def flip(self) -> None:
        """Go to the other version of the table."""
        if (other := self.other_version()) is not None:
            self.choose_table(self.open_tables()[other])

    def choose_table(self, layer: Layer | None) -> None:
        """Work on another table, and show it. Each table has its own region."""
        self._switch(layer)
        self.layers.bring_forward(self.layer)
        self.regions.bring_forward()

    def set_settings(self, settings: Settings | InputError) -> None:
        """Take new settings, or the reason why what the user typed gives none."""
        if isinstance(settings, InputError):
            self._settings_problem = _bare(settings)
        else:
            settings = suited(settings, self.table)
            if settings == self.settings and self._settings_problem is None:
                return
            self.settings, self._settings_problem = settings, None
            if self.table is not None:
                self.table.family.selection = settings.part(Selection)
            self.zoom.refresh()
            self.settings_changed.emit()
        self._change()

    def restore(self, entry: Entry) -> None:
        """Show a result, with its table, region and settings. Without its table, no image is shown."""
        table = entry.table()
        if table is None or (layer := self.open_tables().get(table)) is None:
            self.choose_table(None)
        else:
            self.choose_table(layer)
            if not self.regions.choose_area(entry.areas):
                self.regions.show(entry.result.region, "Region of the result")
                entry.areas.append(self.regions.drawing.key)
            entry.settings = suited(entry.settings, table)
            self.set_settings(entry.settings)
        self.results.pick(entry)

    def add_table(self, layers: list[Layer], then: Callable[[], object] | None = None) -> None:
        """Add what `tables.layers_for` made, and choose it. `then` is called once all of it is there."""

        def added() -> None:
            self.regions.bring_forward()
            if then is not None:
                then()

        self.layers.add(layers, added)

    def calibrate(self, nm_per_pixel: float) -> None:
        """Give every layer that is in pixels its size in nm, so that they stay aligned."""
        for layer in list(self.viewer.layers):
            if not units.has_length(layer):
                units.calibrate(layer, nm_per_pixel)
        self.viewer.reset_view()

    def _added(self, layer: Layer) -> None:
        self.zoom.add(layer)
        if (table := tables.table_in(layer)) is not None:
            if table is not self.table:
                self._switch(layer)
                self.layers.bring_forward(layer)
                if table.locs.source.path is not None:
                    remember("tables", "last_folder", str(table.locs.source.path.parent))
                    self.layers.name_by_folder(table.locs.source.path.stem)
        elif drawing.can_hold_region(layer):
            if self.table is not None and self.layer is not None:
                # A layer without a unit would take the unit off the scale bar.
                if not units.has_length(layer):
                    units.calibrate(layer, units.nm_per(self.layer.units[-1]) or 1.0)
                if self.layers.inherits_scale(layer):
                    self.regions.adopt(layer)
            self.regions.add(layer)
        elif self.layer is None and tables.frame_feature(layer):
            self._switch(layer)
        self.layers_changed.emit()

    def _fit_first(self) -> None:
        """The canvas has its true size only once it has taken the place of napari's welcome."""
        if self._unfitted and self.table is not None:
            camera.look_at(self.viewer, self.table.field)
        self._unfitted = False

    def _removed(self, layer: Layer) -> None:
        self.zoom.remove(layer)
        self.regions.remove(layer)
        if layer is self.layer:
            other, listed = self.other_version(), self.layers.listed()
            same = [one for one in listed if self.table and tables.table_in(one) is self.table]
            if same:
                self.layer = same[0]
            else:
                self._switch(self.open_tables()[other] if other else listed[-1] if listed else None)
            self.layers.bring_forward(self.layer, select=False)
        self._forget_closed()
        self.layers_changed.emit()

    def _forget_closed(self) -> None:
        """An estimate stays listed when its table is closed. The other results may hold tables, and go."""
        opened, gone = self.open_tables(), []
        for entry in self.results.entries:
            if (table := entry.table()) is not None and table not in opened:
                entry.table = lambda: None
                gone += [entry] * (entry.result.analysis != "estimate" or entry.provisional)
        self.results.remove(*gone)

    def _renamed(self) -> None:
        opened = self.open_tables()
        for entry in self.results.entries:
            if (table := entry.table()) in opened and table is not None:
                entry.table_name = opened[table].name
        self.results.refresh()
        self.layers_changed.emit()

    def _points_edited(self, layer: Layer) -> None:
        if layer is self.layer or (self.layer is None and layer in self.layers.listed()):
            self._load(layer if tables.frame_feature(layer) else None)
        self.layers_changed.emit()

    def _switch(self, layer: Layer | None) -> None:
        if layer is self.layer:
            return
        region, before = self.regions.layer, self.table
        if before is not None:
            before.family.region = weakref.ref(region) if region is not None else lambda: None
            self._in_use |= {region} if region is not None else set()
        self._load(layer)
        table = self.table
        if not (table and before and table.family is before.family):
            self.zoom.set_look(z_nm=None, frames=None)
            if table is not None:
                camera.look_at(self.viewer, table.field, before.field if before else None)
                self._unfitted = before is None and len(self.viewer.layers) == 1
            # Only a region that was drawn before any table was open is taken over.
            if region is None or region in self._in_use or drawing.is_ready_made(region):
                own = table.family.region() if table else None
                self.regions.choose(own if own in self.regions.layers() else None)
                if region is not None and region is not own:
                    region.visible = False
        self.layers_changed.emit()

    def _load(self, layer: Layer | None) -> None:
        self.layer, self.table = layer, None
        self._table_problem = self._settings_problem = None
        try:
            if layer is None:
                raise InputError(_NO_TABLE)
            self.table = self.layers.table_of(layer)
        except InputError as problem:
            self._table_problem = _bare(problem)
        own = self.table.family.selection if self.table else Selection()
        self.settings = suited(
            replace(replace(self.settings, **vars(own)), seed=self.settings.seed), self.table
        )
        other = self.other_version()
        self.zoom.chosen = layer, self.open_tables()[other] if other else None
        self.zoom.refresh()
        self.table_changed.emit()
        self._change()

    def _change(self) -> None:
        self.results.picked = None
        self.changed.emit()


def _no_frame(workspace: Workspace) -> QWidget:
    return QWidget()


def _bare(error: InputError) -> InputError:
    """A copy without the traceback, which would hold closed tables in memory."""
    error = copy(error)
    error.__traceback__ = error.__cause__ = error.__context__ = None
    return error


def suited(settings: Settings, table: OpenTable | None) -> Settings:
    """Without the filters that need what the table lacks, and with None for its usual channel."""
    if table is None:
        return settings
    named = settings.channel in table.channels and settings.channel != table.default_channel
    return replace(
        settings,
        channel=settings.channel if named else None,
        min_photons=None if table.locs.photons is None else settings.min_photons,
        max_precision_nm=None if table.locs.precision_nm is None else settings.max_precision_nm,
    )
