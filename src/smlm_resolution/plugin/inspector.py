"""A plot in a large window, with zoom, pan, values under the pointer, copy and save."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QImage
from qtpy.QtWidgets import QApplication, QWidget

from smlm_resolution._support.progress import Progress
from smlm_resolution.plugin.controls import PICTURES, Line, button, choose_path, file_name, row, stack
from smlm_resolution.plugin.preferences import last_folder
from smlm_resolution.plugin.status import Status
from smlm_resolution.report.figures.files import figure_bytes, save_figure
from smlm_resolution.report.figures.fitted import lift_legends, thin_ticks
from smlm_resolution.report.figures.style import DARK, LIGHT, Theme, new_figure
from smlm_resolution.report.figures.style_fonts import choose_fonts

_SIZE = QSize(1150, 660)
_HELP = "Scroll to zoom, and drag to pan."
_WHEEL_ZOOM = 1.25
# A press and a release this close, in pixels, are a click; a point this close is under the pointer.
_CLICK_PIXELS, _NEAR_PIXELS = 4, 10
# What is saved has the proportions of the window, at this width in inches.
_SAVED_INCHES = 9.0


@dataclass(frozen=True, eq=False)
class Plot:
    """Something to plot.

    Attributes
    ----------
    draw
        Fills an empty figure. It may be called in a worker.
    clicked
        Gets the axes and the place of a click, and says whether that meant anything.
    source
        The table's file, beside which the plot is saved, and which is never overwritten.
    """

    title: str
    draw: Callable[[Figure, Theme], object]
    clicked: Callable[[Axes, float, float], bool] = lambda ax, x, y: False
    source: Path | None = None

    def fill(self, figure: Figure, theme: Theme) -> None:
        """Draw it with no legend over its data."""
        self.draw(figure, theme)
        choose_fonts(figure)
        lift_legends(figure, theme)
        thin_ticks(figure)


def theme_of(name: str) -> Theme:
    """The plot colours for one of napari's themes."""
    background = get_theme(name).background
    red, green, blue = background.as_rgb_tuple()[:3]
    return replace(DARK if red + green + blue < 384 else LIGHT, background=f"#{red:02x}{green:02x}{blue:02x}")


class Inspector(QWidget):
    """What is copied or saved has the light theme, and the zoom that is on show."""

    def __init__(self, viewer: ViewerModel, parent: Any, *extra: Any) -> None:
        """`extra` are controls to show below the plot."""
        super().__init__(parent, Qt.WindowType.Window)
        self._viewer = viewer
        self.shown: Plot | None = None
        self._home: list[tuple[Any, Any]] = []
        self._pressed: Any = None
        self.canvas = FigureCanvasQTAgg(new_figure())
        self.values = Line()
        self.status = Status()
        buttons = (
            button("Reset zoom", "Show the whole plot again.", self.reset),
            button("Copy", "Copy the plot as a picture, on white.", self.copy),
            button("Save…", "Save the plot as PNG, PDF or SVG, on white.", self._choose_target),
        )
        stack(self, self.canvas, *extra, self.status, row(self.values, *buttons), stretch=0, margin=6)
        self.setCursor(Qt.CursorShape.ArrowCursor)
        self.values.setText(_HELP)
        for name, handler in (
            ("scroll_event", self._scrolled),
            ("button_press_event", self._press),
            ("motion_notify_event", self._moved),
            ("button_release_event", self._release),
        ):
            self.canvas.mpl_connect(name, handler)  # type: ignore[call-overload]

    def open(self) -> None:
        """Show the window in front."""
        if not self.isVisible():
            screen: Any = self.screen()
            self.resize(_SIZE.boundedTo(screen.availableSize() - QSize(40, 80)))
        self.show()
        self.raise_()
        self.activateWindow()

    def plot(self, plot: Plot | None) -> None:
        """Follow a change of the plot, if the window is open. None closes it."""
        if plot is None:
            self.close()
        elif self.isVisible():
            figure, theme = self.canvas.figure, theme_of(self._viewer.theme)
            zoomed = self._limits() if self.shown and self.shown.title == plot.title else self._home
            zoomed, self.shown = (zoomed if zoomed != self._home else []), plot
            self.setWindowTitle(plot.title)
            figure.clear()
            figure.set_facecolor(theme.background)
            self.fill(figure, theme)
            self._home = self._limits()
            _set_limits(figure, zoomed)
            self.canvas.draw_idle()

    def fill(self, figure: Figure, theme: Theme) -> None:
        """Draw on the window's own figure."""
        assert self.shown is not None
        self.shown.fill(figure, theme)

    def mark_home(self, ax: Axes) -> None:
        """Take the present limits of these axes as those of the whole plot."""
        self._home[self.canvas.figure.axes.index(ax)] = ax.get_xlim(), ax.get_ylim()

    def reset(self) -> None:
        _set_limits(self.canvas.figure, self._home)
        self.canvas.draw_idle()

    def copy(self) -> None:
        """Put the plot on the clipboard."""
        make = self._on_white()
        self.status.job.start(lambda progress: figure_bytes(make(), "png"), self._copied)

    def save(self, path: Path) -> None:
        """Write the format that the name's ending asks for."""
        assert self.shown is not None
        work = partial(_save, self._on_white(), path, self.shown.source)
        self.status.job.start(work, lambda _: self.values.setText(f"Saved {path}."))

    def closeEvent(self, event: Any) -> None:
        # The plot holds its result, and that its table.
        self.shown = None
        self.canvas.figure.clear()
        super().closeEvent(event)

    def _on_white(self) -> Callable[[], Figure]:
        assert self.shown is not None
        height = _SAVED_INCHES * self.canvas.height() / self.canvas.width()
        return partial(_on_white, self.shown, height, self._limits())

    def _copied(self, png: bytes) -> None:
        clipboard: Any = QApplication.clipboard()
        clipboard.setImage(QImage.fromData(png))
        self.values.setText("Copied.")

    def _choose_target(self) -> None:
        assert self.shown is not None
        folder = self.shown.source.parent if self.shown.source else last_folder()
        start = folder / f"{file_name(self.shown.title)}.png"
        choose_path(self, "Save the plot", self.save, mode="save", kinds=PICTURES, start=start)

    def _limits(self) -> list[tuple[Any, Any]]:
        return [(ax.get_xlim(), ax.get_ylim()) for ax in self.canvas.figure.axes]

    def _scrolled(self, event: Any) -> None:
        if (ax := event.inaxes) is not None:
            centre = np.array([event.x, event.y])
            self._look(ax, centre + (ax.bbox.get_points() - centre) / _WHEEL_ZOOM**event.step)

    def _look(self, ax: Axes, corners: np.ndarray) -> None:
        """Fill the axes with what lies between two corners in pixels, which suits logarithmic axes too."""
        across, up = ax.transData.inverted().transform(corners).T
        ax.set(xlim=across, ylim=up)
        self.canvas.draw_idle()

    def _press(self, event: Any) -> None:
        if event.inaxes is not None:
            self._pressed = event, np.array([event.x, event.y])

    def _moved(self, event: Any) -> None:
        if self._pressed is None:
            self.values.setText(_HELP if event.inaxes is None else _values_at(event))
            return
        (first, last), now = self._pressed, np.array([event.x, event.y])
        self._pressed = first, now
        self._look(first.inaxes, first.inaxes.bbox.get_points() + last - now)

    def _release(self, event: Any) -> None:
        first, self._pressed = self._pressed and self._pressed[0], None
        if first and self.shown and np.hypot(event.x - first.x, event.y - first.y) < _CLICK_PIXELS:
            self.shown.clicked(first.inaxes, first.xdata, first.ydata)


def _values_at(event: Any) -> str:
    """The plotted point under the pointer, or else the pointer's own place and an image's value there."""
    ax, place, what = event.inaxes, (event.xdata, event.ydata), "Pointer"
    lines = [line for line in ax.lines if line.get_transform() is ax.transData and len(line.get_xdata())]
    # A measured point counts before the fitted curve that passes by it.
    for chosen in filter(None, (lines, [line for line in lines if line.get_marker() != "None"])):
        points = np.concatenate([line.get_xydata() for line in chosen])
        apart = np.nan_to_num(np.hypot(*(ax.transData.transform(points) - (event.x, event.y)).T), nan=np.inf)
        if apart.min() < _NEAR_PIXELS:
            place, what = points[apart.argmin()], "Point"
    names = (_plain(ax.get_xlabel()) or "x", _plain(ax.get_ylabel()) or "y")
    words = [f"{name} = {value:.5g}" for name, value in zip(names, place, strict=True)]
    for image in ax.images:
        value = image.get_cursor_data(event) if image.get_visible() else None
        if value is not None and np.ndim(value) == 0 and value is not np.ma.masked:
            words.append(f"value = {value:.4g}")
    return f"{what}:  " + ",   ".join(words)


def _plain(label: str) -> str:
    for formula, letter in ((r"\sigma", "σ"), (r"\langle", "⟨"), (r"\rangle", "⟩")):
        label = label.replace(formula, letter)
    return label.translate(dict.fromkeys(map(ord, "${}_\\")))


def _set_limits(figure: Figure, limits: list[tuple[Any, Any]]) -> None:
    if len(limits) == len(figure.axes):
        for ax, (across, up) in zip(figure.axes, limits, strict=True):
            ax.set(xlim=across, ylim=up)


def _on_white(plot: Plot, height: float, limits: list[tuple[Any, Any]]) -> Figure:
    figure = new_figure(_SAVED_INCHES, height)
    plot.fill(figure, LIGHT)
    _set_limits(figure, limits)
    return figure


def _save(make: Callable[[], Figure], path: Path, protect: Path | None, progress: Progress) -> None:
    save_figure(make(), path, protect=protect)
