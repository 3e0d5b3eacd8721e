"""The compiled pair counter.

The search appends the displacements of nearby pairs to small buffers. When those are full, branch-free
loops turn them into bin numbers, and a last loop increments the histogram. No list of pairs is ever kept.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from smlm_resolution.correlation.simd import LANES, append, choose
from smlm_resolution.correlation.strips import COLUMNS_PER_REACH, Strips

EVEN_RINGS, ANY_RINGS, SQUARES, DEPTHS = range(4)

GROUP = 4
"""Lag thresholds are compared this many at a time, and padded to a multiple of it."""

_BUFFER = 1024
_MOST_COMPARED = 96
_NEXT_COLUMNS = COLUMNS_PER_REACH + 1


class Bins(NamedTuple):
    """How a displacement becomes a bin; lengths are in the strips' fixed-point units, and depths in nm.

    A histogram has one row more than `thresholds` and one column more than `size`, to catch what is left out.
    """

    kind: int
    size: int
    reach_squared: np.float32
    per_unit: np.float32
    offset: np.float32
    squared_edges: np.ndarray
    thresholds: np.ndarray


@njit(nogil=True, cache=True, error_model="numpy")
def even_rings(dx: np.ndarray, dy: np.ndarray, n: int, bins: Bins, out: np.ndarray) -> None:
    """Equal bins of the distance."""
    outside, per_unit, offset = np.float32(bins.size), bins.per_unit, bins.offset
    for k in range(n):
        u, v = np.float32(dx[k]), np.float32(dy[k])
        place = np.sqrt(u * u + v * v) * per_unit - offset
        out[k] = np.int32(place if (place >= 0) & (place < outside) else outside)


@njit(nogil=True, cache=True, error_model="numpy")
def _any_rings(dx: np.ndarray, dy: np.ndarray, n: int, bins: Bins, out: np.ndarray) -> None:
    out[:n] = -1
    for edge in bins.squared_edges:
        for k in range(n):
            u, v = np.float32(dx[k]), np.float32(dy[k])
            out[k] += np.int32(u * u + v * v >= edge)
    outside = np.int32(bins.size)
    for k in range(n):
        out[k] = outside if out[k] < 0 else out[k]


@njit(nogil=True, cache=True, error_model="numpy")
def _squares(dx: np.ndarray, dy: np.ndarray, dt: np.ndarray, n: int, bins: Bins, out: np.ndarray) -> None:
    """A square grid centred on zero, of the later localization's position less the earlier one's."""
    side, outside = np.float32(np.rint(np.sqrt(bins.size))), np.float32(bins.size)
    per_unit, half = bins.per_unit, side / np.float32(2)
    for k in range(n):
        scale = per_unit if dt[k] >= 0 else -per_unit
        u, v = np.floor(np.float32(dx[k]) * scale + half), np.floor(np.float32(dy[k]) * scale + half)
        out[k] = np.int32(v * side + u if (u >= 0) & (u < side) & (v >= 0) & (v < side) else outside)


@njit(nogil=True, cache=True, error_model="numpy")
def _depths(dx: np.ndarray, dy: np.ndarray, dz: np.ndarray, n: int, bins: Bins, out: np.ndarray) -> None:
    """Equal bins of |dz|, for the pairs within reach laterally."""
    outside, per_unit, reach_squared = np.float32(bins.size), bins.per_unit, bins.reach_squared
    for k in range(n):
        u, v, place = np.float32(dx[k]), np.float32(dy[k]), abs(dz[k]) * per_unit
        out[k] = np.int32(place if (u * u + v * v < reach_squared) & (place < outside) else outside)


@njit(nogil=True, cache=True, error_model="numpy")
def add_lag_rows(dt: np.ndarray, n: int, bins: Bins, out: np.ndarray) -> None:
    """Add to each bin number the start of its lag's row."""
    thresholds, row, whole = bins.thresholds, np.int32(bins.size + 1), dt.dtype.type
    if len(thresholds) > _MOST_COMPARED:
        for k in range(n):
            lag, below, left = abs(dt[k]), 0, len(thresholds)
            while left > 1:
                half = left >> 1
                below += half * (thresholds[np.uint64(below + half - 1)] <= lag)
                left -= half
            out[k] += row * (below + (thresholds[below] <= lag))
        return
    for first in range(0, len(thresholds), GROUP):
        a, b, c, d = thresholds[first], thresholds[first + 1], thresholds[first + 2], thresholds[first + 3]
        for k in range(n):
            lag, place = whole(abs(dt[k])), out[k]
            place = np.int32(place + row) if lag >= a else place
            place = np.int32(place + row) if lag >= b else place
            place = np.int32(place + row) if lag >= c else place
            out[k] = np.int32(place + row) if lag >= d else place


@njit(nogil=True, cache=True, error_model="numpy")
def _flush(buffers: tuple, n: int, bins: Bins, even: np.ndarray, odd: np.ndarray) -> None:
    dx, dy, dt, dz, place = buffers
    if bins.kind == EVEN_RINGS:
        even_rings(dx, dy, n, bins, place)
    elif bins.kind == ANY_RINGS:
        _any_rings(dx, dy, n, bins, place)
    elif bins.kind == SQUARES:
        _squares(dx, dy, dt, n, bins, place)
    else:
        _depths(dx, dy, dz, n, bins, place)
    add_lag_rows(dt, n, bins, place)
    # Two histograms take turns, so that a repeated bin need not wait for its last increment.
    for k in range(n >> 2):
        even[np.uint32(place[4 * k])] += 1
        odd[np.uint32(place[4 * k + 1])] += 1
        even[np.uint32(place[4 * k + 2])] += 1
        odd[np.uint32(place[4 * k + 3])] += 1
    for k in range(n & ~3, n):
        even[place[k]] += 1


@njit(inline="always")
def _advance(column: np.ndarray, row: int, stop: int, least: int) -> int:
    """The first row from `row` on whose column is `least` or more."""
    while row + 16 < stop and column[np.uint64(row + 16)] < least:
        row += 16
    while row < stop and column[np.uint64(row)] < least:
        row += 1
    return row


@njit(inline="always")
def _seek(strips: Strips, strip: int, step: int, least: int) -> tuple[int, int]:
    """The rows of the strip `step` above, from column `least` on."""
    for other in range(strip + 1, min(strip + step + 1, len(strips.ids))):
        if strips.ids[other] == strips.ids[strip] + step:
            start, stop = strips.starts[other], strips.starts[other + 1]
            return start + np.searchsorted(strips.column[start:stop], least), stop
    return 0, 0


@njit(nogil=True, cache=True, error_model="numpy")
def count_runs(strips: Strips, runs: np.ndarray, bins: Bins, counts: np.ndarray, stop_flag: np.ndarray) -> None:
    """Add each pair whose first point lies in one of `runs` to its run's histogram in `counts`.

    A run is (strip, first row, stop row, histogram), and runs of one histogram are adjacent. The work is
    abandoned once another thread sets ``stop_flag[0]``.
    """
    x, y, tick, z, column, _, starts = strips
    room = _BUFFER + LANES
    dx, dy, dt = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, tick.dtype)
    dz = np.empty(room, np.float32)
    buffers = (dx, dy, dt, dz, np.empty(room, np.int32))
    odd = np.zeros(counts.shape[1], np.int64)
    reach_squared, with_z, n = bins.reach_squared, len(z) > 0, 0
    for run in range(len(runs)):
        strip, i, run_stop, even = runs[run, 0], runs[run, 1], runs[run, 2], counts[runs[run, 3]]
        high0, stop0 = i, starts[strip + 1]
        low1, stop1 = _seek(strips, strip, 1, column[i] - COLUMNS_PER_REACH)
        low2, stop2 = _seek(strips, strip, 2, column[i] - COLUMNS_PER_REACH)
        high1, high2 = low1, low2
        while i < run_stop:
            own = column[i]
            cell_stop = _advance(column, i, run_stop, own + 1)
            high0 = _advance(column, high0, stop0, own + _NEXT_COLUMNS)
            low1 = _advance(column, low1, stop1, own - COLUMNS_PER_REACH)
            high1 = _advance(column, max(low1, high1), stop1, own + _NEXT_COLUMNS)
            low2 = _advance(column, low2, stop2, own - COLUMNS_PER_REACH)
            high2 = _advance(column, max(low2, high2), stop2, own + _NEXT_COLUMNS)
            for low, high in ((-1, high0), (low1, high1), (low2, high2)):
                if low == high:
                    continue
                for row in range(i, cell_stop):
                    me = np.uint64(row)
                    x0, y0, tick0, z0 = x[me], y[me], tick[me], z[me] if with_z else np.float32(0)
                    j = row + 1 if low < 0 else low
                    while j < high:
                        mask, kept = choose(x, y, j, high, x0, y0, reach_squared)
                        append(x, j, x0, mask, dx, n)
                        append(y, j, y0, mask, dy, n)
                        append(tick, j, tick0, mask, dt, n)
                        if with_z:
                            append(z, j, z0, mask, dz, n)
                        n += kept
                        j += LANES
                        if n >= _BUFFER:
                            _flush(buffers, n, bins, even, odd)
                            n = 0
                            if stop_flag[0]:
                                return
            i = cell_stop
        if run + 1 == len(runs) or runs[run + 1, 3] != runs[run, 3]:
            _flush(buffers, n, bins, even, odd)
            n = 0
            for k in range(len(odd)):
                even[k] += odd[k]
                odd[k] = 0


@njit(nogil=True, cache=True)
def find_runs(strips: Strips, columns_per_tile: int, longest: int) -> np.ndarray:
    """Cut the strips at tile borders, into rows of (strip, first row, stop row, tile column)."""
    runs = []
    for strip in range(len(strips.ids)):
        row, stop = strips.starts[strip], strips.starts[strip + 1]
        while row < stop:
            tile, end = 0, min(stop, row + longest)
            if columns_per_tile:
                tile = strips.column[row] // columns_per_tile
                end = _advance(strips.column, row, end, (tile + 1) * columns_per_tile)
            runs.append((strip, row, end, tile))
            row = end
    table = np.empty((len(runs), 4), np.int64)
    for k in range(len(runs)):
        table[k, 0], table[k, 1], table[k, 2], table[k, 3] = runs[k]
    return table
