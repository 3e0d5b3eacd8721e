"""How far each cell of a study is: which of its results are up to date, and what they say."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, silent
from smlm_resolution.batch.finding import FoundTable, with_neighbours
from smlm_resolution.batch.remote import STAMP_IS_SURE, reason, stamp
from smlm_resolution.report.folder import load
from smlm_resolution.sample.result import Diagnosis
from smlm_resolution.studies.measures import Curve, Measure, Value, answers_of, curves_of, values_of
from smlm_resolution.studies.model import Cell, Region, Study
from smlm_resolution.studies.plans import Plan, plan_for, regions_of
from smlm_resolution.studies.results import CellResults, MeasuredTable, table_hash
from smlm_resolution.table.hashes import sha256


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a study needs of one saved result.

    Attributes
    ----------
    origins
        The hash of its table, and of each table that this was made from.
    """

    file: Path
    finding: str
    values: dict[Measure, Value]
    curves: dict[str, Curve]
    warnings: tuple[Diagnosis, ...]
    notes: tuple[str, ...]
    channel: str | None
    n_localizations: int
    area_um2: float
    origins: frozenset[str]
    answers: dict[Measure, bool | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Measured:
    """The whole of a cell, or one region: by analysis, each outcome, or why there is none."""

    outcomes: dict[str, Outcome] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    @property
    def values(self) -> dict[Measure, Value]:
        return {measure: v for outcome in self.outcomes.values() for measure, v in outcome.values.items()}

    @property
    def answers(self) -> dict[Measure, bool | None]:
        return {
            question: one for outcome in self.outcomes.values() for question, one in outcome.answers.items()
        }

    @property
    def undecided(self) -> list[str]:
        """The finding of each analysis that cannot tell, which says why."""
        return [outcome.finding for outcome in self.outcomes.values() if None in outcome.answers.values()]

    @property
    def curves(self) -> dict[str, Curve]:
        return {title: curve for outcome in self.outcomes.values() for title, curve in outcome.curves.items()}

    @property
    def warnings(self) -> list[Diagnosis]:
        return list(
            {one.code: one for outcome in self.outcomes.values() for one in outcome.warnings}.values()
        )

    @property
    def reason(self) -> str | None:
        """The failures in words. One that all analyses share is given once."""
        first = self.failures.get("estimate")
        others = [f"{name}: {text}" for name, text in self.failures.items() if text != first]
        return " ".join(filter(None, [first, *others])) or None


@dataclass(frozen=True)
class CellState:
    """A cell and its results, of which only those that are up to date are held.

    Attributes
    ----------
    status
        ``ok``, ``failed``, ``missing``, ``left out``, ``out of date`` or ``not run``.
    regions, areas
        The results of each region by name, and the regions themselves.
    unused_regions
        The region files beside the table, where regions that were drawn in the window take their place.
    table, plan
        The table's file as it is now, and what is to be measured on it; None where that was not needed.
    """

    cell: Cell
    name: str
    status: str
    reason: str | None = None
    whole: Measured = field(default_factory=Measured)
    regions: dict[str, Measured] = field(default_factory=dict)
    areas: tuple[Region, ...] = ()
    unused_regions: tuple[Path, ...] = ()
    table: MeasuredTable | None = None
    plan: Plan | None = None

    def part(self, region: str | None) -> Measured:
        """A region, or for None the whole cell."""
        return self.whole if region is None else self.regions[region]

    @property
    def counts(self) -> bool:
        """Whether its values enter the comparisons."""
        return self.cell.left_out is None and bool(self.cell.condition)

    @property
    def problems(self) -> list[str]:
        """A line for the cell if it failed or is missing, and for each further region that failed."""
        if self.status == "left out":
            return []
        own = [f"{self.name}: {self.reason}"] * (self.status in ("failed", "missing"))
        failed = {
            name: one.reason for name, one in self.regions.items() if one.reason not in (None, self.reason)
        }
        return [*own, *(f"{self.name}, {name}: {text}" for name, text in failed.items())]


def survey(
    file: Path, study: Study, progress: Progress = silent, *, to_run: bool = False
) -> tuple[CellState, ...]:
    """The state of each cell. With `to_run`, each that can be run has a plan, which needs its hash."""
    states = []
    for k, (cell, found) in enumerate(_with_files(study.cells)):
        progress(k / len(study.cells), "Looking at the tables")
        states.append(_state(file, study, cell, found, to_run and cell.left_out is None))
    return tuple(states)


def state_of(file: Path, study: Study, cell: Cell) -> CellState:
    """That of one cell, with its plan."""
    ((_, found),) = _with_files([cell])
    return _state(file, study, cell, found, with_plan=True)


def _with_files(cells: Sequence[Cell]) -> list[tuple[Cell, FoundTable]]:
    return list(zip(cells, with_neighbours(cell.file for cell in cells), strict=True))


def _state(file: Path, study: Study, cell: Cell, found: FoundTable, with_plan: bool) -> CellState:
    unused = () if cell.regions is None else found.regions
    state = CellState(cell, study.name_of(cell), "not run", unused_regions=unused)
    try:
        if cell.file.is_file():
            state = _with_results(state, study, found, CellResults.of(file, cell), with_plan)
        else:
            state = replace(state, status="missing", reason=f"Its table is no longer at {cell.file}.")
    except (InputError, OSError) as error:
        state = replace(state, status="failed", reason=reason(error, cell.file.name))
    return state if cell.left_out is None else replace(state, status="left out", reason=cell.left_out)


def _with_results(
    state: CellState, study: Study, found: FoundTable, results: CellResults, with_plan: bool
) -> CellState:
    cell, known = state.cell, results.measured_table()
    areas = regions_of(cell, found)
    state = replace(state, areas=areas, regions={one.name: Measured() for one in areas})
    if known is None and not with_plan:
        return state
    table = _table_now(cell.file, known, thorough=with_plan)
    plan, saved, waiting = plan_for(study, cell, found, table.sha256), results.names(), False
    for task in plan.tasks:
        if task.name in saved and (outcome := _outcome(results.file(task.name))) is not None:
            state.part(task.region).outcomes[task.analysis] = outcome
        elif task.name in saved and (failure := results.failure(task.name)) is not None:
            state.part(task.region).failures[task.analysis] = failure
        else:
            waiting = True
    state = replace(state, table=table, plan=plan)
    if state.whole.failures:
        return replace(state, status="failed", reason=state.whole.reason)
    if not waiting:
        return replace(state, status="ok")
    if known is not None and saved and not state.whole.outcomes:
        what = (
            "table has"
            if known.sha256 != table.sha256
            else "regions, settings or this program's version have"
        )
        return replace(state, status="out of date", reason=f"Its {what} changed since it was measured.")
    return state


def _table_now(file: Path, known: MeasuredTable | None, thorough: bool) -> MeasuredTable:
    now = stamp(file)
    if thorough and not STAMP_IS_SURE:
        return MeasuredTable(now, sha256(file))
    return known if known is not None and known.stamp == now else MeasuredTable(now, table_hash(file))


def _outcome(file: Path) -> Outcome | None:
    """None for a result that is missing or damaged, and so has to be made again."""
    with suppress(InputError, OSError):
        return _loaded(file, tuple(stamp(file)))
    return None


@lru_cache(maxsize=10_000)
def _loaded(file: Path, stamp: tuple[int, ...]) -> Outcome:
    result = load(file)
    return Outcome(
        file,
        result.findings[0],
        values_of(result),
        curves_of(result),
        result.warnings,
        result.source.notes,
        result.channel,
        result.n_localizations,
        result.region.area / 1e6,
        frozenset(filter(None, [result.source.sha256, *(step.input_sha256 for step in result.history)])),
        answers_of(result),
    )
