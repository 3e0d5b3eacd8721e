"""From a rough drift to a fine one, in rounds: join bursts, draw partners, fit each half, and look again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smlm_resolution._support.progress import Progress
from smlm_resolution.motion.bursts import Bursts, join
from smlm_resolution.motion.distortion import DistortionFit, fit_distortion
from smlm_resolution.motion.equations import Design, both_equations
from smlm_resolution.motion.fitting import MIN_MOTION_Z_SCORE, DriftFit, fit_halves
from smlm_resolution.motion.halves import Halves
from smlm_resolution.motion.jumps import HALF_STEP, with_jumps
from smlm_resolution.motion.partners import Pairing, Partners
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.settings import SearchSettings
from smlm_resolution.motion.smoothing import Smoothness
from smlm_resolution.motion.spectrum import Spectrum, shared_spectrum
from smlm_resolution.motion.tracking import RoughDrift
from smlm_resolution.motion.trajectory import Distortion, Trajectory

_FIRST_KNOTS = 96
# Solving for more knots would take seconds. Faster motion is measured as vibration.
_MAX_KNOTS = 1200
_MIN_ROWS_A_KNOT = 30
_MIN_FRAMES_A_KNOT = 6
_KNOTS_A_PERIOD = 4
# Knots are added for an octave of the spectrum with this z-score and this share of σ².
MIN_FOLLOWED_Z_SCORE = 4.0
_MIN_FOLLOWED_SHARE = 0.003
_MAX_ROUNDS = 8
# The rounds end when one moves the rows by less. Twice this leaves a third more error in sparse samples.
_SETTLED_SIGMAS = 0.15
# A drift as wide as the kernel hides its own pairs at first, so the rounds go on from this z-score.
MIN_HINT_Z_SCORE = 1.5
# A burst's rows count for no more than this many, as a bright molecule's errors are not all independent.
_MAX_EFFECTIVE_ROWS = 100
# A jump is at least this many precisions, and this many of the slow drift's standard errors.
MIN_JUMP_SIGMAS = 1.2
_MIN_JUMP_Z_SCORE = 5.0
_JUMP_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class LateralFit:
    """The last round's fits.

    Attributes
    ----------
    half_of
        Each burst's half.
    partners, width_nm
        The pairs that were used, and the width of their widest kernel.
    """

    fit: DriftFit
    distortion: DistortionFit
    distorted: bool
    jumps: tuple[float, ...]
    spectrum: Spectrum
    half_of: np.ndarray
    pairing: Pairing
    partners: Partners
    width_nm: float

    def trajectory(self, drift: np.ndarray, half: int | None = None) -> Trajectory:
        """One of the fit's drifts, with the distortion of that half or of both."""
        distortion = self.distortion.both if half is None else self.distortion.halves[half]
        return Trajectory(self.fit.equations[0].design.knots, drift, distortion if self.distorted else None)

    def places(self, half: int | None = None) -> np.ndarray:
        """The bursts' positions without the motion of that half, or of both."""
        drift = self.fit.both if half is None else self.fit.halves[half]
        shifts = _shifts(self.trajectory(drift, half).distortion, self.pairing.bursts)
        return self.fit.equations[0].design.places(drift) - shifts


def refine(rows: Rows, rough: RoughDrift, settings: SearchSettings, progress: Progress) -> LateralFit:
    """The lateral motion."""
    nm, frame, sigma, window = rows.nm[:, :2], rows.frame, settings.precision_nm, settings.window_frames
    common = rough.trajectory.less(rough.trajectory.at(frame).mean(axis=0))
    drifts, jumps, n_knots, smoothness = [common, common], list(rough.jumps), _FIRST_KNOTS, None
    halves = Halves.dealt(common.corrected(nm, frame), sigma, settings.seed)
    min_z_score = {None: MIN_MOTION_Z_SCORE, True: -np.inf, False: np.inf}[settings.distortion]
    for done in range(_MAX_ROUNDS):
        progress(done / _MAX_ROUNDS, "Measuring the motion")
        still = common.corrected(nm, frame)
        bursts, half_of = _bursts(rows, still, halves, settings)
        # With a window of the user's, the first round finds the jumps and the rough course.
        windowed = window is not None and done > 0
        jumps = [time for k, time in enumerate(jumps) if not k or time > jumps[k - 1] + 8 * HALF_STEP]
        design = Design(
            nm, frame, bursts, knots := _knots(rows, n_knots, window if windowed else None, jumps)
        )
        starts, shifts = (
            [one.at(knots) for one in drifts],
            [_shifts(one.distortion, bursts) for one in drifts],
        )
        places = [design.places(start) - shift for start, shift in zip(starts, shifts, strict=True)]
        molecules = np.flatnonzero(np.bincount(bursts.burst, rows.bead >= 0) == 0)
        depths = np.bincount(bursts.burst, rows.nm[:, 2]) / bursts.size if rows.nm.shape[1] > 2 else None
        pairing = Pairing(bursts, molecules, places, depths, halves, settings)
        partners, width_nm, widened = pairing.best(wide=not done)
        weights = _weights(still - bursts.nm.take(bursts.burst, axis=0), bursts, molecules, sigma)
        equations = both_equations(design, weights, half_of, partners, places)
        smoothness = Smoothness.slight(knots) if windowed else smoothness
        fit = fit_halves(equations, starts, shifts, jumps, sigma, smoothness, choose=not windowed)
        distortion = fit_distortion(fit, [one.distortion for one in drifts], min_z_score)
        distorted = distortion.z_score > min_z_score
        spectrum = shared_spectrum(
            fit, [_shifts(one if distorted else None, bursts) for one in distortion.halves]
        )
        result = LateralFit(
            fit, distortion, distorted, tuple(jumps), spectrum, half_of, pairing, partners, width_nm
        )

        before, common, smoothness = common, result.trajectory(fit.both), fit.smoothness
        drifts = [result.trajectory(drift, half) for half, drift in enumerate(fit.halves)]
        moved = np.subtract(*(one.corrected(nm[::37], frame[::37]) for one in (common, before)))
        go_on = np.sqrt(np.mean(moved**2)) > _SETTLED_SIGMAS * sigma and (
            fit.z_score > MIN_HINT_Z_SCORE or distorted
        )
        if fit.z_score > MIN_MOTION_Z_SCORE and not windowed and done < _JUMP_ROUNDS:
            jumping, placed = _sharpened(common, jumps, rows, fit.slow.error_nm, sigma)
            if not np.array_equal(np.searchsorted(frame, placed), np.searchsorted(frame, jumps)):
                common, drifts, jumps, smoothness, go_on = jumping, [jumping, jumping], placed, None, True
        wanted = n_knots if window else max(n_knots, _knots_wanted(spectrum, rows, sigma))
        if not go_on and wanted == n_knots and windowed == bool(window) and not widened:
            break
        if wanted > n_knots and smoothness:
            # Where an earlier correction left only fast motion, the best smoothing so far is a local optimum.
            smoothness = Smoothness(1, rows.span_frames / wanted)
        n_knots = wanted
    return result


def _sharpened(
    drift: Trajectory, jumps: list[float], rows: Rows, error_nm: float, precision_nm: float
) -> tuple[Trajectory, list[float]]:
    """With its sudden steps made jumps. The cuts are laid twice, as one can halve a smoothed step."""
    cuts = rows.even_times(_FIRST_KNOTS // 2)
    min_step_nm = max(MIN_JUMP_SIGMAS * precision_nm, _MIN_JUMP_Z_SCORE * error_nm)
    changed, placed = with_jumps(drift, jumps, cuts, rows, min_step_nm, 1.5 * precision_nm)
    if len(placed) > len(jumps):
        return changed, placed
    return with_jumps(changed, placed, (cuts[1:] + cuts[:-1]) / 2, rows, min_step_nm, 1.5 * precision_nm)


def _shifts(distortion: Distortion | None, bursts: Bursts) -> np.ndarray | float:
    return 0.0 if distortion is None else distortion.shifts(bursts.nm, bursts.frame)


def _bursts(
    rows: Rows, still: np.ndarray, halves: Halves, settings: SearchSettings
) -> tuple[Bursts, np.ndarray]:
    """The bursts, and the half of each. A bead is one burst for as long as it lasts."""
    of_bead, sigma = rows.bead >= 0, settings.precision_nm
    burst, count, bead_halves = np.zeros(len(rows), np.int32), 0, np.zeros(0, np.int8)
    if not of_bead.all():
        burst[~of_bead] = join(
            still.compress(~of_bead, axis=0), rows.frame[~of_bead], sigma, settings.gap_frames
        )
        count = burst.max() + 1
    if of_bead.any():
        bead = join(still[of_bead], rows.frame[of_bead], sigma, np.inf)
        size = np.bincount(bead)
        rank = np.argsort(np.argsort(-size))
        # A lone bead lends each half every other frame.
        lone = np.count_nonzero(size > size.max() / 3) < 2
        half = np.rint(rows.frame[of_bead]).astype(np.int64) % 2 if lone else (rank[bead] + 1) // 2 % 2
        labels, burst[of_bead] = np.unique(2 * bead + half, return_inverse=True)
        burst[of_bead] += count
        bead_halves = labels % 2
    bursts = Bursts.of(burst, still, rows.frame)
    return bursts, np.concatenate((halves.of(bursts.nm[:count]), bead_halves))


def _weights(offsets: np.ndarray, bursts: Bursts, molecules: np.ndarray, precision_nm: float) -> np.ndarray:
    """The inverse variance of each burst's rows: a bead's own, and the usual one for molecules."""
    squares = np.bincount(bursts.burst, (offsets[:, 0] ** 2 + offsets[:, 1] ** 2) / 2)
    variance = (squares + 10 * precision_nm**2) / (bursts.size + 9)
    usual = (squares[molecules].sum() + precision_nm**2) / ((bursts.size[molecules] - 1).sum() + 1)
    variance[molecules] = usual * (1 + bursts.size[molecules] / _MAX_EFFECTIVE_ROWS)
    return 1 / np.maximum(variance, (0.2 * precision_nm) ** 2)


def _knots(rows: Rows, count: int, window_frames: int | None, jumps: Sequence[float]) -> np.ndarray:
    """`count` of them, or one a window; and one on each side of every jump and pause."""
    if window_frames is None:
        most = min(len(rows) / _MIN_ROWS_A_KNOT, rows.span_frames / _MIN_FRAMES_A_KNOT)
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
    """Enough to follow the fastest motion that is significant, is no vibration, and can be followed at
    all."""
    periods, variance = spectrum.periods_frames, spectrum.variance_nm2
    # White vibration fills each octave by its width, so half of it lies in the fastest.
    slow = variance - np.maximum(variance[-1:], 0) * periods[-1:] / periods
    followed = (slow > MIN_FOLLOWED_Z_SCORE * spectrum.error_nm2) & (
        slow > _MIN_FOLLOWED_SHARE * precision_nm**2
    )
    followed &= periods > 2 * _MIN_FRAMES_A_KNOT
    return min(int(_KNOTS_A_PERIOD * rows.span_frames / periods[followed].min(initial=np.inf)), _MAX_KNOTS)
