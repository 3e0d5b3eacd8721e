"""Running the joint fit, and deciding whether to believe it."""

from dataclasses import dataclass, replace

import numpy as np

from smlm_resolution._support.progress import Progress
from smlm_resolution._support.threads import one_blas_thread
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.resolution.joint.data import JointData
from smlm_resolution.resolution.joint.likelihood import Likelihood, linearised_likelihood
from smlm_resolution.resolution.joint.prior import (
    ANY_TABLE,
    WITHOUT_SHARED_MOTION,
    BlurMixture,
    Chances,
    Courses,
)
from smlm_resolution.resolution.joint.spread import TwoGaussians
from smlm_resolution.resolution.result import Estimate, JointFit, Lag

_ROUNDS = 5
# Far from its guess the linearised model promises too much, so longer steps in log variance count against it.
_TRUSTED_STEP = 0.1
_SURELY_ENDLESS = 0.98
_DRAWS = 2000
# The structure is equally strong at all lags, unless places bleach at different rates and the data show it.
_STEADY, _UNSTEADY, _UNSTEADY_GAIN = 0.02, 0.15, 25.0
_WORST_CHI2 = 3.0
# Where the peak towers over the structure, the joint fit must be within this share of it, beyond their
# errors.
_AGREEMENT = 0.1
# Blur at longer lags can only add to the Δg value.
_CLEARLY_BELOW = 0.95
SURELY_FLAT = 0.2
"""A course that is this likely to be flat gives no hint of moving molecules. A still sample's is near 0.9."""
_CANNOT_FOLLOW = "Its model cannot follow σxy(τ) where Δg measures it. Correct any drift first."


class Withheld(Exception):
    """The joint fit gives no number; the message says why."""


@dataclass(frozen=True)
class JointOutcome:
    """The fit, and the chances that σxy(τ) is flat and that it never stops rising."""

    fit: JointFit
    flat_chance: float
    endless_chance: float


@dataclass(frozen=True, eq=False)
class _Solution:
    posterior: BlurMixture
    likelihood: Likelihood
    score: float

    @property
    def settled(self) -> bool:
        return self.score > self.posterior.log_evidence - 10


@one_blas_thread()
def fit_joint(
    result: Estimate, progress: Progress, *, shared_motion_is_out: bool = False, steady_rise: float = 0.0
) -> JointOutcome:
    """Fit all lag bins of an estimate's counts at once.

    `steady_rise` is what σ² is seen to gain a frame where Δg ends, in nm².
    """
    if result.correlation is None:
        raise Withheld("A saved result does not hold the counts for each tile. Estimate again.")
    if result.sigma_xy_ci95_nm is None:
        raise Withheld("The pairs come from too few places to judge their noise. Choose a larger region.")
    if result.pixel_locked:
        raise Withheld("Fits that stick to the pixel grid do not follow its model. Refit the movie.")
    spread, sigma_nm = _spread(result)
    data = JointData.of(result.correlation, result.lags[0].from_frames, sigma_nm)
    if len(data.pairs) < 4 or len(data.r) < 12 or data.r[-1] < 6:
        raise Withheld(
            "It needs more lag bins with pairs, and distance bins that resolve the peak and reach past it."
        )
    try:
        chances = WITHOUT_SHARED_MOTION if shared_motion_is_out else ANY_TABLE
        best = _search(
            data,
            spread,
            sigma_nm,
            result.lags,
            result.correlation.timeline,
            chances,
            steady_rise / sigma_nm**2,
            progress,
        )
    except (np.linalg.LinAlgError, RuntimeError) as error:
        raise Withheld("Its equations have no stable solution for these data.") from error
    chi2 = best.likelihood.chi2_per_point
    if chi2 > _WORST_CHI2:
        raise Withheld(
            "A fixed structure under a Gaussian blur does not describe these data (χ² per point "
            f"{chi2:.1f}). Correct any drift first."
        )
    blurs = best.posterior.draw_peak_blurs(_DRAWS, np.random.default_rng(result.settings.seed))
    joint = _summary(data, sigma_nm * spread.sigma(blurs), chi2)
    _check_agreement(result, joint)
    return JointOutcome(joint, best.posterior.flat_chance, best.posterior.endless_chance)


def _search(
    data: JointData,
    spread: TwoGaussians,
    sigma_nm: float,
    seen: tuple[Lag, ...],
    timeline: Timeline,
    chances: Chances,
    steady_rise: float,
    progress: Progress,
) -> _Solution:
    """Start from Δg's own widths in `seen`, continued in several ways, and keep the best.

    One start would not do: around too sharp a guess the fitted structure is noisy, and holds the fit there.
    """
    starts, stops = data.edges_frames[:-1], data.edges_frames[1:]
    lags = (starts + np.minimum(stops - 1, 2 * starts)) / 2
    ageing = timeline.ageing(lags)
    prior = Courses.of(lags, ageing, float(np.average(lags, weights=data.pairs)), chances)
    seen_lags = np.array([lag.centre_frames for lag in seen])
    seen_blur = np.maximum(np.array([lag.sigma_xy_nm / sigma_nm for lag in seen]) ** 2 - 1, 0)
    level = np.interp(lags, seen_lags, seen_blur)
    guesses = [np.tile(level, 2), np.tile(level - 0.8 * np.expm1(-lags / (5 * seen_lags[-1])), 2)]
    if level[-1] > 0.1:
        # Δg's last widths are noisy and too low, so moving molecules start from its clearest rise.
        errors = np.array([lag.se_nm or lag.sigma_xy_nm for lag in seen]) / sigma_nm
        clearest = np.argmax(seen_blur / (errors + 0.005))
        rate = seen_blur[clearest] / seen_lags[clearest]
        guesses.append(np.clip(rate * np.concatenate((lags, ageing)), 0, 30))
    solutions = []
    for k, guess in enumerate(guesses):
        progress(k / 4, "Joint fit")
        solutions.append(_solve(data, spread, prior, guess, _STEADY))
    best = max(solutions, key=lambda solution: solution.score)
    progress(0.75, "Joint fit")
    unsteady = _solve(data, spread, prior, np.maximum(best.posterior.median(), spread.least_blur), _UNSTEADY)
    strength_spread = _STEADY
    if unsteady.score > best.score + _UNSTEADY_GAIN:
        best, strength_spread = unsteady, _UNSTEADY
    if (
        steady_rise
        and best.posterior.flat_chance < SURELY_FLAT
        and best.posterior.endless_chance < _SURELY_ENDLESS
    ):
        # Seen from a course that levels off, a far wider one looks less likely than it is.
        guess = np.clip(steady_rise * np.concatenate((lags, ageing)), 0, 30)
        endless = _solve(data, spread, prior.only_endless(), guess, strength_spread)
        if endless.settled:
            best = replace(best, posterior=best.posterior.with_endless(endless.posterior))
    return best


def _spread(result: Estimate) -> tuple[TwoGaussians, float]:
    """The shape and the σ of Δg in the first lag bins, pooled."""
    curves, first = result.curves, result.lags[:3]
    weights = np.array(
        [1 / ((lag.se_nm or lag.sigma_xy_nm) ** 2 + (0.005 * lag.sigma_xy_nm) ** 2) for lag in first]
    )
    fitted = (curves.r_nm < curves.fit_range_nm) & np.isfinite(curves.delta_g[0])
    pooled = (weights / curves.amplitude[:3]) @ curves.delta_g[:3, fitted]
    sigma_nm = float(np.average([lag.sigma_xy_nm for lag in first], weights=weights))
    return TwoGaussians.fitted(curves.r_nm[fitted] / sigma_nm, pooled), sigma_nm


def _solve(
    data: JointData, spread: TwoGaussians, prior: Courses, blur: np.ndarray, strength_spread: float
) -> _Solution:
    """Linearise, find the likeliest course, and repeat until the two agree. The best round is kept."""
    rounds = []
    for done in range(_ROUNDS):
        likelihood = linearised_likelihood(data, spread, blur, strength_spread)
        posterior = prior.posterior(likelihood)
        change = np.log((1 + np.maximum(posterior.median(), spread.least_blur)) / (1 + blur))
        step = float(np.abs(change).max())
        rounds.append(_Solution(posterior, likelihood, posterior.log_evidence - (step / _TRUSTED_STEP) ** 3))
        if step < 0.05:
            break
        blur = (1 + blur) * np.exp(np.clip(change, -0.7, 0.7) * (1 if done < 3 else 0.6)) - 1
    return max(rounds, key=lambda solution: solution.score)


def _summary(data: JointData, sigmas: np.ndarray, chi2: float) -> JointFit:
    low, middle, high = np.quantile(sigmas, [0.025, 0.5, 0.975], axis=0).tolist()
    edges, errors = data.edges_frames.tolist(), sigmas.std(axis=0).tolist()
    lags = tuple(
        Lag(edges[j], edges[j + 1], int(data.pairs[j]), middle[j], errors[j], (low[j], high[j]), False)
        for j in range(len(middle))
    )
    least, mean, most = np.quantile(
        np.average(sigmas, axis=1, weights=data.pairs), [0.025, 0.5, 0.975]
    ).tolist()
    return JointFit(mean, (least, most), lags, chi2)


def _check_agreement(result: Estimate, joint: JointFit) -> None:
    curves = result.curves
    assert result.sigma_xy_ci95_nm is not None
    most = joint.sigma_xy_nm if result.lower_bound else joint.sigma_xy_ci95_nm[1]
    if most < _CLEARLY_BELOW * result.sigma_xy_ci95_nm[0]:
        raise Withheld(_CANNOT_FOLLOW)
    rows = np.searchsorted(curves.lag_edges_frames, [lag.from_frames for lag in result.lags])
    strong = curves.g[rows, 0] > 5 * curves.g_reference[0]
    trusted = [lag for lag, high in zip(result.lags, strong, strict=True) if high and lag.se_nm]
    if not trusted:
        return
    own = np.array([(lag.sigma_xy_nm, lag.se_nm) for lag in trusted])
    fitted = np.interp(
        [lag.centre_frames for lag in trusted],
        *np.array([(lag.centre_frames, lag.sigma_xy_nm) for lag in joint.lags]).T,
    )
    if np.mean(np.abs(fitted - own[:, 0]) > _AGREEMENT * own[:, 0] + 2 * own[:, 1]) > 0.25:
        raise Withheld(_CANNOT_FOLLOW)
