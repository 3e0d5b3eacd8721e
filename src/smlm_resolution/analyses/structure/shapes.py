"""The curves that g(r) is made of. Each peak has an integral of 1 over the plane."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smlm_resolution._support.fitting import fit_gaussian
from smlm_resolution.analyses.structure.fitting import fit_amplitudes

SMALLEST_SIZE_SIGMAS = 1.5
"""The smallest clusters that are looked for."""

# The blur that a molecule may gain at long lags. Real DNA-PAINT sites gain about 1 σ.
_WIDENINGS_SIGMAS = (0.0, 0.5, 1.0)
# The widths of the Gaussians that a measured spread is made of. Real spreads have tails out to the last.
_PART_SIGMAS = 2.0 ** np.arange(-1.5, 2.1, 0.5)
_SPREAD_RANGE_SIGMAS = 20
# From this level of g on, the background may rise by the whole edge correction. Allowing that in an even
# field doubles the error of large clusters.
_UNEVEN_LEVEL = 1.3


@dataclass(frozen=True, eq=False)
class Spread:
    """P(r): how two localizations of one molecule lie apart, as a sum of Gaussians.

    Attributes
    ----------
    sigma_nm
        σxy, the unit in which all ranges and sizes are chosen.
    shares, variances_nm2
        Each Gaussian's share of the pairs, and its variance along one axis, which is 2σ² for a plain one.
    """

    sigma_nm: float
    shares: np.ndarray
    variances_nm2: np.ndarray

    @classmethod
    def gaussian(cls, sigma_nm: float) -> "Spread":
        return cls(sigma_nm, np.ones(1), np.array([2 * sigma_nm**2]))

    @classmethod
    def fitted(cls, r_nm: np.ndarray, delta_g: np.ndarray, weights: np.ndarray, sigma_nm: float) -> "Spread":
        """From Δg. A straight line is fitted with it, as places that bleach at different rates add one."""
        used, variances = r_nm < _SPREAD_RANGE_SIGMAS * sigma_nm, 2 * (sigma_nm * _PART_SIGMAS) ** 2
        r = r_nm[used]
        shapes = np.vstack((np.ones(len(r)), r, _rings(r, 0.0, variances)))
        pairs = fit_amplitudes(shapes, delta_g[None, used], weights[used], signed=2)[0][0, 2:]
        if not pairs.any():
            return cls.gaussian(sigma_nm)
        return cls(sigma_nm, pairs[pairs > 0] / pairs.sum(), variances[pairs > 0])

    @cached_property
    def fitted_sigma_nm(self) -> float:
        """The σ that the estimate's Gaussian fit would give for this spread."""
        r = self.sigma_nm * np.arange(0.25, 9, 0.5)
        return float(np.nan_to_num(fit_gaussian(r, self.cluster(r, 0.0))[1], nan=self.sigma_nm))

    @property
    def further_blur_nm(self) -> float:
        """What the whole acquisition's σxy has beyond this spread of the short lags."""
        return math.sqrt(max(self.sigma_nm**2 - self.fitted_sigma_nm**2, 0))

    def cluster(self, r_nm: np.ndarray, size_nm: float) -> np.ndarray:
        """The pairs of a Gaussian cluster with this standard deviation along one axis, blurred."""
        return self.shares @ _rings(r_nm, 0.0, self.variances_nm2 + 2 * size_nm**2)

    def repeats(self, r_nm: np.ndarray, *, wide: bool = False) -> np.ndarray:
        """[widening, distance]: the shapes that a molecule's own pairs can have at long lags.

        `wide` adds one that the smallest clusters have too, for fits that do not look for those.
        """
        widenings = (*_WIDENINGS_SIGMAS, SMALLEST_SIZE_SIGMAS) if wide else _WIDENINGS_SIGMAS
        return np.array([self.cluster(r_nm, w * self.sigma_nm) for w in widenings])

    def rings(self, r_nm: np.ndarray, distances_nm: np.ndarray, widening: float = 1.0) -> np.ndarray:
        """[distance of the molecules, part, r]: their pairs, blurred by each part of the `widened` spread."""
        return _rings(r_nm, distances_nm[:, None, None], self.widened(widening))

    def widened(self, factor: float) -> np.ndarray:
        """The variances for a σ of `factor` times this one. A gain is a further Gaussian blur."""
        gain = 2 * (factor**2 - 1) * self.fitted_sigma_nm**2
        return self.variances_nm2 + gain if factor > 1 else factor**2 * self.variances_nm2


def backgrounds(r_nm: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """[shape, distance]: what g does where the density varies only over long distances. Each starts at 1.

    It is level in an even field. It falls in a straight line within an outline, and as a parabola under
    uneven light. It can also `rise`, by the edge correction, where the region's edge is empty.
    """
    u = r_nm / r_nm[-1]
    return np.array([np.ones(len(u)), 1 - u, 1 - u**2, rise])


def possible_rise(r_nm: np.ndarray, g: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The edge correction, as far as the level of `g` shows that the region is not evenly filled."""
    overlap, far = exposure / r_nm, r_nm > r_nm[-1] / 2
    level = g[far] @ exposure[far] / max(exposure[far].sum(), 1e-300)
    unevenness = np.clip((level - 1) / (_UNEVEN_LEVEL - 1), 0, 1)
    return 1 + unevenness * (overlap[0] / np.maximum(overlap, 1e-3 * overlap[0]) - 1)


def _rings(r_nm: np.ndarray, distance_nm: np.ndarray | float, variances_nm2: np.ndarray) -> np.ndarray:
    """[..., variance, r]: the Rice distribution, as a density in the plane."""
    from scipy.special import i0e

    v = variances_nm2[:, None]
    return np.exp(-((r_nm - distance_nm) ** 2) / (2 * v)) * i0e(r_nm * distance_nm / v) / (2 * np.pi * v)
