"""The `auto` preset's bins: scaled to the data, and stopping where the signal does."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.fitting import gaussian
from smlm_resolution._support.progress import Progress, part
from smlm_resolution.pairs.bootstrap import Replicates
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.normalise import Correlation, correlate
from smlm_resolution.resolution.locking import is_locked, off_the_grid
from smlm_resolution.resolution.no_signal import NARROWEST_NM, no_signal
from smlm_resolution.resolution.widths import FLAG_BELOW, FitRule, Widths
from smlm_resolution.table.localizations import Localizations

_N_RINGS = 50
_FITTED_RINGS = 20
_LAG_RATIO = 1.7
_MAX_LAG_BINS = 28
_REFERENCE_SHARE = 0.3
_ROUND_WIDTHS = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])

# A lag bin is measured while its peak is this many Poisson errors high,
_MIN_PEAK_Z_SCORE = 6.0
# its width has no more than this relative error,
_MAX_WIDTH_ERROR = 0.12
# and its peak is this high beside the reference. Below that, a slight blur of the reference biases the width.
_MIN_CONTRAST = 0.15
STRONG_CONTRAST = 3.0
"""A peak that is this high beside the reference has not faded."""


@dataclass(frozen=True, eq=False)
class AutoBins:
    """What `auto` finds in the data.

    Attributes
    ----------
    correlation
        Counts in fine lag bins, which cover every lag.
    widths
        The fits in the lag bins that have a signal, against everything after them.
    repeats_missing
        The shortest lags have far fewer repeats than later ones, as after merging.
    locked
        Fits stick to the pixel grid, so the first distance bin is not fitted.
    """

    correlation: Correlation
    widths: Widths
    fit_range_nm: float
    repeats_missing: bool
    locked: bool


def choose_bins(
    locs: Localizations, timeline: Timeline, region: BaseGeometry, seed: int, progress: Progress
) -> AutoBins:
    """Find the scale, count the pairs, and choose the lag bins. Raises `NoSignal` where there are none."""
    locs, scale, coarse = off_the_grid(locs, timeline, seed, part(progress, 0, 0.1, "Finding the scale"))
    if scale is None or scale.sigma_nm < NARROWEST_NM:
        raise no_signal(locs, timeline, scale, seed)
    locked = coarse or is_locked(locs, scale)
    r_edges = _round(scale.sigma_nm / 2.2) * np.arange(_N_RINGS + 1)
    correlation = correlate(locs, timeline, region, r_edges, _lag_edges(timeline), part(progress, 0.1, 1))
    replicates = Replicates.of_tiles(correlation, seed)
    usable = (correlation.ring_share > 0) & (np.arange(_N_RINGS) >= locked)
    # Drift can widen the peak beyond the usual range.
    for n_fitted in (_FITTED_RINGS, _N_RINGS):
        rule = FitRule(correlation.r_nm, usable & (np.arange(_N_RINGS) < n_fitted))
        found = _choose_lags(replicates, rule) if rule.fitted.sum() >= 3 else None
        if found is None:
            raise no_signal(locs, timeline, scale, seed)
        widths, repeats_missing = found
        if widths.sigma_nm[0].max() < r_edges[n_fitted] / 5:
            break
    return AutoBins(correlation, widths, float(r_edges[n_fitted]), repeats_missing, locked)


def _round(width_nm: float) -> float:
    decade = 10 ** math.floor(math.log10(width_nm))
    return float(decade * _ROUND_WIDTHS[np.abs(np.log(_ROUND_WIDTHS * decade / width_nm)).argmin()])


def _lag_edges(timeline: Timeline) -> np.ndarray:
    longest = max(0.6 * timeline.usual_span, 2)
    n_bins = min(math.ceil(math.log(longest, _LAG_RATIO)), _MAX_LAG_BINS)
    return np.unique([*np.geomspace(1, longest, n_bins + 1).round().astype(np.int64), timeline.last_edge])


def _choose_lags(replicates: Replicates, rule: FitRule) -> tuple[Widths, bool] | None:
    """Fit the measurable bins, merging neighbours where the data are too few for fine ones."""
    edges, pairs = replicates.lag_edges_frames.tolist(), replicates.lag_pairs[0]
    latest = int(np.flatnonzero(pairs <= (1 - _REFERENCE_SHARE) * pairs[-1])[-1])
    if not latest:
        return None
    best, settled = None, [0]
    for merged, looser in ((1, _MAX_WIDTH_ERROR), (2, 1.5 * _MAX_WIDTH_ERROR), (4, 2.5 * _MAX_WIDTH_ERROR)):
        # Noisier bins are let in only where there would be no result without them.
        precise = _MAX_WIDTH_ERROR if best else looser
        cuts = [*settled[:-1], *range(settled[-1], latest, merged), latest]
        ranges = [(edges[a], edges[b]) for a, b in pairwise(cuts) if pairs[b] > pairs[a]]
        if not ranges:
            return None
        trial = Widths.of(replicates, rule, ranges, (edges[latest], edges[-1]))
        first, stop, repeats_missing = _signal_span(trial, precise)
        if stop - first >= (3 if merged < 4 else 1) or (stop > first and trial.relative_error[first] < 0.05):
            widths = Widths.of(replicates, rule, ranges[first:stop], (ranges[stop - 1][1], edges[-1]))
            # Against the nearer reference, the last bins can lose their peak.
            kept = np.flatnonzero(widths.relative_error[: _signal_span(widths, precise)[1]] < 2 * precise)
            if len(kept) and (best is None or widths.ranges[kept[-1]][1] > best[0].ranges[-1][1]):
                best = widths.only(kept), repeats_missing
            if len(kept):
                settled = [cut for cut in cuts if edges[cut] <= ranges[stop - 1][1]]
                # Where noise ends a strong signal early, keep these bins and merge only the later ones.
                if 2 * settled[-1] > latest or not (trial.contrast[stop : stop + 1] > STRONG_CONTRAST).any():
                    break
    return best


def _signal_span(trial: Widths, precise: float) -> tuple[int, int, bool]:
    """The first and the stop bin of the signal, and whether the bins before it lack their repeats."""
    sigma, error, rule = trial.sigma_nm[0], trial.relative_error, trial.rule
    # Summed over rings, the peak's height is far less noisy than in the first distance bin.
    r, delta_g = rule.r_nm[rule.fitted], np.nan_to_num(trial.delta_g[..., rule.fitted])
    own = np.nan_to_num(np.where(error < precise, sigma, sigma[error.argmin()]), nan=r[2])
    weights = r * gaussian(r, own) / own[:, None] ** 2
    height = (delta_g * weights).sum(axis=2)
    # A few long-lived molecules can make the height uncertain upward, so its sign is judged by quantiles.
    lowest, highest = np.quantile(height[1:], [0.025, 0.975], axis=0)
    chance = np.sqrt((weights**2 * trial.chance_variance[:, rule.fitted]).sum(axis=1))
    measured = (lowest > 0.25 * height[0]) & (height[0] > _MIN_PEAK_Z_SCORE * chance)
    measured &= (error < precise) & (sigma < r[-1] / 3)
    contrast = height[0] / np.maximum(weights @ trial.g_reference[rule.fitted], 1e-300)
    if not (measured & (contrast > _MIN_CONTRAST)).any():
        return 0, 0, False
    # Repeats only become rarer with the lag, unless the earliest were merged away. That must show in their
    # number a frame as well as in g, which is also low at short lags where a movie starts densely.
    replicates = trial.replicates
    per_frame = replicates.between(replicates.lag_pairs[:1], trial.ranges)[0] / np.diff(trial.ranges)[:, 0]
    depleted = np.all([highest * v < 0.7 * (lowest * v)[measured].max() for v in (1, per_frame)], axis=0)
    first = int(np.argmax(measured & ~depleted))
    stop, level = first + 1, 0.0
    for j in range(first + 1, len(sigma)):
        if not (error[j] < 2 * precise and contrast[j] > min(_MIN_CONTRAST, contrast[first] / 4)):
            break
        # A reference that is blurred more than a faint bin makes that bin look narrow.
        before = slice(max(first, j - 3), j)
        weight = 1 / (error[before] ** 2 + 1e-6)
        level = max(level, np.average(sigma[before], weights=weight) * (1 - weight.sum() ** -0.5))
        if contrast[j] < 2 * FLAG_BELOW and sigma[j] < level * (1 - max(2 * error[j], 0.02)):
            break
        if measured[j]:
            stop = j + 1
    return first, stop, bool(depleted[:first].any())
