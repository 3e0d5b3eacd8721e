"""Whether all parts of the movie are tied to one another.

A jump that was not found leaves no near pairs across it, and looks like bleaching. So at each of several
times, the pairs that cross it must respond to a shift, and about as much as others that are as far apart.
"""

from collections.abc import Sequence

import numpy as np

from smlm_resolution.motion.jumps import with_jump
from smlm_resolution.motion.matching import match_anywhere, peak_widths
from smlm_resolution.motion.refining import LateralFit
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.tracking import RoughDrift
from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.pairs.neighbours import steps_between

MAX_BREAKS = 3
"""Up to this many untied times point to breaks; more, to a sample in which nothing lasts."""

_BLOCKS = 12
# The response of the pairs across a time must be this many standard errors. In sparse simulations of 10,000
# rows, that finds 26 of 28 jumps that the tracking missed, and doubts one still sample in nine.
MIN_TIE_Z_SCORE = 2.5
# They are missing if they respond less than this share of the others, by this many standard errors.
MIN_CROSSING_SHARE = 0.3
_MISSING_Z_SCORE = 3.5
# Filaments that all run one way say nothing of motion along them. The weakest direction needs this share.
MIN_DIRECTION_SHARE = 0.2
_MIN_BEAD_ROWS = 20


def untied_times(lateral: LateralFit, rows: Rows) -> tuple[float, ...]:
    """The times, in frames, across which nothing shows how the sample has moved."""
    bursts = lateral.pairing.bursts
    cuts = np.unique(np.quantile(rows.frame, np.arange(1, _BLOCKS) / _BLOCKS, method="nearest")) - 0.5
    for before, after in rows.pauses():
        nearest = np.abs(np.searchsorted(rows.frame, cuts) - np.searchsorted(rows.frame, after)).argmin()
        cuts = np.unique([*np.delete(cuts, nearest), (before + after) / 2])
    block, count = np.searchsorted(cuts, bursts.frame), len(cuts) + 1
    response, variance, directions = np.zeros((count, count)), np.zeros((count, count)), np.zeros((2, 2))
    for half in (0, 1):
        pairs, places = lateral.fit.equations[half].partners, lateral.places(1 - half)
        _, load, slope = pairs.pull(places)
        index = pairs.earlier * np.intp(count) + block[pairs.later]
        by_burst = np.bincount(index, slope, len(bursts) * count).reshape(-1, count)
        for k in range(count):
            # A burst's pairs with all later blocks err together.
            own = by_burst[block == k]
            response[k] += own.sum(axis=0)
            variance[k] += (np.cumsum(own[:, ::-1], axis=1)[:, ::-1] ** 2).sum(axis=0)
        steps = steps_between(places, pairs.earlier, places, pairs.later)
        bend = 2 * (load - slope) / np.maximum(steps[:, 0] ** 2 + steps[:, 1] ** 2, 1e-12)
        directions += load.sum() * np.eye(2) - (steps.T * bend) @ steps
    weakest, strongest = np.linalg.eigvalsh(directions)
    sizes = np.bincount(block, minlength=count)
    times = np.bincount(block, bursts.frame, count) / np.maximum(sizes, 1) * _BLOCKS / rows.span_frames
    bead, bead_frame = bursts.burst[rows.bead >= 0], rows.frame[rows.bead >= 0]
    untied = []
    for k, cut in enumerate(cuts, 1):
        sides = [
            np.bincount(bead[side], minlength=len(bursts)) for side in (bead_frame < cut, bead_frame >= cut)
        ]
        error = np.sqrt(variance[:k, k].sum())
        by_molecules = (
            weakest >= MIN_DIRECTION_SHARE * strongest
            and response[:k, k:].sum() > MIN_TIE_Z_SCORE * error
            and not _missing(response, sizes, times, k, error)
        )
        if not by_molecules and np.minimum(*sides).max(initial=0) < _MIN_BEAD_ROWS:
            untied.append(float(cut))
    return tuple(untied)


def bridged(
    rows: Rows, lateral: LateralFit, untied: Sequence[float], precision_nm: float
) -> RoughDrift | None:
    """The drift with a jump, if all that follows the untied times matches all before them once it is shifted.

    Tracking misses such a jump where one block holds too few molecules to place it.
    """
    bursts, reach = lateral.pairing.bursts, rows.span_frames / _BLOCKS
    cuts = np.clip([untied[0] - reach, untied[-1] + reach], *np.quantile(rows.frame, [0.02, 0.98]))
    early, late = bursts.nm[bursts.frame < cuts[0]], bursts.nm[bursts.frame > cuts[1]]
    if not len(early) or not len(late):
        return None
    found = match_anywhere(late, early[:: 1 + len(early) // 50_000], peak_widths(precision_nm))
    if found is None or np.hypot(*found.nm) < max(precision_nm, found.width_nm / 2):
        return None
    drift = lateral.trajectory(lateral.fit.both).plus(Trajectory(cuts, np.outer([0, 1], found.nm)))
    drift, time = with_jump(drift, cuts[0], cuts[1], rows, found.width_nm)
    return RoughDrift(
        drift, tuple(sorted([time, *(t for t in lateral.jumps if not cuts[0] <= t <= cuts[1])]))
    )


def _missing(response: np.ndarray, sizes: np.ndarray, times: np.ndarray, cut: int, error: float) -> bool:
    """Whether blocks on either side of the `cut` respond far less than those on one side, as far apart."""
    early, late = np.triu_indices(len(sizes), 1)
    crossing, pairs = (early < cut) & (late >= cut), sizes[early] * sizes[late] * 1.0
    apart = np.rint(np.abs(times[late] - times[early])).astype(np.intp)
    within = [
        np.bincount(apart[~crossing], v[~crossing], _BLOCKS + 1) for v in (response[early, late], pairs)
    ]
    known = crossing & (within[1][apart] > 0)
    expected = (pairs * (within[0] / np.maximum(within[1], 1))[apart])[known].sum()
    found = response[early, late][known].sum()
    return bool(found < MIN_CROSSING_SHARE * expected and expected - found > _MISSING_Z_SCORE * error)
