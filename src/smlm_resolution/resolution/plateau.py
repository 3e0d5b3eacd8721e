"""Whether σxy(τ) levels off, and the width that stands for the lags beyond the signal."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution.resolution.widths import Widths

_FEWEST_BINS = 3
# Bins are pooled back from the last until the plateau is this precise. Going further would gain little, and
# would let the short lags, which drift has not yet blurred, pull it down.
_ENOUGH = 0.013
# No bin counts as more precise than this, so that none decides alone.
_BEST_ERROR = 0.01
_STEP_ERRORS = 2.5
# σxy(τ) still rises if it gains this share for a tenfold lag, by this many standard errors.
_RISE, _RISE_ERRORS = 0.06, 3.5


@dataclass(frozen=True, eq=False)
class Plateau:
    """The lag bins from `first` on, pooled into one width for each copy of the data."""

    first: int
    sigma_nm: np.ndarray
    rising: bool


def find_plateau(widths: Widths) -> Plateau:
    """Pool the last lag bins."""
    n_bins, error = len(widths.ranges), widths.replicates.error
    log_sigma = np.log(widths.sigma_nm)
    enough = max(_ENOUGH, 1.1 * float(widths.relative_error.min()))
    first, pooled = n_bins - 1, widths.sigma_nm[:, -1]
    while first > 0:
        if n_bins - first >= _FEWEST_BINS and error(np.log(pooled)) <= enough:
            break
        step = np.log(pooled) - log_sigma[:, first - 1]
        if n_bins - first >= 2 and step[0] > max(_STEP_ERRORS * float(error(step)), 0.02):
            break
        first -= 1
        pooled = _pool(widths, first)
    return Plateau(first, pooled, _rises(widths, min(first, n_bins - 4)))


def pair_weighted_mean(widths: Widths, plateau: Plateau) -> np.ndarray:
    """⟨σxy⟩ for each copy, with the plateau standing for its own bins and for the reference."""
    early = np.where(np.isfinite(widths.sigma_nm), widths.sigma_nm, widths.sigma_nm[0])[:, : plateau.first]
    weights = widths.pairs / widths.pairs.sum()
    return early @ weights[: plateau.first] + plateau.sigma_nm * weights[plateau.first :].sum()


def _weights(widths: Widths, first: int) -> np.ndarray:
    return 1 / (np.minimum(widths.relative_error[first:], 1) ** 2 + _BEST_ERROR**2)


def _pool(widths: Widths, first: int) -> np.ndarray:
    """Fit the weighted sum of the curves, which stays well behaved where single fits would not."""
    weights = _weights(widths, first) / widths.amplitude[0, first:]
    return widths.rule.fit(np.einsum("j,cjr->cr", weights, np.nan_to_num(widths.delta_g[:, first:])))[1]


def _rises(widths: Widths, first: int) -> bool:
    first = max(first, 0)
    if len(widths.ranges) - first < 2:
        return False
    decades, weights = np.log10(widths.ranges[first:]).mean(axis=1), _weights(widths, first)
    decades -= np.average(decades, weights=weights)
    slope = np.log(widths.sigma_nm[:, first:]) @ (weights * decades) / (weights @ decades**2)
    return bool(slope[0] > max(_RISE, _RISE_ERRORS * float(widths.replicates.error(slope))))
