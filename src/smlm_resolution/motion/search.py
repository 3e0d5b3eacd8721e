"""The motion that the molecules of a field share: the way in."""

from dataclasses import dataclass, replace

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution._support.threads import one_blas_thread
from smlm_resolution.motion.beads import following_beads
from smlm_resolution.motion.bursts import MIN_GAP_FRAMES, join, longest_gap
from smlm_resolution.motion.depth import fit_depth, z_precision
from smlm_resolution.motion.fitting import MIN_MOTION_Z_SCORE
from smlm_resolution.motion.links import MAX_BREAKS, bridged, untied_times
from smlm_resolution.motion.refining import LateralFit, refine
from smlm_resolution.motion.result import Motion
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.settings import SearchSettings
from smlm_resolution.motion.spectrum import shared_spectrum
from smlm_resolution.motion.tracking import RoughDrift, rough_drift
from smlm_resolution.motion.trajectory import Trajectory, Warp
from smlm_resolution.motion.warp import fit_warp, warp_z_score

_MIN_ROWS = 200
_MIN_FRAMES = 8
_MAX_WINDOWS = 5000
MIN_LONGER_BLINK_SHARE = 0.6
# A warp's z-score is cautious: on 96 still simulations and nine real tables it was at most 1.7, with an SD of
# 0.6.
MIN_WARP_Z_SCORE = 2.7


@dataclass(frozen=True)
class MotionModel:
    """What to fit. None leaves a choice to cross-validation; `distortion` False also rules out a warp."""

    window_frames: int | None = None
    distortion: bool | None = None


@one_blas_thread()
def find_motion(
    molecules: Rows,
    beads: Rows,
    precision_nm: float,
    model: MotionModel,
    seed: int = 0,
    progress: Progress = silent,
    start: RoughDrift | None = None,
) -> Motion:
    """Fit the molecules alone, and add the beads if they agree. A `start` takes the place of the tracking."""
    settings = SearchSettings(
        precision_nm, precision_nm, 0.0, seed % 2**63, model.window_frames, model.distortion
    )
    molecules = _in_longer_blinks(molecules, precision_nm)
    alone, share = None, 0.5 if len(beads) else 1
    try:
        alone = _search(molecules, settings, start, part(progress, 0, share))
    except InputError:
        if not len(beads):
            raise
    if alone is None:
        beads = following_beads(beads, None, np.inf, precision_nm)
    elif len(beads) and (alone.untied or alone.moves):
        error_nm = max(alone.error_nm, alone.slow[0].error_nm)
        beads = following_beads(beads, alone.best if alone.moves else None, error_nm, precision_nm)
    else:
        return alone
    if alone is not None and not len(beads):
        return alone
    both = _search(molecules.joined(beads), settings, start, part(progress, share, 1))
    if alone is not None and not alone.untied:
        # Spots that take turns can each follow the sample, and yet be taken for one that jumps.
        some = molecules.frame[:: 1 + len(molecules) // 5000]
        apart = (both.best.at(some) - alone.best.at(some))[:, :2]
        if np.sqrt(apart.var(axis=0).mean()) > 2 * precision_nm + 3 * alone.error_nm:
            return alone
    return both


@one_blas_thread()
def find_warp(rows: Rows, precision_nm: float, seed: int) -> Warp:
    """The warp alone, of molecules whose drift is out and which are known to have one."""
    gap = longest_gap(rows.nm, rows.frame, precision_nm)
    return fit_warp(rows, SearchSettings(precision_nm, precision_nm, gap, seed % 2**63), None)


def _in_longer_blinks(rows: Rows, precision_nm: float) -> Rows:
    """Without the blinks of one frame, unless the sample consists of those.

    Hot pixels are such blinks, and a few that went unrecognised could outweigh all the molecules.
    """
    if not len(rows):
        return rows
    blink = join(rows.nm, rows.frame, precision_nm, MIN_GAP_FRAMES)
    longer = np.bincount(blink)[blink] > 1
    return rows.take(longer) if longer.mean() > MIN_LONGER_BLINK_SHARE and longer.sum() > _MIN_ROWS else rows


def _search(rows: Rows, settings: SearchSettings, start: RoughDrift | None, progress: Progress) -> Motion:
    _check(rows, settings)
    rough, gap = _tracked(rows, settings.precision_nm, start, part(progress, 0, 0.25))
    settings = replace(settings, gap_frames=gap, precision_z_nm=z_precision(rows, settings.precision_nm))
    lateral = refine(rows, rough, settings, part(progress, 0.25, 0.8))
    untied = untied_times(lateral, rows)
    if 0 < len(untied) <= MAX_BREAKS and (bridge := bridged(rows, lateral, untied, settings.precision_nm)):
        again = refine(rows, bridge, settings, part(progress, 0.8, 0.8))
        if len(left := untied_times(again, rows)) < len(untied):
            lateral, untied = again, left
    warp, may_warp = None, settings.distortion is not False
    if (
        may_warp
        and warp_z_score(lateral.pairing.bursts, lateral.places(), lateral.partners) > MIN_WARP_Z_SCORE
    ):
        progress(0.8, "Measuring local motion")
        found = lateral.trajectory(lateral.fit.both)
        rough = RoughDrift(Trajectory(found.frames, found.nm), lateral.jumps)
        still = rough.trajectory.corrected(rows.nm[:, :2], rows.frame)
        warp = fit_warp(replace(rows, nm=still).take(rows.bead < 0), settings, found.distortion)
        rows = replace(rows, nm=rows.nm.copy())
        rows.nm[:, :2] -= warp.shifts(still, rows.frame)
        lateral = refine(rows, rough, replace(settings, distortion=False), part(progress, 0.85, 0.95))
    progress(0.95, "Measuring the motion")
    return _motion(rows, lateral, settings, untied, warp)


def _tracked(
    rows: Rows, sigma_nm: float, start: RoughDrift | None, progress: Progress
) -> tuple[RoughDrift, float]:
    """The rough drift, from the beads where they last and else from the molecules; and the bursts' gap."""
    molecules, beads = rows.take(rows.bead < 0), rows.take(rows.bead >= 0)
    rough = start or RoughDrift(Trajectory.still(2))
    if len(beads) and not start:
        rough = rough_drift(beads, rough, sigma_nm, rows.span_frames / 80, part(progress, 0, 0.4), beads=True)
    if len(molecules) < _MIN_ROWS:
        return rough, MIN_GAP_FRAMES

    def gap_without(drift: RoughDrift) -> float:
        return longest_gap(
            drift.trajectory.corrected(molecules.nm[:, :2], molecules.frame), molecules.frame, sigma_nm
        )

    gap = gap_without(rough)
    if start or (len(beads) and np.ptp(beads.frame) > 0.9 * rows.span_frames):
        return rough, gap
    tracked = rough_drift(molecules, rough, sigma_nm, gap, part(progress, 0.4, 1))
    return tracked, gap if tracked.trajectory is rough.trajectory else gap_without(tracked)


def _motion(
    rows: Rows, lateral: LateralFit, settings: SearchSettings, untied: tuple[float, ...], warp: Warp | None
) -> Motion:
    """Add z, and keep each axis's drift only where the halves agree on it or the user gave a window."""
    fits = [lateral.fit, *([fit_depth(rows, lateral, settings)] if rows.nm.shape[1] > 2 else [])]
    # The drift and a warp can cancel each other in the still parts of a field, so both are kept or neither.
    found = np.repeat([fit.z_score > MIN_MOTION_Z_SCORE for fit in fits], (2, 1)[: len(fits)])
    found[:2] |= warp is not None

    def of_half(half: int, drifts: list[list[np.ndarray]]) -> Trajectory:
        return lateral.trajectory(np.hstack([own[half] for own in drifts]) * found, half)

    smooth, sharp = [list(fit.halves) for fit in fits], [fit.unsmoothed() for fit in fits]
    best = lateral.trajectory(np.hstack([fit.both for fit in fits]) * (found | bool(settings.window_frames)))
    some = rows.take(slice(None, None, 1 + len(rows) // 5000))
    halves = [lateral.trajectory(drift, half) for half, drift in enumerate(lateral.fit.halves)]
    apart = np.subtract(*(half.corrected(some.nm[:, :2], some.frame) for half in halves))
    return Motion(
        best=best,
        halves=(of_half(0, smooth), of_half(1, smooth)),
        unsmoothed=(of_half(0, sharp), of_half(1, sharp)),
        split=lateral.pairing.halves,
        found=found,
        slow=tuple(fit.slow for fit in fits),
        spectra=(lateral.spectrum, *(shared_spectrum(fit, [0.0, 0.0]) for fit in fits[1:])),
        distortion_error_nm=lateral.distortion.error_nm,
        jumps=lateral.jumps,
        untied=untied,
        smoothed_frames=max(lateral.fit.smoothness.frames, float(np.median(np.diff(best.frames))) / 3),
        error_nm=float(np.sqrt(apart.var(axis=0).mean()) / 2),
        n_beads=len(np.unique(rows.bead[rows.bead >= 0])),
    ).with_warp(warp)


def _check(rows: Rows, settings: SearchSettings) -> None:
    if len(rows) < _MIN_ROWS or rows.span_frames < _MIN_FRAMES:
        raise InputError(
            f"Drift needs at least {_MIN_ROWS} localizations over {_MIN_FRAMES} frames. "
            "Use a larger region or more frames."
        )
    if (
        settings.window_frames is not None
        and len(rows.spaced_times(settings.window_frames)) > _MAX_WINDOWS + 1
    ):
        raise InputError(
            f"A window of {settings.window_frames} frames cuts the movie into more than {_MAX_WINDOWS:,} "
            "pieces. "
            f"Choose {int(rows.span_frames / _MAX_WINDOWS) + 1} frames or more, or auto.",
            setting="window_frames",
        )
