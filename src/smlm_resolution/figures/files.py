"""A figure as a file of the user's choice."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smlm_resolution import atomic
from smlm_resolution.figures.style import new_figure

_DPI = 300


def save_figure(figure: Figure, path: Path, *, protect: Path | None = None) -> None:
    """Write the format that the name's ending asks for, and never over the input file `protect`."""
    with atomic.writing(path, protect=protect) as temporary, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, dpi=_DPI)


def save_plot(
    draw: Callable[[Axes, Any], None], result: Any, path: Path, *, protect: Path | None = None
) -> None:
    """Write one plot of `result`, a journal column wide."""
    figure = new_figure()
    draw(figure.add_subplot(), result)
    save_figure(figure, path, protect=protect)
