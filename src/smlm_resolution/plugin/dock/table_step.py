"""The step that opens a table, and chooses among the open ones."""

import re
from dataclasses import replace
from typing import Any, cast

from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QWidget

from smlm_resolution.io.readers import SUFFIXES
from smlm_resolution.io.readers.pixel_size import pixel_size_doubt
from smlm_resolution.plugin.controls import (
    Line,
    Text,
    button,
    caption,
    choose_path,
    combo,
    mirror,
    plain_tooltip,
    row,
    stack,
)
from smlm_resolution.plugin.dock.opener import Opener
from smlm_resolution.plugin.fields import in_dock_words
from smlm_resolution.plugin.steps import Step
from smlm_resolution.plugin.tables import OpenTable
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.report.figures.view import channel_label
from smlm_resolution.table.localizations import Localizations

_TABLE_FILES = f"Localization tables ({' '.join(f'*{suffix}' for suffix in SUFFIXES)});;All files (*)"
_MERGED = (
    "This table is merged. Repeats in consecutive frames were joined, so results describe the merged "
    "positions. Open the table from before merging, if you have it."
)
_WELCOME = "For a table to try, choose File > Open Sample > SMLM Resolution."


class TableStep(Step):
    """Mirrors the workspace's table and channel, and says what was read."""

    def __init__(self, workspace: Workspace, opener: Opener) -> None:
        super().__init__("Table", "What was read, and what was assumed.")
        self._workspace, self._opener = workspace, opener
        self.table = combo("Table", "An open table, or a Points layer with a frame feature.", self._tables)
        self.channel = combo("Channel", "The channel that is measured.", self._channels)
        self.open = button("Open…", "Open a localization table from any fitting program.", self._choose_file)
        self.options = button(
            "Reading options…", "Columns, unit, pixel size, frame time, raw positions.", opener.review
        )
        self.close_table = button(
            "Close table", "Take the table and its layers out of the viewer.", self._close
        )
        self.about, self.doubts = Text(), Text(tint="warning")
        self.summary = Line()
        self.channel.native.setFixedWidth(150)
        self._first_row = row(caption("Table"), self.table, self.open, stretch=1)
        self._second_row = row(self.summary, self.channel)
        self._second_row.setFixedHeight(self.open.native.sizeHint().height())
        buttons = row(self.options, self.close_table, QWidget(), stretch=2)
        body = stack(
            QWidget(), buttons, opener.status, self.doubts, self.about, QWidget(), stretch=4, margin=2
        )
        self.build(body, pinned=[self._first_row, self._second_row])
        self._show_layers()
        self._show_table()
        self.table.changed.connect(self._table_chosen)
        self.channel.changed.connect(self._channel_chosen)
        workspace.layers_changed.connect(self._show_layers)
        workspace.table_changed.connect(self._show_table)
        workspace.settings_changed.connect(self._show_table)
        workspace.zoom.changed.connect(self._show_table)

    def place(self, arrows: QWidget, opening: QWidget, offer: QWidget) -> None:
        """Take in the study's controls: two beside the list of tables, and one beside the summary."""
        first, second = cast(Any, self._first_row.layout()), cast(Any, self._second_row.layout())
        first.insertWidget(2, arrows)
        first.addWidget(opening)
        second.insertWidget(0, offer)

    def _choose_file(self) -> None:
        choose_path(self, "Open a table", self._opener.open, kinds=_TABLE_FILES, start=self._workspace.folder)

    def _close(self) -> None:
        if self._workspace.layer is not None:
            self._workspace.viewer.layers.remove(self._workspace.layer)

    def _tables(self, box: ComboBox) -> list[tuple[str, Any]]:
        listed = [(layer.name, layer) for layer in self._workspace.layers.listed()]
        none = "Choose a table" if listed else "No table is open"
        return [(none, None)] * (self._workspace.layer is None) + listed

    def _channels(self, box: ComboBox) -> list[tuple[str, str]]:
        table = self._workspace.table
        return [
            (f"{channel_label(name)} ({n:,})", name) for name, n in (table.channels if table else {}).items()
        ]

    def _show_layers(self) -> None:
        mirror(self.table, self._workspace.layer)

    def _show_table(self) -> None:
        table = self._workspace.table
        mirror(self.channel, table and table.channel(self._workspace.settings))
        self.channel.native.setVisible(len(self.channel.choices) > 1)
        doubts = _doubts(table) if table else []
        self.doubts.say("\n".join(f"⚠ {in_dock_words(text)}" for text in doubts))
        first_sentences = (re.split(r"(?<=[.?]) ", text)[0] for text in doubts)
        self.summary.setText(
            f"⚠ {' '.join(first_sentences)}" if doubts else _summary(table.locs) if table else ""
        )
        self.summary.setStyleSheet("color: #e3a017; font-weight: 600;" * bool(doubts))
        self.summary.setToolTip(plain_tooltip(self.doubts.text() or "The Table tab says more."))
        self.about.say(about(table.locs) if table else _WELCOME)
        self.options.enabled = self._workspace.source is not None
        self.close_table.enabled = self._workspace.layer is not None

    def _table_chosen(self) -> None:
        self._workspace.choose_table(self.table.value)

    def _channel_chosen(self) -> None:
        self._workspace.set_settings(replace(self._workspace.settings, channel=self.channel.value))


def about(locs: Localizations) -> str:
    """What a table is, and what was assumed in reading it."""
    notes = map(in_dock_words, locs.source.notes)
    return " ".join([_summary(locs), *(step.description for step in locs.history), *notes])


def _summary(locs: Localizations) -> str:
    source, sides = locs.source, dict.fromkeys(locs.source.pixel_size_nm or ())
    pixel = f", pixel size {' × '.join(f'{nm:g}' for nm in sides)} nm" if sides else ""
    return f"{len(locs):,} localizations in {'2D' if locs.z is None else '3D'} ({source.format}){pixel}."


def _doubts(table: OpenTable) -> list[str]:
    """What the user should know before measuring."""
    source = table.locs.source
    pixel = pixel_size_doubt(source.pixel_size_nm)
    merged = table.locs.merged or table.hints.merged
    doubts = [pixel if pixel in source.notes else "", _MERGED * merged, table.region_problem]
    return [text for text in doubts if text]
