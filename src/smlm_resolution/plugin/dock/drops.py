"""Files that are dropped on the window. napari would read them while everything waits."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QMimeData, QObject, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent
from qtpy.QtWidgets import QWidget

from smlm_resolution._support.progress import Progress
from smlm_resolution.io import region_files
from smlm_resolution.io.readers import SUFFIXES, recognises
from smlm_resolution.options.study import FILE
from smlm_resolution.plugin.jobs import Job
from smlm_resolution.plugin.reader import get_reader
from smlm_resolution.report.folder import RESULT
from smlm_resolution.studies.storage import is_study

_ENDINGS = (*SUFFIXES, ".geojson", ".json", ".roi", ".zip")


class Drops(QObject):
    """Takes tables, regions, saved results and studies, and hands all else back to napari."""

    def __init__(self, frame: Any, dock: Any, openers: dict[str, Callable[[Path], object]]) -> None:
        """`openers` has what opens a ``table``, a ``region``, a ``result`` and a ``study``."""
        super().__init__(dock)
        self._openers, self._dock = openers, dock
        self.job = Job(self)
        self._files: list[Path] = []
        self._napari = frame
        dock.setAcceptDrops(True)
        welcome = [one for one in self._napari.findChildren(QWidget) if one.acceptDrops()]
        for widget in (dock, self._napari, *welcome):
            widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop) or self._dock.parent() is None:
            return False
        files = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        # With a key held, the user asks for napari's own choice of readers, or for a stack.
        keys = event.modifiers() if hasattr(event, "modifiers") else event.keyboardModifiers()
        if keys != Qt.KeyboardModifier.NoModifier or not any(map(_may_be_ours, files)):
            return False
        event.acceptProposedAction()
        if event.type() == QEvent.Type.Drop:
            self._files += files
            self.job.start(partial(_kinds, list(self._files)), self._open)
        return True

    def _open(self, kinds: list[str | None]) -> None:
        files, self._files, others = self._files, [], QMimeData()
        for file, kind in zip(files, kinds, strict=True):
            if kind is not None:
                self._openers[kind](file)
        if None in kinds:
            others.setUrls(
                [QUrl.fromLocalFile(str(f)) for f, kind in zip(files, kinds, strict=True) if kind is None]
            )
            held = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
            self._napari.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, others, *held))


def _may_be_ours(file: Path) -> bool:
    return file.suffix.lower() in _ENDINGS or file.is_dir()


def _kinds(files: list[Path], progress: Progress) -> list[str | None]:
    return [_kind(file) if _may_be_ours(file) else None for file in files]


def _kind(file: Path) -> str | None:
    if (file / RESULT).is_file() or file.name == RESULT:
        return "result"
    if file.is_dir():
        # Other folders may hold images, for napari. A zarr store has very many files.
        return (
            "study" if (file / FILE).is_file() or (file.suffix != ".zarr" and _holds_tables(file)) else None
        )
    if is_study(file):
        return "study"
    if region_files.recognises(file):
        return "region"
    if get_reader(file) is None:
        return None
    # The other endings are also those of images. Of text that is no table, the reader says why.
    shared = file.suffix.lower() in (".npy", ".h5", ".hdf5", ".hdf", ".mat", ".zip", ".json", ".gz", ".bin")
    return "table" if not shared or recognises(file) else None


def _holds_tables(folder: Path) -> bool:
    near = (file for pattern in ("*", "*/*", "*/*/*") for file in folder.glob(pattern))
    return any(file.suffix.lower() in SUFFIXES and recognises(file) for file in near)
