"""The width of sites that stand alone and return throughout the movie.

The distances between one such site's localizations give σxy at every lag, with no model. They are set beside
the estimate and not into it, because several sites that are too close to resolve look like one wide site.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from smlm_resolution._support.fitting import fit_gaussian
from smlm_resolution.motion.bursts import Bursts, join
from smlm_resolution.pairs.bootstrap import effective_count, resampled_sums, scatter
from smlm_resolution.pairs.counting import count_pairs
from smlm_resolution.pairs.neighbours import close_pairs, nearest
from smlm_resolution.resolution.result import Lag
from smlm_resolution.resolution.terms.term import Z_95
from smlm_resolution.table.localizations import Localizations

# In units of σ: a site's rows lie within the first of its centre, and no other site within the second.
_RADIUS_SIGMAS = 3.5
_ALONE_SIGMAS = 6.5
# The ring from the radius out to 5σ holds under this share of the site's rows. A neighbour 6.5σ away puts 2%
# there, the tails of real sites about 5%, and the rest of a cluster or a filament 30% or more.
MAX_RING_SHARE = 0.12
_RING_SIGMAS = 5.0
# A visit ends after a dark time of this share of the movie.
_DARK_SHARE = 0.01
# A site returns throughout the movie if it has this many visits, with some in each quarter.
MIN_VISITS = 5
# Fewer sites, or a smaller share of the rows, do not stand for the sample: in dSTORM, a few antibodies pass.
MIN_SITES = 20
MIN_ROW_SHARE = 0.1
_MAX_VISITS = 30_000
_MIN_PAIRS = 300


@dataclass(frozen=True)
class SiteWidth:
    """The paper's Gaussian fit to all pairs within sites, and to those in each lag bin."""

    sigma_nm: float
    ci95_nm: tuple[float, float]
    lags: tuple[Lag, ...]
    n_sites: int


def site_width(
    given: Localizations, still: Localizations, still_sigma_nm: float, sigma_nm: float, seed: int
) -> SiteWidth | None:
    """The sites are found in the `still` rows, without the shared motion, and measured in the `given`
    ones."""
    site = lone_sites(np.column_stack((still.x, still.y)), still.frame, still_sigma_nm)
    rows = np.flatnonzero(site >= 0)
    n_sites = int(site.max(initial=-1)) + 1
    if n_sites < MIN_SITES or len(rows) < MIN_ROW_SHARE * len(given):
        return None
    # Each site is moved into a tile of its own, so that the bootstrap draws whole sites.
    r_edges = sigma_nm / 2.5 * np.arange(26)
    tile_nm, site, frame = 8 * r_edges[-1], site[rows], given.frame[rows]
    x, y = (v[rows] - (np.bincount(site, v[rows]) / np.bincount(site))[site] for v in (given.x, given.y))
    apart = Localizations(x + tile_nm * (site % 64 + 0.5), y + tile_nm * (site // 64 + 0.5), frame)
    edges = np.unique(np.geomspace(1, np.ptp(frame) + 2, 10).round().astype(np.int64))
    counts = count_pairs(apart, r_edges, edges, tile_nm=tile_nm).per_tile
    counts = np.concatenate((counts.sum(axis=1, keepdims=True), counts), axis=1)
    copies = np.concatenate((counts.sum(axis=0)[None], resampled_sums(counts, np.random.default_rng(seed))))
    sigmas = fit_gaussian((r_edges[1:] + r_edges[:-1]) / 2, copies / np.diff(r_edges**2))[1]
    # Sheppard's correction for the width of the distance bins.
    sigmas = np.sqrt(np.maximum(sigmas**2 - r_edges[1] ** 2 / 24, 1e-12))
    errors = scatter(np.log(sigmas[1:])) * (1 + 3 / effective_count(counts[:, 0].sum(axis=1, dtype=float)))
    whole, *lags = (
        Lag(
            *ends,
            int(pairs),
            sigma,
            sigma * error,
            (sigma * np.exp(-Z_95 * error), sigma * np.exp(Z_95 * error)),
            False,
        )
        if pairs >= _MIN_PAIRS and np.isfinite(sigma) and error < 0.2
        else None
        for ends, pairs, sigma, error in zip(
            [(1, int(edges[-1])), *pairwise(edges.tolist())],
            copies[0].sum(axis=1),
            sigmas[0].tolist(),
            errors.tolist(),
            strict=True,
        )
    )
    if whole is None or whole.ci95_nm is None:
        return None
    return SiteWidth(whole.sigma_xy_nm, whole.ci95_nm, tuple(filter(None, lags)), n_sites)


def lone_sites(nm: np.ndarray, frame: np.ndarray, sigma_nm: float) -> np.ndarray:
    """Each row's site, numbered from zero, or -1."""
    order = np.argsort(frame, kind="stable")
    dark_frames = max(_DARK_SHARE * float(np.ptp(frame)), 2.5)
    visits = Bursts.of(join(nm[order], frame[order], sigma_nm, dark_frames), nm[order], frame[order])
    # Of a large table, a stripe holds enough sites.
    kept = np.argsort(visits.nm[:, 0])[:_MAX_VISITS]
    places, quarter = (
        visits.nm[kept],
        np.searchsorted(np.quantile(frame[order][::16], [0.25, 0.5, 0.75]), visits.frame[kept]),
    )
    centres = _density_peaks(places, sigma_nm)
    site = np.full(len(nm), -1)
    if len(centres) < MIN_SITES:
        return site
    distance, owner = (v[:, 0] for v in nearest(centres, places, 1, _RADIUS_SIGMAS * sigma_nm))
    seen = np.zeros((len(centres) + 1, 4))
    np.add.at(seen, (owner, quarter), 1)
    chosen = (seen.sum(axis=1) >= MIN_VISITS) & seen.all(axis=1)
    chosen = chosen[:-1] & (nearest(centres, centres, 2)[0][:, 1] > _ALONE_SIGMAS * sigma_nm)
    if np.count_nonzero(chosen) < MIN_SITES:
        return site
    distance, owner = (v[:, 0] for v in nearest(centres[chosen], nm, 1, _RING_SIGMAS * sigma_nm))
    inside = distance < _RADIUS_SIGMAS * sigma_nm
    n_inside, n_all = (np.bincount(owner[rows], minlength=chosen.sum() + 1) for rows in (inside, slice(None)))
    alone = n_all - n_inside < MAX_RING_SHARE * n_inside
    inside &= alone[owner]
    site[inside] = (np.cumsum(alone) - 1)[owner[inside]]
    return site


def _density_peaks(places: np.ndarray, sigma_nm: float) -> np.ndarray:
    """The mean of the visits around each one that has more neighbours than any other nearby."""
    one, other = close_pairs(places, 2.5 * sigma_nm).T
    one, other = np.append(one, other), np.append(other, one)
    steps = places[other] - places[one]
    weights = np.exp(-(steps**2).sum(axis=1) / (4 * sigma_nm**2))
    # The tiny slope breaks ties.
    density = np.bincount(one, weights, len(places)) + 1e-9 * np.arange(len(places))
    beaten = np.bincount(one, density[other] > density[one], len(places)) > 0
    neighbours = np.bincount(one, minlength=len(places))
    shift = np.column_stack([np.bincount(one, along, len(places)) for along in steps.T]) / (
        neighbours[:, None] + 1
    )
    return (places + shift)[~beaten & (neighbours >= 2)]
