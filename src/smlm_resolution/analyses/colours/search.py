"""Finding the structure that two channels share, from a rough shift down to the reach that measures best."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.progress import Progress, part
from smlm_resolution.analyses.colours import images
from smlm_resolution.analyses.colours.maps import MOST_MISSED, Bounds, ChannelMap, Coverage, basis
from smlm_resolution.analyses.colours.models import Fit, chosen, fitted, places_of
from smlm_resolution.analyses.colours.overlap import MARGIN, Links, Points, near_pairs, nearness
from smlm_resolution.pairs.tiles import thinned, tile_numbers, tile_side
from smlm_resolution.table import regions
from smlm_resolution.table.localizations import Localizations

# More rows than this would only lessen an error that is already far below a nanometre.
_MOST_ROWS = 300_000
_REACHES_NM = tuple(1280 / 2**k for k in range(9))
# What two channels have in common only at a wider reach, such as a cell's outline, registers nothing.
_WIDEST_NM = 320.0
# The rough shift is not known well enough to find a peak that shows only at a narrower reach.
_NARROWEST_START_NM = 20.0
_DEPTH_REACHES_NM = (640.0, 320.0, 160.0, 80.0, 40.0, 20.0)
_DEPTH_CELL_NM = 15.0
_TILES, _TILE_REACHES = 256, 3.0
# A peak is followed to the next reach, or believed, if it is so many standard errors high, or else so many
# times as high as any other. The search tries some 10⁵ shifts, of which the best has about 4.5 standard
# errors by chance. A few beads cannot give many standard errors, but nothing comes near their peak.
_FOLLOWED, _BELIEVED = (4.0, 1.3), (6.0, 1.9)
_LEAST_PLACES = 2.5
# A map that bends can raise a chance peak by this factor over the others, which have only a shift.
_BENT = 1.25
# A narrower reach must lower the variance to this share. The map's error must stay below this share of the
# reach, or the peak is one of many that noise makes, and looks more certain than it is.
_BETTER, _STEADY = 0.65, 0.14
# No narrower reach is tried once the mean displacement is known so well.
_ENOUGH_NM = 0.2
# With so many cells the field's edge is itself a structure, which both channels have at no displacement.
_FILLED_CELLS = 1000
_RELINKS = 4
# A map that pairs over this share of the cells that were left, as with a few beads, had no choice of spots.
_MOSTLY = 0.5
# A quadratic map is carried to the next reach, and any that bends is extrapolated, only if it gains so many
# standard errors.
_SURE_GAIN = 2.5


@dataclass(frozen=True, eq=False)
class Match:
    """The maps of each kind at one reach, and the one that was chosen.

    Attributes
    ----------
    tile_nm
        The middle [tile, 2] of each tile's moving cells, in the moving channel's own place.
    prominence
        The peak over the highest that any other shift gives, where its standard errors leave a doubt.
    """

    bounds_nm: Bounds
    reach_nm: float
    fits: list[Fit]
    best: Fit
    tile_nm: np.ndarray
    prominence: float = 0.0

    @property
    def map(self) -> ChannelMap:
        return ChannelMap.of(self.bounds_nm, self.best.terms)

    @property
    def bends(self) -> bool:
        """Whether the map varies across the field."""
        return len(self.best.terms) > 1

    @property
    def coverage(self) -> Coverage | None:
        """Where the channels share structure."""
        if not (peaks := np.maximum(self.best.peaks, 0)).any():
            return None
        # All clear peaks weigh the same, and the many low ones of chance weigh little.
        weights = np.minimum(peaks / (0.5 * np.average(peaks, weights=peaks)), 1) ** 2
        return Coverage.of(self.tile_nm, weights, self.reach_nm)

    @property
    def onward(self) -> np.ndarray:
        """The terms to go on from. A quadratic map that is mere noise would lead the simpler ones astray."""
        doubtful = self.best.model == "quadratic" and chosen(self.fits[-2:], _SURE_GAIN) is not self.best
        return self.fits[-2].terms if doubtful else self.best.terms

    def stands_out(self, least: tuple[float, float]) -> bool:
        """Whether the peak has these standard errors or this prominence."""
        return self.best.places >= least[0] ** 2 or self.prominence >= least[1]


def find_match(
    fixed: Localizations, moving: Localizations, region: BaseGeometry, progress: Progress
) -> Match | None:
    """The lateral displacement of `moving` from `fixed`, which fills `region`; None if they share nothing."""
    if min(len(fixed), len(moving)) < 3:
        return None
    a, b = (_points(locs, 2) for locs in (fixed, moving))
    bounds = regions.field_bounds(*b.nm.T)
    tried: dict[tuple[bytes, float], Match | None] = {}

    def at_reach(terms: np.ndarray, reach_nm: float) -> Match | None:
        if (key := (terms.tobytes(), reach_nm)) not in tried:
            tried[key] = _lateral(a, b, bounds, region, terms, reach_nm)
        return tried[key]

    for attempt, (shift, widest_nm) in enumerate(_starts(a.nm, b.nm)):
        report = part(progress, 1 - 0.5**attempt, 1 - 0.5 ** (attempt + 1))
        if match := _narrowed(at_reach, shift[None], widest_nm, report):
            return match
    return None


def _narrowed(
    at_reach: Callable[[np.ndarray, float], Match | None],
    terms: np.ndarray,
    widest_nm: float,
    progress: Progress,
) -> Match | None:
    """Follow a peak from reach to reach, and keep the one that measures it best."""
    best, misses = None, 0
    for k, reach_nm in enumerate(reach for reach in _REACHES_NM if reach <= widest_nm):
        progress(k / len(_REACHES_NM), "Matching the channels")
        match = at_reach(terms, reach_nm)
        if match is None or not match.stands_out(_FOLLOWED):
            misses += 2
        elif (best or (reach_nm <= _WIDEST_NM and match.stands_out(_BELIEVED))) and _better(match, best):
            terms, best, misses = match.onward, match, 0
        else:
            terms, misses = match.onward, misses + 1
        if best is not None and (misses > 1 or best.best.shift_variance < _ENOUGH_NM**2):
            break
        if best is None and misses > 1 and reach_nm <= _NARROWEST_START_NM:
            break
    return best


def find_depth(fixed: Localizations, moving: Localizations, lateral: Match) -> Match | None:
    """The displacement in z, from the pairs that meet laterally; None if their z have nothing in common."""
    reach_nm, bounds = lateral.reach_nm, lateral.bounds_nm
    tables = [locs.take([] if locs.z is None else np.isfinite(locs.z)) for locs in (fixed, moving)]
    if min(map(len, tables)) < 3:
        return None
    a, b = (_points(own, 3).cells(reach_nm, k / 2, _DEPTH_CELL_NM) for k, own in enumerate(tables))
    placed = b.nm[:, :2] - lateral.map.at(*b.nm[:, :2].T)
    i, j = near_pairs(a.nm[:, :2], placed, reach_nm)
    near = nearness(placed[j] - a.nm[i, :2], reach_nm)
    if not near.any():
        return None
    i, j, weight = (values[near > 0] for values in (i, j, a.weight[i] * b.weight[j] * near))
    dz = b.nm[j, 2] - a.nm[i, 2]
    links, tile_nm, _ = _links(a, b, i, j, dz[None], weight, bounds, reach_nm)
    terms, best = np.array([[np.quantile(dz, 0.5, weights=weight, method="inverted_cdf")]]), None
    for depth_nm in _DEPTH_REACHES_NM:
        fits = fitted(replace(links, reach_nm=depth_nm), terms)
        match = Match(bounds, depth_nm, fits, chosen(fits), tile_nm)
        if match.best.places >= min(_FOLLOWED[0] ** 2, lateral.best.places / 2) and _better(match, best):
            terms, best = match.best.terms, match
        elif best is not None:
            break
    return best


def _points(locs: Localizations, axes: int) -> Points:
    locs = thinned(locs, _MOST_ROWS)
    return Points.weighed(np.column_stack([getattr(locs, axis) for axis in "xyz"[:axes]]))


def _better(match: Match, than: Match | None) -> bool:
    variance = match.best.shift_variance
    steady = variance * max(len(match.best.terms), 1) < (_STEADY * match.reach_nm) ** 2
    return than is None or (steady and variance < _BETTER * than.best.shift_variance)


def _starts(a: np.ndarray, b: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """Shifts to start from, each with its widest reach.

    A wide reach takes in a turned or magnified field, and a narrow one is not led astray by an outline.
    """
    fine, coarse = images.rough_shifts(a, b)
    tried: list[tuple[np.ndarray, float]] = []
    for shift, reach_nm in ((fine, 1280.0), (coarse, 1280.0), (fine, 160.0), (np.zeros(2), 320.0)):
        if not any(own == reach_nm and np.hypot(*(shift - other)) < own / 4 for other, own in tried):
            tried.append((shift, reach_nm))
            yield shift, reach_nm


def _lateral(
    a: Points, b: Points, bounds: Bounds, region: BaseGeometry, terms: np.ndarray, reach_nm: float
) -> Match | None:
    """The maps at one reach, starting from `terms`."""
    fixed, moving = a.cells(reach_nm, 0.0), b.cells(reach_nm, 0.5)
    inner = region.buffer(-reach_nm - region.length / 2000 - 50) if len(moving.nm) > _FILLED_CELLS else None
    match = None
    for _ in range(_RELINKS):
        placed = moving.nm - ChannelMap.of(bounds, terms).at(*moving.nm.T)
        (i, j), other = near_pairs(fixed.nm, placed, reach_nm), moving.weight
        if inner is not None and inner.area > region.area / 4:
            other = other * regions.contains(inner, *placed.T)
        i, j = i[other[j] > 0], j[other[j] > 0]
        if not len(i):
            break
        apart = (moving.nm[j] - fixed.nm[i]).T
        links, tile_nm, tile = _links(
            fixed, moving, i, j, apart, fixed.weight[i] * other[j], bounds, reach_nm
        )
        fits = fitted(links, terms, "affine" if reach_nm > _WIDEST_NM else "quadratic")
        beyond_chance = partial(_beyond_chance, fixed, Points(moving.nm, other), tile, bounds, reach_nm)
        match = Match(bounds, reach_nm, fits, chosen(fits, None, beyond_chance), tile_nm)
        if match.bends and (covered := match.coverage) and covered.misses(*moving.nm.T) > MOST_MISSED:
            match = replace(match, best=chosen(fits, _SURE_GAIN, beyond_chance))
        best = match.best
        aligned = moving.nm - match.map.at(*moving.nm.T)
        if best.places >= _LEAST_PLACES and not match.stands_out(_BELIEVED):
            prominence = images.prominence(fixed, Points(aligned, other), best.places, reach_nm)
            match = replace(match, prominence=prominence / (_BENT if match.bends else 1))
        terms = match.onward
        moved = np.hypot(*(moving.nm - ChannelMap.of(bounds, terms).at(*moving.nm.T) - placed).T)
        if np.quantile(moved, 0.9) < MARGIN / 2 * reach_nm or not match.stands_out(_FOLLOWED):
            break
    return match


def _beyond_chance(
    fixed: Points,
    moving: Points,
    tile: np.ndarray,
    bounds: Bounds,
    reach_nm: float,
    fit: Fit,
    new: np.ndarray,
) -> bool:
    """Whether the `new` tiles make a peak by themselves, among the cells that a simpler map left over."""
    places = places_of(fit.peaks[new])
    if places >= _BELIEVED[0] ** 2:
        return True
    in_new = (tile >= 0) & new[tile]
    left = moving.weight * (in_new | (tile < 0))
    if left[in_new].sum() > _MOSTLY * left.sum():
        return True
    aligned = moving.nm - ChannelMap.of(bounds, fit.terms).at(*moving.nm.T)
    return images.prominence(fixed, Points(aligned, left), places, reach_nm) / _BENT >= _FOLLOWED[1]


def _links(
    fixed: Points,
    moving: Points,
    i: np.ndarray,
    j: np.ndarray,
    apart_nm: np.ndarray,
    weight: np.ndarray,
    bounds: Bounds,
    reach_nm: float,
) -> tuple[Links, np.ndarray, np.ndarray]:
    """The pairs by tile, the tiles' middles, and each moving cell's tile, or -1 where it has no partner.

    A cell goes where its partners lie, so that few spots are cut.
    """
    total = np.bincount(j, weight)
    used = np.flatnonzero(total)
    x, y = (np.bincount(j, weight * along[i])[used] / total[used] for along in fixed.nm.T[:2])
    side_nm = tile_side(Localizations(x, y, np.zeros(len(x))), _TILES, _least_side(x, y, reach_nm))
    tile = tile_numbers(x, y, side_nm)
    order = np.argsort(tile, kind="stable")
    number, places = np.zeros(len(total), np.intp), moving.nm[used[order], :2]
    number[used[order]] = np.arange(len(used))
    starts = np.flatnonzero(np.diff(tile[order], prepend=-1))
    pairs = np.argsort(number[j], kind="stable")
    apart_nm, weight = apart_nm.astype(np.float32).take(pairs, axis=1), weight.astype(np.float32)[pairs]
    links = Links(
        np.bincount(number[j]), apart_nm, weight, basis(places[:, 0], places[:, 1], bounds), starts, reach_nm
    )
    of_cell = np.full(len(moving.nm), -1)
    of_cell[used] = tile
    return links, np.add.reduceat(places, starts) / np.bincount(tile)[:, None], of_cell


def _least_side(x: np.ndarray, y: np.ndarray, reach_nm: float) -> float:
    """Tiles stay large beside a spot, even where a few spots cannot fill many."""
    return max(_TILE_REACHES * reach_nm, max(np.ptp(x), np.ptp(y)) / 40)
