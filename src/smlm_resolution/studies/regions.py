"""A cell's named regions: those in its region file, and the changes that the user draws."""

import json
import tempfile
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

import shapely
import shapely.affinity
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution.batch.finding import with_neighbours
from smlm_resolution.io.readers.headers import NM_PER_UNIT
from smlm_resolution.io.region_files import VERSION, read_region
from smlm_resolution.studies.model import Cell, Region
from smlm_resolution.table.json_values import to_json
from smlm_resolution.table.localizations import Source
from smlm_resolution.table.regions import as_region

Unit = tuple[float, float]
"""The size in nm of one unit of a table's x, and of its y."""

UNNAMED = "Region"
_SAME_SHARE = 1e-7


def read_regions(file: Path, **options: Any) -> tuple[Region, ...]:
    """One region for each name in a region file. `options` are those of `read_region`.

    GeoJSON's features and the ROIs of an ImageJ archive can have names. Shapes without one form one region.
    """
    whole = read_region(file, **options)
    areas: dict[str, list[BaseGeometry]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, ending, content in _shapes(file):
            (one := Path(folder, f"shape{ending}")).write_bytes(content)
            # The file as a whole was read, so this shape is a line or a point.
            with suppress(InputError):
                area = read_region(one, **options)
                areas.setdefault(name or UNNAMED, []).append(area)
    if len(areas) < 2:
        return (Region(next(iter(areas), UNNAMED), whole),)
    return tuple(Region(name, joined(own)) for name, own in areas.items())


def write_regions(regions: Mapping[str, BaseGeometry], file: Path) -> None:
    """Save regions as GeoJSON in nm, each under its name."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "unit": "nm", "version": VERSION},
            "geometry": to_json(shapely.orient_polygons(area)),
        }
        for name, area in regions.items()
    ]
    with atomic.writing(file) as temporary:
        temporary.write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n", "ascii")


def regions_beside(source: Source) -> tuple[Path | None, tuple[Region, ...]]:
    """The region file that is named after a table's file, and its regions. Raises InputError."""
    if source.path is None or (file := with_neighbours([source.path])[0].region_file()) is None:
        return None, ()
    return file, read_regions(file, pixel_size_nm=source.options.get("pixel_size_nm"))


def joined(areas: Collection[BaseGeometry]) -> BaseGeometry:
    """The area that any of these covers."""
    return next(iter(areas)) if len(areas) == 1 else as_region(shapely.GeometryCollection(list(areas)))


def unit_of(source: Source) -> Unit | None:
    """The unit in which a table's file gives positions."""
    if (name := source.units.get("x")) == "px":
        return source.pixel_size_nm
    return (NM_PER_UNIT[name],) * 2 if name in NM_PER_UNIT else None


def same_area(first: BaseGeometry, second: BaseGeometry) -> bool:
    """Whether they differ by no more than the rounding of their corners."""
    return bool(first.symmetric_difference(second).area <= _SAME_SHARE * first.area)


def rescaled(area: BaseGeometry, drawn: Unit | None, now: Unit | None) -> BaseGeometry:
    """An area that was drawn on a table, around the same localizations once their unit has changed."""
    if drawn is None or now is None or tuple(drawn) == tuple(now):
        return area
    return shapely.affinity.scale(area, now[0] / drawn[0], now[1] / drawn[1], origin=(0, 0))


def in_unit(cell: Cell, unit: Unit | None) -> Cell:
    """The cell with all its drawn areas made to suit the unit in which its table is read now."""
    drawn = cell.drawn_unit_nm
    regions = cell.regions and tuple(
        Region(one.name, rescaled(one.area, drawn, unit)) for one in cell.regions
    )
    corrections = tuple(
        one if one.area is None else replace(one, area=rescaled(one.area, drawn, unit))
        for one in cell.preparation.corrections
    )
    return replace(cell.prepared(corrections=corrections), regions=regions, drawn_unit_nm=unit)


def redrawn(
    cell: Cell, before: Mapping[str, BaseGeometry], after: Mapping[str, BaseGeometry], unit: Unit | None
) -> Cell:
    """The cell with the change from `before` to `after`. What another window has drawn meanwhile stays."""
    cell = in_unit(cell, unit)
    areas = dict(before) if cell.regions is None else {one.name: one.area for one in cell.regions}
    for name in before.keys() - after.keys():
        areas.pop(name, None)
    for name, area in after.items():
        if name not in before and name in areas and areas[name] != area:
            areas[free_name({*areas, *after})] = area
        elif before.get(name) != area:
            areas[name] = area
    order = [name for name in dict.fromkeys([*after, *areas]) if name in areas]
    return replace(cell, regions=tuple(Region(name, areas[name]) for name in order))


def free_name(taken: Collection[str]) -> str:
    """A name for a new region."""
    return next(name for number in count(1) if (name := f"{UNNAMED} {number}") not in taken)


def _shapes(file: Path) -> Iterator[tuple[str, str, bytes]]:
    """Each shape's name, and the ending and content of a file that holds only that shape."""
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            for member in map(PurePosixPath, archive.namelist()):
                if member.suffix.lower() == ".roi" and "__MACOSX" not in member.parts:
                    yield member.stem, ".roi", archive.read(str(member))
        return
    try:
        data = json.loads(file.read_bytes())
    except ValueError:
        return
    for feature in data if isinstance(data, list) else data.get("features", [data]):
        yield _name_of(feature), ".geojson", json.dumps(feature).encode()


def _name_of(feature: Any) -> str:
    """QuPath gives a shape either a name or a class."""
    own = (feature.get("properties") if isinstance(feature, dict) else None) or {}
    kind = own.get("classification")
    name = own.get("name") or own.get("Name") or (kind.get("name") if isinstance(kind, dict) else kind)
    return str(name or "").strip()
