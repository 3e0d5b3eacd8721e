"""Each channel's rows, without its motion and in the coordinates of the first."""

from dataclasses import dataclass, replace

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress
from smlm_resolution.analyses.structure.counting import USUAL_SIGMA_NM
from smlm_resolution.analyses.structure.measured import Estimate, Trajectory, without_motion
from smlm_resolution.sample.preparing import Sample
from smlm_resolution.table import regions
from smlm_resolution.table.localizations import Localizations

_COMPARED_TIMES = 2000


@dataclass(frozen=True, eq=False)
class Channel:
    """One colour. `estimate` is that without its `motion`; `why_none` says why there is none."""

    name: str
    sample: Sample
    locs: Localizations
    estimate: Estimate | None = None
    motion: Trajectory | None = None
    why_none: str = ""

    @classmethod
    def of(cls, name: str, sample: Sample, progress: Progress) -> "Channel":
        try:
            still = without_motion(sample, progress)
        except InputError as error:
            return cls(name, sample, sample.locs, why_none=str(error))
        return cls(name, sample, still.locs, still.corrected, still.as_given.trajectory)

    @property
    def sigma_nm(self) -> float:
        """⟨σxy⟩; without one, a value that only sets the scale of the search."""
        if self.estimate is not None:
            return self.estimate.sigma_xy_nm
        stated = self.locs.precision_nm
        if stated is None or not (stated > 0).any():
            return USUAL_SIGMA_NM
        return float(np.clip(np.median(stated[stated > 0]), 1, 50))

    @property
    def blur_is_known(self) -> bool:
        return self.estimate is not None and not self.estimate.lower_bound

    def within(self, region: BaseGeometry) -> "Channel":
        return replace(self, locs=self.locs.take(regions.contains(region, self.locs.x, self.locs.y)))


def brought_together(one: Channel, other: Channel) -> tuple[Channel, Channel, float]:
    """The two in the same coordinates, and the RMS by which their motions disagree along one axis.

    Each motion is measured about its own mean, so taking both out would shift the colours apart. They are
    made to agree in the frames that the colours share, or else where one ends and the other begins. Nothing
    here depends on the structure that the colours share.
    """
    one, other = _with_borrowed_motion(one, other), _with_borrowed_motion(other, one)
    frames = other.locs.frame[:: 1 + len(other.locs) // _COMPARED_TIMES]
    frames = np.clip(frames, one.locs.frame.min(), one.locs.frame.max())
    apart = np.subtract(*((c.motion or Trajectory.still(2)).at(frames)[:, :2] for c in (one, other)))
    dx, dy = apart.mean(axis=0)
    moved = replace(other.locs, x=other.locs.x - dx, y=other.locs.y - dy)
    return one, replace(other, locs=moved), float(np.sqrt(apart.var(axis=0).mean()))


def _with_borrowed_motion(channel: Channel, lender: Channel) -> Channel:
    """A channel that is too sparse to show its own motion takes that of the other."""
    if channel.motion is not None or channel.blur_is_known or lender.motion is None:
        return channel
    return replace(channel, locs=lender.motion.removed_from(channel.locs), motion=lender.motion)
