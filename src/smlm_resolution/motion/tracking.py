"""A first, rough drift of any size: each block of frames is matched to the map of those before it."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution._support.progress import Progress
from smlm_resolution.motion.bursts import Bursts, join
from smlm_resolution.motion.jumps import with_jumps
from smlm_resolution.motion.matching import Match, match_anywhere, match_nearby, peak_widths
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.trajectory import Trajectory

# Fewer and larger blocks are tried until this share of them match one another.
BLOCK_COUNTS = (40, 14, 5)
_MIN_MATCHED_SHARE = 0.6
_MIN_BURSTS_IN_BLOCK = 12
# A second pass finds what the first had smeared, such as two jumps in one block.
MAX_PASSES = 3
# In widths of the matched peak: a smaller drift is left to the refinement, and a larger step may be a jump.
_MIN_DRIFT_WIDTHS = 1.5
_MIN_JUMP_WIDTHS = 2.0
# These limit the time that tracking takes.
_MAX_MAPPED_BURSTS = 30_000
_MAX_WIDE_SEARCHES = 8

_Chain = dict[int, np.ndarray]
"""Blocks that were matched to one another, each with its position."""


@dataclass(frozen=True, eq=False)
class RoughDrift:
    """A lateral drift, and the times of its jumps."""

    trajectory: Trajectory
    jumps: tuple[float, ...] = ()


def rough_drift(
    rows: Rows,
    start: RoughDrift,
    precision_nm: float,
    gap_frames: float,
    progress: Progress,
    *,
    beads: bool = False,
) -> RoughDrift:
    """Add to `start` what the rows show, and again while the drift within one block may have smeared it."""
    total, jumps = start.trajectory, list(start.jumps)
    for done in range(MAX_PASSES):
        progress(done / MAX_PASSES, "Tracking the drift")
        nm = total.corrected(rows.nm[:, :2], rows.frame)
        bursts = Bursts.of(join(nm, rows.frame, precision_nm, gap_frames), nm, rows.frame)
        if (found := _block_positions(rows, bursts, precision_nm, beads)) is None:
            break
        times, positions, width_nm = found
        if np.ptp(positions, axis=0).max() < _MIN_DRIFT_WIDTHS * width_nm:
            break
        left = Rows(nm, rows.frame, rows.bead)
        drift, new = with_jumps(
            _continued(times, positions, rows.frame[[0, -1]]),
            (),
            times,
            left,
            _MIN_JUMP_WIDTHS * width_nm,
            width_nm,
        )
        total, jumps = total.plus(drift), sorted({*jumps, *new})
        if not new and np.median(np.hypot(*np.diff(positions, axis=0).T)) < width_nm:
            break
    return RoughDrift(total, tuple(jumps))


def _continued(times: np.ndarray, positions: np.ndarray, ends: np.ndarray) -> Trajectory:
    """Straight between the blocks' middles, and on to the `ends` at the median speed of the three nearest
    steps."""
    speeds = np.diff(positions, axis=0) / np.diff(times)[:, None]
    first, last = (np.median(part, axis=0) * (len(speeds) > 2) for part in (speeds[:3], speeds[-3:]))
    outer = positions[[0, -1]] + np.array([first, last]) * (ends - times[[0, -1]])[:, None]
    frames, kept = np.unique(np.append(times, ends), return_index=True)
    return Trajectory(frames, np.vstack((positions, outer))[kept])


def _block_positions(
    rows: Rows, bursts: Bursts, precision_nm: float, beads: bool
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """The middle and the position of each block that could be placed, and the usual width of the peaks."""
    order = np.argsort(bursts.frame)
    frame, nm, found = bursts.frame[order], bursts.nm[order], None
    for count in BLOCK_COUNTS:
        if not beads and len(frame) < _MIN_BURSTS_IN_BLOCK * count:
            continue
        cuts = np.unique(np.searchsorted(frame, [*rows.even_times(count)[:-1], *rows.pauses()[:, 1], np.inf]))
        tracker = _Tracker(np.split(nm, cuts[1:-1]), peak_widths(precision_nm), beads)
        chains = [chain for chain in tracker.chains() if len(chain) > 1]
        if not chains:
            found = None
            continue
        # Chains that match no other are joined without a step.
        placed = dict(chains[0])
        for chain in chains[1:]:
            offset = _continuing(chain, placed)
            placed |= {block: position + offset for block, position in chain.items()}
        blocks, times = sorted(placed), np.add.reduceat(frame, cuts[:-1]) / np.diff(cuts)
        found = times[blocks], np.array([placed[b] for b in blocks]), float(np.median(tracker.widths_found))
        if len(chains[0]) >= _MIN_MATCHED_SHARE * (len(cuts) - 1):
            break
    return found


class _Tracker:
    """Matches blocks of bursts. Beads are `trusted`: they need not prove a match by their number."""

    def __init__(self, blocks: list[np.ndarray], widths_nm: list[float], trusted: bool) -> None:
        self._blocks, self._widths, self._trusted = blocks, widths_nm, trusted
        self._step = 1 + sum(map(len, blocks)) // _MAX_MAPPED_BURSTS
        self.widths_found: list[float] = []

    def chains(self) -> list[_Chain]:
        """The largest first. A block joins the largest or one of the two latest, or else starts its own."""
        chains: list[_Chain] = []
        for block in range(len(self._blocks)):
            latest, by_size = sorted(map(max, chains))[-2:], sorted(chains, key=len, reverse=True)
            tried = [chain for k, chain in enumerate(by_size) if not k or max(chain) in latest]
            if not any(self._add(chain, block) for chain in tried):
                # The block before may hold a jump, whose far side would pass for the old place from now on.
                chains += [
                    {block - 1: 0 * chain.pop(block - 1)}
                    for chain in tried
                    if len(chain) > 2 and block - 1 in chain
                ]
                chains.append({block: np.zeros(2)})
        return sorted(self._merged(chains), key=len, reverse=True)

    def _add(self, chain: _Chain, block: int) -> bool:
        # The block before may hold both sides of a jump, and its molecules shine on into this one.
        earlier = [other for other in chain if other != block - 1] or [block - 1]
        guess = chain[max(chain)]
        spots, mapped = self._blocks[block] - guess, self._map(chain, earlier)
        if found := self._noted(match_nearby(spots, mapped, self._widths, trusted=self._trusted)):
            chain[block] = guess + found.nm
        return found is not None

    def _merged(self, chains: list[_Chain]) -> list[_Chain]:
        """Join the other chains to the largest, at any distance."""
        main, *others = sorted(chains, key=len, reverse=True)
        apart, searches, few = [], 0, len(chains) <= _MAX_WIDE_SEARCHES
        for chain in others if len(main) > 1 or few else ():
            offset = _continuing(chain, main)
            # A chain's first block may hold the other side of a jump.
            own, known = (sorted(one)[len(one) > 2 :] for one in (chain, main))
            wide = searches < _MAX_WIDE_SEARCHES and (len(chain) > 1 or few)
            match, searches = match_anywhere if wide else match_nearby, searches + wide
            spots, mapped = self._map(chain, own) - offset, self._map(main, known)
            if found := self._noted(match(spots, mapped, self._widths, trusted=self._trusted)):
                main |= {block: position + offset + found.nm for block, position in chain.items()}
            else:
                apart.append(chain)
        return [main, *apart]

    def _map(self, chain: _Chain, blocks: list[int]) -> np.ndarray:
        step = 1 + (self._step - 1) * len(blocks) // len(self._blocks)
        return np.vstack([self._blocks[block][::step] - chain[block] for block in blocks])

    def _noted(self, found: Match | None) -> Match | None:
        """The width that served is tried first from now on."""
        if found:
            self.widths_found.append(found.width_nm)
            self._widths = sorted(self._widths, key=lambda width: width != found.width_nm)
        return found


def _continuing(chain: _Chain, placed: _Chain) -> np.ndarray:
    """The offset that puts `chain` where the placed block nearest in time is."""
    _, own, other = min((abs(a - b), a, b) for a in chain for b in placed)
    return placed[other] - chain[own]
