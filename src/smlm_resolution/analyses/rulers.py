"""The length of DNA origami rulers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.fitting import best_shape, gaussian
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.analyses.molecules import find_molecules
from smlm_resolution.options.settings import RulersSettings
from smlm_resolution.pairs.neighbours import close_pairs, connected_groups, nearest
from smlm_resolution.resolution.estimation import (
    shared_record,
    try_estimate,
)
from smlm_resolution.sample.preparing import prepare
from smlm_resolution.sample.result import Diagnosis, Result
from smlm_resolution.table.localizations import Localizations

# The paper's 12 nm, for the 10 nm of its simulation.
_RADIUS_SIGMAS = 1.2
# Shares of the usual length. The upper one stops short of a square grid's diagonal.
_SHORTEST, _LONGEST, _PEAK = 0.65, 1.35, 0.12
_DISTANCES_PER_PAIR = 1000
_MOST_DISTANCES = 2_000_000
# A second spacing is looked for out to this many lengths. Distances from there to twice that give the chance.
_FURTHER_LENGTHS = 3.5
# It needs this share of the rulers' own pairs, and this many Poisson errors: two near rulers give four pairs.
_SECOND_SHARE = 0.15
_SECOND_Z_SCORE = 8.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rulers(Result):
    """The distance between neighbouring molecules of one ruler.

    Attributes
    ----------
    mean_distance_nm
        ⟨r⟩ between their localizations: the centre of the fit ``A exp(-(r - ⟨r⟩)² / 4σ²)``.
    separation_nm, se_nm
        √(⟨r⟩² - 2σ²), which takes out the errors across the ruler, and its standard error.
    sigma_xy_nm
        The σ of both.
    ends_nm
        [pair, molecule, axis]: the centres of each pair. A ruler of three molecules has two pairs.
    r_edges_nm, density_per_nm, amplitude_per_nm
        The histogram of the distances, and the A of its fit.
    """

    analysis = "rulers"
    leading_keys = ("n_rulers", "separation_nm", "se_nm")

    settings: RulersSettings
    n_rulers: int
    n_molecules: int
    mean_distance_nm: float
    separation_nm: float
    se_nm: float | None
    sigma_xy_nm: float
    radius_nm: float
    min_points: int
    ends_nm: np.ndarray
    r_edges_nm: np.ndarray
    density_per_nm: np.ndarray
    amplitude_per_nm: float

    @property
    def findings(self) -> tuple[str, ...]:
        error = "" if self.se_nm is None else f" ± {self.se_nm:.2g}"
        lines = [
            f"Separation = {self.separation_nm:.1f}{error} nm, from {self.n_rulers:,} "
            f"ruler{'s' * (self.n_rulers > 1)} among {self.n_molecules:,} molecules.",
            f"Their localizations are {self.mean_distance_nm:.1f} nm apart on average; that is more, "
            f"because errors across the ruler (σxy = {self.sigma_xy_nm:.1f} nm) always add to a distance.",
        ]
        return tuple(lines)


def rulers(
    locs: Localizations,
    roi: BaseGeometry | None = None,
    *,
    length_nm: float | None = None,
    sigma_xy_nm: float | None = None,
    radius_nm: float | None = None,
    min_points: int = 15,
    seed: int = 0,
    progress: Progress = silent,
    **selection: Any,
) -> Rulers:
    """Find rulers, and measure their length in the xy plane.

    Parameters
    ----------
    locs : Localizations
        The table.
    roi : shapely geometry, optional
        The region in nm; otherwise the table's own, or an outline of the data.
    length_nm : float, optional
        The rough length to look for. By default, the commonest distance from a molecule to its nearest.
    sigma_xy_nm : float, optional
        By default, the measured ⟨σxy⟩.
    radius_nm, min_points : float and int, optional
        DBSCAN's settings. The radius is 1.2 σxy by default.
    seed : int
        Fixes whatever is random.
    progress : callable, optional
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.
    **selection
        ``channel``, ``frames``, ``min_photons``, ``max_precision_nm``, ``where`` and ``keep_fiducials``,
        as in `Settings`.

    Returns
    -------
    Rulers

    Raises
    ------
    InputError
        The data give no result. The message says why, and what to do.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> locs = sr.simulate(field_nm=20_000).locs
    >>> 48 < sr.rulers(locs).separation_nm < 52
    True
    """
    settings = RulersSettings(
        length_nm=length_nm,
        sigma_xy_nm=sigma_xy_nm,
        radius_nm=radius_nm,
        min_points=min_points,
        seed=seed,
        **selection,
    )
    sample = prepare(locs, roi, settings)
    sample.require_molecules()
    estimate, reason = try_estimate(sample, part(progress, 0, 0.3))
    locs, notes, sigma = sample.locs, [], settings.sigma_xy_nm
    if sigma is None:
        if estimate is None:
            raise InputError(f"{reason} If you know σxy, give it.", setting="sigma_xy_nm")
        sigma = estimate.sigma_xy_nm
    radius_nm = settings.radius_nm or _RADIUS_SIGMAS * sigma

    progress(0.3, "Finding molecules")
    points = np.column_stack([locs.x, locs.y])
    rng = np.random.default_rng(settings.seed)
    label, centres = find_molecules(points, sigma, radius_nm, settings.min_points, rng)
    progress(0.9, "Measuring rulers")
    pairs = _pairs(label, centres, length_nm)
    distances = _distances(points, label, pairs, rng)
    edges, density, amplitude, mean = _fit(distances, sigma)
    if mean < 2.5 * sigma:
        raise InputError(
            f"The molecules are about {mean:.0f} nm apart, too close to resolve with σxy = {sigma:.1f} nm. "
            "Correct any drift, keep only precise localizations, or use longer rulers."
        )
    if mean < 4 * sigma:
        notes.append("The molecules overlap, so the rulers that were found tend to be the longer ones.")
    if locs.z is not None:
        notes.append("Distances are in the xy plane; a tilted ruler reads short.")
    record = shared_record(sample, estimate, *notes)
    if second_nm := _second_spacing(centres[np.unique(label[label >= 0])], mean, sigma, len(pairs)):
        message = (
            f"Many molecules are also about {second_nm:.0f} nm apart, and only one length is measured here. "
            "The structure analysis gives every spacing, each with its interval."
        )
        record["warnings"] = (*record["warnings"], Diagnosis("second-spacing", message))
    each = distances.mean(axis=1)
    return Rulers(
        n_rulers=len(np.unique(connected_groups(pairs, len(centres))[pairs])),
        n_molecules=len(centres),
        mean_distance_nm=mean,
        separation_nm=math.sqrt(mean**2 - 2 * sigma**2),
        se_nm=float(each.std(ddof=1) / math.sqrt(len(each))) if len(each) > 2 else None,
        sigma_xy_nm=sigma,
        radius_nm=radius_nm,
        min_points=settings.min_points,
        ends_nm=centres[pairs],
        r_edges_nm=edges,
        density_per_nm=density,
        amplitude_per_nm=amplitude,
        **record,
    )


def _pairs(label: np.ndarray, centres: np.ndarray, length_nm: float | None) -> np.ndarray:
    """The molecules [pair, 2] that are about one ruler length apart."""

    seen = np.unique(label[label >= 0])
    if len(seen) < 2:
        raise InputError(
            "Fewer than two molecules have enough localizations. Correct any drift, or ask for fewer.",
            setting="min_points",
        )
    apart, neighbour = (found[:, 1:] for found in nearest(centres[seen], centres[seen], min(len(seen), 7)))
    length = length_nm or _commonest(apart[:, 0])
    for _ in range(3):
        near = (apart > _SHORTEST * length) & (apart < _LONGEST * length)
        if not near.any():
            raise InputError(
                f"No two molecules are about {length:.0f} nm apart. Check the length, or omit it.",
                setting="length_nm",
            )
        length = float(np.median(apart[near]))
    ends = np.column_stack([np.nonzero(near)[0], neighbour[near]])
    pairs = seen[np.unique(np.sort(ends, axis=1), axis=0)]
    apart = np.hypot(*(centres[pairs[:, 0]] - centres[pairs[:, 1]]).T)
    # Molecules scattered at random fill the range evenly; rulers crowd its middle.
    chance = 2 * _PEAK / (_LONGEST - _SHORTEST)
    crowding = np.mean(np.abs(apart / length - 1) < _PEAK) - chance
    if length_nm is None and crowding < 0.1 + 3 * math.sqrt(chance * (1 - chance) / len(pairs)):
        raise InputError(
            f"No distance stands out among the {len(seen):,} molecules, so no rulers were found. If the "
            "sample has rulers, correct any drift, or give their rough length.",
            setting="length_nm",
        )
    return pairs


def _second_spacing(centres: np.ndarray, length_nm: float, sigma_nm: float, n_pairs: int) -> float | None:
    """Another distance that is far more common between the molecules than by chance, if there is one."""
    end_nm = _FURTHER_LENGTHS * length_nm
    one, other = centres[close_pairs(centres, 2 * end_nm).T]
    apart = np.sort(np.linalg.norm(one - other, axis=1))
    per_nm2 = np.count_nonzero(apart > end_nm) / (3 * end_nm**2)
    own = (apart > _SHORTEST * length_nm) & (apart < _LONGEST * length_nm)
    # A molecule that was cut in two gives a distance of up to about 4 σ.
    others = apart[~own & (apart > 4 * sigma_nm) & (apart < end_nm)]
    low, high = (np.searchsorted(others, others * (1 + sign * _PEAK)) for sign in (-1, 1))
    chance = per_nm2 * 4 * _PEAK * others**2
    excess = high - low - chance
    clear = excess > np.maximum(_SECOND_SHARE * n_pairs, _SECOND_Z_SCORE * np.sqrt(chance + 1))
    if not clear.any():
        return None
    best = np.argmax(excess * clear)
    return float(np.median(others[low[best] : high[best]]))


def _commonest(distances: np.ndarray) -> float:
    """The distance with the most others within the peak's relative width."""
    ranked = np.sort(distances)
    low, high = (np.searchsorted(ranked, ranked * (1 + sign * _PEAK)) for sign in (-1, 1))
    return float(ranked[np.argmax(high - low)])


def _distances(
    points: np.ndarray, label: np.ndarray, pairs: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """[pair, draw] between random localizations of the two molecules, so that every pair counts alike."""
    order = np.argsort(label, kind="stable")
    first, stop = (np.searchsorted(label[order], pairs.T, side)[..., None] for side in ("left", "right"))
    draws = int(np.clip(_MOST_DISTANCES // len(pairs), 10, _DISTANCES_PER_PAIR))
    one, other = points[order[rng.integers(first, stop, (2, len(pairs), draws))]]
    return np.linalg.norm(one - other, axis=-1)


def _fit(distances: np.ndarray, sigma_nm: float) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The histogram, and the amplitude and centre of the Gaussian of width √2 σ that fits it best."""
    middle = float(np.median(distances))
    edges = np.linspace(max(middle - 6 * sigma_nm, 0), middle + 6 * sigma_nm, 61)
    density = np.histogram(distances, edges)[0] / (distances.size * (edges[1] - edges[0]))
    centres = middle + sigma_nm * np.linspace(-1, 1, 2001)
    shapes = gaussian((edges[1:] + edges[:-1]) / 2 - centres[:, None], sigma_nm)
    best, amplitude = best_shape(shapes, density)
    return edges, density, float(amplitude), float(centres[best])
