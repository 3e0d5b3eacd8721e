"""Counting pairs of localizations by lag and displacement, for each spatial tile."""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from threading import Lock

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, silent
from smlm_resolution._support.threads import available_threads
from smlm_resolution.options.edges import rising, whole_lags
from smlm_resolution.pairs import kernel
from smlm_resolution.pairs.ahead import wait_for_counter
from smlm_resolution.pairs.clock import Clock, Crossing
from smlm_resolution.pairs.strips import (
    COLUMNS_PER_REACH,
    STRIPS_PER_REACH,
    Strips,
    sort_into_strips,
    units_per_nm,
)
from smlm_resolution.table.localizations import Localizations

_MOST_COUNTERS = 1 << 27
_STEP = "Counting pairs"
# Rounding in float32 must not push a distance that lies exactly on an edge into the bin below.
_NUDGE = 1 + 2.0**-23


@dataclass(frozen=True, eq=False)
class PairCounts:
    """Unordered pairs, for each square tile that holds a localization.

    A pair belongs to the tile of its lower localization, so the tiles add up to the whole.

    Attributes
    ----------
    per_tile
        int64 [tile, lag bin, distance bin].
    tile_nm
        The tiles' side, or None where the whole field is one tile.
    tile_index
        [tile, 2]: a tile starts at x and y of `tile_nm` times these.
    tile_localizations
        The number of localizations in each tile.
    """

    r_edges_nm: np.ndarray
    lag_edges_frames: np.ndarray
    per_tile: np.ndarray
    tile_nm: float | None
    tile_index: np.ndarray
    tile_localizations: np.ndarray

    @cached_property
    def total(self) -> np.ndarray:
        """int64 [lag bin, distance bin]."""
        return self.per_tile.sum(axis=0)


def count_pairs(
    locs: Localizations,
    r_edges_nm: Iterable[float],
    lag_edges_frames: Iterable[int],
    *,
    other: Localizations | None = None,
    tile_nm: float | None = None,
    threads: int | None = None,
    progress: Progress = silent,
) -> PairCounts:
    """Count all pairs of a table, or those between two tables, by lateral distance and lag.

    Parameters
    ----------
    locs
        The table. Every row is counted, in all channels.
    r_edges_nm
        A distance bin holds its lower edge and not its upper.
    lag_edges_frames
        The lag bin [a, b) holds lags from a − ½ to b − ½ frames.
    other
        Count only the pairs of a row of `locs` and a row of this table, such as another channel, whichever
        comes first. The lags may then start at 0.
    tile_nm
        Also keep the counts for each tile. The side is rounded up to a multiple of half the last edge.
    threads
        By default, one for each core. The counts do not depend on it.
    progress
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.

    Returns
    -------
    PairCounts

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> locs = sr.Localizations(x=[0, 3, 30], y=[0, 4, 40], frame=[0, 1, 5])
    >>> sr.count_pairs(locs, [0, 10, 100], [1, 2, 10]).total.tolist()
    [[1, 0], [0, 2]]
    >>> sr.count_pairs(locs.take([0]), [0, 10, 100], [0, 1, 10], other=locs).total.tolist()
    [[1, 0], [1, 1]]
    """
    edges = np.array(rising(r_edges_nm, "distance bin edges", least=0))
    units, size = units_per_nm(edges[-1]), len(edges) - 1
    width = (edges[-1] - edges[0]) / size
    even = np.allclose(np.diff(edges), width, rtol=1e-9, atol=0) and edges[0] <= edges[-1] / 2
    shape = _Shape(
        kernel.EVEN_RINGS if even else kernel.ANY_RINGS,
        size,
        edges,
        edges[-1],
        _NUDGE / (width * units),
        edges[0] / width,
    )
    if other is None:
        return _count(locs, shape, lag_edges_frames, tile_nm, threads, progress)
    crossing = Crossing.of(locs.frame, other.frame, lag_edges_frames)
    both = Localizations(np.append(locs.x, other.x), np.append(locs.y, other.y), crossing.frame)
    counts = _count(both, shape, crossing.edges, tile_nm, threads, progress)
    return replace(counts, lag_edges_frames=crossing.lags, per_tile=crossing.folded(counts.per_tile, axis=1))


def count_displacements(
    locs: Localizations,
    pixel_nm: float,
    side: int,
    lag_edges_frames: Iterable[int],
    *,
    tile_nm: float | None = None,
    progress: Progress = silent,
) -> PairCounts:
    """Count pairs on a `side` × `side` grid of (dy, dx), later less earlier, centred on zero.

    The grid is flattened into the last axis of the counts, and `r_edges_nm` holds its edges along one axis.
    """
    edges = pixel_nm * (np.arange(side + 1) - side / 2)
    reach = math.sqrt(2) * edges[-1]
    shape = _Shape(kernel.SQUARES, side * side, edges, reach, 1 / (pixel_nm * units_per_nm(reach)))
    return _count(locs, shape, lag_edges_frames, tile_nm, None, progress)


def count_depths(
    locs: Localizations,
    lateral_nm: float,
    bin_nm: float,
    size: int,
    lag_edges_frames: Iterable[int],
    *,
    tile_nm: float | None = None,
    progress: Progress = silent,
) -> PairCounts:
    """Count the pairs that are laterally within `lateral_nm`, in `size` bins of |dz|."""
    if locs.z is None:
        raise InputError("The table has no z. Name its column.", setting="columns")
    shape = _Shape(kernel.DEPTHS, size, bin_nm * np.arange(size + 1), lateral_nm, _NUDGE / bin_nm)
    return _count(locs, shape, lag_edges_frames, tile_nm, None, progress)


@dataclass(frozen=True)
class _Shape:
    """The spatial half of `kernel.Bins`."""

    kind: int
    size: int
    edges_nm: np.ndarray
    reach_nm: float
    per_unit: float
    offset: float = 0.0

    def bins(self, thresholds: np.ndarray) -> kernel.Bins:
        units = units_per_nm(self.reach_nm)
        return kernel.Bins(
            self.kind,
            self.size,
            np.float32((self.reach_nm * units) ** 2),
            np.float32(self.per_unit),
            np.float32(self.offset),
            kernel.searchable(((self.edges_nm * units) ** 2).astype(np.float32).view(np.int32)),
            kernel.searchable(thresholds),
        )


def _count(
    locs: Localizations,
    shape: _Shape,
    lag_edges_frames: Iterable[int],
    tile_nm: float | None,
    threads: int | None,
    progress: Progress,
) -> PairCounts:
    lags = np.array(whole_lags(lag_edges_frames, "lag bin edges"))
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}. Give 1 or more, or None for all cores.")
    if tile_nm is not None and not 0 < tile_nm < math.inf:
        raise InputError(f"tile_nm is {tile_nm}. Give a length above zero, or None for no tiles.")
    strip_nm = shape.reach_nm / STRIPS_PER_REACH
    strips_per_tile = 0 if tile_nm is None else math.ceil(tile_nm / strip_nm - 1e-9)
    side_nm = strips_per_tile * strip_nm or None
    if not len(locs):
        nothing = np.zeros((0, len(lags) - 1, shape.size), np.int64)
        return PairCounts(
            shape.edges_nm, lags, nothing, side_nm, np.zeros((0, 2), np.int64), np.zeros(0, np.int64)
        )
    threads = threads or available_threads()
    progress(0.0, _STEP)
    clock = Clock.of(locs.frame)
    z = locs.z if shape.kind == kernel.DEPTHS else None
    strips = sort_into_strips(locs.x, locs.y, z, locs.frame, clock, shape.reach_nm, threads)
    runs, tiles = _runs_by_tile(strips, strips_per_tile)
    if len(tiles) * (len(lags) + 1) * (shape.size + 1) > _MOST_COUNTERS:
        raise InputError(
            f"{len(tiles):,} tiles of {len(lags) - 1:,} lag bins and {shape.size:,} distance bins do not fit "
            "in memory. Use fewer bins or larger tiles."
        )
    counts = np.zeros((len(tiles), len(lags) + 1, shape.size + 1), np.int64)
    wait_for_counter()
    _run(strips, runs, shape.bins(clock.thresholds(lags)), counts.reshape(len(tiles), -1), threads, progress)
    members = np.bincount(runs[:, 3], runs[:, 2] - runs[:, 1]).astype(np.int64)
    return PairCounts(shape.edges_nm, lags, counts[:, 1:-1, :-1], side_nm, tiles, members)


def _runs_by_tile(strips: Strips, strips_per_tile: int) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's runs in order of tile, and the tiles' (x, y) indices."""
    runs = kernel.find_runs(strips, strips_per_tile * COLUMNS_PER_REACH // STRIPS_PER_REACH, 1024)
    if not strips_per_tile:
        return runs, np.zeros((1, 2), np.int64)
    index = np.column_stack((runs[:, 3], strips.ids[runs[:, 0]] // strips_per_tile))
    order = np.lexsort(index.T)
    runs, index = runs[order], index[order]
    first = np.concatenate(([True], (index[1:] != index[:-1]).any(axis=1)))
    runs[:, 3] = np.cumsum(first) - 1
    return runs, index[first]


def _run(
    strips: Strips, runs: np.ndarray, bins: kernel.Bins, counts: np.ndarray, threads: int, progress: Progress
) -> None:
    """Share the runs among threads, and report from this one."""
    rows = np.cumsum(runs[:, 2] - runs[:, 1])
    n_tasks = int(np.clip(rows[-1] // 4096, 1, max(200, 16 * threads)))
    cuts = np.unique(np.searchsorted(rows, np.linspace(0, rows[-1], n_tasks + 1)[1:]) + 1)
    tasks = list(pairwise([0, *cuts]))
    waiting, finished = iter(tasks), []
    stop_flag, lock = np.zeros(1, np.bool_), Lock()

    def work() -> None:
        buffers, odd = kernel.new_buffers(strips.tick.dtype), np.zeros(counts.shape[1], np.int64)
        while not stop_flag[0]:
            with lock:
                task = next(waiting, None)
            if task is None:
                return
            own = runs[slice(*task)].copy()
            first, last = own[0, 3], own[-1, 3]
            own[:, 3] -= first
            # A tile can span two tasks, so each task counts apart.
            found = np.zeros((last - first + 1, counts.shape[1]), np.int64)
            kernel.count_runs(strips, own, bins, found, buffers, odd, stop_flag)
            with lock:
                counts[first : last + 1] += found
                finished.append(task)

    with ThreadPoolExecutor(threads) as pool:
        workers = [pool.submit(work) for _ in range(min(threads, len(tasks)))]
        try:
            while wait(workers, timeout=0.1).not_done:
                progress(len(finished) / len(tasks), _STEP)
        finally:
            stop_flag[0] = True
    for worker in workers:
        worker.result()
    progress(1.0, _STEP)
