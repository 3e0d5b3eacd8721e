"""Tables and the files beside them: all are written, or none."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers.opening import opened
from smlm_resolution.table.localizations import Localizations


@dataclass(frozen=True)
class PendingTable:
    """A table that is ready for `path`.

    Attributes
    ----------
    write
        Writes it to any path.
    beside, text
        The file that goes with it, and its content. Without content, an earlier such file is removed.
    notes
        Sentences for the user on whatever had to change.
    """

    path: Path
    write: Callable[[Path], None]
    beside: Path | None = None
    text: str = ""
    notes: tuple[str, ...] = ()


def write_pending(locs: Localizations, tables: Sequence[PendingTable]) -> tuple[str, ...]:
    """Write the tables that were made from `locs`, and return their notes."""
    for table in tables:
        for target in filter(None, (table.path, table.beside)):
            check_not_input(locs, target)
        check_target(table.path)
    texts = {table.beside: table.text for table in tables if table.beside and table.text}
    stale = [table.beside for table in tables if table.beside and not table.text]
    with atomic.writing_all([*(table.path for table in tables), *texts], remove=stale) as temporaries:
        for table, temporary in zip(tables, temporaries, strict=False):
            table.write(temporary)
        for text, temporary in zip(texts.values(), temporaries[len(tables) :], strict=True):
            temporary.write_bytes(text.encode())
    return tuple(dict.fromkeys(note for table in tables for note in table.notes))


def check_target(path: Path) -> None:
    """Refuse to put a table in the place of any file but a table."""
    if atomic.has_content(path):
        with suppress(InputError), opened(path) as layout:
            if layout.has_positions and {"frame", "time"} & set(layout.columns):
                return
        atomic.check_replaceable([path])
        raise atomic.another_kind(path, "a localization table")


def check_not_input(locs: Localizations, path: Path) -> None:
    if any(same_file(path, file) for file in input_files(locs)):
        raise InputError(f"{path.name} is the input file, which is never overwritten. Choose another name.")


def input_files(locs: Localizations) -> list[Path]:
    """The files that the table's rows came from."""
    return [path for path in getattr(locs.extra, "paths", [locs.source.path]) if path is not None]


def same_file(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other)
    return False
