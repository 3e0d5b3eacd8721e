"""Layouts that suit both a page and a dock."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def two_axes(figure: Figure) -> tuple[Axes, Axes]:
    """Two panels: side by side in a wide figure, else one above the other."""
    wide = figure.get_figwidth() > 1.8 * figure.get_figheight()
    first, second = figure.subplots(*((1, 2) if wide else (2, 1)))
    return first, second
