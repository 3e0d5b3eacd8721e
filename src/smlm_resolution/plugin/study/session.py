"""The study that is open in a viewer. Every change is saved at once, in the background."""

import atexit
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QFileSystemWatcher, QObject, Qt, Signal
from qtpy.QtWidgets import QApplication

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress
from smlm_resolution.plugin.jobs import Job, in_background
from smlm_resolution.plugin.preferences import remember
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.studies.choices import with_reading
from smlm_resolution.studies.edit_queue import EditQueue
from smlm_resolution.studies.folders import open_study
from smlm_resolution.studies.running import present_result
from smlm_resolution.studies.storage import Edit
from smlm_resolution.studies.summary import StudyResult
from smlm_resolution.studies.survey import CellState

Chore = Callable[[Path], object]
"""Work on the study's folder. It gets the study's file, in a worker, once all changes are saved."""


class StudySession(QObject):
    """It outlives the dock.

    Attributes
    ----------
    result
        The study and its results as they were last read, or None where no study is open.
    changed
        Emitted when `result` has been read again, with all of this window's changes in it.
    closing
        Emitted before the study is closed, for any last change.
    """

    changed = Signal()
    closing = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.result: StudyResult | None = None
        self.queue: EditQueue | None = None
        self.job = Job(self)
        self._chores: deque[Chore] = deque()
        self._n_edits = 0
        # Another window, or a command, may change the study.
        self._watcher = QFileSystemWatcher(self)
        self._watcher.directoryChanged.connect(self.refresh)
        application: Any = QApplication.instance()
        application.applicationStateChanged.connect(self._activated)
        application.aboutToQuit.connect(self.closing)

    def state(self, id: str | None) -> CellState | None:
        return next((one for one in self.result.states if one.cell.id == id), None) if self.result else None

    def adopt(self, result: StudyResult) -> None:
        """Work on a study that `opened` has read."""
        self.close()
        self.result, self.queue = result, EditQueue(result.file)
        atexit.register(_save_quietly, self.queue)
        self._watcher.addPath(str(result.file.parent))
        remember("studies", "last_study", str(result.file))
        self.changed.emit()

    def close(self) -> None:
        if self.result is not None:
            self.closing.emit()
            self.job.cancel()
            self._watcher.removePath(str(self.result.file.parent))
            self.result, self.queue, self._chores = None, None, deque()
            self.changed.emit()

    def edit(self, edit: Edit) -> None:
        """Make a change in a worker, to the study as its file has it then."""
        if (queue := self.queue) is not None:
            queue.add(edit)
            self._n_edits += 1
            # Not in turn with the look at the tables, which may take long.
            in_background(lambda progress: _save_quietly(queue))
            self.refresh()

    def do(self, chore: Chore) -> None:
        self._chores.append(chore)
        self.refresh()

    def refresh(self, *_: object) -> None:
        """Read the study and its results again."""
        if self.queue is not None:
            self.job.follow(partial(_look, self.queue, self._chores), partial(self._arrived, self._n_edits))

    def _arrived(self, n_edits: int, result: StudyResult) -> None:
        if n_edits == self._n_edits:
            self.result = result
            self.changed.emit()

    def _activated(self, state: Any) -> None:
        if state == Qt.ApplicationState.ApplicationActive:
            self.refresh()


def opened(path: Path, reading: Mapping[str, Any], progress: Progress) -> StudyResult:
    """In a worker: the study of a folder or a ``study.json``, with these options for reading its tables."""
    progress(0, "Looking for tables")
    file, _ = open_study(path, edit=partial(with_reading, options=reading))
    return _worked_out(present_result(file, progress))


def _look(queue: EditQueue, chores: deque[Chore], progress: Progress) -> StudyResult:
    queue.save()
    while chores:
        chore = chores.popleft()
        queue.save()
        chore(queue.file)
    return _worked_out(present_result(queue.file, progress))


def _worked_out(result: StudyResult) -> StudyResult:
    """With its statistics at hand, so that the GUI thread need not work them out."""
    _ = result.warnings, result.curves
    return result


def _save_quietly(queue: EditQueue) -> None:
    """Should it fail, so does the next look at the study, which says why."""
    with suppress(InputError):
        queue.save()
