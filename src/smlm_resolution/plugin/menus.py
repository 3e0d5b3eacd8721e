"""The commands in napari's menus. Each opens the dock at one step."""

from typing import Any

import napari

from smlm_resolution.plugin.launch import show_dock


def filter_table() -> None:
    _dock().view.open_page()


def correct_drift() -> None:
    _dock().show_analysis("undrift")


def align_colours() -> None:
    _dock().show_analysis("align")


def test_clustering() -> None:
    _dock().show_analysis("structure")


def open_study() -> None:
    _dock().study.choose_folder()


def _dock() -> Any:
    return show_dock(napari.current_viewer())
