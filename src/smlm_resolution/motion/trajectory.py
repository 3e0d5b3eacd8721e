"""Motion as a function of time and place: a drift, an affine distortion and a local warp.

    m(x, t) = drift(t) + strain(t) (x − centre) + warp(x, t)

Each is a linear spline in time, and level beyond its first and last knot.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely.affinity

from smlm_resolution.table.localizations import Localizations

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Distortion:
    """Shrinking, swelling, turning and shear: a point moves by ``strain @ (place - centre_nm)``.

    `strain` is [knot, 2, 2] at the times `frames`, and is zero on average over the localizations.
    """

    frames: np.ndarray
    strain: np.ndarray
    centre_nm: np.ndarray

    def at(self, frames: np.ndarray) -> np.ndarray:
        """The strain [time, 2, 2]."""
        return interpolated(frames, self.frames, self.strain.reshape(-1, 4)).reshape(-1, 2, 2)

    def shifts(self, places_nm: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """How far it moves each of `places_nm` [row, 2] at that row's time."""
        return np.einsum("rab,rb->ra", self.at(frames), places_nm - self.centre_nm)


@dataclass(frozen=True, eq=False)
class Warp:
    """Displacements `nm` [knot, y, x, 2] on a square grid, bilinear between its nodes and level beyond them.

    The first node is at `origin_nm`. They are zero on average over the movie.
    """

    frames: np.ndarray
    nm: np.ndarray
    origin_nm: np.ndarray
    spacing_nm: float

    @property
    def nodes_nm(self) -> np.ndarray:
        """The nodes' places [y, x, 2]."""
        return self.origin_nm + self.spacing_nm * np.moveaxis(np.indices(self.nm.shape[1:3])[::-1], 0, -1)

    def shifts(self, places_nm: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """How far it moves each of `places_nm` [row, 2] at that row's time."""
        from scipy.ndimage import map_coordinates

        knot = np.interp(frames, self.frames, np.arange(len(self.frames)))
        index = np.vstack((knot, ((places_nm - self.origin_nm) / self.spacing_nm).T[::-1]))
        return np.column_stack(
            [map_coordinates(self.nm[..., k], index, order=1, mode="nearest") for k in (0, 1)]
        )

    def plus(self, other: "Warp") -> "Warp":
        """Both together, on this one's grid."""
        frames, nodes = np.union1d(self.frames, other.frames), self.nodes_nm.reshape(-1, 2)
        places, times = np.tile(nodes, (len(frames), 1)), np.repeat(frames, len(nodes))
        nm = self.shifts(places, times) + other.shifts(places, times)
        return replace(self, frames=frames, nm=nm.reshape(-1, *self.nm.shape[1:]))


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The drift `nm` [knot, axis] at the rising times `frames`, and any distortion and warp about it.

    A jump lies between two knots that are less than a frame apart.
    """

    frames: np.ndarray
    nm: np.ndarray
    distortion: Distortion | None = None
    warp: Warp | None = None

    @classmethod
    def still(cls, axes: int) -> "Trajectory":
        """No drift."""
        return cls(np.zeros(1), np.zeros((1, axes)))

    @property
    def is_rigid(self) -> bool:
        """Whether the whole field moves as one."""
        return self.distortion is None and self.warp is None

    def at(self, frames: np.ndarray) -> np.ndarray:
        """The drift [time, axis]: straight between the knots, and level beyond them."""
        return interpolated(frames, self.frames, self.nm)

    def local_shifts(self, places_nm: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """What the distortion and the warp add to the drift [row, 2], at places without the drift."""
        parts = (part.shifts(places_nm, frames) for part in (self.distortion, self.warp) if part is not None)
        return sum(parts, np.zeros((len(frames), 2)))

    def corrected(self, points_nm: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """`points_nm` [row, axis] without this motion."""
        axes = min(points_nm.shape[1], self.nm.shape[1])
        points = points_nm.astype(np.float64)
        points[:, :axes] -= interpolated(frames, self.frames, self.nm[:, :axes])
        if not self.is_rigid:
            points[:, :2] -= self.local_shifts(points[:, :2], frames)
        return points

    def plus(self, other: "Trajectory") -> "Trajectory":
        """Both motions together."""
        frames = np.union1d(*(one.frames if len(one.frames) > 1 else [] for one in (self, other)))
        frames = frames if len(frames) else self.frames
        warp = self.warp.plus(other.warp) if self.warp and other.warp else self.warp or other.warp
        own, added = self.distortion, other.distortion
        if own is None or added is None:
            return Trajectory(frames, self.at(frames) + other.at(frames), own or added, warp)
        # About this one's centre, the other's strain is the same, and it shifts that centre too.
        knots = np.union1d(own.frames, added.frames)
        frames = np.union1d(frames, knots)
        nm = self.at(frames) + other.at(frames)
        nm[:, :2] += added.at(frames) @ (own.centre_nm - added.centre_nm)
        return Trajectory(frames, nm, Distortion(knots, own.at(knots) + added.at(knots), own.centre_nm), warp)

    def less(self, offset_nm: np.ndarray) -> "Trajectory":
        """The same motion from another origin."""
        distortion = self.distortion and replace(
            self.distortion, centre_nm=self.distortion.centre_nm + offset_nm[:2]
        )
        warp = self.warp and replace(self.warp, origin_nm=self.warp.origin_nm + offset_nm[:2])
        return Trajectory(self.frames, self.nm - offset_nm, distortion, warp)

    def removed_from(self, locs: Localizations) -> Localizations:
        """A table of the same acquisition without this motion. Its own region moves with it."""
        names = [name for name in "xyz"[: self.nm.shape[1]] if getattr(locs, name) is not None]
        moved: dict[str, Any] = {name: np.empty_like(getattr(locs, name)) for name in names}
        for start in range(0, len(locs), _CHUNK):
            rows = slice(start, start + _CHUNK)
            points = np.stack([getattr(locs, name)[rows] for name in names]).T
            for name, along in zip(names, self.corrected(points, locs.frame[rows]).T, strict=True):
                moved[name][rows] = along
        if locs.region is not None and len(locs):
            mean = self.at(locs.frame[:: 1 + len(locs) // _CHUNK]).mean(axis=0)
            moved["region"] = shapely.affinity.translate(locs.region, -mean[0], -mean[1])
        return replace(locs, **moved)


def interpolated(frames: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`values` [knot, column] at other times."""
    return np.stack([np.interp(frames, knots, column) for column in values.T]).T


def linear_spline_basis(frames: np.ndarray, knots: np.ndarray) -> "csr_array":
    """The matrix [time, knot] that does what `interpolated` does, for two knots or more."""
    from scipy.sparse import csr_array

    place = np.interp(frames, knots, np.arange(len(knots)))
    before = np.minimum(place.astype(np.int32), len(knots) - 2)
    shares = np.column_stack((1 - (place - before), place - before)).ravel()
    columns = np.column_stack((before, before + 1)).ravel()
    starts = np.arange(0, len(shares) + 1, 2, dtype=np.int32)
    return csr_array((shares, columns, starts), shape=(len(place), len(knots)))
