"""The side view of a region, in a window of its own."""

from functools import partial
from typing import Any, cast

from matplotlib.figure import Figure
from qtpy.QtCore import QObject

from smlm_resolution._support.progress import Progress
from smlm_resolution.plugin import camera
from smlm_resolution.plugin.controls import button
from smlm_resolution.plugin.inspector import Inspector, Plot
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.workspace import Inputs, Workspace
from smlm_resolution.report.figures.render import Bounds
from smlm_resolution.report.figures.style import Theme
from smlm_resolution.report.figures.view import Look
from smlm_resolution.report.figures.view_side import SideViews, draw_side_views, side_views


class SideView(QObject):
    """The form places `button`. While the window is open, it follows the region, the filters and the look."""

    def __init__(self, workspace: Workspace, status: Status) -> None:
        super().__init__()
        # So that it ends with the dock.
        self.setParent(cast(Any, status))
        self._workspace, self._status = workspace, status
        self.large: Inspector | None = None
        self.button = button(
            "Side view…", "The region in xz and yz, or without one what is in view.", self._open
        )
        workspace.changed.connect(self._follow)
        workspace.zoom.changed.connect(self._follow)

    def _open(self) -> None:
        self._workspace.regions.finish_drawing()
        self.large = self.large or Inspector(self._workspace.viewer, self._status.parentWidget())
        self.large.open()
        self._follow()

    def _follow(self) -> None:
        workspace = self._workspace
        if self.large is None or not self.large.isVisible():
            return
        if workspace.table is None or "z" not in workspace.table.scales:
            self._status.job.cancel()
            self.large.plot(None)
        else:
            inputs = Inputs(workspace.table, "", workspace.settings, workspace.regions.drawing)
            work = partial(_views, inputs, workspace.zoom.look, camera.visible(workspace.viewer).bounds)
            self._status.job.follow(work, self._show)

    def _show(self, views: SideViews) -> None:
        if self.large is not None and (layer := self._workspace.layer) is not None:
            self.large.plot(
                Plot(f"{layer.name} from the side", partial(_draw, views), source=self._workspace.source)
            )


def _views(inputs: Inputs, look: Look, in_view: Bounds, progress: Progress) -> SideViews:
    table = inputs.table
    return side_views(table.parts(inputs.settings, look), inputs.roi(), in_view, look, table.hints)


def _draw(views: SideViews, figure: Figure, theme: Theme) -> None:
    draw_side_views(figure, views, theme)
