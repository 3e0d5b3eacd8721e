"""Which further analyses a study runs. Their options are those on their own pages."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QMenu

from smlm_resolution._support.errors import InputError
from smlm_resolution.options.study import CORRECTING, MEASURING
from smlm_resolution.plugin.analyses.page import Page
from smlm_resolution.plugin.study.session import StudySession
from smlm_resolution.plugin.study.shown_cell import ShownCell
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.studies.choices import with_analyses
from smlm_resolution.studies.model import Study


class AnalysesMenu(QObject):
    """The step places `button`."""

    def __init__(self, workspace: Workspace, pages: list[Any]) -> None:
        super().__init__()
        self.button = PushButton(text="Analyses", tooltip="What Run all measures beside the resolution.")
        self.setParent(self.button.native)
        self._session, self._shown = workspace.helper(StudySession), workspace.helper(ShownCell)
        self._pages = {
            page.analysis.name: page
            for page in pages
            if isinstance(page, Page) and page.analysis.name in MEASURING
        }
        self.menu = QMenu(self.button.native)
        self.menu.setStyleSheet(
            "QMenu::indicator:unchecked { border: 1px solid gray; width: 9px; height: 9px; }"
        )
        self.menu.aboutToShow.connect(self._fill)
        self.button.native.setMenu(self.menu)
        for page in self._pages.values():
            page.options_edited.connect(self._options_edited)
        self._shown.changed.connect(self._show_options)

    def _chosen(self) -> dict[str, Any]:
        return dict(self._session.result.study.analyses) if self._session.result else {}

    def _fill(self) -> None:
        self.menu.clear()
        for name, page in self._pages.items():
            if name not in CORRECTING or name in self._chosen():
                action: Any = self.menu.addAction(page.title)
                action.setCheckable(True)
                action.setChecked(name in self._chosen())
                action.toggled.connect(partial(self.choose, name))

    def choose(self, name: str, wanted: bool) -> None:
        """Add an analysis to the study with the options on its page, or take it out."""
        options = {}
        # An option that is half typed changes nothing yet.
        with suppress(InputError):
            options = self._pages[name].chosen_options()

        def edit(study: Study) -> Study:
            if wanted:
                return with_analyses(study, {name: options}, ())
            return replace(study, analyses={one: own for one, own in study.analyses.items() if one != name})

        self._session.edit(edit)

    def _options_edited(self) -> None:
        page: Any = self.sender()
        if self._shown.is_chosen and page.analysis.name in self._chosen():
            self.choose(page.analysis.name, True)

    def _show_options(self) -> None:
        for name, own in self._chosen().items():
            if (page := self._pages.get(name)) is not None:
                page.show_options(own)
