"""Finding beads and other spots that do not blink as molecules do."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.sample.result import Diagnosis
from smlm_resolution.sample.spots import Blocks, Spot, find_spots
from smlm_resolution.table.localizations import Localizations

# Within a short block, drift is small and a bead is on in a tenth of the frames or more. Long blocks show
# the still spots that are seen more rarely.
_SHORT_FRAMES, _SHORTEST_FRAMES, _SHORT_SHARE = 250, 50, 0.1
_LONG_FRAMES, _LONG_ROWS = 2000, 16
# No spot that is seen in fewer frames is a bead, unless that is half of the acquisition's.
_FEWEST_FRAMES = 150
# Dyes and imagers that stick stay on for up to 650 frames in real tables. A bead outlasts them, or lasts
# this share of the acquisition, or has as many pairs as all the molecules together.
_STUCK_FRAMES, _LONG_SHARE = 700, 0.2
# It is also seen so many times as often as a usual cell in one block, and as the usual stuck molecule.
_BEYOND_CELLS, _BEYOND_STUCK = 15, 8
# A stretch of this length is a bead's in any sample.
_LONG_LIVED_FRAMES = 3000
# A spot stays on if it is seen in this share of a block's frames.
_STAYS_ON = 0.8
# `_Spot.bursts` is 1 where frames miss a spot at random, and more for any bursts. No molecule does that,
# so such a spot need not be seen so often.
_AT_RANDOM, _RANDOM_FRAMES = 1.35, 400
# A spot that comes in bursts may be a busy binding site. It must be on in this share of its frames, and be
# one of a few that are seen this many times as often as the others.
_BUSY, _FEW, _CLEAR = 1 / 3, 5, 3
# With less than this share of the rows beside them, the busy spots are the sample.
_LEAST_REST = 0.02
# Wider than this, a spot that flickers is a cluster whose molecules are each seen once.
_WIDEST_NM, _WIDEST_FAINT_NM = 40.0, 25.0
# Rows that scatter further than this around their path are a dense structure whose pieces were linked.
_WIDEST_PATH_NM = 100.0
# After a jump of the stage, a bead is back within so many of its usual waits, and within this distance.
_JUMP_WAITS, _JUMP_NM = 6, 2000.0
# This many localizations in one cell and block cannot be single molecules, and would take hours to pair.
_CROWD = 50_000
# A bead's path is the median of each so many localizations, and it owns what lies within so many σ of it.
_PATH_ROWS, _REACH_SIGMAS, _LEAST_REACH_NM = 25, 6, 60.0
_MAP_SIDE, _CHUNK = 1024, 1 << 18


@dataclass(frozen=True)
class Fiducial:
    """A spot that does not blink as molecules do. The circle holds its whole path."""

    x_nm: float
    y_nm: float
    radius_nm: float
    n_localizations: int


class _Rest(NamedTuple):
    """The sample beside its busy spots.

    Over `length` frames it has `n_rows`, `usual` in a cell and short block. A spot that is seen in `unseen`
    frames may have been passed over.
    """

    length: float
    n_rows: int
    usual: int
    unseen: float


@dataclass(frozen=True, eq=False)
class _Path:
    """Where a bead is at some frames, [point, (frame, x, y)], and how far its localizations lie from it."""

    points: np.ndarray
    sigma_nm: float
    n_rows: int

    @classmethod
    def of(cls, locs: Localizations, rows: np.ndarray) -> "_Path":
        seen = np.column_stack((locs.frame[rows], locs.x[rows], locs.y[rows]))
        each = min(_PATH_ROWS, len(seen))
        whole = seen[: len(seen) // each * each].reshape(-1, each, 3)
        points = np.median(np.concatenate((whole, seen[None, -each:])), axis=1)
        distances = cls(points, 0, 0).distances(*seen.T)
        return cls(points, float(np.median(distances) / np.sqrt(2 * np.log(2))), len(rows))

    @property
    def reach_nm(self) -> float:
        return max(_REACH_SIGMAS * self.sigma_nm, _LEAST_REACH_NM)

    @property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        return self.points[:, 1:].min(axis=0) - self.reach_nm, self.points[:, 1:].max(axis=0) + self.reach_nm

    def distances(self, frame: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Before and after its time, a bead counts as staying put: one that fades is still seen at times."""
        t, u, v = self.points.T
        return np.hypot(x - np.interp(frame, t, u), y - np.interp(frame, t, v))


def find_fiducials(locs: Localizations, timeline: Timeline) -> tuple[tuple[Fiducial, ...], np.ndarray]:
    """The spots that stay on, or flicker, for far longer than the molecules do; and which rows are theirs.

    A bead that jumps with the stage is two spots. One that drifts owns the rows near it at each time.
    """
    in_spot = np.zeros(len(locs), bool)
    if len(locs) < _SHORTEST_FRAMES:
        return (), in_spot
    length = Blocks.of(timeline, 1).length
    short = Blocks.of(timeline, np.clip(length / 8, _SHORTEST_FRAMES, _SHORT_FRAMES))
    long = Blocks.of(timeline, max(_LONG_FRAMES, length / 20))
    fewest = min(_FEWEST_FRAMES, max(length / 2, _SHORTEST_FRAMES))
    found, usual = [], 0
    for blocks, least in ((short, max(_SHORT_SHARE * short.frames, 10)), (long, _LONG_ROWS)):
        spots, cell_rows, unseen = find_spots(locs, blocks, least, fewest, in_spot)
        n_rest = max(cell_rows.sum() - sum(len(spot.rows) for spot in spots if spot.duty >= _BUSY), 1)
        usual = usual or int(np.searchsorted(np.cumsum(cell_rows), n_rest / 2))
        beads = [spot for spot in spots if spot.usual_rows >= _CROWD]
        if short.count > 1:
            emitters = [spot for spot in spots if spot.single and spot.usual_rows < _CROWD]
            beads += _beads(locs, emitters, _Rest(length, n_rest, usual, unseen))
        paths = [_Path.of(locs, bead.rows) for bead in beads]
        found += _claim(locs, [path for path in paths if path.sigma_nm < _WIDEST_PATH_NM], in_spot)
    return tuple(found), in_spot


def fiducials_warning(found: tuple[Fiducial, ...], left_out: bool) -> Diagnosis:
    """Spots that do not blink."""
    spots = "1 spot is" if len(found) == 1 else f"{len(found)} spots are"
    advice = (
        "They were left out. If they are part of your sample, keep the beads."
        if left_out
        else "They were kept, and can outweigh the sample. Draw the region around them, or let the auto "
        "preset leave them out."
    )
    rows = sum(spot.n_localizations for spot in found)
    return Diagnosis(
        "fiducials",
        f"{spots} on in most frames, or for far longer than a molecule, as beads are, with {rows:,} "
        f"localizations. {advice}",
        "keep_fiducials" if left_out else None,
    )


def _is_random(spot: Spot) -> bool:
    return spot.bursts < _AT_RANDOM and spot.usual_share < _STAYS_ON


def _beads(locs: Localizations, spots: list[Spot], rest: _Rest) -> list[Spot]:
    """The spots that stand out from the rest: by staying on, by flickering at random, or by being busy."""
    length, n_rest, usual, unseen = rest
    spots = [spot for spot in spots if not spot.alone or spot.on > length / 2]
    # Cells that share a counter make 2 of a lone localization.
    others_blink = usual > 2 and n_rest > _LEAST_REST * len(locs)
    weighty = min(_LONG_SHARE * length, np.sqrt(n_rest * usual))
    most = min(_LONG_LIVED_FRAMES, length / 2)
    needed = min(max(_FEWEST_FRAMES, min(_STUCK_FRAMES, weighty), _BEYOND_CELLS * usual), most)

    stuck = [spot.stretch for spot in spots if _FEWEST_FRAMES <= spot.stretch < _STUCK_FRAMES]
    lasting = max(needed, _BEYOND_STUCK * np.median(stuck)) if len(stuck) > _FEW else needed
    beads = {spot for spot in spots if spot.stretch >= min(lasting if others_blink else most, most)}

    random = [s for s in spots if _is_random(s) and s.on >= min(weighty, _RANDOM_FRAMES, most)]
    random = [spot for spot in random if _is_one_emitter(locs, spot)]
    # Where the sample's own sites blink hardly longer than a frame, some of them look random too.
    alike = sum(_AT_RANDOM <= spot.bursts < 2 * _AT_RANDOM for spot in spots)
    if alike <= max(_FEW, len(random) / 2) and (others_blink or len(random) <= _FEW):
        beads.update(random)

    others = [spot for spot in spots if spot not in beads]
    busy = {spot for spot in others if spot.duty >= _BUSY and spot.on >= needed}
    lesser = max([unseen, *(spot.on for spot in others if spot not in busy)])
    busy = {spot for spot in busy if spot.on >= lesser}
    if others_blink and len(busy) <= _FEW:
        beads.update(spot for spot in busy if spot.on >= _CLEAR * lesser)
    return _with_jumps(locs, [s for s in spots if s in beads], [s for s in others if s not in beads])


def _is_one_emitter(locs: Localizations, spot: Spot) -> bool:
    sigma_nm = _Path.of(locs, spot.rows).sigma_nm
    return sigma_nm < _WIDEST_NM if spot.duty >= _BUSY else sigma_nm < _WIDEST_FAINT_NM and not locs.merged


def _with_jumps(locs: Localizations, beads: list[Spot], others: list[Spot]) -> list[Spot]:
    """The beads, and the busy spots that end just as one begins nearby, or begin as one ends."""
    others = [s for s in others if _is_random(s) or s.stretch > s.on / 2 or s.on >= _STUCK_FRAMES]
    if not (others := [spot for spot in others if spot.duty >= _BUSY]):
        return beads
    ends = np.array([spot.rows[[0, -1]] for spot in others])
    slack, free = _JUMP_WAITS / np.array([spot.duty for spot in others]), np.ones(len(others), bool)
    for bead in beads:
        for own, theirs in ((bead.rows[0], ends[:, 1]), (bead.rows[-1], ends[:, 0])):
            near = np.hypot(locs.x[theirs] - locs.x[own], locs.y[theirs] - locs.y[own]) < _JUMP_NM
            joined = np.flatnonzero(free & near & (np.abs(locs.frame[theirs] - locs.frame[own]) <= slack))
            free[joined] = False
            beads += [others[k] for k in joined]
    return beads


def _claim(locs: Localizations, paths: list[_Path], in_spot: np.ndarray) -> list[Fiducial]:
    """Mark each bead's rows. The later part of a bead that was marked already is no new one."""
    if not paths:
        return []
    near = rows_near(locs.x, locs.y, [path.box for path in paths])
    near = near[np.argsort(locs.x[near])]
    x, found = locs.x[near], []
    for path in sorted(paths, key=lambda path: -path.n_rows):
        low, high = path.box
        rows = near[slice(*np.searchsorted(x, (low[0], high[0])))]
        rows = rows[(locs.y[rows] >= low[1]) & (locs.y[rows] <= high[1]) & ~in_spot[rows]]
        rows = rows[path.distances(locs.frame[rows], locs.x[rows], locs.y[rows]) <= path.reach_nm]
        if len(rows) > 0.2 * path.n_rows:
            in_spot[rows] = True
            u, v = (low + high) / 2
            radius = np.hypot(path.points[:, 1] - u, path.points[:, 2] - v).max() + path.reach_nm
            found.append(Fiducial(float(u), float(v), float(radius), len(rows)))
    return found


def rows_near(x: np.ndarray, y: np.ndarray, boxes: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The rows in any of the boxes, and a few more, in one pass over a coarse map."""
    corners = np.array(boxes)
    pitch = np.ptp(corners.reshape(-1, 2), axis=0).max() / (_MAP_SIDE - 3)
    origin = corners[:, 0].min(axis=0) - pitch

    def index(values: np.ndarray, axis: int) -> np.ndarray:
        return np.clip((values - origin[axis]) / pitch, 0, _MAP_SIDE - 1).astype(np.intp)

    covered = np.zeros((_MAP_SIDE, _MAP_SIDE), bool)
    for box in corners:
        (left, right), (top, bottom) = index(box[:, 0], 0), index(box[:, 1], 1)
        covered[left : right + 1, top : bottom + 1] = True
    chunks = (slice(start, start + _CHUNK) for start in range(0, len(x), _CHUNK))
    return np.flatnonzero(np.concatenate([covered[index(x[c], 0), index(y[c], 1)] for c in chunks]))
