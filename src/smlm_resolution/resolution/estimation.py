"""The whole estimate: from a table and a region to a result with its warnings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution.correlation.clock import Timeline
from smlm_resolution.errors import InputError
from smlm_resolution.localizations import Localizations
from smlm_resolution.progress import Progress, part, silent
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.axes import with_axes
from smlm_resolution.resolution.cleaning import find_duplicates, find_fiducials
from smlm_resolution.resolution.joint import Withheld, fit_joint
from smlm_resolution.resolution.measurement import measure
from smlm_resolution.resolution.nena import nena
from smlm_resolution.resolution.result import Diagnosis, Estimate, Fiducial
from smlm_resolution.resolution.settings import Settings
from smlm_resolution.resolution.survey import survey
from smlm_resolution.resolution.verdict import verdict
from smlm_resolution.selection import Selected, filtered, select

# One spot of this many localizations holds 5·10¹⁰ pairs.
_LARGEST_KEPT_SPOT = 300_000


@dataclass(frozen=True)
class Prepared:
    """The localizations that an estimate counts, and what was done to get them."""

    locs: Localizations
    timeline: Timeline
    region: BaseGeometry
    channel: str | None
    fiducials: tuple[Fiducial, ...]
    warnings: tuple[Diagnosis, ...]
    notes: tuple[str, ...]


def estimate(
    locs: Localizations,
    roi: BaseGeometry | None = None,
    preset: str = "auto",
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Estimate:
    """Measure σxy(τ) and ⟨σxy⟩ from time-resolved pair correlations.

    Parameters
    ----------
    roi
        A shapely area in nm. By default, the region stored with the table, or else an outline of the data.
    preset
        ``"auto"`` scales the bins to the data. ``"paper"`` and ``"matlab"`` follow the published rules.
    progress
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.
    **settings
        The other fields of `Settings`.

    Raises
    ------
    InputError
        The data give no number. The message says why, and what to do.

    References
    ----------
    Shaw et al., Biophys. J. 121:2906 (2022), doi:10.1016/j.bpj.2022.06.036.
    """
    chosen = Settings(preset=preset, **settings)
    progress(0.0, "Selecting localizations")
    if chosen.stop_at_percent is None:
        result = estimate_prepared(prepare(locs, roi, chosen), chosen, part(progress, 0.05, 0.95))
    else:
        from smlm_resolution.resolution.progressive import estimates

        *_, result = estimates(locs, roi, chosen, part(progress, 0, 0.95))
    return with_joint(result, part(progress, 0.95, 1)) if chosen.joint else result


def selected_by(locs: Localizations, roi: BaseGeometry | None, settings: Settings) -> Selected:
    """The localizations in the region that pass the settings' filters."""
    return select(
        filtered(
            locs,
            channel=settings.channel,
            frames=settings.frames,
            min_photons=settings.min_photons,
            max_precision_nm=settings.max_precision_nm,
        ),
        roi,
    )


def prepare(locs: Localizations, roi: BaseGeometry | None, settings: Settings) -> Prepared:
    """Filter, crop, and look for duplicates and beads, which only `auto` leaves out."""
    selected = selected_by(locs, roi, settings)
    locs, auto, warnings = selected.locs, settings.preset == "auto", []
    if len(repeated := find_duplicates(locs)):
        warnings.append(diagnoses.duplicates(len(repeated), len(locs), auto))
        if auto:
            once = np.ones(len(locs), bool)
            once[repeated] = False
            locs = locs.take(once)
    timeline = Timeline.of(locs.frame)
    if timeline.clock.span_frames < 3:
        span = "one frame" if len(timeline.ticks) == 1 else f"{len(timeline.ticks)} frames"
        raise InputError(
            f"The localizations lie in only {span}, and the method compares short lags with long ones. "
            "Use the whole acquisition, and check that the right column is read as the frame."
        )
    beads, in_bead = find_fiducials(locs, timeline)
    if beads:
        leave_out = auto and not settings.keep_fiducials
        warnings.append(diagnoses.fiducials(beads, leave_out))
        _check_beads(beads, leave_out, bool(in_bead.all()))
        if leave_out:
            locs = locs.take(~in_bead)
            timeline = Timeline.of(locs.frame)
    return Prepared(locs, timeline, selected.region, selected.channel, beads, tuple(warnings), selected.notes)


def estimate_prepared(data: Prepared, settings: Settings, progress: Progress) -> Estimate:
    """Everything but the joint fit."""
    locs, auto = data.locs, settings.preset == "auto"
    split = 0.7 if auto else 0.3
    found = survey(locs, data.timeline, data.region, settings.seed, part(progress, 0, split))
    measured = measure(locs, data.timeline, data.region, found, settings, part(progress, split, 0.85))
    notes = data.notes
    if measured.left_out:
        ranges = ", ".join(f"{start}–{stop}" for start, stop in measured.left_out)
        notes += (
            f"Lags of {ranges} frames were left out: Δg has no positive peak there, or none within "
            "the fit range.",
        )
    result = Estimate(
        settings=settings,
        source=locs.source,
        region=data.region,
        channel=data.channel,
        n_localizations=len(locs),
        frame_time_s=locs.frame_time_s,
        has_frames=locs.has_frames,
        sigma_xy_nm=measured.mean_nm,
        sigma_xy_ci95_nm=measured.interval_nm,
        lags=measured.lags,
        curves=measured.curves,
        lower_bound=measured.rising,
        plateau_frames=measured.plateau_frames,
        extrapolated_share=measured.extrapolated_share,
        nena_nm=nena(found, locs.merged),
        notes=notes,
        fiducials=data.fiducials,
        correlation=measured.correlation,
    )
    warnings = (
        *data.warnings,
        *diagnoses.of_data(found, locs.merged, settings.preset),
        *diagnoses.of_result(result, found),
    )
    result = with_axes(replace(result, warnings=warnings), locs, data.timeline, part(progress, 0.85, 1))
    return with_verdict(result)


def with_joint(result: Estimate, progress: Progress = silent) -> Estimate:
    """Add the joint fit, or the reason why it is withheld, to an `auto` result."""
    if result.settings.preset != "auto" or result.joint is not None:
        return result
    result = replace(result, settings=replace(result.settings, joint=True))
    try:
        result = replace(result, joint=fit_joint(result, progress))
    except Withheld as reason:
        return with_verdict(replace(result, joint_withheld=str(reason)))
    return with_verdict(replace(result, warnings=(*result.warnings, *diagnoses.long_lag_blur(result))))


def with_verdict(result: Estimate) -> Estimate:
    """Word the verdict again, after a change to the result."""
    return replace(result, verdict=verdict(result))


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by estimating a small made-up table."""
    rng = np.random.default_rng(0)
    x, y, z = np.repeat(rng.uniform(0, 5000, (3, 400)), 10, axis=1) + rng.normal(0, 10, (3, 4000))
    frame = np.repeat(rng.integers(0, 1000, 400), 10) + rng.integers(0, 20, 4000)
    estimate(Localizations(x, y, frame, z), joint=False)


def _check_beads(beads: tuple[Fiducial, ...], leave_out: bool, nothing_else: bool) -> None:
    if leave_out and nothing_else:
        raise InputError(
            "All localizations lie in spots that are on in most frames, as beads are, so nothing blinks. "
            "Choose a region with blinking molecules."
        )
    largest = max(beads, key=lambda bead: bead.n_localizations)
    if not leave_out and largest.n_localizations > _LARGEST_KEPT_SPOT:
        raise InputError(
            f"One spot at x {largest.x_nm:.0f}, y {largest.y_nm:.0f} nm holds "
            f"{largest.n_localizations:,} localizations, too many to pair. Draw the region around it, "
            "or let the auto preset leave beads out."
        )
