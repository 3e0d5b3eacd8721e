"""``frc``: the Fourier ring correlation of one table."""

from typing import Annotated

import typer

from smlm_resolution.cli.figure_option import FigureFile
from smlm_resolution.cli.options import Json, Seed, Table
from smlm_resolution.cli.output import progress_bar, show
from smlm_resolution.errors import InputError


def frc(
    table: Table,
    block: Annotated[
        int | None,
        typer.Option("--block", metavar="FRAMES", min=1, help="Default: 500, or a tenth of a short movie."),
    ] = None,
    figure: FigureFile = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Measure the Fourier ring correlation, and set it beside 2σr."""
    from smlm_resolution.companions import frc as analysis

    locs, roi = table.load()
    with progress_bar() as progress:
        result = analysis.frc(locs, roi, block_frames=block, seed=seed, progress=progress)
    if result.reason is None:
        show(result, as_json)
    if figure:
        from smlm_resolution.figures.files import save_plot
        from smlm_resolution.figures.frc import draw_frc

        save_plot(draw_frc, result, figure, protect=table.file)
    if result.reason is not None:
        raise InputError(result.reason)
