"""From a file's first bytes to its container, and from there to its format."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers import formats, limits
from smlm_resolution.io.readers.containers import arrays, frames, hdf5, mat7, mat73, sheets
from smlm_resolution.io.readers.containers.text import TextTable
from smlm_resolution.io.readers.containers.tree import Tree, tables
from smlm_resolution.io.readers.errors import not_a_table, parsing, reading
from smlm_resolution.io.readers.formats import insight3, plain, shareloc, smap
from smlm_resolution.io.readers.layout import Layout, Note
from smlm_resolution.io.readers.table import ArrayTable, RawTable

_NPY, _PARQUET, _ZIP = b"\x93NUMPY", b"PAR1", b"PK\x03\x04"
_IMAGES = (
    b"II*\0",
    b"MM\0*",
    b"II+\0",
    b"MM\0+",
    b"\x89PNG",
    b"\xff\xd8\xff",
    b"ZISRAW",
    b"\xda\xce\xbe\x0a",
)
_NOT_TEXT = (hdf5.MAGIC, b"MATLAB", _NPY, _PARQUET, _ZIP, insight3.MAGIC, sheets.OLD_MAGIC)
# What lies beside a table in an archive.
_COMPANIONS = re.compile(
    r"(?i)(^|/)(\.[^/]*|thumbs\.db|readme[^/]*)$|(/|\.ya?ml|\.xml|-protocol\.txt|\.history\.json)$|__MACOSX"
)
_ENCRYPTED = 0x1
_IMSPECTOR = b"OMAS_BF\n"
_ZARR_FILES = (".zgroup", ".zarray", ".zattrs", "zarr.json")


@contextmanager
def opened(path: Path, sheet: str | None = None) -> Iterator[Layout]:
    """The file's layout, whose table can be read within the block."""
    with reading(path), ExitStack() as stack:
        if _is_zarr(path):
            raise _from_imspector("a Zarr store")
        if path.exists() and not path.is_file():
            raise InputError("This is not a file. Choose one table, or use the batch command for a folder.")
        layout = _layout(path, sheet, stack)
        if isinstance(layout.table, ArrayTable):
            limits.check_unpacked(8 * layout.table.n_rows, path.stat().st_size)
        yield layout


def describe(table: RawTable) -> Layout:
    """The format that the table's headers show."""
    return _first(formats.FROM_TABLE if table.names else (), table) or plain.from_table(table)


def _layout(path: Path, sheet: str | None, stack: ExitStack, *, unpacked: bool = False) -> Layout:
    file = stack.enter_context(path.open("rb"))
    start = file.read(1024)
    if start.startswith(hdf5.MAGIC) or start[512:].startswith(hdf5.MAGIC):
        root = stack.enter_context(hdf5.opened(path))
        # The library passes on much of the damage, as arrays of the wrong shape or type.
        with parsing("its parts do not fit together"):
            if start.startswith(b"MATLAB"):
                return _describe_tree(mat73.Struct(root))
            return _first(formats.FROM_HDF5, root) or _describe_tree(root)
    if mat7.recognises(start):
        return _describe_tree(smap.with_parts(mat7.load(path), path))
    if start.startswith(_NPY):
        return _describe_tree(arrays.load_npy(path, mapped=not unpacked))
    if start.startswith(_PARQUET):
        return replace(describe(frames.parquet(path)), history=frames.parquet_history(path))
    if start.startswith(_ZIP):
        with parsing("its packed data cannot be unpacked", NotImplementedError):
            archive = stack.enter_context(zipfile.ZipFile(file))
        return _describe_zip(archive, path, sheet, stack, unpacked)
    if start.startswith(insight3.MAGIC):
        return insight3.from_binary(file)
    if arrays.starts_as_json(start) and (tree := arrays.load_json(path)) is not None:
        return _describe_tree(tree)
    if start.startswith(_IMSPECTOR) or (path.suffix.lower() == ".msr" and b"\0" in start):
        raise _from_imspector("a whole measurement of Abberior's Imspector")
    if start.startswith(_IMAGES):
        raise not_a_table("it is an image")
    if start.startswith(sheets.OLD_MAGIC):
        if path.suffix.lower() in (".doc", ".ppt", ".db", ".oib", ".zvi"):
            raise not_a_table("it is a document or an image")
        return _describe_workbook(path, sheet)
    return describe(TextTable(lambda: path.open("rb"), path.stat().st_size, path.name))


def _is_zarr(path: Path) -> bool:
    """A store's folder, or one of the files that describe it."""
    if path.is_dir():
        return path.suffix.lower() == ".zarr" or any((path / name).is_file() for name in _ZARR_FILES)
    return path.name in _ZARR_FILES and path.is_file()


def _from_imspector(what: str) -> InputError:
    return InputError(
        f"This is {what}, which is not read. For MINFLUX data, export the localizations from Imspector as "
        ".npy or .mat, or save them from pyMINFLUX as .pmx or .csv."
    )


def _first(readers: Iterable[Callable[[Any], Layout | None]], content: Any) -> Layout | None:
    return next(filter(None, (reader(content) for reader in readers)), None)


def _describe_tree(tree: Tree) -> Layout:
    if known := _first(formats.FROM_TREE, tree):
        return known
    layouts = [describe(table) for table in tables(tree) if len(table.names) > 1]
    if not layouts:
        raise not_a_table("it holds no columns of equal length (a MATLAB table needs table2struct first)")
    best = max(layouts, key=lambda layout: len(layout.columns))
    if best.has_positions and (count := sum(other.columns == best.columns for other in layouts)) > 1:
        note = (
            f"The file holds {count} such tables, and only the first was read. Save each in a file of its "
            "own, or all as one table with a channel column."
        )
        return replace(best, notes=[*best.notes, note])
    return best


def _describe_workbook(path: Path, sheet: str | None) -> Layout:
    """The sheet that was asked for, else the first with positions, else the first with rows of numbers."""
    layouts: dict[str, Layout] = {}
    refusals = []
    with sheets.opened(path) as book:
        names = book.names
        wanted = [name for name in names if sheet is None or name.casefold() == sheet.casefold()]
        for name in wanted:
            text = book.text(name)
            try:
                layouts[name] = describe(sheets.as_table(text))
            except InputError as error:
                refusals.append((len(text), error))
            if name in layouts and layouts[name].has_positions:
                layouts = {name: layouts[name]}
                break
    if not wanted:
        raise InputError(f"It has no sheet {sheet}. Choose one of: {', '.join(names)}.", setting="sheet")
    if not layouts:
        raise max(refusals, key=lambda refusal: refusal[0])[1]
    name, layout = next(iter(layouts.items()))
    if sheet is None and len(names) > 1:
        others = ", ".join(other for other in names if other != name)
        note = Note(f"The sheet {name} was read. The workbook also has: {others}.", "sheet")
        return replace(layout, notes=[*layout.notes, note])
    return layout


def _describe_zip(
    archive: zipfile.ZipFile, path: Path, sheet: str | None, stack: ExitStack, nested: bool
) -> Layout:
    limits.check_unpacked(sum(member.file_size for member in archive.infolist()), path.stat().st_size)
    members = archive.namelist()
    if any(member.flag_bits & _ENCRYPTED for member in archive.infolist()):
        raise InputError("The archive has a password. Unpack it, and choose the table.")
    if unknown := {member.compress_type for member in archive.infolist()} - {0, 8, 12, 14}:
        # Windows packs large files with Deflate64, which Python cannot unpack.
        raise InputError(f"The archive is packed by method {min(unknown)}, which is not read. Unpack it.")
    if any(PurePosixPath(name).name in _ZARR_FILES for name in members):
        raise _from_imspector("a packed Zarr store")
    if sheets.MEMBERS & set(members):
        return _describe_workbook(path, sheet)
    if {"[Content_Types].xml", "mimetype"} & set(members):
        raise not_a_table("it is a document, and no spreadsheet")
    if known := shareloc.from_zip(archive, stack):
        return known
    names = [name for name in members if not _COMPANIONS.search(name)]
    names = [name for name in names if not name.lower().endswith(".json")] or names
    if len(names) != 1 or nested:
        raise InputError(f"This archive holds {len(names)} files. Unpack it, and choose one table.")
    with parsing("its packed data cannot be unpacked", NotImplementedError), archive.open(names[0]) as file:
        start = file.read(1024)
    if start.startswith(_NOT_TEXT) or arrays.starts_as_json(start):
        return _layout(_unpack(archive, names[0], stack), sheet, stack, unpacked=True)
    return describe(TextTable(lambda: archive.open(names[0]), archive.getinfo(names[0]).file_size, names[0]))


def _unpack(archive: zipfile.ZipFile, name: str, stack: ExitStack) -> Path:
    """A temporary copy of a member, with Picasso's YAML if the archive has that."""
    table = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)), "table")
    settings = str(PurePosixPath(name).with_suffix(".yaml"))
    for member, target in ((name, table), (settings, table.with_suffix(".yaml"))):
        if member in archive.namelist():
            with archive.open(member) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy)
    return table
