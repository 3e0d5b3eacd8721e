"""Is there an excess of other molecules? One test for each of several sizes of cluster."""

import math
from dataclasses import dataclass

import numpy as np

from smlm_resolution.analyses.structure.counting import Curve
from smlm_resolution.analyses.structure.fitting import fit_amplitudes
from smlm_resolution.analyses.structure.shapes import WIDENINGS_SIGMAS, Spread

SIZES_SIGMAS = 1.5 * 2.0 ** np.arange(0, 3.1, 0.5)
"""The standard deviations of the clusters that are looked for: 1.5 σ to 12 σ."""

# A cluster's background is fitted out to this many standard deviations of its pairs, and at least the second.
_RANGE_WIDTHS = 6.0
_LEAST_RANGE_WIDTHS = 3.5
# For each size. Neighbouring sizes are much alike, so all together give false alarms in about 1 of 100.
_CHANCE = 0.003

REPEATS_MISFIT = 0.1
"""An excess below this share of the repeats' pairs may be an error in their shape.

For clusters of size s, (σ/s)² is added: real DNA-PAINT sites leave up to 0.35 at 1.5 σ.
"""

BACKGROUND_MISFIT = 0.02
"""An excess below this share of the background's height may be an error in its shape."""


@dataclass(frozen=True, eq=False)
class Excess:
    """The fit of one size of cluster.

    Attributes
    ----------
    area_nm2
        The integral of its g over the plane. Times the density of molecules, it is their neighbours.
    error_nm2, needed_nm2, limit_nm2
        The standard error of that, the least that counts as clustering, and its upper 95% limit.
    height_per_nm2
        Its height over the background's, for each nm² of `area_nm2`.
    """

    size_nm: float
    area_nm2: float
    error_nm2: float
    needed_nm2: float
    limit_nm2: float
    height_per_nm2: float

    @property
    def evidence(self) -> float:
        """Above 1 where it counts as clustering."""
        return self.area_nm2 / self.needed_nm2


def pair_width_nm(size_nm: float, spread: Spread) -> float:
    """The standard deviation, along one axis, of the vector between two localizations in a cluster."""
    return math.sqrt(2) * math.hypot(size_nm, spread.sigma_nm)


def scan(curve: Curve, spread: Spread) -> list[Excess]:
    """For each size that is within the curve's reach."""
    sizes = spread.sigma_nm * SIZES_SIGMAS
    return [
        excess(curve, spread, size)
        for size in sizes
        if _LEAST_RANGE_WIDTHS * pair_width_nm(size, spread) < curve.r_nm[-1]
    ]


def excess(curve: Curve, spread: Spread, size_nm: float) -> Excess:
    """Fit g = cluster + repeats + background, in which only the cluster may be negative."""
    curve = curve.within(_RANGE_WIDTHS * pair_width_nm(size_nm, spread))
    cluster, n = spread.cluster(curve.r_nm, size_nm), len(WIDENINGS_SIGMAS)
    shapes = np.vstack((cluster, spread.repeats(curve.r_nm), curve.backgrounds))
    amplitudes = fit_amplitudes(shapes, curve.g, curve.weights, signed=1)[0]
    area, repeats, level = (
        amplitudes[:, 0],
        amplitudes[:, 1 : 1 + n].sum(axis=1),
        amplitudes[0, 1 + n :].sum(),
    )
    height = cluster[0] / max(level, 1e-12)
    misfit = (REPEATS_MISFIT + (spread.sigma_nm / size_nm) ** 2) * repeats[0] + BACKGROUND_MISFIT / height
    needed, limit = (math.hypot(curve.errors.margin(area, chance), misfit) for chance in (_CHANCE, 0.05))
    return Excess(size_nm, area[0], float(curve.errors.of(area)), needed, max(area[0], 0) + limit, height)


def narrow_peak_nm2(curve: Curve, spread: Spread) -> np.ndarray:
    """[replicate]: the integral of all that has about the shape of repeats."""
    size_nm = SIZES_SIGMAS[0] * spread.sigma_nm
    curve = curve.within(_RANGE_WIDTHS * pair_width_nm(size_nm, spread))
    peaks = np.vstack((spread.repeats(curve.r_nm), spread.cluster(curve.r_nm, size_nm)))
    amplitudes = fit_amplitudes(np.vstack((peaks, curve.backgrounds)), curve.g, curve.weights)[0]
    return amplitudes[:, : len(peaks)].sum(axis=1)
