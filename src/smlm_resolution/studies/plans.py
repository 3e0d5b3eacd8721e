"""What is to be measured on a cell, and the name of each result."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from hashlib import blake2s
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from smlm_resolution._version import __version__
from smlm_resolution.batch.finding import FoundTable
from smlm_resolution.batch.remote import stamp
from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.studies.model import Cell, Region, Study, with_files
from smlm_resolution.studies.regions import joined, read_regions
from smlm_resolution.studies.results import table_hash
from smlm_resolution.table.json_values import to_json


@dataclass(frozen=True)
class Task:
    """One analysis of one area.

    Attributes
    ----------
    name
        That of its result.
    drawn_unit_nm
        The table's unit for which `area` holds, if it was drawn.
    region
        The region's name, or None for the whole cell.
    """

    name: str
    analysis: str
    settings: Mapping[str, Any]
    area: BaseGeometry | None
    drawn_unit_nm: tuple[float, float] | None = None
    region: str | None = None


@dataclass(frozen=True)
class Plan:
    """The corrections in their order, and then each analysis of the whole cell and of each region.

    The whole cell is the area that its regions cover together. With one region, both have the same result.
    """

    table_sha256: str
    sidecars: dict[str, str]
    corrections: tuple[Task, ...]
    tasks: tuple[Task, ...]

    @property
    def names(self) -> set[str]:
        return {task.name for task in (*self.corrections, *self.tasks)}


def regions_of(cell: Cell, found: FoundTable) -> tuple[Region, ...]:
    """The cell's drawn regions, or else those of its region file. Raises InputError or OSError."""
    if cell.regions is not None:
        return cell.regions
    own = cell.preparation
    if (file := found.region_file() or own.region_file) is None:
        return ()
    return _read_regions(file, tuple(stamp(file)), own.region_pixel_nm, own.reading.get("pixel_size_nm"))


def plan_for(study: Study, cell: Cell, found: FoundTable, table_sha256: str) -> Plan:
    """Raises InputError or OSError where a file that the cell needs cannot be read."""
    sidecars = {file.name: table_hash(file) for file in found.sidecars}
    # Without any path or name, so that a table that has moved keeps its results.
    basis: Any = __version__, table_sha256, list(sidecars.values()), cell.preparation.reading
    corrections = []
    for one in cell.preparation.corrections:
        step = _task(basis, one.analysis, one.settings, one.area, cell.drawn_unit_nm, prefix="corrected_")
        corrections.append(step)
        basis = step.name
    regions, shared = regions_of(cell, found), study.settings_of(cell)
    areas: dict[str | None, Any] = {None: joined([one.area for one in regions]) if regions else None}
    areas |= {one.name: one.area for one in regions}
    unit, tasks = None if cell.regions is None else cell.drawn_unit_nm, []
    for analysis, own in {"estimate": {}, **study.analyses}.items():
        settings = shared.part(ANALYSES[analysis].settings).given() | dict(own)
        tasks += [_task(basis, analysis, settings, area, unit, region) for region, area in areas.items()]
    return Plan(table_sha256, sidecars, tuple(corrections), tuple(tasks))


def _task(
    basis: Any,
    analysis: str,
    settings: Mapping[str, Any],
    area: BaseGeometry | None,
    unit: tuple[float, float] | None,
    region: str | None = None,
    prefix: str = "",
) -> Task:
    unit = None if area is None else unit
    by_content = with_files(analysis, settings, lambda file: table_hash(Path(file)))
    text = json.dumps(
        to_json([basis, by_content, None if area is None else area.normalize().wkb_hex, unit]), sort_keys=True
    )
    name = f"{prefix}{analysis}-{blake2s(text.encode(), digest_size=8).hexdigest()}"
    return Task(name, analysis, settings, area, unit, region)


@lru_cache(maxsize=2000)
def _read_regions(
    file: Path, stamp: tuple[int, ...], unit_nm: float | None, pixel_nm: float | None
) -> tuple[Region, ...]:
    return read_regions(file, unit_nm=unit_nm, pixel_size_nm=pixel_nm)
