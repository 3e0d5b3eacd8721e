"""From a rough drift to a fine one, in rounds: join bursts, draw partners, fit each half, and look again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smlm_resolution._support.progress import Progress
from smlm_resolution.motion.bursts import Bursts, join
from smlm_resolution.motion.distortion import DistortionFit, fit_distortion
from smlm_resolution.motion.equations import Design, Equations
from smlm_resolution.motion.fitting import Fit, fit_halves
from smlm_resolution.motion.halves import Halves, both_halves
from smlm_resolution.motion.jumps import HALF_STEP, sudden_steps, with_jump
from smlm_resolution.motion.partners import Pairing, Partners
from smlm_resolution.motion.plan import Plan
from smlm_resolution.motion.residuals import Spectrum, shared_spectrum
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.smoothing import Smoothness
from smlm_resolution.motion.tracking import RoughDrift
from smlm_resolution.motion.trajectory import Distortion, Trajectory

AGREED = 3.5
"""Motion is real where each half's sharpens the other half by this many standard errors."""

_FIRST_KNOTS, _MOST_KNOTS = 96, 1200
_LEAST_PER_KNOT, _SHORTEST_WINDOW = 30, 6
_KNOTS_PER_PERIOD = 4
# Faster motion is followed where it is this clear, and adds this share to the variance.
_CLEAR, _WORTH_FOLLOWING = 4.0, 0.003
_MOST_ROUNDS = 8
# A drift as wide as the kernel hides its own pairs at first, so a hint of one gets these rounds to grow.
_PROMISING, _PROMISING_ROUNDS = 1.5, 2
# A burst's rows count for no more than this many, as a bright molecule's errors are not all independent.
_MOST_EFFECTIVE_ROWS = 100
_JUMP_SIGMAS, _JUMP_ERRORS, _MOST_JUMPS = 1.2, 5.0, 8
_SETTLED_SIGMAS = 0.3
# A jump that the rough drift found may be this share of the movie away.
_DOUBT = 0.02
_SURE, _ASTRAY = 4.5, 2.0


@dataclass(frozen=True, eq=False)
class Refined:
    """The last round's fits. `shifts` are each half's distortion of the bursts, if that is `distorted`.

    `half_of` is each burst's half, and `width_nm` that of the widest kernel that was used.
    """

    fit: Fit
    distortion: DistortionFit
    distorted: bool
    shifts: list
    halves: Halves
    jumps: tuple[float, ...]
    spectrum: Spectrum
    half_of: np.ndarray
    pairing: Pairing
    width_nm: float

    def trajectory(self, drift: np.ndarray, half: int | None = None) -> Trajectory:
        """One of the fit's drifts, with the distortion of that half or of both."""
        distortion = self.distortion.both if half is None else self.distortion.halves[half]
        return Trajectory(self.fit.equations[0].design.knots, drift, distortion if self.distorted else None)


def refine(rows: Rows, rough: RoughDrift, plan: Plan, progress: Progress) -> Refined:
    """The lateral motion."""
    nm, frame, sigma = rows.nm[:, :2], rows.frame, plan.precision_nm
    common = rough.trajectory.less(rough.trajectory.at(frame).mean(axis=0))
    drifts, jumps, count, smoothness = [common, common], list(rough.jumps), _FIRST_KNOTS, None
    halves = Halves.dealt(common.corrected(nm, frame), sigma, plan.seed)
    for done in range(_MOST_ROUNDS):
        progress(done / _MOST_ROUNDS, "Measuring the motion")
        still = common.corrected(nm, frame)
        bursts, half_of = _bursts(rows, still, halves, plan)
        # With a window of the user's, the rounds before the last find the jumps and the rough course.
        windowed = plan.window_frames is not None and done > 0
        jumps = [time for k, time in enumerate(jumps) if not k or time > jumps[k - 1] + 8 * HALF_STEP]
        knots = _knots(rows, count, plan.window_frames if windowed else None, jumps)
        design = Design(nm, frame, bursts, knots)
        shifts = [_shifts(drift.distortion, bursts) for drift in drifts]
        starts = [drift.at(knots) for drift in drifts]
        places = [design.places(start) - shift for start, shift in zip(starts, shifts, strict=True)]
        molecules = np.flatnonzero(np.bincount(bursts.burst, rows.bead >= 0) == 0)
        depths = (
            None
            if rows.nm.shape[1] < 3
            else np.bincount(bursts.burst, rows.nm[:, 2]) / bursts.size / plan.precision_z_nm
        )
        pairing = Pairing(bursts, molecules, places, depths, halves, plan)
        partners, width_nm, widened = pairing.best(wide=not done)
        weights = _weights(still - bursts.nm.take(bursts.burst, axis=0), bursts, molecules, sigma)
        equations = both_equations(design, weights, half_of, partners, places)
        if windowed:
            smoothness = Smoothness.slight(knots)
        fit = fit_halves(equations, starts, shifts, jumps, sigma, smoothness, choose=not windowed)
        least = -np.inf if plan.distortion else np.inf if plan.distortion is False else AGREED
        distortion = fit_distortion(fit, [drift.distortion for drift in drifts], least)
        distorted = distortion.agreement > least
        shifts = [_shifts(one if distorted else None, bursts) for one in distortion.halves]
        refined = Refined(
            fit,
            distortion,
            distorted,
            shifts,
            halves,
            tuple(jumps),
            shared_spectrum(fit, shifts),
            half_of,
            pairing,
            width_nm,
        )

        before, common, smoothness = common, refined.trajectory(fit.both), fit.smoothness
        drifts = [refined.trajectory(drift, half) for half, drift in enumerate(fit.halves)]
        moved = np.sqrt(
            np.mean((common.corrected(nm[::37], frame[::37]) - before.corrected(nm[::37], frame[::37])) ** 2)
        )
        wanted = count if plan.window_frames else max(count, _knots_wanted(refined.spectrum, rows, sigma))
        found: list[float] = []
        if fit.agreement > AGREED and not windowed and done < _MOST_ROUNDS - 1:
            common, found = _with_jumps(common, rows, jumps, sigma, fit.slow.error_nm)
        if done == 1 and rough.jumps and not found and not windowed:
            common, placed = _placed_anew(common, rows, jumps, max(width_nm, 1.5 * sigma))
            if placed != jumps:
                jumps, found = [], placed
        # Where the halves have gone different ways, one has most likely gone astray.
        if (
            fit.agreement > _SURE
            and fit.dispersion > _ASTRAY
            and fit.slow.error_nm > _SETTLED_SIGMAS * sigma
            and done < _MOST_ROUNDS - 2
        ):
            drifts, moved = [common, common], np.inf
        if found:
            jumps, drifts, smoothness = sorted([*jumps, *found]), [common, common], None
        worth_going_on = _PROMISING if done < _PROMISING_ROUNDS else AGREED
        settled = moved < _SETTLED_SIGMAS * sigma or not (fit.agreement > worth_going_on or distorted)
        if settled and not found and not widened and wanted == count and windowed == bool(plan.window_frames):
            break
        count = wanted
    return refined


def both_equations(
    design: Design, weights: np.ndarray, half_of: np.ndarray, partners: Partners, places: Sequence[np.ndarray]
) -> list[Equations]:
    """Those of each half, with its bursts at `places`."""

    def one(half: int) -> Equations:
        own = partners.take(np.flatnonzero(partners.half == half))
        return Equations(design, weights * (half_of == half), own, places[half])

    return both_halves(one)


def _shifts(distortion: Distortion | None, bursts: Bursts) -> np.ndarray | float:
    return 0.0 if distortion is None else distortion.shifts(bursts.nm, bursts.frame)


def _bursts(rows: Rows, still: np.ndarray, halves: Halves, plan: Plan) -> tuple[Bursts, np.ndarray]:
    """The bursts, and the half of each. A bead is one burst for as long as it lasts."""
    of_bead = rows.bead >= 0
    burst, count = np.zeros(len(rows), np.int32), 0
    if not of_bead.all():
        burst[~of_bead] = join(still[~of_bead], rows.frame[~of_bead], plan.precision_nm, plan.gap_frames)
        count = burst.max() + 1
    if not of_bead.any():
        bursts = Bursts.of(burst, still, rows.frame)
        return bursts, halves.of(bursts.nm)
    bead = join(still[of_bead], rows.frame[of_bead], plan.precision_nm, np.inf)
    size = np.bincount(bead)
    rank = np.argsort(np.argsort(-size))
    # A lone bead lends each half every other frame.
    lone = np.count_nonzero(size > size.max() / 3) < 2
    half = np.rint(rows.frame[of_bead]).astype(np.int64) % 2 if lone else (rank[bead] + 1) // 2 % 2
    labels, burst[of_bead] = np.unique(2 * bead + half, return_inverse=True)
    burst[of_bead] += count
    bursts = Bursts.of(burst, still, rows.frame)
    return bursts, np.concatenate((halves.of(bursts.nm[:count]), labels % 2))


def _weights(offsets: np.ndarray, bursts: Bursts, molecules: np.ndarray, precision_nm: float) -> np.ndarray:
    """The inverse variance of each burst's rows: a bead's own, and the usual one for molecules."""
    squares = np.bincount(bursts.burst, (offsets**2).mean(axis=1))
    variance = (squares + 10 * precision_nm**2) / (bursts.size + 9)
    usual = (squares[molecules].sum() + precision_nm**2) / ((bursts.size[molecules] - 1).sum() + 1)
    variance[molecules] = usual * (1 + bursts.size[molecules] / _MOST_EFFECTIVE_ROWS)
    return 1 / np.maximum(variance, (0.2 * precision_nm) ** 2)


def _knots(rows: Rows, count: int, window_frames: int | None, jumps: Sequence[float]) -> np.ndarray:
    if window_frames is None:
        most = min(len(rows) / _LEAST_PER_KNOT, rows.span_frames / _SHORTEST_WINDOW)
        knots = rows.even_times(int(np.clip(most, 2, count)))
    else:
        knots = rows.spaced_times(window_frames)
    fixed = np.concatenate(
        (np.add.outer(jumps, [-HALF_STEP, HALF_STEP]).ravel(), rows.pauses().ravel(), knots[[0, -1]])
    )
    # Two knots almost on top of each other would make the penalty between them too stiff to solve.
    apart = np.abs(knots[:, None] - fixed).min(axis=1) > 0.2 * np.median(np.diff(knots))
    return np.union1d(knots[apart], fixed)


def _knots_wanted(spectrum: Spectrum, rows: Rows, precision_nm: float) -> int:
    """Enough to follow the fastest motion that is clear, and is no vibration."""
    periods, variance, error = spectrum.periods_frames, spectrum.variance_nm2, spectrum.error_nm2
    if not len(periods):
        return 0
    # Vibration fills each octave by its width, so half of it lies in the fastest.
    slow = variance - max(variance[-1], 0) * periods[-1] / periods
    clear = (slow > _CLEAR * error) & (slow > _WORTH_FOLLOWING * precision_nm**2)
    return (
        min(int(_KNOTS_PER_PERIOD * rows.span_frames / periods[clear].min()), _MOST_KNOTS)
        if clear.any()
        else 0
    )


def _with_jumps(
    drift: Trajectory, rows: Rows, known: Sequence[float], precision_nm: float, error_nm: float
) -> tuple[Trajectory, list[float]]:
    """Make the steps sudden that stand out from the drift around them."""
    times = rows.even_times(_FIRST_KNOTS // 2)
    found: list[float] = []
    for cuts in (times, (times[1:] + times[:-1]) / 2):
        for k in sudden_steps(
            np.diff(drift.at(cuts), axis=0), max(_JUMP_SIGMAS * precision_nm, _JUMP_ERRORS * error_nm)
        ):
            start, stop = cuts[max(k - 1, 0)], cuts[min(k + 2, len(cuts) - 1)]
            taken = [*known, *found, *rows.pauses().mean(axis=1)]
            if len(known) + len(found) < _MOST_JUMPS and not any(start <= time <= stop for time in taken):
                drift, time = with_jump(drift, start, stop, rows.nm, rows.frame, 1.5 * precision_nm)
                found.append(time)
    return drift, found


def _placed_anew(
    drift: Trajectory, rows: Rows, jumps: Sequence[float], width_nm: float
) -> tuple[Trajectory, list[float]]:
    """Find the jumps' frames again, now that the map is sharp. Where none has moved, `drift` stays."""
    limits, placed, changed = np.array([rows.frame[0], *jumps, rows.frame[-1]]), [], drift
    for k, time in enumerate(jumps):
        start, stop = np.clip(
            time + _DOUBT * rows.span_frames * np.array([-1, 1]), *(limits[[k, k + 2]] + time) / 2
        )
        changed, found = with_jump(changed, start, stop, rows.nm, rows.frame, width_nm)
        same = np.searchsorted(rows.frame, found) == np.searchsorted(rows.frame, time)
        placed.append(time if same else found)
    return (drift if placed == list(jumps) else changed), placed
