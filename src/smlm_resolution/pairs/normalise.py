"""From pair counts to g(r, τ)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.progress import Progress
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.counting import PairCounts, count_pairs
from smlm_resolution.pairs.expected import TileShares
from smlm_resolution.pairs.overlap import overlap_fraction
from smlm_resolution.pairs.tiles import resampling_side
from smlm_resolution.table.localizations import Localizations


@dataclass(frozen=True, eq=False)
class Correlation:
    """Pair counts, and what random points at the same times in the same region would give.

    Attributes
    ----------
    ring_share
        S: the chance that two random points of the region are in each distance bin.
    tile_shares
        Each tile's part in the expected counts. Without it, the bootstrap holds those fixed.
    """

    counts: PairCounts
    timeline: Timeline
    ring_share: np.ndarray
    tile_shares: TileShares | None = None

    @classmethod
    def of(cls, counts: PairCounts, timeline: Timeline, region: BaseGeometry) -> "Correlation":
        """Normalise the counts of the localizations in `region`, whose times `timeline` holds."""
        return cls(counts, timeline, ring_share(region, counts.r_edges_nm))

    @cached_property
    def lag_pairs(self) -> np.ndarray:
        """P: the pairs in each lag bin, at any distance."""
        return self.timeline.pairs(self.counts.lag_edges_frames)

    @property
    def r_nm(self) -> np.ndarray:
        """The centres of the distance bins."""
        return (self.counts.r_edges_nm[1:] + self.counts.r_edges_nm[:-1]) / 2

    @property
    def g(self) -> np.ndarray:
        """g[lag bin, distance bin]; NaN where no pair can lie."""
        return ratio(self.counts.total, np.outer(self.lag_pairs, self.ring_share))


def correlate(
    locs: Localizations,
    timeline: Timeline,
    region: BaseGeometry,
    r_edges_nm: np.ndarray,
    lag_edges: np.ndarray,
    progress: Progress,
) -> Correlation:
    """Count and normalise, on tiles that are many enough to resample and larger than a molecule's bunch."""
    tile_nm = resampling_side(locs, r_edges_nm[-1])
    counts = count_pairs(locs, r_edges_nm, lag_edges, tile_nm=tile_nm, progress=progress)
    return Correlation(
        counts, timeline, ring_share(region, counts.r_edges_nm), TileShares.of(counts, locs, region)
    )


def ring_share(region: BaseGeometry, r_edges_nm: np.ndarray) -> np.ndarray:
    """S = 2π r δr ⟨|W ∩ (W + h)|⟩ / |W|² for each distance bin."""
    centres = (r_edges_nm[1:] + r_edges_nm[:-1]) / 2
    return 2 * np.pi * centres * np.diff(r_edges_nm) * overlap_fraction(region, centres) / region.area


def ratio(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Counts over their expectation, and NaN where none are expected."""
    return counts / np.where(expected > 0, expected, np.nan)
