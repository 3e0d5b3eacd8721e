"""The look that all plots share, set on each figure so that matplotlib's global settings stay the user's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from smlm_resolution.report.figures.style_fonts import FigureWithFonts

FONT_SIZE = 9
SMALL_FONT_SIZE = 8
SIGMA_XY = r"$\sigma_{xy}$"
MEAN_SIGMA_XY = r"$\langle\sigma_{xy}\rangle$"


@dataclass(frozen=True)
class Theme:
    """Colours for one background.

    Attributes
    ----------
    muted
        For guides and secondary text.
    colours
        One for each series, distinct also to colour-blind readers.
    lag_span
        The part of the viridis map that stands out from the background.
    """

    background: str
    foreground: str
    muted: str
    colours: tuple[str, ...]
    lag_span: tuple[float, float]

    def colour(self, index: int) -> str:
        """The colour of a series; they repeat when there are many."""
        return self.colours[index % len(self.colours)]

    def lag_colours(self, count: int) -> np.ndarray:
        """RGBA rows from the shortest lag to the longest."""
        return colormaps["viridis"](np.linspace(*self.lag_span, count))


LIGHT = Theme(
    "#ffffff",
    "#1a1a1a",
    "#6b6b6b",
    ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b58900", "#56b4e9"),
    (0, 0.85),
)
DARK = Theme(
    "#262930",
    "#f0f1f2",
    "#a0a6ad",
    ("#56b4e9", "#f5a23c", "#3ccfa0", "#e69ac6", "#f0e442", "#b0a4ff"),
    (0.38, 1),
)


def new_figure(width: float = 3.5, height: float = 2.7, theme: Theme = LIGHT) -> Figure:
    """An empty figure that lays itself out. Sizes are in inches; the default is one journal column."""
    return FigureWithFonts(figsize=(width, height), facecolor=theme.background, layout="constrained")


def style_axes(
    ax: Axes, theme: Theme = LIGHT, *, xlabel: str = "", ylabel: str = "", title: str = ""
) -> None:
    """Colour the axes for the theme, and set the labels that are given."""
    ax.set_facecolor(theme.background)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[:].set(color=theme.muted, linewidth=0.8)
    ax.tick_params(which="both", color=theme.muted, labelcolor=theme.foreground, labelsize=SMALL_FONT_SIZE)
    for axis, label in ((ax.xaxis, xlabel), (ax.yaxis, ylabel)):
        axis.set_label_text(label or axis.get_label_text(), color=theme.foreground, fontsize=FONT_SIZE)
        axis.get_offset_text().set(color=theme.foreground, fontsize=SMALL_FONT_SIZE)
    ax.set_title(title or ax.get_title(), color=theme.foreground, fontsize=FONT_SIZE)


def escaped(text: str) -> str:
    """A user's text, escaped so that matplotlib does not read it as a formula."""
    return text.replace("$", r"\$")


def legend(
    ax: Axes, theme: Theme = LIGHT, entries: Sequence[tuple[Artist, str]] | None = None, **options: Any
) -> Legend:
    """A legend of (artist, label) entries, or of the labelled artists. Pass users' text through `escaped`."""
    handles, labels = zip(*entries, strict=True) if entries else ax.get_legend_handles_labels()
    look: dict[str, Any] = {
        "fontsize": SMALL_FONT_SIZE,
        "title_fontsize": SMALL_FONT_SIZE,
        "labelcolor": theme.foreground,
        "frameon": False,
        "handlelength": 1.6,
        "handletextpad": 0.5,
        "labelspacing": 0.25,
        "columnspacing": 1.0,
        "borderaxespad": 0.2,
    }
    # Labels are set afterwards, since matplotlib drops one that starts with an underscore.
    box = ax.legend(handles, ["-"] * len(handles), **(look | options))
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)
    box.get_title().set_color(theme.foreground)
    return box


def lag_axis(ax: Axes, frame_time_s: float | None) -> float:
    """Make x a logarithmic lag axis, in seconds if the frame time is known. Returns its units per frame."""
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(numticks=8))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_label_text(f"Time lag τ ({'s' if frame_time_s else 'frames'})")
    return frame_time_s or 1.0
