"""The step that mends a table."""

from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.plugin.analyses.mending import MENDING, MendingPage
from smlm_resolution.plugin.controls import button, main_button, row, tabs
from smlm_resolution.plugin.dock.export_step import ask_to_save_table
from smlm_resolution.plugin.steps import Step, scrolling
from smlm_resolution.plugin.tables import OpenTable
from smlm_resolution.plugin.workspace import Workspace


class ImproveStep(Step):
    """Correct, flip between before and after, and save."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("Improve", "Correct the drift or align the colours, and see what that changed.")
        self._workspace = workspace
        self.pages = {ANALYSES[name].title: MendingPage(workspace, ANALYSES[name]) for name in MENDING}
        self.drift = self.pages[ANALYSES["undrift"].title]
        self.tabs = tabs(*((scrolling(page), title, page.about) for title, page in self.pages.items()))
        self.tabs.setTabBarAutoHide(True)
        for page in self.pages.values():
            if page is not self.drift:
                page.hold_start()
        self.flip = button(
            "Before/after", "Flip between the table and its corrected version. Key: U.", workspace.flip
        )
        self.save = main_button("Save table…", "Save the corrected table, with all its columns.", self._save)
        self.save.native.setStyleSheet(self.save.native.styleSheet() + "QPushButton { padding: 3px 6px; }")
        self.build(self.tabs, row(self.drift.start, self.flip, self.save, stretch=-1))
        self.drift.start.native.clicked.connect(self._show_drift)
        workspace.layers_changed.connect(self._refresh)
        self._refresh()

    def show_page(self, title: str) -> None:
        self.tabs.setCurrentIndex(list(self.pages).index(title))
        self.open_page()

    def _show_drift(self) -> None:
        self.show_page(self.drift.title)

    def _refresh(self) -> None:
        self.flip.enabled = self._workspace.other_version() is not None
        self.save.enabled = self._corrected() is not None

    def _corrected(self) -> OpenTable | None:
        """The chosen table if it was corrected here, or else its corrected version."""
        table = self._workspace.table
        changed = table is not None and table.locs.history[table.locs.source.n_steps :]
        return table if changed else self._workspace.other_version()

    def _save(self) -> None:
        if (table := self._corrected()) is not None:
            ask_to_save_table(
                list(self.pages.values())[self.tabs.currentIndex()].saving, self._workspace, table
            )
