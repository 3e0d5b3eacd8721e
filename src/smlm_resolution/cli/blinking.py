"""``blinking``: g at short distance against the lag."""

from typing import Annotated

from smlm_resolution.cli.figure_option import FigureFile
from smlm_resolution.cli.options import Json, Seed, Table, option, positive
from smlm_resolution.cli.output import progress_bar, show


def blinking(
    table: Table,
    radius: Annotated[
        float | None, option("--radius", "NM", "Count pairs within this. Default: 5 σxy.", parser=positive)
    ] = None,
    figure: FigureFile = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Measure how long molecules keep blinking."""
    from smlm_resolution.companions import blinking as analysis

    locs, roi = table.load()
    with progress_bar() as progress:
        result = analysis.blinking(locs, roi, radius_nm=radius, seed=seed, progress=progress)
    show(result, as_json)
    if figure:
        from smlm_resolution.figures.blinking import draw_blinking
        from smlm_resolution.figures.files import save_plot

        save_plot(draw_blinking, result, figure, protect=table.file)
