"""Writing that never leaves half a file behind, or new files beside old ones that belong together."""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.file_kinds import kind_of
from smlm_resolution._support.leftovers import hidden_beside, remove_abandoned, unwinding_on_termination
from smlm_resolution._support.write_errors import blaming

# On Windows, virus scanners and the search index hold a new file for a moment.
_PAUSES_S = (0.05, 0.15, 0.3, 0.5) if sys.platform == "win32" else ()


@contextmanager
def writing(path: Path, *, protect: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds.

    `protect` is the user's input file, which is never overwritten. Nor is a file of another kind.
    """
    with writing_all([path], protect=protect) as (temporary,):
        yield temporary
        if has_content(path):
            check_kind(path, kind_of(temporary))


@contextmanager
def writing_all(
    paths: Sequence[Path], *, remove: Iterable[Path] = (), protect: Path | None = None
) -> Iterator[list[Path]]:
    """As `writing`, for files that belong together: all of `paths` are replaced and `remove` go, or none.

    Name the chief file first. It leaves first and arrives last, so that even after a power cut it does
    not lie beside files that are not its own. The caller checks the kinds of the files that are replaced.
    """
    for path in paths:
        if _is_same(path, protect):
            raise InputError(
                f"{path.name} is the input file, which is never overwritten. Choose another name."
            )
    temporaries = [hidden_beside(path, f"part{path.suffix}") for path in paths]
    with unwinding_on_termination():
        try:
            with blaming(paths[0], temporaries):
                for folder in {path.parent for path in paths}:
                    folder.mkdir(parents=True, exist_ok=True)
                    remove_abandoned(folder)
                yield temporaries
            outdated = [path for path in remove if path.is_file() and not _is_same(path, protect)]
            _swap(dict(zip(paths, temporaries, strict=True)), outdated)
        finally:
            _discard(temporaries)


def write_all(
    files: Mapping[Path, bytes], *, remove: Iterable[Path] = (), protect: Path | None = None
) -> None:
    """`writing_all`, for contents that are at hand."""
    with writing_all(list(files), remove=remove, protect=protect) as temporaries:
        for temporary, content in zip(temporaries, files.values(), strict=True):
            temporary.write_bytes(content)


def has_content(path: Path) -> bool:
    """Whether anything would be lost by replacing `path`."""
    with blaming(path):
        return path.is_file() and path.stat().st_size > 0


def check_kind(path: Path, kind: str) -> None:
    """Refuse to replace a file unless it is of this kind, as `kind_of` names it."""
    with blaming(path):
        if has_content(path) and kind_of(path) != kind:
            raise another_kind(path, kind)


def another_kind(path: Path, kind: str) -> InputError:
    return InputError(
        f"{path.name} exists and is not {kind}, so it is never overwritten. Choose another name, or delete "
        "it first."
    )


def check_replaceable(paths: Iterable[Path]) -> None:
    """Refuse at once a file that could not be replaced now, such as one that is open in Excel."""
    for path in filter(os.path.lexists, paths):
        with blaming(path):
            if path.is_dir():
                raise IsADirectoryError(errno.EISDIR, "A folder has that name")
            if sys.platform == "win32" and not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, "It is read-only")
            # Changes nothing, but needs the same rights as any other move.
            with suppress(FileExistsError):
                _patiently(path.rename, path)


def _swap(new: dict[Path, Path], outdated: Sequence[Path]) -> None:
    """Move the old files aside and the new ones in. After any failure, move them all back."""
    touched = list(dict.fromkeys([*new, *outdated]))
    check_replaceable(touched)
    # One file alone is replaced in one step.
    old = [path for path in touched if os.path.lexists(path)] if len(touched) > 1 else []
    aside = {path: hidden_beside(path, f"old.{path.name[-40:]}") for path in old}
    moves = [(path, path, aside[path]) for path in old] + [(path, new[path], path) for path in reversed(new)]
    begun = []
    try:
        for path, source, target in moves:
            # Noted first, since Ctrl+C may come just after the move.
            begun.append((source, target))
            with blaming(path):
                _patiently(source.replace, target)
    except BaseException:
        if len(moves) > 1:
            _undo(begun, aside)
        raise
    _discard(aside.values())


def _undo(moves: Sequence[tuple[Path, Path]], aside: Mapping[Path, Path]) -> None:
    try:
        for source, target in reversed(moves):
            if os.path.lexists(target) and not os.path.lexists(source):
                _patiently(target.replace, source)
    except OSError as error:
        kept = ", ".join(f"{path.name} as {old.name}" for path, old in aside.items() if os.path.lexists(old))
        raise InputError(
            f"Writing to {source.parent} broke off ({error.strerror}), and what is there is not whole. "
            "Check the drive, and save again to a new folder."
            + f" The earlier files are kept: {kept}."
            * bool(kept)
        ) from error


def _patiently(move: Callable[[Path], Path], target: Path) -> None:
    for pause in _PAUSES_S:
        with suppress(PermissionError):
            move(target)
            return
        time.sleep(pause)
    move(target)


def _is_same(path: Path, other: Path | None) -> bool:
    with suppress(OSError):
        return other is not None and path.samefile(other)
    return False


def _discard(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
