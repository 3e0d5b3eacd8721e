"""Which of several tables is the sharpest, and by how much."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.analyses.referee.disputes import Version, disagreement_nm2, settled
from smlm_resolution.analyses.referee.pairing import paired_repeats
from smlm_resolution.analyses.referee.recognising import Twin, recognise
from smlm_resolution.analyses.referee.result import ComparedTable, Comparison
from smlm_resolution.options.settings import Selection
from smlm_resolution.resolution.delta_g import measure_delta_g
from smlm_resolution.resolution.estimation import parts_of
from smlm_resolution.resolution.parts import LATERAL
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.resolution.terms.repeats import Repeats
from smlm_resolution.resolution.terms.term import Z_95
from smlm_resolution.sample.preparing import prepare
from smlm_resolution.table.localizations import Localizations

# Differences below this share of σ are within what the bins and the dealing of the halves can make.
_MIN_RELATIVE_ERROR = 0.002
# This share of the motion that sets two still tables apart may have been missed. The rest is the noise of two
# fits.
_MISSED_SHARE = 0.6
# The fastest part of a drift that is found is barely followed, which makes a table read up to this much low.
_UNFOLLOWED_SHARE = 0.015


@dataclass(frozen=True, eq=False)
class _Entry:
    """A table's number, and how it errs.

    `errors_nm` [draw] share their draws with those of the same `acquisition`. `motion_nm` is the 95% reach
    that the motion adds, and `unseen_nm` what it could add upward only. Both cancel between entries of one
    `course`.
    """

    sigma_nm: float
    errors_nm: np.ndarray | None
    motion_nm: float
    unseen_nm: float
    acquisition: int
    course: int


def compare(
    locs: Sequence[Localizations],
    roi: BaseGeometry | None = None,
    *,
    names: Sequence[str] | None = None,
    seed: int = 0,
    progress: Progress = silent,
    **selection: Any,
) -> Comparison:
    """Rank tables by ⟨σxy⟩ over the whole acquisition, with an interval for each difference.

    They may be one acquisition that was corrected, fitted or filtered in different ways, or unrelated. A
    correction that followed the localizations' own noise is charged with the error that this adds.

    Parameters
    ----------
    locs : sequence of Localizations
        Two tables or more. Differences are taken against the first.
    roi : shapely geometry, optional
        The region in nm, the same in every table; otherwise each table's own, or its outline.
    names : sequence of str, optional
        What to call them; otherwise their files' names.
    seed : int
        Fixes whatever is random.
    progress : callable, optional
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.
    **selection
        ``channel``, ``frames``, ``min_photons``, ``max_precision_nm``, ``where`` and ``keep_fiducials``,
        as in `Settings`, for every table.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        A table gives no number. The message says which, why, and what to do.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> drifting = sr.simulate("drifting-rulers", field_nm=12_000).locs
    >>> result = sr.compare([drifting, sr.undrift(drifting).locs])
    >>> result.paired, result.best
    (True, 1)
    """
    tables = [locs] if isinstance(locs, Localizations) else list(locs)
    if len(tables) < 2 or (names is not None and len(names) != len(tables)):
        raise InputError("A comparison needs two tables or more, and a name for each if any is given.")
    settings = Selection(seed=seed, **selection)
    return compare_samples([(table, roi, settings) for table in tables], names, progress)


def compare_samples(
    inputs: Sequence[tuple[Localizations, BaseGeometry | None, Selection]],
    names: Sequence[str] | None,
    progress: Progress,
) -> Comparison:
    """As `compare`, for tables that each have a region and settings of their own."""
    names = list(names or _names([table for table, _, _ in inputs]))
    samples, versions = [], []
    for k, (table, roi, settings) in enumerate(inputs):
        report = part(progress, 0.9 * k / len(inputs), 0.9 * (k + 1) / len(inputs), f"Measuring {names[k]}")
        try:
            samples.append(sample := prepare(table, roi, settings.part(Selection)))
            stage = measure_delta_g(sample, part(report, 0, 0.3))
            parts = parts_of(stage, None, part(report, 0.3, 1))
            versions.append(
                Version(sample.locs, stage.result, parts, parts.field.cross_corrected(sample.locs))
            )
        except InputError as error:
            raise InputError(f"{names[k]}: {error}", setting=error.setting) from error
    progress(0.9, "Pairing the tables")
    versions = settled(versions)
    estimates = [version.estimate for version in versions]
    entries = _entries(_acquisitions(versions), versions, samples[0].settings.seed)
    gaps = [
        [_interval(a, b, estimates[j], estimates[k]) for k, b in enumerate(entries)]
        for j, a in enumerate(entries)
    ]

    def sharper(j: int, k: int) -> bool:
        sure = not estimates[j].lower_bound or entries[j].course == entries[k].course
        return sure and (gap := gaps[k][j]) is not None and gap[0] > 0

    count = len(entries)
    ranks = [1 + sum(sharper(j, k) for j in range(count)) for k in range(count)]
    rows = []
    for k, (entry, estimate) in enumerate(zip(entries, estimates, strict=True)):
        scale, interval, path = (
            entry.sigma_nm / estimate.sigma_xy_nm,
            estimate.sigma_xy_ci95_nm,
            estimate.source.path,
        )
        rows.append(
            ComparedTable(
                file=None if path is None else str(path),
                name=names[k],
                sigma_xy_nm=entry.sigma_nm,
                sigma_xy_ci95_nm=(scale * interval[0], scale * interval[1]) if interval else None,
                lower_bound=estimate.lower_bound,
                difference_nm=entry.sigma_nm - entries[0].sigma_nm,
                difference_ci95_nm=gaps[k][0] if k else (0.0, 0.0),
                rank=ranks[k],
            )
        )
    warnings = [
        replace(one, message=f"{name}: {one.message}")
        for name, own in zip(names, estimates, strict=True)
        for one in own.warnings
    ]
    histories = [
        f"{name}: {step.description}"
        for name, own in zip(names[1:], estimates[1:], strict=True)
        for step in own.history
    ]
    return Comparison(
        tables=tuple(rows),
        paired=len({entry.acquisition for entry in entries}) == 1,
        best=next((j for j in range(count) if all(sharper(j, k) for k in range(count) if k != j)), None),
        estimates=tuple(estimates),
        **samples[0].record(warnings=tuple(warnings), notes=(*samples[0].notes, *histories)),
    )


def _acquisitions(versions: list[Version]) -> list[dict[int, Twin]]:
    """From the sharpest table down, each gathers those that are its acquisition, and leads them."""
    waiting = sorted(
        range(len(versions)),
        key=lambda k: (versions[k].estimate.lower_bound, versions[k].estimate.sigma_xy_nm),
    )
    found = []
    while waiting:
        lead, *others = waiting
        first = versions[lead]
        precision_nm = first.parts.own_sigma_nm
        twins = {lead: Twin(np.zeros(2), True)}
        for k in others:
            if twin := recognise(
                (first.locs, versions[k].locs), (first.still, versions[k].still), precision_nm
            ):
                twins[k] = twin
        waiting = [k for k in others if k not in twins]
        found.append(twins)
    return found


def _entries(acquisitions: list[dict[int, Twin]], versions: list[Version], seed: int) -> list[_Entry]:
    """Each table's own repeats and shared motion. All other terms belong to the sample, so they are the
    lead's."""
    entries: dict[int, _Entry] = {}
    for twins in acquisitions:
        lead = next(iter(twins))
        first = versions[lead].parts
        repeats: list[Repeats | None] = [None] * len(twins)
        if len(twins) > 1:
            alike = [
                replace(
                    still := versions[k].still, x=still.x - twin.offset_nm[0], y=still.y - twin.offset_nm[1]
                )
                for k, twin in twins.items()
            ]
            repeats = paired_repeats(alike, [versions[k].parts for k in twins], seed)
        grid, of_sample = first.grid, sum(term.variance_nm2 for term in first.own_terms())
        for (k, twin), own in zip(twins.items(), repeats, strict=True):
            course, parts = lead if twin.same_motion else k, versions[k].parts
            sigma_nm, errors, terms = versions[k].estimate.sigma_xy_nm, None, parts.shared_terms(LATERAL)
            if twin.same_motion:
                # Only the vibration is split from each table's own repeats.
                slow = [term for term in first.shared_terms(LATERAL) if term.name != "vibration"]
                shared = sum(term.variance_nm2 for term in slow) + np.interp(
                    grid.lags,
                    parts.grid.lags,
                    sum(term.variance_nm2 for term in terms if term.name == "vibration"),
                )
            else:
                shared = np.interp(grid.lags, parts.grid.lags, sum(term.variance_nm2 for term in terms))
            if own is not None and repeats[0] is not None:
                sigmas = np.sqrt(
                    np.maximum(of_sample + own.variance_nm2 - repeats[0].variance_nm2, 0) + shared
                )
                sigma_nm, errors = float(sigmas @ grid.weights), own.errors_nm2 / (2 * sigmas) @ grid.weights
            noise = sum(term.errors_nm2 @ parts.grid.weights for term in terms if term.errors_nm2 is not None)
            # Once both are still they should agree. What is left is motion that was missed in one of them.
            missed = disagreement_nm2(versions[lead], versions[k])
            motion_nm = float(np.hypot(Z_95 * np.std(noise), _MISSED_SHARE * missed) / (2 * sigma_nm))
            unseen = [
                max(one.variance_nm2 @ parts.grid.weights, 0) / (2 * sigma_nm)
                for term in terms
                if term.budget_part == "drift"
                for one in term.allowances
            ]
            unseen_nm = math.hypot(*unseen, _UNFOLLOWED_SHARE * sigma_nm * parts.field.moves)
            entries[k] = _Entry(sigma_nm, errors, motion_nm, unseen_nm, lead, course)
    return [entries[k] for k in range(len(versions))]


def _interval(a: _Entry, b: _Entry, of_a: Estimate, of_b: Estimate) -> tuple[float, float] | None:
    """That of a less b."""
    if of_a.sigma_xy_ci95_nm is None or of_b.sigma_xy_ci95_nm is None:
        return None
    gap = a.sigma_nm - b.sigma_nm
    if a.acquisition != b.acquisition or a.errors_nm is None or b.errors_nm is None:
        (a_down, a_up), (b_down, b_up) = (
            np.abs(np.subtract(one.sigma_xy_ci95_nm or (), one.sigma_xy_nm)) for one in (of_a, of_b)
        )
        return gap - float(np.hypot(a_down, b_up)), gap + float(np.hypot(a_up, b_down))
    reach = Z_95 * np.hypot(
        np.std(a.errors_nm - b.errors_nm), _MIN_RELATIVE_ERROR * min(a.sigma_nm, b.sigma_nm)
    )
    if a.course == b.course:
        return gap - float(reach), gap + float(reach)
    down, up = (math.hypot(reach, a.motion_nm, b.motion_nm, entry.unseen_nm) for entry in (b, a))
    return gap - down, gap + up


def _names(tables: list[Localizations]) -> list[str]:
    """The files' names, with their folders or their places in the list where those are alike."""
    names = [table.source.name or "" for table in tables]
    if len(set(names)) < len(names):
        names = [f"{path.parent.name}/{path.name}" if (path := table.source.path) else "" for table in tables]
    return [
        name if name and names.count(name) == 1 else f"{table.source.name or 'table'} ({k + 1})"
        for k, (name, table) in enumerate(zip(names, tables, strict=True))
    ]
