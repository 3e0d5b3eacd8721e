"""The estimate's declared options."""

from dataclasses import replace

from qtpy.QtWidgets import QFrame, QScrollArea, QWidget

from smlm_resolution._support.errors import InputError
from smlm_resolution.options.settings import Settings
from smlm_resolution.plugin.controls import form, stack
from smlm_resolution.plugin.fields import control_for, show_unit, show_value, value_of
from smlm_resolution.plugin.workspace import Workspace

# The channel has a list of its own, beside the table.
_OPTIONS = [option for option in Settings.options() if option.name != "channel"]


class SettingsForm(QScrollArea):
    """Shows the workspace's settings, and passes it each change."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._typing = False
        self.fields = {option.name: control_for(option) for option in _OPTIONS}
        self._form = form(*self.fields.values())
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setWidget(stack(QWidget(), self._form, QWidget(), stretch=1, margin=4))
        self._show()
        for field in self.fields.values():
            field.changed.connect(self._edited)
        workspace.settings_changed.connect(self._show)
        workspace.table_changed.connect(self._show)

    def _edited(self) -> None:
        self._typing, step_s = True, self._workspace.step_s
        try:
            values = {option.name: value_of(option, self.fields[option.name], step_s) for option in _OPTIONS}
            self._workspace.set_settings(replace(self._workspace.settings, **values))
        except InputError as problem:
            self._workspace.set_settings(problem)
        finally:
            self._typing = False

    def _show(self) -> None:
        settings, table = self._workspace.settings, self._workspace.table
        if self._typing:
            return
        for option in _OPTIONS:
            show_unit(option, self.fields[option.name], self._workspace.step_s)
            show_value(
                option, self.fields[option.name], getattr(settings, option.name), self._workspace.step_s
            )
        self.fields["min_photons"].enabled = table is None or table.locs.photons is not None
        self.fields["max_precision_nm"].enabled = table is None or table.locs.precision_nm is not None
