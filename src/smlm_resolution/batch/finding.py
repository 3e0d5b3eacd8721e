"""Which files are tables, and which files beside a table belong to it."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.spreadsheet import starts_with
from smlm_resolution.batch.summary import is_summary
from smlm_resolution.io import history_files, readers, region_files
from smlm_resolution.io.readers.containers.blocks import decoded
from smlm_resolution.options import study
from smlm_resolution.report.curve_tables import is_curves

_SIDECARS = (".yaml",)
_SETTINGS_FILES = (*_SIDECARS, ".yml", ".xml", "-protocol.txt", history_files.ENDING)
# Folders hold all sorts of files with these endings, so one that no reader knows is not a failure.
_GENERAL = (".txt", ".xls", ".dat", ".gz", ".bin", ".npy", ".json", ".zip", ".xlsx", ".xlsm", ".xlsb", ".ods")
_REGION_WORD = re.compile(r"[ ._-](roi|rois|roiset|region|shapes)$")


@dataclass(frozen=True)
class FoundTable:
    """A table, the region files named after it, and the files that may say how to read it."""

    path: Path
    regions: tuple[Path, ...]
    sidecars: tuple[Path, ...]

    def region_file(self) -> Path | None:
        """Raises InputError where there are several."""
        if len(self.regions) > 1:
            names = " and ".join(region.name for region in self.regions)
            raise InputError(f"Several region files lie beside it: {names}. Keep one.")
        return self.regions[0] if self.regions else None


def find_tables(paths: Sequence[Path]) -> tuple[list[FoundTable], list[Path]]:
    """The tables among `paths` and in its folders; and the files that the user may have meant to be used."""
    is_table: dict[Path, bool] = {}
    for path in paths:
        if path.is_dir():
            for file in _walk(path):
                if _is_region(file):
                    is_table.setdefault(file, False)
                elif file.suffix.lower() in readers.SUFFIXES and not _is_accessory(file):
                    is_table.setdefault(file, file.suffix.lower() not in _GENERAL or readers.recognises(file))
        # A shell's * also brings in the files that lie beside tables.
        elif not _is_accessory(path) and (not _is_settings(path) or readers.recognises(path)):
            is_table[path] = not _is_region(path)

    found = with_neighbours(file for file, wanted in is_table.items() if wanted)
    if not found:
        raise InputError(
            f"There is no table of localizations in {', '.join(map(str, paths))}. "
            "Choose the folder that holds them, or name the files."
        )
    used = {file for table in found for file in (table.path, *table.regions)}
    return found, [file for file in is_table if file not in used and not _is_settings(file)]


def with_neighbours(tables: Iterable[Path]) -> list[FoundTable]:
    """Each table with the files beside it that belong to it."""
    regions_in, found = cache(_candidates_by_name), []
    for table in tables:
        named = regions_in(table.parent)
        # cell.csv.geojson wins over cell.geojson, which cell.hdf5 would share.
        by_name, by_stem = (
            [file for file in named.get(name.lower(), ()) if file != table and _is_region(file)]
            for name in (table.name, _stem(table))
        )
        sidecars = [table.with_name(_stem(table) + ending) for ending in _SIDECARS]
        sidecars.append(history_files.history_path(table))
        found.append(FoundTable(table, tuple(by_name or by_stem), tuple(filter(os.path.isfile, sidecars))))
    return found


def absolute(path: str | os.PathLike[str]) -> Path:
    """Links are not followed: a region file lies beside the link that the user sees."""
    return Path(os.path.normpath(Path(path).absolute()))


def name_within(path: Path, base: Path | None) -> str:
    """A file's name for the user: relative to `base` if it lies below that."""
    name = path.relative_to(base).as_posix() if base and path.is_relative_to(base) else str(path)
    # A name that is not valid Unicode cannot be drawn or written.
    return name.encode(errors="replace").decode()


def _walk(top: Path) -> Iterator[Path]:
    """The files below `top` in a fixed order, without hidden ones."""

    def refuse(error: OSError) -> None:
        if Path(error.filename) == top:
            raise InputError(f"Cannot open the folder {top}: {error.strerror}. Check its permissions.")

    for name, folders, files in os.walk(top, onerror=refuse):
        here = Path(name)
        folders[:] = sorted(folder for folder in folders if _visible(folder) and folder != study.RESULTS)
        yield from (here / file for file in sorted(files) if _visible(file))


def _visible(name: str) -> bool:
    # ~$ marks Excel's lock files.
    return not name.startswith((".", "~$"))


def _stem(table: Path) -> str:
    return (
        Path(table.stem).stem if table.name.lower().endswith((".gz", ".csv.zip", ".txt.zip")) else table.stem
    )


def _is_accessory(file: Path) -> bool:
    """A sidecar, or one of our own outputs, which may well lie among the tables."""
    ours = is_summary(file) or is_curves(file) or starts_with(file, study.TABLE_HEADER)
    return ours or file.name.lower().endswith(_SETTINGS_FILES)


def _is_settings(file: Path) -> bool:
    """JSON that is neither a region nor a list of records, as our own results are."""
    if file.suffix.lower() != ".json" or _is_region(file):
        return False
    with suppress(OSError), file.open("rb") as text:
        return not decoded(text.read(1024)).lstrip().startswith("[")
    return False


def _is_region(file: Path) -> bool:
    # By name too, so that a damaged region fails its table instead of being passed over.
    suffix = file.suffix.lower()
    return suffix in (".geojson", ".roi") or (
        suffix in (".json", ".zip", ".csv") and file.name != study.FILE and region_files.recognises(file)
    )


def _candidates_by_name(folder: Path) -> dict[str, list[Path]]:
    """The folder's files, under each name of a table whose region they could be."""
    named = defaultdict(list)
    try:
        files = sorted(folder.iterdir())
    except OSError:
        return {}
    for file in files:
        if _visible(file.name):
            for name in {file.stem.lower(), _REGION_WORD.sub("", file.stem.lower())}:
                named[name].append(file)
    return named
