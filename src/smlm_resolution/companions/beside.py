"""The estimate that another analysis stands beside, and the localizations that it left in."""

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution.errors import InputError
from smlm_resolution.localizations import Localizations
from smlm_resolution.progress import Progress
from smlm_resolution.resolution.estimation import estimate
from smlm_resolution.resolution.result import Estimate


def try_estimate(
    locs: Localizations, region: BaseGeometry | None, seed: int, progress: Progress
) -> tuple[Estimate | None, str | None]:
    """The estimate without the joint fit, or a sentence on why there is none."""

    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number, zero or more.")
    try:
        return estimate(locs, region, joint=False, seed=seed, progress=progress), None
    except InputError as error:
        return None, f"σxy could not be measured. {error}"


def without_beads(locs: Localizations, result: Estimate | None) -> tuple[Localizations, tuple[str, ...]]:
    """Leave out the beads that the estimate found, and say so."""
    if result is None or not result.fiducials:
        return locs, ()
    kept = np.ones(len(locs), bool)
    for bead in result.fiducials:
        near = np.flatnonzero(np.abs(locs.x - bead.x_nm) <= bead.radius_nm)
        kept[near[np.hypot(locs.x[near] - bead.x_nm, locs.y[near] - bead.y_nm) <= bead.radius_nm]] = False
    n = len(result.fiducials)
    return locs.take(kept), (f"{n} bead{' was' if n == 1 else 's were'} left out.",)
