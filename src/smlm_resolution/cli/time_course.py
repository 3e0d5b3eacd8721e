"""``time-course``: σxy against the time of acquisition."""

from typing import Annotated

import typer

from smlm_resolution.cli.figure_option import FigureFile
from smlm_resolution.cli.options import Json, Seed, Table
from smlm_resolution.cli.output import progress_bar, show


def time_course(
    table: Table,
    periods: Annotated[
        int | None,
        typer.Option("--periods", metavar="N", min=2, max=200, help="Default: 3 to 20, as the data allow."),
    ] = None,
    figure: FigureFile = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Follow σxy through the acquisition, to see a loss of focus or a failing buffer."""
    from smlm_resolution.variation import course

    locs, roi = table.load()
    with progress_bar() as progress:
        result = course.time_course(locs, roi, periods=periods, seed=seed, progress=progress)
    show(result, as_json)
    if figure:
        from smlm_resolution.figures.files import save_plot
        from smlm_resolution.figures.variation import draw_time_course

        save_plot(draw_time_course, result, figure, protect=table.file)
