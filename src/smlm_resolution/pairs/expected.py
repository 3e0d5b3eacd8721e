"""Each tile's part in the pairs that random points would give, for the bootstrap.

The expected count is E[lag, r] ∝ P[lag] / |W|, where P is the number of pairs at that lag at any distance and
|W| is the region's area. When tile t is drawn w_t times,

    E* / E = (Σ w_t p_t)² / Σ w_t a_t,

where p_t[lag] is the tile's share of the ends of those pairs and a_t is its share of the area. A replicate
that draws full tiles more often then expects more pairs too, as the data themselves do.

The counter gives a pair to the tile of its lower point, and that is not modelled. So at distances near a
tile's side, the error of g stays too large where there are hundreds of independent points a µm².
"""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from smlm_resolution.pairs.counting import PairCounts
from smlm_resolution.table.localizations import Localizations

# The number of partners that a localization has at a lag changes slowly with its time.
_TIME_SLOTS = 64
# The tiles' sizes are exact. Only their distributions in time come from this many rows.
_MOST_ROWS = 300_000


@dataclass(frozen=True, eq=False)
class TileShares:
    """p [tile, lag bin] and a [tile], each of which sums to 1 over the tiles."""

    pair_ends: np.ndarray
    area: np.ndarray

    @classmethod
    def of(cls, counts: PairCounts, locs: Localizations, region: BaseGeometry) -> "TileShares":
        """For the `counts` of `locs`, which must have tiles."""
        assert counts.tile_nm is not None
        step = 1 + len(locs) // _MOST_ROWS
        x, y, frame = locs.x[::step], locs.y[::step], locs.frame[::step]
        slot_edges = np.unique(
            np.quantile(frame[:: 1 + len(frame) // 20_000], np.linspace(0, 1, _TIME_SLOTS))
        )
        slot_edges = np.append(slot_edges[:-1], slot_edges[-1] + np.array([0, 1])) - 0.5
        slot = np.searchsorted(slot_edges[1:-1], frame)
        n_tiles, n_slots = len(counts.tile_index), len(slot_edges) - 1
        rows = np.bincount(tile_of(counts, x, y) * n_slots + slot, minlength=n_tiles * n_slots)
        rows = rows.reshape(n_tiles, n_slots).astype(float)
        partners = _partners(slot_edges, rows.sum(axis=0), counts.lag_edges_frames)
        # A tile that has none of the sampled rows takes the times of the whole.
        rows += 1e-9 * rows.sum(axis=0)
        ends = (rows @ partners + 1e-9) * (counts.tile_localizations / rows.sum(axis=1))[:, None]
        area = _areas(counts.tile_index * counts.tile_nm, counts.tile_nm, region)
        return cls(ends / ends.sum(axis=0), area / area.sum())

    def expected_factor(self, draws: np.ndarray) -> np.ndarray:
        """E* / E [replicate, lag bin], for `draws` [replicate, tile]."""
        return (draws @ self.pair_ends) ** 2 / np.maximum(draws @ self.area, 1e-12)[:, None]


def tile_of(counts: PairCounts, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each point's tile. The counter rounds positions, so one on an edge may be given a neighbour."""
    corner = counts.tile_index.min(axis=0)
    width = np.ptp(counts.tile_index[:, 0]) + 1
    column, row = (
        np.floor(v / counts.tile_nm).astype(np.int64) - c for v, c in zip((x, y), corner, strict=True)
    )
    codes = (counts.tile_index - corner) @ [1, width]
    order = np.argsort(codes)
    return order[np.searchsorted(codes[order][:-1], row * width + column)]


def _partners(slot_edges: np.ndarray, rows: np.ndarray, lag_edges: np.ndarray) -> np.ndarray:
    """[slot, lag bin]: the rows at that lag before or after the slot's middle."""
    middle, reach = (slot_edges[1:] + slot_edges[:-1])[:, None] / 2, lag_edges - 0.5
    before, after = (
        np.interp(middle + s * reach, slot_edges, np.append(0, np.cumsum(rows))) for s in (-1, 1)
    )
    return np.diff(after - before, axis=1)


def _areas(corners: np.ndarray, side_nm: float, region: BaseGeometry) -> np.ndarray:
    # A copy, because a prepared geometry may not be shared between threads.
    region = shapely.from_wkb(shapely.to_wkb(region))
    shapely.prepare(region)
    boxes = shapely.box(*corners.T, *(corners + side_nm).T)
    areas = np.full(len(boxes), side_nm**2)
    for k in np.flatnonzero(~shapely.contains(region, boxes)):
        areas[k] = shapely.clip_by_rect(region, *corners[k], *(corners[k] + side_nm)).area
    return areas + 1e-9 * side_nm**2
