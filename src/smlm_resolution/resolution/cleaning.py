"""Finding rows that are no blinking molecules: duplicates and beads."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from smlm_resolution.compiling import compiled
from smlm_resolution.correlation.clock import Timeline
from smlm_resolution.correlation.tiles import scramble, tile_code
from smlm_resolution.localizations import Localizations
from smlm_resolution.resolution.result import Fiducial

_CELL_NM = 200.0
_BLOCKS = 20
_FEWEST_BLOCK_FRAMES = 50
# Longer gaps between two localizations are pauses in the acquisition.
_PAUSE_FRAMES = 200
# A spot that stays on this long is a bead, even if it bleaches or leaves before half the acquisition.
_LONG_LIVED_FRAMES = 3000
# This many localizations in one cell and block cannot be single molecules, and would take hours to pair.
_CROWD = 50_000


def find_duplicates(locs: Localizations) -> np.ndarray:
    """The rows that repeat an earlier row's position and time exactly."""
    codes = _row_codes(locs.x, locs.y, locs.frame)
    codes.sort()
    repeated = codes[1:][codes[1:] == codes[:-1]]
    if not len(repeated):
        return np.zeros(0, np.int64)
    codes = _row_codes(locs.x, locs.y, locs.frame)
    rows = np.flatnonzero(repeated[np.searchsorted(repeated[:-1], codes)] == codes)
    columns = [column[rows] for column in (locs.z, locs.frame, locs.y, locs.x) if column is not None]
    order = np.lexsort(columns)
    same = np.logical_and.reduce([column[order][1:] == column[order][:-1] for column in columns])
    return rows[order][1:][same]


def find_fiducials(locs: Localizations, timeline: Timeline) -> tuple[tuple[Fiducial, ...], np.ndarray]:
    """The spots that are on in most frames, and which rows lie in them.

    The acquisition is cut into blocks, within which drift is small. A spot that is on in half of a block's
    frames is followed from block to block.
    """
    in_spot = np.zeros(len(locs), bool)
    times = timeline.clock.first_frame + timeline.ticks / timeline.clock.ticks_per_frame
    running = np.concatenate(([1], 1 + np.cumsum(np.minimum(np.diff(times), _PAUSE_FRAMES))))
    n_blocks = int(np.clip(running[-1] // _FEWEST_BLOCK_FRAMES, 1, _BLOCKS))
    block_frames = max(running[-1] / n_blocks, _FEWEST_BLOCK_FRAMES)
    starts = np.interp(block_frames * np.arange(1, n_blocks), running, times)
    rows = _crowded_rows(locs.x, locs.y, locs.frame, starts, min(block_frames / 16, _CROWD / 16))
    spots = _steady_spots(locs.x[rows], locs.y[rows], locs.frame[rows], starts, block_frames)
    fiducials = []
    for track in _tracks(spots):
        blocks = len(np.unique(track[:, 3]))
        steady = n_blocks > 1 and (
            2 * blocks > n_blocks or (blocks > 1 and blocks * block_frames >= _LONG_LIVED_FRAMES)
        )
        if steady or track[:, 4].max() >= _CROWD:
            x, y = (track[:, :2].min(axis=0) + track[:, :2].max(axis=0)) / 2
            radius = np.hypot(track[:, 0] - x, track[:, 1] - y).max() + max(6 * np.median(track[:, 2]), 60.0)
            fiducials.append(
                Fiducial(float(x), float(y), float(radius), _mark(locs.x, locs.y, x, y, radius, in_spot))
            )
    return tuple(fiducial for fiducial in fiducials if fiducial.n_localizations), in_spot


def _steady_spots(
    x: np.ndarray, y: np.ndarray, frame: np.ndarray, starts: np.ndarray, block_frames: float
) -> np.ndarray:
    """Rows of (x, y, spread, block, localizations) for the cells that are on in half of a block's frames."""
    block = np.searchsorted(starts, frame, side="right")
    spots = []
    # On one of four staggered grids, a spot lies well inside a cell.
    for dx, dy in ((0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5)):
        cells = (
            (np.floor(x / _CELL_NM + dx).astype(np.int64) << 34)
            + (np.floor(y / _CELL_NM + dy).astype(np.int64) << 5)
            + block
        )
        order = np.argsort(cells)
        bounds = np.flatnonzero(np.diff(cells[order], prepend=-1, append=-1))
        for k in np.flatnonzero(np.diff(bounds) >= min(block_frames / 2, _CROWD)):
            rows = order[bounds[k] : bounds[k + 1]]
            on = len(np.unique(np.rint(frame[rows])))
            # One emitter is seen once a frame; a busy cluster of molecules is often seen twice.
            if (
                len(rows) >= _CROWD
                or on >= 0.97 * block_frames
                or (on >= block_frames / 2 and len(rows) < 1.2 * on)
            ):
                u, v = np.median(x[rows]), np.median(y[rows])
                spread = np.median(np.hypot(x[rows] - u, y[rows] - v)) / np.sqrt(2 * np.log(2))
                spots.append((u, v, spread, block[rows[0]], len(rows)))
    return np.array(spots).reshape(-1, 5)


def _tracks(spots: np.ndarray) -> list[np.ndarray]:
    """Group the spots that lie within a cell of each other."""
    if not len(spots):
        return []
    a, b = KDTree(spots[:, :2]).query_pairs(0.75 * _CELL_NM, output_type="ndarray").T
    n_tracks, track = connected_components(
        coo_array((np.ones(len(a)), (a, b)), shape=(len(spots),) * 2), directed=False
    )
    return [spots[track == k] for k in range(n_tracks)]


@compiled()
def _row_codes(x: np.ndarray, y: np.ndarray, frame: np.ndarray) -> np.ndarray:
    codes = np.empty(len(x), np.uint64)
    u, v, t = x.view(np.uint64), y.view(np.uint64), frame.view(np.uint64)
    for i in range(len(x)):
        codes[i] = scramble(scramble(scramble(u[i]) + v[i]) + t[i])
    return codes


@compiled()
def _crowded_rows(
    x: np.ndarray, y: np.ndarray, frame: np.ndarray, starts: np.ndarray, least: float
) -> np.ndarray:
    """The rows whose cell holds `least` or more in their block, and a few that share a counter."""
    size = 1 << int(np.log2(min(8 * len(x) / least, len(x)) + 1024) + 1)
    counts, slots = np.zeros(size, np.uint32), np.empty(len(x), np.uint32)
    for i in range(len(x)):
        block = 0
        for start in starts:
            block += frame[i] >= start
        slots[i] = tile_code(x[i], y[i], 1 / _CELL_NM, np.uint64(block)) & np.uint64(size - 1)
    for slot in slots:
        counts[slot] += 1
    crowded = np.empty(len(x), np.bool_)
    for i in range(len(x)):
        crowded[i] = counts[slots[i]] >= least
    return np.flatnonzero(crowded)


@compiled()
def _mark(x: np.ndarray, y: np.ndarray, x0: float, y0: float, radius: float, marked: np.ndarray) -> int:
    """Mark the rows in a disc, and count those that were not marked before."""
    count = 0
    for i in range(len(x)):
        inside = (x[i] - x0) ** 2 + (y[i] - y0) ** 2 <= radius**2
        count += inside and not marked[i]
        marked[i] |= inside
    return count
