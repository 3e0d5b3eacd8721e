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
class Courses:
    """The prior: kinds of courses [kind, ...], each at all of `_SIZES`, with `log_weight` [kind, size].

    At a size s, the blurs are Gaussian, with mean ``s * shape + base`` and covariance
    ``s² * wobble + base_wobble``. Each lag bin has two: its own peak's, and then the structure's.
    """

    log_weight: np.ndarray
    shape: np.ndarray
    wobble: np.ndarray
    base: np.ndarray
    base_wobble: np.ndarray
    endless: np.ndarray
    ruled_out: float

    @classmethod
    def of(cls, lags: np.ndarray, ageing: np.ndarray, typical_lag: float, chances: Chances) -> "Courses":
        """For lag bins centred on `lags`, whose pairs are older by `ageing`."""
        chance, shape, wobble, base, endless = (
            np.array(2 * c) for c in zip(*_kinds(lags, ageing, typical_lag, chances), strict=True)
        )
        base_wobble = base[:, :, None] * base[:, None] + 1 + _JITTER**2 * np.tile(np.eye(len(lags)), (2, 2))
        early, half = np.tile(_EARLY_SIZE * np.exp(-lags / _EARLY_FRAMES[:, None]), 2), len(chance) // 2
        base_wobble[half:] += early.T @ early
        chance *= np.repeat([1 - _EARLY_CHANCE, _EARLY_CHANCE], half)[:, None]
        with np.errstate(divide="ignore"):
            return cls(np.log(chance), shape, wobble, base, base_wobble, endless, chances.ruled_out)

    def only_endless(self) -> "Courses":
        """Those that never stop rising, which count whatever the chance of a flat course."""
        return replace(
            self, log_weight=np.where(self.endless[:, None], self.log_weight, -np.inf), ruled_out=1.0
        )

    def posterior(self, likelihood: Likelihood) -> "BlurMixture":
        """The posterior, without the candidates that no longer matter."""
        response = likelihood.response
        # One basis makes a kind's noise white and its wobble diagonal, and so serves all its sizes.
        root = np.linalg.cholesky(response @ self.base_wobble @ response.T + np.eye(len(response)))
        white = np.linalg.inv(root)
        seen = white @ response
        values, vectors = np.linalg.eigh(seen @ self.wobble @ seen.transpose(0, 2, 1))
        basis = vectors.transpose(0, 2, 1) @ white
        variance = 1 + _SIZES[:, None] ** 2 * np.maximum(values, 0)[:, None]
        means = _SIZES[:, None] * self.shape[:, None] + self.base[:, None]
        surprise = (likelihood.observed - means @ response.T) @ basis.transpose(0, 2, 1)
        log_weight = (
            self.log_weight
            + likelihood.log_evidence
            - (surprise**2 / variance + np.log(variance)).sum(axis=2) / 2
            - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        )
        flat = float(
            np.exp(log_weight[~self.shape.any(axis=1)].max() - np.logaddexp.reduce(log_weight, None))
        )
        if flat > self.ruled_out:
            log_weight[self.endless] = -np.inf
        kind, size = kept = np.nonzero(log_weight > log_weight.max() - 8)
        covariance = _SIZES[size, None, None] ** 2 * self.wobble[kind] + self.base_wobble[kind]
        shared = (basis @ response)[kind] @ covariance
        gain = (shared / variance[kept][..., None]).transpose(0, 2, 1)
        mean = means[kept] + (gain @ surprise[kept][..., None])[..., 0]
        return BlurMixture(log_weight[kept], mean, covariance - gain @ shared, self.endless[kind], flat)


@dataclass(frozen=True, eq=False)
class BlurMixture:
    """The posterior: Gaussian candidates for the blurs, and the chance that the course is flat."""

    log_weight: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    endless: np.ndarray
    flat_chance: float

    def with_endless(self, other: "BlurMixture") -> "BlurMixture":
        """This posterior, with its endless candidates replaced by those of another."""
        own = ~self.endless
        log_weight, mean, covariance, endless = (
            np.concatenate((getattr(self, name)[own], getattr(other, name)))
            for name in ("log_weight", "mean", "covariance", "endless")
        )
        return BlurMixture(log_weight, mean, covariance, endless, self.flat_chance)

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


def _kinds(
    lags: np.ndarray, ageing: np.ndarray, typical_lag: float, chances: Chances
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]]:
    """Each kind's chance at each size, its shape, wobble and base, and whether it is endless."""
    times = np.geomspace(min(3 * lags[0], typical_lag / 12), typical_lag / 5, _N_TIMES)
    levelling = np.tile(np.expm1(-lags / times[:, None]) / np.expm1(-typical_lag / times[:, None]), 2)
    linear, none = lags / typical_lag, np.zeros(2 * len(lags))
    nearness = np.tile(np.exp(-np.abs(np.subtract.outer(np.log(lags), np.log(lags)))), (2, 2))
    yield chances.no_rise * np.eye(len(_SIZES))[0], none, np.outer(none, none), none, False

    drifts = [
        *zip(chances.levels_off * _log_normal(times, typical_lag / 25, 1.6), levelling, strict=True),
        (chances.drifts_on, np.tile(linear, 2)),
    ]
    for k, (chance, shape) in enumerate(drifts):
        wobble = np.outer(shape, shape) * (_SIZE_STEP**2 + _WOBBLE**2 * nearness)
        yield chance * _log_normal(_SIZES, 0.5, 1.2), shape, wobble, none, k == _N_TIMES

    beside = levelling[1:-2:2] / 2
    aged = ageing / typical_lag
    for chance, structure, spread, drift in (
        (0.5, aged, _AGED_SPREAD, none),
        (0.3, _FOLLOWS * linear, _FOLLOWS_SPREAD, none),
        *((0.2 / len(beside), aged, _FOLLOWS_SPREAD, drift) for drift in beside),
    ):
        walk, loose = np.concatenate((linear, structure)), np.concatenate((0 * linear, spread * linear))
        wobble = _SIZE_STEP**2 * np.outer(walk, walk) + np.outer(loose, loose) * (1 + nearness) / 2
        yield chances.molecules_move * chance * _log_normal(_SIZES, 1.5, 1.5), walk, wobble, drift, True


def _log_normal(values: np.ndarray, usual: float, spread: float) -> np.ndarray:
    """Chances for log-spaced values."""
    density = np.exp(-0.5 * (np.log(values / usual) / spread) ** 2)
    return density / density.sum()
