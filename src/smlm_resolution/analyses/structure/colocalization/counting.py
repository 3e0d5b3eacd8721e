"""g(r) between two channels, or within one, over any of a few ranges of lags."""

from dataclasses import dataclass, replace

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.progress import Progress
from smlm_resolution.analyses.structure.counting import SHORT_SHARE, Curve
from smlm_resolution.analyses.structure.fitting import Errors
from smlm_resolution.pairs.bootstrap import LagRange, Replicates
from smlm_resolution.pairs.clock import Crossing, Timeline
from smlm_resolution.pairs.counting import count_pairs
from smlm_resolution.pairs.normalise import Correlation, ratio
from smlm_resolution.pairs.tiles import resampling_side
from smlm_resolution.table.localizations import Localizations

SAME_BLINK = (0, 3)
"""The lags at which one blink can appear in both channels."""


def long_lags(one: Localizations, other: Localizations) -> LagRange:
    """All but the shortest lags, at which a dye that shows in both channels makes most of its pairs."""
    last = max(int(np.ptp(np.append(one.frame, other.frame))) + 2, SAME_BLINK[1] + 1)
    edges = np.append(0, np.unique(np.geomspace(1, last, 150).round().astype(np.int64)))
    shorter = np.cumsum(Crossing.of(one.frame, other.frame, edges).pairs())
    return int(
        np.clip(edges[np.searchsorted(shorter, SHORT_SHARE * shorter[-1])], SAME_BLINK[1], last - 1)
    ), last


@dataclass(frozen=True, eq=False)
class CrossCounts:
    """The counts for each tile, and in `lag_pairs` the pairs in each lag bin at any distance."""

    correlation: Correlation
    lag_pairs: np.ndarray
    sigma_nm: float
    seed: int

    @classmethod
    def of(
        cls,
        one: Localizations,
        other: Localizations | None,
        region: BaseGeometry,
        edges: tuple[np.ndarray, np.ndarray],
        sigma_nm: float,
        seed: int,
        progress: Progress,
    ) -> "CrossCounts":
        """`edges` are those of the distances and of the lags. Within one channel, the lags start at 1."""
        r_edges, lags = edges
        timeline, lags = Timeline.of(one.frame), lags[1:] if other is None else lags
        counts = count_pairs(
            one, r_edges, lags, other=other, tile_nm=resampling_side(one, r_edges[-1]), progress=progress
        )
        lag_pairs = (
            timeline.pairs(lags) if other is None else Crossing.of(one.frame, other.frame, lags).pairs()
        )
        return cls(Correlation.of(counts, timeline, region), lag_pairs, sigma_nm, seed)

    def pairs(self, lags: LagRange) -> int:
        """At any distance."""
        return int(self.lag_pairs[self._bins(lags)].sum())

    def curve(self, lags: LagRange) -> Curve:
        """Only the counts are resampled, so the level of g varies too much. Fits take that level out."""
        counts = self.correlation.counts
        per_tile = counts.per_tile[:, self._bins(lags)].sum(axis=1, keepdims=True)
        pooled = replace(counts, per_tile=per_tile, lag_edges_frames=np.array([1, 2]))
        copies = Replicates.of_tiles(replace(self.correlation, counts=pooled), self.seed)
        exposure = max(self.pairs(lags), 1) * self.correlation.ring_share
        g, errors = ratio(copies.counts[:, -1], exposure), Errors(copies.scale, copies.freedom)
        return Curve.of(self.correlation.r_nm, g, exposure, errors, self.sigma_nm)

    def _bins(self, lags: LagRange) -> np.ndarray:
        starts = self.correlation.counts.lag_edges_frames[:-1]
        return (starts >= lags[0]) & (starts < lags[1])
