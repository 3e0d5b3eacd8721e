"""A study as one tidy table."""

from collections.abc import Iterator
from typing import Any

from smlm_resolution._support.spelling import spelled
from smlm_resolution._support.spreadsheet import csv_bytes
from smlm_resolution.studies.measures import ANSWERS, Value
from smlm_resolution.studies.summary import StudyResult
from smlm_resolution.studies.survey import CellState, Measured


def table_bytes(result: StudyResult) -> bytes:
    """One row for each region of each cell, or one for a cell that has no regions.

    The columns that start with ``cell_`` hold what is compared: the value of the whole cell, once, in its
    first row. So a test on such a column has the right n.
    """
    parts = [part for state in result.states for part in (state.whole, *state.regions.values())]
    values = [pair for part in parts for pair in part.values.items()]
    with_interval = {measure for measure, value in values if value.ci95}
    with_bound = {measure for measure, value in values if value.lower_bound is not None}

    def columns(
        state: CellState, region: str | None, part: Measured, first: bool
    ) -> Iterator[tuple[str, Any]]:
        cell, estimate = state.cell, part.outcomes.get("estimate")
        yield from (("file", state.name), ("condition", cell.condition), ("replicate", cell.replicate))
        yield "region", region
        yield "status", "failed" if part.failures and state.status == "ok" else state.status
        for measure in result.measures:
            value = part.values.get(measure)
            yield measure.key, value and value.number
            if measure in with_interval:
                for word, end in zip(("low", "high"), (value and value.ci95) or (None, None), strict=True):
                    yield measure.interval_key.replace("_ci95", f"_ci95_{word}"), end
            if measure in with_bound:
                yield measure.bound_key, value and value.lower_bound
        for question in result.questions:
            yield question.key, ANSWERS[part.answers[question]] if question in part.answers else None
        yield "n_localizations", estimate and estimate.n_localizations
        yield "area_um2", estimate and estimate.area_um2
        for measure in result.measures:
            yield f"cell_{measure.key}", _compared(state.whole.values.get(measure), first and state.counts)
        yield "warnings", " ".join(warning.code for warning in part.warnings)
        yield "reason", state.cell.left_out or spelled(part.reason or state.reason or "")

    rows = [
        dict(columns(state, region, part, k == 0))
        for state in result.states
        for k, (region, part) in enumerate(state.regions.items() or [(None, state.whole)])
    ]
    return csv_bytes(list(rows[0]), [list(row.values()) for row in rows])


def _compared(value: Value | None, wanted: bool) -> float | None:
    return value.number if wanted and value is not None and not value.lower_bound else None
