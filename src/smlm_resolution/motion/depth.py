"""The drift along z, from the bursts and partners that the lateral fit found."""

from dataclasses import replace

import numpy as np

from smlm_resolution.motion.bursts import MIN_GAP_FRAMES, consecutive_rows, join
from smlm_resolution.motion.equations import Design, both_equations
from smlm_resolution.motion.fitting import DriftFit, fit_halves
from smlm_resolution.motion.partners import lag_information
from smlm_resolution.motion.refining import LateralFit
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.settings import SearchSettings
from smlm_resolution.motion.smoothing import Smoothness

# The kernel's radius, in precisions: first wide enough for a refocusing, and last for one molecule.
_RADII_SIGMAS = (40.0, 14.0, 5.0)
# A burst with a wider spread of z than this many precisions holds a failed fit, or two molecules.
_MAX_SPREAD_SIGMAS = 2.5


def z_precision(rows: Rows, precision_nm: float) -> float:
    """From the median step along z between one burst's consecutive rows. Without a z, the lateral one."""
    if rows.nm.shape[1] < 3:
        return precision_nm
    rows = rows.take(slice(50_000))
    one, other = consecutive_rows(join(rows.nm, rows.frame, precision_nm, MIN_GAP_FRAMES))
    steps = rows.nm[other, 2] - rows.nm[one, 2]
    spread = 1.4826 * np.median(np.abs(steps)) / np.sqrt(2) if len(steps) > 20 else 2.5 * precision_nm
    return float(max(spread, precision_nm / 2))


def fit_depth(rows: Rows, lateral: LateralFit, settings: SearchSettings) -> DriftFit:
    """At the lateral fit's knots and jumps."""
    flat, sigma = lateral.fit.equations[0].design, settings.precision_z_nm
    bursts, design = flat.bursts, Design(rows.nm[:, 2:], rows.frame, flat.bursts, flat.knots)
    pairs = lateral.pairing.draw(lateral.width_nm)
    pairs = replace(pairs, weight=pairs.pull(bursts.nm)[1])
    # Each burst's rows count as much, beside those of a usual one, as they do laterally.
    lateral_weights = sum(half.weights for half in lateral.fit.equations)
    shares = np.minimum(lateral_weights / np.median(lateral_weights), 1)
    drifts, choose = [np.zeros((len(flat.knots), 1))] * 2, not settings.window_frames
    smoothness = None if choose else Smoothness.slight(flat.knots)
    for k in range(len(_RADII_SIGMAS)):
        places = [design.places(drift) for drift in drifts]
        tried = [
            replace(pairs, per_squared_nm=np.full(len(pairs), (r * sigma) ** -2.0))
            for r in _RADII_SIGMAS[: k + 1]
        ]
        found = [lag_information(one, places, bursts) for one in tried]
        best = int(np.argmax([one.information.sum() for one in found]))
        partners = tried[best].weighted(found[best], found[best].factor > 0)
        squares = np.bincount(bursts.burst, design.residuals((drifts[0] + drifts[1]) / 2)[:, 0] ** 2)
        weights = (squares <= (_MAX_SPREAD_SIGMAS * sigma) ** 2 * bursts.size) * shares / sigma**2
        equations = both_equations(design, weights, lateral.half_of, partners, places)
        fit = fit_halves(equations, drifts, [0.0, 0.0], lateral.jumps, sigma, smoothness, choose=choose)
        drifts, smoothness = list(fit.halves), fit.smoothness
    return fit
