"""Sorting localizations so that each one's partners are three contiguous slices.

The field is cut into strips half the reach high, and each strip is sorted by columns a quarter of the reach
wide. Positions become 32-bit fixed-point numbers that are allowed to wrap around: the difference of two
nearby ones is exact wherever the stage stood, and fits a float32.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from smlm_resolution._support.compiling import compiled, fixed
from smlm_resolution._support.threads import thread_map
from smlm_resolution.pairs.clock import Clock
from smlm_resolution.pairs.simd import LANES

STRIPS_PER_REACH = 2
COLUMNS_PER_REACH = 4
_LARGEST = 2.0**61
_ROWS_PER_THREAD = 100_000


class Strips(NamedTuple):
    """Sorted columns, padded for vector loads; strip ``ids[s]`` begins at row ``starts[s]``."""

    x: np.ndarray
    y: np.ndarray
    tick: np.ndarray
    z: np.ndarray
    column: np.ndarray
    ids: np.ndarray
    starts: np.ndarray


def units_per_nm(reach_nm: float) -> float:
    """The fixed-point scale: a power of two, so that whole nanometres stay exact."""
    return 2.0 ** math.floor(23 - math.log2(reach_nm))


def sort_into_strips(
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray | None,
    frame: np.ndarray,
    clock: Clock,
    reach_nm: float,
    threads: int,
) -> Strips:
    """Sort at least one localization. The order does not depend on the number of threads."""
    n = len(x)
    threads = min(threads, 1 + n // _ROWS_PER_THREAD)
    # A hair wider than the reach, so that rounding cannot put two partners a strip too far apart.
    per_nm = 1 / (reach_nm * (1 + 1e-6))
    ids, strip = _strip_numbers(y, STRIPS_PER_REACH * per_nm)
    chunks = [slice(a, b) for a, b in pairwise(np.linspace(0, n, threads + 1).astype(int))]
    counts = np.zeros((threads, len(ids)), np.int64)
    thread_map(lambda k: _tally(strip[chunks[k]], counts[k]), range(threads), threads)
    starts = np.concatenate(([0], np.cumsum(counts.sum(axis=0))))
    cursors = starts[:-1] + np.cumsum(counts, axis=0) - counts
    strips = Strips(
        np.zeros(n + LANES, np.int32),
        np.zeros(n + LANES, np.int32),
        np.zeros(n + LANES, clock.dtype),
        np.zeros(0 if z is None else n + LANES, np.float32),
        np.empty(n, np.int64),
        ids,
        starts,
    )
    depth = fixed(() if z is None else z, np.float32)
    scales = (units_per_nm(reach_nm), COLUMNS_PER_REACH * per_nm, clock.first_frame, clock.ticks_per_frame)

    def scatter(k: int) -> None:
        rows = chunks[k]
        _scatter(x[rows], y[rows], depth[rows], frame[rows], strip[rows], scales, cursors[k], strips)

    thread_map(scatter, range(threads), threads)
    bounds = np.searchsorted(starts, np.linspace(0, n, threads + 1))
    thread_map(lambda ends: _sort_columns(strips, *ends), pairwise(bounds), threads)
    return strips


def _strip_numbers(y: np.ndarray, per_nm: float) -> tuple[np.ndarray, np.ndarray]:
    """The strips' ids, and each point's index into them."""
    first, last = np.floor(np.clip([y.min() * per_nm, y.max() * per_nm], -_LARGEST, _LARGEST))
    if last - first < max(len(y), 1 << 16) and max(-first, last) < _LARGEST:
        _cells(y, per_nm, first, cells := np.empty(len(y), np.uint32))
        return np.arange(int(first), int(last) + 1), cells
    # A stray coordinate: list only the strips that hold something.
    ids, strip = np.unique(np.floor(np.clip(y * per_nm, -_LARGEST, _LARGEST)), return_inverse=True)
    return ids.astype(np.int64), strip.astype(np.uint32)


@compiled()
def _cells(values: np.ndarray, per_nm: float, first: float, cells: np.ndarray) -> None:
    for i in range(len(values)):
        cells[i] = np.floor(values[i] * per_nm) - first


@compiled()
def _tally(cells: np.ndarray, counts: np.ndarray) -> None:
    for i in range(len(cells)):
        counts[cells[i]] += 1


@compiled(inner=True)
def _whole(value: float) -> np.int64:
    return np.int64(np.floor(min(max(value, -_LARGEST), _LARGEST)))


@compiled()
def _scatter(
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    frame: np.ndarray,
    strip: np.ndarray,
    scales: tuple[float, float, float, float],
    cursors: np.ndarray,
    out: Strips,
) -> None:
    units, columns, first_frame, ticks = scales
    out_x, out_y, out_tick, out_z, out_column, _, _ = out
    for i in range(len(x)):
        k = np.uint64(cursors[strip[i]])
        cursors[strip[i]] += 1
        out_x[k] = _whole(x[i] * units)
        out_y[k] = _whole(y[i] * units)
        out_tick[k] = np.int64(np.rint((frame[i] - first_frame) * ticks))
        out_column[k] = _whole(x[i] * columns)
        if len(z):
            out_z[k] = z[i]


@compiled(inner=True)
def _move(values: np.ndarray, start: int, n: int, places: np.ndarray, spare: np.ndarray) -> None:
    for i in range(n):
        spare[places[i]] = values[np.uint64(start + i)]
    for i in range(n):
        values[np.uint64(start + i)] = spare[i]


def _sort_columns(strips: Strips, first: int, stop: int) -> None:
    """Sort the strips from `first` to `stop`, each by column."""
    starts = strips.starts[first : stop + 1]
    longest = int(np.diff(starts).max(initial=0))
    spares = tuple(np.empty(longest, dtype) for dtype in (np.uint32, np.int32, strips.tick.dtype, np.int64))
    columns = (strips.x, strips.y, strips.z.view(np.int32), strips.tick, strips.column)
    _radix_sort(columns, starts, spares, np.empty(1 << 16, np.uint32))


@compiled()
def _radix_sort(columns: tuple, starts: np.ndarray, spares: tuple, counts: np.ndarray) -> None:
    """One pass serves, unless a strip is nearly empty."""
    x, y, z, tick, keys = columns
    places, spare32, spare_tick, spare64 = spares
    for s in range(len(starts) - 1):
        start, n = starts[s], starts[s + 1] - starts[s]
        if n < 2:
            continue
        least, most = keys[start], keys[start]
        for i in range(n):
            key = keys[np.uint64(start + i)]
            least, most = min(least, key), max(most, key)
        bits = min(int(math.log2(n)) + 3, 16)
        mask, shift = (1 << bits) - 1, 0
        while shift < 63 and (most - least) >> shift:
            used = min((most - least) >> shift, mask) + 1
            for d in range(used):
                counts[d] = 0
            for i in range(n):
                digit = np.uint64(((keys[np.uint64(start + i)] - least) >> shift) & mask)
                places[i] = counts[digit]
                counts[digit] += 1
            total = 0
            for d in range(used):
                counts[d], total = total, total + counts[d]
            for i in range(n):
                places[i] += counts[np.uint64(((keys[np.uint64(start + i)] - least) >> shift) & mask)]
            _move(x, start, n, places, spare32)
            _move(y, start, n, places, spare32)
            _move(tick, start, n, places, spare_tick)
            _move(keys, start, n, places, spare64)
            if len(z):
                _move(z, start, n, places, spare32)
            shift += bits
