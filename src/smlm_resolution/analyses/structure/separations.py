"""Pairs by their lateral distance and, in 3D, their difference in z; and the shapes that are fitted to them.

A table without z has one bin along z, so the same code serves both.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.fitting import fit_gaussian
from smlm_resolution._support.progress import Progress
from smlm_resolution.analyses.structure.counting import NEAR_SIGMAS, Curve
from smlm_resolution.analyses.structure.fitting import Errors, inverse_variances
from smlm_resolution.analyses.structure.shapes import Spread, backgrounds
from smlm_resolution.pairs.bootstrap import resampled_sums
from smlm_resolution.pairs.counting import count_pairs
from smlm_resolution.pairs.normalise import ratio, ring_share
from smlm_resolution.pairs.tiles import tile_side
from smlm_resolution.table.localizations import Localizations

# In 3D the bins are wider, in units of σxy and of σz, and the tiles fewer, to keep the counts small.
_BIN_SIGMAS = 0.8
_MOST_LATERAL_BINS = 80
_MOST_AXIAL_BINS = 40
_TILES = 150
# Two directions of a pair are at most this many standard deviations of the blur apart.
_DIRECTION_STEP = 1.2
_GAUSSIAN_SIZES_SIGMAS = 2.0 ** np.arange(0.5, 4.6, 0.5)
_DISC_RADII_SIGMAS = 2.0 ** np.arange(2, 5.1, 1 / 3)
# Beside rings, the repeats may gain at least this many times their σ at short lags as further blur. With 1.1,
# pairs of real DNA-PAINT sites read 3% short.
_LEAST_REPEATS_BLUR = 1.25
# The widths of the repeats in 3D over the measured ones, in the plane and along z.
_REPEATS_WIDENINGS = (0.85, 1.0, 1.3, 1.8)
# The widths along z of everything smooth, in units of σz.
_SMOOTH_DEPTHS = (1.0, 2.0, 4.0, 10.0)
# The σz of the repeats at long lags, over the estimate's. Real DNA-PAINT sites have up to 1.5.
_AXIAL_WIDENINGS = (0.8, 2.0)
# The repeats make a clear peak where g in its core is this many times g around it. Below that, other
# molecules widen the peak.
_REPEATS_CONTRAST = 5.0
_CORE_SIGMAS = 2.0
_AROUND_SIGMAS = (4.0, 6.0)


@dataclass(frozen=True, eq=False)
class Separations:
    """g [replicate, cell], whose cells are [z bin, distance bin] in one row. Its sum along z is g(r)."""

    r_nm: np.ndarray
    z_edges_nm: np.ndarray | None
    g: np.ndarray
    exposure: np.ndarray
    rise: np.ndarray
    errors: Errors
    spread: Spread
    sigma_z_nm: float = 0.0

    @classmethod
    def lateral(cls, curve: Curve, spread: Spread) -> "Separations":
        return cls(curve.r_nm, None, curve.g, curve.exposure, curve.rise, curve.errors, spread)

    @classmethod
    def in_depth(
        cls,
        locs: Localizations,
        region: BaseGeometry,
        lateral: "Separations",
        sigma_z_nm: float,
        seed: int,
        progress: Progress,
    ) -> "Separations":
        """The pairs of a row of the movie's first half and one of its second, which hold few repeats.

        The counter sorts pairs by distance and by lag, so z is given to it in place of the frame.
        """
        assert locs.z is not None
        bin_nm, z_bin_nm = _BIN_SIGMAS * lateral.spread.sigma_nm, _BIN_SIGMAS * sigma_z_nm
        r_edges = bin_nm * np.arange(1 + min(round(lateral.r_nm[-1] / bin_nm), _MOST_LATERAL_BINS))
        low, high = np.nanquantile(locs.z, [0.001, 0.999])
        usual = (locs.z >= 2 * low - high) & (locs.z <= 2 * high - low)
        steps = np.arange(1 + np.clip(math.ceil((high - low) / z_bin_nm), 4, _MOST_AXIAL_BINS))
        late = locs.frame > np.median(locs.frame)
        one, other = (
            Localizations(locs.x[rows], locs.y[rows], locs.z[rows].astype(float) / z_bin_nm)
            for rows in (usual & ~late, usual & late)
        )
        tile_nm = tile_side(locs, _TILES, r_edges[-1])
        counts = count_pairs(one, r_edges, steps, other=other, tile_nm=tile_nm, progress=progress)
        copies = np.concatenate(
            ([counts.total], resampled_sums(counts.per_tile, np.random.default_rng(seed)))
        )
        exposure = np.tile(len(one) * len(other) * ring_share(region, r_edges), len(steps) - 1)
        g = np.nan_to_num(ratio(copies.reshape(len(copies), -1), exposure))
        r_nm, z_edges = (r_edges[1:] + r_edges[:-1]) / 2, z_bin_nm * np.maximum(steps - 0.5, 0)
        rise = np.interp(r_nm, lateral.r_nm, lateral.rise)
        return cls(
            r_nm, z_edges, g, exposure, rise, lateral.errors, lateral.spread, sigma_z_nm
        )._at_long_lags()

    def _at_long_lags(self) -> "Separations":
        """With the σz of the repeats in these very pairs, where they make a clear peak."""
        assert self.z_edges_nm is not None
        if (lateral := self.repeats_widening) is None:
            return self
        own, peak = self.g[0].reshape(-1, len(self.r_nm)), np.subtract(*self._core_and_around)
        factors = np.linspace(*_AXIAL_WIDENINGS, 61)
        shapes = (
            np.array([self.pairs_at(0, np.zeros(1), lateral, f).reshape(own.shape) for f in factors]) @ peak
        )
        weights = 1 / np.diff(self.z_edges_nm)
        best = factors[np.argmax(shapes @ (weights * (own @ peak)) / np.sqrt(shapes**2 @ weights))]
        return replace(self, sigma_z_nm=best * self.sigma_z_nm)

    @cached_property
    def repeats_widening(self) -> float | None:
        """The repeats' lateral σ in these pairs over that at short lags. None without a clear peak."""
        g, (core, around) = self.g[0].reshape(-1, len(self.r_nm)).sum(axis=0), self._core_and_around
        if not g @ core > _REPEATS_CONTRAST * g @ around:
            return None
        inner = self.r_nm < _AROUND_SIGMAS[0] * self.spread.sigma_nm
        sigma_nm = float(fit_gaussian(self.r_nm[inner], g[inner] - g @ around)[1])
        return sigma_nm / self.spread.fitted_sigma_nm if sigma_nm > 0 else None

    @property
    def _core_and_around(self) -> tuple[np.ndarray, ...]:
        """The weights [distance bin] that give the mean of g in the peak of the repeats, and around it."""
        u, (inner, outer) = self.r_nm / self.spread.sigma_nm, _AROUND_SIGMAS
        return tuple(u * ring / (u @ ring) for ring in (u < _CORE_SIGMAS, (u > inner) & (u < outer)))

    @cached_property
    def _far_profile(self) -> np.ndarray:
        """[z bin]: g in the outer half of the distances."""
        far = self.r_nm > self.r_nm[-1] / 2
        return np.average(self.g[0].reshape(-1, len(far))[:, far], axis=1, weights=self.r_nm[far])

    def axial(self, dz_nm: np.ndarray, widening: float = 1.0) -> np.ndarray:
        """[dz of the molecules, part of the spread, z bin]: the share of their pairs.

        A localization that is imprecise in the plane is taken to be as much so along z.
        """
        from scipy.special import ndtr

        spread, edges, dz = self.spread, self.z_edges_nm, dz_nm[:, None, None]
        if edges is None:
            return np.ones((len(dz_nm), len(spread.shares), 1))
        widths = np.sqrt(spread.widened(widening))[:, None] * self.sigma_z_nm / spread.fitted_sigma_nm
        return np.diff(ndtr((edges - dz) / widths) - ndtr((-edges - dz) / widths))

    def elevations(self, distance_nm: float) -> np.ndarray:
        """Enough angles above the plane, in radians, to stand for any direction of a pair."""
        if self.z_edges_nm is None:
            return np.zeros(1)
        fine = np.linspace(0, np.pi / 2, 200)
        speed = distance_nm * np.hypot(np.sin(fine) / self.spread.sigma_nm, np.cos(fine) / self.sigma_z_nm)
        path = (np.cumsum(speed) - speed[0]) * fine[1] / math.sqrt(2)
        angles = np.interp(np.linspace(0, path[-1], 2 + int(path[-1] / _DIRECTION_STEP)), path, fine)
        return angles[distance_nm * np.sin(angles) < self.z_edges_nm[-1]]

    def pairs_at(
        self, distance_nm: float, elevations: np.ndarray, widening: float, z_widening: float | None = None
    ) -> np.ndarray:
        """[elevation, cell]: the blurred pairs of molecules that are this far apart.

        Unless the repeats show σz at these lags, a blur beyond σxy is taken to widen z in proportion.
        """
        if z_widening is None:
            beyond = widening * self.spread.fitted_sigma_nm / self.spread.sigma_nm
            z_widening = max(beyond, 1.0) if self.repeats_widening is None else 1.0
        lateral = self.spread.rings(self.r_nm, distance_nm * np.cos(elevations), widening)
        axial = self.axial(distance_nm * np.sin(elevations), z_widening)
        return (axial.transpose(0, 2, 1) * self.spread.shares @ lateral).reshape(len(elevations), -1)

    @cached_property
    def repeats(self) -> np.ndarray:
        """[shape, cell]."""
        if self.z_edges_nm is None:
            widest_nm = max(self.spread.sigma_nm, _LEAST_REPEATS_BLUR * self.spread.fitted_sigma_nm)
            return replace(self.spread, sigma_nm=widest_nm).repeats(self.r_nm)
        return np.vstack(
            [self.pairs_at(0, np.zeros(1), *both) for both in product(_REPEATS_WIDENINGS, repeat=2)]
        )

    @cached_property
    def background(self) -> np.ndarray:
        """[shape, cell]. Along z it may also be as it is between distant molecules."""
        lateral = backgrounds(self.r_nm, self.rise)
        if self.z_edges_nm is None:
            return lateral
        return np.vstack((self._with_depths(lateral), np.kron(self._far_profile, lateral)))

    @cached_property
    def clusters(self) -> np.ndarray:
        """[shape, cell]: Gaussian clusters and filled discs, in which no distance is preferred."""
        sigma, r = self.spread.sigma_nm, self.r_nm
        u = np.minimum(r / (2 * sigma * _DISC_RADII_SIGMAS[:, None]), 1)
        distances = r * (np.arccos(u) - u * np.sqrt(1 - u**2))
        discs = (
            distances / distances.sum(axis=1, keepdims=True) @ (self.spread.shares @ self.spread.rings(r, r))
        )
        gaussians = [self.spread.cluster(r, size) for size in sigma * _GAUSSIAN_SIZES_SIGMAS]
        return self._with_depths(np.vstack((*gaussians, discs)))

    @cached_property
    def smooth(self) -> np.ndarray:
        """The repeats, the background and the clusters, in that order."""
        return np.vstack((self.repeats, self.background, self.clusters))

    @cached_property
    def weights(self) -> np.ndarray:
        near = self.r_nm < NEAR_SIGMAS * self.spread.sigma_nm
        if self.z_edges_nm is not None:
            near = np.outer(self.z_edges_nm[:-1] < NEAR_SIGMAS * self.sigma_z_nm, near).ravel()
        return inverse_variances(self.smooth, self.g[0], self.exposure, near)

    def _with_depths(self, lateral: np.ndarray) -> np.ndarray:
        if self.z_edges_nm is None:
            return lateral
        axial = np.vstack(
            [self.spread.shares @ self.axial(np.zeros(1), widening) for widening in _SMOOTH_DEPTHS]
        )
        return np.kron(axial, lateral)
