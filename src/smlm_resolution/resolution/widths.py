"""Δg and its width in each lag bin."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smlm_resolution._support.fitting import fit_gaussian
from smlm_resolution.pairs.bootstrap import LagRange, Replicates
from smlm_resolution.pairs.clock import lag_centre
from smlm_resolution.pairs.normalise import ratio
from smlm_resolution.resolution.result import Lag

FLAG_BELOW = 0.5


@dataclass(frozen=True, eq=False)
class FitRule:
    """Which distance bins are fitted, and how."""

    r_nm: np.ndarray
    fitted: np.ndarray
    floor_nm: float | None = None
    difference: str = "reference"

    def fit(self, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A and σ of curves over all distance bins."""
        return fit_gaussian(self.r_nm[self.fitted], curves[..., self.fitted], self.floor_nm)


@dataclass(frozen=True, eq=False)
class Widths:
    """Fits to Δg. The arrays are [copy, lag bin, ...], with the data's own first; a failed fit is NaN.

    Scaling Δg by its first point changes no σ, so Δg and its amplitude stay in units of g here.
    """

    replicates: Replicates
    rule: FitRule
    ranges: tuple[LagRange, ...]
    reference: LagRange
    g_reference: np.ndarray
    delta_g: np.ndarray
    amplitude: np.ndarray
    sigma_nm: np.ndarray

    @classmethod
    def of(
        cls, replicates: Replicates, rule: FitRule, ranges: Sequence[LagRange], reference: LagRange
    ) -> "Widths":
        """Subtract and fit."""
        g = replicates.g([*ranges, reference])
        delta_g = g[:, :-1] - (g[:, 1:] if rule.difference == "neighbour" else g[:, -1:])
        return cls(replicates, rule, tuple(ranges), reference, g[0, -1], delta_g, *rule.fit(delta_g))

    def only(self, bins: np.ndarray) -> "Widths":
        """The lag bins with these indices."""
        ranges = tuple(self.ranges[j] for j in bins)
        arrays = (self.delta_g[:, bins], self.amplitude[:, bins], self.sigma_nm[:, bins])
        return Widths(self.replicates, self.rule, ranges, self.reference, self.g_reference, *arrays)

    @property
    def lags_frames(self) -> np.ndarray:
        """The centres of the lag bins."""
        return lag_centre(*np.transpose(self.ranges))

    @cached_property
    def relative_error(self) -> np.ndarray:
        """The standard error of log σ; infinite where there is no σ."""
        error = self.replicates.error(np.log(self.sigma_nm))
        return np.where(np.isfinite(self.sigma_nm[0]), error, np.inf)

    @cached_property
    def pairs(self) -> np.ndarray:
        """The pairs over all distance bins in each lag bin, and last in the reference."""
        counts = self.replicates.between(self.replicates.counts[:1], [*self.ranges, self.reference])
        return counts[0].sum(axis=1)

    @property
    def chance_variance(self) -> np.ndarray:
        """The variance of Δg[lag bin, distance bin] if pairs came one by one, as they do without blinking."""
        copies, ranges = self.replicates, [*self.ranges, self.reference]
        expected = copies.between(copies.lag_pairs[:1], ranges)[0, :, None] * copies.ring_share
        variance = ratio(copies.between(copies.counts[:1], ranges)[0] + 0.5, expected**2)
        return variance[:-1] + variance[-1]

    @property
    def contrast(self) -> np.ndarray:
        """Δg over the reference's g, in the first fitted distance bin."""
        first = self.rule.fitted.argmax()
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.delta_g[0, :, first] / self.g_reference[first]

    def lags(self, errors_nm: np.ndarray) -> tuple[Lag, ...]:
        """The bins as they are reported, with the preset's own standard errors."""
        copies, sigmas = self.replicates, self.sigma_nm[0]
        return tuple(
            Lag(
                int(start),
                int(stop),
                int(self.pairs[j]),
                float(sigmas[j]),
                float(errors_nm[j]) if copies.freedom and np.isfinite(errors_nm[j]) else None,
                copies.interval(float(sigmas[j]), self.relative_error[j]),
                bool(self.contrast[j] < FLAG_BELOW),
            )
            for j, (start, stop) in enumerate(self.ranges)
        )
