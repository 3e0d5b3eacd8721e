"""The lag bins on which the terms are added."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution.pairs.clock import lag_centre
from smlm_resolution.pairs.normalise import Correlation

# Enough to follow a cycle of a sixth of the movie.
_EVEN_BINS = 36
# The longest lags have so few pairs that they are merged into one bin with this share of them.
_LAST_BIN_WEIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class LagGrid:
    """Lag bins out to the movie's length, each with its share of the near pairs."""

    edges: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, correlation: Correlation) -> "LagGrid":
        """The bins that were counted, with the long ones cut finer."""
        counted, timeline = correlation.counts.lag_edges_frames, correlation.timeline
        step = max(1.03 * timeline.usual_span / _EVEN_BINS, 1.0)
        even = np.round(step * np.arange(1, _EVEN_BINS + 1)).astype(np.int64)
        even = even[(even < counted[-1]) & (np.abs(even[:, None] - counted).min(axis=1) > step / 4)]
        edges = np.union1d(counted, even[even > counted[0]])
        near_share = correlation.counts.total.sum(axis=1) / np.maximum(correlation.lag_pairs, 1)
        pairs = timeline.pairs(edges) * near_share[np.searchsorted(counted, edges[:-1], side="right") - 1]
        below = np.append(0, np.cumsum(pairs)) / pairs.sum()
        kept = (below < 1 - _LAST_BIN_WEIGHT) | np.isin(edges, counted)
        return cls(edges[kept], np.diff(below[kept]))

    @property
    def lags(self) -> np.ndarray:
        """The centres of the bins. One stray frame number can stretch the last bin, so that is cut short."""
        return lag_centre(self.edges[:-1], np.minimum(self.edges[1:], 3 * self.edges[-2]))

    def mean_within(self, values: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        """The pair-weighted means of `values` [..., bin] in the lag `ranges` [range, 2], which end on
        edges."""
        inside = (self.edges[:-1] >= ranges[:, :1]) & (self.edges[:-1] < ranges[:, 1:])
        shares = inside * (self.weights + 1e-300)
        return values @ (shares / shares.sum(axis=1, keepdims=True)).T

    def share_beyond(self, lag_frames: float) -> float:
        """The weight of the lags from `lag_frames` on."""
        return float(1 - np.interp(lag_frames, self.edges, np.append(0, np.cumsum(self.weights))))
