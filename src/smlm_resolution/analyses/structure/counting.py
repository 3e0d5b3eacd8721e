"""g(r) of one channel over the ranges of lags that the analysis compares."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.progress import Progress
from smlm_resolution.analyses.structure.fitting import Errors, inverse_variances
from smlm_resolution.analyses.structure.measured import correlate
from smlm_resolution.analyses.structure.shapes import Spread, backgrounds, possible_rise
from smlm_resolution.pairs.bootstrap import LagRange, Replicates
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.tiles import tile_numbers
from smlm_resolution.table.localizations import Localizations

SHORT_SHARE = 0.2
"""The shortest lags, with this share of all pairs, hold most repeats and are left out."""

USUAL_SIGMA_NM = 12.0
"""It sets only the scale of the bins, where no σ could be measured."""

NEAR_SIGMAS = 10
"""The distances over which the least variance of a bin is set."""

_BIN_SIGMAS = 0.5
# A cluster of 10 σ has pairs out to 45 σ, and its background must be seen beyond those.
_REACH_SIGMAS = 80
# So that a nuclear pore is within reach at any precision.
_LEAST_REACH_NM = 300.0
# Tiles are at least as wide as the reach, and the bootstrap needs about 40 of them.
_REACHES_ACROSS_REGION = 6
_FEWEST_BINS = 32
_MOST_BINS = 400
_LAG_RATIO = 2.5
# A lag bin adds to the spread while its peak is this many times as high as that of the long lags.
_SPREAD_CONTRAST = 3.0
# More pairs than this for each row take longer to count than the estimate does.
_MOST_PAIRS_PER_ROW = 400
_PAIRS_ALWAYS_COUNTED = 200_000_000
_SAMPLED_ROWS = 50_000
_SMOOTH_SIZES_SIGMAS = np.array([0, 1, 2, 4, 8, 16])


@dataclass(frozen=True, eq=False)
class Curve:
    """g [replicate, distance bin] with the data's own first, and the weight of each bin in a fit."""

    r_nm: np.ndarray
    g: np.ndarray
    exposure: np.ndarray
    weights: np.ndarray
    rise: np.ndarray
    errors: Errors

    @classmethod
    def of(
        cls, r_nm: np.ndarray, g: np.ndarray, exposure: np.ndarray, errors: Errors, sigma_nm: float
    ) -> "Curve":
        """`exposure` is the pairs that g = 1 would give in each bin."""
        g, plain = np.nan_to_num(g), Spread.gaussian(sigma_nm)
        rise, peaks = possible_rise(r_nm, g[0], exposure), sigma_nm * _SMOOTH_SIZES_SIGMAS
        smooth = np.vstack((backgrounds(r_nm, rise), *(plain.cluster(r_nm, size) for size in peaks)))
        weights = inverse_variances(smooth, g[0], exposure, r_nm < NEAR_SIGMAS * sigma_nm)
        return cls(r_nm, g, exposure, weights, rise, errors)

    @property
    def backgrounds(self) -> np.ndarray:
        return backgrounds(self.r_nm, self.rise)

    def without_replicates(self) -> "Curve":
        return replace(self, g=self.g[:1])

    def within(self, r_nm: float) -> "Curve":
        n = np.searchsorted(self.r_nm, r_nm)
        return Curve(
            self.r_nm[:n], self.g[:, :n], self.exposure[:n], self.weights[:n], self.rise[:n], self.errors
        )


@dataclass(frozen=True, eq=False)
class LagCurves:
    """The counts of a sample, from which g comes for any of these ranges of lags.

    Attributes
    ----------
    long
        The lags that are used, and `middle_frames` the lag that halves their pairs.
    tracked
        The longer ones of the lags at which the repeats themselves show the blur.
    locs
        The rows that were counted. A dense table is thinned.
    """

    locs: Localizations
    r_nm: np.ndarray
    sigma_nm: float
    replicates: Replicates
    long: LagRange
    middle_frames: int
    tracked: LagRange

    @classmethod
    def of(
        cls,
        locs: Localizations,
        region: BaseGeometry,
        sigma_nm: float,
        tracked_frames: int,
        seed: int,
        progress: Progress,
    ) -> "LagCurves":
        r_edges = distance_edges(sigma_nm, region)
        locs = affordable(locs, r_edges[-1], seed)
        timeline = Timeline.of(locs.frame)
        last = timeline.last_edge
        fine = np.unique(np.geomspace(1, last, 300).round().astype(np.int64))
        shorter = np.cumsum(timeline.pairs(fine))
        start, middle = fine[
            1 + np.searchsorted(shorter, shorter[-1] * np.array([SHORT_SHARE, (1 + SHORT_SHARE) / 2]))
        ]
        start, middle, stop = min(start, last - 2), min(middle, last - 1), min(max(tracked_frames, 2), last)
        tracked = math.ceil(SHORT_SHARE * stop), stop
        short = np.round(_LAG_RATIO ** np.arange(1 + math.log(max(start, 1), _LAG_RATIO)))
        edges = np.unique([1, *short[short < start], *tracked, max(start, 1), middle, last]).astype(np.int64)
        correlation = correlate(locs, timeline, region, r_edges, edges, progress)
        replicates = Replicates.of_tiles(correlation, seed)
        return cls(
            locs, correlation.r_nm, sigma_nm, replicates, (int(max(start, 1)), last), int(middle), tracked
        )

    @property
    def every_lag(self) -> LagRange:
        return 1, self.long[1]

    @property
    def halves(self) -> tuple[LagRange, LagRange]:
        """The shorter and the longer half of the long lags."""
        return (self.long[0], self.middle_frames), (self.middle_frames, self.long[1])

    def curve(self, lags: LagRange) -> Curve:
        copies = self.replicates
        exposure = max(copies.between(copies.lag_pairs[:1], [lags])[0, 0], 1) * copies.ring_share
        errors = Errors(copies.scale, copies.freedom)
        return Curve.of(self.r_nm, copies.g([lags])[:, 0], exposure, errors, self.sigma_nm)

    def spread(self) -> Spread:
        """The shape of Δg, pooled over the lags at which repeats far outnumber the other pairs."""
        ranges = [
            lags for lags in pairwise(self.replicates.lag_edges_frames) if lags[0] < max(self.long[0], 2)
        ]
        g = np.nan_to_num(self.replicates.g([*ranges, self.long])[0])
        core = self.r_nm < 2 * self.sigma_nm
        peak = g[:, core] @ self.r_nm[core]
        strong = np.flatnonzero(peak[:-1] >= min(_SPREAD_CONTRAST * peak[-1], peak[:-1].max()))
        short = self.curve((1, ranges[strong[-1]][1]))
        return Spread.fitted(self.r_nm, short.g[0] - g[-1], short.weights, self.sigma_nm)


def distance_edges(sigma_nm: float, region: BaseGeometry) -> np.ndarray:
    """Even bins, scaled to the blur."""
    reach_nm = min(
        max(_REACH_SIGMAS * sigma_nm, _LEAST_REACH_NM), math.sqrt(region.area) / _REACHES_ACROSS_REGION
    )
    bin_nm = _BIN_SIGMAS * sigma_nm
    return bin_nm * np.arange(1 + np.clip(round(reach_nm / bin_nm), _FEWEST_BINS, _MOST_BINS))


def affordable(locs: Localizations, reach_nm: float, seed: int) -> Localizations:
    """A dense table thinned at random, which leaves g as it is, so that time grows only as the rows do."""
    rng, sampled = np.random.default_rng(seed), min(_SAMPLED_ROWS / len(locs), 1)
    few = rng.random(len(locs), np.float32) < sampled
    rows = np.bincount(tile_numbers(locs.x[few], locs.y[few], reach_nm))
    pairs = np.pi / 2 * (rows @ (rows - 1.0)) / sampled**2
    most = max(_MOST_PAIRS_PER_ROW * len(locs), _PAIRS_ALWAYS_COUNTED)
    return locs if pairs <= most else locs.take(rng.random(len(locs), np.float32) < math.sqrt(most / pairs))
