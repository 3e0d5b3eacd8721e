"""Making a drift's sudden steps into jumps, each at its own frame.

After a jump of a micrometre, even one frame on the wrong side would show.
"""

from collections.abc import Sequence

import numpy as np

from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.pairs.neighbours import sampled_pairs, steps_between

HALF_STEP = 0.01
"""A jump's two knots lie this many frames before and after it."""

# A step is sudden if it is this many times the upper quartile of the others. That of a random walk never is.
_MIN_STEP_RATIO = 3.0
# These limit the time that placing a jump takes.
_MAX_JUDGED_ROWS = 6000
_NEARBY_ROWS = 4000
_MAX_MAPPED_ROWS = 60_000


def with_jumps(
    drift: Trajectory,
    known: Sequence[float],
    cuts: np.ndarray,
    rows: Rows,
    min_step_nm: float,
    width_nm: float,
) -> tuple[Trajectory, list[float]]:
    """`drift` with a jump wherever its step between two `cuts` stands out, and the times of all its jumps.

    A `known` jump in such a step is placed again. `width_nm` is that of the peak by which rows are matched.
    """
    steps, jumps, taken = np.diff(drift.at(cuts)[:, :2], axis=0), list(known), set()
    sudden = sudden_steps(steps, min_step_nm)
    ends = np.concatenate((rows.frame[:1] - HALF_STEP, rows.pauses().ravel(), rows.frame[-1:] + HALF_STEP))
    for k in sudden:
        if k in taken or np.ptp(np.searchsorted(ends[1:-1], cuts[k : k + 2])):
            continue
        # Smoothing spreads one jump over the neighbouring steps, which then point the same way.
        group = [k, *(j for j in sudden if abs(j - k) <= 2 and j not in taken and steps[j] @ steps[k] > 0)]
        taken |= set(group)
        start, stop = np.append(np.append(-np.inf, cuts), np.inf)[[min(group), max(group) + 3]]
        middle = (cuts[k] + cuts[k + 1]) / 2
        if inside := [time for time in jumps if cuts[min(group)] <= time <= cuts[max(group) + 1]]:
            jumps.remove(middle := min(inside, key=lambda time: abs(time - middle)))
        limits = np.array([*ends, *jumps])
        start = max(start, limits[limits < middle].max() + 2 * HALF_STEP)
        stop = min(stop, limits[limits >= middle].min() - 2 * HALF_STEP)
        drift, time = with_jump(drift, start, stop, rows, width_nm)
        jumps.append(time)
    return drift, sorted(jumps)


def sudden_steps(steps_nm: np.ndarray, min_step_nm: float) -> list[int]:
    """Which of the steps [step, 2] are far larger than the others, the largest first."""
    found = []
    sizes = np.hypot(*(steps_nm - np.median(steps_nm, axis=0) * (len(steps_nm) > 2)).T)
    for k in np.argsort(-sizes):
        others = np.delete(sizes, np.arange(max(k - 1, 0), min(k + 2, len(sizes))))
        usual = np.quantile(others, 0.75, method="lower") if len(others) else 0.0
        if sizes[k] <= max(min_step_nm, _MIN_STEP_RATIO * usual):
            break
        found.append(int(k))
    return found


def with_jump(
    drift: Trajectory, start: float, stop: float, rows: Rows, width_nm: float
) -> tuple[Trajectory, float]:
    """`drift` with its change from `start` to `stop` made sudden, and the time of that.

    It is the change point at which the rows before it fit the map of the others best with the earlier drift,
    and those after it with the later one.
    """
    if stop - start < 8 * HALF_STEP:
        return drift, (start + stop) / 2
    nm, frame = rows.nm[:, :2], rows.frame
    kept = (drift.frames < start) | (drift.frames > stop)
    ends, reach = drift.at(np.array([start, stop])), (stop - start) / 2
    speeds = (ends - drift.at(np.array([start - reach, stop + reach]))) / [[reach], [-reach]]
    # The smaller of the two sides' speeds goes on through the jump, in case the other holds a second jump.
    speed = speeds[np.abs(speeds[:, :2]).sum(axis=1).argmin()]

    def jumping_at(time: float) -> Trajectory:
        times = np.array([start, time - HALF_STEP, time + HALF_STEP, stop])
        values = ends[[0, 0, 1, 1]] + speed * (times - times[[0, 0, 3, 3]])[:, None]
        frames, first = np.unique(np.concatenate((times, drift.frames[kept])), return_index=True)
        return Trajectory(frames, np.vstack((values, drift.nm[kept]))[first], drift.distortion)

    steady = (stop - start) * speed
    sides = [
        Trajectory(np.array([start, stop]), np.array([at, at + steady])) for at in (ends[0], ends[1] - steady)
    ]
    low, high = np.searchsorted(frame, [start, stop], side="right")
    time = (start + stop) / 2
    # Each round leaves a quarter as many rows in doubt, and the others join the map.
    while high > low:
        judged = np.arange(low, high, 1 + (high - low) // _MAX_JUDGED_ROWS)
        known, step = np.zeros(len(frame), bool), 1 + len(frame) // _MAX_MAPPED_ROWS
        known[:low:step] = known[high::step] = True
        known[max(low - _NEARBY_ROWS, 0) : low] = known[high : high + _NEARBY_ROWS] = True
        mapped = jumping_at(time).corrected(nm.compress(known, axis=0), frame[known])
        early, late = (
            _log_density(side.corrected(nm[judged], frame[judged]), mapped, width_nm) for side in sides
        )
        gain = np.concatenate(([0], np.cumsum(early - late)))
        times = np.concatenate(
            ([frame[low - 1] if low else start], frame[judged], [frame[high] if high < len(frame) else stop])
        )
        gain[times[1:] - times[:-1] <= 2 * HALF_STEP] = -np.inf
        ties = np.flatnonzero(gain >= gain.max() - 1e-9)
        best = ties[len(ties) // 2]
        time = float(
            np.clip((times[best] + times[best + 1]) / 2, start + 2 * HALF_STEP, stop - 2 * HALF_STEP)
        )
        if frame[high - 1] - frame[low] < 4:
            break
        reach_frames = (frame[high - 1] - frame[low]) / 8
        low, high = np.clip(np.searchsorted(frame, [time - reach_frames, time + reach_frames]), low, high)
    return jumping_at(time), time


def _log_density(points: np.ndarray, known: np.ndarray, width_nm: float) -> np.ndarray:
    """The logarithm of a kernel density of the `known` at each point, over a constant background."""
    own, other = sampled_pairs(points, known, 3.5 * width_nm, 200, 0)
    dx, dy = steps_between(known, other, points, own).T
    return np.log1p(3 * np.bincount(own, np.exp(-(dx**2 + dy**2) / (2 * width_nm**2)), len(points)))
