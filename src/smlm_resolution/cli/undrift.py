"""``undrift``: a table without its drift."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from smlm_resolution.cli.figure_option import FigureFile
from smlm_resolution.cli.options import Json, Seed, Table, option
from smlm_resolution.cli.output import progress_bar, show, tell
from smlm_resolution.errors import InputError


def _window(text: str) -> int | str:
    if text.lower() == "auto":
        return "auto"
    if not text.isdecimal() or not 1 <= int(text) < 10**15:
        raise typer.BadParameter(f"{text!r} is neither auto nor a whole number of frames.")
    return int(text)


def undrift(
    table: Table,
    out: Annotated[Path, option("--out", "CSV", "The corrected table, with every column of FILE.")],
    window: Annotated[
        Any, option("--window", "FRAMES|auto", "The time between the drift's corners.", parser=_window)
    ] = "auto",
    drift_out: Annotated[Path | None, option("--drift-out", "CSV", "The drift in every frame.")] = None,
    figure: FigureFile = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Correct the drift by mean shift.

    The region, channel and quality filters choose where the drift is measured. Every row is corrected and
    written, within --frames.
    """
    from smlm_resolution import drift
    from smlm_resolution.selection import channel_counts, filtered

    paths = [path.resolve() for path in (table.file, table.roi.roi_file, out, drift_out, figure) if path]
    if len(set(paths)) < len(paths):
        raise InputError(
            "Two of the files are the same. An input is never overwritten: give each output its own name."
        )
    whole = table.read()
    roi = table.region()
    whole = filtered(whole, frames=table.filters.frames)
    measured = filtered(whole, **table.filters.given())
    with progress_bar() as progress:
        result = drift.undrift(measured, roi, window_frames=window, seed=seed, progress=progress)
    if len(channel_counts(measured)) < len(channel_counts(whole)):
        tell("The same drift is taken out of all channels, which suits channels that were imaged together.")
    if measured is not whole:
        result = replace(result, locs=result.trajectory.removed_from(whole))
    tell(*result.write_table(out), f"Wrote {out}")
    if drift_out:
        result.write_drift(drift_out)
    show(result, as_json)
    if figure:
        from smlm_resolution.figures.drift import drift_figure
        from smlm_resolution.figures.files import save_figure

        save_figure(drift_figure(result), figure, protect=table.file)
