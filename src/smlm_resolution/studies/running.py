"""Running a study: every result that is missing or out of date, and then the table and the report."""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.batch.dispatch import Dispatcher
from smlm_resolution.batch.places import Places
from smlm_resolution.batch.remote import RemoteTable, paths_for
from smlm_resolution.studies.folders import passed_over
from smlm_resolution.studies.model import with_files
from smlm_resolution.studies.outputs import check_writable, write_outputs
from smlm_resolution.studies.plans import Task
from smlm_resolution.studies.results import CellResults
from smlm_resolution.studies.storage import read_study
from smlm_resolution.studies.summary import StudyResult
from smlm_resolution.studies.survey import CellState, survey
from smlm_resolution.studies.work import Order, Outcomes, saved_corrections, work


def run_study(file: Path, dispatcher: Dispatcher, progress: Progress = silent) -> StudyResult:
    """Each cell's results are saved as they arrive, so a run that is stopped goes on where it was."""
    check_writable(file.parent)
    study = read_study(file)
    if not study.cells:
        raise InputError(f"The study has no cells. Put its tables into {study.folder}.")
    states = survey(file, study, part(progress, 0, 0), to_run=True)
    for state in states:
        # A table that was moved or copied need not be hashed again next time.
        if state.table is not None and state.whole.outcomes:
            CellResults.of(file, state.cell).note_table(state.table)
    waiting = [state for state in states if state.cell.left_out is None and _missing(state)]
    try:
        _run(file, waiting, dispatcher, progress)
        progress(1, "Writing the report")
    except BaseException:
        # The earlier report no longer holds. Why the run stopped matters more than a table that is open.
        with suppress(InputError):
            write_outputs(present_result(file), with_report=False)
        raise
    result = replace(present_result(file), passed_over=passed_over(study))
    try:
        write_outputs(result)
    except InputError as error:
        raise InputError(f"{error} The cells' results are saved, and will not be made again.") from error
    return result


def present_result(file: Path, progress: Progress = silent) -> StudyResult:
    """The study as its file has it now, with the results that are up to date."""
    study = read_study(file)
    return StudyResult(file, study, survey(file, study, progress))


def save_outcomes(file: Path, state: CellState, outcomes: Outcomes) -> None:
    """Keep results of the cell's plan, in place of its earlier ones."""
    assert state.table is not None and state.plan is not None
    results = CellResults.of(file, state.cell)
    results.note_table(state.table)
    for name, outcome in outcomes.items():
        results.save(name, outcome)
    results.keep_only(state.plan.names)


def _run(file: Path, states: Sequence[CellState], dispatcher: Dispatcher, progress: Progress) -> None:
    orders = [_order(file, state, dispatcher.places) for state in states]
    with closing(dispatcher.outcomes(work, orders, [state.cell.file for state in states], progress)) as ended:
        for index, outcome in ended:
            names = [task.name for task in orders[index].tasks]
            save_outcomes(
                file, states[index], dict.fromkeys(names, outcome) if isinstance(outcome, str) else outcome
            )


def _missing(state: CellState) -> list[Task]:
    """The tasks without a result, failed ones too. A cell and its only region have one task together."""
    tasks = state.plan.tasks if state.plan else ()
    return list(
        {task.name: task for task in tasks if task.analysis not in state.part(task.region).outcomes}.values()
    )


def _order(file: Path, state: CellState, places: Places | None) -> Order:
    def sent(task: Task) -> Task:
        return replace(
            task, settings=with_files(task.analysis, task.settings, lambda one: paths_for(Path(one), places))
        )

    cell, plan = state.cell, state.plan
    assert plan is not None
    return Order(
        RemoteTable(paths_for(cell.file, places), plan.sidecars, dict(cell.preparation.reading)),
        str(cell.file),
        plan.table_sha256,
        tuple(map(sent, plan.corrections)),
        tuple(map(sent, _missing(state))),
        saved_corrections(CellResults.of(file, cell), plan.corrections),
    )
