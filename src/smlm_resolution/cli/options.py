"""The options that several commands share.

A parameter whose type is a dataclass stands for all of that class's fields (see `command`)::

    def frc(table: Table, seed: Seed = 0, as_json: Json = False) -> None:
        locs, roi = table.load()
        with progress_bar() as progress:
            result = ...
        show(result, as_json)
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smlm_resolution.cli.output import progress_bar, tell

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from smlm_resolution.localizations import Localizations


def positive(text: str) -> float:
    """Parse a finite number above zero."""
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise typer.BadParameter(f"{text!r} is not a number above zero.")


def span(text: str) -> tuple[int | None, int | None]:
    """Parse ``A:B``, where either end may be left out."""
    try:
        first, last = (int(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a range. Write two whole numbers as in 1:5000.") from None
    if first is not None and last is not None and first > last:
        raise typer.BadParameter(f"{text!r} runs backwards. Write the lower number first.")
    return first, last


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
    if not pairs or not all(pairs.values()) or "=" not in text.split(",")[0]:
        raise typer.BadParameter(f"{text!r} is not a list such as x=...,y=...")
    return pairs


def _units(text: str) -> str | dict[str, str]:
    return _assignments(text) if "=" in text else text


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
        option(
            "--pixel-size", "NM", "The camera pixel, for a table or region in pixels.", _READING, positive
        ),
    ] = None
    frame_time_s: Annotated[
        float | None,
        option("--frame-time", "S", "Seconds a frame, to give lags in seconds.", _READING, positive),
    ] = None
    columns: Annotated[
        Any, option("--columns", "LIST", "The columns, as x=NAME,y=NAME,frame=NAME.", _READING, _assignments)
    ] = None
    units: Annotated[
        Any, option("--units", "UNIT", "The unit of x and y: nm, um or px.", _READING, _units)
    ] = None
    raw: Annotated[
        bool, option("--raw", None, "Use the uncorrected positions where the file has both.", _READING)
    ] = False

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}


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


Roi = Annotated[
    Path | None,
    option("--roi", "FILE", "The region: GeoJSON in nm, napari shapes CSV, ImageJ .roi or .zip.", _CHOICE),
]


@dataclass(frozen=True)
class Table:
    """The FILE argument, with every option that says how to read it and which part to use."""

    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of localizations.")]
    reading: Reading
    filters: Filters
    roi: Roi = None

    def read(self, **defaults: Any) -> "Localizations":
        """The whole table. What was assumed in reading it goes to standard error."""
        from smlm_resolution.readers import read

        with progress_bar() as progress:
            progress(0, f"Reading {self.file.name}")
            locs = read(self.file, **defaults | self.reading.given())
        tell(*locs.source.notes)
        return locs

    def region(self, locs: "Localizations") -> "BaseGeometry | None":
        """The region that --roi names, in nm."""
        from smlm_resolution.region_files import read_region

        if self.roi is None:
            return None
        return read_region(self.roi, pixel_size_nm=self.reading.pixel_size_nm)

    def load(self) -> "tuple[Localizations, BaseGeometry | None]":
        """The table past the filters, and the region: the first two arguments of every analysis."""
        from smlm_resolution.selection import filtered

        locs = self.read()
        return filtered(locs, **self.filters.given()), self.region(locs)
