"""What is written over the image: its colour bar, each shape's number, the beads, and what is left out.

These are painted on a clear widget. As layers, each would halt the viewer as it came, and outlive its table.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from qtpy.QtCore import QEvent, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from smlm_resolution.options.settings import Filters, Settings
from smlm_resolution.plugin.camera import on_screen
from smlm_resolution.plugin.fields import changes, frames_text
from smlm_resolution.plugin.points import COLOURED_BY
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.report.figures.render import REGION_COLOUR
from smlm_resolution.report.figures.view import RAINBOW, ColourScale, channel_label
from smlm_resolution.resolution.result import quote

COLOUR_BAR = "smlm_resolution.colour_bar"
"""The key in a layer's metadata for the label of its colour bar."""
_BEAD_COLOUR = "#5dff8a"
_MARGIN, _BAR_WIDTH, _LEAST_RING = 8, 170, 6


class Marks(QWidget):
    """Lies over napari's canvas, and lets the mouse through."""

    def __init__(self, workspace: Workspace) -> None:
        frame = workspace.frame
        canvas = frame.canvas.native if hasattr(frame, "canvas") else frame
        super().__init__(canvas)
        self._workspace = workspace
        self.shows_findings = True
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent;")
        self.resize(canvas.size())
        canvas.installEventFilter(self)
        for signal in (
            workspace.changed,
            workspace.layers_changed,
            workspace.results.changed,
            workspace.zoom.changed,
        ):
            signal.connect(self.refresh)
        viewer, camera = workspace.viewer, workspace.viewer.scene.camera.events
        for emitter in (
            camera.zoom,
            camera.center,
            camera.orientation,
            viewer.dims.events,
            viewer.layers.events,
        ):
            emitter.connect(self.refresh)
        viewer.canvas.grid.events.enabled.connect(self.refresh)
        self.show()

    def refresh(self, event: Any = None) -> None:
        self.update()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.resize(event.size())
        return False

    def captions(self) -> list[str]:
        """Which version of the table this is, and what the image leaves out."""
        workspace, look = self._workspace, self._workspace.zoom.look
        lines = []
        if workspace.table is not None and (other := workspace.other_version()) is not None:
            lines.append(
                f"{'After' if workspace.table.original() is other else 'Before'} the correction (press U)"
            )
        if filters := changes(workspace.settings.part(Filters).part(Settings), workspace.step_s):
            lines.append("Filtered: " + ", ".join(text for _, text in filters))
        if look.frames is not None:
            lines.append(f"Showing only {frames_text(look.frames, workspace.step_s)}")
        if look.z_nm is not None:
            lines.append("Showing only z from {:,.0f} to {:,.0f} nm".format(*look.z_nm))
        return lines

    def labels(self) -> list[tuple[tuple[float, float], str]]:
        """Each of several shapes, with its number once it has one."""
        found = []
        for part in self._workspace.regions.drawing.parts:
            entry, text = (
                self._workspace.holding(part),
                re.sub(r"^(Shape|Label|Region) (?=\d+$)", "", part.name),
            )
            if entry is not None and not entry.provisional:
                text = (
                    f"{entry.own_name or text}: "
                    + "≥ " * entry.result.lower_bound
                    + quote(entry.result.sigma_xy_nm)
                )
            found.append((part.top_nm or (0, 0), text))
        return found

    def rings(self) -> list[tuple[float, float, float]]:
        """The x, y and radius of each bead and hot pixel in this table's result."""
        entry, _ = self._workspace.on_show()
        beads = (
            (*entry.result.fiducials, *entry.result.hot_pixels)
            if entry is not None and entry.table() is not None
            else ()
        )
        return [(bead.x_nm, bead.y_nm, bead.radius_nm) for bead in beads]

    def colour_bars(self) -> Iterator[tuple[ColourScale, np.ndarray]]:
        """The scale and the colours of each layer on show that needs a bar."""
        workspace = self._workspace
        for layer in workspace.viewer.layers:
            if layer.visible and COLOUR_BAR in layer.metadata:
                colours = layer.colormap.map(np.linspace(0, 1, 32) ** layer.gamma)
                yield ColourScale(layer.metadata[COLOUR_BAR], *layer.contrast_limits), colours
        if workspace.table is not None and workspace.layer is not None:
            points = [
                layer.metadata[COLOURED_BY]
                for layer in workspace.viewer.layers
                if layer.visible and COLOURED_BY in layer.metadata
            ]
            for colour in dict.fromkeys([*points, workspace.zoom.look.colour]):
                if colour in workspace.table.scales:
                    yield workspace.table.scales[colour], RAINBOW[::8]

    def paintEvent(self, event: Any) -> None:
        workspace = self._workspace
        if workspace.table is None or workspace.viewer.canvas.grid.enabled:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if self.shows_findings and workspace.viewer.dims.ndisplay == 2:
            self._paint_findings(painter)
        line = painter.fontMetrics().height() + 6
        for k, caption in enumerate(self.captions()):
            self._write(painter, _MARGIN, _MARGIN + k * line, caption)
        bottom = float(self.height() - _MARGIN)
        for scale, colours in self.colour_bars():
            bottom = self._paint_bar(painter, bottom, scale, colours) - 4
        if workspace.table.colour(workspace.zoom.look) == "channel":
            for k, (name, colour) in enumerate(reversed(workspace.table.channel_colours().items()), 1):
                self._write(painter, _MARGIN, bottom - k * line, channel_label(name), colour)
        painter.end()

    def _paint_findings(self, painter: QPainter) -> None:
        viewer, (entry, stale) = self._workspace.viewer, self._workspace.on_show()
        if entry is not None and not stale and entry.areas[0] is None:
            # What stood in for a region.
            painter.setPen(QPen(QColor(176, 176, 176, 150), 1, Qt.PenStyle.DashLine))
            for ring in shapely.get_rings(shapely.get_parts(entry.result.region)):
                corners = on_screen(viewer, shapely.get_coordinates(ring))
                # Dashes along an edge that is miles long would take seconds.
                if np.abs(corners).max() < 10 * max(self.width(), self.height()):
                    painter.drawPolyline(QPolygonF([QPointF(*corner) for corner in corners]))
        painter.setPen(QPen(QColor(_BEAD_COLOUR), 1))
        for x, y, radius in self.rings():
            centre, edge = on_screen(viewer, np.array([(x, y), (x + radius, y)]))
            size = max(float(np.hypot(*(edge - centre))), _LEAST_RING)
            painter.drawEllipse(QPointF(*centre), size, size)
        metrics = painter.fontMetrics()
        for place, text in self.labels():
            ((x, y),) = on_screen(viewer, np.array([place]))
            if -200 < x < self.width() + 200 and 0 < y < self.height():
                left, top = x - metrics.horizontalAdvance(text) / 2 - 4, y - metrics.height() - 7
                self._write(painter, left, max(top, 0), text, REGION_COLOUR)

    def _paint_bar(self, painter: QPainter, bottom: float, scale: ColourScale, colours: np.ndarray) -> float:
        line = painter.fontMetrics().height()
        box = QRectF(_MARGIN, bottom - 2 * line - 16, _BAR_WIDTH + 12, 2 * line + 16)
        painter.fillRect(box, QColor(0, 0, 0, 170))
        inner = box.adjusted(6, 2, -6, -2)
        gradient = QLinearGradient(inner.topLeft(), inner.topRight())
        for share, colour in zip(np.linspace(0, 1, len(colours)), colours, strict=True):
            gradient.setColorAt(share, QColor.fromRgbF(*map(float, colour[:3])))
        painter.fillRect(inner.adjusted(0, line + 1, 0, -line - 1), gradient)
        painter.setPen(QColor("white"))
        digits, flags = int(scale.high - scale.low < 20), Qt.AlignmentFlag
        painter.drawText(inner, flags.AlignTop | flags.AlignHCenter, scale.label)
        painter.drawText(inner, flags.AlignBottom | flags.AlignLeft, f"{scale.low:,.{digits}f}")
        painter.drawText(inner, flags.AlignBottom | flags.AlignRight, f"{scale.high:,.{digits}f}")
        return box.top()

    def _write(self, painter: QPainter, left: float, top: float, text: str, colour: str = "white") -> None:
        metrics = painter.fontMetrics()
        text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, self.width() - 3 * _MARGIN)
        box = QRectF(left, top, metrics.horizontalAdvance(text) + 8, metrics.height() + 4)
        painter.fillRect(box, QColor(0, 0, 0, 170))
        painter.setPen(QColor(colour))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
