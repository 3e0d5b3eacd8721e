"""Least squares with amplitudes that cannot be negative, for the data and all their bootstrap replicates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smlm_resolution.pairs.bootstrap import scatter

# The variance of a bin is taken to be at least this share of the mean variance near zero distance. Without
# it, the empty bins around sparse origami decide the fit.
_LEAST_VARIANCE_SHARE = 0.02
# It lets shapes be factorised that are nearly sums of others, and is far too small to move a fit.
_RIDGE = 1e-10
_SIZES_TRIED = 13
# An interval stays finite where half of the replicates fail.
_WIDEST_LOG_FACTOR = 7.0


@dataclass(frozen=True)
class Errors:
    """How the scatter of bootstrap replicates becomes an error.

    Attributes
    ----------
    scale
        The standard error over the standard deviation of the replicates.
    freedom
        The degrees of freedom of that error. Zero means that the places are too few to resample.
    """

    scale: float
    freedom: float

    def of(self, values: np.ndarray) -> np.ndarray:
        """The standard error of ``values[0]``, from the replicates after it."""
        return self.scale * scatter(values[1:])

    def margin(self, values: np.ndarray, chance: float = 0.025) -> np.ndarray:
        """The distance from the truth that ``values[0]`` exceeds to one side with this `chance`."""
        from scipy.special import stdtrit

        return stdtrit(max(self.freedom, 1), 1 - chance) * self.of(values)

    def interval(self, values: np.ndarray, allowance: float = 0.0) -> tuple[float, float]:
        """The 95% interval of a quantity above zero, with a relative `allowance` for other errors."""
        factor = np.exp(min(np.hypot(self.margin(values) / values[0], allowance), _WIDEST_LOG_FACTOR))
        return float(values[0] / factor), float(values[0] * factor)


def fit_amplitudes(
    shapes: np.ndarray, values: np.ndarray, weights: np.ndarray, signed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes [replicate, shape] and the weighted sums of squared residuals [replicate].

    `shapes` is [shape, bin], and `values` is [replicate, bin]. Only the first `signed` amplitudes may be
    negative. The method is that of Lawson and Hanson, on the Cholesky factor of the normal equations.
    """
    from scipy.linalg import solve_triangular
    from scipy.optimize import nnls

    root = np.sqrt(weights / weights.max())
    design = shapes * root
    gram = design @ design.T
    norms = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    lower = np.linalg.cholesky(gram / norms / norms[:, None] + _RIDGE * np.eye(len(shapes)))
    triangle, reduced = (
        lower.T,
        solve_triangular(lower, design @ (values * root).T / norms[:, None], lower=True).T,
    )
    amplitudes = np.zeros((len(values), len(shapes)))
    block = np.ascontiguousarray(triangle[signed:, signed:])
    for own, target in zip(amplitudes, reduced, strict=True):
        own[signed:] = nnls(block, target[signed:], maxiter=100 * len(shapes))[0]
    if signed:
        left = reduced[:, :signed] - amplitudes[:, signed:] @ triangle[:signed, signed:].T
        amplitudes[:, :signed] = solve_triangular(triangle[:signed, :signed], left.T).T
    amplitudes /= norms
    return amplitudes, (values - amplitudes @ shapes) ** 2 @ weights


def fit_over_sizes(
    fixed: np.ndarray,
    peak: Callable[[float], np.ndarray],
    start_nm: float,
    values: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The best size [replicate] of a `peak` beside the `fixed` shapes, and the amplitudes with its own last.

    Sizes from half of `start_nm` to twice that are tried, and the residuals are interpolated between them.
    """
    from scipy.interpolate import CubicSpline

    tried, fine = np.linspace(-1, 1, _SIZES_TRIED), np.linspace(-1, 1, 20 * _SIZES_TRIED)
    fits = [fit_amplitudes(np.vstack((fixed, peak(start_nm * 2**step))), values, weights) for step in tried]
    amplitudes, residuals = map(np.array, zip(*fits, strict=True))
    best = fine[CubicSpline(tried, residuals)(fine).argmin(axis=0)]
    shares = np.maximum(1 - np.abs(best - tried[:, None]) / (tried[1] - tried[0]), 0)
    return start_nm * 2**best, (shares[..., None] * amplitudes).sum(axis=0)


def inverse_variances(
    smooth: np.ndarray, g: np.ndarray, exposure: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """The weight of each bin of `g`: its `exposure`, the pairs that g = 1 would give, over g.

    That g is a fit of the `smooth` shapes, since weights that followed the noise would bias every fit. `near`
    marks the bins near zero distance.
    """
    expected = fit_amplitudes(smooth, g[None], exposure)[0][0] @ smooth
    least = _LEAST_VARIANCE_SHARE * np.average(expected[near], weights=exposure[near])
    return exposure / (expected + least + 1e-12)
