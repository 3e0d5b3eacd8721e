"""The area of one of ImageJ's ROIs, in pixels."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from smlm_resolution.table.shapes import ellipse, filled

# The segments of a composite, as Java's PathIterator numbers them, and how many points each one lists.
_MOVE, _LINE, _QUADRATIC, _CUBIC, _CLOSE = range(5)
_POINTS = {_MOVE: 1, _LINE: 1, _QUADRATIC: 2, _CUBIC: 3, _CLOSE: 0}
# With so many chords a quarter, a circle loses 0.01% of its area.
_CHORDS = 64
# ImageJ's least step of a spline's parameter, which keeps a repeated point from breaking it.
_LEAST_STEP = 0.001


def imagej_area(data: bytes) -> BaseGeometry:
    """Empty for lines and points."""
    from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

    roi = ImagejRoi.frombytes(data)
    if roi.multi_coordinates is not None:
        return filled(*_outlines(np.asarray(roi.multi_coordinates, float)))
    if roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
        vertices = np.asarray(roi.coordinates(), float)
        return filled(_spline(vertices) if roi.options & ROI_OPTIONS.SPLINE_FIT else vertices)
    if roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return shapely.Polygon()
    left, top, right, bottom = map(float, (roi.left, roi.top, roi.right, roi.bottom))
    if roi.subpixelrect:
        left, top, right, bottom = roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    if roi.roitype == ROI_TYPE.OVAL:
        return ellipse(corners)
    return _rounded(corners, roi.rounded_rect_arc_size) if roi.rounded_rect_arc_size > 0 else filled(corners)


def _outlines(path: np.ndarray) -> list[np.ndarray]:
    """The closed outlines of a composite, which lists each segment's kind and then its points."""
    outlines: list[list[np.ndarray]] = []
    at = 0
    while at < len(path):
        kind = path[at]
        points = path[at + 1 : at + 1 + 2 * _POINTS[kind]].reshape(_POINTS[kind], 2)
        at += 1 + points.size
        if kind == _MOVE:
            outlines.append([points])
        elif kind == _CLOSE:
            outlines[-1].append(outlines[-1][0])
        elif kind == _LINE:
            outlines[-1].append(points)
        else:
            outlines[-1].append(_bezier(np.vstack((outlines[-1][-1][-1], points))))
    return [np.vstack(pieces) for pieces in outlines]


def _bezier(controls: np.ndarray) -> np.ndarray:
    """Points along the curve, by de Casteljau's algorithm, without its start."""
    t, points = np.linspace(0, 1, _CHORDS + 1)[1:, None], controls[:, None]
    while len(points) > 1:
        points = (1 - t) * points[:-1] + t * points[1:]
    return points[0]


def _spline(nodes: np.ndarray) -> np.ndarray:
    """ImageJ's Fit Spline: a closed cubic spline, whose parameter grows by the root of each side's length."""
    from scipy.interpolate import CubicSpline

    if len(nodes) < 3 or not np.isfinite(nodes).all():
        return nodes
    closed = np.vstack((nodes, nodes[0]))
    steps = np.maximum(np.sqrt(np.hypot(*np.diff(closed, axis=0).T)), _LEAST_STEP)
    knots = np.append(0, np.cumsum(steps))
    # Many nodes lie close together, and need few points between them.
    shares = np.linspace(0, 1, max(16 * _CHORDS // len(nodes), 4), endpoint=False)
    return CubicSpline(knots, closed, bc_type="periodic")(
        (knots[:-1, None] + steps[:, None] * shares).ravel()
    )


def _rounded(corners: np.ndarray, diameter: float) -> BaseGeometry:
    """A rectangle with round corners. As in Java, an arc is no wider or higher than the rectangle."""
    centre = corners.mean(axis=0)
    arc = np.sign(corners - centre) * np.minimum(diameter, np.ptp(corners, axis=0)) / 2
    return shapely.GeometryCollection([ellipse(middle + arc) for middle in corners - arc]).convex_hull
