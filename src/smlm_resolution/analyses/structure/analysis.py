"""Clustered, or only blinking? The way in."""

import os
from typing import Any

from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.analyses.structure import refusals
from smlm_resolution.analyses.structure.calibration import calibrate
from smlm_resolution.analyses.structure.counting import LagCurves
from smlm_resolution.analyses.structure.curves import plain_curves
from smlm_resolution.analyses.structure.judging import Evidence
from smlm_resolution.analyses.structure.measured import without_motion
from smlm_resolution.analyses.structure.result import Structure
from smlm_resolution.options.structure import StructureSettings
from smlm_resolution.sample.preparing import prepare
from smlm_resolution.table.localizations import Localizations


def structure(
    locs: Localizations,
    roi: BaseGeometry | None = None,
    *,
    localizations_per_molecule: float | None = None,
    monomers: str | os.PathLike[str] | None = None,
    seed: int = 0,
    progress: Progress = silent,
    **selection: Any,
) -> Structure:
    """Test whether molecules are clustered, and measure the clusters and any preferred distances.

    The measured motion is taken out first. A molecule's repeats are then removed from g(r) by their shape.

    Parameters
    ----------
    locs : Localizations
        The table. It must not be merged.
    roi : shapely geometry, optional
        The region in nm; otherwise the table's own, or an outline of the data.
    localizations_per_molecule : float, optional
        The mean for one molecule, past the same filters. Neighbours are counted only with it or `monomers`.
    monomers : str or path, optional
        A table of single molecules, imaged in the same way, from which to take that mean.
    seed : int
        Fixes whatever is random.
    progress : callable, optional
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.
    **selection
        ``channel``, ``frames``, ``min_photons``, ``max_precision_nm``, ``where`` and ``keep_fiducials``,
        as in `Settings`.

    Returns
    -------
    Structure
        Where the data cannot tell, its `clustered` is None, and its `verdict` says why and what to do.

    Raises
    ------
    InputError
        The region is empty, or a setting is wrong.

    References
    ----------
    Veatch et al., PLoS ONE 7:e31457 (2012). Shaw et al., Biophys. J. 121:2906 (2022).

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> locs = sr.simulate(structure="clusters", photophysics="palm", field_nm=20_000).locs
    >>> result = sr.structure(locs)
    >>> result.clustered, 27 < result.cluster_sigma_nm < 33
    (True, True)
    """
    settings = StructureSettings(
        localizations_per_molecule=localizations_per_molecule,
        monomers=None if monomers is None else str(monomers),
        seed=seed,
        **selection,
    )
    progress(0.0, "Selecting localizations")
    sample = prepare(locs, roi, settings)
    sample.require_molecules()
    calibration, calibration_notes = calibrate(settings, locs)
    try:
        still = without_motion(sample, part(progress, 0.05, 0.6))
    except InputError as error:
        cause = refusals.merged() if locs.merged else refusals.no_blur(str(error))
        return Structure(
            **cause.as_fields(), curves=plain_curves(sample), calibration=calibration, **sample.record()
        )
    estimate = still.corrected
    curves = LagCurves.of(
        still.locs,
        sample.region,
        estimate.sigma_xy_nm,
        estimate.lags[-1].to_frames,
        settings.seed,
        part(progress, 0.6, 0.8),
    )
    progress(0.8, "Fitting the structure")
    found = Evidence(sample, estimate, curves, calibration).judged(part(progress, 0.8, 1))
    progress(1.0, "Fitting the structure")
    notes = (*sample.notes, *calibration_notes, *["The measured motion was taken out first."] * still.moved)
    return Structure(
        **found.fields,
        calibration=calibration,
        sigma_xy_nm=estimate.sigma_xy_nm,
        motion_removed=still.moved,
        lags_frames=curves.long,
        **sample.record(warnings=(*estimate.warnings, *found.warnings), notes=(*notes, *found.notes)),
    )
