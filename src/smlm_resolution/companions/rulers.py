"""The length of DNA origami rulers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from smlm_resolution.companions.beside import try_estimate, without_beads
from smlm_resolution.companions.molecules import find_molecules
from smlm_resolution.errors import InputError
from smlm_resolution.localizations import Localizations
from smlm_resolution.progress import Progress, part, silent
from smlm_resolution.selection import select

# The paper's 12 nm, for the 10 nm of its simulation.
_RADIUS_SIGMAS = 1.2
# Shares of the usual length. The upper one stops short of a square grid's diagonal.
_SHORTEST, _LONGEST, _PEAK = 0.65, 1.35, 0.12
_DISTANCES_PER_PAIR = 1000
_MOST_DISTANCES = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Rulers:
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
    notes: tuple[str, ...]

    @property
    def summary(self) -> str:
        """The separation and what it rests on, then the notes."""
        error = "" if self.se_nm is None else f" ± {self.se_nm:.2g}"
        lines = [
            f"Separation = {self.separation_nm:.1f}{error} nm, from {self.n_rulers:,} "
            f"ruler{'s' * (self.n_rulers > 1)} among {self.n_molecules:,} molecules.",
            f"Their localizations are {self.mean_distance_nm:.1f} nm apart on average; that is more, "
            f"because errors across the ruler (σxy = {self.sigma_xy_nm:.1f} nm) always add to a distance.",
        ]
        return "\n".join([*lines, *self.notes])

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values."""
        names = "n_rulers mean_distance_nm separation_nm se_nm sigma_xy_nm n_molecules radius_nm min_points"
        return {
            "schema": 1,
            **{name: getattr(self, name) for name in names.split()},
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"<Rulers: {self.summary.splitlines()[0]}>"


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
) -> Rulers:
    """Find rulers, and measure their length in the xy plane.

    Parameters
    ----------
    length_nm
        The rough length to look for. By default, the commonest distance from a molecule to its nearest.
    sigma_xy_nm
        By default, the measured ⟨σxy⟩.
    radius_nm, min_points
        DBSCAN's settings. The radius is 1.2 σxy by default.
    """
    given = {"length": length_nm, "σxy": sigma_xy_nm, "radius": radius_nm, "number of points": min_points}
    for name, value in given.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"The {name} is {value}. Give a number above zero, or leave it out.")
    chosen = select(locs, roi)
    estimate, reason = try_estimate(chosen.locs, chosen.region, seed, part(progress, 0, 0.3))
    locs, bead_notes = without_beads(chosen.locs, estimate)
    notes = [*chosen.notes, *bead_notes]
    if sigma_xy_nm is None:
        if estimate is None:
            raise InputError(f"{reason} If you know σxy, give it with --sigma.")
        sigma_xy_nm = estimate.sigma_xy_nm
        if estimate.lower_bound:
            notes.append("σxy still rises at the longest lags. If the table has drift, correct that first.")
    sigma, radius_nm = float(sigma_xy_nm), float(radius_nm or _RADIUS_SIGMAS * sigma_xy_nm)

    progress(0.3, "Finding molecules")
    points = np.column_stack([locs.x, locs.y])
    rng = np.random.default_rng(seed)
    label, centres = find_molecules(points, sigma, radius_nm, math.ceil(min_points), rng)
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
    each = distances.mean(axis=1)
    return Rulers(
        n_rulers=_count_rulers(pairs, len(centres)),
        n_molecules=len(centres),
        mean_distance_nm=mean,
        separation_nm=math.sqrt(mean**2 - 2 * sigma**2),
        se_nm=float(each.std(ddof=1) / math.sqrt(len(each))) if len(each) > 2 else None,
        sigma_xy_nm=sigma,
        radius_nm=radius_nm,
        min_points=math.ceil(min_points),
        ends_nm=centres[pairs],
        r_edges_nm=edges,
        density_per_nm=density,
        amplitude_per_nm=amplitude,
        notes=tuple(notes),
    )


def _pairs(label: np.ndarray, centres: np.ndarray, length_nm: float | None) -> np.ndarray:
    """The molecules [pair, 2] that are about one ruler length apart."""

    seen = np.unique(label[label >= 0])
    if len(seen) < 2:
        raise InputError(
            "Fewer than two molecules have enough localizations. Correct any drift, or lower --min-points."
        )
    tree = KDTree(centres[seen])
    nearest, neighbour = (found[:, 1:] for found in tree.query(centres[seen], k=min(len(seen), 7)))
    length = length_nm or _commonest(nearest[:, 0])
    for _ in range(3):
        near = (nearest > _SHORTEST * length) & (nearest < _LONGEST * length)
        if not near.any():
            raise InputError(f"No two molecules are about {length:.0f} nm apart. Check --length, or omit it.")
        length = float(np.median(nearest[near]))
    ends = np.column_stack([np.nonzero(near)[0], neighbour[near]])
    pairs = seen[np.unique(np.sort(ends, axis=1), axis=0)]
    apart = np.hypot(*(centres[pairs[:, 0]] - centres[pairs[:, 1]]).T)
    # Molecules scattered at random fill the range evenly; rulers crowd its middle.
    chance = 2 * _PEAK / (_LONGEST - _SHORTEST)
    crowding = np.mean(np.abs(apart / length - 1) < _PEAK) - chance
    if length_nm is None and crowding < 0.1 + 3 * math.sqrt(chance * (1 - chance) / len(pairs)):
        raise InputError(
            f"No distance stands out among the {len(seen):,} molecules, so no rulers were found. If the "
            "sample has rulers, correct any drift, or give their rough length with --length."
        )
    return pairs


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
    shapes = np.exp(-(((edges[1:] + edges[:-1]) / 2 - centres[:, None]) ** 2) / (4 * sigma_nm**2))
    overlap, norm = shapes @ density, (shapes**2).sum(axis=1)
    best = np.argmax(overlap**2 / norm)
    return edges, density, float(overlap[best] / norm[best]), float(centres[best])


def _count_rulers(pairs: np.ndarray, n_molecules: int) -> int:

    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(n_molecules, n_molecules))
    return len(np.unique(connected_components(links, directed=False)[1][pairs]))
