"""Which of the steady spots move with the sample. A hot pixel is as steady as a bead, and never moves."""

import numpy as np

from smlm_resolution.motion.bursts import Bursts, join
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.trajectory import Trajectory

_BLOCKS = 12
_MIN_ROWS_IN_BLOCK = 20
_MAX_DARK_FRAMES = 20
# In precisions: a spot whose block medians scatter less than this, beyond their noise, is at rest.
_AT_REST_SIGMAS = 0.25


def following_beads(beads: Rows, sample: Trajectory | None, error_nm: float, precision_nm: float) -> Rows:
    """The rows of the spots that may be trusted, given what the molecules alone say of the motion.

    `sample` is that motion, or None where they show none; `error_nm` is its error.
    """
    wanders, beads = {}, _without_molecules(beads, precision_nm)
    for label in np.unique(beads.bead):
        own = beads.take(beads.bead == label)
        if len(own) >= 2 * _MIN_ROWS_IN_BLOCK:
            moves = _wander_nm(own.nm[:, :2])
            strays = moves if sample is None else _wander_nm(sample.corrected(own.nm[:, :2], own.frame))
            wanders[label] = moves, strays
    allowed, rest = _AT_REST_SIGMAS * precision_nm + 3 * error_nm, _AT_REST_SIGMAS * precision_nm
    kept = [
        label
        for label, (moves, strays) in wanders.items()
        if strays < allowed and (moves > rest or strays <= moves + rest)
    ]
    # Of spots that the molecules cannot judge, those at rest are fixed to the camera if others move.
    if any(wanders[label][0] > 4 * rest for label in kept):
        kept = [label for label in kept if wanders[label][0] > rest or wanders[label][1] < wanders[label][0]]
    return beads.take(np.isin(beads.bead, kept))


def _without_molecules(beads: Rows, precision_nm: float) -> Rows:
    """A spot's disc covers its whole track, and so holds molecules too. Those are on far less often."""
    if not len(beads):
        return beads
    bursts = Bursts.of(join(beads.nm, beads.frame, precision_nm, _MAX_DARK_FRAMES), beads.nm, beads.frame)
    usual = np.median(bursts.size[bursts.burst])
    return beads.take(
        bursts.size[bursts.burst] >= min(max(_MIN_ROWS_IN_BLOCK, usual / 4), bursts.size.max() / 2)
    )


def _wander_nm(nm: np.ndarray) -> float:
    """The RMS along one axis of the medians of blocks of rows, less what noise adds."""
    blocks = np.array_split(nm, min(_BLOCKS, len(nm) // _MIN_ROWS_IN_BLOCK))
    noise = (1.4826 * np.median(np.abs(np.diff(nm, axis=0)))) ** 2 / 2 * (np.pi / 2) / len(blocks[0])
    return float(
        np.sqrt(max(np.var([np.median(block, axis=0) for block in blocks], axis=0).mean() - noise, 0))
    )
