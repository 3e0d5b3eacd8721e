"""The motion that a whole field shares: the way in."""

from dataclasses import dataclass, replace

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution._support.threads import one_blas_thread
from smlm_resolution.motion.beads import following_beads
from smlm_resolution.motion.bursts import Bursts, join, longest_gap
from smlm_resolution.motion.depth import fit_depth, z_precision
from smlm_resolution.motion.fitting import SlowMotion
from smlm_resolution.motion.halves import Halves
from smlm_resolution.motion.jumps import HALF_STEP
from smlm_resolution.motion.links import FEW_BREAKS, bridged, untied_times, without_chance_jumps
from smlm_resolution.motion.plan import Plan
from smlm_resolution.motion.refining import AGREED, refine
from smlm_resolution.motion.residuals import Spectrum, vibration
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.tracking import RoughDrift, rough_drift
from smlm_resolution.motion.trajectory import Trajectory

_LEAST_ROWS, _LEAST_FRAMES = 200, 8
_MOST_WINDOWS = 5000


@dataclass(frozen=True, eq=False)
class Motion:
    """What moved a field, as each half of it shows. Every trajectory is zero on average.

    Attributes
    ----------
    best
        From all the data. It is only noise along the axes that are not `found`.
    halves, unsmoothed
        Each half's best guess; and one that is noisier, but not flattened.
    found
        For each axis, whether the halves agree on a drift along it.
    slow
        For x and y, and then for any z.
    distortion_error_nm
        The RMS error of a steady distortion.
    dealing
        Which half a corrected place is in.
    jumps, untied
        The times of the jumps, and those across which nothing shows how the sample moved.
    vibration_nm2
        Its variance along one axis and the error of that, where frames hold enough molecules.
    spectrum
        What the halves still share.
    smoothed_frames
        About the time over which the lateral drift was averaged.
    """

    best: Trajectory
    halves: tuple[Trajectory, Trajectory]
    unsmoothed: tuple[Trajectory, Trajectory]
    found: np.ndarray
    slow: tuple[SlowMotion, ...]
    distortion_error_nm: float
    dealing: Halves
    jumps: tuple[float, ...]
    untied: tuple[float, ...]
    vibration_nm2: tuple[float, float] | None
    spectrum: Spectrum
    smoothed_frames: float
    error_nm: float
    n_beads: int

    @property
    def moves(self) -> bool:
        """Whether there is anything to correct."""
        return bool(self.found.any()) or self.best.distortion is not None

    @property
    def window_frames(self) -> int:
        """The usual time between the trajectory's knots."""
        return max(round(float(np.median(np.diff(self.best.frames)))), 1)

    def real(self, trajectory: Trajectory) -> Trajectory:
        """One of the trajectories, without its noise along the axes where there is no drift."""
        return replace(trajectory, nm=trajectory.nm * self.found)

    def plus(self, known: Trajectory) -> "Motion":
        """With a drift that is known exactly."""
        nm = np.zeros((len(known.frames), len(self.found)))
        nm[:, : known.nm.shape[1]] = (known.nm - known.nm.mean(axis=0))[:, : nm.shape[1]]
        best, a, b, c, d = (
            self.real(one).plus(Trajectory(known.frames, nm))
            for one in (self.best, *self.halves, *self.unsmoothed)
        )
        return replace(self, best=best, halves=(a, b), unsmoothed=(c, d), found=self.found | nm.any(axis=0))


@one_blas_thread()
def find_motion(
    molecules: Rows,
    beads: Rows,
    precision_nm: float,
    *,
    window_frames: int | None = None,
    distortion: bool | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Motion:
    """The molecules speak first. Beads are then added, unless they contradict them."""
    plan = Plan(precision_nm, precision_nm, 0.0, seed % 2**63, window_frames, distortion)
    alone, share = None, 0.5 if len(beads) else 1
    try:
        alone = _search(molecules, plan, part(progress, 0, share))
    except InputError:
        if not len(beads):
            raise
    if alone is not None and not (len(beads) and (alone.untied or alone.moves)):
        return alone
    if alone is None:
        beads = following_beads(beads, None, np.inf, precision_nm)
    else:
        sample = alone.real(alone.best) if alone.moves else None
        beads = following_beads(beads, sample, max(alone.error_nm, alone.slow[0].error_nm), precision_nm)
        if not len(beads):
            return alone
    both = _search(molecules.joined(beads), plan, part(progress, share, 1))
    if alone is not None and not alone.untied:
        # Spots that take turns can each follow the sample, and yet be taken for one that jumps.
        some = molecules.frame[:: 1 + len(molecules) // 5000]
        apart = (both.best.at(some) - alone.best.at(some))[:, :2]
        if np.sqrt(apart.var(axis=0).mean()) > 2 * precision_nm + 3 * alone.error_nm:
            return alone
    return both


def _search(rows: Rows, plan: Plan, progress: Progress) -> Motion:
    _check(rows, plan)
    sigma, frame, molecules = plan.precision_nm, rows.frame, rows.take(rows.bead < 0)
    rough = RoughDrift(Trajectory.still(2), ())
    if len(beads := rows.take(rows.bead >= 0)):
        rough = rough_drift(beads, sigma, rows.span_frames / 80, part(progress, 0, 0.1), beads=True)
    gap = 2.5
    if len(molecules) >= _LEAST_ROWS:
        molecules = replace(molecules, nm=rough.trajectory.corrected(molecules.nm, molecules.frame))
        gap = longest_gap(molecules.nm, molecules.frame, sigma)
        if not len(beads) or np.ptp(beads.frame) < 0.9 * rows.span_frames:
            more = rough_drift(molecules, sigma, gap, part(progress, 0.1, 0.25))
            if len(more.trajectory.frames) > 1:
                rough = RoughDrift(
                    rough.trajectory.plus(more.trajectory), tuple(sorted({*rough.jumps, *more.jumps}))
                )
                gap = longest_gap(
                    more.trajectory.corrected(molecules.nm[:, :2], molecules.frame), molecules.frame, sigma
                )
    plan = replace(plan, gap_frames=gap)
    if rows.nm.shape[1] > 2:
        first = rows.take(slice(50_000))
        bursts = Bursts.of(join(first.nm, first.frame, sigma, 2.5), first.nm, first.frame)
        plan = replace(plan, precision_z_nm=z_precision(first.nm[:, 2], bursts, sigma))

    refined = refine(rows, rough, plan, part(progress, 0.25, 0.85))
    untied = untied_times(refined.fit, rows, refined.shifts)
    if 0 < len(untied) <= FEW_BREAKS and (mended := bridged(rows, refined, untied, sigma)):
        again = refine(rows, mended, plan, part(progress, 0.85, 0.85))
        if len(left := untied_times(again.fit, rows, again.shifts)) < len(untied):
            refined, untied = again, left
    elif len(untied) > FEW_BREAKS and (plain := without_chance_jumps(refined)):
        refined = refine(rows, plain, plan, part(progress, 0.85, 0.85))
        untied = untied_times(refined.fit, rows, refined.shifts)
    progress(0.85, "Measuring the motion")
    fits = [refined.fit, *([fit_depth(rows, refined, plan)] if rows.nm.shape[1] > 2 else [])]
    best = refined.trajectory(np.hstack([fit.both for fit in fits]))
    halves, unsmoothed = (
        (
            refined.trajectory(np.hstack([own[0] for own in drifts]), 0),
            refined.trajectory(np.hstack([own[1] for own in drifts]), 1),
        )
        for drifts in ([fit.halves for fit in fits], [fit.unsmoothed() for fit in fits])
    )
    design, some = refined.fit.equations[0].design, rows.take(slice(None, None, 1 + len(rows) // 5000))
    apart = np.subtract(*(half.corrected(some.nm[:, :2], some.frame) for half in halves))
    # A fit that follows vibration would take part of it out, so only a drift over many frames is removed.
    coarse = np.union1d(rows.even_times(40), np.add.outer(refined.jumps, [-HALF_STEP, HALF_STEP]))
    steady = Trajectory(coarse, best.at(coarse)).corrected(rows.nm[:, :2], frame)
    return Motion(
        best=best,
        halves=halves,
        unsmoothed=unsmoothed,
        found=np.repeat([fit.agreement > AGREED for fit in fits], (2, 1)[: len(fits)]),
        slow=tuple(fit.slow for fit in fits),
        distortion_error_nm=refined.distortion.error_nm,
        dealing=refined.halves,
        jumps=refined.jumps,
        untied=untied,
        vibration_nm2=vibration(steady, frame, design.bursts, plan.seed),
        spectrum=refined.spectrum,
        smoothed_frames=max(refined.fit.smoothness.frames, float(np.median(np.diff(best.frames))) / 3),
        error_nm=float(np.sqrt(apart.var(axis=0).mean()) / 2),
        n_beads=len(np.unique(beads.bead)),
    )


def _check(rows: Rows, plan: Plan) -> None:
    if len(rows) < _LEAST_ROWS or rows.span_frames < _LEAST_FRAMES:
        raise InputError(
            f"Drift needs at least {_LEAST_ROWS} localizations over {_LEAST_FRAMES} frames. "
            "Use a larger region or more frames."
        )
    if plan.window_frames is not None and len(rows.spaced_times(plan.window_frames)) > _MOST_WINDOWS + 1:
        raise InputError(
            f"A window of {plan.window_frames} frames cuts the movie into more than {_MOST_WINDOWS:,} "
            "pieces. "
            f"Choose {int(rows.span_frames / _MOST_WINDOWS) + 1} frames or more, or auto.",
            setting="window_frames",
        )
