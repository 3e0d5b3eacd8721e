"""⟨σxy⟩ over the whole acquisition: a molecule's own width and the field's motion, at every lag."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution.motion.blur import Blur
from smlm_resolution.motion.search import Motion
from smlm_resolution.resolution.auto_bins import STILL_STRONG
from smlm_resolution.resolution.joint import SURELY_FLAT, JointOutcome
from smlm_resolution.resolution.own import OwnWidths
from smlm_resolution.resolution.result import Lag

# How far a motion's measured size may be off for reasons other than noise, such as its smoothing.
_MOTION_DOUBT = 0.015
# Where unseen motion could add more than this share, an interval would say less than a bound does.
_TOO_VAGUE = 0.3
# A distortion of this many standard errors can go unseen.
_HIDDEN_ERRORS = 3
# A region borrows the field's later lags if those reach this many times as far as its own.
_FURTHER = 1.5
# On real dyes σ grows by up to this share over this many frames, as the dim ends of blinks come in. Data may
# have missed that if their last peak is still strong, and their plateau's error this large.
_LATER_BLINKS, _LEVEL_FRAMES, _NOISY = 0.45, 50, (0.015, 0.03)
# The joint fit assumes more than Δg. A hint of blur at long lags widens the interval, and only molecules that
# clearly move change the number, which is then this much less sure than the fit says.
_POSSIBLE, _LIKELY, _NOT_FLAT, _LEAST_HINT, _JOINT_DOUBT = 0.1, 0.55, 0.02, 0.04, 0.02
# Where Δg itself shows no rise, the joint fit is the only witness, and counts in full only from here on.
_NOT_FLAT_UNSEEN = 0.002


@dataclass(frozen=True, eq=False)
class OwnCurve:
    """σ² of a molecule alone [copy, lag] on the grid, with the data's own first.

    `doubt` is how much higher [lag] it could be, for what the copies do not show.
    """

    variances: np.ndarray
    doubt: np.ndarray
    rising: bool
    from_joint: bool = False


@dataclass(frozen=True, eq=False)
class Shared:
    """What motion adds to σ² at each lag, along one axis or as the mean of two.

    Attributes
    ----------
    value
        Its best value; where the movie is not tied, the least that it is likely to be.
    draws
        [draw, lag]: errors that `value` could have.
    unseen
        How much more there could be that was too faint to find.
    """

    value: np.ndarray
    draws: np.ndarray
    unseen: np.ndarray

    @classmethod
    def none(cls, own: OwnWidths) -> "Shared":
        zero = np.zeros(len(own.grid.weights))
        return cls(zero, zero[None], zero)

    @classmethod
    def of(cls, own: OwnWidths, motion: Motion, axes: list[int], *, corrected: bool = False) -> "Shared":
        """With `corrected`, what stays of it after the best correction."""
        blur, weights = own.blur, own.grid.weights
        assert blur is not None
        draws, unseen = blur.slow_draws[:, axes].mean(axis=1), _unseen(own, blur, motion, axes)
        if corrected:
            value = (blur.left_by_best + blur.overfit)[axes].mean(axis=0)
            return cls(value, np.outer([-0.5, 0.5], value), unseen + value / 2)
        value = np.maximum(blur.total[axes].mean(axis=0), 0)
        signs, mean = np.resize([1.0, -1.0], len(draws))[:, None], max(value @ weights, 1e-9)
        distorted = max(blur.distortion[axes].mean(axis=0) @ weights, 0)
        doubt = 2 * np.hypot(_MOTION_DOUBT, motion.distortion_error_nm * np.sqrt(distorted) / mean) * value
        if not motion.found[axes[0]]:
            # No drift is claimed, so its noise can only hide something.
            return cls(value, signs * doubt, unseen + _upper(draws, weights))
        fast = np.sqrt(np.mean(blur.fast_error[axes] ** 2) / len(axes)) * value / mean
        draws = draws + signs * np.hypot(fast, doubt)
        if motion.untied:
            share = min(2 * np.std(draws @ weights) / mean, 1)
            return cls(value * (1 - share), draws * (1 - share), unseen)
        return cls(value, draws, unseen)


@dataclass(frozen=True, eq=False)
class Whole:
    """The mean, and the curve at each lag of the grid as [3, lag]: its value and the ends of its interval.

    `vague` says that unseen motion could add too much to put into the interval.
    """

    sigma_nm: float
    interval_nm: tuple[float, float] | None
    curve_nm: np.ndarray
    vague: bool


def own_curve(own: OwnWidths, field: OwnWidths | None, joint: JointOutcome | None) -> OwnCurve:
    """Δg's widths, carried on by the `joint` fit if molecules move, else by the whole `field`'s."""
    lags, weights = own.grid.lags, own.grid.weights
    variances, doubt, last = own.at(lags), np.zeros(len(lags)), own.ranges[-1, 1]
    if joint is not None:
        centres, widths = np.array([(lag.centre_frames, lag.sigma_xy_nm) for lag in joint.fit.lags]).T
        left = 0 if own.blur is None else np.maximum(own.blur.left[:2].mean(axis=0), 0)
        fitted = np.maximum(np.interp(lags, centres, widths**2) - left, variances[0].min())
        value, (low, high) = joint.fit.sigma_xy_nm, joint.fit.sigma_xy_ci95_nm
        above = np.sqrt(fitted) @ weights - np.sqrt(variances[0]) @ weights
        most = np.maximum(fitted * (high / value) ** 2 - variances[0], 0) * (lags >= last)
        if above > 0 and joint.endless_chance > _LIKELY and (trust := _trust(own, joint)):
            spread = np.hypot(2 * np.log(high / value), np.log(high / low) / 2) / 1.96
            error = np.hypot(spread, 2 * _JOINT_DOUBT) * np.append(
                0, np.resize([1.0, -1.0], len(variances) - 1)
            )
            moving = fitted * np.exp(error[:, None] * (lags >= last))
            return OwnCurve(variances + trust * (moving - variances), (1 - trust) * most, False, trust > 0.5)
        # Where repeats end early, a rise that goes on cannot be told from one that levels off.
        rises = joint.flat_chance < SURELY_FLAT and above > _LEAST_HINT * value
        if rises or joint.endless_chance > _POSSIBLE:
            doubt = most
        elif above > max(value - low, _LEAST_HINT * value):
            doubt = np.maximum(fitted - variances[0], 0)
    if field is not None and field.ranges[-1, 1] > _FURTHER * last:
        seen = np.sqrt(own.ranges[own.first_pooled :].prod(axis=1))
        growth = field.at(lags)[0] / (field.at(seen)[0] @ own.pooled)
        growth = np.where(lags >= own.ranges[own.first_pooled, 0], growth, 1)
        return OwnCurve(variances * growth, doubt + variances[0] * np.abs(growth - 1) / 2, field.rising)
    return OwnCurve(variances, np.maximum(doubt, _unseen_blinks(own) * (lags >= last)), own.rising)


def _trust(own: OwnWidths, joint: JointOutcome) -> float:
    """The joint fit's share in the number, from 0 to 1."""
    if own.rising or own.steady_rise:
        return float(own.rising or joint.flat_chance < _NOT_FLAT)
    return float(np.interp(np.log(joint.flat_chance + 1e-300), np.log([_NOT_FLAT_UNSEEN, _NOT_FLAT]), (1, 0)))


def _unseen_blinks(own: OwnWidths) -> float:
    """What σ² could still gain where too few pairs end Δg early, while its peak is strong."""
    widths = own.stage.measured.widths
    if not widths.contrast[-1] > STILL_STRONG:
        return 0.0
    noisy = np.interp(widths.replicates.error(np.log(own.plateau) / 2), _NOISY, (0, 1))
    seen = np.log(np.sqrt(own.ranges[own.first_pooled :].prod(axis=1))) @ own.pooled
    unseen = max(1 - seen / np.log(_LEVEL_FRAMES), 0)
    return float(own.plateau[0] * ((1 + _LATER_BLINKS * noisy * unseen) ** 2 - 1))


def combine(own: OwnWidths, curve: OwnCurve, shared: Shared, *, bound: bool) -> Whole:
    """A number that is a lower `bound` anyway leaves what was not seen out of its interval."""
    weights, copies = own.grid.weights, own.stage.measured.widths.replicates
    variance = curve.variances[0] + shared.value
    mean = float(np.sqrt(variance) @ weights)

    def gain(more: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(variance + more, curve.variances[0])) @ weights - mean

    vague = bool(gain(shared.unseen) > _TOO_VAGUE * mean)
    hidden = curve.doubt + shared.unseen * (not (bound or vague))
    log_sigmas = np.log(curve.variances + shared.value) / 2
    reach = 1.96 * np.hypot(
        np.minimum(copies.error(log_sigmas), 1), shared.draws.std(axis=0) / (2 * variance)
    )
    lags = np.sqrt([variance, variance * np.exp(-2 * reach), variance * np.exp(2 * reach) + hidden])
    interval = copies.interval(mean, float(copies.error(np.log(np.exp(log_sigmas) @ weights))))
    if interval is not None:
        moved = 2 * np.std(gain(shared.draws))
        below, above = (
            np.hypot(mean - interval[0], moved),
            np.hypot(np.hypot(interval[1] - mean, moved), gain(hidden)),
        )
        interval = float(max(mean - below, 0)), float(mean + above)
    return Whole(mean, interval, lags, vague)


def whole_lags(own: OwnWidths, whole: Whole) -> tuple[Lag, ...]:
    """The curve in the bins that were counted, with the long ones cut finer."""
    grid, counts = own.grid, own.stage.measured.correlation.counts
    edges = np.union1d(counts.lag_edges_frames, grid.edges[grid.edges > grid.edges[-2] / 8][::4])
    ranges = np.column_stack((edges[:-1], edges[1:]))[edges[:-1] >= own.ranges[0, 0]].astype(np.int64)
    pairs = np.diff(np.concatenate(([0], np.cumsum(grid.weights)))[np.searchsorted(grid.edges, ranges)])[:, 0]
    sigma, low, high = grid.within(whole.curve_nm, ranges).tolist()
    known = whole.interval_nm is not None
    return tuple(
        Lag(
            int(start),
            int(stop),
            count,
            sigma[k],
            (high[k] - low[k]) / 3.92 if known else None,
            (low[k], high[k]) if known else None,
            False,
        )
        for k, (start, stop) in enumerate(ranges)
        if pairs[k] > 1e-4 or (pairs[k] > 0 and stop <= own.ranges[-1, 1]) or k < len(ranges) - 3
        if (count := round(pairs[k] * counts.total.sum()))
    )


def _unseen(own: OwnWidths, blur: Blur, motion: Motion, axes: list[int]) -> np.ndarray:
    unseen = np.maximum(blur.slow_unseen[axes].mean(axis=0), 0)
    if axes[0] < 2:
        # Δg's own lags have seen the fastest part.
        seen = own.grid.within(blur.fast_unseen, own.ranges[own.first_pooled :]) @ own.pooled
        unseen = unseen + np.maximum(blur.fast_unseen - seen, 0) + unseen_distortion(own, motion)
    return unseen


def unseen_distortion(own: OwnWidths, motion: Motion) -> np.ndarray:
    """The most [lag] that a steady distortion could add, and not be found."""
    squares = own.grid.lags**2
    return (
        (motion.best.distortion is None)
        * 2.5
        * motion.distortion_error_nm**2
        * squares
        / (squares @ own.grid.weights)
    )


def hides_distortion(own: OwnWidths, motion: Motion | None) -> bool:
    """Whether a distortion could be missed that is wider than the precision.

    Such a one parts the very pairs that would show it, so its error sets no limit to its size.
    """
    if motion is None or motion.best.distortion is not None:
        return False
    return bool(_HIDDEN_ERRORS * motion.distortion_error_nm > np.sqrt(own.variances[0, 0]))


def _upper(draws: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A curve in the shape of the draws' scatter, with the mean that 97.5% of theirs stay under."""
    shape = draws.std(axis=0)
    return shape * max(float(np.quantile(draws @ weights, 0.975)), 0) / max(float(shape @ weights), 1e-12)
