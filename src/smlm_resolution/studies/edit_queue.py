"""Changes to a study that wait to be saved, for a program that must not wait for the disk."""

import threading
from collections import deque
from contextlib import suppress
from pathlib import Path

from smlm_resolution._support.errors import InputError
from smlm_resolution.studies.model import Study
from smlm_resolution.studies.storage import Edit, edit_study


class EditQueue:
    """`add` returns at once. `save` may be called from any thread, and keeps the order of the changes."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self._waiting: deque[Edit] = deque()
        self._saving = threading.Lock()

    def add(self, edit: Edit) -> None:
        self._waiting.append(edit)

    def save(self) -> None:
        """Raises InputError if the file cannot be written. The changes then wait for the next call."""
        with self._saving:
            if edits := self._waiting.copy():
                edit_study(self.file, lambda study: _applied(study, edits))
                for _ in edits:
                    self._waiting.popleft()


def _applied(study: Study, edits: deque[Edit]) -> Study:
    for edit in edits:
        # Another program's change may have made this one impossible.
        with suppress(InputError):
            study = edit(study)
    return study
