"""Measuring one cell, on a worker or in the window."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, silent
from smlm_resolution.analyses.replay import replayed
from smlm_resolution.batch.remote import RemoteTable, check_same_table, first_found
from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.report import schema
from smlm_resolution.studies.model import with_files
from smlm_resolution.studies.plans import Task
from smlm_resolution.studies.regions import rescaled, unit_of
from smlm_resolution.studies.results import CellResults, result_bytes
from smlm_resolution.table.hashes import hashed
from smlm_resolution.table.localizations import Localizations

Outcomes = dict[str, bytes | str]
"""By name, each result as it is saved, or the reason why there is none."""


@dataclass(frozen=True)
class Order:
    """What a worker is sent.

    Attributes
    ----------
    path, sha256
        The table's path on the user's computer, and its hash there.
    saved
        The results of the corrections that were made before, by name.
    """

    table: RemoteTable
    path: str
    sha256: str
    corrections: tuple[Task, ...]
    tasks: tuple[Task, ...]
    saved: dict[str, bytes]


def work(order: Order) -> Outcomes | str:
    """On a worker: the outcome of each task, or the reason why the table gives none at all."""

    def measure(locs: Localizations) -> Outcomes:
        check_same_table(locs.source.path, hashed(locs.source).sha256, order.sha256)
        locs, made = corrected(locs, order.corrections, order.saved)
        outcomes: Outcomes = {name: result_bytes(one, order.path, order.sha256) for name, one in made.items()}
        for task in order.tasks:
            try:
                result = _run(task, locs)
                outcomes[task.name] = result.failure or result_bytes(result, order.path, order.sha256)
            except InputError as error:
                outcomes[task.name] = str(error)
        return outcomes

    return order.table.measured(measure)


def saved_corrections(results: CellResults, corrections: tuple[Task, ...]) -> dict[str, bytes]:
    """What `corrected` need not work out again."""
    saved = {}
    for task in corrections:
        with suppress(OSError):
            saved[task.name] = results.file(task.name).read_bytes()
    return saved


def corrected(
    locs: Localizations,
    corrections: tuple[Task, ...],
    saved: Mapping[str, bytes],
    progress: Progress = silent,
) -> tuple[Localizations, dict[str, Any]]:
    """The table after its corrections; and by name, the results to save of those that had to be made."""
    made = {}
    for task in corrections:
        try:
            locs = replayed(locs, schema.from_dict(json.loads(saved[task.name])))
        except (KeyError, ValueError):
            try:
                result = _run(task, locs, progress)
            except InputError as error:
                raise InputError(f"Its correction ({task.analysis}) failed. {error}") from error
            locs, made[task.name] = result.locs, with_its_step(result)
    return locs, made


def with_its_step(correction: Any) -> Any:
    """A correction's result with the history of the table that it made, so that it can be replayed."""
    return replace(correction, history=correction.locs.history)


def _run(task: Task, locs: Localizations, progress: Progress = silent) -> Any:
    analysis = ANALYSES[task.analysis]
    area = None if task.area is None else rescaled(task.area, task.drawn_unit_nm, unit_of(locs.source))
    # A cluster is given several places in which to look for a file.
    settings = with_files(
        task.analysis, task.settings, lambda file: file if isinstance(file, str) else str(first_found(file))
    )
    return analysis.function([locs] if analysis.least_tables else locs, area, progress=progress, **settings)
