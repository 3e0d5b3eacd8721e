"""Corrections of one table that put some frames far apart, and which of them is wrong.

A correction that throws frames far off leaves no near pairs to show it, so its table alone can look sharp.
But another version of the same rows tells exactly how far each frame was moved.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.pairs.counting import count_pairs
from smlm_resolution.resolution.estimation import estimate_of
from smlm_resolution.resolution.parts import EstimateParts
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.table.localizations import Localizations

# Two tables have the same rows if this share of them lie in frames that hold as many, spread alike.
_MIN_SAME_ROWS = 0.6
_SPREAD_TOLERANCE = 0.002
# Frames this far apart are disputed, and pairs this near show which table has put them right.
_FAR_SIGMAS = 4.0
_NEAR_SIGMAS = 2.5
# The pairs must be this share of the movie apart in time.
_MIN_LAG_SHARE = 0.05
# The winner needs this many times the support, by this many standard errors, with each place counting once.
_MIN_SUPPORT_RATIO = 1.3
_MIN_SUPPORT_Z_SCORE = 4.0
_PLACE_SIGMAS = 10.0


@dataclass(frozen=True, eq=False)
class _Frames:
    """A table's `times` since the `first`, and for each its rows, their centre [time, axis] and spread."""

    first: float
    times: np.ndarray
    size: np.ndarray
    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, locs: Localizations) -> "_Frames":
        first, axes = locs.frame.min(), "xy" if locs.z is None else "xyz"
        times, frame, size = np.unique(locs.frame - first, return_inverse=True, return_counts=True)
        centre = np.column_stack([np.bincount(frame, np.nan_to_num(getattr(locs, v))) / size for v in axes])
        squares = (locs.x - centre[frame, 0]) ** 2 + (locs.y - centre[frame, 1]) ** 2
        return cls(first, times, size, centre, np.sqrt(np.bincount(frame, squares) / size))


@dataclass(frozen=True, eq=False)
class Version:
    """A table's rows and its Δg as they were given, its parts, and the rows without the motion of those."""

    locs: Localizations
    as_given: Estimate
    parts: EstimateParts
    still: Localizations

    @cached_property
    def estimate(self) -> Estimate:
        return estimate_of(self.as_given, self.parts)

    @cached_property
    def frames(self) -> _Frames:
        return _Frames.of(self.locs)

    @cached_property
    def still_frames(self) -> _Frames:
        return _Frames.of(self.still)


def settled(versions: list[Version]) -> list[Version]:
    """Each that loses a dispute is measured as the winner, moved as it is moved from that."""
    versions, estimates = list(versions), [one.estimate for one in versions]
    waiting = sorted(range(len(versions)), key=lambda k: (estimates[k].lower_bound, estimates[k].sigma_xy_nm))
    while waiting:
        lead = waiting[0]
        for k in waiting[1:]:
            lead = k if _loses(versions[lead], versions[k]) else lead
        winner = versions[lead]
        shifts = {k: _shifts(winner.frames, versions[k].frames) for k in waiting if k != lead}
        for k, shift in shifts.items():
            if shift is not None and _loses(versions[k], winner):
                still = winner.parts.field.cross_corrected(shift.removed_from(versions[k].locs))
                versions[k] = replace(versions[k], parts=winner.parts.moved_by(shift), still=still)
        waiting = [k for k, shift in shifts.items() if shift is None]
    return versions


def disagreement_nm2(one: Version, other: Version) -> float:
    """Along one axis, the variance of the motion that sets two versions apart once both are still."""
    shift = _shifts(one.still_frames, other.still_frames)
    return 0.0 if shift is None else float(shift.at(other.still.frame)[:, :2].var(axis=0).mean())


def _shifts(one: _Frames, other: _Frames) -> Trajectory | None:
    """How far each frame of the `other` table lies from the first. None unless the rows are the same."""
    _, a, b = np.intersect1d(one.times, other.times, assume_unique=True, return_indices=True)
    size, spread = one.size[a], one.spread[a]
    same = (size == other.size[b]) & (np.abs(spread - other.spread[b]) <= _SPREAD_TOLERANCE * spread)
    if size[same & (size > 1)].sum() < _MIN_SAME_ROWS * other.size.sum():
        return None
    a, b, axes = a[same], b[same], min(one.centre.shape[1], other.centre.shape[1])
    return Trajectory(other.first + other.times[b], other.centre[b, :axes] - one.centre[a, :axes])


def _loses(one: Version, other: Version) -> bool:
    """Whether the `other` has put the frames that they dispute far better onto the rest of the movie."""
    if other.parts.field.motion is None or (shift := _shifts(other.still_frames, one.still_frames)) is None:
        return False
    sigma_nm = other.parts.own_sigma_nm
    far = np.hypot(*(shift.nm - np.median(shift.nm, axis=0))[:, :2].T) > _FAR_SIGMAS * sigma_nm
    disputed = shift.frames[far] - one.still_frames.first
    if not len(disputed):
        return False

    def support(locs: Localizations) -> np.ndarray:
        """The root of each place's pairs, as a correction can pull a few molecules onto a bright spot."""
        time = locs.frame - locs.frame.min()
        lags = [1 + int(_MIN_LAG_SHARE * time.max()), 2 + int(time.max())]
        part, near = locs.take(np.isin(time, disputed)), [0, _NEAR_SIGMAS * sigma_nm]
        return np.sqrt(
            count_pairs(part, near, lags, other=locs, tile_nm=_PLACE_SIGMAS * sigma_nm).per_tile.ravel()
        )

    own, theirs = support(one.still), support(other.still)
    error = np.sqrt(own @ own + theirs @ theirs)
    return bool(theirs.sum() > _MIN_SUPPORT_RATIO * own.sum() + _MIN_SUPPORT_Z_SCORE * error)
