"""Finding hot pixels: spots on the camera that fire in single, scattered frames throughout the movie.

They follow no drift and return at every lag, so a few of them can outweigh thousands of molecules. A molecule
is mostly seen in several frames in a row. So a place is a hot pixel if, for this sample, far too many of its
blinks last one frame, and if these are spread over the whole movie.
"""

import numpy as np
from scipy.special import bdtrc, chdtrc

from smlm_resolution._support.compiling import compiled, fixed
from smlm_resolution.pairs.tiles import tile_code
from smlm_resolution.sample.fiducials import Fiducial, rows_near
from smlm_resolution.sample.result import Diagnosis
from smlm_resolution.sample.rounding import rounding_nm
from smlm_resolution.table.localizations import Localizations

# Two localizations this close in place and time are one blink.
_BLINK_NM = 60.0
_BLINK_FRAMES = 2.5
# Candidates are cells of this size with this many one-frame blinks. A spot on a corner is cut into four.
_CELL_NM = 40.0
_MIN_SINGLES_IN_CELL = 5
_MAX_CANDIDATES = 1000
_MIN_SINGLES = 15
# The chance of so many one-frame blinks at one place. Real sites differ in their blinking, but none of those
# in the published tables comes below this while it is also spread evenly over the movie.
MAX_CHANCE = 1e-7
# A spot's blinks are counted in this many equal periods, and must pass a χ² test for an even rate.
_PERIODS = 5
MIN_EVEN_RATE_CHANCE = 1e-3
# A spot that is on in more of the frames can be followed as a bead, and is left to the search for those.
_MAX_SHARE_ON = 0.12
_MAX_SPREAD_NM = 25.0
_REACH_SPREADS = 4.0
_RECENT_CELLS = 1 << 16
_SINGLE, _FIRST, _LATER = 0, 1, 2


def find_hot_pixels(locs: Localizations) -> tuple[tuple[Fiducial, ...], np.ndarray]:
    """The hot pixels, and which rows are theirs."""
    in_spot = np.zeros(len(locs), bool)
    if len(locs) < _MIN_SINGLES or not locs.has_frames:
        return (), in_spot
    x, y = camera_positions(locs)
    kind = _blink_kinds(x, y, locs.frame)
    n_singles = np.count_nonzero(kind == _SINGLE)
    single_share = (n_singles + 1) / (n_singles + np.count_nonzero(kind == _FIRST) + 2)
    seeds = _candidates(x, y, kind, single_share)
    # Coarse rounding cuts the blinks on a pixel's edge into single frames.
    if not len(seeds) or (rounding_nm(locs) or 0) > _BLINK_NM / 2:
        return (), in_spot
    places = np.column_stack((x[seeds], y[seeds]))
    reach_nm = _CELL_NM + _REACH_SPREADS * _MAX_SPREAD_NM
    near = rows_near(x, y, [(place - reach_nm, place + reach_nm) for place in places])
    near = near[np.argsort(x[near])]
    near_x, found = x[near], []
    periods = _period_edges(locs.frame)
    for seed, place in zip(seeds, places, strict=True):
        rows = near[slice(*np.searchsorted(near_x, place[0] + np.array([-reach_nm, reach_nm])))]
        rows = rows[(np.abs(y[rows] - place[1]) < reach_nm) & ~in_spot[rows]]
        if in_spot[seed] or np.count_nonzero(kind[rows] == _SINGLE) < _MIN_SINGLES:
            continue
        distance, spread_nm = _distances(np.column_stack((x[rows], y[rows])), kind[rows] == _SINGLE, place)
        core = rows[distance < 2.5 * spread_nm]
        times = locs.frame[core[kind[core] == _SINGLE]]
        n_blinks = np.count_nonzero(kind[core] != _LATER)
        if (
            _MIN_SINGLES <= len(times) < _MAX_SHARE_ON * np.ptp(periods)
            and spread_nm < _MAX_SPREAD_NM
            and bdtrc(len(times) - 1, n_blinks, single_share) < MAX_CHANCE
            and _even_rate_chance(times, periods) > MIN_EVEN_RATE_CHANCE
        ):
            own = rows[distance < _REACH_SPREADS * spread_nm]
            in_spot[own] = True
            u, v = float(locs.x[own].mean()), float(locs.y[own].mean())
            radius_nm = max(float(np.hypot(locs.x[own] - u, locs.y[own] - v).max()), _BLINK_NM)
            found.append(Fiducial(u, v, radius_nm, len(own)))
    return tuple(found), in_spot


def hot_pixels_warning(found: tuple[Fiducial, ...], left_out: bool) -> Diagnosis:
    """Spots that are fixed to the camera."""
    spots = "1 spot fires" if len(found) == 1 else f"{len(found)} spots fire"
    advice = (
        "They were left out. If they are part of your sample, keep the beads, which keeps these too."
        if left_out
        else "They were kept, and can make the image look sharper than it is."
    )
    return Diagnosis(
        "hot-pixels",
        f"{spots} in single frames throughout the movie, as hot pixels of the camera do, with "
        f"{sum(spot.n_localizations for spot in found):,} localizations. {advice}",
        "keep_fiducials" if left_out else None,
    )


def camera_positions(locs: Localizations) -> tuple[np.ndarray, np.ndarray]:
    """x and y with any drift put back that the table's history says was taken out."""
    x, y = locs.x, locs.y
    for step in locs.history:
        if step.action == "undrift" and isinstance(drift := step.parameters.get("trajectory"), dict):
            nm = np.array(drift["nm"], float)
            x, y = (v + np.interp(locs.frame, drift["frames"], nm[:, k]) for k, v in enumerate((x, y)))
    return x, y


def _blink_kinds(x: np.ndarray, y: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """For each row: whether it is a blink of its own, the first of a longer one, or a later one."""
    order = slice(None) if (frame[1:] >= frame[:-1]).all() else np.argsort(frame, kind="stable")
    in_order, kind = np.zeros((2, len(x)), np.uint8)
    _mark_blinks(*(fixed(v[order]) for v in (x, y, frame)), np.full(_RECENT_CELLS, -1), in_order)
    kind[order] = in_order
    return kind


def _candidates(x: np.ndarray, y: np.ndarray, kind: np.ndarray, single_share: float) -> np.ndarray:
    """A row in each of the cells whose share of one-frame blinks is least likely."""
    # Cells share the counters of a hash table. That adds a few false candidates, which the full test drops.
    counts, latest = np.zeros((len(x), 2), np.uint16), np.zeros(len(x), np.uint32)
    _count_blinks(fixed(x), fixed(y), kind, counts, latest)
    cells = np.flatnonzero(counts[:, 0] >= _MIN_SINGLES_IN_CELL)
    singles, longer = counts[cells].astype(np.int64).T
    chance = bdtrc(singles - 1, singles + longer, single_share)
    unlikely = np.argsort(chance)[: min(np.count_nonzero(chance < MAX_CHANCE**0.25), _MAX_CANDIDATES)]
    return latest[cells[unlikely]].astype(np.intp)


def _distances(points: np.ndarray, single: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, float]:
    """From the densest place of the one-frame blinks near `centre`; and their spread along one axis."""
    spread_nm = _CELL_NM / 3
    for _ in range(5):
        distance = np.hypot(*(points - centre).T)
        if (inside := single & (distance < 3 * spread_nm)).any():
            centre = np.median(points[inside], axis=0)
            # The median distance of a round Gaussian is 1.177 standard deviations.
            spread_nm = max(float(np.median(np.hypot(*(points[inside] - centre).T))) / 1.177, 1.0)
    return np.hypot(*(points - centre).T), spread_nm


def _period_edges(frame: np.ndarray) -> np.ndarray:
    """Periods with equally many frames that hold localizations, so that pauses do not count."""
    return np.quantile(np.unique(frame[:: 1 + len(frame) // 1_000_000]), np.linspace(0, 1, _PERIODS + 1))


def _even_rate_chance(times: np.ndarray, periods: np.ndarray) -> float:
    counts = np.bincount(np.searchsorted(periods[1:-1], times), minlength=_PERIODS)
    return float(chdtrc(_PERIODS - 1, ((counts - counts.mean()) ** 2).sum() / counts.mean()))


@compiled()
def _mark_blinks(
    x: np.ndarray, y: np.ndarray, frame: np.ndarray, recent: np.ndarray, kind: np.ndarray
) -> None:
    """`recent` holds each cell's latest row, on a grid of 256 × 256 that wraps around."""
    per_nm = 1 / (2 * _BLINK_NM)
    for i in range(len(x)):
        column, row = np.int64(np.floor(x[i] * per_nm - 0.5)), np.int64(np.floor(y[i] * per_nm - 0.5))
        for corner in range(4):
            j = recent[((row + (corner >> 1)) & 255) * 256 + ((column + (corner & 1)) & 255)]
            soon = j >= 0 and frame[i] - frame[j] < _BLINK_FRAMES
            if soon and (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 < _BLINK_NM**2:
                kind[i], kind[j] = _LATER, max(kind[j], _FIRST)
        recent[
            (np.int64(np.floor(y[i] * per_nm)) & 255) * 256 + (np.int64(np.floor(x[i] * per_nm)) & 255)
        ] = i


@compiled()
def _count_blinks(
    x: np.ndarray, y: np.ndarray, kind: np.ndarray, counts: np.ndarray, latest: np.ndarray
) -> None:
    for i in range(len(x)):
        if kind[i] != _LATER:
            slot = np.int64(tile_code(x[i], y[i], 1 / _CELL_NM, np.uint64(0)) % np.uint64(len(latest)))
            counts[slot, kind[i]] += counts[slot, kind[i]] < 65_535
            if kind[i] == _SINGLE:
                latest[slot] = i
