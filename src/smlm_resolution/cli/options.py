"""The options that several commands share.

A parameter whose type is a dataclass stands for all of that class's fields (see `command`)::

    def frc(table: Table, seed: Seed = 0, as_json: Json = False) -> None:
        locs, roi = table.load()
        with progress_bar() as progress:
            result = ...
        show(result, as_json)
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smlm_resolution import parsing
from smlm_resolution.cli.output import progress_bar, tell
from smlm_resolution.errors import InputError

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from smlm_resolution.localizations import Localizations


def usage(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """`parse` as an option's parser: what it refuses is wrong usage."""

    def parser(text: str) -> Any:
        try:
            return parse(text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return parser


positive, span, edges = usage(parsing.positive), usage(parsing.span), usage(parsing.edges)


def _assignments(text: str) -> dict[str, str]:
    """Parse ``x=NAME,y=NAME``. A comma that no ``key=`` follows is part of the name."""
    pairs: dict[str, str] = {}
    key = None
    for piece in text.split(","):
        left, equals, right = piece.partition("=")
        if equals and left.strip().isidentifier():
            key = left.strip().lower()
            pairs[key] = right
        elif key is not None:
            pairs[key] += f",{piece}"
    pairs = {role: name.strip(" ,") for role, name in pairs.items()}
    if not pairs or "=" not in text.split(",")[0]:
        raise typer.BadParameter(f"{text!r} is not a list such as x=...,y=...")
    return pairs


def option(name: str, metavar: str | None, help: str, panel: str | None = None, parser: Any = None) -> Any:
    """A typer option, shown under the heading `panel`. A flag has no `metavar`."""
    return typer.Option(name, metavar=metavar or "", help=help, rich_help_panel=panel, parser=parser)


Json = Annotated[bool, option("--json", None, "Print one JSON object, and nothing else.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Fixes whatever is random.")]

_READING = "How to read the table"
_CHOICE = "Which localizations to use"


@dataclass(frozen=True)
class Reading:
    """The keyword arguments of `read`."""

    pixel_size_nm: Annotated[
        float | None,
        option("--pixel-size", "NM", "The camera pixel, for a table in pixels.", _READING, positive),
    ] = None
    frame_time_s: Annotated[
        float | None,
        option("--frame-time", "S", "Seconds a frame, to give lags in seconds.", _READING, positive),
    ] = None
    columns: Annotated[
        Any, option("--columns", "LIST", "The columns, as x=NAME,y=NAME,frame=NAME.", _READING, _assignments)
    ] = None
    units: Annotated[
        str | None, option("--units", "UNIT", "nm, um, mm, m or px, where the file does not say.", _READING)
    ] = None
    raw: Annotated[
        bool, option("--raw", None, "Use the uncorrected positions where the file has both.", _READING)
    ] = False

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}

    def over(self, saved: Mapping[str, Any]) -> "Reading":
        """These options, and a saved result's for those that were not given."""
        return Reading(**{name: value or saved.get(name, value) for name, value in vars(self).items()})


@dataclass(frozen=True)
class Filters:
    """The keyword arguments of `selection.filtered`, which `estimate` takes too."""

    channel: Annotated[
        str | None, option("--channel", "NAME", "The channel to use. Default: the largest.", _CHOICE)
    ] = None
    frames: Annotated[
        Any, option("--frames", "A:B", "Frames A to B, both included. Either may be left out.", _CHOICE, span)
    ] = None
    min_photons: Annotated[
        float | None, option("--min-photons", "N", "Leave out dimmer localizations.", _CHOICE, positive)
    ] = None
    max_precision_nm: Annotated[
        float | None, option("--max-precision", "NM", "Leave out less precise ones.", _CHOICE, positive)
    ] = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Roi:
    """The region's file, and its unit."""

    roi_file: Annotated[
        Path | None,
        option(
            "--roi", "FILE", "The region: GeoJSON in nm, napari shapes CSV, ImageJ .roi or .zip.", _CHOICE
        ),
    ] = None
    roi_pixel_size_nm: Annotated[
        float | None,
        option(
            "--roi-pixel-size", "NM", "An ImageJ region's pixel. Default: --pixel-size.", _CHOICE, positive
        ),
    ] = None


@dataclass(frozen=True)
class Table:
    """The FILE argument, with every option that says how to read it and which part to use."""

    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of localizations.")]
    reading: Reading
    filters: Filters
    roi: Roi

    def read(self) -> "Localizations":
        """The whole table. What was assumed in reading it goes to standard error."""
        from smlm_resolution.readers import read

        with progress_bar() as progress:
            locs = read(self.file, progress=progress, **self.reading.given())
        tell(*locs.source.notes)
        return locs

    def region(self) -> "BaseGeometry | None":
        """The region that --roi names, in nm."""
        from smlm_resolution.region_files import read_region

        if self.roi.roi_file is None:
            return None
        pixel_nm = self.roi.roi_pixel_size_nm or self.reading.pixel_size_nm
        if (
            pixel_nm
            and not self.roi.roi_pixel_size_nm
            and self.roi.roi_file.suffix.lower() in (".roi", ".zip")
        ):
            tell(f"The region's pixel was taken to be {pixel_nm:g} nm. Give --roi-pixel-size if it is not.")
        return read_region(self.roi.roi_file, pixel_size_nm=pixel_nm)

    def load(self) -> "tuple[Localizations, BaseGeometry | None]":
        """The table past the filters, and the region: the first two arguments of every analysis."""
        from smlm_resolution.selection import filtered

        return filtered(self.read(), **self.filters.given()), self.region()
