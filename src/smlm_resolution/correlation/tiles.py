"""Choosing spatial tiles, and random samples of them."""

import math

import numpy as np
from numba import njit

from smlm_resolution.localizations import Localizations

_SAMPLE = 5000


def tile_side(locs: Localizations, wanted: int, least_nm: float) -> float:
    """The largest side, down to `least_nm`, at which about `wanted` or more tiles hold localizations."""
    step = max(1, len(locs) // max(_SAMPLE, 8 * wanted))
    x, y = locs.x[::step], locs.y[::step]
    spans = [np.ptp(np.quantile(v, [0.01, 0.99])) for v in (x, y)]
    side = max(max(spans) / math.sqrt(wanted), least_nm)
    while side > least_nm:
        occupied = len(np.unique(_tile_codes(x, y, 1 / side, np.uint64(0))))
        if occupied >= wanted:
            break
        side *= min(math.sqrt(occupied / wanted), 0.9)
    return max(side, least_nm)


def random_tiles(locs: Localizations, side_nm: float, share: float, seed: int) -> Localizations:
    """The localizations in a random `share` of the tiles. A larger share holds a smaller one's tiles."""
    if share >= 1:
        return locs
    return locs.take(_tile_codes(locs.x, locs.y, 1 / side_nm, np.uint64(seed)) < np.uint64(share * 2.0**64))


@njit(inline="always")
def scramble(value: np.uint64) -> np.uint64:
    """A 64-bit mixing step (the finaliser of splitmix64)."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@njit(inline="always")
def tile_code(x: float, y: float, per_nm: float, seed: np.uint64) -> np.uint64:
    """A random-looking number that all points of one tile share."""
    column, row = np.uint64(np.int64(np.floor(x * per_nm))), np.uint64(np.int64(np.floor(y * per_nm)))
    return scramble((column << np.uint64(32)) + row + (seed + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15))


@njit(nogil=True, cache=True)
def _tile_codes(x: np.ndarray, y: np.ndarray, per_nm: float, seed: np.uint64) -> np.ndarray:
    codes = np.empty(len(x), np.uint64)
    for i in range(len(x)):
        codes[i] = tile_code(x[i], y[i], per_nm, seed)
    return codes
