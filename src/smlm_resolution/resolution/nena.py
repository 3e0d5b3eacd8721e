"""NeNA: the precision from the distances between localizations in neighbouring frames.

Endesfelder et al., Histochem. Cell Biol. 141:629 (2014), doi:10.1007/s00418-014-1192-3. The model is the one
that Picasso fits: one molecule's distances, plus a smaller Gaussian bump for those to other molecules.

That model has a second solution, in which the bump takes the peak and the molecule's own term takes the tail.
It fits about as well, and gives a σ that is far too large. Picasso avoids it by where it starts, and here the
bump must lie beyond the peak.
"""

import numpy as np
from scipy.special import ndtr

from smlm_resolution.resolution.auto_bins import AutoBins

_FEWEST_PAIRS = 100
# Picasso fits out to one camera pixel. A usual pixel serves here, within these multiples of σ.
_PIXEL_NM, _REACH_SIGMAS = 130.0, (6, 20)
# One molecule's distances have an RMS of 2σ. On real tables Picasso's bump lies at 2.4 to 6 σ, and that of
# the second solution near 1σ.
_NEAREST_BUMP_SIGMAS = 2.0
# The bump is used if it lowers χ² by this, the 5% level for three parameters. Fitted to noise it narrows σ.
_BUMP_COST = 7.8
# The fit is ambiguous if a σ that is off by this factor fits within two standard errors.
_AMBIGUOUS_FACTOR = 1.25
# σ, the bump's centre and its width, as multiples of the rough width.
_GRIDS = (np.geomspace(0.4, 2.5, 61), np.geomspace(1, 30, 60), np.geomspace(0.3, 20, 30))
_REFINEMENTS = 12


def nena(auto_bins: AutoBins, merged: bool) -> float | None:
    """The precision in nm; None where next-frame repeats are missing, stick to pixels, or fit ambiguously."""
    counts, widths = auto_bins.correlation.counts, auto_bins.widths
    has_next_frame = widths.ranges[0][0] == 1 and counts.lag_edges_frames[1] == 2
    if merged or auto_bins.repeats_missing or auto_bins.locked or not has_next_frame:
        return None
    rough_nm = float(widths.sigma_nm[0, 0])
    reach_nm = rough_nm * np.clip(_PIXEL_NM / rough_nm, *_REACH_SIGMAS)
    stop = int(np.searchsorted(counts.r_edges_nm, reach_nm))
    return _fit(counts.r_edges_nm[: stop + 1], counts.total[0, :stop], rough_nm)


def _fit(edges_nm: np.ndarray, pairs: np.ndarray, rough_nm: float) -> float | None:
    """Fit a histogram of next-frame distances by least squares, within a factor of 2 of `rough_nm`."""
    edges, pairs, grids = edges_nm / rough_nm, pairs.astype(float), _GRIDS
    explained, repeats = _mixtures(edges, pairs, *grids)
    rivals = grids[0][explained.max(axis=(1, 2)) >= explained.max() - 4 * _variance(pairs)]
    steps = np.log([grid[1] / grid[0] for grid in grids])
    for _ in range(_REFINEMENTS):
        best = np.unravel_index(explained.argmax(), explained.shape)
        grids = tuple(
            grid[k] * np.exp(step * np.linspace(-2, 2, 9))
            for grid, k, step in zip(grids, best, steps, strict=True)
        )
        explained, repeats = _mixtures(edges, pairs, *grids)
        steps *= 0.7
    best = np.unravel_index(explained.argmax(), explained.shape)
    sigma = float(grids[0][best[0]])
    ambiguous = np.abs(np.log(rivals / sigma)).max() > np.log(_AMBIGUOUS_FACTOR)
    return None if ambiguous or repeats[best] < _FEWEST_PAIRS or not 0.5 < sigma < 2 else sigma * rough_nm


def _mixtures(
    edges: np.ndarray, pairs: np.ndarray, sigmas: np.ndarray, centres: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[σ, centre, width]: the explained sum of squares less the bump's cost, and the own term's pairs."""
    own = -np.diff(np.exp(-(edges**2) / (4 * sigmas[:, None] ** 2)))
    bumps = np.diff(ndtr((edges - centres[:, None, None]) / widths[:, None])).reshape(-1, len(pairs))
    oo, bb, ob = (own**2).sum(axis=1)[:, None], (bumps**2).sum(axis=1), own @ bumps.T
    op, bp = (own @ pairs)[:, None], bumps @ pairs
    allowed = np.repeat(centres, len(widths)) >= _NEAREST_BUMP_SIGMAS * sigmas[:, None]
    b = np.maximum((oo * bp - ob * op) / np.maximum(oo * bb - ob**2, 1e-12), 0) * allowed
    a = (op - b * ob) / oo
    # The bump may not be the larger part, or it would take the peak for itself.
    equal = (op + bp) / (oo + 2 * ob + bb)
    a, b = np.where(b > a, equal, a), np.where(b > a, equal, b)
    mixed = 2 * (a * op + b * bp) - a * a * oo - 2 * a * b * ob - b * b * bb - _BUMP_COST * _variance(pairs)
    alone, shape = op**2 / oo, (len(sigmas), len(centres), len(widths))
    return np.maximum(mixed, alone).reshape(shape), np.where(mixed > alone, a, op / oo).reshape(shape)


def _variance(pairs: np.ndarray) -> float:
    """That of a bin's count, by Poisson, in the bins that hold the pairs."""
    return float(pairs @ pairs / max(pairs.sum(), 1))
