"""``map``: σxy across the field."""

from typing import Annotated

from smlm_resolution.cli.figure_option import FigureFile
from smlm_resolution.cli.options import Json, Seed, Table, option, positive
from smlm_resolution.cli.output import progress_bar, show


def map(
    table: Table,
    error: Annotated[
        float | None,
        option("--error", "PERCENT", "A tile's standard error, up to 15. Default: 5.", parser=positive),
    ] = None,
    figure: FigureFile = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Map σxy across the field."""
    from smlm_resolution.variation.field import ERROR_PERCENT, resolution_map

    locs, roi = table.load()
    with progress_bar() as progress:
        result = resolution_map(locs, roi, error_percent=error or ERROR_PERCENT, seed=seed, progress=progress)
    show(result, as_json)
    if figure:
        from smlm_resolution.figures.files import save_plot
        from smlm_resolution.figures.variation import draw_map

        save_plot(draw_map, result, figure, protect=table.file)
