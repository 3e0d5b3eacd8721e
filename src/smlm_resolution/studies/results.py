"""A cell's folder of results.

A result's file is named by the hash of everything that it depends on. So a result is up to date if its file
exists, and programs that run one study at the same time can only write the same result twice.
"""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from smlm_resolution._support import atomic
from smlm_resolution.batch.remote import stamp
from smlm_resolution.options.study import RESULTS
from smlm_resolution.report.folder import json_bytes
from smlm_resolution.sample.result import Result
from smlm_resolution.studies.model import Cell
from smlm_resolution.table.hashes import sha256

_TABLE_RECORD = "table.json"
_RECORD_VERSION = 1
_FAILURE = ".txt"


@dataclass(frozen=True)
class MeasuredTable:
    """The table's file as it was when it was last measured."""

    stamp: list[int]
    sha256: str

    @property
    def size(self) -> int:
        return self.stamp[0]


@dataclass(frozen=True)
class CellResults:
    """Each result has a name: its analysis, a hyphen and its hash."""

    folder: Path

    @classmethod
    def of(cls, study_file: Path, cell: Cell) -> "CellResults":
        return cls(study_file.parent / RESULTS / cell.id)

    def file(self, name: str) -> Path:
        """Where the result is, or will be. `load` reads it."""
        return self.folder / f"{name}.json"

    def names(self) -> set[str]:
        """Those of the results and failures that are saved."""
        return {file.stem for file in self.folder.glob("[!.]*-*")}

    def failure(self, name: str) -> str | None:
        """Why the last try gave no result."""
        with suppress(OSError):
            return self.file(name).with_suffix(_FAILURE).read_text(encoding="utf-8", errors="replace")
        return None

    def save(self, name: str, outcome: bytes | str) -> None:
        """Keep what `result_bytes` gave, or the reason why there is no result."""
        result = self.file(name)
        failure = result.with_suffix(_FAILURE)
        if isinstance(outcome, str):
            atomic.write_all({failure: outcome.encode(errors="replace")})
        else:
            atomic.write_all({result: outcome}, remove=[failure])

    def keep_only(self, names: Collection[str]) -> None:
        """Delete the earlier results of the analyses that `names` are of."""
        analyses = {name.rpartition("-")[0] for name in names}
        for file in self.folder.glob("[!.]*-*"):
            if file.stem not in names and file.stem.rpartition("-")[0] in analyses:
                with suppress(OSError):
                    file.unlink()

    def measured_table(self) -> MeasuredTable | None:
        """None for a cell that was never run."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            record = json.loads((self.folder / _TABLE_RECORD).read_bytes())
            if record["version"] == _RECORD_VERSION and len(record["stamp"]):
                return MeasuredTable(list(record["stamp"]), str(record["sha256"]))
        return None

    def note_table(self, table: MeasuredTable) -> None:
        """Remember which table the results are of."""
        if table != self.measured_table():
            record = {"version": _RECORD_VERSION, **vars(table)}
            atomic.write_all({self.folder / _TABLE_RECORD: json_bytes(record)})


def result_bytes(result: Result, table: str, digest: str) -> bytes:
    """A result as it is saved, with its table's path on the user's computer and that table's hash."""
    data = result.to_dict()
    data["source"] |= {"path": table, "sha256": digest}
    return json_bytes(data)


def table_hash(file: Path) -> str:
    """The file's hash, which is worked out again only if the file may have changed."""
    return _hash(file, tuple(stamp(file)))


@lru_cache(maxsize=10_000)
def _hash(file: Path, stamp: tuple[int, ...]) -> str:
    return sha256(file)
