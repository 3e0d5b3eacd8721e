"""The terms that Δg measures: all that changes while one molecule blinks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.auto_bins import STRONG_CONTRAST
from smlm_resolution.resolution.plateau import find_plateau, pooled_width, pooling_weights
from smlm_resolution.resolution.terms.grid import LagGrid
from smlm_resolution.resolution.terms.term import Z_95, Allowance, Term
from smlm_resolution.resolution.widths import Widths

# What other terms take from a width is itself uncertain, so this share of σ² always stays.
_MIN_REMAINING_SHARE = 0.25
# On the real dSTORM and PALM tables, σ grows by up to this share as the dim ends of blinks come in,
_MAX_DIM_FRAME_GAIN = 0.45
# and has levelled off by this lag.
_DIM_FRAME_LAG_FRAMES = 50
# Between these relative errors of the plateau, noise takes over as the cause of an early end of Δg.
_NOISY_PLATEAU_ERRORS = (0.015, 0.03)


@dataclass(frozen=True, eq=False)
class Repeats:
    """σ² of one molecule's repeats, without what other terms hold.

    Attributes
    ----------
    variance_nm2, errors_nm2
        At each lag of the grid, and its bootstrap errors [draw, lag bin].
    measured_frames, plateau_frames
        The lags of Δg's bins, and those that were pooled to stand for all later ones.
    pooled_weights
        [lag bin]: each lag's weight in the plateau.
    rising
        It still rises where Δg ends.
    """

    variance_nm2: np.ndarray
    errors_nm2: np.ndarray
    measured_frames: tuple[int, int]
    plateau_frames: tuple[int, int]
    pooled_weights: np.ndarray
    rising: bool
    allowances: tuple[Allowance, ...]
    from_field: bool = False


def measure_repeats(
    widths: Widths, grid: LagGrid, known_nm2: np.ndarray, pooled_like: tuple[Widths, Repeats] | None = None
) -> Repeats:
    """Δg's widths, less the variance `known_nm2` [lag bin] that other terms account for.

    Tables that are compared pool their plateau with the same bins and weights: those of `pooled_like`.
    """
    ranges, replicates = np.array(widths.ranges), widths.replicates
    known = grid.mean_within(known_nm2, ranges)
    own = _less(np.where(np.isfinite(widths.sigma_nm), widths.sigma_nm, widths.sigma_nm[0]) ** 2, known)
    plateau = find_plateau(replace(widths, sigma_nm=np.sqrt(_less(widths.sigma_nm**2, known))))
    if pooled_like is not None:
        plateau = replace(plateau, first=int(np.searchsorted(ranges[:, 0], pooled_like[1].plateau_frames[0])))
    weights = pooling_weights(pooled_like[0] if pooled_like else widths, plateau.first)
    pooled = pooled_width(widths, plateau.first, weights)
    level = _less(pooled**2, np.average(known[plateau.first :], weights=weights))
    steps = np.column_stack((own[:, : plateau.first], level))
    variance = steps[:, np.clip(np.searchsorted(ranges[:, 0], grid.lags, side="right") - 1, 0, plateau.first)]

    # Errors are taken on the logarithm, where they are nearly normal, and widened to Student's t.
    logs = np.log(variance[1:] / variance[0])
    failed = ~np.isfinite(logs).all(axis=1, keepdims=True)
    errors = np.full_like(logs, np.nan)
    if replicates.freedom and failed.mean() < 0.5:
        scale = replicates.scale * stdtrit(replicates.freedom, 0.975) / Z_95 / np.sqrt(1 - failed.mean())
        errors = scale * variance[0] * np.where(failed, 0, logs - logs[~failed[:, 0]].mean(axis=0))
    plateau_frames = int(ranges[plateau.first, 0]), int(ranges[-1, 1])
    pooled_weights = (
        weights / weights.sum() @ grid.mean_within(np.eye(len(grid.weights)), ranges[plateau.first :]).T
    )
    # Sheppard's correction: bins δ wide add δ²/12 to the variance of a distance, which is 2σ².
    binning = np.full(len(grid.weights), -(replicates.bin_nm**2) / 24)
    allowances = (
        Allowance(binning, "The fit at the centres of the distance bins widens the peak a little."),
        _later_blinks(widths, level, pooled_weights, grid),
    )
    measured_frames = int(ranges[0, 0]), plateau_frames[1]
    return Repeats(
        variance[0], errors, measured_frames, plateau_frames, pooled_weights, plateau.rising, allowances
    )


def continued_by_field(region: Repeats, grid: LagGrid, field: Repeats, field_grid: LagGrid) -> Repeats:
    """A region's repeats end early for want of pairs. From its plateau on, it grows as the field does."""
    course = np.interp(grid.lags, field_grid.lags, field.variance_nm2)
    growth = np.where(grid.lags >= region.plateau_frames[0], course / (course @ region.pooled_weights), 1)
    borrowed = Allowance(
        region.variance_nm2 * np.abs(growth - 1) / 2, "The region may grow more than the whole field does."
    )
    return replace(
        region,
        variance_nm2=region.variance_nm2 * growth,
        errors_nm2=region.errors_nm2 * growth,
        rising=region.rising and field.rising,
        allowances=(region.allowances[0], borrowed),
        from_field=True,
    )


def repeat_terms(
    repeats: Repeats, grid: LagGrid, blink_frames: float, course: np.ndarray, later_lags_checked: bool
) -> list[Term]:
    """Split the repeats by lag: the first bin, the rise while a blink lasts, and the rise after that.

    `course` [lag bin] is the relative growth that a precision which changes during the movie explains.
    """
    cases = repeats.variance_nm2 + np.vstack((np.zeros(len(grid.weights)), np.nan_to_num(repeats.errors_nm2)))
    blink_bin = min(int(np.searchsorted(grid.lags, blink_frames)), len(grid.lags) - 1)
    precision = np.minimum(cases, cases[:, :1])
    dim = np.clip(cases - precision, 0, np.maximum(cases[:, blink_bin, None] - cases[:, :1], 0))
    first, last = repeats.measured_frames
    blink_end = int(np.clip(grid.edges[blink_bin + 1], first + 1, last))
    later = "the growth of the whole field was used" if repeats.from_field else "the plateau stands for it"

    def measured(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return values[0], values[1:] - values[0] + 0 * repeats.errors_nm2

    return [
        Term(
            "precision",
            "precision",
            "The width of Δg at the shortest lag, without the vibration, and its change during the movie.",
            *measured(precision * (1 + course)),
            measured_frames=(first, last),
            allowances=repeats.allowances[:1],
        ),
        Term(
            "dim_frames",
            "other",
            "The growth of Δg's width while one blink lasts, as its dim first and last frames come in.",
            *measured(dim),
            measured_frames=(first, blink_end),
            allowances=repeats.allowances[1:],
        ),
        Term(
            "fast_motion",
            "other",
            "The growth of Δg's width from one blink to later ones, where no other term explains it.",
            *measured(cases - precision - dim),
            measured_frames=(blink_end, last) if blink_end < last else None,
            reason=f"Molecules are seen again too seldom after {last:,} frames, so from there on {later}.",
            bound=diagnoses.no_plateau(True) if repeats.rising and not later_lags_checked else None,
        ),
    ]


def _less(variance: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.maximum(variance - known, _MIN_REMAINING_SHARE * variance)


def _later_blinks(widths: Widths, level: np.ndarray, pooled_weights: np.ndarray, grid: LagGrid) -> Allowance:
    """What dim frames could still add where noise ends Δg early, while its peak is still strong."""
    noisy = np.interp(widths.replicates.error(np.log(level) / 2), _NOISY_PLATEAU_ERRORS, (0, 1))
    unseen = max(1 - np.log(grid.lags) @ pooled_weights / np.log(_DIM_FRAME_LAG_FRAMES), 0)
    gain = _MAX_DIM_FRAME_GAIN * noisy * unseen * (widths.contrast[-1] > STRONG_CONTRAST)
    return Allowance(
        level[0] * ((1 + gain) ** 2 - 1) * (grid.lags >= widths.ranges[-1][1]),
        "Too few pairs are left to follow Δg to the end of a blink, where dim frames often widen it.",
    )
