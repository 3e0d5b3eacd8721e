"""The step that asks whether molecules are clustered, and whether colours meet."""

from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.plugin.analyses.page import Page
from smlm_resolution.plugin.controls import tabs
from smlm_resolution.plugin.steps import Step, scrolling
from smlm_resolution.plugin.workspace import Workspace

STRUCTURE = "structure", "colocalize"


class _StructurePage(Page):
    # A table and its corrected version hold the same molecules, and would always be colocalized.
    takes_versions = False


class StructureStep(Step):
    """Its analyses use the table, the region and the filters of the estimate."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(
            "Structure", "Clustering, preferred distances and colocalization, without the repeats."
        )
        self.pages = {ANALYSES[name].title: _StructurePage(workspace, ANALYSES[name]) for name in STRUCTURE}
        for page in self.pages.values():
            page.hold_start(chief=True)
        self.tabs = tabs(*((scrolling(page), title, page.about) for title, page in self.pages.items()))
        self.build(self.tabs)

    def show_page(self, title: str) -> None:
        self.tabs.setCurrentIndex(list(self.pages).index(title))
        self.open_page()
