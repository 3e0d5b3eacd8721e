"""``rulers``: the length of DNA origami rulers."""

from typing import Annotated

import typer

from smlm_resolution.cli.figure_option import FigureFile
from smlm_resolution.cli.options import Json, Seed, Table, option, positive
from smlm_resolution.cli.output import progress_bar, show


def rulers(
    table: Table,
    length: Annotated[
        float | None, option("--length", "NM", "The rough length. Default: the commonest.", parser=positive)
    ] = None,
    sigma: Annotated[
        float | None, option("--sigma", "NM", "σxy. Default: measured.", parser=positive)
    ] = None,
    radius: Annotated[
        float | None, option("--radius", "NM", "DBSCAN's radius. Default: 1.2 σxy.", parser=positive)
    ] = None,
    min_points: Annotated[
        int, typer.Option("--min-points", metavar="N", min=1, help="DBSCAN's least number of points.")
    ] = 15,
    figure: FigureFile = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Measure the distance between the molecules of one ruler."""
    from smlm_resolution.companions import rulers as analysis

    locs, roi = table.load()
    with progress_bar() as progress:
        result = analysis.rulers(
            locs,
            roi,
            length_nm=length,
            sigma_xy_nm=sigma,
            radius_nm=radius,
            min_points=min_points,
            seed=seed,
            progress=progress,
        )
    show(result, as_json)
    if figure:
        from smlm_resolution.figures.files import save_plot
        from smlm_resolution.figures.rulers import draw_rulers

        save_plot(draw_rulers, result, figure, protect=table.file)
