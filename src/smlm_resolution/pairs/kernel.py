"""The compiled pair counter.

The search appends the squared distances and lags of nearby pairs to small buffers. Branch-free loops turn
those into bin numbers and empty them into the histogram, so no list of pairs is ever kept.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.np.unsafe import ndarray

from smlm_resolution._support.compiling import compiled
from smlm_resolution.pairs.simd import GROUP, LANES, add_rows, append_near, append_steps, even_bins
from smlm_resolution.pairs.strips import COLUMNS_PER_REACH, Strips

EVEN_RINGS, ANY_RINGS, SQUARES, DEPTHS = range(4)

_BUFFER = 8192
_AHEAD = 4 * LANES
_MOST_COMPARED = 127
_NEXT_COLUMNS = COLUMNS_PER_REACH + 1

_as_tuple: Any = ndarray.to_fixed_tuple


class Bins(NamedTuple):
    """How a displacement becomes a bin; lengths are in the strips' fixed-point units, and depths in nm.

    A histogram has a row more than there are lag thresholds, and a column more than `size`, to catch what is
    left out. `rings` are the squared edges' bits, which rise as the floats do. Both they and `lags` come from
    `searchable`.
    """

    kind: int
    size: int
    reach_squared: np.float32
    per_unit: np.float32
    offset: np.float32
    rings: tuple[np.ndarray, np.ndarray, np.ndarray]
    lags: tuple[np.ndarray, np.ndarray, np.ndarray]


def searchable(thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every mth threshold and those between, for the vector steps; or else all, where they are too many."""
    few, many = (
        (thresholds[:0], thresholds) if len(thresholds) > _MOST_COMPARED else (thresholds, thresholds[:0])
    )
    padded = np.full((1 + len(few) // LANES) * LANES, np.iinfo(few.dtype).max, few.dtype)
    padded[: len(few)] = few
    columns = padded.reshape(LANES, -1).T
    return columns[-1].copy(), columns[:-1].flatten(), many


def new_buffers(tick_type: np.dtype) -> tuple[np.ndarray, ...]:
    """One thread's squared distances, dx, dy, dt, dz and bin numbers, and the first again as bits."""
    buffers = []
    for dtype in (np.float32, np.int32, np.int32, tick_type, np.float32, np.int32):
        room = np.zeros(_BUFFER + 3 * LANES, dtype)
        # Each starts on a cache line.
        buffers.append(room[-room.ctypes.data % 64 // room.itemsize :])
    return (*buffers, buffers[0].view(np.int32))


@compiled(inline="always")
def _any_rings(bits: np.ndarray, n: int, bins: Bins, out: np.ndarray) -> None:
    for k in range(n):
        out[k] = -1
    _add_rows(bits, n, bins.rings, np.int32(1), out)
    outside = np.int32(bins.size)
    for k in range(n):
        out[k] = outside if out[k] < 0 else out[k]


@compiled(inner=True)
def _squares(dx: np.ndarray, dy: np.ndarray, dt: np.ndarray, n: int, bins: Bins, out: np.ndarray) -> None:
    """A square grid centred on zero, of the later localization's position less the earlier one's."""
    side, outside = np.float32(np.rint(np.sqrt(bins.size))), np.float32(bins.size)
    per_unit, half = bins.per_unit, side / np.float32(2)
    for k in range(n):
        scale = per_unit if dt[k] >= 0 else -per_unit
        u, v = np.floor(np.float32(dx[k]) * scale + half), np.floor(np.float32(dy[k]) * scale + half)
        out[k] = np.int32(v * side + u if (u >= 0) & (u < side) & (v >= 0) & (v < side) else outside)


@compiled(inner=True)
def _depths(squares: np.ndarray, dz: np.ndarray, n: int, bins: Bins, out: np.ndarray) -> None:
    """Equal bins of |dz|, for the pairs within reach laterally."""
    outside, per_unit, reach_squared = np.float32(bins.size), bins.per_unit, bins.reach_squared
    for k in range(n):
        place = abs(dz[k]) * per_unit
        out[k] = np.int32(place if (squares[k] < reach_squared) & (place < outside) else outside)


@compiled(inner=True)
def _add_rows(values: np.ndarray, n: int, thresholds: tuple, row: np.int32, out: np.ndarray) -> None:
    """Move each bin number on by a `row` for each threshold that its |value| reaches."""
    group, between, many = thresholds
    if len(many) == 0:
        search = (_as_tuple(group, GROUP), between, row)
        for k in range(0, n, LANES):
            add_rows(values, k, search, out)
        return
    for k in range(n):
        value, below, left = abs(values[k]), 0, len(many)
        while left > 1:
            half = left >> 1
            below += half * (many[np.uint64(below + half - 1)] <= value)
            left -= half
        out[k] += row * (below + (many[below] <= value))


@compiled(inline="always")
def _tally_lanes(place: np.ndarray, first: int, even: np.ndarray, odd: np.ndarray) -> None:
    """Two histograms take turns, so that a repeated bin need not wait for its last increment."""
    for k in range(0, LANES, 2):
        even[np.uint32(place[np.uint64(first + k)])] += 1
        odd[np.uint32(place[np.uint64(first + k + 1)])] += 1


@compiled(inner=True)
def _flush(buffers: tuple, n: int, bins: Bins, even: np.ndarray, odd: np.ndarray) -> None:
    squares, dx, dy, dt, dz, place, bits = buffers
    row, done = np.int32(bins.size + 1), 0
    group, between, many = bins.lags
    whole = bins.kind == EVEN_RINGS and len(many) == 0
    if bins.kind == EVEN_RINGS:
        rings = (bins.per_unit, bins.offset, np.float32(bins.size))
        search = (_as_tuple(group, GROUP), between, row)
        for k in range(0, n, LANES):
            even_bins(squares, dt, k, rings, search, place)
            # Increments and vector steps use different parts of a core, so together they cost little more.
            if whole and k >= _AHEAD:
                _tally_lanes(place, done, even, odd)
                done += LANES
    elif bins.kind == ANY_RINGS:
        _any_rings(bits, n, bins, place)
    elif bins.kind == SQUARES:
        _squares(dx, dy, dt, n, bins, place)
    else:
        _depths(squares, dz, n, bins, place)
    if not whole:
        _add_rows(dt, n, bins.lags, row, place)
    while done + LANES <= n:
        _tally_lanes(place, done, even, odd)
        done += LANES
    for k in range(done, n):
        even[place[k]] += 1


@compiled(inline="always")
def _advance(column: np.ndarray, row: int, stop: int, least: int) -> int:
    """The first row from `row` on whose column is `least` or more."""
    while row + 16 < stop and column[np.uint64(row + 16)] < least:
        row += 16
    while row < stop and column[np.uint64(row)] < least:
        row += 1
    return row


@compiled(inline="always")
def _seek(strips: Strips, strip: int, step: int, least: int) -> tuple[int, int]:
    """The rows of the strip `step` above, from column `least` on."""
    for other in range(strip + 1, min(strip + step + 1, len(strips.ids))):
        if strips.ids[other] == strips.ids[strip] + step:
            start, stop = strips.starts[other], strips.starts[other + 1]
            end = stop
            while start < end:
                middle = (start + end) >> 1
                start, end = (middle + 1, end) if strips.column[middle] < least else (start, middle)
            return start, stop
    return 0, 0


@compiled()
def count_runs(
    strips: Strips,
    runs: np.ndarray,
    bins: Bins,
    counts: np.ndarray,
    buffers: tuple,
    odd: np.ndarray,
    stop_flag: np.ndarray,
) -> None:
    """Add each pair whose first point lies in one of `runs` to its run's histogram in `counts`.

    A run is (strip, first row, stop row, histogram), and runs of one histogram are adjacent. The work is
    abandoned once another thread sets ``stop_flag[0]``.
    """
    x, y, tick, z, column, _, starts = strips
    squares, dx, dy, dt, dz, _, _ = buffers
    # A literal zero would have `_flush` compiled twice.
    columns, with_xy, with_z, n = (x, y), bins.kind == SQUARES, bins.kind == DEPTHS, np.int64(0)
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
                    point, time = (x[me], y[me]), tick[me]
                    j = row + 1 if low < 0 else low
                    while j < high:
                        mask, kept = append_near(columns, j, high, point, bins.reach_squared, squares, n)
                        append_steps(tick, j, time, mask, dt, n)
                        if with_xy:
                            append_steps(x, j, point[0], mask, dx, n)
                            append_steps(y, j, point[1], mask, dy, n)
                        elif with_z:
                            append_steps(z, j, z[me], mask, dz, n)
                        n += kept
                        j += LANES
                        if n >= _BUFFER:
                            _flush(buffers, n, bins, even, odd)
                            n = np.int64(0)
                            if stop_flag[0]:
                                return
            i = cell_stop
        if run + 1 == len(runs) or runs[run + 1, 3] != runs[run, 3]:
            _flush(buffers, n, bins, even, odd)
            n = np.int64(0)
            for k in range(len(odd)):
                even[k] += odd[k]
                odd[k] = 0


def find_runs(strips: Strips, columns_per_tile: int, longest: int) -> np.ndarray:
    """Cut the strips at tile borders, into rows of (strip, first row, stop row, tile column)."""
    room = 4096 + len(strips.column) // 32
    while True:
        runs = np.empty((room, 4), np.int64)
        if (room := _list_runs(strips.column, strips.starts, columns_per_tile, longest, runs)) <= len(runs):
            return runs[:room]


@compiled()
def _list_runs(
    column: np.ndarray, starts: np.ndarray, columns_per_tile: int, longest: int, runs: np.ndarray
) -> int:
    """Fills `runs` as far as they reach, and returns how many there are."""
    n = 0
    for strip in range(len(starts) - 1):
        row, stop = starts[strip], starts[strip + 1]
        while row < stop:
            tile, end = 0, (stop if stop < row + longest else row + longest)
            if columns_per_tile:
                tile = column[row] // columns_per_tile
                end = _advance(column, row, end, (tile + 1) * columns_per_tile)
            if n < len(runs):
                runs[n, 0], runs[n, 1], runs[n, 2], runs[n, 3] = strip, row, end, tile
            row, n = end, n + 1
    return n
