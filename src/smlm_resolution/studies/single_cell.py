"""One cell outside a run: its table as the study measures it, and results that were made by hand."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part
from smlm_resolution.io.readers import read
from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.studies.model import Correction
from smlm_resolution.studies.plans import Task
from smlm_resolution.studies.regions import rescaled, same_area, unit_of
from smlm_resolution.studies.results import CellResults, result_bytes
from smlm_resolution.studies.running import save_outcomes
from smlm_resolution.studies.storage import read_study
from smlm_resolution.studies.survey import CellState, state_of
from smlm_resolution.studies.work import corrected, saved_corrections, with_its_step
from smlm_resolution.table.hashes import hashed
from smlm_resolution.table.localizations import Localizations


@dataclass(frozen=True)
class Made:
    """A result that was made on a cell's table after these corrections.

    `area` is None where the table's own region was used, or it has none and the whole field was.
    """

    result: Any
    corrections: tuple[Correction, ...]
    area: BaseGeometry | None


def load_cell(file: Path, id: str, progress: Progress) -> tuple[CellState, Localizations]:
    """A cell's state, and its table after its corrections. Raises InputError, or MissingInformation."""
    progress(0, "Looking at the table")
    state = _state(file, id)
    if state.plan is None:
        raise InputError(f"{state.name} cannot be shown. {state.reason}")
    locs = read(state.cell.file, **state.cell.preparation.reading, progress=part(progress, 0, 0.5))
    saved = saved_corrections(CellResults.of(file, state.cell), state.plan.corrections)
    locs, made = corrected(locs, state.plan.corrections, saved, part(progress, 0.5, 1))
    _save(file, state, made)
    return state, locs


def keep_result(file: Path, id: str, made: Made) -> None:
    """Save a result in the study, if it is just what a run would make."""
    state = _state(file, id)
    if state.plan is not None and _same_table(state, made):
        _save(file, state, {task.name: made.result for task in state.plan.tasks if _gives(task, made)})


def keep_correction(file: Path, id: str, made: Made) -> None:
    """Save the result of the cell's last correction, so that it need not be worked out again."""
    state = _state(file, id)
    if state.plan is not None and _same_table(state, made):
        _save(file, state, {state.plan.corrections[-1].name: with_its_step(made.result)})


def same_corrections(first: tuple[Correction, ...], second: tuple[Correction, ...]) -> bool:
    """Whether they agree but for their areas, which are stored anew when the table's unit changes."""
    return [replace(one, area=None) for one in first] == [replace(one, area=None) for one in second]


def _state(file: Path, id: str) -> CellState:
    study = read_study(file)
    if (cell := study.cell(id)) is None:
        raise InputError("That cell was taken out of the study. Choose another.")
    # A cell that is left out can still be looked at.
    return state_of(file, study, replace(cell, left_out=None))


def _same_table(state: CellState, made: Made) -> bool:
    own, source = state.cell.preparation, made.result.source
    same_file = state.plan is not None and hashed(source).sha256 == state.plan.table_sha256
    return (
        same_file
        and same_corrections(own.corrections, made.corrections)
        and dict(source.options) == dict(own.reading)
    )


def _gives(task: Task, made: Made) -> bool:
    result = made.result
    if task.analysis != result.analysis or result.failure or getattr(result, "other_sources", ()):
        return False
    wanted = ANALYSES[task.analysis].settings(**task.settings)
    if wanted.channel == result.channel:
        wanted = replace(wanted, channel=result.settings.channel)
    if task.area is None or made.area is None:
        return wanted == result.settings and task.area is made.area
    return wanted == result.settings and same_area(
        rescaled(task.area, task.drawn_unit_nm, unit_of(result.source)), made.area
    )


def _save(file: Path, state: CellState, results: dict[str, Any]) -> None:
    if results and state.plan is not None:
        table, digest = str(state.cell.file), state.plan.table_sha256
        save_outcomes(file, state, {name: result_bytes(one, table, digest) for name, one in results.items()})
