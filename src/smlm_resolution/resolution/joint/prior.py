"""How the blur grows with the lag: an average over plausible courses, each weighted by how well it fits.

Long lags can hold little information, and widths that are free, or only required not to fall, then follow
the noise upward. So the candidates are few: no blur, a rise that levels off, or one that never does. Each may
wobble, as one drift trajectory does around its expectation. Blurs are in units of σ² at short lags.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smlm_resolution.resolution.joint.likelihood import Likelihood

# The rise at a typical lag.
_SIZES = np.geomspace(0.02, 40, 20)
_N_TIMES = 10
# A rise may be off by these shares: as a whole, to bridge the sizes, and from one lag to another.
_SIZE_STEP, _WOBBLE = 0.2, 0.12
# What the model's shape cannot be trusted to, in any one lag bin.
_JITTER = 0.01
# Real widths often change within the first frames, where a blink's bright middle dominates.
_EARLY_FRAMES, _EARLY_SIZE, _EARLY_CHANCE = np.array([1.5, 4.0, 10.0]), 0.25, 0.2
# Two moving molecules are blurred by their ages and not by their lag, give or take this share of the lag.
_AGED_SPREAD = 0.15
# But where sites repeat for ever, part of their own peak passes for structure, which then follows the lag.
_FOLLOWS, _FOLLOWS_SPREAD = 0.7, 0.4


class Chances(NamedTuple):
    """The prior chance of each kind of course.

    An endless rise reaches far beyond the lags that show it, so it counts only where the chance of a flat
    course has fallen below `ruled_out`.
    """

    no_rise: float
    levels_off: float
    drifts_on: float
    molecules_move: float
    ruled_out: float


ANY_TABLE = Chances(0.35, 0.47, 0.03, 0.15, 1e-5)
WITHOUT_SHARED_MOTION = Chances(0.55, 0.15, 1e-4, 0.3, 0.05)


@dataclass(frozen=True, eq=False)
class BlurMixture:
    """Gaussian candidates for each lag bin's blur: of a molecule's own peak, and then of the structure."""

    log_weight: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    endless: np.ndarray
    ruled_out: float
    flat_chance: float = 1.0

    @classmethod
    def prior(
        cls, lags: np.ndarray, ageing: np.ndarray, typical_lag: float, chances: Chances = ANY_TABLE
    ) -> "BlurMixture":
        """The prior, for lag bins centred on `lags`, whose pairs are older by `ageing`."""
        chance, mean, covariance, endless = (
            np.array(c) for c in zip(*_candidates(lags, ageing, typical_lag, chances), strict=True)
        )
        covariance += 1 + _JITTER**2 * np.tile(np.eye(len(lags)), (2, 2))
        early = np.tile(_EARLY_SIZE * np.exp(-lags / _EARLY_FRAMES[:, None]), 2)
        return cls(
            np.log(np.outer([1 - _EARLY_CHANCE, _EARLY_CHANCE], chance).ravel()),
            np.vstack((mean, mean)),
            np.concatenate((covariance, covariance + early.T @ early)),
            np.tile(endless, 2),
            chances.ruled_out,
        )

    def posterior(self, likelihood: Likelihood) -> "BlurMixture":
        """The posterior, without the candidates that no longer matter."""
        response = likelihood.response
        seen = response @ self.covariance
        total = seen @ response.T + np.eye(len(response))
        surprise = likelihood.observed - self.mean @ response.T
        # The last row of a bordered Cholesky factor is the whitened surprise.
        bordered = np.block(
            [
                [total, surprise[:, :, None]],
                [surprise[:, None, :], 1 + (surprise**2).sum(axis=1)[:, None, None] * 2],
            ]
        )
        root = np.linalg.cholesky(bordered)
        log_size = np.log(np.diagonal(root, axis1=1, axis2=2)[:, :-1]).sum(axis=1)
        log_weight = (
            self.log_weight + likelihood.log_evidence - 0.5 * (root[:, -1, :-1] ** 2).sum(axis=1) - log_size
        )
        flat = float(np.exp(log_weight[~self.mean.any(axis=1)].max() - np.logaddexp.reduce(log_weight)))
        if flat > self.ruled_out:
            log_weight[self.endless] = -np.inf
        kept = log_weight > log_weight.max() - 8
        gain = np.linalg.solve(total[kept], seen[kept]).transpose(0, 2, 1)
        mean = self.mean[kept] + (gain @ surprise[kept, :, None])[..., 0]
        return BlurMixture(
            log_weight[kept],
            mean,
            self.covariance[kept] - gain @ seen[kept],
            self.endless[kept],
            self.ruled_out,
            flat,
        )

    def only_endless(self) -> "BlurMixture":
        """The candidates that never stop rising, which count whatever the chance of a flat course."""
        return replace(self, log_weight=np.where(self.endless, self.log_weight, -np.inf), ruled_out=1.0)

    def with_endless(self, other: "BlurMixture") -> "BlurMixture":
        """This posterior, with its endless candidates replaced by those of another."""
        own = ~self.endless
        log_weight, mean, covariance, endless = (
            np.concatenate((getattr(self, name)[own], getattr(other, name)))
            for name in ("log_weight", "mean", "covariance", "endless")
        )
        return BlurMixture(log_weight, mean, covariance, endless, self.ruled_out, self.flat_chance)

    @property
    def log_evidence(self) -> float:
        """How well the candidates together explain the data."""
        return float(np.logaddexp.reduce(self.log_weight))

    @property
    def weight(self) -> np.ndarray:
        """The candidates' probabilities."""
        return np.exp(self.log_weight - self.log_evidence)

    @property
    def endless_chance(self) -> float:
        """That the blur never stops rising."""
        return float(self.weight @ self.endless)

    def median(self) -> np.ndarray:
        """Each lag bin's weighted median over the candidates' means."""
        weights = np.broadcast_to(self.weight[:, None], self.mean.shape)
        return np.quantile(self.mean, 0.5, axis=0, weights=weights, method="inverted_cdf")

    def draw_peak_blurs(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """[draw, lag bin]."""
        n_lags = self.mean.shape[1] // 2
        chosen, which = np.unique(rng.choice(len(self.mean), n, p=self.weight), return_inverse=True)
        values, vectors = np.linalg.eigh(self.covariance[chosen, :n_lags, :n_lags])
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        return (
            self.mean[chosen[which], :n_lags] + (roots[which] @ rng.standard_normal((n, n_lags, 1)))[..., 0]
        )


def _candidates(
    lags: np.ndarray, ageing: np.ndarray, typical_lag: float, chances: Chances
) -> Iterator[tuple[float, np.ndarray, np.ndarray, bool]]:
    """Each course's chance, mean and covariance, and whether it is endless."""
    times = np.geomspace(min(3 * lags[0], typical_lag / 12), typical_lag / 5, _N_TIMES)
    levelling = np.tile(np.expm1(-lags / times[:, None]) / np.expm1(-typical_lag / times[:, None]), 2)
    linear, none = lags / typical_lag, np.zeros(2 * len(lags))
    nearness = np.tile(np.exp(-np.abs(np.subtract.outer(np.log(lags), np.log(lags)))), (2, 2))
    yield chances.no_rise, none, np.outer(none, none), False

    drifts = [
        *zip(chances.levels_off * _log_normal(times, typical_lag / 25, 1.6), levelling, strict=True),
        (chances.drifts_on, np.tile(linear, 2)),
    ]
    for k, (chance, shape) in enumerate(drifts):
        wobble = np.outer(shape, shape) * (_SIZE_STEP**2 + _WOBBLE**2 * nearness)
        for size, share in zip(_SIZES, _log_normal(_SIZES, 0.5, 1.2), strict=True):
            yield chance * share, size * shape, size**2 * wobble, k == _N_TIMES

    beside = levelling[1:-2:2] / 2
    aged = ageing / typical_lag
    for chance, structure, spread, drift in (
        (0.5, aged, _AGED_SPREAD, none),
        (0.3, _FOLLOWS * linear, _FOLLOWS_SPREAD, none),
        *((0.2 / len(beside), aged, _FOLLOWS_SPREAD, drift) for drift in beside),
    ):
        walk, loose = np.concatenate((linear, structure)), np.concatenate((0 * linear, spread * linear))
        wobble = _SIZE_STEP**2 * np.outer(walk, walk) + np.outer(loose, loose) * (1 + nearness) / 2
        for size, share in zip(_SIZES, _log_normal(_SIZES, 1.5, 1.5), strict=True):
            yield (
                chances.molecules_move * chance * share,
                size * walk + drift,
                size**2 * wobble + np.outer(drift, drift),
                True,
            )


def _log_normal(values: np.ndarray, usual: float, spread: float) -> np.ndarray:
    """Chances for log-spaced values."""
    density = np.exp(-0.5 * (np.log(values / usual) / spread) ** 2)
    return density / density.sum()
