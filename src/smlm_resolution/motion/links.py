"""Whether all parts of the movie are tied to one another.

A jump that was not found leaves no near pairs across it, and looks like bleaching. So at each of several
times, the pairs that cross it must respond to a shift, and about as much as others that are as far apart.
"""

from collections.abc import Sequence

import numpy as np

from smlm_resolution.motion.fitting import Fit
from smlm_resolution.motion.jumps import HALF_STEP, with_jump
from smlm_resolution.motion.matching import match_anywhere, peak_widths
from smlm_resolution.motion.refining import Refined
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.tracking import RoughDrift
from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.pairs.neighbours import steps_between

FEW_BREAKS = 3
"""Up to this many untied times point to breaks; more, to a sample in which nothing lasts."""

_BLOCKS = 12
_TIED = 2.5
# Pairs across a time are missing if they respond less than this share of the others, by this many errors.
_MISSING_SHARE, _MISSING_ERRORS = 0.3, 3.5
_LEAST_BEAD_ROWS, _LEAST_SPANNING = 20, 8
# Filaments that all run one way say nothing of motion along them.
_LEAST_SHARE_ACROSS = 0.2


def untied_times(fit: Fit, rows: Rows, shifts: list) -> tuple[float, ...]:
    """The times, in frames, across which nothing shows how the sample has moved."""
    bursts = fit.equations[0].design.bursts
    cuts = np.unique(np.quantile(rows.frame, np.arange(1, _BLOCKS) / _BLOCKS, method="nearest")) - 0.5
    for before, after in rows.pauses():
        nearest = np.abs(np.searchsorted(rows.frame, cuts) - np.searchsorted(rows.frame, after)).argmin()
        cuts = np.unique([*np.delete(cuts, nearest), (before + after) / 2])
    block, count = np.searchsorted(cuts, bursts.frame), len(cuts) + 1
    response, variance, tensor = np.zeros((count, count)), np.zeros((count, count)), np.zeros((2, 2))
    for own, other in ((0, 1), (1, 0)):
        pairs, places = (
            fit.equations[own].partners,
            fit.equations[own].design.places(fit.halves[other]) - shifts[other],
        )
        _, load, slope = pairs.pull(places)
        by_burst = np.bincount(
            pairs.earlier * np.intp(count) + block[pairs.later], slope, len(bursts) * count
        ).reshape(-1, count)
        for k in range(count):
            # A burst's pairs with all later blocks err together.
            own_rows = by_burst[block == k]
            response[k] += own_rows.sum(axis=0)
            variance[k] += (np.cumsum(own_rows[:, ::-1], axis=1)[:, ::-1] ** 2).sum(axis=0)
        steps = steps_between(places, pairs.earlier, places, pairs.later)
        bend = 2 * (load - slope) / np.maximum((steps**2).sum(axis=1), 1e-12)
        tensor += load.sum() * np.eye(2) - (steps.T * bend) @ steps
    weakest, strongest = np.linalg.eigvalsh(tensor)
    one_way = weakest < _LEAST_SHARE_ACROSS * strongest
    spots = np.bincount(block, minlength=count)
    bead = bursts.burst[rows.bead >= 0]
    untied = []
    for k, cut in enumerate(cuts, 1):
        early = rows.frame[rows.bead >= 0] < cut
        sides = [np.bincount(bead[side], minlength=len(bursts)) for side in (early, ~early)]
        if np.minimum(*sides).max(initial=0) >= _LEAST_BEAD_ROWS:
            continue
        error = np.sqrt(variance[:k, k].sum())
        if one_way or response[:k, k:].sum() <= _TIED * error or _missing(response, spots, k, error):
            untied.append(float(cut))
    return tuple(untied)


def bridged(rows: Rows, refined: Refined, untied: Sequence[float], precision_nm: float) -> RoughDrift | None:
    """The drift with a jump wherever all after an untied time, when shifted, matches all before it."""
    bursts, reach = refined.fit.equations[0].design.bursts, rows.span_frames / _BLOCKS
    drift, jumps = refined.trajectory(refined.fit.both), list(refined.jumps)
    for times in np.split(np.array(untied), 1 + np.flatnonzero(np.diff(untied) > 2 * reach)):
        start, stop = np.clip([times[0] - reach, times[-1] + reach], *np.quantile(rows.frame, [0.02, 0.98]))
        early, late = bursts.nm[bursts.frame < start], bursts.nm[bursts.frame > stop]
        found = (
            match_anywhere(late, early[:: 1 + len(early) // 50_000], peak_widths(precision_nm))
            if len(early) and len(late)
            else None
        )
        if found and np.hypot(*found.nm) > max(precision_nm, found.width_nm / 2):
            drift = drift.plus(Trajectory(np.array([start, stop]), np.array([0 * found.nm, found.nm])))
            drift, time = with_jump(drift, start, stop, rows.nm, rows.frame, found.width_nm)
            jumps = [*(other for other in jumps if not start <= other <= stop), time]
    return RoughDrift(drift, tuple(sorted(jumps))) if tuple(jumps) != refined.jumps else None


def without_chance_jumps(refined: Refined) -> RoughDrift | None:
    """The drift without the jumps that cut through the bursts, which a true one would leave whole.

    Where nothing lasts, only the molecules that shine across a jump can vouch for it. None if all are true.
    """
    bursts = refined.fit.equations[0].design.bursts
    drift, kept = refined.trajectory(refined.fit.both), []
    reach = float(np.quantile(np.diff(bursts.ends, axis=0), 0.9)) + 1
    for time in refined.jumps:
        before, at, after = (
            np.count_nonzero((bursts.ends[0] < cut) & (bursts.ends[1] > cut))
            for cut in (time - reach, time, time + reach)
        )
        if (usual := max(before, after)) < _LEAST_SPANNING or at > _MISSING_SHARE * usual:
            kept.append(time)
            continue
        sides = time + np.array([-HALF_STEP, HALF_STEP])
        drift = drift.plus(Trajectory(sides, drift.at(sides[:1]) - drift.at(sides)))
    return RoughDrift(drift, tuple(kept)) if len(kept) < len(refined.jumps) else None


def _missing(response: np.ndarray, spots: np.ndarray, cut: int, error: float) -> bool:
    early, late = np.triu_indices(len(spots), 1)
    crossing, apart, pairs = (early < cut) & (late >= cut), late - early, spots[early] * spots[late] * 1.0
    within = [np.bincount(apart[~crossing], v[~crossing], len(spots)) for v in (response[early, late], pairs)]
    known = crossing & (within[1][apart] > 0)
    expected = (pairs * (within[0] / np.maximum(within[1], 1))[apart])[known].sum()
    found = response[early, late][known].sum()
    return bool(found < _MISSING_SHARE * expected and expected - found > _MISSING_ERRORS * error)
