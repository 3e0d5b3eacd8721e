"""Resampled copies of g(r, τ), from which every error bar comes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from smlm_resolution._support.progress import Progress, part
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.counting import count_pairs
from smlm_resolution.pairs.normalise import Correlation, ratio
from smlm_resolution.table.localizations import Localizations

LagRange = tuple[int, int]

DRAWS = 200
_FEWEST_TILES = 5
_SUBSAMPLES = 8


@dataclass(frozen=True, eq=False)
class Replicates:
    """The data's own counts, followed by resampled ones, summed up to each lag edge.

    Attributes
    ----------
    scale
        The standard error over the standard deviation of the copies.
    freedom
        The degrees of freedom of that error; zero where the copies are too optimistic to quote.
    """

    lag_edges_frames: np.ndarray
    counts: np.ndarray
    lag_pairs: np.ndarray
    ring_share: np.ndarray
    bin_nm: float
    scale: float
    freedom: float

    @classmethod
    def of_tiles(cls, correlation: Correlation, seed: int) -> "Replicates":
        """Draw tiles with replacement, each with its counts and its part in the expected counts.

        A molecule's pairs come in a bunch, which a tile keeps whole.
        """
        rng = np.random.default_rng(seed)
        per_tile, total = correlation.counts.per_tile, correlation.counts.total
        close = per_tile[:, : (total.shape[0] + 1) // 2, : (total.shape[1] + 3) // 4].sum(
            axis=(1, 2), dtype=float
        )
        lag_pairs = np.tile(correlation.lag_pairs, (DRAWS, 1))
        n_tiles = max(effective_count(close), _FEWEST_TILES)
        if effective_count(np.sqrt(close)) < _FEWEST_TILES:
            copies, scale, freedom = rng.poisson(total, (DRAWS, *total.shape)), 1.0, 0.0
        else:
            draws = bootstrap_draws(len(per_tile), rng)
            copies = np.tensordot(draws, per_tile.astype(float), 1)
            if correlation.tile_shares is not None:
                lag_pairs = lag_pairs * correlation.tile_shares.expected_factor(draws)
            # A variance is known less well than a mean, as tiles have heavier tails than a Gaussian.
            scale, freedom = np.sqrt(n_tiles / (n_tiles - 1)), min(n_tiles / 2 + 2, DRAWS)
        return cls._of(correlation, copies, lag_pairs, scale, freedom)

    @classmethod
    def of_subsamples(
        cls, correlation: Correlation, locs: Localizations, seed: int, progress: Progress
    ) -> "Replicates":
        """The paper's errors: half the standard deviation over 8 random quarters of the points."""
        rng, edges = np.random.default_rng(seed), correlation.counts.lag_edges_frames
        counts, lag_pairs = [], []
        for k in range(_SUBSAMPLES):
            quarter = locs.take(rng.permutation(np.arange(len(locs)) % 4 == 0))
            report = part(progress, k / _SUBSAMPLES, (k + 1) / _SUBSAMPLES, "Counting subsamples")
            counts.append(count_pairs(quarter, correlation.counts.r_edges_nm, edges, progress=report).total)
            lag_pairs.append(Timeline.of(quarter.frame).pairs(edges))
        return cls._of(correlation, np.array(counts), np.array(lag_pairs), 0.5, _SUBSAMPLES - 1)

    @classmethod
    def _of(
        cls, data: Correlation, counts: np.ndarray, lag_pairs: np.ndarray, scale: float, freedom: float
    ) -> "Replicates":
        def summed(own: np.ndarray, copies: np.ndarray) -> np.ndarray:
            stack = np.concatenate((own[None], copies))
            return np.concatenate((np.zeros_like(stack[:, :1]), np.cumsum(stack, axis=1)), axis=1)

        edges = data.counts.lag_edges_frames
        return cls(
            edges,
            summed(data.counts.total, counts),
            summed(data.lag_pairs, lag_pairs),
            data.ring_share,
            float(np.diff(data.counts.r_edges_nm)[0]),
            scale,
            freedom,
        )

    def between(self, summed: np.ndarray, ranges: Sequence[LagRange]) -> np.ndarray:
        """`counts` or `lag_pairs` for lag ranges, whose ends must be among the edges."""
        start, stop = np.searchsorted(self.lag_edges_frames, np.transpose(ranges))
        return summed[:, stop] - summed[:, start]

    def g(self, ranges: Sequence[LagRange]) -> np.ndarray:
        """g[copy, range, distance bin], with the data's own first."""
        expected = self.between(self.lag_pairs, ranges)[..., None] * self.ring_share
        return ratio(self.between(self.counts, ranges), expected)

    def error(self, values: np.ndarray) -> np.ndarray:
        """The standard error of ``values[0]``, from the copies after it; infinite where half failed."""
        return self.scale * scatter(values[1:])

    def interval(self, value: float, relative_error: float) -> tuple[float, float] | None:
        """The 95% interval of a width.

        A fit at the centres of bins δ wide adds about δ²/24 to σ², so the interval is for a truth with or
        without that. As either can be missed on one side only, it needs fewer standard errors than usual.
        """
        if not self.freedom or not relative_error < 1:
            return None
        gap, reach = (self.bin_nm / value) ** 2 / 48 / max(relative_error, 1e-9), 2.0
        for _ in range(4):
            reach = stdtrit(self.freedom, min(0.95 + stdtr(self.freedom, -reach - gap), 0.975))
        factor = float(np.exp(reach * relative_error))
        return float(np.sqrt(max((value / factor) ** 2 - self.bin_nm**2 / 24, 0))), value * factor


def bootstrap_draws(n_parts: int, rng: np.random.Generator, draws: int = DRAWS) -> np.ndarray:
    """[draw, part]: how often each part is drawn, when as many are drawn with replacement."""
    return rng.multinomial(n_parts, np.full(n_parts, 1 / n_parts), draws).astype(float)


def resampled_sums(parts: np.ndarray, rng: np.random.Generator, draws: int = DRAWS) -> np.ndarray:
    """[draw, ...]: the sum of `parts` [part, ...], when as many of them are drawn with replacement."""
    return np.tensordot(bootstrap_draws(len(parts), rng, draws), parts.astype(float), 1)


def scatter(copies: np.ndarray) -> np.ndarray:
    """The standard deviation over the first axis, without failed copies; infinite where half failed."""
    good = np.isfinite(copies)
    n = good.sum(axis=0)
    mean = np.where(good, copies, 0).sum(axis=0) / np.maximum(n, 1)
    variance = (np.where(good, copies - mean, 0) ** 2).sum(axis=0) / np.maximum(n - 1, 1)
    return np.where(2 * n > len(copies), np.sqrt(variance), np.inf)


def effective_count(weights: np.ndarray) -> float:
    """How many equal parts would be worth as much as parts of these weights."""
    return float(weights.sum() ** 2 / max((weights**2).sum(), 1))
