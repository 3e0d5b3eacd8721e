"""``spread``: σx, σy and σz, and the average spread function."""

from pathlib import Path
from typing import Annotated

import typer

from smlm_resolution.cli.figure_option import FigureFile
from smlm_resolution.cli.options import Json, Seed, Table, option
from smlm_resolution.cli.output import progress_bar, show, tell


def _image_path(text: str) -> Path:
    if Path(text).suffix.lower() not in (".csv", ".tif", ".tiff"):
        raise typer.BadParameter(f"{text!r} must end in .csv or .tif.")
    return Path(text)


def spread(
    table: Table,
    out: Annotated[
        list[Path] | None,
        option(
            "--out", "FILE", "Save the spread function as .csv or .tif. May be repeated.", parser=_image_path
        ),
    ] = None,
    single: Annotated[
        bool, option("--single", None, "Save the spread of one localization, which is √2 narrower.")
    ] = False,
    figure: FigureFile = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Measure σx, σy and σz, and export the spread function."""
    from smlm_resolution.companions.spread import spread_function

    locs, roi = table.load()
    with progress_bar() as progress:
        result = spread_function(locs, roi, seed=seed, progress=progress)
    show(result, as_json)
    for path in out or ():
        result.write(path, single=single)
        tell(f"Saved {path}")
    if figure:
        from smlm_resolution.figures.files import save_figure
        from smlm_resolution.figures.spread import draw_axes_and_spread
        from smlm_resolution.figures.style import new_figure

        both = new_figure(7, 2.9)
        draw_axes_and_spread(both, result)
        save_figure(both, figure, protect=table.file)
