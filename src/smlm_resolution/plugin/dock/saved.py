"""Exporting a result, and opening it again."""

import re
import weakref
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QWidget

from smlm_resolution import saving
from smlm_resolution.errors import InputError
from smlm_resolution.localizations import Source
from smlm_resolution.plugin import tables
from smlm_resolution.plugin.controls import JobBar, Text, button, choose_path, file_name, stack
from smlm_resolution.plugin.results import Entry
from smlm_resolution.plugin.tables import LayerData, Table
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.progress import Progress
from smlm_resolution.readers import read
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.saving.hashes import hashed, sha256


@dataclass(frozen=True)
class _Loaded:
    """A saved result with its table: one that is open, or the layers of one that was read, or neither."""

    estimate: Estimate
    table: Table | None = None
    layers: list[LayerData] | None = None


class Saved(QWidget):
    """Shows the progress and the outcome. The dock places the buttons `export` and `open`."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.export = button(
            "Export…", "Save the result, its curves, figures and report.", self._choose_folder
        )
        self.open = button("Open result…", "Open the result.json of an export.", self._choose_result)
        self.status = JobBar()
        self.outcome = Text(tint="notice")
        stack(self, self.status, self.outcome)
        self._refresh()
        workspace.results.changed.connect(self._refresh)
        workspace.changed.connect(self._refresh)
        workspace.changed.connect(self.status.show_error)

    def export_to(self, folder: Path) -> None:
        """Write the result on show into `folder`."""
        if (entry := self._workspace.results.shown) is not None:
            work = partial(_export, entry.estimate, folder, entry.table())
            self.status.job.start(work, lambda report: self.outcome.say(f"Saved. The report is {report}"))

    def open_result(self, path: Path) -> None:
        """List a saved result and return to it, with its table if that can be found unchanged."""
        open_tables = [table for layer in self._workspace.table_layers() if (table := tables.table_in(layer))]
        self.status.job.start(partial(_load, path, open_tables), partial(self._loaded, path))

    def _refresh(self) -> None:
        entry, stale = self._workspace.on_show()
        self.export.enabled = entry is not None and not stale
        self.outcome.say("")

    def _choose_folder(self) -> None:
        if (entry := self._workspace.results.shown) is not None:
            chosen = partial(self._export_within, f"{file_name(entry.name)} resolution")
            choose_path(self, "Export into", chosen, mode="folder", start=self._workspace.folder)

    def _export_within(self, name: str, parent: Path) -> None:
        # A new folder, so that an export never replaces an earlier one or the user's own files.
        folder, copies = parent / name, 1
        while folder.exists():
            copies += 1
            folder = parent / f"{name} {copies}"
        self.export_to(folder)

    def _choose_result(self) -> None:
        kinds = "Saved results (*.json)"
        choose_path(self, "Open a result", self.open_result, kinds=kinds, start=self._workspace.folder)

    def _loaded(self, path: Path, loaded: _Loaded) -> None:
        workspace, table = self._workspace, loaded.table
        if loaded.layers is not None:
            workspace.add_table(loaded.layers)
            table = workspace.table
        folder = path if path.is_dir() else path.parent
        entry = Entry(folder.name if path.stem in ("result", folder.stem) else path.stem, loaded.estimate)
        if table is not None:
            entry.table = weakref.ref(table)
        workspace.results.add(entry)
        workspace.restore(entry)


def _export(result: Estimate, folder: Path, table: Table | None, progress: Progress) -> Path:
    progress(0.3, "Writing the report")
    return saving.save(result, folder, table.locs if table else None)


def _load(path: Path, open_tables: list[Table], progress: Progress) -> _Loaded:
    result = saving.load(path)
    source = result.source
    if source.path is None:
        return _Loaded(result)
    progress(0, "Looking for its table")
    for table in open_tables:
        if _same(table.locs.source, source):
            return _Loaded(result, table)
    # Where it was; or, if the two were moved together, in or beside the result's folder.
    name = re.split(r"[\\/]", str(source.path))[-1]
    for file in (source.path, path.parent / name, path.parent.parent / name):
        with suppress(OSError, InputError):
            if file.is_file() and _unchanged(file, source):
                locs = read(file, **source.options, progress=progress)
                return _Loaded(result, layers=tables.layer_data(replace(locs, region=None), file.stem))
    return _Loaded(result)


def _same(opened: Source, saved: Source) -> bool:
    if opened.n_rows != saved.n_rows or opened.options != saved.options:
        return False
    if saved.sha256 is None:
        return (opened.path, opened.modified_ns) == (saved.path, saved.modified_ns)
    return hashed(opened).sha256 == saved.sha256


def _unchanged(file: Path, saved: Source) -> bool:
    # What `estimate --json` prints has no hash.
    return sha256(file) == saved.sha256 if saved.sha256 else file.stat().st_mtime_ns == saved.modified_ns
