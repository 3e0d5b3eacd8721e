"""The widths of several tables of one acquisition, in the same bins and resampled by the same places.

Their noise then cancels in the differences.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smlm_resolution.pairs.bootstrap import Replicates
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.counting import PairCounts, count_pairs
from smlm_resolution.pairs.normalise import Correlation
from smlm_resolution.pairs.tiles import random_tiles, resampling_side, sampling_side
from smlm_resolution.resolution.parts import LATERAL, EstimateParts
from smlm_resolution.resolution.terms.repeats import Repeats, measure_repeats
from smlm_resolution.resolution.widths import Widths
from smlm_resolution.table.localizations import Localizations

_MOST_ROWS, _SAMPLED_TILES = 1_000_000, 100
# The first table's bins suit another that is up to this many times as wide.
_WIDEST = 1.8


def paired_repeats(
    tables: Sequence[Localizations], parts: Sequence[EstimateParts], seed: int
) -> list[Repeats | None]:
    """The repeats of still `tables` that lie alike, on the first's grid. None for one that its bins do not
    suit."""
    first, measured = parts[0], parts[0].stage.measured
    if (share := _MOST_ROWS / max(map(len, tables))) < 1:
        side_nm = sampling_side(tables[0], _SAMPLED_TILES / share)[0]
        tables = [random_tiles(locs, side_nm, share, seed) for locs in tables]
    counted, bins = measured.correlation.counts, first.widths
    tile_nm = resampling_side(tables[0], counted.r_edges_nm[-1])
    counts = [
        count_pairs(locs, counted.r_edges_nm, counted.lag_edges_frames, tile_nm=tile_nm) for locs in tables
    ]
    tiles = np.unique(np.vstack([one.tile_index for one in counts]) @ [1, 1j])
    found: list[Repeats | None] = []
    for locs, own, one in zip(tables, parts, counts, strict=True):
        found.append(None)
        starts_alike = own.repeats.measured_frames[0] == first.repeats.measured_frames[0]
        if not (len(locs) and starts_alike and own.own_sigma_nm < _WIDEST * first.own_sigma_nm):
            continue
        correlation = Correlation(
            _on_tiles(one, tiles), Timeline.of(locs.frame), measured.correlation.ring_share
        )
        widths = Widths.of(Replicates.of_tiles(correlation, seed), bins.rule, bins.ranges, bins.reference)
        # What the sample itself adds within these lags is the same in every table.
        known = first.known_nm2 - first.shared.in_corrected_table(LATERAL)
        known += np.interp(first.grid.lags, own.grid.lags, own.shared.in_corrected_table(LATERAL))
        if np.isfinite(widths.sigma_nm[0]).all():
            repeats = measure_repeats(widths, first.grid, known, pooled_like=(bins, first.repeats))
            found[-1] = repeats if np.isfinite(repeats.errors_nm2).all() else None
    return found


def _on_tiles(counts: PairCounts, tiles: np.ndarray) -> PairCounts:
    """With every one of `tiles`, in their order, so that one seed draws the same places from each table."""
    per_tile = np.zeros((len(tiles), *counts.per_tile.shape[1:]), np.int64)
    per_tile[np.searchsorted(tiles, counts.tile_index @ [1, 1j])] = counts.per_tile
    return replace(counts, per_tile=per_tile)
