"""The three plots of the result on show."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from napari.components import ViewerModel

from smlm_resolution.figures.curves import draw_delta_g, draw_g, draw_sigma
from smlm_resolution.figures.style import Theme
from smlm_resolution.plugin.canvas import Canvas
from smlm_resolution.resolution.result import Estimate

_STEPS = "1. Open a table, or drop one on the viewer.\n2. Draw a region, if you want one.\n3. Click Estimate."


class Plots(Canvas):
    """σxy(τ) above g and Δg. Clicking a lag picks out its curves."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer, _STEPS, min_height=320)
        self.setToolTip("Click a lag in the top plot to pick out its curves. Click it again to see them all.")
        self.picked: int | None = None
        self.sigma_axes: Axes | None = None
        self._result: Estimate | None = None
        self._faded = False
        self.mpl_connect("button_press_event", self._clicked)

    def show_result(self, result: Estimate | None, *, faded: bool = False) -> None:
        """Plot a result, `faded` if it is out of date."""
        if result is self._result and faded == self._faded:
            return
        if result is None or self._result is None or len(result.lags) != len(self._result.lags):
            self.picked = None
        self._result, self._faded = result, faded
        self.plot(None if result is None else self._draw_all)

    def _draw_all(self, figure: Figure, theme: Theme) -> None:
        assert self._result is not None
        axes = figure.subplot_mosaic("ss;gd", height_ratios=(1, 1))
        self.sigma_axes = axes["s"]
        draw_sigma(axes["s"], self._result, theme, picked=self.picked)
        draw_g(axes["g"], self._result, theme, picked=self.picked, compact=True)
        draw_delta_g(axes["d"], self._result, theme, picked=self.picked, compact=True)
        if self._faded:
            veil = Rectangle((0, 0), 1, 1, color=theme.background, alpha=0.7, zorder=10, in_layout=False)
            figure.add_artist(veil)

    def _clicked(self, event: Any) -> None:
        if self._result is None or event.inaxes is None or event.inaxes is not self.sigma_axes:
            return
        lags = np.array([lag.centre_frames for lag in self._result.lags]) * (self._result.frame_time_s or 1)
        nearest = int(np.argmin(np.abs(np.log(lags / event.xdata))))
        self.picked = None if nearest == self.picked else nearest
        self.plot(self._draw_all)
