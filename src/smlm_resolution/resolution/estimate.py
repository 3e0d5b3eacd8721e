"""The way in to the estimate."""

from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.options.settings import Settings
from smlm_resolution.resolution.estimation import estimate_sample, prepare_estimate
from smlm_resolution.resolution.progressive import estimates
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.table.localizations import Localizations


def estimate(
    locs: Localizations,
    roi: BaseGeometry | None = None,
    preset: str = "auto",
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Estimate:
    """Measure ⟨σxy⟩ over the whole acquisition, σxy(τ), and where the blur comes from.

    Parameters
    ----------
    locs : Localizations
        The table.
    roi : shapely geometry, optional
        A shapely area in nm. By default, the region stored with the table, or else an outline of the data.
    preset : {"auto", "paper", "matlab"}
        ``"auto"`` scales the bins to the data. ``"paper"`` and ``"matlab"`` follow the published rules.
    progress : callable, optional
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.
    **settings
        The other fields of `Settings`.

    Returns
    -------
    Estimate

    Raises
    ------
    InputError
        The data give no number. The message says why, and what to do.

    References
    ----------
    Shaw et al., Biophys. J. 121:2906 (2022), doi:10.1016/j.bpj.2022.06.036.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> result = sr.estimate(sr.simulate(field_nm=12_000).locs)
    >>> round(result.sigma_xy_nm)
    10
    """
    chosen = Settings(preset=preset, **settings)
    progress(0.0, "Selecting localizations")
    if chosen.stop_at_percent is None:
        return estimate_sample(prepare_estimate(locs, roi, chosen), part(progress, 0.05, 1))
    *_, result = estimates(locs, roi, chosen, progress)
    return result


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by estimating a small made-up table."""
    rng = np.random.default_rng(0)
    x, y, z = np.repeat(rng.uniform(0, 5000, (3, 400)), 10, axis=1) + rng.normal(0, 10, (3, 4000))
    frame = np.repeat(rng.integers(0, 1000, 400), 10) + rng.integers(0, 20, 4000)
    estimate(Localizations(x, y, frame, z))
