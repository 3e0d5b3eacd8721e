"""Joining the repeats of one molecule into bursts.

Within a burst, positions show motion over short times. Between bursts, each counts once however often it
was localized, since its distance from its neighbours is no better known for that.
"""

from dataclasses import dataclass

import numpy as np

from smlm_resolution._support.compiling import compiled
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.counting import count_pairs
from smlm_resolution.table.localizations import Localizations

RADIUS_SIGMAS = 4.0
"""A row joins a long burst within this many precisions of its centre, and a short one from further."""

# A burst may be dark while a localization nearby is still this many times likelier than it is much later.
_MIN_CONTRAST = 4.0
# One dark frame never ends a burst.
MIN_GAP_FRAMES = 2.5
# As shares of the movie. A longer burst would let a spot that is fixed to the camera hold back slow drift.
_MAX_GAP_SHARE = 1 / 80
_MAX_BURST_SHARE = 1 / 30
_COUNTED_ROWS = 100_000
_SIDE = 256


@dataclass(frozen=True, eq=False)
class Bursts:
    """Each row's `burst`; each burst's `size`, mean `frame` and `nm` [burst, 2], and `ends` [2, burst]."""

    burst: np.ndarray
    size: np.ndarray
    frame: np.ndarray
    nm: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, burst: np.ndarray, nm: np.ndarray, frame: np.ndarray) -> "Bursts":
        size = np.bincount(burst)
        time, x, y = (np.bincount(burst, values) / size for values in (frame, nm[:, 0], nm[:, 1]))
        ends = np.empty((2, len(size)))
        ends[0, burst[::-1]], ends[1, burst] = frame[::-1], frame
        return cls(burst, size, time, np.column_stack((x, y)), ends)

    def __len__(self) -> int:
        return len(self.size)


def join(nm: np.ndarray, frame: np.ndarray, precision_nm: float, gap_frames: float) -> np.ndarray:
    """Each row's burst, for rows [row, axis] in order of time."""
    longest = max(_MAX_BURST_SHARE * float(frame[-1] - frame[0]), gap_frames)
    x, y, times = (np.array(column, np.float64) for column in (nm[:, 0], nm[:, 1], frame))
    newest, older = np.full(_SIDE * _SIDE, -1, np.int32), np.empty(len(x), np.int32)
    burst, lists = np.empty(len(x), np.int32), (newest, older, np.empty((len(x), 5)))
    _join(x, y, times, RADIUS_SIGMAS * precision_nm, float(gap_frames), longest, lists, burst)
    return burst


def consecutive_rows(burst: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row that has a later one in its burst, and the next such row."""
    order = np.argsort(burst, kind="stable")
    same = np.flatnonzero(np.diff(burst[order]) == 0)
    return order[same], order[same + 1]


def longest_gap(nm: np.ndarray, frame: np.ndarray, precision_nm: float) -> float:
    """How long a molecule may be dark, before the next one near it is likely to be a stranger."""
    if len(nm) > _COUNTED_ROWS:
        # A stripe keeps each molecule's repeats together.
        stripe = nm[:, 0] <= np.quantile(nm[:: 1 + len(nm) // 5000, 0], _COUNTED_ROWS / len(nm))
        nm, frame = nm[stripe], frame[stripe]
    timeline, span = Timeline.of(frame), float(frame[-1] - frame[0])
    longest = max(_MAX_GAP_SHARE * span, MIN_GAP_FRAMES)
    edges = np.unique(
        np.rint([*np.geomspace(2, longest + 1, 10), longest + 2 + span / 5, timeline.last_edge + longest + 3])
    )
    near = count_pairs(Localizations(nm[:, 0], nm[:, 1], frame), [0, RADIUS_SIGMAS * precision_nm], edges)
    rate = (near.total[:, 0] + 0.5) / np.maximum(timeline.pairs(edges), 1)
    # Merged tables lack the shortest lags, so the last clear one counts.
    clear = np.flatnonzero(rate[:-2] > _MIN_CONTRAST * rate[-1])
    return (
        float(np.clip(edges[clear[-1] + 1] - 0.5, MIN_GAP_FRAMES, longest)) if len(clear) else MIN_GAP_FRAMES
    )


@compiled()
def _join(
    x: np.ndarray,
    y: np.ndarray,
    frame: np.ndarray,
    radius: float,
    gap: float,
    longest: float,
    lists: tuple,
    burst: np.ndarray,
) -> None:
    # Bursts are listed under the cell of their first row, on a grid that wraps around.
    side, per_nm, count = _SIDE, 1 / (4 * radius), 0
    newest, older, state = lists
    for i in range(len(x)):
        column, row = np.int64(np.floor(x[i] * per_nm - 0.5)), np.int64(np.floor(y[i] * per_nm - 0.5))
        best, least = -1, radius * radius
        for corner in range(4):
            cell = ((row + (corner >> 1)) & (side - 1)) * side + ((column + (corner & 1)) & (side - 1))
            k, before = newest[cell], -1
            while k >= 0:
                if frame[i] - state[k, 3] > gap or frame[i] - state[k, 4] > longest:
                    if before < 0:
                        newest[cell] = older[k]
                    else:
                        older[before] = older[k]
                else:
                    squared = (x[i] - state[k, 0]) ** 2 + (y[i] - state[k, 1]) ** 2
                    squared *= state[k, 2] / (state[k, 2] + 1)
                    if squared < least:
                        best, least = k, squared
                    before = k
                k = older[k]
        if best < 0:
            best, count = count, count + 1
            cell = (np.int64(np.floor(y[i] * per_nm)) & (side - 1)) * side
            cell += np.int64(np.floor(x[i] * per_nm)) & (side - 1)
            older[best], newest[cell] = newest[cell], best
            state[best, 0], state[best, 1], state[best, 2], state[best, 4] = 0.0, 0.0, 0.0, frame[i]
        state[best, 2] += 1
        state[best, 0] += (x[i] - state[best, 0]) / state[best, 2]
        state[best, 1] += (y[i] - state[best, 1]) / state[best, 2]
        state[best, 3], burst[i] = frame[i], best
