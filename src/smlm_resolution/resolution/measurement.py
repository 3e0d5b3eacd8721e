"""σxy(τ) and its mean, by one preset's rules and the user's overrides."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part
from smlm_resolution.options.settings import Settings
from smlm_resolution.pairs.bootstrap import LagRange, Replicates
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.normalise import Correlation, correlate
from smlm_resolution.resolution import published
from smlm_resolution.resolution.auto_bins import AutoBins
from smlm_resolution.resolution.plateau import find_plateau, pair_weighted_mean
from smlm_resolution.resolution.result import Curves, Lag
from smlm_resolution.resolution.widths import FitRule, Widths
from smlm_resolution.table.localizations import Localizations


@dataclass(frozen=True, eq=False)
class Measurement:
    """The numbers of an estimate, before any words."""

    correlation: Correlation
    widths: Widths
    curves: Curves
    lags: tuple[Lag, ...]
    mean_nm: float
    interval_nm: tuple[float, float] | None
    plateau_frames: LagRange | None
    extrapolated_share: float
    rising: bool
    left_out: tuple[LagRange, ...]


@dataclass(frozen=True, eq=False)
class _Plan:
    r_edges_nm: np.ndarray
    lag_edges: np.ndarray
    reference: LagRange
    fit_range_nm: float


def measure(
    locs: Localizations,
    timeline: Timeline,
    region: BaseGeometry,
    auto_bins: AutoBins,
    settings: Settings,
    progress: Progress,
) -> Measurement:
    """Fit the bins that `settings` ask for, counting again only where auto's counts do not serve."""
    auto = settings.preset == "auto"
    plan = _plan(locs, timeline, region, auto_bins, settings, part(progress, 0, 0.2))
    correlation, tiles = auto_bins.correlation, auto_bins.widths.replicates
    edges = np.union1d(plan.lag_edges, plan.reference)
    if auto:
        edges = np.union1d(edges, tiles.lag_edges_frames)
    if not auto or not (
        np.array_equal(edges, tiles.lag_edges_frames)
        and np.array_equal(plan.r_edges_nm, correlation.counts.r_edges_nm)
    ):
        correlation = correlate(locs, timeline, region, plan.r_edges_nm, edges, part(progress, 0.2, 0.7))
        # The published presets keep the intervals of earlier releases, which held the expected counts fixed.
        tiles = Replicates.of_tiles(
            correlation if auto else replace(correlation, tile_shares=None), settings.seed
        )
    fitted = (correlation.r_nm < plan.fit_range_nm) & (correlation.ring_share > 0)
    fitted[0] &= not (auto and auto_bins.locked)
    if fitted.sum() < 3:
        raise InputError(
            f"The fit range of {plan.fit_range_nm:g} nm holds fewer than 3 distance bins. Widen it, "
            "or use narrower bins."
        )
    rule = FitRule(correlation.r_nm, fitted, None if auto else published.FLOOR_NM, settings.difference)
    ranges = list(pairwise(plan.lag_edges.tolist()))
    tried = Widths.of(tiles, rule, ranges, plan.reference)
    kept = np.flatnonzero(np.isfinite(tried.relative_error if auto else tried.sigma_nm[0]))
    if not tried.pairs[-1]:
        raise InputError(
            f"The reference, lags {plan.reference[0]:,} to {plan.reference[1]:,}, holds no pairs. "
            "Choose shorter reference lags, leave out stray frames, or use the auto preset's own.",
            setting="reference_frames",
        )
    if not len(kept):
        raise InputError("Δg has no peak that these bins can fit. Use the auto preset with its own bins.")
    widths = tried.only(kept)
    plateau = find_plateau(widths)
    if auto:
        means, lag_errors = pair_weighted_mean(widths, plateau), widths.relative_error * widths.sigma_nm[0]
    else:
        means = _published_mean(widths.sigma_nm, widths.pairs, settings.preset)
        quarters = Replicates.of_subsamples(correlation, locs, settings.seed, part(progress, 0.7, 1))
        lag_errors = quarters.error(Widths.of(quarters, rule, widths.ranges, plan.reference).sigma_nm)
    return Measurement(
        correlation,
        widths,
        _curves(plan, tried, widths),
        widths.lags(lag_errors),
        float(means[0]),
        tiles.interval(float(means[0]), float(tiles.error(np.log(means)))),
        (widths.ranges[plateau.first][0], widths.ranges[-1][1]) if auto else None,
        0.0 if settings.preset == "paper" else float(widths.pairs[-1] / widths.pairs.sum()),
        plateau.rising,
        tuple(lags for lags in ranges if lags not in widths.ranges),
    )


def _plan(
    locs: Localizations,
    timeline: Timeline,
    region: BaseGeometry,
    auto_bins: AutoBins,
    settings: Settings,
    progress: Progress,
) -> _Plan:
    if settings.preset == "auto":
        r_edges, fit_range = auto_bins.correlation.counts.r_edges_nm, auto_bins.fit_range_nm
    else:
        r_edges, fit_range = published.R_EDGES_NM, published.FIT_RANGE_NM
    if settings.lag_edges_frames is not None:
        lag_edges = np.array(settings.lag_edges_frames)
        reference = (int(lag_edges[-1]), max(timeline.last_edge, int(lag_edges[-1]) + 1))
    elif settings.preset == "paper":
        lag_edges, reference = published.paper_lags(timeline)
    elif settings.preset == "matlab":
        lag_edges, reference = published.matlab_lags(locs, timeline, region, progress)
    else:
        lag_edges, reference = np.unique(auto_bins.widths.ranges), auto_bins.widths.reference
    plan = _Plan(
        np.array(settings.r_edges_nm or r_edges), lag_edges, reference, settings.fit_range_nm or fit_range
    )
    if settings.reference_frames is None:
        return plan
    start = settings.reference_frames[0]
    if lag_edges[-1] > start:
        if settings.lag_edges_frames is not None or lag_edges[0] >= start:
            raise InputError(
                f"The reference starts at lag {start}, among the bins to fit. Start it after them."
            )
        lag_edges = np.append(lag_edges[lag_edges < start], start)
    return replace(plan, lag_edges=lag_edges, reference=settings.reference_frames)


def _published_mean(sigmas: np.ndarray, pairs: np.ndarray, preset: str) -> np.ndarray:
    """The pair-weighted mean of each copy. `matlab` lets the last bin stand for the reference too."""
    weights = pairs[:-1].astype(float)
    if preset == "matlab":
        weights[-1] += pairs[-1]
    weights = weights * np.isfinite(sigmas)
    with np.errstate(invalid="ignore"):
        return (np.nan_to_num(sigmas) * weights).sum(axis=1) / weights.sum(axis=1)


def _curves(plan: _Plan, tried: Widths, kept: Widths) -> Curves:
    first = np.abs(kept.delta_g[0, :, kept.rule.fitted.argmax()])
    first = np.where(first > 0, first, kept.amplitude[0])
    tiles = tried.replicates
    return Curves(
        plan.r_edges_nm,
        plan.lag_edges,
        plan.reference,
        plan.fit_range_nm,
        tiles.between(tiles.counts[:1], tried.ranges)[0].astype(np.int64),
        tiles.g(tried.ranges)[0],
        tried.g_reference,
        kept.delta_g[0] / first[:, None],
        kept.amplitude[0] / first,
    )
