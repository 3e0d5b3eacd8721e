"""Finding the frame of a jump. Of a micrometre, even one frame on the wrong side would show."""

import numpy as np

from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.pairs.neighbours import sampled_pairs, steps_between

HALF_STEP = 0.01
"""A jump's two knots lie this many frames before and after it."""

_MOST_ROWS = 6000
_NEARBY_ROWS = 4000
_MAPPED_ROWS = 60_000
# A step is a jump if it is this many times the upper quartile of the others.
_UNUSUAL = 3.0


def sudden_steps(steps_nm: np.ndarray, least_nm: float) -> list[int]:
    """Which of the steps [step, axis] are far larger than the others, the largest first."""
    steps, found = steps_nm[:, :2], []
    sizes = np.hypot(*(steps - np.median(steps, axis=0)).T) if len(steps) > 2 else np.hypot(*steps.T)
    for k in np.argsort(-sizes):
        others = np.delete(sizes, np.arange(max(k - 1, 0), min(k + 2, len(sizes))))
        usual = np.quantile(others, 0.75, method="lower") if len(others) else 0.0
        if sizes[k] <= max(least_nm, _UNUSUAL * usual):
            break
        found.append(int(k))
    return found


def with_jump(
    drift: Trajectory, start: float, stop: float, nm: np.ndarray, frame: np.ndarray, width_nm: float
) -> tuple[Trajectory, float]:
    """`drift` with its change from `start` to `stop` made sudden, at the time that best fits the rows.

    Returns that time too. `width_nm` is that of the peak by which rows are matched.
    """
    if stop - start < 8 * HALF_STEP:
        return drift, (start + stop) / 2
    kept = (drift.frames < start) | (drift.frames > stop)
    ends = drift.at(np.array([start, stop]))
    reach = (stop - start) / 2
    slopes = (ends - drift.at(np.array([start - reach, stop + reach]))) / [[reach], [-reach]]
    # The smaller of the two sides' speeds, in case the other holds a second jump.
    slope = slopes[np.abs(slopes[:, :2]).sum(axis=1).argmin()]

    def at(time: float) -> Trajectory:
        times = np.array([start, time - HALF_STEP, time + HALF_STEP, stop])
        values = ends[[0, 0, 1, 1]] + slope * (times - times[[0, 0, 3, 3]])[:, None]
        frames, first = np.unique(np.concatenate((times, drift.frames[kept])), return_index=True)
        return Trajectory(frames, np.vstack((values, drift.nm[kept]))[first], drift.distortion)

    whole = (stop - start) * slope
    sides = [
        Trajectory(np.array([start, stop]), np.array([first, first + whole]))
        for first in (ends[0], ends[1] - whole)
    ]
    low, high = np.searchsorted(frame, [start, stop], side="right")
    time = (start + stop) / 2
    # Each round leaves fewer rows in doubt, and the others join the map that judges them.
    while high > low:
        rows = np.arange(low, high, 1 + (high - low) // _MOST_ROWS)
        known, step = np.zeros(len(frame), bool), 1 + len(frame) // _MAPPED_ROWS
        known[:low:step] = known[high::step] = True
        known[max(low - _NEARBY_ROWS, 0) : low] = known[high : high + _NEARBY_ROWS] = True
        mapped = at(time).corrected(nm[:, :2].compress(known, axis=0), frame[known])
        early, late = (
            _support(side.corrected(nm[rows, :2], frame[rows]), mapped, width_nm) for side in sides
        )
        gain = np.concatenate(([0], np.cumsum(early - late)))
        times = np.concatenate(
            ([frame[low - 1] if low else start], frame[rows], [frame[high] if high < len(frame) else stop])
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
    return at(time), time


def _support(points: np.ndarray, known: np.ndarray, width_nm: float) -> np.ndarray:
    """How well each point fits the map: it grows only slowly with the number of its neighbours."""
    own, other = sampled_pairs(points, known, 3.5 * width_nm, 200, 0)
    dx, dy = steps_between(known, other, points, own).T
    squared = dx**2 + dy**2
    return np.log1p(3 * np.bincount(own, np.exp(-squared / (2 * width_nm**2)), len(points)))
