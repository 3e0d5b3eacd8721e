"""The error of the vector between two localizations of different molecules, at any two times.

⟨σxy⟩ weights each lag by its near pairs, and its Gaussian fit passes over the tails. This has neither trait:
it is Δg's own shape, combined with the motion over all pairs of times.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from smlm_resolution._support.fitting import gaussian
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.resolution.auto_bins import STRONG_CONTRAST
from smlm_resolution.resolution.result import PairError
from smlm_resolution.resolution.terms.grid import LagGrid
from smlm_resolution.resolution.widths import Widths
from smlm_resolution.table.localizations import Localizations

_DRAWS = 30_000
# The widths of the Gaussians that Δg is fitted with, over σ. Wider ones could not be told from the
# background.
_COMPONENTS = np.geomspace(0.3, 4, 14)
MIN_TAIL_CHI2 = 6.0
_POOLED_BINS = 4
# Once the peak has faded by this factor, its tails are lost in the noise of the structure.
_MAX_FADING = 8


def pair_error(
    widths: Widths,
    grid: LagGrid,
    own_nm2: np.ndarray,
    shared_nm2: np.ndarray,
    displacement: Callable[[np.ndarray, np.ndarray], np.ndarray],
    locs: Localizations,
    timeline: Timeline,
    seed: int,
) -> PairError:
    """Draw pairs of times, and for each an error.

    `widths` are Δg's without the shared motion. `own_nm2` and `shared_nm2` [lag bin] are the sums of the
    other terms and of the shared ones, and `displacement(places, frames)` is the shared motion [row, 2].
    """
    rng = np.random.default_rng(seed)
    # A Fibonacci lattice covers the pairs of times evenly. After a jump, the median depends on that.
    order, steps = np.argsort(locs.frame, kind="stable"), np.arange(_DRAWS) + 0.5
    one, other = (
        order[(len(locs) * (steps * slope % 1)).astype(np.intp)] for slope in (1 / _DRAWS, (5**0.5 - 1) / 2)
    )
    places = np.column_stack((locs.x[one], locs.y[one]))
    moved = displacement(places, locs.frame[one]) - displacement(places, locs.frame[other])
    lag_bin = np.searchsorted(grid.edges[1:-1] - 0.5, np.abs(locs.frame[one] - locs.frame[other]))
    shares, variances, fitted_nm2 = gaussian_mixture(widths)
    # The shape is scaled to the first lag's width. What σ² has gained since then is a Gaussian blur, and so
    # is the part of the shared motion that smoothing took from the trajectory.
    scale = min(own_nm2.max() / fitted_nm2, 1)
    time_pairs = timeline.pairs(grid.edges)
    smoothed_away = max(shared_nm2 @ time_pairs / time_pairs.sum() - np.mean(moved**2) / 2, 0)
    variance = scale * rng.choice(variances, _DRAWS, p=shares) + smoothed_away
    variance += np.maximum(own_nm2 - scale * fitted_nm2, 0)[lag_bin]
    errors = moved + np.sqrt(2 * variance)[:, None] * rng.standard_normal((_DRAWS, 2))
    median, most = np.quantile(np.hypot(*errors.T), [0.5, 0.95]).tolist()
    return PairError(float(np.sqrt(np.mean(errors**2) / 2)), median, most)


def gaussian_mixture(widths: Widths) -> tuple[np.ndarray, np.ndarray, float]:
    """Δg as a positive mixture of Gaussians: their shares and σ², and the σ² of the paper's fit to it.

    It is taken from the last lag bins whose peak stands well above the structure, as those show the tails.
    """
    top = np.nanmax(widths.contrast, initial=0)
    strong = np.flatnonzero(widths.contrast >= min(max(STRONG_CONTRAST, top / _MAX_FADING), top / 2))[
        -_POOLED_BINS:
    ]
    strong = strong if len(strong) else np.arange(1)
    curves = np.nan_to_num(widths.delta_g[:, strong]).sum(axis=1)
    sigma_nm = float(np.nan_to_num(widths.rule.fit(curves[0])[1], nan=widths.sigma_nm[0, 0]))
    used = np.arange(len(widths.rule.r_nm)) >= widths.rule.fitted.argmax()
    # Generalised least squares. The structure's noise is smooth in r, and would otherwise pass for a tail.
    noise = np.nan_to_num(curves[1:, used] - curves[0, used])
    covariance = noise.T @ noise / len(noise)
    covariance += np.diag(
        0.1 * np.diag(covariance) + (0.01 * curves[0, used]) ** 2 + (1e-6 * curves[0].max()) ** 2
    )
    root, sigmas = np.linalg.cholesky(covariance), sigma_nm * _COMPONENTS
    shapes = (gaussian(widths.rule.r_nm[used], sigmas) / _COMPONENTS[:, None] ** 2).T
    design, target = (np.linalg.solve(root, v) for v in (shapes, curves[0, used]))
    # Noise can only add to a tail, so a wider component is kept only if the data need it.
    fits = [nnls(design[:, :count], target, maxiter=1000) for count in range(1, len(sigmas) + 1)]
    amounts = next(found for found, misfit in fits if misfit**2 < fits[-1][1] ** 2 + MIN_TAIL_CHI2)
    sigmas = sigmas[: len(amounts)]
    if not amounts.any():
        return np.ones(1), np.full(1, sigma_nm**2), sigma_nm**2
    return amounts / amounts.sum(), sigmas**2, sigma_nm**2
