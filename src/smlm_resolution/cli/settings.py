"""The options of `estimate` and `batch` that are the fields of `Settings`."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smlm_resolution.cli.options import Filters, option, positive, span
from smlm_resolution.errors import InputError
from smlm_resolution.resolution.settings import DIFFERENCES, PRESETS, Settings

if TYPE_CHECKING:
    Preset = Difference = str
else:
    Preset, Difference = StrEnum("Preset", PRESETS), StrEnum("Difference", DIFFERENCES)

_MOST_EDGES = 10_000
_METHOD = "Method"
_BINS = "Bins, where the preset should not choose"


def _edges(text: str) -> tuple[float, ...]:
    """Parse ``1,2,4,9``, or ``FIRST:LAST:STEP``."""
    try:
        if ":" not in text:
            return tuple(map(float, text.split(",")))
        first, last, step = map(float, text.split(":"))
        count = math.floor((last - first) / step + 1e-9) + 1
        if count <= _MOST_EDGES:
            return tuple(first + k * step for k in range(count))
    except (ValueError, ArithmeticError):
        pass
    raise typer.BadParameter(f"{text!r} is not a list such as 1,2,4,9, or a range such as 0:250:5.")


@dataclass(frozen=True)
class Method:
    """Each is None unless the user gave it, so that it can override a saved result's setting."""

    preset: Annotated[
        Preset | None,
        option("--preset", "|".join(PRESETS), "Our rules (default), the paper's, or its program's.", _METHOD),
    ] = None
    joint: Annotated[
        bool | None, option("--joint/--no-joint", None, "Also make the joint fit (default).", _METHOD)
    ] = None
    keep_fiducials: Annotated[
        bool | None, option("--keep-fiducials", None, "Keep the beads that auto leaves out.", _METHOD)
    ] = None
    difference: Annotated[
        Difference | None,
        option(
            "--difference", "|".join(DIFFERENCES), "Subtract long lags (default) or the next bin.", _METHOD
        ),
    ] = None
    stop_at_percent: Annotated[
        float | None,
        option("--stop-at", "PERCENT", "Stop once the 95% interval is this narrow.", _METHOD, positive),
    ] = None
    seed: Annotated[int | None, option("--seed", "N", "Fixes whatever is random. Default: 0.", _METHOD)] = (
        None
    )
    r_edges_nm: Annotated[
        Any, option("--r-edges", "NM", "Distance bin edges: a list, or FIRST:LAST:STEP.", _BINS, _edges)
    ] = None
    lag_edges_frames: Annotated[
        Any, option("--lag-edges", "FRAMES", "Edges of the lag bins to fit, as 1,2,4,9.", _BINS, _edges)
    ] = None
    reference_frames: Annotated[
        Any, option("--reference", "A:B", "The reference: lags from A up to, but not, B frames.", _BINS, span)
    ] = None
    fit_range_nm: Annotated[
        float | None, option("--fit-range", "NM", "Fit the distances below this.", _BINS, positive)
    ] = None

    def settings(self, filters: Filters, base: Settings | None = None) -> Settings:
        """`base`, or the defaults, with what the user gave."""
        given = {k: str(v) if isinstance(v, StrEnum) else v for k, v in vars(self).items() if v is not None}
        try:
            return Settings(**(base or Settings()).to_dict() | filters.given() | given)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
