"""What a study holds. Paths are absolute here, and relative in its file."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from smlm_resolution.batch.finding import name_within
from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.options.kinds import File
from smlm_resolution.options.settings import Selection, Settings

FILTERS = tuple(option.name for option in Selection.options() if option.name != "seed")
"""The settings that each cell has for itself. The estimate's other settings are the same for all."""
_USUAL_REFERENCE = re.compile(r"(?<![a-z])(control|ctrl|untreated|vehicle|dmso|mock|wt|wild.?type)", re.I)


@dataclass(frozen=True)
class Region:
    """A named area, in nm."""

    name: str
    area: BaseGeometry


@dataclass(frozen=True)
class Correction:
    """An analysis that makes a corrected table, with its settings and the region in which it measures."""

    analysis: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    area: BaseGeometry | None = None


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """What is done to a table before it is measured.

    Attributes
    ----------
    reading, filters
        Keyword arguments of `read`, and those of an analysis that `FILTERS` names.
    region_file
        The regions of a table that has no region file beside it.
    region_pixel_nm
        One unit of the region files, where that is not 1 nm or the table's pixel.
    """

    reading: Mapping[str, Any] = field(default_factory=dict)
    filters: Mapping[str, Any] = field(default_factory=dict)
    corrections: tuple[Correction, ...] = ()
    region_file: Path | None = None
    region_pixel_nm: float | None = None


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One table of a study.

    Attributes
    ----------
    id
        The name of its folder of results. It stays the same when the table moves.
    condition, replicate
        A cell with an empty condition is measured, but not compared.
    left_out
        The reason why it is neither measured nor compared.
    regions
        Those drawn in the window. With None, they are read from the region file.
    drawn_unit_nm
        The size of the unit of the table's x and y when areas were drawn on it. They follow a change of it.
    """

    id: str
    file: Path
    condition: str = ""
    replicate: str | None = None
    left_out: str | None = None
    preparation: Preparation = field(default_factory=Preparation)
    regions: tuple[Region, ...] | None = None
    drawn_unit_nm: tuple[float, float] | None = None

    def prepared(self, **changes: Any) -> "Cell":
        """With other values for some fields of its preparation."""
        return replace(self, preparation=replace(self.preparation, **changes))


@dataclass(frozen=True, kw_only=True)
class Study:
    """Cells, and what is measured on each.

    Attributes
    ----------
    folder
        Where new tables are looked for.
    reference
        The condition that the user chose to compare the others with.
    method
        The estimate's settings, but for `FILTERS`.
    analyses
        The further analyses, each with its own options.
    for_new_cells
        The preparation that a table starts with when it joins the study.
    """

    folder: Path
    reference: str | None = None
    method: Mapping[str, Any] = field(default_factory=dict)
    analyses: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    for_new_cells: Preparation = field(default_factory=Preparation)
    cells: tuple[Cell, ...] = ()

    @property
    def conditions(self) -> list[str]:
        """Those of the cells that are not left out, the reference first."""
        names = sorted({cell.condition for cell in self.cells if cell.condition and cell.left_out is None})
        return sorted(names, key=lambda name: (name != self.reference, not _USUAL_REFERENCE.search(name)))

    def cell(self, id: str | None) -> Cell | None:
        return next((cell for cell in self.cells if cell.id == id), None)

    def name_of(self, cell: Cell) -> str:
        """The cell's name for the user, such as ``control/cell1.csv``."""
        return name_within(cell.file, self.folder)

    def settings_of(self, cell: Cell) -> Settings:
        """Those of the cell's estimate."""
        return Settings(**self.method, **cell.preparation.filters)

    def changed(self, ids: Collection[str], change: Callable[[Cell], Cell]) -> "Study":
        """With `change` made to the cells that have these ids."""
        return replace(self, cells=tuple(change(cell) if cell.id in ids else cell for cell in self.cells))

    def all_prepared(self, change: Callable[[Preparation], Preparation]) -> "Study":
        """With `change` made to the preparation of every cell, and of those still to come."""
        cells = tuple(replace(cell, preparation=change(cell.preparation)) for cell in self.cells)
        return replace(self, cells=cells, for_new_cells=change(self.for_new_cells))

    def with_paths(self, convert: Callable[[Path], Any]) -> "Study":
        """With `convert` applied to every path in it."""

        def options(analysis: str, values: Mapping[str, Any]) -> dict[str, Any]:
            return with_files(analysis, values, lambda name: str(convert(Path(name))))

        def preparation(old: Preparation) -> Preparation:
            corrections = (
                replace(one, settings=options(one.analysis, one.settings)) for one in old.corrections
            )
            region_file = old.region_file and convert(old.region_file)
            return replace(old, corrections=tuple(corrections), region_file=region_file)

        return replace(
            self,
            folder=convert(self.folder),
            analyses={name: options(name, values) for name, values in self.analyses.items()},
            cells=tuple(replace(cell, file=convert(cell.file)) for cell in self.cells),
        ).all_prepared(preparation)


def with_files(analysis: str, settings: Mapping[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]:
    """An analysis's settings, with `convert` applied to those that name a file."""
    files = {one.name for one in ANALYSES[analysis].settings.options() if isinstance(one.kind, File)}
    return {name: convert(value) if name in files and value else value for name, value in settings.items()}
