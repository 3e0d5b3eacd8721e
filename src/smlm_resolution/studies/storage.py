"""The file ``study.json``.

Every change is made to what the file holds at that moment, under a lock. So two programs that have one study
open keep each other's changes.
"""

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import locket

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution.batch.finding import absolute
from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.options.reading import Reading
from smlm_resolution.options.settings import Settings
from smlm_resolution.options.study import CORRECTING, MEASURING
from smlm_resolution.studies.model import Study
from smlm_resolution.table.json_values import from_json, to_json

FORMAT = "smlm-resolution study"
VERSION = 1
_LOCK_WAIT_S = 20
_LARGEST_BYTES = 200 << 20
_KEPT = "The file was left as it is."

Edit = Callable[[Study], Study]


def read_study(file: Path) -> Study:
    """Raises InputError for a file that is damaged, newer or no study."""
    try:
        with file.open("rb") as stream:
            content = stream.read(_LARGEST_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check its name and permissions.") from error
    return _parsed(content, file)


@lru_cache(maxsize=2)
def _parsed(content: bytes, file: Path) -> Study:
    try:
        data = json.loads(content)
    except (ValueError, RecursionError) as error:
        line = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise _damaged(file, f"it is not valid JSON{line}") from error
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{file} is not a study. Choose a study's own file, or another folder. {_KEPT}")
    if type(version := data.get("version")) is not int or version < 1:
        raise _damaged(file, "it has no valid version")
    if version > VERSION:
        raise InputError(
            f"{file} was saved by a newer program (version {version}; this one reads up to {VERSION}). "
            f"Update napari-smlm-resolution to open it. {_KEPT}"
        )
    try:
        if "cells" not in data:
            raise ValueError("cells is missing")
        study: Study = from_json(Study, data)
        _check(study)
    except (ValueError, TypeError) as error:
        raise _damaged(file, str(error).rstrip(".")) from error
    return study.with_paths(partial(_located, file.parent))


def edit_study(file: Path, edit: Edit, new: Study | None = None) -> Study:
    """Make a change, and save it whole or not at all. Where there is no file yet, start from `new`."""

    def before_and_after() -> tuple[Study | None, Study]:
        if new is not None and not os.path.lexists(file):
            return None, edit(new)
        return (saved := read_study(file)), edit(saved)

    # A first try without the lock: a refused edit leaves no file behind, and a read-only study can be opened.
    saved, study = before_and_after()
    if study != saved:
        with _locked(file):
            _write(study := before_and_after()[1], file)
    return study


def is_study(file: Path) -> bool:
    """Whether the file starts as a study does."""
    try:
        with file.open("rb") as stream:
            return FORMAT.encode() in stream.read(200)
    except OSError:
        return False


def _write(study: Study, file: Path) -> None:
    data = {"format": FORMAT, "version": VERSION} | to_json(study.with_paths(partial(_relative, file.parent)))
    # A list of numbers stays on one line, or a region would take hundreds.
    text = re.sub(r"\[\n[-+\d\s.,e]+\]", lambda found: "".join(found[0].split()), json.dumps(data, indent=1))
    with atomic.writing_all([file]) as (temporary,), temporary.open("wb") as stream:
        stream.write(text.encode() + b"\n")
        stream.flush()
        os.fsync(stream.fileno())


@contextmanager
def _locked(file: Path) -> Iterator[None]:
    """The system frees this lock when its process dies."""
    lock = locket.lock_file(str(file.with_name(f".{file.name}.lock")), timeout=_LOCK_WAIT_S)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except locket.LockError as error:
        raise InputError(f"Another program is still saving {file}. Wait for it, and try again.") from error
    except OSError as error:
        raise InputError(
            f"Cannot write {file}: {error.strerror}. Choose a folder that you can write to."
        ) from error
    try:
        yield
    finally:
        lock.release()


def _check(study: Study) -> None:
    """Raise ValueError or TypeError for what has the right types, but could not be run."""
    ids = [cell.id.lower() for cell in study.cells]
    if len(set(ids)) < len(ids) or not all(re.fullmatch(r"[\w-]+", id) for id in ids):
        raise ValueError("each cell needs an id of its own, made of letters and digits")
    chosen: list[tuple[str, Any, tuple[str, ...]]] = [(*one, MEASURING) for one in study.analyses.items()]
    for preparation in (study.for_new_cells, *(cell.preparation for cell in study.cells)):
        Reading(**preparation.reading)
        Settings(**study.method, **preparation.filters)
        chosen += [(one.analysis, one.settings, CORRECTING) for one in preparation.corrections]
    for name, settings, known in chosen:
        if name not in known:
            raise ValueError(f"it names an analysis that this version cannot use there ({name})")
        ANALYSES[name].settings(**settings)


def _damaged(file: Path, cause: str) -> InputError:
    return InputError(
        f"{file} is damaged: {cause}. Restore it from a copy, or move it away to start a new study. {_KEPT}"
    )


def _relative(base: Path, path: Path) -> PurePosixPath:
    try:
        return PurePosixPath(Path(os.path.relpath(path, base)).as_posix())
    except ValueError:  # on another Windows drive
        return PurePosixPath(path.as_posix())


def _located(base: Path, path: Path) -> Path:
    # A path on another drive stays as it is, also on a system without drives.
    return path if PureWindowsPath(path).drive else absolute(base / path)
