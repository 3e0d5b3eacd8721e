"""The arguments that several commands share, beside the options that `smlm_resolution.options` declares."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smlm_resolution._support.errors import InputError
from smlm_resolution.cli.command import Given, usage
from smlm_resolution.cli.output import progress_bar, tell, with_flag
from smlm_resolution.options import reading as reading_options
from smlm_resolution.options import settings
from smlm_resolution.options.kinds import Number

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from smlm_resolution.table.localizations import Localizations


def option(name: str, metavar: str | None, help: str, panel: str | None = None, parser: Any = None) -> Any:
    """A typer option, shown under the heading `panel`. A flag has no `metavar`."""
    return typer.Option(name, metavar=metavar or "", help=help, rich_help_panel=panel, parser=parser)


def listed(endings: Sequence[str]) -> str:
    """File endings in words."""
    return " or ".join(filter(None, [", ".join(endings[:-1]), endings[-1]]))


def file_ending(endings: Sequence[str]) -> Any:
    """A parser for the name of a file to write, which refuses other endings before the work is done."""

    def parse(text: str) -> Path:
        if Path(text).suffix.lower() not in endings:
            raise typer.BadParameter(f"{text!r} must end in {listed(endings)}.")
        return Path(text)

    return parse


def check_distinct(inputs: Sequence[Path | None], outputs: Sequence[Path | None]) -> None:
    """Refuse to write over an input, or twice to one file."""
    read, written = ([path.resolve() for path in paths if path] for paths in (inputs, outputs))
    if len(set(written)) < len(written) or set(read) & set(written):
        raise InputError(
            "Two of the files are the same. An input is never overwritten: give each output its own name."
        )


Json = Annotated[bool, option("--json", None, "Print one JSON object, and nothing else.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Fixes whatever is random.")]
FigureFile = Annotated[
    Path | None,
    option(
        "--figure",
        "FILE",
        "Save the plot, as .png, .pdf or .svg.",
        parser=file_ending((".png", ".pdf", ".svg")),
    ),
]
Reading = Annotated[dict[str, Any], Given(reading_options.Reading)]
Filters = Annotated[dict[str, Any], Given(settings.Filters)]
TimedFilters = Annotated[dict[str, Any], Given(settings.Filters, seconds=True)]
Settings = Annotated[dict[str, Any], Given(settings.Settings)]


@dataclass(frozen=True)
class Roi:
    """The region's file, and its unit."""

    roi_file: Annotated[
        Path | None,
        option(
            "--roi",
            "FILE",
            "The region: GeoJSON, napari shapes CSV, ImageJ .roi or .zip, or Picasso's picks.",
            settings.CHOICE,
        ),
    ] = None
    roi_pixel_size_nm: Annotated[
        float | None,
        option(
            "--roi-pixel-size",
            "NM",
            "One unit of the region's file. Default: 1 nm; for ImageJ and Picasso, the pixel size.",
            settings.CHOICE,
            usage(Number().parse),
        ),
    ] = None

    def region(self, reading: dict[str, Any], locs: "Localizations") -> "BaseGeometry | None":
        """The region that --roi names for this table, in nm."""
        if self.roi_file is None:
            return None
        from smlm_resolution.io.region_files import read_region

        return read_region(
            self.roi_file,
            unit_nm=self.roi_pixel_size_nm,
            pixel_size_nm=reading.get("pixel_size_nm"),
            table_pixel_nm=(locs.source.pixel_size_nm or [None])[0],
            tell=tell,
        )


def read_table(file: Path, reading: dict[str, Any], named: bool = False) -> "Localizations":
    """The whole table. What was assumed in reading it goes to standard error, `named` among several."""
    from smlm_resolution.io.readers import read

    with progress_bar() as progress:
        locs = read(file, progress=progress, **reading)
    for note in locs.source.notes:
        tell(f"{file.name}: " * named + with_flag(note, locs.source.note_settings.get(note)))
    return locs


@dataclass(frozen=True)
class TableFile:
    """The FILE argument, with the options that say how to read it, and its region."""

    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of localizations.")]
    reading: Reading
    roi: Roi

    @property
    def files(self) -> list[Path]:
        return [self.file]

    def load(self) -> "tuple[Localizations, BaseGeometry | None]":
        """The table and the region: the first two arguments of every analysis."""
        locs = read_table(self.file, self.reading)
        return locs, self.roi.region(self.reading, locs)


@dataclass(frozen=True)
class TableFiles:
    """As `TableFile`, for an analysis of several tables. All are read in the same way."""

    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tables of localizations.")]
    reading: Reading
    roi: Roi

    def load(self) -> "tuple[list[Localizations], BaseGeometry | None]":
        """The tables and their region."""
        tables = [read_table(file, self.reading, len(self.files) > 1) for file in self.files]
        return tables, self.roi.region(self.reading, tables[0])
