"""What a search for motion finds."""

from dataclasses import dataclass, replace

import numpy as np

from smlm_resolution.motion.fitting import SlowMotion
from smlm_resolution.motion.halves import Split
from smlm_resolution.motion.spectrum import Spectrum
from smlm_resolution.motion.trajectory import Trajectory, Warp
from smlm_resolution.table.localizations import Localizations


@dataclass(frozen=True, eq=False)
class Motion:
    """What moved a field, as each half of it shows. Every trajectory is zero on average.

    Attributes
    ----------
    best
        From all the data.
    halves, unsmoothed
        Each half's; and the same with less smoothing, which is noisier but not flattened. A warp cannot be
        told from half of the tiles, so all have that of `best`.
    split
        Which half a corrected place is in.
    found
        For each axis, whether the halves agree on a drift along it. Along the others, the drifts are zero.
    slow, spectra
        The slow drift with its error, and what the halves still share: for x and y, and then for any z.
    distortion_error_nm
        The RMS error of a steady distortion.
    jumps, untied
        The times of the jumps, and those across which nothing shows how the sample moved.
    smoothed_frames, error_nm
        About the time over which the lateral drift was averaged, and half the RMS difference of the halves.
    """

    best: Trajectory
    halves: tuple[Trajectory, Trajectory]
    unsmoothed: tuple[Trajectory, Trajectory]
    split: Split
    found: np.ndarray
    slow: tuple[SlowMotion, ...]
    spectra: tuple[Spectrum, ...]
    distortion_error_nm: float
    jumps: tuple[float, ...]
    untied: tuple[float, ...]
    smoothed_frames: float
    error_nm: float
    n_beads: int

    @property
    def moves(self) -> bool:
        """Whether there is anything to correct."""
        return bool(self.found.any()) or not self.best.is_rigid

    @property
    def window_frames(self) -> int:
        """The usual time between the trajectory's knots."""
        return max(round(float(np.median(np.diff(self.best.frames)))), 1)

    def with_warp(self, warp: Warp | None) -> "Motion":
        """With this warp in every trajectory."""
        best, a, b, c, d = (replace(one, warp=warp) for one in (self.best, *self.halves, *self.unsmoothed))
        return replace(self, best=best, halves=(a, b), unsmoothed=(c, d))

    def plus(self, known: Trajectory) -> "Motion":
        """With a drift that is known exactly."""
        nm = np.zeros((len(known.frames), len(self.found)))
        nm[:, : known.nm.shape[1]] = (known.nm - known.nm.mean(axis=0))[:, : nm.shape[1]]
        best, a, b, c, d = (
            one.plus(Trajectory(known.frames, nm)) for one in (self.best, *self.halves, *self.unsmoothed)
        )
        return replace(self, best=best, halves=(a, b), unsmoothed=(c, d), found=self.found | nm.any(axis=0))

    def cross_corrected(self, locs: Localizations) -> Localizations:
        """Each half of the field without the other half's motion, so that no error is fitted away."""
        if not self.moves:
            return locs
        points = np.column_stack(
            [locs.x, locs.y, *([locs.z] if locs.z is not None and len(self.found) > 2 else [])]
        )
        half = self.split.of(self.best.corrected(points[:, :2], locs.frame))
        for own in (0, 1):
            rows = np.flatnonzero(half == own)
            points[rows] = self.halves[1 - own].corrected(points.take(rows, axis=0), locs.frame[rows])
        return replace(locs, **dict(zip("xyz", points.T, strict=False)))
