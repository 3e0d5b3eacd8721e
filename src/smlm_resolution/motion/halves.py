"""Two halves of the field, for two-fold cross-validation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.threads import available_threads, thread_map
from smlm_resolution.pairs.tiles import tile_codes, tile_side
from smlm_resolution.table.localizations import Localizations

_Result = TypeVar("_Result")
_TILES = 64
# Tiles are many precisions wide, so that few pairs cross them; less only where there would be too few.
_TILE_SIGMAS = (40, 16, 6)
_MIN_TILES = 4


class Split(Protocol):
    """Any cut of the field into two halves."""

    def of(self, nm: np.ndarray) -> np.ndarray:
        """The half of each place [row, axis]: 0 or 1."""


@dataclass(frozen=True, eq=False)
class Halves:
    """Tiles of `side_nm`, by their rising `codes`, each with its `half`."""

    side_nm: float
    codes: np.ndarray
    half: np.ndarray

    @classmethod
    def dealt(cls, nm: np.ndarray, precision_nm: float, seed: int) -> "Halves":
        """Deal the tiles of the places `nm` in turn from the fullest down, so that the halves are alike."""
        places = Localizations(nm[:, 0], nm[:, 1], np.zeros(len(nm)))
        for sigmas in _TILE_SIGMAS:
            side_nm = tile_side(places, _TILES, sigmas * precision_nm)
            codes, size = np.unique(tile_codes(places.x, places.y, side_nm), return_counts=True)
            if size.sum() ** 2 >= _MIN_TILES * (size**2).sum():
                break
        if len(codes) < 2:
            raise InputError("All localizations lie in one spot. Drift needs a wider field or region.")
        rank = np.argsort(np.lexsort((np.random.default_rng(seed).random(len(size)), -size)))
        return cls(side_nm, codes, ((rank + 1) // 2 % 2).astype(np.int8))

    def of(self, nm: np.ndarray) -> np.ndarray:
        """The half of each place [row, axis]. A tile that was not dealt follows one that was."""
        found = np.searchsorted(self.codes[:-1], tile_codes(nm[:, 0], nm[:, 1], self.side_nm))
        return self.half[found]


def both_halves(work: Callable[[int], _Result]) -> list[_Result]:
    """`work` for each half, side by side."""
    return thread_map(work, (0, 1), min(available_threads(), 2))
