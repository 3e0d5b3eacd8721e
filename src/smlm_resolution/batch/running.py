"""A batch from start to finish."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, silent
from smlm_resolution.batch import finding
from smlm_resolution.batch.dispatch import Dispatcher
from smlm_resolution.batch.job import Job, finished, result_folder, store, work
from smlm_resolution.batch.remote import check_same_table, reason
from smlm_resolution.batch.summary import Batch, Row, write_summary
from smlm_resolution.options.settings import Settings
from smlm_resolution.report.folder import RESULT
from smlm_resolution.table.hashes import sha256


def run_batch(
    paths: Iterable[str | PathLike[str]] | str | PathLike[str],
    out_dir: str | PathLike[str],
    *,
    settings: Settings | Mapping[str, Any] | None = None,
    read_options: Mapping[str, Any] | None = None,
    roi_file: str | PathLike[str] | None = None,
    roi_pixel_size_nm: float | None = None,
    scheduler: str | None = None,
    cluster_paths: Mapping[Any, str] | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Batch:
    """Estimate every table in `paths`, but for those whose result in `out_dir` is up to date.

    A table that gives no result becomes a row with its reason. Each result is saved as it arrives, and
    the summary is written even when the run is stopped.

    Parameters
    ----------
    paths
        Tables, and folders that are searched for tables at any depth.
    settings, read_options
        The keyword arguments of `estimate` and of `read`.
    roi_file
        The region for the tables that have no region file beside them.
    roi_pixel_size_nm
        One unit of the region files. By default 1 nm, or for ImageJ's the pixel size in `read_options`.
    scheduler, workers
        The address of a Dask scheduler; or, without one, the number of local processes.
    cluster_paths
        Folders of this computer, each with the path under which that scheduler's workers see it, as in
        ``{"Z:/": "/mnt/lab"}``.
    """
    given = [finding.absolute(path) for path in ([paths] if isinstance(paths, str | PathLike) else paths)]
    out = finding.absolute(out_dir)
    chosen = settings if isinstance(settings, Settings) else Settings(**settings or {})
    options = dict(read_options or {})
    fallback = None if roi_file is None else finding.absolute(roi_file)
    dispatcher = Dispatcher.of(scheduler, cluster_paths, workers)
    progress(0, "Looking for tables")
    tables, others = finding.find_tables(given)
    base = _common_folder(given)

    rows: list[Row] = []
    jobs: dict[int, Job] = {}
    for table in tables:
        progress(0, "Looking for finished results")
        row = Row(finding.name_within(table.path, base), result_folder(table.path, out))
        try:
            region = table.region_file() or fallback
        except InputError as error:
            row = replace(row, reason=str(error))
        else:
            job = Job(table.path, region, table.sidecars, chosen, options, roi_pixel_size_nm)
            result = finished(job, row.folder)
            name = finding.name_within(region, base) if region else None
            row = replace(row, region=name, result=result, reused=bool(result))
            if not result:
                jobs[len(rows)] = job
        rows.append(row)

    def so_far() -> Batch:
        return Batch(
            out, tuple(rows), tuple(finding.name_within(file, base) for file in others if file != fallback)
        )

    if jobs:
        # Also finds out, before the long work, whether the summary can be written.
        write_summary(so_far())
    try:
        if jobs:
            _run(jobs, rows, dispatcher, progress)
        progress(1, "Drawing the comparison")
        try:
            write_summary(so_far(), plot=True)
        except InputError as error:
            if not jobs:
                raise
            raise InputError(f"{error} The tables' results are saved, and will not be done again.") from error
    except BaseException:
        if jobs:
            # Why it stopped matters more than a summary that is open in Excel.
            with suppress(InputError):
                write_summary(so_far())
        raise
    return so_far()


def _run(jobs: Mapping[int, Job], rows: list[Row], dispatcher: Dispatcher, progress: Progress) -> None:
    """Do the jobs, and put each outcome into the row of that number."""
    orders, records = {}, {}
    for number, job in jobs.items():
        progress(0, "Reading the regions")
        try:
            # Taken first, so that a file that changes during the work is done again next time.
            records[number] = job.record()
            orders[number] = job.order(dispatcher.places)
        except (InputError, OSError) as error:
            rows[number] = replace(rows[number], reason=reason(error, job.table.name))
    numbers, tables = list(orders), [jobs[number].table for number in orders]
    with closing(dispatcher.outcomes(work, list(orders.values()), tables, progress)) as outcomes:
        for index, outcome in outcomes:
            number = numbers[index]
            job, row = jobs[number], rows[number]
            try:
                if isinstance(outcome, str):
                    raise InputError(outcome)
                if dispatcher.scheduler:
                    source = json.loads(outcome[RESULT])["source"]
                    check_same_table(source["path"], source["sha256"], sha256(job.table))
                rows[number] = replace(row, result=store(outcome, job, records[number], row.folder))
            except (InputError, OSError) as error:
                rows[number] = replace(row, reason=reason(error, job.table.name))


def _common_folder(paths: Sequence[Path]) -> Path | None:
    with suppress(ValueError):  # on different Windows drives
        return Path(os.path.commonpath([path if path.is_dir() else path.parent for path in paths]))
    return None
