"""The filters and the advanced settings, folded away."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, LineEdit, SpinBox
from qtpy.QtWidgets import QWidget

from smlm_resolution import parsing
from smlm_resolution.errors import InputError
from smlm_resolution.plugin.controls import button, combo, form, stack
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.resolution.settings import PRESETS, Settings

_TITLE = "Filters and advanced settings"


@dataclass(frozen=True)
class _Typed:
    """A setting that is typed. `empty` says what an empty field means."""

    label: str
    empty: str
    parse: Callable[[str], Any]
    tooltip: str


_TYPED = {
    "frames": _Typed(
        "Frames", "all, or 1:5000", parsing.span, "Use frames A to B, written A:B. Either may be left out."
    ),
    "min_photons": _Typed(
        "Photons at least",
        "any",
        parsing.positive,
        "Leave out dimmer localizations. The table needs a photon count.",
    ),
    "max_precision_nm": _Typed(
        "Precision within (nm)",
        "any",
        parsing.positive,
        "Leave out localizations whose fitted precision is worse. The table needs a precision.",
    ),
    "stop_at_percent": _Typed(
        "Stop at ± (%)",
        "count everything",
        parsing.positive,
        "On a large table, stop once the 95% interval is within this percentage of the value.",
    ),
    "r_edges_nm": _Typed(
        "Distance bins (nm)",
        "automatic, or 0:250:5",
        parsing.edges,
        "The edges of the distance bins: a list, or FIRST:LAST:STEP.",
    ),
    "lag_edges_frames": _Typed(
        "Lag bins (frames)", "automatic, or 1, 2, 4, 9", parsing.edges, "The edges of the lag bins to fit."
    ),
    "reference_frames": _Typed(
        "Reference (frames)",
        "automatic, or 5000:20000",
        parsing.span,
        "The long lags whose correlation is subtracted: from A up to, but not, B.",
    ),
    "fit_range_nm": _Typed("Fit range (nm)", "automatic", parsing.positive, "Fit the distances below this."),
}


class SettingsForm(QWidget):
    """Shows the workspace's settings, and passes it each change."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._typing = False
        typed = {name: LineEdit(label=spec.label, tooltip=spec.tooltip) for name, spec in _TYPED.items()}
        for name, field in typed.items():
            field.native.setPlaceholderText(_TYPED[name].empty)
        self.fields: dict[str, Any] = {
            **{name: typed.pop(name) for name in ("frames", "min_photons", "max_precision_nm")},
            "preset": combo(
                "Preset",
                "auto suits any sample. paper follows the published rules, and matlab the authors' program.",
                PRESETS,
            ),
            **typed,
            "difference": combo(
                "Δg subtracts",
                "What is taken from each lag's correlation to leave one molecule's repeats.",
                [("the reference", "reference"), ("the next lag bin", "neighbour")],
            ),
            "seed": SpinBox(label="Seed", min=0, max=2**31 - 1, tooltip="Fixes whatever is random."),
            "joint": CheckBox(
                text="Joint fit",
                tooltip="Under auto, also fit all lags at once, which measures the long ones.",
            ),
            "keep_fiducials": CheckBox(
                text="Keep beads",
                tooltip="Under auto, spots that are on in most frames are otherwise left out.",
            ),
        }
        self.fold = button(_TITLE, "Show or hide them. The defaults suit most tables.", self._toggle)
        self.fold.native.setStyleSheet("QPushButton { text-align: left; background: transparent; }")
        self.panel = form(*self.fields.values()).native
        stack(self, self.fold, self.panel)
        self.panel.hide()
        self._show()
        for field in self.fields.values():
            field.changed.connect(self._edited)
        workspace.settings_changed.connect(self._show)
        workspace.table_changed.connect(self._show)

    def _edited(self) -> None:
        self._typing = True
        try:
            values = {name: self._value(name) for name in self.fields}
            self._workspace.set_settings(replace(self._workspace.settings, **values))
        except InputError as problem:
            self._workspace.set_settings(problem)
        finally:
            self._typing = False

    def _value(self, name: str) -> Any:
        value = self.fields[name].value
        if name not in _TYPED:
            return value
        try:
            return _TYPED[name].parse(value.strip()) if value.strip() else None
        except InputError as error:
            raise InputError(f"{_TYPED[name].label}, in the advanced settings: {error}") from None

    def _toggle(self) -> None:
        self.panel.setVisible(self.panel.isHidden())
        self._show_title()

    def _show_title(self) -> None:
        settings, arrow = self._workspace.settings, "▸" if self.panel.isHidden() else "▾"
        changed = sum(getattr(settings, name) != getattr(Settings(), name) for name in self.fields)
        self.fold.text = f"{arrow} {_TITLE}" + (f" ({changed} changed)" if changed else "")

    def _show(self) -> None:
        settings, table = self._workspace.settings, self._workspace.table
        self._show_title()
        if self._typing:
            return
        for name, field in self.fields.items():
            with field.changed.blocked():
                value = getattr(settings, name)
                field.value = _text(value, _TYPED[name]) if name in _TYPED else value
        self.fields["min_photons"].enabled = table is None or table.locs.photons is not None
        self.fields["max_precision_nm"].enabled = table is None or table.locs.precision_nm is not None


def _text(value: Any, spec: _Typed) -> str:
    """A setting as the user would type it, with every digit that is needed to get it back."""
    if isinstance(value, tuple):
        return (":" if spec.parse is parsing.span else ", ").join(_text(item, spec) for item in value)
    return "" if value is None else np.format_float_positional(value, trim="-")
