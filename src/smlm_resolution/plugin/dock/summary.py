"""The result in words: the verdict, the number and the warnings."""

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QWidget

from smlm_resolution.plugin.controls import Text, in_dock_words, stack
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.resolution.result import Estimate, quote

_LARGE = "font-size: 14pt; font-weight: 600;"
_CHANGES = {
    "table": "another table was chosen since",
    "region": "the region has changed",
    "settings": "the settings have changed",
}


class Summary(QWidget):
    """Says what the result on show means, or what was read while there is none for this table."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.notice = Text(tint="notice")
        self.verdict = Text()
        self.headline = Text()
        self.headline.setStyleSheet(_LARGE)
        self.headline.setToolTip("The resolution, with its 95% interval. Select it to copy it.")
        self.joint = Text()
        self.warnings = Text(tint="warning")
        self.keep_beads = PushButton(
            text="Keep the beads", tooltip="Estimate again with the spots that the Beads layer marks."
        )
        stack(self, self.notice, self.verdict, self.headline, self.joint, self.warnings, self.keep_beads)
        workspace.results.changed.connect(self.refresh)
        workspace.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        entry, stale = self._workspace.on_show()
        if entry is None:
            self._say(None, self._about_table())
        elif stale:
            change = _CHANGES[self._workspace.last_change]
            self._say(entry.estimate, f"Out of date: {change}. Click Estimate.", stale=True)
        elif entry.revision is None:
            self._say(entry.estimate, f"This is the result “{entry.name}”. Its table is not open.")
        else:
            self._say(entry.estimate, _partial(entry.estimate))

    def _say(self, result: Estimate | None, notice: str, stale: bool = False) -> None:
        self.notice.say(notice)
        if stale and result is not None:
            self.headline.say(f"Before the change: {quote(result.sigma_xy_nm)}")
            result = None
        else:
            self.headline.say(result.headline if result else "")
        self.headline.setEnabled(not stale)
        self.verdict.say(result.verdict if result else "")
        self.joint.say(_joint(result) if result else "")
        to_quote = result and any(warning.code == "long-lag-blur" for warning in result.warnings)
        self.joint.setStyleSheet(_LARGE if to_quote else "")
        self.warnings.say("\n".join(f"⚠ {warning.message}" for warning in result.warnings) if result else "")
        left_out = result and result.settings.preset == "auto" and not result.settings.keep_fiducials
        self.keep_beads.native.setVisible(bool(result and result.fiducials and left_out))

    def _about_table(self) -> str:
        if self._workspace.table is None:
            return ""
        locs = self._workspace.table.locs
        sentences = [
            f"{len(locs):,} localizations ({locs.source.format}).",
            *map(in_dock_words, locs.source.notes),
        ]
        if len(self._workspace.table.channels) > 1:
            sentences.append("One channel is shown and estimated at a time.")
        return " ".join(sentences)


def _joint(result: Estimate) -> str:
    if result.joint is not None:
        return f"Joint fit: {quote(result.joint.sigma_xy_nm, result.joint.sigma_xy_ci95_nm)}"
    return f"Joint fit withheld. {result.joint_withheld}" if result.joint_withheld else ""


def _partial(result: Estimate) -> str:
    if result.fraction_used >= 1:
        return ""
    return f"Partial result: {100 * result.fraction_used:.2g}% of the data, in random tiles, was counted."
