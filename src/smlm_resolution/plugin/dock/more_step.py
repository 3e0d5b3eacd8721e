"""The step of the further analyses."""

from typing import Any

from qtpy.QtWidgets import QSizePolicy, QStackedWidget

from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.plugin.analyses.batch import BatchPage
from smlm_resolution.plugin.analyses.mending import MENDING
from smlm_resolution.plugin.analyses.page import Page
from smlm_resolution.plugin.analyses.paper import PaperPage
from smlm_resolution.plugin.controls import combo, row
from smlm_resolution.plugin.dock.compare_step import COMPARING
from smlm_resolution.plugin.dock.structure_step import STRUCTURE
from smlm_resolution.plugin.steps import Step, scrolling
from smlm_resolution.plugin.workspace import Workspace

_OWN_STEPS = ("estimate", *STRUCTURE, *MENDING, *COMPARING)


class MoreStep(Step):
    """The first row chooses an analysis and starts it."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("More analyses", "The map, the time course, FRC and others, and a whole folder.")
        declared = (Page(workspace, one) for name, one in ANALYSES.items() if name not in _OWN_STEPS)
        pages: list[Any] = [*declared, BatchPage(workspace), PaperPage(workspace)]
        self.pages = {page.title: page for page in pages}
        self.choice = combo(
            "Analysis", "\n".join(f"{page.title}: {page.about}" for page in pages), list(self.pages)
        )
        self._bodies, self._buttons = QStackedWidget(), QStackedWidget()
        self._buttons.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        for page in pages:
            self._bodies.addWidget(scrolling(page))
            self._buttons.addWidget(page.start.native)
        self.build(self._bodies, row(self.choice, self._buttons))
        self.choice.changed.connect(self._chosen)
        self.choice.value = ANALYSES["map"].title

    def show_page(self, title: str) -> None:
        self.choice.value = title
        self.open_page()

    def _chosen(self) -> None:
        for stacked in (self._bodies, self._buttons):
            stacked.setCurrentIndex(list(self.pages).index(self.choice.value))
