"""The public way in to a study."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, silent
from smlm_resolution.batch.dispatch import Dispatcher
from smlm_resolution.batch.finding import absolute
from smlm_resolution.options.kinds import Number
from smlm_resolution.studies import choices
from smlm_resolution.studies.folders import open_study, tables_in
from smlm_resolution.studies.model import Study
from smlm_resolution.studies.running import run_study
from smlm_resolution.studies.summary import StudyResult


def study(
    path: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    reference: str | None = None,
    analyses: choices.Named = (),
    corrections: choices.Named = (),
    conditions: Mapping[str, str] | None = None,
    replicates: Mapping[str, str] | None = None,
    leave_out: Mapping[str, str] | None = None,
    read_options: Mapping[str, Any] | None = None,
    roi_file: str | PathLike[str] | None = None,
    roi_pixel_size_nm: float | None = None,
    find_in: str | PathLike[str] | None = None,
    reset: bool = False,
    scheduler: str | None = None,
    cluster_paths: Mapping[Any, str] | None = None,
    workers: int | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> StudyResult:
    """Measure every cell of a study, compare its conditions, and write one table and one report.

    All that is given here is saved in ``study.json``, and holds for later runs too. Only results that are
    missing or out of date are made. A cell that gives no result fails alone, with its reason.

    Parameters
    ----------
    path : path
        A folder whose subfolders are the conditions, or a ``study.json``.
    out : path, optional
        The folder for ``study.json`` and the results. By default the study's own, or ``study`` in the folder.
    reference : str, optional
        The condition that the others are compared with. By default one named like a control, or the first.
    analyses : sequence of str, or mapping
        Analyses to run beside the estimate, such as ``["structure"]``. A mapping gives each its own options.
    corrections : sequence of str, or mapping
        ``undrift``, ``align`` or both, to be done to every table first. No table's file is changed.
    conditions, replicates, leave_out : mapping, optional
        From a table or a subfolder, which may hold ``*``, to its condition, its replicate, or the reason to
        leave it out. Empty text takes that away.
    read_options : mapping, optional
        The keyword arguments of `read`, for every table.
    roi_file, roi_pixel_size_nm : optional
        The regions of the tables that have no region file beside them, and one unit of region files.
    find_in : path, optional
        A folder in which to look for tables that are missing.
    reset : bool
        First forget the saved filters, settings, further analyses and corrections.
    scheduler, cluster_paths, workers : optional
        The address of a Dask scheduler, and where its workers see this computer's folders, as in
        ``{"Z:/": "/mnt/lab"}``; or else the number of processes on this computer.
    progress : callable, optional
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.
    **settings
        The fields of `Settings`, for every cell; and the options of the further analyses.

    Returns
    -------
    StudyResult

    Raises
    ------
    InputError
        There are no tables, or the study cannot be read or saved. The message says why, and what to do.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> for seed, name in enumerate(["cells/control/a.csv", "cells/treated/a.csv"]):
    ...     notes = sr.export(sr.simulate(field_nm=12_000, seed=seed).locs, name)
    >>> first = sr.study("cells", workers=1).comparisons[0]
    >>> first["measure"], first["condition"], first["too_few"]
    ('sigma_xy_nm', 'treated', True)
    """
    dispatcher = Dispatcher.of(scheduler, cluster_paths, workers)
    regions: dict[str, Any] = {}
    if roi_file is not None:
        regions["region_file"] = _existing(roi_file)
    if roi_pixel_size_nm is not None:
        regions["region_pixel_nm"] = Number().checked(roi_pixel_size_nm, "roi_pixel_size_nm")
    progress(0, "Looking for tables")
    elsewhere = [] if find_in is None else tables_in(_existing(find_in))

    def edit(saved: Study) -> Study:
        new = choices.with_analyses(choices.reset(saved) if reset else saved, analyses, corrections)
        new = choices.with_settings(choices.with_reading(new, read_options or {}), settings)
        for field, labels in (("condition", conditions), ("replicate", replicates), ("left_out", leave_out)):
            new = choices.with_labels(new, field, labels or {})
        new = new.all_prepared(lambda old: replace(old, **regions))
        return new if reference is None else choices.with_reference(new, reference)

    file, _ = open_study(Path(path), None if out is None else Path(out), edit, elsewhere)
    return run_study(file, dispatcher, progress)


def _existing(path: str | PathLike[str]) -> Path:
    if not Path(path).exists():
        raise InputError(f"There is no {path}. Check its name and folder.")
    return absolute(path)
