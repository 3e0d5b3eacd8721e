"""NumPy and JSON files as trees."""

import json
import math
import re
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers import limits
from smlm_resolution.io.readers.containers.blocks import decoded
from smlm_resolution.io.readers.containers.tree import Tree
from smlm_resolution.io.readers.errors import cut_short, not_a_table
from smlm_resolution.io.readers.headers import split_unit


def load_npy(path: Path, *, mapped: bool) -> Tree:
    """Map the file, which also rules out unpickling. Windows cannot delete a file that stays `mapped`."""
    try:
        array: np.ndarray = np.lib.format.open_memmap(path, "r", max_header_size=limits.MAX_LINE_BYTES)
    except (ValueError, TypeError, SyntaxError, OverflowError, TokenError, OSError) as error:
        if isinstance(error, OSError) and not _too_short(path):
            raise
        if "Python objects" not in str(error):
            raise cut_short("it does not hold the array that its header gives") from error
        raise InputError(
            "The file holds pickled Python objects, which are never loaded, as they can run code. "
            "Save the table as an array of numbers or as CSV."
        ) from error
    array = array if mapped else np.array(array)
    return _fields(array) if array.dtype.names else {"column": array}


def _too_short(path: Path) -> bool:
    """Windows answers a map beyond the file's end with "not enough memory"."""
    with path.open("rb") as file:
        version = np.lib.format.read_magic(file)
        read = (
            np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read(file, max_header_size=limits.MAX_LINE_BYTES)
        return file.tell() + math.prod(shape) * dtype.itemsize > path.stat().st_size


def _fields(array: np.ndarray) -> Tree:
    return {
        name: _fields(array[name]) if array[name].dtype.names else array[name]
        for name in array.dtype.names or ()
    }


def starts_as_json(start: bytes) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', decoded(start)))


def starts_as_positions(start: bytes) -> bool:
    """Whether it is a list of JSON records, of which the first has a position."""
    text = decoded(start)
    keys = {split_unit(key)[0] for key in re.findall(r'"([^"]*)"\s*:', text)}
    return text.lstrip().startswith("[") and bool(keys & {"x", "loc", "itr", "tim"})


def load_json(path: Path) -> Tree | None:
    """A list of records, as MINFLUX exports, or columns by name. None where only the first line is JSON."""
    limits.check_json(path.stat().st_size)
    text = decoded(path.read_bytes())
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        if not text.lstrip().startswith("[") and text.partition("\n")[0].rstrip().endswith("}"):
            return None
        raise cut_short("it is not valid JSON") from error
    try:
        if isinstance(data, list):
            return _stacked(data)
        # pandas writes a column as a mapping from the rows' numbers.
        columns = {
            name: list(column.values()) if isinstance(column, dict) and "0" in column else column
            for name, column in data.items()
        }
        return {name: _stacked(c) for name, c in columns.items() if isinstance(c, list) and _is_plain(c)}
    except (ValueError, TypeError, AttributeError) as error:
        raise not_a_table("it is JSON, but its records are not all alike") from error


def _is_plain(column: list[Any]) -> bool:
    return bool(column) and not isinstance(column[0], dict)


def _stacked(rows: list[Any]) -> Any:
    first = next((row for row in rows if row is not None), None)
    if isinstance(first, dict):
        names = dict.fromkeys(name for row in rows[:1000] for name in row)
        return {name: _stacked([row.get(name) for row in rows]) for name in names}
    if isinstance(first, list) and first and isinstance(first[0], dict):
        return {name: _stacked([[item.get(name) for item in row] for row in rows]) for name in first[0]}
    if not isinstance(first, str):
        with suppress(ValueError):
            return np.array(rows, float)
    return np.array(["" if row is None else row for row in rows], str)
