"""The term for motion that the field does not share: structures that flex or wander, and diffusing molecules.

Such motion widens the pair correlation with the lag, also after the repeats have ended, since a still sample
looks the same at every lag. It is measured on the centres of bursts. These are several times as precise as
single localizations, and each molecule's visit counts once.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.progress import silent
from smlm_resolution.motion.bursts import Bursts, join, longest_gap
from smlm_resolution.motion.rows import Rows
from smlm_resolution.pairs.bootstrap import Replicates
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.normalise import correlate
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.terms.combine import MAX_ALLOWANCE_GAIN
from smlm_resolution.resolution.terms.grid import LagGrid
from smlm_resolution.resolution.terms.term import Allowance, Term
from smlm_resolution.resolution.terms.widening import WideningFit
from smlm_resolution.table.localizations import Localizations

METHOD = (
    "The widening of the pair correlation of bursts with the lag, without the shared motion, fitted with a "
    "variogram model."
)
_OTHER_COURSES = "Other sizes and time courses of this motion fit the data nearly as well."

# z-scores against a still sample. Of 88 still simulations of eleven kinds, 7 reached the first and none the
# second. Those of dSTORM rulers reach both, with a gain of 1%.
HINT_Z_SCORE = 2.0
FOUND_Z_SCORE = 3.0
# The least gain of ⟨σ⟩ that counts. Bursts of unequal precision can feign up to this much.
MIN_GAIN = 0.02
# The model reads motions that are not Gaussian, or not of its shapes, wrong by up to this share of u.
_MODEL_ERROR = 0.25
# A lag counts as checked where the data rule out that σ² has grown by this share.
_CHECKED_GROWTH = 0.25

# Rows are joined within fixed windows of time. Joining across dark times would merge neighbours at short lags
# only, and the hole that this leaves in g would fill with the lag, as if by motion. A window is twice the
# dark time of a burst, and at most this share of the movie, so that the first lag bin comes early.
_WINDOW_GAPS = 2.0
_MAX_WINDOW_SHARE = 1 / 300
# Each centre is the mean of this many rows at most, so that long and short lags have equally precise ones.
_MAX_BURST_ROWS = 8
_RINGS = 64
_RING_SIGMAS = 1 / 3
_MIN_PAIRS_IN_BIN = 100
_MIN_LAG_BINS = 3
# The candidates' mean u, over σ². χ² is interpolated between them.
_SIZES = np.geomspace(0.01, 6, 12)
_FINE_SIZES = np.geomspace(_SIZES[0], _SIZES[-1], 100)
_N_RANGES = 4


class NotMeasurable(Exception):
    """The widening cannot be measured; the message says why."""


@dataclass(frozen=True, eq=False)
class Widening:
    """What σ² gains from the first lags of bursts on.

    Attributes
    ----------
    quantiles_nm2
        [3, lag bin]: the median, and the ends of the 95% interval.
    first_frames
        The first lag bin, which the gain is measured from.
    checked_to_frames
        The lag up to which a growth would have been seen.
    z_score
        By how many standard errors it fits better than a still sample.
    """

    sigma_nm: float
    quantiles_nm2: np.ndarray
    first_frames: tuple[int, int]
    checked_to_frames: int
    z_score: float
    chi2_per_point: float
    found: bool


def measure_widening(
    rows: Rows, region: BaseGeometry, sigma_nm: float, grid: LagGrid, known_nm2: np.ndarray, seed: int
) -> Widening:
    """For `rows` without the shared motion, of which they still hold `known_nm2` [lag bin]."""
    centres, first_lag, peak_nm2 = burst_centres(rows, sigma_nm)
    timeline, r_edges = Timeline.of(centres.frame), _RING_SIGMAS * sigma_nm * np.arange(_RINGS + 1)
    edges = _lag_edges(grid, first_lag)
    if len(centres) < _MIN_PAIRS_IN_BIN or len(edges) <= _MIN_LAG_BINS:
        raise NotMeasurable(
            "The movie is too short, or has too few molecules, to compare short lags with long ones."
        )
    correlation = correlate(centres, timeline, region, r_edges, edges, silent)
    replicates = Replicates.of_tiles(correlation, seed)
    edges = edges[_cuts(correlation.counts.total.sum(axis=1))]
    if len(edges) <= _MIN_LAG_BINS or not replicates.freedom:
        raise NotMeasurable("Too few molecules lie near others. Choose a larger region or more frames.")
    ranges = np.column_stack((edges[:-1], edges[1:]))
    fit = WideningFit(replicates, ranges.tolist(), r_edges, sigma_nm, peak_nm2)

    peak_shapes, structure_shapes = _variogram_shapes(grid, timeline, ranges[0])
    known = grid.mean_within(known_nm2, ranges)

    def blurs(shape: np.ndarray, size: np.ndarray) -> list[np.ndarray]:
        added = (size[:, None] * sigma_nm**2 * one[shape] for one in (peak_shapes, structure_shapes))
        return [grid.mean_within(one, ranges) + known - known.min() for one in added]

    shape, size = (v.ravel() for v in np.meshgrid(np.arange(len(peak_shapes)), _SIZES, indexing="ij"))
    chi2 = fit.chi2(*blurs(shape, size))
    best = np.argmin(chi2)
    against_still = fit.compared(*blurs(shape[[best, best]], np.array([size[best], 0])))
    fine = CubicSpline(np.log(_SIZES), chi2.reshape(-1, len(_SIZES)), axis=1)(np.log(_FINE_SIZES))
    excess = (fine - fine.min()) / against_still.dispersion

    courses = sigma_nm**2 * _FINE_SIZES[:, None] * peak_shapes[:, None]
    likelihood = np.broadcast_to(np.exp(-excess / 2)[..., None], courses.shape).reshape(-1, len(grid.weights))
    levels = [0.5, 0.025, 0.975]
    quantiles = np.quantile(
        courses.reshape(likelihood.shape), levels, axis=0, weights=likelihood, method="inverted_cdf"
    )
    # A structure that is sharp at all lags cannot rule out the last shape, whose H need not widen.
    most = np.where(excess[:-1, :, None] < 4 + excess[:-1].min(), courses[:-1], 0).max(axis=(0, 1))
    checked = np.logical_and.accumulate(most - quantiles[0] < _CHECKED_GROWTH * (sigma_nm**2 + quantiles[0]))
    z_score = against_still.z_score
    # What a correction left is itself uncertain, so as much again does not count.
    gain = (
        np.sqrt(1 + np.maximum(quantiles[1] - np.maximum(known_nm2, 0), 0) / sigma_nm**2) @ grid.weights - 1
    )
    return Widening(
        sigma_nm,
        quantiles,
        (int(edges[0]), int(edges[1])),
        int(grid.edges[checked.sum()]),
        z_score,
        against_still.chi2_per_point,
        bool(z_score > FOUND_Z_SCORE and gain > MIN_GAIN),
    )


def unshared_term(widening: Widening, grid: LagGrid) -> Term:
    """A widening that is found is in the number. One that the data only hint at is in the interval."""
    median, low, high = widening.quantiles_nm2
    measured = (widening.first_frames[0], max(widening.checked_to_frames, widening.first_frames[1]))
    term = Term("unshared_motion", "other", METHOD, median, None, measured)
    if not widening.found:
        hint = Allowance(
            median * (widening.z_score > HINT_Z_SCORE), "The structure may widen, but not beyond doubt."
        )
        return replace(term, variance_nm2=0 * median, reason="None was found.", allowances=(hint,))
    up, down = np.hypot([high - median, median - low], _MODEL_ERROR * median)
    value, most = np.sqrt(widening.sigma_nm**2 + np.array([median, median + up])) @ grid.weights
    if most > (1 + MAX_ALLOWANCE_GAIN) * value:
        # A lower bound holds only what is sure.
        reason = "Molecules move on their own, and are not seen for long enough to tell how far."
        return replace(
            term,
            variance_nm2=low,
            allowances=(Allowance(-_MODEL_ERROR * low, _OTHER_COURSES),),
            bound=diagnoses.may_grow(reason),
        )
    return replace(
        term, allowances=(Allowance(up, _OTHER_COURSES), Allowance(-np.minimum(down, median), _OTHER_COURSES))
    )


def unmeasured_term(grid: LagGrid, reason: str) -> Term:
    """The term where there is no fit."""
    return Term("unshared_motion", "other", METHOD, np.zeros(len(grid.weights)), reason=reason)


def burst_centres(rows: Rows, sigma_nm: float) -> tuple[Localizations, float, float]:
    """The centres of bursts; the window that they were joined in; and their variance."""
    window = min(
        _WINDOW_GAPS * longest_gap(rows.nm, rows.frame, sigma_nm),
        max(_MAX_WINDOW_SHARE * rows.span_frames, 4),
    )
    burst = join(rows.nm, (rows.frame - rows.frame[0]) // window, sigma_nm, 0.5)
    sizes = np.bincount(burst)
    size, rank = sizes[burst], np.empty(len(burst), np.int64)
    rank[np.argsort(burst, kind="stable")] = np.arange(len(burst)) - np.repeat(
        np.cumsum(sizes) - sizes, sizes
    )
    # Rows are taken evenly from the whole burst. Far shorter bursts than usual are mostly background.
    kept = rank * _MAX_BURST_ROWS // size != (rank - 1) * _MAX_BURST_ROWS // size
    kept &= size >= min(np.median(size) / 4, _MAX_BURST_ROWS)
    bursts = Bursts.of(np.unique(burst[kept], return_inverse=True)[1], rows.nm[kept], rows.frame[kept])
    centres = Localizations(bursts.nm[:, 0], bursts.nm[:, 1], bursts.frame.round())
    return centres, window, float(sigma_nm**2 * np.median(1 / bursts.size))


def _lag_edges(grid: LagGrid, first_lag: float) -> np.ndarray:
    """Edges of the grid from `first_lag` on: each twice the last, or with an eighth of all pairs between."""
    below, edges = np.append(0, np.cumsum(grid.weights)), [int(np.searchsorted(grid.edges, first_lag))]
    for k in range(edges[0] + 1, len(grid.edges) - 1):
        if grid.edges[k] >= 1.6 * grid.edges[edges[-1]] or below[k] - below[edges[-1]] > 1 / 8:
            edges.append(k)
    return np.union1d(grid.edges[edges[: len(grid.edges) - edges[0]]], grid.edges[-1])


def _cuts(pairs: np.ndarray) -> list[int]:
    """The edges to keep, so that every bin has enough `pairs`."""
    cuts = [0]
    for k in range(1, len(pairs)):
        if min(pairs[cuts[-1] : k].sum(), pairs[k:].sum()) >= _MIN_PAIRS_IN_BIN:
            cuts.append(k)
    return [*cuts, len(pairs)]


def _variogram_shapes(grid: LagGrid, timeline: Timeline, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u and w [shape, lag bin], counted from the `first` bin and scaled to a mean u of 1.

    Structures wander about a place (1 − exp(−τ/range)), walk at random (τ) or creep (τ²). In the last shape,
    single molecules walk at random: two of them lie apart by their summed ages, whatever the lag between
    them.
    """
    lags = grid.lags
    start = float(grid.mean_within(lags, first[None])[0])
    ranges = np.geomspace(start, max(timeline.usual_span / 3, start), _N_RANGES)
    peak = np.vstack((-np.expm1(-lags / ranges[:, None]), lags, lags**2, lags))
    peak = np.maximum(peak - grid.mean_within(peak, first[None]), 0)
    ageing = timeline.ageing(np.maximum(lags, start))
    structure = np.vstack((peak[:-1], ageing - ageing.min()))
    mean = np.maximum(peak @ grid.weights, 1e-300)[:, None]
    return peak / mean, structure / mean
