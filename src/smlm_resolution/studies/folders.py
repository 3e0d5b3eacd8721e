"""Between a study and the folder of its tables: new tables, and tables that have moved."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from smlm_resolution._support.errors import InputError
from smlm_resolution.batch.finding import absolute, find_tables, name_within
from smlm_resolution.batch.job import result_folder
from smlm_resolution.options.study import FILE
from smlm_resolution.studies.model import Cell, Study
from smlm_resolution.studies.results import CellResults, table_hash
from smlm_resolution.studies.storage import Edit, edit_study, read_study

_USUAL_OUT = "study"


def open_study(
    path: Path, out: Path | None = None, edit: Edit = lambda study: study, elsewhere: Sequence[Path] = ()
) -> tuple[Path, Study]:
    """The file and the study of a folder or a ``study.json``, with its new tables and `edit` saved.

    The file is in `out` if that is given. Nothing is saved if `edit` raises. Missing tables are looked for
    in the study's folder, and among the files `elsewhere`.
    """
    path, out = absolute(path), out and absolute(out)
    if not path.exists():
        raise InputError(f"There is no folder or study {path}. Check its name.")
    if path.is_dir() and out is None:
        path = _study_in(path) or path
    is_folder = path.is_dir()
    file = (out or path / _USUAL_OUT) / FILE if is_folder else path
    start = Study(folder=path) if is_folder else read_study(file)
    tables = [one.path for one in find_tables([path])[0]] if is_folder else tables_in(start.folder)

    def update(study: Study) -> Study:
        study = _moved_to(study, path, file) if is_folder else study
        return edit(_with_tables(found_again(study, file, [*tables, *elsewhere]), tables))

    if not is_folder and out is not None and out != file.parent:
        return out / FILE, _copied(update(start), out / FILE)
    return file, edit_study(file, update, start)


def found_again(study: Study, file: Path, tables: Iterable[Path]) -> Study:
    """With each missing table replaced by the one among `tables` that has its content, or else its name."""
    used = {cell.file for cell in study.cells}
    free = [table for table in dict.fromkeys(tables) if table not in used]
    for cell in study.cells:
        if not cell.file.is_file() and (table := _same_table(study, cell, file, free)) is not None:
            free.remove(table)
            study = _with_table(study, cell, table)
    return study


def relocated(study: Study, file: Path, id: str, table: Path) -> Study:
    """With a cell's table at its new place, and the other missing tables that have moved along with it."""
    if (cell := study.cell(id)) is None:
        return study
    missing = [other.file for other in study.cells if not other.file.is_file()]
    moved = []
    # A table on another Windows drive has no path relative to this one.
    with suppress(ValueError):
        moved = [absolute(table.parent / os.path.relpath(old, cell.file.parent)) for old in missing]
    return found_again(_with_table(study, cell, table), file, filter(os.path.isfile, moved))


def _with_table(study: Study, cell: Cell, table: Path) -> Study:
    """With another file for a cell. A condition that came from the subfolder follows a move between those."""
    follows = cell.condition == _subfolder(study, cell.file)
    condition = (follows and _subfolder(study, table)) or cell.condition
    return study.changed([cell.id], lambda old: replace(old, file=table, condition=condition))


def tables_in(folder: Path) -> list[Path]:
    """The tables at any depth of a folder, which may have none or be missing."""
    with suppress(InputError):
        return [table.path for table in find_tables([folder])[0]] if folder.is_dir() else []
    return []


def passed_over(study: Study) -> tuple[str, ...]:
    """The files in its folder that the user may have meant as a table or a region, but that are not used."""
    used = {cell.file for cell in study.cells} | {cell.preparation.region_file for cell in study.cells}
    with suppress(InputError):
        others = find_tables([study.folder])[1]
        return tuple(name_within(file, study.folder) for file in others if file not in used)
    return ()


def _copied(study: Study, file: Path) -> Study:
    def same(there: Study) -> Study:
        if there != study:
            raise InputError(
                f"{file} holds another study, or another state of this one. Run that file, or choose another "
                "folder for the results."
            )
        return there

    return edit_study(file, same, study)


def _study_in(folder: Path) -> Path | None:
    """The study that lies in this folder, or that was made of it and lies in one of its subfolders."""
    for usual in (folder / FILE, folder / _USUAL_OUT / FILE):
        if os.path.lexists(usual):
            return usual
    own = [file for file in sorted(folder.glob(f"*/{FILE}")) if read_study(file).folder == folder]
    if len(own) > 1:
        raise InputError(f"This folder holds several studies. Choose one: {', '.join(map(str, own))}.")
    return own[0] if own else None


def _moved_to(study: Study, folder: Path, file: Path) -> Study:
    """The study of a folder that may have been renamed, or moved away from the results."""
    if study.folder == folder:
        return study
    if study.folder.is_dir() and not study.folder.samefile(folder):
        raise InputError(f"{file} is the study of {study.folder}. Choose another folder for the results.")
    old = study.folder
    return study.with_paths(lambda path: folder / path.relative_to(old) if path.is_relative_to(old) else path)


def _with_tables(study: Study, tables: list[Path]) -> Study:
    cells, used = list(study.cells), {cell.file for cell in study.cells}
    ids = {cell.id.lower() for cell in cells}
    for table in sorted((table for table in tables if table not in used), key=_natural_order):
        id = result_folder(table, study.folder).name
        while id.lower() in ids:
            id += "_"
        ids.add(id.lower())
        cells.append(
            Cell(id=id, file=table, condition=_subfolder(study, table), preparation=study.for_new_cells)
        )
    return replace(study, cells=tuple(cells))


def _natural_order(table: Path) -> list[str]:
    """cell2 comes before cell10."""
    return [re.sub(r"\d+", lambda found: found[0].zfill(20), part.lower()) for part in table.parts]


def _same_table(study: Study, cell: Cell, file: Path, tables: list[Path]) -> Path | None:
    if (known := CellResults.of(file, cell).measured_table()) is not None:
        with suppress(OSError):
            alike = [table for table in tables if table.stat().st_size == known.size]
            alike.sort(key=lambda table: table.name != cell.file.name)
            return next((table for table in alike if table_hash(table) == known.sha256), None)
        return None
    # Conditions often use the same file names, so the subfolder must agree too.
    ending = (
        Path(study.name_of(cell)).parts if cell.file.is_relative_to(study.folder) else cell.file.parts[-2:]
    )
    named = [table for table in tables if table.parts[-len(ending) :] == ending]
    return named[0] if len(named) == 1 else None


def _subfolder(study: Study, table: Path) -> str:
    first, *rest = name_within(table, study.folder).split("/")
    return first if rest and table.is_relative_to(study.folder) else ""
