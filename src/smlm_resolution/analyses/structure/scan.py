"""Is there an excess of other molecules? One test for each of several sizes of cluster."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import dropwhile, takewhile

import numpy as np

from smlm_resolution.analyses.structure.counting import Curve
from smlm_resolution.analyses.structure.fitting import fit_amplitudes
from smlm_resolution.analyses.structure.shapes import SMALLEST_SIZE_SIGMAS, Spread

SIZES_SIGMAS = SMALLEST_SIZE_SIGMAS * 2.0 ** np.arange(0, 3.1, 0.5)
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
    needed_nm2, limit_nm2
        The least of that which counts as clustering, and its upper 95% limit.
    height_per_nm2
        Its height over the background's, for each nm² of `area_nm2`.
    """

    size_nm: float
    area_nm2: float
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


def scan(curve: Curve, spread: Spread, *, repeats: bool = True) -> list[Excess]:
    """For each size that is within the curve's reach. Without `repeats`, the sizes start at zero."""
    sizes = spread.sigma_nm * (SIZES_SIGMAS if repeats else np.append(0, SIZES_SIGMAS))
    return [
        excess(curve, spread, float(size), repeats=repeats)
        for size in sizes
        if _LEAST_RANGE_WIDTHS * pair_width_nm(size, spread) < curve.r_nm[-1]
    ]


def excess(curve: Curve, spread: Spread, size_nm: float, *, repeats: bool = True) -> Excess:
    """Fit g = cluster + background + any repeats, in which only the cluster may be negative."""
    curve = curve.within(_RANGE_WIDTHS * pair_width_nm(size_nm, spread))
    cluster, levels = spread.cluster(curve.r_nm, size_nm), curve.backgrounds
    shapes = np.vstack((cluster, levels, *[spread.repeats(curve.r_nm)] * repeats))
    amplitudes = fit_amplitudes(shapes, curve.g, curve.weights, signed=1)[0]
    area, (level, own) = amplitudes[:, 0], np.split(amplitudes[0, 1:], [len(levels)])
    height = float(cluster[0] / max(level.sum(), 1e-12))
    misfit = BACKGROUND_MISFIT / height
    if repeats:
        misfit += (REPEATS_MISFIT + (spread.sigma_nm / size_nm) ** 2) * own.sum()
    needed, limit = (math.hypot(curve.errors.margin(area, chance), misfit) for chance in (_CHANCE, 0.05))
    return Excess(size_nm, float(area[0]), needed, max(float(area[0]), 0) + limit, height)


def ruled_out(tests: list[Excess], is_low: Callable[[Excess], bool]) -> list[Excess]:
    """The first run of sizes whose limits are low."""
    return list(takewhile(is_low, dropwhile(lambda one: not is_low(one), tests)))


def with_higher_limits(tests: list[Excess], others: list[Excess]) -> list[Excess]:
    """`tests`, each with the higher of its own limit and the other's."""
    both = zip(tests, others, strict=True)
    return [replace(one, limit_nm2=max(one.limit_nm2, other.limit_nm2)) for one, other in both]


def narrow_peak_nm2(curve: Curve, spread: Spread) -> np.ndarray:
    """[replicate]: the integral of all that has about the shape of repeats."""
    size_nm = SIZES_SIGMAS[0] * spread.sigma_nm
    curve = curve.within(_RANGE_WIDTHS * pair_width_nm(size_nm, spread))
    peaks = spread.repeats(curve.r_nm, wide=True)
    amplitudes = fit_amplitudes(np.vstack((peaks, curve.backgrounds)), curve.g, curve.weights)[0]
    return amplitudes[:, : len(peaks)].sum(axis=1)
