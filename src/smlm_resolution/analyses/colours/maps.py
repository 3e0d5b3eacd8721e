"""A channel's displacement across the field."""

from dataclasses import dataclass, replace

import numpy as np

from smlm_resolution.table.localizations import Localizations

TERMS = {"none": 0, "shift": 1, "affine": 3, "quadratic": 6}
"""How many of 1, u, v, u², uv and v² each kind of map has."""

MOST_MISSED = 0.05
"""Up to this share of a channel may lie beyond a map's coverage, as strays do."""

# The corners of an evenly filled rectangle lie 2.45 standard deviations from its centre, and its sides 1.73.
_COVERED_DEVIATIONS = 3.0

Bounds = tuple[float, float, float, float]


def basis(x: np.ndarray, y: np.ndarray, bounds_nm: Bounds) -> np.ndarray:
    """[point, term], where u and v run from −1 to 1 along the longer side of the bounds."""
    left, top, right, bottom = bounds_nm
    half = max(right - left, bottom - top, 1.0) / 2
    u, v = (x - (left + right) / 2) / half, (y - (top + bottom) / 2) / half
    return np.column_stack((np.ones(len(u)), u, v, u * u, u * v, v * v))


@dataclass(frozen=True, eq=False)
class Coverage:
    """The ellipse around the places at which a map was measured.

    Attributes
    ----------
    axes_nm
        [axis, 2]: its two half axes, as vectors.
    """

    centre_nm: tuple[float, float]
    axes_nm: np.ndarray

    def __post_init__(self) -> None:
        if self.axes_nm.shape != (2, 2) or not 0 < abs(np.linalg.det(self.axes_nm)) < np.inf:
            raise ValueError("axes_nm is not the two axes of an ellipse")

    @classmethod
    def of(cls, places_nm: np.ndarray, weights: np.ndarray, least_nm: float) -> "Coverage":
        """From the places' weighted mean and covariance, with a standard deviation of `least_nm` or more."""
        centre = weights @ places_nm / weights.sum()
        apart = places_nm - centre
        variances, directions = np.linalg.eigh(apart.T @ (apart * weights[:, None]) / weights.sum())
        half_nm = _COVERED_DEVIATIONS * np.sqrt(np.maximum(variances, least_nm**2))
        return cls((float(centre[0]), float(centre[1])), (directions * half_nm).T)

    def misses(self, x: np.ndarray, y: np.ndarray) -> float:
        """The share of the points that lie outside."""
        return float(np.mean(self._radii(x, y) > 1))

    def _radii(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """How far out each point lies, where the edge is at 1."""
        return np.hypot(*((np.column_stack((x, y)) - self.centre_nm) @ np.linalg.inv(self.axes_nm)).T)

    def drawn_in(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points, with those outside moved to the edge, towards the centre."""
        share, (u, v) = 1 - 1 / np.maximum(self._radii(x, y), 1), self.centre_nm
        return x - share * (x - u), y - share * (y - v)


@dataclass(frozen=True, eq=False)
class ChannelMap:
    """Where a channel lies less where the reference would, as a polynomial in the channel's own x and y.

    Attributes
    ----------
    bounds_nm
        The field in which it was measured: least x, least y, most x and most y.
    terms_nm
        [term, axis], for all six terms, and for x, y and in 3D z.
    coverage
        The polynomial is not extrapolated beyond this: the displacement stays that of its edge.
    """

    bounds_nm: Bounds
    terms_nm: np.ndarray
    coverage: Coverage | None = None

    def __post_init__(self) -> None:
        if self.terms_nm.shape not in ((6, 2), (6, 3)) or not np.isfinite(self.terms_nm).all():
            raise ValueError("terms_nm is not six rows of two or three numbers")

    @classmethod
    def of(cls, bounds_nm: Bounds, *terms: np.ndarray) -> "ChannelMap":
        """From the lateral terms and perhaps the axial ones, of any kind of map."""
        return cls(bounds_nm, np.hstack([np.pad(own, ((0, 6 - len(own)), (0, 0))) for own in terms]))

    @property
    def model(self) -> str:
        """The simplest kind of map that this is."""
        return next(model for model, count in TERMS.items() if not self.terms_nm[count:].any())

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The displacement [point, axis]."""
        pieces = zip(*(np.array_split(along, 1 + len(x) // 2**20) for along in (x, y)), strict=True)
        return np.concatenate([self.basis_at(u, v) @ self.terms_nm for u, v in pieces])

    def basis_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """[point, term]. A map that is the same everywhere needs no edge."""
        if self.coverage is not None and self.terms_nm[1:].any():
            x, y = self.coverage.drawn_in(x, y)
        return basis(x, y, self.bounds_nm)

    def removed_from(self, locs: Localizations) -> Localizations:
        """The channel's rows, where the reference would have them."""
        dx, dy, *dz = self.at(locs.x, locs.y).T
        z = locs.z - dz[0] if dz and locs.z is not None else locs.z
        return replace(locs, x=locs.x - dx, y=locs.y - dy, z=z)
