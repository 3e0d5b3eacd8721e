"""Between regions and the Shapes or Labels layers that show them. napari's axes are (y, x)."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import shapely
from napari.layers import Labels, Layer, Shapes
from scipy.ndimage import find_objects
from shapely.geometry.base import BaseGeometry

from smlm_resolution.plugin.units import NM, to_nm
from smlm_resolution.report.figures.render import REGION_COLOUR
from smlm_resolution.studies.model import Region
from smlm_resolution.studies.regions import free_name, joined
from smlm_resolution.table.regions import as_region
from smlm_resolution.table.shapes import ellipse, filled, region_from_labels

WHOLE_FIELD = "Whole field"
_KEY = "smlm_resolution.region"
NAMES = "smlm_resolution.shape_names"
"""The key in a Shapes layer's metadata for its `ShapeNames`, if it has any."""
_AREAS = ("polygon", "rectangle", "ellipse")
_MOST_LABELS = 5000


@dataclass(frozen=True)
class Drawing:
    """What a layer, or one shape of it, held at one moment.

    Attributes
    ----------
    key
        Equal for as long as the area stays the same, and None where the layer sets no region.
    region
        Builds the region in nm. It may be slow, and may be called from any thread.
    parts
        Each shape or painted label, where there are several.
    top_nm
        The (x, y) above which its label belongs.
    """

    key: object = None
    region: Callable[[], BaseGeometry | None] = lambda: None
    name: str = WHOLE_FIELD
    parts: tuple["Drawing", ...] = ()
    top_nm: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class _Shown:
    """The region that a layer was made from. napari rounds it to float32, which would change the result."""

    region: BaseGeometry | None
    polygons: list[np.ndarray]


@dataclass(eq=False)
class ShapeNames:
    """The name of each shape of a layer. Shapes of one name form one region.

    Attributes
    ----------
    shapes
        Each shape's key and name, as they were last seen.
    exact
        The regions that shapes were made from, by their keys.
    taken
        Names that new shapes do not get.
    """

    shapes: list[tuple[object, str]] = field(default_factory=list)
    exact: dict[tuple[object, ...], BaseGeometry] = field(default_factory=dict)
    taken: set[str] = field(default_factory=set)

    def follow(self, keys: list[Any]) -> list[str]:
        """The names of the shapes that the layer has now. An edited shape keeps its place in the layer."""
        names = [name for _, name in self.shapes]
        if len(keys) != len(names):
            known, names = dict(self.shapes), []
            for key in keys:
                names.append(known.pop(key, "") or free_name({*self.taken, *names, *known.values()}))
        self.shapes = list(zip(keys, names, strict=True))
        return names


def shapes_data(region: BaseGeometry | None, name: str) -> tuple[Any, dict, str]:
    """Layer data for `region`, or for None an empty layer."""
    polygons = [_vertices(part) for part in shapely.get_parts(region)]
    options = {
        "name": name,
        "ndim": 2,
        "units": NM,
        "shape_type": "polygon",
        "face_color": "transparent",
        "edge_color": REGION_COLOUR,
        "opacity": 0.9,
        "metadata": {_KEY: _Shown(region, polygons)},
    }
    if polygons:
        options["edge_width"] = float(np.ptp(np.concatenate(polygons), axis=0).max()) / 400
    return polygons or None, options, "shapes"


def named_shapes_data(regions: Sequence[Region], name: str) -> tuple[Any, dict, str]:
    """Layer data for regions that keep their names, also where they overlap."""
    pieces = [(one, part) for one in regions for part in shapely.get_parts(one.area)]
    data, options, kind = shapes_data(shapely.GeometryCollection([part for _, part in pieces]), name)
    shown = options["metadata"][_KEY]
    names = ShapeNames(
        [
            (_key(polygon, "polygon"), one.name)
            for polygon, (one, _) in zip(shown.polygons, pieces, strict=True)
        ]
    )
    for one in regions:
        names.exact[tuple(key for key, own in names.shapes if own == one.name)] = one.area
    options["metadata"] |= {NAMES: names}
    return data, options, kind


def is_ours(layer: Layer) -> bool:
    """Whether `shapes_data` made the layer."""
    return _KEY in layer.metadata


def is_ready_made(layer: Layer) -> bool:
    """Whether the layer came with its shapes, from a file or a result."""
    return is_ours(layer) and bool(layer.metadata[_KEY].polygons)


def is_unedited(layer: Layer) -> bool:
    """Whether a layer from `shapes_data` still has the shapes that it came with."""
    return _same(_areas(layer)[0], layer.metadata[_KEY].polygons)


def rescale(layer: Layer, factors_xy: np.ndarray) -> None:
    """Stretch a region's layer about the origin. Shapes in nm stay in nm."""
    factors = np.r_[np.ones(layer.ndim - 2), factors_xy[::-1]]
    if isinstance(layer, Shapes) and np.all(layer.scale == 1) and not np.any(layer.translate):
        layer.data = [vertices * factors for vertices in layer.data]
        layer.edge_width = [width * factors[-1] for width in layer.edge_width]
    else:
        layer.scale, layer.translate = layer.scale * factors, layer.translate * factors


def can_hold_region(layer: Layer) -> bool:
    return isinstance(layer, Shapes) or (
        isinstance(layer, Labels) and layer.ndim == 2 and not layer.multiscale
    )


def drawing_of(layer: Layer | None) -> Drawing:
    """A snapshot of the area in a Shapes or Labels layer. Lines and paths have none."""
    if layer is None:
        return Drawing()
    if isinstance(layer, Labels):
        return _painting(layer)
    polygons, kinds = _areas(layer)
    keys = [_key(one, kind) for one, kind in zip(polygons, kinds, strict=True)]
    if NAMES in layer.metadata:
        return _named(layer.metadata[NAMES], keys, polygons, kinds)
    if not polygons:
        return Drawing()
    whole = partial(_drawn, polygons, kinds)
    regions = [partial(_drawn, [polygon], (kind,)) for polygon, kind in zip(polygons, kinds, strict=True)]
    if (shown := layer.metadata.get(_KEY)) is not None and _same(polygons, shown.polygons):
        whole, *regions = (partial(_itself, one) for one in (shown.region, *shapely.get_parts(shown.region)))
    parts = tuple(
        Drawing((key,), region, f"Shape {k + 1}", top_nm=_top(polygon[:, ::-1]))
        for k, (key, region, polygon) in enumerate(zip(keys, regions, polygons, strict=True))
    )
    if len(parts) == 1:
        return Drawing(tuple(keys), whole, layer.name)
    return Drawing(tuple(keys), whole, f"All {len(parts)} shapes", parts)


def _named(names: ShapeNames, keys: list[Any], polygons: list[np.ndarray], kinds: tuple[str, ...]) -> Drawing:
    shapes: dict[str, list[int]] = {}
    for k, name in enumerate(names.follow(keys)):
        shapes.setdefault(name, []).append(k)
    parts = []
    for name, own in shapes.items():
        key, corners = tuple(keys[k] for k in own), [polygons[k] for k in own]
        drawn = partial(_drawn, corners, tuple(kinds[k] for k in own))
        region = partial(_itself, names.exact[key]) if key in names.exact else drawn
        parts.append(Drawing(key, region, name, top_nm=_top(corners[0][:, ::-1])))
    if len(parts) < 2:
        return parts[0] if parts else Drawing()
    return Drawing(tuple(keys), partial(_joined, parts), f"All {len(parts)} regions", tuple(parts))


def _joined(parts: list[Drawing]) -> BaseGeometry:
    return joined([part.region() for part in parts])


def _key(polygon: np.ndarray, kind: str) -> tuple[bytes, str]:
    return polygon.astype(np.float32).tobytes(), kind


def _areas(layer: Shapes) -> tuple[list[np.ndarray], tuple[str, ...]]:
    """The corners in nm, and the kind, of each shape that has an area."""
    areas = [(v, kind) for v, kind in zip(layer.data, layer.shape_type, strict=True) if kind in _AREAS]
    if not areas:
        return [], ()
    shapes, kinds = zip(*areas, strict=True)
    vertices = to_nm(layer, np.concatenate(shapes))[:, -2:]
    return np.split(vertices, np.cumsum([len(shape) for shape in shapes[:-1]], dtype=int)), kinds


def _painting(layer: Labels) -> Drawing:
    labels = np.array(layer.data)
    axes = to_nm(layer, np.array([(0, 0), (0, 1), (1, 0)]))[:, ::-1]
    boxes = (
        find_objects(labels.astype(np.int32), _MOST_LABELS) if labels.max(initial=0) <= _MOST_LABELS else []
    )
    parts = []
    for label, box in enumerate(boxes, 1):
        if box is not None:
            rows, columns = box
            steps = np.array([(columns.start, rows.start), (columns.stop, rows.stop)]) @ (axes[1:] - axes[0])
            mask, own_axes = labels[box] == label, axes + steps[0]
            painted = partial(_painted, mask, own_axes)
            parts.append(
                Drawing(_mask_key(mask, own_axes), painted, f"Label {label}", (), _top(axes[0] + steps))
            )
    mask = labels != 0
    several = tuple(parts) if len(parts) > 1 else ()
    return Drawing(_mask_key(mask, axes), partial(_painted, mask, axes), layer.name, several)


def _mask_key(mask: np.ndarray, axes: np.ndarray) -> object:
    return zlib.crc32(np.ascontiguousarray(mask).data), mask.shape, axes.tobytes()


def _top(corners_xy: np.ndarray) -> tuple[float, float]:
    return float(corners_xy[:, 0].min() + corners_xy[:, 0].max()) / 2, float(corners_xy[:, 1].min())


def _itself(region: BaseGeometry) -> BaseGeometry:
    return region


def _same(now: list[np.ndarray], made: list[np.ndarray]) -> bool:
    return len(now) == len(made) and all(
        np.array_equal(a.astype(np.float32), b.astype(np.float32)) for a, b in zip(now, made, strict=True)
    )


def _vertices(polygon: BaseGeometry) -> np.ndarray:
    """A polygon as napari wants it: one path, which goes out to each hole, around it, and back."""
    outer, *holes = (shapely.get_coordinates(ring)[:, ::-1] for ring in shapely.get_rings(polygon))
    if not holes:
        return outer[:-1]
    return np.concatenate([outer, *(part for hole in holes for part in (hole, outer[:1]))])[:-1]


def _drawn(polygons: list[np.ndarray], kinds: tuple[str, ...]) -> BaseGeometry:
    areas = [
        (ellipse if kind == "ellipse" else filled)(vertices[:, ::-1])
        for vertices, kind in zip(polygons, kinds, strict=True)
    ]
    return as_region(shapely.GeometryCollection(areas))


def _painted(mask: np.ndarray, axes: np.ndarray) -> BaseGeometry:
    """`axes` has the (x, y) in nm of the first pixel, and of its neighbours in the next column and row."""
    in_pixels = region_from_labels(mask, 1.0)
    return as_region(shapely.transform(in_pixels, lambda xy: axes[0] + xy @ (axes[1:] - axes[0])))
