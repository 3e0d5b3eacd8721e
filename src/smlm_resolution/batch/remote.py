"""A table as a worker finds and reads it, and the proof that it is the user's table."""

import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from smlm_resolution._support.errors import InputError
from smlm_resolution._version import __version__
from smlm_resolution.batch.places import Places
from smlm_resolution.io import readers
from smlm_resolution.table.hashes import sha256
from smlm_resolution.table.localizations import Localizations

# On Windows st_ctime is when a file was made, so an edit that keeps its size and date does not show.
STAMP_IS_SURE = sys.platform != "win32"
_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class RemoteTable:
    """What a worker is told of a table. It holds no Path, which another operating system could not load.

    Attributes
    ----------
    paths
        Where the worker may find the table, the likeliest first.
    sidecars
        The hash of each file that must lie beside it, by name.
    version
        That of the package which the worker must have.
    """

    paths: tuple[str, ...]
    sidecars: dict[str, str]
    read_options: dict[str, Any]
    version: str = __version__

    def measured(self, work: Callable[[Localizations], _Outcome]) -> _Outcome | str:
        """On a worker: what `work` makes of the table, or the reason why there is nothing."""
        from smlm_resolution._support.threads import one_blas_thread

        if self.version != __version__:
            return (
                f"A worker has version {__version__} of napari-smlm-resolution. Install {self.version} there."
            )
        try:
            locs = readers.read(self._found(), **self.read_options)
            # The other workers have the other cores, and the fits' matrices are small.
            with one_blas_thread():
                return work(locs)
        except (InputError, OSError) as error:
            return reason(error, Path(self.paths[0]).name)
        except MemoryError:
            return "There was not enough memory. Run it again with fewer workers."

    def _found(self) -> Path:
        table = first_found(self.paths)
        for name, digest in self.sidecars.items():
            if not (beside := table.with_name(name)).is_file() or sha256(beside) != digest:
                raise InputError(f"The worker's {beside} is missing, or differs from yours. Copy it there.")
        return table


def paths_for(file: Path, places: Places | None) -> tuple[str, ...]:
    """Where this computer's workers, or a cluster's, may find a file."""
    return places.on_cluster(file) if places else (str(file),)


def first_found(paths: tuple[str, ...]) -> Path:
    """On a worker: the file that `paths_for` meant."""
    for path in filter(os.path.isfile, paths):
        return Path(path)
    raise InputError(f"The worker finds no {' or '.join(paths)}. Say where the cluster sees that folder.")


def hashes(files: Iterable[Path]) -> dict[str, str]:
    """The hash of each file, by name."""
    return {file.name: sha256(file) for file in files}


def check_same_table(path: object, digest: str | None, wanted: str) -> None:
    """Refuse the file that a worker read, if it is another one of the same name."""
    if digest != wanted:
        raise InputError(
            f"The worker's {path} is not the same as this table, or it changed meanwhile. "
            "Check where the cluster sees its folder, and that any copy is up to date."
        )


def stamp(table: Path) -> list[int]:
    """Changes whenever the file may have, where `STAMP_IS_SURE`. The hash then decides."""
    status = table.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def reason(error: InputError | OSError, table_name: str) -> str:
    """Why a table has no result, for its row."""
    if isinstance(error, OSError):
        return (
            f"Cannot read {error.filename or table_name}: {error.strerror}. Check its name and permissions."
        )
    return str(error).removeprefix(f"{table_name}: ")
