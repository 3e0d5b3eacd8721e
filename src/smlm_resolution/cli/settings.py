"""The options of `estimate` and `batch` that are the fields of `Settings`."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from smlm_resolution.cli.options import Filters, edges, option, positive, span
from smlm_resolution.errors import InputError
from smlm_resolution.resolution.settings import Settings

_METHOD = "Method"
_BINS = "Bins, where the preset should not choose"


@dataclass(frozen=True)
class Method:
    """Each is None unless the user gave it, so that it can override a saved result's setting."""

    preset: Annotated[
        str | None,
        option("--preset", "NAME", "auto (default), paper, or matlab (the authors' program).", _METHOD),
    ] = None
    joint: Annotated[
        bool | None, option("--joint/--no-joint", None, "Also make the joint fit (default).", _METHOD)
    ] = None
    keep_fiducials: Annotated[
        bool | None, option("--keep-fiducials", None, "Keep the beads that auto leaves out.", _METHOD)
    ] = None
    difference: Annotated[
        str | None,
        option("--difference", "NAME", "Subtract the reference (default) or the neighbour.", _METHOD),
    ] = None
    stop_at_percent: Annotated[
        float | None,
        option("--stop-at", "PERCENT", "Stop once the 95% interval is this narrow.", _METHOD, positive),
    ] = None
    seed: Annotated[int | None, option("--seed", "N", "Fixes whatever is random. Default: 0.", _METHOD)] = (
        None
    )
    r_edges_nm: Annotated[
        Any, option("--r-edges", "NM", "Distance bin edges: a list, or FIRST:LAST:STEP.", _BINS, edges)
    ] = None
    lag_edges_frames: Annotated[
        Any, option("--lag-edges", "FRAMES", "Edges of the lag bins to fit, as 1,2,4,9.", _BINS, edges)
    ] = None
    reference_frames: Annotated[
        Any, option("--reference", "A:B", "The reference: lags from A up to, but not, B frames.", _BINS, span)
    ] = None
    fit_range_nm: Annotated[
        float | None, option("--fit-range", "NM", "Fit the distances below this.", _BINS, positive)
    ] = None

    def settings(self, filters: Filters, base: Settings | None = None) -> Settings:
        """`base`, or the defaults, with what the user gave."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        try:
            return Settings(**(base or Settings()).to_dict() | filters.given() | given)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
