"""What a result means, each finding with the button that mends it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QWidget

from smlm_resolution.options.kinds import Switch
from smlm_resolution.options.settings import Settings
from smlm_resolution.plugin.controls import Text, button, row, stack
from smlm_resolution.plugin.fields import in_dock_words, label_of
from smlm_resolution.plugin.results import dealt_with
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.sample.result import Diagnosis


@dataclass(frozen=True)
class Remedy:
    """A button. Its `action` is ``undrift``, ``filter``, ``whole field``, ``set`` or ``show``."""

    text: str
    tooltip: str
    action: str
    setting: str = ""
    value: Any = None


@dataclass(frozen=True)
class Finding:
    """A sentence, which may be tinted as a ``warning`` or a ``notice``."""

    text: str
    tint: str | None = None
    remedy: Remedy | None = None


_UNDRIFT = Remedy("Correct drift", "Make a table without the drift, and measure it.", "undrift")
_FILTER = Remedy("Filter…", "See what leaving out the worst localizations would buy.", "filter")
_WHOLE = Remedy("Use whole field", "Estimate again without the region.", "whole field")
_BY_CAUSE = {"drift": _UNDRIFT, "distortion": _UNDRIFT, "precision": _FILTER}
_BY_CODE = {
    **dict.fromkeys(("drift", "distortion"), _UNDRIFT),
    **dict.fromkeys(("non-gaussian", "pixel-locked"), _FILTER),
    "preset-unsuited": Remedy(
        "Use auto", "Estimate again with bins that suit the data.", "set", "preset", "auto"
    ),
}
_SWITCHES = {option.name: option for option in Settings.options() if isinstance(option.kind, Switch)}


def findings_of(result: Estimate, has_region: bool) -> list[Finding]:
    """The verdict, the warnings, and last what was dealt with already. No button is offered twice."""
    found = [
        Finding(
            in_dock_words(one.message),
            "notice" if dealt_with(one, result) else "warning",
            _remedy(one, result, has_region),
        )
        for one in result.warnings
    ]
    found.sort(key=lambda finding: finding.tint == "notice")
    cause = _BY_CAUSE.get(result.largest_cause or "")
    first = _UNDRIFT if any(finding.remedy is _UNDRIFT for finding in found) else cause
    offered, unique = [], []
    for finding in (Finding(result.findings[1], None, first), *found):
        unique.append(Finding(finding.text, finding.tint) if finding.remedy in offered else finding)
        offered.append(finding.remedy)
    return unique


def _remedy(warning: Diagnosis, result: Estimate, has_region: bool) -> Remedy | None:
    # Where the motion was measured, its largest cause says whether a correction would help.
    if warning.code in ("no-plateau", "long-lag-blur") and result.budget is None:
        return _UNDRIFT
    if warning.code in _BY_CODE:
        return _BY_CODE[warning.code]
    if (name := warning.setting) in _SWITCHES and not getattr(result.settings, name):
        return Remedy(_SWITCHES[name].label, in_dock_words(_SWITCHES[name].help), "set", name, True)
    if name is not None and (label := label_of(name)):
        return Remedy(f"{label}…", "Go to this setting.", "show", name)
    if warning.code == "fiducials" and result.settings.keep_fiducials:
        return Remedy("Leave beads out", "Estimate again without them.", "set", "keep_fiducials", False)
    return _WHOLE if warning.code == "few-pairs" and has_region else None


class Findings(QWidget):
    """Shows them one under another."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.shown: list[Finding] = []
        self._rows: list[QWidget] = []
        self._buttons: list[Any] = []
        self._layout: Any = stack(self).layout()

    def show_findings(self, findings: list[Finding]) -> None:
        if findings == self.shown:
            return
        for old in self._rows:
            old.hide()
            old.deleteLater()
        self.shown, self._rows, self._buttons = findings, [], []
        for finding in findings:
            line = row(Text("⚠ " * (finding.tint == "warning") + finding.text, finding.tint))
            if (remedy := finding.remedy) is not None:
                self._buttons.append(button(remedy.text, remedy.tooltip, partial(self._choose, remedy)))
                layout: Any = line.layout()
                layout.addWidget(self._buttons[-1].native, 0, Qt.AlignmentFlag.AlignTop)
            self._rows.append(line)
            self._layout.addWidget(line)
            line.show()

    def _choose(self, remedy: Remedy) -> None:
        self.chosen.emit(remedy)
