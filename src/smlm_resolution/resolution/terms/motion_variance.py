"""What shared motion adds to σ² at each lag, without counting its noise as motion.

A motion m adds its variogram, ½⟨(m(t + τ) − m(t))²⟩ over the pairs at the lag τ. The halves a and b of the
field have independent noise, so their cross-variogram ½⟨Δa Δb⟩ is an unbiased estimate of that.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from smlm_resolution.motion.fitting import SlowMotion
from smlm_resolution.motion.result import Motion
from smlm_resolution.motion.trajectory import interpolated, linear_spline_basis
from smlm_resolution.motion.variogram import Variogram
from smlm_resolution.pairs.bootstrap import DRAWS
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.counting import PairCounts
from smlm_resolution.pairs.expected import tile_of
from smlm_resolution.pairs.tiles import thinned
from smlm_resolution.table.localizations import Localizations

_FINE_SLOTS = 4096
_SLOW_SLOTS = 128
_SAMPLED_PLACES = 4000
# With fewer free values than this, a drift is slow, and `slow_errors` hold all its error.
_MIN_FAST_FREEDOM = 30


@dataclass(frozen=True, eq=False)
class MotionVariance:
    """Variances in nm², as [axis, lag bin].

    Attributes
    ----------
    drift, distortion
        What the drift adds, and what a distortion and a warp add to that.
    residual
        What a table still holds once each half is corrected by the other: noise, and what smoothing
        flattened.
    after_correction
        The same for the best correction.
    slow_errors
        [draw, axis, lag bin]: errors that the noise of the slow drift could have made.
    insignificant
        The slow drift that the halves share along the axes where it was too little to count.
    fast_error
        [axis]: the standard error that the noise of faster motion adds, at long lags.
    """

    drift: np.ndarray
    distortion: np.ndarray
    residual: np.ndarray
    after_correction: np.ndarray
    slow_errors: np.ndarray
    insignificant: np.ndarray
    fast_error: np.ndarray


def motion_variance(
    motion: Motion,
    timeline: Timeline,
    lag_edges: np.ndarray,
    counts: PairCounts,
    locs: Localizations,
    seed: int,
) -> MotionVariance:
    """For rows at the times of `timeline`. `locs` are still, and `counts` are their pairs."""
    times = timeline.clock.first_frame + timeline.ticks / timeline.clock.ticks_per_frame
    fine, coarse = (
        Variogram(times, timeline.counts, lag_edges, slots) for slots in (_FINE_SLOTS, _SLOW_SLOTS)
    )
    sharp, smooth = (
        np.array([fine.sampled(one.at) for one in pair]) for pair in (motion.unsmoothed, motion.halves)
    )
    drift, flattened = fine.of(*sharp), fine.of(*(sharp - smooth))
    noise, sharp_noise = (fine.of(a - b, a - b) / 2 for a, b in (smooth, sharp))
    distortion = np.zeros_like(drift)
    if not motion.best.is_rigid:
        distortion[:2] = _with_local_motion(motion, fine, coarse, sharp, counts, locs) - drift[:2]

    rng, errors, insignificant = np.random.default_rng(seed), [], np.zeros_like(drift)
    for axis in range(len(drift)):
        slow = motion.slow[axis // 2]
        if motion.found[axis]:
            halves = np.array([coarse.sampled(one.at)[axis] for one in motion.unsmoothed])
        else:
            halves = coarse.sampled(
                partial(interpolated, knots=slow.frames, values=slow.halves[:, :, axis % 2].T)
            )
            insignificant[axis] = coarse.of(*halves)
        errors.append(_slow_errors(coarse, slow, halves, rng))

    # For n free values of variance V, each with noise N in each half, var(product) = (N² + 2NV) / n.
    freedom, late = np.ptp(motion.best.frames) / motion.smoothed_frames, slice(len(lag_edges) // 2, None)
    size, noisy = (np.maximum(np.median(one[:, late], axis=1), 0) for one in (drift, sharp_noise))
    return MotionVariance(
        drift=drift,
        distortion=distortion,
        residual=flattened + noise,
        after_correction=np.maximum(flattened, 0) + noise / 2,
        slow_errors=np.stack(errors, axis=1),
        insignificant=insignificant,
        fast_error=np.sqrt(noisy * (noisy + 2 * size) / max(freedom, 1)) * (freedom > _MIN_FAST_FREEDOM),
    )


def _with_local_motion(
    motion: Motion,
    fine: Variogram,
    coarse: Variogram,
    drifts: np.ndarray,
    counts: PairCounts,
    locs: Localizations,
) -> np.ndarray:
    """[axis, lag bin]: the variogram of the motion's mean over the places, plus that of the places about it.

    A warp is shrunk towards zero where the data say little. The rest of it is left to the unshared term.
    """
    some = thinned(locs, _SAMPLED_PLACES)
    places, tile = np.column_stack((some.x, some.y)), tile_of(counts, some.x, some.y)
    weights = counts.per_tile.sum(axis=(1, 2))[tile] / np.bincount(tile)[tile] + 1e-9
    weights /= weights.sum()
    local = motion.unsmoothed
    part = local[0].warp or local[0].distortion
    assert part is not None
    knots, basis = part.frames, partial(interpolated, knots=part.frames, values=np.eye(len(part.frames)))
    # [half, knot, place, axis]
    shifts = np.array(
        [[one.local_shifts(places, np.full(len(places), time)) for time in knots] for one in local]
    )
    mean = np.einsum("hkta,t->hak", shifts, weights)
    about = shifts - mean.transpose(0, 2, 1)[:, :, None]
    products = np.einsum("hkta,t,hlta->akl", about, weights, about[::-1]) / 2
    courses = coarse.sampled(basis)
    spread = np.einsum("akl,klj->aj", products, coarse.of(courses[:, None], courses))
    return fine.of(*(drifts[:, :2] + mean @ fine.sampled(basis))) + spread


def _slow_errors(
    variogram: Variogram, slow: SlowMotion, halves: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """[draw, lag bin]: a parametric bootstrap of the cross-variogram, with each half's noise drawn again."""
    basis = variogram.sampled(lambda frames: linear_spline_basis(frames, slow.frames).toarray())
    values, vectors = np.linalg.eigh(2 * slow.covariance)
    one, other = rng.standard_normal((2, DRAWS, len(values))) @ (vectors * np.sqrt(np.maximum(values, 0))).T
    products = np.einsum("dj,jkl,dk->dl", one, variogram.of(basis[:, None], basis), other, optimize=True)
    return (
        one @ variogram.of(basis, halves[1]) + other @ variogram.of(basis, halves[0]) + products / np.sqrt(2)
    )
