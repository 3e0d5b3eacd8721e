"""The paper's truth for a simulation: the same fit, to the pairs of one molecule."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.fitting import fit_gaussian
from smlm_resolution.pairs.counting import count_pairs
from smlm_resolution.pairs.neighbours import sampled_pairs
from smlm_resolution.resolution.result import Estimate, Lag
from smlm_resolution.table.localizations import Localizations

_FEWEST_PAIRS = 3000
_ANCHORS, _PARTNERS = 10_000, 80


@dataclass(frozen=True)
class Truth:
    """σxy(τ) from the pairs of one molecule, and its mean weighted by all pairs."""

    lags: tuple[Lag, ...]
    sigma_xy_nm: float


def same_molecule_counts(
    locs: Localizations, r_edges_nm: np.ndarray, lag_edges_frames: np.ndarray
) -> np.ndarray:
    """[lag bin, distance bin] counts of the pairs whose two localizations come from one molecule."""
    if locs.molecule is None:
        raise InputError("The table does not say which molecule each row is from. Use a simulated table.")
    molecule = locs.molecule[locs.molecule >= 0]
    known = locs.take(locs.molecule >= 0)
    # Move the molecules out of each other's reach.
    apart = replace(known, x=known.x + molecule * (np.ptp(known.x) + 2 * r_edges_nm[-1]))
    return count_pairs(apart, r_edges_nm, lag_edges_frames).total


def same_molecule_widths(locs: Localizations, result: Estimate) -> Truth:
    """The truth in an estimate's own bins, and on through its reference."""
    curves = result.curves
    start, stop = curves.reference_frames
    later = np.geomspace(start, stop, int(np.log2(stop / start)) + 2).round().astype(np.int64)
    return true_widths(locs, curves.r_edges_nm, np.union1d(curves.lag_edges_frames, later))


def true_widths(locs: Localizations, r_edges_nm: np.ndarray, edges: np.ndarray) -> Truth:
    """The truth between lag `edges`. For the mean, a bin with few pairs takes its neighbours' width."""
    own = same_molecule_counts(locs, r_edges_nm, edges)
    sigmas = fit_gaussian((r_edges_nm[1:] + r_edges_nm[:-1]) / 2, own / np.diff(r_edges_nm**2))[1]
    known = np.flatnonzero(np.isfinite(sigmas) & (own.sum(axis=1) >= _FEWEST_PAIRS))
    if not len(known):
        raise InputError("No molecule is seen often enough to give a truth. Simulate more molecules.")
    pairs = count_pairs(locs, r_edges_nm[[0, -1]], edges).total[:, 0]
    ranges = list(pairwise(edges.tolist()))
    lags = tuple(Lag(*ranges[j], int(pairs[j]), float(sigmas[j]), None, None, False) for j in known)
    return Truth(
        lags, float(np.average(np.interp(np.arange(len(ranges)), known, sigmas[known]), weights=pairs))
    )


def whole_truth(
    still: Localizations, motion_nm: np.ndarray, own_nm: Callable[[np.ndarray], np.ndarray], reach_nm: float
) -> float:
    """⟨σxy⟩ by its definition, from a sample of the pairs within `reach_nm` in the table without the motion.

    `motion_nm` [row, axis] is what moved each row, and `own_nm` the width at each lag without that.
    """
    points, rng = np.column_stack((still.x, still.y)), np.random.default_rng(0)
    anchors = rng.choice(len(points), min(len(points), _ANCHORS), replace=False)
    counts = KDTree(points).query_ball_point(points[anchors], reach_nm, return_length=True)
    own, other = sampled_pairs(points[anchors], points, reach_nm, _PARTNERS, 0)
    one, weight = anchors[own], (counts / np.maximum(np.bincount(own, minlength=len(anchors)), 1))[own]
    lag = np.abs(still.frame[one] - still.frame[other])
    weights, longest = weight * (lag >= 0.5), lag.max() + 1
    bins = np.searchsorted(np.union1d(np.geomspace(1, longest, 25), np.linspace(0, longest, 30)), lag)
    pairs = np.bincount(bins, weights)
    steps = ((motion_nm[one] - motion_nm[other]) ** 2).mean(axis=1) / 2
    lags, blur = (np.bincount(bins, weights * v)[pairs > 0] / pairs[pairs > 0] for v in (lag, steps))
    return float(np.average(np.sqrt(own_nm(lags) ** 2 + blur), weights=pairs[pairs > 0]))


def pair_error_truth(errors_nm: np.ndarray) -> tuple[float, float, float]:
    """σ, the median and the 95th percentile of the difference between any two rows' `errors_nm` [row, 2]."""
    one, other = np.random.default_rng(0).integers(len(errors_nm), size=(2, 200_000))
    apart = errors_nm[one] - errors_nm[other]
    median, most = np.quantile(np.hypot(*apart.T), [0.5, 0.95]).tolist()
    return float(np.sqrt(np.mean(apart**2) / 2)), median, most
