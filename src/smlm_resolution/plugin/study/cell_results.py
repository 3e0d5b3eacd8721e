"""Results between the study and the window: saved ones are put on show, and new ones are saved."""

import weakref
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress
from smlm_resolution.options.settings import Settings
from smlm_resolution.plugin.drawing import Drawing
from smlm_resolution.plugin.results import Entry
from smlm_resolution.plugin.tables import OpenTable
from smlm_resolution.plugin.workspace import Workspace, suited
from smlm_resolution.report.folder import load
from smlm_resolution.studies.model import Correction
from smlm_resolution.studies.regions import same_area
from smlm_resolution.studies.single_cell import Made, keep_result
from smlm_resolution.studies.survey import CellState

Saved = tuple[Any, Drawing]
"""A result, and the drawing that stands for its region."""


def saved_files(state: CellState) -> dict[Path, bool]:
    """The file of each result that is up to date, and whether it is of the whole field."""
    parts = state.whole, *state.regions.values()
    return {outcome.file: not state.regions for part in parts for outcome in part.outcomes.values()}


def read_saved(
    files: dict[Path, bool], table: OpenTable, choices: list[Drawing], progress: Progress
) -> list[Saved]:
    """In a worker: those of the results whose region is on show."""
    found = []
    for file, whole_field in files.items():
        progress(0, "")
        with suppress(InputError):
            result = load(file)
            result = replace(result, source=table.locs.source)
            own = [one for one in choices if same_area(one.region(), result.region)]
            found += [(result, one) for one in own[:1] or [Drawing()] * (whole_field and not choices)]
    return found


def list_saved(workspace: Workspace, table: OpenTable, settings: Settings, found: list[Saved]) -> None:
    """Give each an entry, unless the window has that result already."""
    name, settings = workspace.open_tables()[table].name, suited(settings, table)
    for result, area in found:
        if not any(entry.holds(table, area.key, settings) for entry in workspace.results.of(result.analysis)):
            workspace.results.add(Entry(result, weakref.ref(table), name, settings, [area.key], area.name))


def keeping(
    id: str, entry: Entry, corrections: tuple[Correction, ...], stored: BaseGeometry | None
) -> "partial[None]":
    """The chore that saves an entry's result. `stored` is the region in the table's file."""
    return partial(_keep, id, entry.result, corrections, entry.areas[0] is None, stored)


def _keep(
    id: str,
    result: Any,
    corrections: tuple[Correction, ...],
    whole: bool,
    stored: BaseGeometry | None,
    file: Path,
) -> None:
    if not whole:
        keep_result(file, id, Made(result, corrections, result.region))
    # A cell without regions is measured in the stored one, or else in the whole field.
    if whole if stored is None else not whole and same_area(stored, result.region):
        keep_result(file, id, Made(result, corrections, None))
