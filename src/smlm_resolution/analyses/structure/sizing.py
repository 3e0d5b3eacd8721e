"""g as the sum of the background, the repeats and the clusters; and from that the clusters' size."""

import math
from dataclasses import dataclass

import numpy as np

from smlm_resolution.analyses.structure.counting import Curve
from smlm_resolution.analyses.structure.distances import Rings
from smlm_resolution.analyses.structure.fitting import fit_amplitudes, fit_over_sizes
from smlm_resolution.analyses.structure.scan import pair_width_nm
from smlm_resolution.analyses.structure.shapes import Spread

RANGE_WIDTHS = 8.0
"""A cluster is fitted out to this many standard deviations of its pairs, as far as the counts reach."""

# Beside clusters of this many σ or more, the repeats may be as wide as the smallest cluster of the scan.
_CLEAR_SIZE_SIGMAS = 2.5
_RING_MARGIN_WIDTHS = 8.0
# A study compares the curves of its cells out to 100 nm, whatever their precision.
_LEAST_RANGE_NM = 120.0
# A ring that is lower than this share of the highest part is between clusters, as between nuclear pores.
_LEAST_RING_HEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Parts:
    """A fit of `curve`. Every array has one row for each replicate, with the data's own first.

    Attributes
    ----------
    repeats, background
        Their parts of g.
    area_nm2
        The integral of the clusters' part over the plane.
    size_nm
        The standard deviation of the molecules' places in a cluster: √(⟨d²⟩/4) over their distances d.
    gaussian_nm
        That of the Gaussian cluster alone; None where the fit has none.
    """

    curve: Curve
    repeats: np.ndarray
    background: np.ndarray
    area_nm2: np.ndarray
    size_nm: np.ndarray
    gaussian_nm: np.ndarray | None


def fit_clusters(curve: Curve, spread: Spread, rings: Rings | None, start_nm: float) -> Parts:
    """With the lateral `rings`, and one Gaussian cluster of about `start_nm` unless those need none."""
    if rings is not None and not rings.with_clusters:
        return fit_parts(curve, spread, rings, None)
    first = fit_parts(curve.without_replicates(), spread, rings, start_nm).gaussian_nm
    return fit_parts(curve, spread, rings, start_nm if first is None else first[0])


def fit_parts(
    curve: Curve,
    spread: Spread,
    rings: Rings | None = None,
    start_nm: float | None = None,
    range_widths: float = RANGE_WIDTHS,
) -> Parts:
    """The Gaussian cluster's size is sought from half of `start_nm` to twice that. None leaves it out."""
    distances = np.zeros(0) if rings is None else rings.distances_nm
    ends = [] if start_nm is None else [range_widths * pair_width_nm(start_nm, spread)]
    ends += [] if rings is None else [distances.max() + _RING_MARGIN_WIDTHS * rings.width_nm]
    curve = curve.within(max(max(ends, default=np.inf), _LEAST_RANGE_NM * range_widths / RANGE_WIDTHS))
    wide = start_nm is None or start_nm > _CLEAR_SIZE_SIGMAS * spread.sigma_nm
    r, repeats = curve.r_nm, spread.repeats(curve.r_nm, wide=wide)
    levels = curve.backgrounds
    peaks = spread.shares @ spread.rings(r, distances, 1.0 if rings is None else rings.widening)
    fixed, squares = np.vstack((repeats, levels, peaks)), np.tile(distances**2 / 4, (len(curve.g), 1))
    if start_nm is None:
        sizes, amplitudes = None, fit_amplitudes(fixed, curve.g, curve.weights)[0]
    else:

        def cluster(size_nm: float) -> np.ndarray:
            return spread.cluster(r, math.hypot(size_nm, spread.further_blur_nm))

        sizes, amplitudes = fit_over_sizes(fixed, cluster, start_nm, curve.g, curve.weights)
        peaks, squares = np.vstack((peaks, cluster(sizes[0]))), np.column_stack((squares, sizes**2))
    own, level, areas = np.split(amplitudes, np.cumsum([len(repeats), len(levels)]), axis=1)
    heights, counted = areas[0] * peaks.max(axis=1), np.ones(len(peaks), bool)
    if rings is not None:
        high = heights >= _LEAST_RING_HEIGHT * heights.max()
        counted[: len(distances)] = rings.resolved & high[: len(distances)]
    areas = areas * counted
    area = areas.sum(axis=1)
    size = np.sqrt((areas * squares).sum(axis=1) / np.where(area > 0, area, np.nan))
    return Parts(curve, own @ repeats, level @ levels, area, size, sizes)
