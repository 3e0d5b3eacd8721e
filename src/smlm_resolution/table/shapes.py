"""The areas of drawn shapes: paths, ellipses and painted masks."""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution.table.regions import as_region


def filled(*paths: np.ndarray) -> BaseGeometry:
    """The area inside closed paths by the even-odd rule, as napari, ImageJ and Picasso fill them."""
    edges = np.concatenate([np.stack((path, np.roll(path, -1, axis=0)), axis=1) for path in paths])
    if not np.isfinite(edges).all():
        raise InputError("The region has a corner that is not a finite number. Draw it again.")
    edges = edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]
    if not len(edges):
        return shapely.Polygon()
    lines = shapely.linestrings(edges)
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines)]))
    # A face is inside if a ray from within it to the right crosses an odd number of edges.
    x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).T
    face, edge = shapely.STRtree(lines).query(shapely.box(x, y, edges[..., 0].max(), y))
    (x0, y0), (x1, y1) = (edges[edge] - np.column_stack((x, y))[face, None]).transpose(1, 2, 0)
    crossed = ((y0 > 0) != (y1 > 0)) & ((x0 * y1 - x1 * y0) * (y1 - y0) > 0)
    return shapely.union_all(faces[np.bincount(face[crossed], minlength=len(faces)) % 2 == 1])


def region_from_labels(
    labels: ArrayLike, scale_nm: float | tuple[float, float], offset_nm: tuple[float, float] = (0.0, 0.0)
) -> BaseGeometry:
    """The pixels of a 2D image that are not zero.

    `scale_nm` is a pixel's (width, height), and `offset_nm` the (x, y) of the first pixel's centre.
    """
    painted = np.asarray(labels) != 0
    if painted.ndim != 2:
        raise InputError(f"The labels have {painted.ndim} dimensions. Paint the region in a 2D layer.")
    if not painted.any():
        raise InputError("Nothing is painted in the labels. Paint the region, or draw a polygon.")
    rows, columns = np.nonzero(np.diff(painted, axis=1, prepend=False, append=False))
    runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    in_pixels = shapely.simplify(shapely.union_all(runs), 0)
    return as_region(shapely.transform(in_pixels, lambda xy: (xy - 0.5) * scale_nm + offset_nm))


def ellipse(corners: np.ndarray) -> BaseGeometry:
    """The ellipse inside a parallelogram, whose four corners are in order."""
    angles = np.linspace(0, 2 * np.pi, 256, endpoint=False)
    axes = np.array([corners[1] - corners[0], corners[3] - corners[0]]) / 2
    return shapely.Polygon(corners.mean(axis=0) + np.column_stack([np.cos(angles), np.sin(angles)]) @ axes)
