"""Whether σxy(τ) levels off, and the width that stands for the lags beyond the signal."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution.resolution.widths import Widths

_MIN_BINS = 3
# Bins are pooled back from the last until the plateau has this relative error. Going further would gain
# little, and would let the short lags, which drift has not yet blurred, pull it down.
_ENOUGH_ERROR = 0.013
# No bin counts as more precise than this, so that none decides alone.
_MIN_ERROR = 0.01
# The pooling also stops at a rise with this z-score, once only this share of σ is still to come.
MIN_RISE_Z_SCORE = 3.0
_NEGLIGIBLE_RISE = 0.015
# σxy(τ) has no plateau if its last bins gain this share for a tenfold lag, with this z-score.
_MIN_FINAL_SLOPE = 0.06
_MIN_SLOPE_Z_SCORE = 3.5


@dataclass(frozen=True, eq=False)
class Plateau:
    """The lag bins from `first` on, pooled into one width for each copy of the data."""

    first: int
    sigma_nm: np.ndarray
    rising: bool


def find_plateau(widths: Widths) -> Plateau:
    """Pool the last lag bins."""
    n_bins, error = len(widths.ranges), widths.replicates.error
    enough = max(_ENOUGH_ERROR, 1.1 * float(widths.relative_error.min()))
    first, pooled = n_bins - 1, widths.sigma_nm[:, -1]
    earliest = max(min(_end_of_rise(widths), n_bins - _MIN_BINS), 0)
    while first > earliest:
        if n_bins - first >= _MIN_BINS and error(np.log(pooled)) <= enough:
            break
        first -= 1
        pooled = pooled_width(widths, first, pooling_weights(widths, first))
    return Plateau(first, pooled, _rises(widths, min(first, n_bins - 4)))


def pair_weighted_mean(widths: Widths, plateau: Plateau) -> np.ndarray:
    """⟨σxy⟩ for each copy, with the plateau standing for its own bins and for the reference."""
    early = np.where(np.isfinite(widths.sigma_nm), widths.sigma_nm, widths.sigma_nm[0])[:, : plateau.first]
    weights = widths.pairs / widths.pairs.sum()
    return early @ weights[: plateau.first] + plateau.sigma_nm * weights[plateau.first :].sum()


def _end_of_rise(widths: Widths) -> int:
    """The first bin after a clear rise, from a fit of ``log σ = a - b exp(-τ / t)``; 0 where there is none.

    In noisy bins a gradual rise shows no single step, and pooling into it would pull the plateau down.
    """
    lags, weights = widths.lags_frames, pooling_weights(widths, 0)
    if len(lags) <= _MIN_BINS:
        return 0
    log_sigma = np.log(np.where(np.isfinite(widths.sigma_nm), widths.sigma_nm, widths.sigma_nm[0]))
    left = np.exp(-lags / np.geomspace(lags[0], lags[-1] / 2, 30)[:, None])
    shapes = np.average(left, axis=1, weights=weights)[:, None] - left
    norms = shapes**2 @ weights
    rises = log_sigma @ (shapes * weights).T / norms
    best = int(np.argmax(rises[0] * np.sqrt(norms)))
    if rises[0, best] < MIN_RISE_Z_SCORE * widths.replicates.error(rises[:, best]):
        return 0
    return int(np.sum(rises[0, best] * left[best] > _NEGLIGIBLE_RISE))


def pooling_weights(widths: Widths, first: int) -> np.ndarray:
    """The weight of each lag bin from `first` on."""
    return 1 / (np.minimum(widths.relative_error[first:], 1) ** 2 + _MIN_ERROR**2)


def pooled_width(widths: Widths, first: int, weights: np.ndarray) -> np.ndarray:
    """Fit the weighted sum of the curves, which stays well behaved where single fits would not."""
    weights = weights / widths.amplitude[0, first:]
    return widths.rule.fit(np.einsum("j,cjr->cr", weights, np.nan_to_num(widths.delta_g[:, first:])))[1]


def _rises(widths: Widths, first: int) -> bool:
    first = max(first, 0)
    if len(widths.ranges) - first < 2:
        return False
    decades, weights = np.log10(widths.lags_frames[first:]), pooling_weights(widths, first)
    decades -= np.average(decades, weights=weights)
    slope = np.log(widths.sigma_nm[:, first:]) @ (weights * decades) / (weights @ decades**2)
    return bool(slope[0] > max(_MIN_FINAL_SLOPE, _MIN_SLOPE_Z_SCORE * float(widths.replicates.error(slope))))
