"""The one cell of a study that is in memory. What the user does to it is saved in the study."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QObject, QTimer, Signal
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.progress import Progress
from smlm_resolution.options.settings import Settings
from smlm_resolution.plugin import tables
from smlm_resolution.plugin.jobs import Job
from smlm_resolution.plugin.study import cell_results
from smlm_resolution.plugin.study.cell_regions import CellRegions
from smlm_resolution.plugin.study.session import StudySession
from smlm_resolution.plugin.tables import OpenTable
from smlm_resolution.plugin.workspace import Inputs, Workspace, suited
from smlm_resolution.studies import choices
from smlm_resolution.studies.edit_queue import EditQueue
from smlm_resolution.studies.model import Cell, Correction, Region
from smlm_resolution.studies.regions import in_unit, rescaled, unit_of
from smlm_resolution.studies.single_cell import Made, keep_correction, load_cell, same_corrections
from smlm_resolution.studies.survey import CellState

# A drag is saved once it has rested this long.
_REST_MS = 200


@dataclass(eq=False)
class LoadedCell:
    """A cell with its table's layers, and what the window knows of it while it is on show.

    Attributes
    ----------
    state
        As the window last showed it.
    stored
        The region in the table's file.
    versions
        Its open tables, each with the corrections that it has been through. The last is the study's.
    settings
        The window's, as they were last saved.
    edited
        The window has changed the cell since `state`.
    """

    state: CellState
    layers: list[Layer]
    stored: BaseGeometry | None
    versions: dict[OpenTable, tuple[Correction, ...]]
    regions: CellRegions | None = None
    settings: Settings = field(default_factory=Settings)
    edited: bool = False
    listed: set[Path] = field(default_factory=set)
    kept: "weakref.WeakSet[Any]" = field(default_factory=weakref.WeakSet)

    @property
    def table(self) -> OpenTable:
        return next(reversed(self.versions))


def read_cell(queue: EditQueue, id: str, progress: Progress) -> LoadedCell:
    """In a worker. Raises InputError, or MissingInformation where the table leaves something open."""
    queue.save()
    state, locs = load_cell(queue.file, id, progress)
    progress(1, "Drawing the image")
    layers = tables.layers_for(replace(locs, region=None), _layer_name(state))
    table = tables.table_in(layers[0])
    assert table is not None
    return LoadedCell(state, layers, locs.region, {table: state.cell.preparation.corrections})


class ShownCell(QObject):
    """It outlives the dock.

    Attributes
    ----------
    changed
        Emitted when a cell comes or goes.
    outdated
        Emitted with the cell's id when its table has to be read again.
    remarked
        Emitted with a sentence on something that the study cannot keep.
    """

    changed = Signal()
    outdated = Signal(str)
    remarked = Signal(str)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._session = workspace, workspace.helper(StudySession)
        self.cell: LoadedCell | None = None
        self.job = Job(self)
        self._rest = QTimer(self)
        self._rest.setSingleShot(True)
        self._rest.setInterval(_REST_MS)
        self._rest.timeout.connect(self.save)
        self._session.changed.connect(self._study_changed)
        self._session.closing.connect(self.save)
        workspace.changed.connect(self._inputs_changed)
        workspace.table_changed.connect(self._table_changed)
        workspace.results.changed.connect(self._keep_results)
        workspace.corrected.connect(self._corrected)
        workspace.layers.settled.connect(self._check_open)

    @property
    def id(self) -> str | None:
        return self.cell.state.cell.id if self.cell else None

    @property
    def is_chosen(self) -> bool:
        """Whether the workspace is on this cell's table, and not on another that is open beside it."""
        return self.cell is not None and self._workspace.table in self.cell.versions

    @property
    def busy(self) -> bool:
        return self._rest.isActive() or self.job.busy or self._session.job.busy

    def show(self, cell: LoadedCell) -> None:
        """Put a cell on show. Call `close` first, so that only one is ever in memory."""
        self._workspace.add_table(cell.layers, partial(self._added, cell))

    def close(self) -> None:
        """Save the cell, and take its layers and results out of the window."""
        self.save()
        cell, self.cell = self.cell, None
        if cell is None:
            return
        self.job.cancel()
        results = self._workspace.results
        results.remove(
            *(one for one in results.entries if one.table() in cell.versions or one.result in cell.kept)
        )
        for table in cell.versions:
            self._workspace.layers.close(table)
        if cell.regions is not None:
            cell.regions.close()
        self.changed.emit()

    def change(self, change: Callable[[Cell], Cell]) -> None:
        """Save a change to the cell."""
        if (id := self.id) is not None:
            self._session.edit(lambda study: study.changed([id], change))

    def save(self) -> None:
        """Pass on to the study what the user has drawn or set."""
        self._rest.stop()
        if (cell := self.cell) is None or cell.regions is None:
            return
        if (change := cell.regions.take_change()) is not None:
            cell.edited = True
            self.change(change)
        before, now = cell.settings.to_dict(), self._workspace.settings.to_dict()
        if self.is_chosen and (
            values := {name: value for name, value in now.items() if value != before[name]}
        ):
            cell.settings, cell.edited = self._workspace.settings, True
            self._session.edit(partial(choices.with_settings, settings=values, ids=[cell.state.cell.id]))

    def rename_region(self, old: str, new: str) -> None:
        """Raises InputError for a name that cannot be used."""
        if self.cell is not None and self.cell.regions is not None:
            self.cell.regions.rename(old, new)
            self.save()

    def _added(self, cell: LoadedCell) -> None:
        self.close()
        self.cell = cell
        cell.layers[0].name = _layer_name(cell.state)
        self._workspace.choose_table(cell.layers[0])
        self._workspace.viewer.layers.selection.active = cell.layers[0]
        self._study_changed()
        self.changed.emit()

    def _check_open(self) -> None:
        if self.cell is not None and not self.cell.versions.keys() & self._workspace.open_tables().keys():
            self.close()

    def _inputs_changed(self) -> None:
        if self.cell is not None and self.cell.regions is not None and self.is_chosen:
            self.cell.regions.follow_choice()
            self._rest.start()

    def _table_changed(self) -> None:
        """The method may have been changed for another table meanwhile."""
        if (
            self.cell is not None
            and self.cell.regions is not None
            and self.is_chosen
            and not self._rest.isActive()
        ):
            self._workspace.set_settings(self.cell.settings)

    def _study_changed(self) -> None:
        if (cell := self.cell) is None:
            return
        if (state := self._session.state(self.id)) is None or self._session.result is None:
            self.close()
        elif cell.regions is not None and _needs_reading(cell, state):
            self.outdated.emit(state.cell.id)
        elif not self._rest.isActive() and self.is_chosen:
            # At first, the state that came with the table is the newer one.
            state = cell.state if cell.regions is None else state
            settings = self._session.result.study.settings_of(state.cell)
            self._show_state(cell, state, settings)
            self._list_results(cell, state, settings)

    def _show_state(self, cell: LoadedCell, state: CellState, settings: Settings) -> None:
        """Show the study's regions and settings, where they are not those that this window has given it."""
        unit = unit_of(cell.table.locs.source)
        drawn = None if state.cell.regions is None else state.cell.drawn_unit_nm
        regions = tuple(Region(one.name, rescaled(one.area, drawn, unit)) for one in state.areas)
        first, shown, cell.regions = cell.regions is None, cell.regions, None
        ours = shown is not None and cell.edited and {one.name for one in regions} <= shown.drawn.keys()
        if first or (state.areas != cell.state.areas and not ours):
            if shown is not None:
                shown.close()
            stored = () if cell.stored is None else (Region("Stored region", cell.stored),)
            shown = CellRegions(self._workspace, regions or stored, unit)
        if first or suited(settings, cell.table) != cell.settings:
            self._workspace.set_settings(settings)
        cell.state, cell.regions, cell.settings, cell.edited = state, shown, self._workspace.settings, False

    def _list_results(self, cell: LoadedCell, state: CellState, settings: Settings) -> None:
        files = {
            file: whole for file, whole in cell_results.saved_files(state).items() if file not in cell.listed
        }
        if files and cell.regions is not None:

            def arrived(found: list[cell_results.Saved]) -> None:
                cell.listed |= files.keys()
                cell.kept |= {result for result, _ in found}
                if cell.table in self._workspace.open_tables():
                    cell_results.list_saved(self._workspace, cell.table, settings, found)

            self.job.start(
                partial(cell_results.read_saved, files, cell.table, cell.regions.choices()), arrived
            )

    def _keep_results(self) -> None:
        if (cell := self.cell) is None:
            return
        for entry in self._workspace.results.entries:
            table = entry.table()
            if (
                table in cell.versions
                and entry.areas
                and not entry.provisional
                and entry.result not in cell.kept
            ):
                cell.kept.add(entry.result)
                self.save()
                self._session.do(
                    cell_results.keeping(cell.state.cell.id, entry, cell.versions[table], cell.stored)
                )

    def _corrected(self, inputs: Inputs, result: Any, table: OpenTable) -> None:
        if (cell := self.cell) is None or inputs.table not in cell.versions:
            return
        if inputs.others:
            self.remarked.emit(
                "A cell is one table, so the study does not keep an alignment of several. Save the aligned "
                "table into the study's folder, and open the folder again."
            )
            return
        area = None if inputs.area.key is None else result.region
        made = (*cell.versions[inputs.table], Correction(result.analysis, result.settings.given(), area))
        cell.versions[table], cell.edited, unit = made, True, unit_of(table.locs.source)
        self.change(lambda old: _with_correction(in_unit(old, unit), made))
        self._session.do(partial(keep_correction, id=cell.state.cell.id, made=Made(result, made, area)))


def _with_correction(cell: Cell, made: tuple[Correction, ...]) -> Cell:
    """The earlier ones are the cell's own, whose areas suit its unit."""
    return cell.prepared(corrections=(*cell.preparation.corrections[: len(made) - 1], made[-1]))


def _needs_reading(cell: LoadedCell, state: CellState) -> bool:
    before, now = cell.state, state.cell
    other_content = before.table and state.table and before.table.sha256 != state.table.sha256
    other_steps = not same_corrections(cell.versions[cell.table], now.preparation.corrections)
    other_reading = before.cell.preparation.reading != now.preparation.reading
    return bool(other_content or other_steps or other_reading or before.cell.file != now.file)


def _layer_name(state: CellState) -> str:
    corrected = " corrected" * bool(state.cell.preparation.corrections)
    return "/".join(PurePosixPath(state.name.replace("\\", "/")).with_suffix("").parts[-3:]) + corrected
