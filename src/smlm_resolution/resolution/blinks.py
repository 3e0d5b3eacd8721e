"""What the steps from one frame to the next show: how long a blink lasts, and how the precision changes."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution._support.fitting import fit_gaussian, gaussian
from smlm_resolution.motion.bursts import consecutive_rows, join
from smlm_resolution.motion.rows import Rows
from smlm_resolution.resolution.terms.grid import LagGrid

# Rows are joined from this many times σ, so that periods with a worse precision keep their steps.
_REACH_FACTOR = 1.5
# A blink ends after two dark frames.
_GAP_FRAMES = 2.5
# This share of the pairs within blinks lie in those that are no longer than the blink time.
_BLINK_QUANTILE = 0.9
_MAX_PERIODS = 12
_MIN_STEPS_IN_PERIOD = 400


@dataclass(frozen=True, eq=False)
class Blinks:
    """`course` [lag bin] is the relative growth of σ² with the lag that a changing precision explains."""

    frames: float
    course: np.ndarray


def measure_blinks(rows: Rows, sigma_nm: float, grid: LagGrid) -> Blinks:
    """For rows without the shared motion."""
    burst = join(rows.nm, rows.frame, _REACH_FACTOR * sigma_nm, _GAP_FRAMES)
    one, other = consecutive_rows(burst)
    durations = np.bincount(burst[one], rows.frame[other] - rows.frame[one], burst.max() + 1) + 1
    order = np.argsort(one)
    squares = ((rows.nm[other, :2] - rows.nm[one, :2]) ** 2).sum(axis=1)
    course = precision_course(rows.frame[one[order]], squares[order], rows.frame, grid)
    return Blinks(
        float(
            np.quantile(durations, _BLINK_QUANTILE, weights=np.bincount(burst) ** 2.0, method="inverted_cdf")
        ),
        course,
    )


def precision_course(times: np.ndarray, squares: np.ndarray, frame: np.ndarray, grid: LagGrid) -> np.ndarray:
    """From the squared steps at the rising `times`, for pairs of the rows at the rising `frame`.

    A pair from periods k and l has σ² = (σk² + σl²) / 2. Pairs at a short lag share a period, and the
    Gaussian fit to their mixture follows the sharpest periods. Pairs at a long lag mix a sharp period with a
    poor one. So the fitted σ grows with the lag though nothing moves.
    """
    n_periods = min(len(times) // _MIN_STEPS_IN_PERIOD, _MAX_PERIODS)
    if n_periods < 2 or not np.median(squares) > 0:
        return np.zeros(len(grid.weights))
    middles, variances = (
        [np.median(part) for part in np.array_split(v, n_periods)] for v in (times, squares)
    )
    # Rows stand for their times in proportion, and a pair's weight is the density of rows at its later time.
    earlier = frame[np.linspace(0, len(frame) - 1, 64).astype(int)]
    later, reach = earlier + grid.lags[:, None], (frame[-1] - frame[0]) / 64
    weights = np.searchsorted(frame, later + reach) - np.searchsorted(frame, later - reach) + 1e-9
    mean = (np.interp(earlier, middles, variances) + np.interp(later, middles, variances)) / 2
    mean = np.maximum(mean / np.median(squares), 0.01)
    r = np.arange(0.2, 10, 0.4)
    fitted = fit_gaussian(r, np.einsum("jt,jtr->jr", weights / mean, gaussian(r, np.sqrt(mean))))[1] ** 2
    return np.nan_to_num(fitted / fitted[0] - 1)
