"""Regions in files: GeoJSON, napari's shapes CSV, ImageJ's ROIs and Picasso's picks."""

import csv
import json
import os
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution.io.imagej_rois import imagej_area
from smlm_resolution.io.picasso_picks import is_picks, picked_areas
from smlm_resolution.io.readers import limits
from smlm_resolution.io.readers.containers.blocks import decoded
from smlm_resolution.io.readers.errors import MissingInformation, cut_short, explained
from smlm_resolution.table.regions import as_region
from smlm_resolution.table.shapes import ellipse, filled

VERSION = 1
_IMAGEJ = b"Iout"
_ZIP = b"PK\x03\x04"
_SHAPES_HEADER = re.compile(r'(?i)index *"? *([,;\t]) *"? *shape-type')
_NAPARI_SHAPES: dict[str, Callable[[np.ndarray], BaseGeometry] | None] = {
    "polygon": filled,
    "rectangle": filled,
    "ellipse": ellipse,
    "line": None,
    "path": None,
}
_GEOJSON = re.compile(r'"type"\s*:\s*"(Feature|FeatureCollection|(Multi)?Polygon|GeometryCollection)"')


def read_region(
    path: str | os.PathLike[str],
    *,
    pixel_size_nm: float | None = None,
    unit_nm: float | None = None,
    table_pixel_nm: float | None = None,
    tell: Callable[[str], None] = lambda note: None,
) -> BaseGeometry:
    """The union of the areas in a region file, in nm.

    Parameters
    ----------
    unit_nm
        The nm in one unit of any file's coordinates. It overrides the others, but not a file's own unit.
    pixel_size_nm
        The pixel of ImageJ's ROIs and Picasso's picks. GeoJSON and napari's shapes stay in nm.
    table_pixel_nm
        The camera pixel of the table. It serves only for picks: ImageJ's may be that of a rendered image.
    tell
        Is given a sentence on whatever was assumed.
    """
    path = Path(path)
    with explained(path):
        if path.is_dir():
            raise InputError("This is a folder. Choose a region file.")
        if path.stat().st_size > limits.MAX_METADATA_BYTES:
            raise _not_a_region()
        data = path.read_bytes()
        if data.startswith((_IMAGEJ, _ZIP)):
            areas = [imagej_area(roi) for roi in _imagej_rois(path, data)]
            pixel_nm = _needed(
                unit_nm or pixel_size_nm, "ImageJ's regions", "the image that they were drawn on"
            )
            if not unit_nm:
                tell(
                    f"The region's pixel was taken to be {pixel_nm:g} nm. Give --roi-pixel-size if it is not."
                )
            areas = _scaled(areas, pixel_nm)
        elif (text := decoded(data).strip()).startswith(("{", "[")):
            areas = _geojson_areas(text, unit_nm or 1, tell)
        elif header := _SHAPES_HEADER.search(text):
            areas = _scaled(_napari_areas(text[header.start() :], header[1]), unit_nm or 1)
        elif is_picks(text):
            pixel_nm = _needed(unit_nm or pixel_size_nm or table_pixel_nm, "Picasso's picks", "the camera")
            areas = picked_areas(text, pixel_nm)
        else:
            raise _not_a_region()
        return as_region(shapely.GeometryCollection(areas))


def write_region(region: BaseGeometry, path: str | os.PathLike[str]) -> None:
    """Save a region as one GeoJSON feature, in nm."""
    feature = {
        "type": "Feature",
        "properties": {"unit": "nm", "version": VERSION},
        "geometry": shapely.geometry.mapping(shapely.orient_polygons(as_region(region))),
    }
    with atomic.writing(Path(path)) as temporary:
        temporary.write_text(json.dumps(feature) + "\n", encoding="utf-8")


def recognises(path: str | os.PathLike[str]) -> bool:
    """Whether the file starts as a region file does."""
    try:
        with Path(path).open("rb") as file:
            start = file.read(1 << 16)
        if start.startswith(_ZIP):
            with zipfile.ZipFile(path) as archive:
                return bool(_roi_members(archive))
    except (OSError, zipfile.BadZipFile):
        return False
    text = decoded(start)
    if text.lstrip().startswith(("{", "[")):
        # A saved result holds its region too, but starts with its schema.
        return bool(_GEOJSON.search(text)) and '"schema"' not in text
    return start.startswith(_IMAGEJ) or bool(_SHAPES_HEADER.search(text[:200])) or is_picks(text)


def _not_a_region() -> InputError:
    return InputError(
        "This is not a region. Choose GeoJSON, napari's shapes CSV, ImageJ's .roi or .zip, or Picasso's "
        "picks."
    )


def _needed(pixel_nm: float | None, regions: str, owner: str) -> float:
    if pixel_nm is None:
        raise MissingInformation(
            f"{regions} are in pixels. Pass --roi-pixel-size NM (or --pixel-size), the pixel of {owner}.",
            ["pixel_size_nm"],
        )
    return pixel_nm


def _scaled(areas: list[BaseGeometry], unit_nm: float) -> list[BaseGeometry]:
    return [shapely.transform(area, lambda xy: xy * unit_nm) for area in areas]


def _geojson_areas(text: str, unit_nm: float, tell: Callable[[str], None]) -> list[BaseGeometry]:
    try:
        found = list(_geometries(json.loads(text)))
    except json.JSONDecodeError as error:
        raise cut_short(f"line {error.lineno} is not valid JSON") from error
    if unit_nm != 1 and any(in_nm for _, in_nm in found):
        tell("The region's file says that it is in nm, so the region's pixel size was not used.")
    return [area if in_nm else _scaled([area], unit_nm)[0] for area, in_nm in found]


def _geometries(node: Any, in_nm: bool = False) -> Iterator[tuple[BaseGeometry, bool]]:
    """Each geometry, and whether its feature says that it is in nm."""
    if isinstance(node, list):
        for item in node:
            yield from _geometries(item)
    elif not isinstance(node, dict) or "type" not in node:
        raise _not_a_region()
    elif node["type"] == "Feature":
        own = node.get("properties") or {}
        if own.get("unit") == "nm" and isinstance(own.get("version"), int) and own["version"] > VERSION:
            raise InputError("A newer version of this program saved the region. Update, or draw it again.")
        yield from _geometries(node.get("geometry") or [], own.get("unit") == "nm")
    elif node["type"] == "FeatureCollection":
        yield from _geometries(node["features"])
    else:
        yield shapely.geometry.shape(node), in_nm


def _napari_areas(text: str, separator: str) -> list[BaseGeometry]:
    lines = csv.reader(text.splitlines(), delimiter=separator, skipinitialspace=True)
    header, *rows = ([cell.strip().lower() for cell in row] for row in lines if "".join(row).strip())
    *_, y, x = sorted((name for name in header if name.startswith("axis-")), key=lambda name: int(name[5:]))
    places = header.index(x), header.index(y)
    shapes = defaultdict(list)
    for row in rows:
        if row[1] not in _NAPARI_SHAPES:
            raise cut_short(f"{row[1]!r} is none of napari's shapes")
        if any(row[len(header) :]):
            raise cut_short("a row has more cells than the header")
        shapes[row[0], row[1]].append([float(row[k].replace(",", ".")) for k in places])
    return [
        area(np.array(vertices)) for (_, kind), vertices in shapes.items() if (area := _NAPARI_SHAPES[kind])
    ]


def _roi_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = archive.infolist()
    return [m for m in members if m.filename.lower().endswith(".roi") and "__MACOSX" not in m.filename]


def _imagej_rois(path: Path, data: bytes) -> list[bytes]:
    if not data.startswith(_ZIP):
        return [data]
    with zipfile.ZipFile(path) as archive:
        if not (members := _roi_members(archive)):
            raise _not_a_region()
        limits.check_metadata(sum(member.file_size for member in members))
        return [archive.read(member) for member in members]
