"""All that this folder takes from the estimate: its result, and the rows without the measured motion."""

from dataclasses import dataclass

from smlm_resolution._support.progress import Progress, part
from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.pairs.normalise import correlate
from smlm_resolution.resolution.delta_g import measure_delta_g
from smlm_resolution.resolution.estimation import estimate_of, parts_of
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
    parts = parts_of(stage, None, part(progress, 0.4, 1))
    as_given, moved = estimate_of(stage.result, parts), parts.field.moves
    corrected = estimate_of(parts.stage.result, parts.cross_corrected()) if moved else as_given
    return StillSample(parts.field.cross_corrected(sample.locs), as_given, corrected, moved)
