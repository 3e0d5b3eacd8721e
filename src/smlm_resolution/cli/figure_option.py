"""The option that saves a command's plot."""

from pathlib import Path
from typing import Annotated

import typer

from smlm_resolution.cli.options import option


def _figure_path(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise typer.BadParameter(f"{text!r} must end in .png, .pdf or .svg.")
    return Path(text)


FigureFile = Annotated[
    Path | None, option("--figure", "FILE", "Save the plot, as .png, .pdf or .svg.", parser=_figure_path)
]
