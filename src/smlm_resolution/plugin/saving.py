"""Saving from the window: the dialogs, and the writing in the background."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from smlm_resolution._support.progress import Progress
from smlm_resolution.options.catalogue import TABLE_ENDINGS
from smlm_resolution.plugin.controls import choose_path, file_name
from smlm_resolution.plugin.results import Entry
from smlm_resolution.plugin.status import Status
from smlm_resolution.report import folder as folders
from smlm_resolution.table.localizations import Localizations, Source

Write = Callable[[Path], Sequence[str] | None]
"""Writes a file in a worker, and may return sentences for the user."""


def kinds_of(label: str, endings: Sequence[str]) -> str:
    """The file dialog's list of kinds."""
    return ";;".join(f"{label}, {ending.lstrip('.').upper()} (*{ending})" for ending in endings)


def own_ending(source: Source) -> str:
    """The ending with which a table is written in the format that it was read from, or else as CSV."""
    ending = source.path.suffix.lower() if source.path else ""
    if source.format == "Picasso":
        return ".hdf5"
    return ending if ending in TABLE_ENDINGS and ending != ".hdf5" else ".csv"


def ask_to_save(status: Status, title: str, write: Write, kinds: str, start: Path) -> None:
    """Ask for a file's name, and write it."""
    choose_path(
        status.parentWidget(), title, partial(save, status, write), mode="save", kinds=kinds, start=start
    )


def save(status: Status, write: Write, path: Path) -> None:
    """Write a file, and say so."""

    def work(progress: Progress) -> Sequence[str]:
        progress(0.5, f"Writing {path.name}")
        return write(path) or ()

    def done(notes: Sequence[str]) -> None:
        # One table a channel is saved under names of their own, which the notes give.
        status.say(" ".join([f"Saved {path}." if path.exists() else "Saved.", *notes]))

    status.job.start(work, done)


def ask_to_export(status: Status, entry: Entry, start: Path) -> None:
    """Ask where to put a result's folder, and write it."""
    kind = "resolution" if entry.result.analysis == "estimate" else entry.result.analysis
    named = (
        entry.name
        if entry.name.startswith(entry.table_name) or entry.own_name
        else f"{entry.table_name} {entry.name}"
    )
    table = entry.table()
    chosen = partial(
        _export_within, status, entry.result, table.locs if table else None, f"{file_name(named)} {kind}"
    )
    choose_path(status.parentWidget(), "Export into", chosen, mode="folder", start=start)


def _export_within(status: Status, result: Any, locs: Localizations | None, name: str, parent: Path) -> None:
    # A new folder, so that an export never replaces an earlier one or the user's own files.
    folder, copies = parent / name, 1
    while folder.exists():
        copies += 1
        folder = parent / f"{name} {copies}"

    def work(progress: Progress) -> Path:
        progress(0.3, "Writing the report")
        return folders.save(result, folder, locs)

    status.job.start(work, lambda report: status.say(f"Saved. The report is {report}"))
