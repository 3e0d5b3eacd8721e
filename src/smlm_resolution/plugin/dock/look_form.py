"""The controls of how the table is drawn."""

import math
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, LineEdit
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSlider, QWidget
from superqt import QRangeSlider

from smlm_resolution._support.errors import InputError
from smlm_resolution.options.kinds import Number
from smlm_resolution.plugin.controls import combo, mirror, row, stack
from smlm_resolution.plugin.dock.side_view import SideView
from smlm_resolution.plugin.marks import Marks
from smlm_resolution.plugin.points import PointViews
from smlm_resolution.plugin.status import Status
from smlm_resolution.plugin.workspace import Workspace

_COLOURS = {"density": "Density", "time": "Colour by time", "z": "Colour by z", "channel": "Overlay channels"}
# The brightness slider doubles every this many steps, for this many doublings either way.
_STEPS_TO_DOUBLE, _DOUBLINGS = 4, 4
_Z_STEPS = 100
# Wider spots would take minutes to draw.
_BLUR_NM = Number(least=0.1, most=500)


class LookForm(QWidget):
    """Mirrors the look. The step places `colour` in its first row."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._zoom = workspace, workspace.zoom
        self._points, self._marks = points, marks = workspace.helper(PointViews), workspace.helper(Marks)
        self.colour = combo("Colour", "What the image's colours stand for.", self._colours)
        self.blur = LineEdit(
            tooltip="The σ of the spot with which one localization is drawn. Empty suits it to the data."
        )
        self.blur.native.setFixedWidth(64)
        self.brightness = QSlider(Qt.Orientation.Horizontal)
        self.brightness.setRange(-_STEPS_TO_DOUBLE * _DOUBLINGS, _STEPS_TO_DOUBLE * _DOUBLINGS)
        self.brightness.setToolTip("Brighter to the right.")
        self.fixed = CheckBox(
            text="Fixed", tooltip="Keep this contrast as you zoom, filter or change tables."
        )
        self.slice: Any = QRangeSlider(Qt.Orientation.Horizontal)
        self.slice.setRange(0, _Z_STEPS)
        self.slice.setToolTip(
            "Drag the ends to show a slice, and the middle to move it. The number is not affected."
        )
        self.solid = CheckBox(
            text="3D view",
            tooltip="The region as points in 3D, or without one what is in view. Drag to turn.",
        )
        self.points = CheckBox(
            text="Points", tooltip="Show up to 100,000 single localizations over the image."
        )
        self.findings = CheckBox(
            text="Marks",
            value=marks.shows_findings,
            tooltip="Show the shapes' numbers, rings around beads, and the data's outline.",
        )
        self.status = Status()
        self.side = SideView(workspace, self.status)
        self.z_ends = QLabel(), QLabel()
        for end in self.z_ends:
            end.setStyleSheet("min-width: 2.8em;")
        self.z_ends[0].setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        slider = QLabel("z (nm)"), self.z_ends[0], self.slice, self.z_ends[1]
        self._depth = row(*slider, self.solid, self.side.button, stretch=2)
        first = row(
            QLabel("Blur (nm)"), self.blur, QLabel(" Brightness"), self.brightness, self.fixed, stretch=3
        )
        stack(self, first, self._depth, self.status)
        self._show()
        self.colour.changed.connect(self._edited)
        self.fixed.changed.connect(self._edited)
        self.brightness.valueChanged.connect(self._edited)
        self.slice.valueChanged.connect(self._sliced)
        self.blur.native.editingFinished.connect(self._blur_typed)
        self.solid.changed.connect(self._solid_ticked)
        self.points.changed.connect(self._points_ticked)
        self.findings.changed.connect(self._findings_ticked)
        points.failed.connect(self.status.show_error)
        for signal in (workspace.table_changed, self._zoom.changed, points.changed):
            signal.connect(self._show)

    def _colours(self, box: ComboBox) -> list[tuple[str, str]]:
        table = self._workspace.table
        offered = [
            "density",
            *(table.scales if table else ()),
            *["channel"] * bool(table and len(table.channels) > 1),
        ]
        return [(_COLOURS[name], name) for name in offered]

    def _show(self) -> None:
        table, look, flat = self._workspace.table, self._zoom.look, self._points.flat
        mirror(self.colour, table.colour(look) if table else "density")
        mirror(self.fixed, look.fixed)
        mirror(self.solid, self._points.in_3d)
        mirror(self.points, flat is not None and flat.visible)
        self.points.enabled = flat is not None and not self._points.in_3d
        self.blur.native.setPlaceholderText(f"auto {table.hints.spot_nm:.2g}" if table else "auto")
        if not self.blur.native.hasFocus():
            self.blur.value = f"{look.blur_nm:g}" if look.blur_nm else ""
        _set_quietly(self.brightness, round(_STEPS_TO_DOUBLE * math.log2(look.brightness)))
        self._depth.setVisible(table is not None and "z" in table.scales)
        if table is not None and (scale := table.scales.get("z")):
            for end, nm in zip(self.z_ends, look.z_nm or (scale.low, scale.high), strict=True):
                end.setText(f"{nm:,.0f}")
        if look.z_nm is None:
            _set_quietly(self.slice, (0, _Z_STEPS))

    def _edited(self) -> None:
        brightness = 2 ** (self.brightness.value() / _STEPS_TO_DOUBLE)
        self._zoom.set_look(colour=self.colour.value, fixed=self.fixed.value, brightness=brightness)

    def _sliced(self) -> None:
        if (table := self._workspace.table) is not None and (scale := table.scales.get("z")):
            low, high = np.interp(self.slice.value(), (0, _Z_STEPS), (scale.low, scale.high)).tolist()
            self._zoom.set_look(z_nm=None if tuple(self.slice.value()) == (0, _Z_STEPS) else (low, high))

    def _blur_typed(self) -> None:
        try:
            self._zoom.set_look(blur_nm=_BLUR_NM.parse(self.blur.value) if self.blur.value.strip() else None)
            self.status.clear()
        except InputError as error:
            self.status.show_error(InputError(f"Blur: {error}"))

    def _solid_ticked(self) -> None:
        self.status.clear()
        self._workspace.regions.finish_drawing()
        self._points.enter_3d() if self.solid.value else self._points.leave_3d()

    def _points_ticked(self) -> None:
        if (flat := self._points.flat) is not None:
            flat.visible = self.points.value

    def _findings_ticked(self) -> None:
        self._marks.shows_findings = self.findings.value
        self._marks.refresh()


def _set_quietly(slider: Any, value: object) -> None:
    slider.blockSignals(True)
    slider.setValue(value)
    slider.blockSignals(False)
