"""All that this folder takes from the estimate: its result, and the rows without the measured motion."""

from dataclasses import dataclass

from smlm_resolution._support.progress import Progress, part
from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.resolution.auto_bins import correlate
from smlm_resolution.resolution.delta_g import measure_delta_g
from smlm_resolution.resolution.estimation import measure_whole
from smlm_resolution.resolution.field import field_motion
from smlm_resolution.resolution.own import cross_corrected
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.sample.preparing import Sample
from smlm_resolution.table.localizations import Localizations

__all__ = ["Estimate", "StillSample", "Trajectory", "correlate", "without_motion"]


@dataclass(frozen=True, eq=False)
class StillSample:
    """A sample's rows with the measured motion taken out.

    Attributes
    ----------
    as_given, corrected
        The estimate with the motion, and without it.
    moved
        A motion was found.
    """

    locs: Localizations
    as_given: Estimate
    corrected: Estimate
    moved: bool


def without_motion(sample: Sample, progress: Progress) -> StillSample:
    """Raises InputError where there is no estimate.

    Each half of the field is corrected with the motion that the other half shows, so that the correction
    cannot draw unrelated molecules together.
    """
    stage = measure_delta_g(sample, part(progress, 0, 0.4))
    measured = measure_whole(stage, field_motion, part(progress, 0.4, 1))
    locs, as_given = cross_corrected(sample.locs, measured.motion), measured.estimate()
    moved = locs is not sample.locs
    return StillSample(locs, as_given, measured.estimate(corrected=True) if moved else as_given, moved)
