"""The step that writes the result, the table and the view."""

from functools import partial
from pathlib import Path

from magicgui.widgets import LineEdit
from qtpy.QtWidgets import QLabel, QWidget

from smlm_resolution._support.errors import InputError
from smlm_resolution.analyses.cuts import rounded
from smlm_resolution.io.writers import write_table
from smlm_resolution.options.kinds import Number
from smlm_resolution.plugin import camera, saving
from smlm_resolution.plugin.controls import button, file_name, row, stack
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.steps import Step
from smlm_resolution.plugin.tables import OpenTable
from smlm_resolution.plugin.workspace import Inputs, Workspace
from smlm_resolution.report.figures.render import COLORMAP, Bounds
from smlm_resolution.report.figures.view import Look
from smlm_resolution.report.figures.view_files import save_view
from smlm_resolution.sample.selection import kept_part

_TABLES = {".csv": "ThunderSTORM", ".hdf5": "Picasso", ".parquet": "Parquet", ".txt": "Text", ".tsv": "Text"}
_VIEWS = "Picture with scale bar (*.png);;Localizations per pixel, for ImageJ (*.tif)"
# Unless the user chooses, the saved view has about this many pixels along its longer side.
_USUAL_PIXELS = 1500


class ExportStep(Step):
    """Each button asks where to write, and the step says what was written."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("Export", "The result, the table or the view, as files.")
        self._workspace = workspace
        self.export = button(
            "Export result…", "Save the result, its curves, figures and report.", self._export
        )
        self.view = button("Save view…", "Save what is in view, with a scale bar.", self._ask_to_save_view)
        self.pixel = LineEdit(tooltip="The pixel of the saved view. Empty gives about 1,500 pixels across.")
        self.pixel.native.setPlaceholderText("auto")
        self.whole = button(
            "Save whole table…", "Every row and column, and what was done to them.", self._save_whole
        )
        self.kept = button(
            "Save what is kept…", "The rows that pass the filters and lie in the region.", self._save_kept
        )
        self.status = Status()
        rows = (
            row(QLabel("Pixel of the saved view (nm)"), self.pixel, stretch=1),
            row(self.whole, self.kept, stretch=-1),
        )
        body = stack(QWidget(), *rows, self.status, QWidget(), stretch=3, margin=2)
        self.build(body, row(self.export, self.view, stretch=-1))
        workspace.results.changed.connect(self._refresh)
        workspace.changed.connect(self._refresh)
        workspace.changed.connect(self.status.clear)
        self._refresh()

    def _refresh(self) -> None:
        entry, stale = self._workspace.on_show()
        self.export.enabled = entry is not None and not stale and not entry.provisional
        self.view.enabled = self.whole.enabled = self.kept.enabled = self._workspace.table is not None

    def _export(self) -> None:
        if (entry := self._workspace.on_show()[0]) is not None:
            saving.ask_to_export(self.status, entry, self._workspace.folder)

    def _save_whole(self) -> None:
        if self._workspace.table is not None:
            ask_to_save_table(self.status, self._workspace, self._workspace.table)

    def _save_kept(self) -> None:
        if (inputs := self._workspace.inputs_or(self.status.show_error)) is None:
            return
        kinds, ending = _table_kinds(inputs.table)
        start = self._workspace.folder / f"{file_name(inputs.name)} kept{ending}"
        saving.ask_to_save(self.status, "Save what is kept", partial(_write_kept, inputs), kinds, start)

    def _ask_to_save_view(self) -> None:
        workspace = self._workspace
        try:
            inputs = workspace.inputs()
            left, top, right, bottom = bounds = (
                camera.visible(workspace.viewer).within(inputs.table.field).bounds
            )
            if workspace.viewer.dims.ndisplay != 2:
                raise InputError(
                    "A 3D view has no one pixel size. Use File > Save Screenshot, or leave the 3D view."
                )
            if not (left < right and top < bottom):
                raise InputError("The table is not in view. Click napari's home button to bring it back.")
            usual = max(right - left, bottom - top) / _USUAL_PIXELS
            pixel_nm = (
                Number().parse(self.pixel.value) if self.pixel.value.strip() else rounded(usual, usual / 2)
            )
        except InputError as error:
            self.status.show_error(error)
            return
        colormap = getattr(getattr(workspace.layer, "colormap", None), "name", COLORMAP)
        write = partial(
            _write_view, inputs, bounds, pixel_nm, workspace.zoom.look, dict(workspace.zoom.whites), colormap
        )
        saving.ask_to_save(
            self.status,
            "Save the view",
            write,
            _VIEWS,
            workspace.folder / f"{file_name(inputs.name)} view.png",
        )


def ask_to_save_table(status: Status, workspace: Workspace, table: OpenTable) -> None:
    """Ask where to write an open table."""
    name = file_name(workspace.open_tables()[table].name)
    taken = workspace.source is not None and name == workspace.source.stem
    kinds, ending = _table_kinds(table)
    start = workspace.folder / f"{name}{' copy' * taken}{ending}"
    saving.ask_to_save(status, "Save the table", partial(write_table, table.locs), kinds, start)


def _table_kinds(table: OpenTable) -> tuple[str, str]:
    """The file dialog's kinds, with the table's own format first if that can be written; and its ending."""
    own = saving.own_ending(table.locs.source)
    endings = dict.fromkeys([own, *list(_TABLES)[:3]])
    return ";;".join(f"{_TABLES[ending]} (*{ending})" for ending in endings), own


def _write_kept(inputs: Inputs, path: Path) -> tuple[str, ...]:
    kept = kept_part(inputs.table.locs, inputs.roi(), inputs.settings)
    return f"It has {len(kept):,} localizations.", *write_table(kept, path)


def _write_view(
    inputs: Inputs, bounds: Bounds, pixel_nm: float, look: Look, whites: dict, colormap: str, path: Path
) -> list[str]:
    table = inputs.table
    parts, scale = table.parts(inputs.settings, look), table.scales.get(look.colour)
    width, height = save_view(path, parts, bounds, pixel_nm, look, table.hints, whites, scale, colormap)
    return [f"It has {width:,} × {height:,} pixels of {pixel_nm:g} nm."]
