"""How a text table is written: its separator, its decimal mark, and where its header is."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from smlm_resolution.errors import InputError
from smlm_resolution.readers import limits
from smlm_resolution.readers.errors import cut_short, no_rows, not_a_table
from smlm_resolution.readers.headers import split_unit, unit_named
from smlm_resolution.readers.table import PREVIEW_ROWS, distinct

SPACES = " "
"""The separator that stands for any run of spaces and tabs."""

NUMBER = r"[-+−]?(?:[.,]?[0-9][0-9.,]*(?:['’\u00a0\u202f][0-9.,]+)*(?:e[-+]?[0-9]+)?|nan|inf|infinity)"
_IS_NUMBER = re.compile(NUMBER, re.IGNORECASE).fullmatch
_LINES = 1000
_SAMPLE = 60


@dataclass(frozen=True)
class Dialect:
    """`start` is the offset of the first byte after the header, and `width` the number of fields a row."""

    separator: str
    decimal_comma: bool
    names: list[str]
    width: int
    start: int
    preamble: list[str]
    preview: list[list[str]]


def sniff(head: bytes) -> Dialect:
    """Work out the dialect from the first lines."""
    lines, ends = _lines(head)
    if not lines:
        raise InputError("The file is empty. Export the table again, or check that the copy finished.")
    separator = _separator(lines)
    if separator is None:
        raise _why_no_rows(lines)
    rows = [_fields(line, separator) for line in lines]
    data = [k for k, row in enumerate(rows) if _is_data(lines[k], row)]
    sample = [rows[k] for k in data]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    limits.check_columns(width)
    header = _header(rows, data, width, separator)
    if header is None:
        names, above, last = [""] * width, data[0], data[0] - 1
    else:
        names, above, last = _names(rows[header], separator), header, header
        if _is_units(rows[header + 1]):
            last += 1
            units = rows[last] + [""] * len(names)
            names = [f"{n} [{u.strip('[]()')}]" if u else n for n, u in zip(names, units, strict=False)]
        if len(names) == width - 1 and all(_filled(row) == width for row in sample):
            if not lines[data[-1]].startswith('"'):
                raise _mismatch(len(names), width)
            names = ["", *names]  # R leaves its quoted row numbers without a name.
    sample = [rows[k] for k in data if k > last]
    return Dialect(
        separator,
        _has_decimal_commas(sample),
        distinct(names),
        width,
        ends[last] if last >= 0 else 0,
        lines[:above],
        [(row + [""] * len(names))[: len(names)] for row in sample[:PREVIEW_ROWS]],
    )


def _lines(head: bytes) -> tuple[list[str], list[int]]:
    """The first lines that are not blank, and the offset of each one's end."""
    lines, ends = [], []
    for match in re.finditer(rb"([^\r\n]+)(?:\r*\n|\r|$)", head):
        line = match[1].decode().lstrip("\ufeff")
        if line.strip(' \t,;"\u00a0'):
            lines.append(line)
            ends.append(match.end())
        if len(lines) == _LINES:
            break
    return lines, ends


def _fields(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [field.strip('"') for field in re.findall(r'"[^"]*"|[^ \t]+', line)]
    if '"' in line and len(line) < csv.field_size_limit():
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if _filled(fields) == 1 and fields[0].count(separator) > 1:
            # A spreadsheet that did not split the line has saved it as one quoted cell.
            fields = next(csv.reader([fields[0]], delimiter=separator, skipinitialspace=True))
    else:
        fields = line.split(separator)
    return [field.strip() for field in fields]


def _count_numbers(row: list[str]) -> int:
    return sum(_IS_NUMBER(field) is not None for field in row)


def _is_data(line: str, row: list[str]) -> bool:
    return not line.startswith("#") and _count_numbers(row) >= 2


def _separator(lines: list[str]) -> str | None:
    sample = lines[-_SAMPLE:] + lines[: -_SAMPLE : max(1, len(lines) // _SAMPLE)]
    scores = {}
    for separator in ("\t", ";", "|", ",", SPACES):
        rows = [_fields(line, separator) for line in sample]
        data = [row for line, row in zip(sample, rows, strict=True) if _is_data(line, row)]
        if separator == SPACES:
            data = [row for row in data if 2 * _count_numbers(row) > len(row)]
        scores[separator] = (len(data), sum(map(_count_numbers, data)))
    most = max(n_rows for n_rows, _ in scores.values())
    if not most or most < sum(not line.startswith("#") for line in sample) / 20:
        return None
    # Commas and spaces also occur inside fields; the others do not.
    certain = [separator for separator in "\t;|" if scores[separator][0] > most / 2]
    return certain[0] if certain else max((",", SPACES), key=lambda separator: scores[separator][1])


def _why_no_rows(lines: list[str]) -> InputError:
    for back, line in enumerate(lines[:-3:-1]):
        words = {split_unit(word)[0].removeprefix("position") for word in re.split("[\t;,]", line)}
        if {"x", "y"} <= words or {"x0", "y0"} <= words or "<localizations" in line:
            return cut_short("its only row is incomplete") if back and lines[-1][0].isdigit() else no_rows()
    return not_a_table("it has no rows of numbers")


def _filled(row: list[str]) -> int:
    """The number of fields, without empty ones at the end."""
    return max((k + 1 for k, field in enumerate(row) if field), default=0)


def _is_units(row: list[str]) -> bool:
    return sum(unit_named(field) in ("nm", "um", "px", "m") for field in row) >= 2


def _names(row: list[str], separator: str) -> list[str]:
    names = [row[0].lstrip("#% ").strip('"'), *row[1:]]
    if separator == SPACES:
        # "x [nm]" is one name.
        joined = re.sub(r"\n([(\[])", r" \1", "\n".join(names))
        return [name for name in joined.split("\n") if name]
    return names[: _filled(names)]


def _header(rows: list[list[str]], data: list[int], width: int, separator: str) -> int | None:
    """The line of words that best fits the rows below it, or None where the table has no header."""
    filled = Counter(_filled(rows[k]) for k in data).most_common(1)[0][0]
    first_full = next(k for k in data if _filled(rows[k]) == filled)
    names = {
        k: _names(row, separator)
        for k, row in enumerate(rows[:first_full])
        if 2 * _count_numbers(row) < _filled(row)
        and not _is_units(row)
        and "<localizations" not in "".join(row)
    }
    widest = max(len(rows[k]) for k in data)
    fitting = [k for k in names if filled <= len(names[k]) <= widest]
    if not fitting and all(rows[k][0] == str(number) for number, k in enumerate(data, 1)):
        fitting = [k for k in names if len(names[k]) == width - 1]
    if fitting:
        best = max(fitting, key=lambda k: (sum(map(bool, names[k])), k))
        return next(k for k in fitting if rows[k] == rows[best])
    nearest = max(names, default=None)
    if nearest is not None and len(names[nearest]) > 2 and separator != SPACES:
        raise _mismatch(len(names[nearest]), filled)
    return None


def _mismatch(n_names: int, n_fields: int) -> InputError:
    if n_names > n_fields:
        return cut_short(f"the header names {n_names} columns, but the rows have {n_fields}")
    return InputError(
        f"The header names {n_names} columns, but the rows have {n_fields}. Give each column a name; if "
        "numbers have decimal commas, save the table with semicolons or tabs between the columns."
    )


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    """Whether commas are decimal marks, as against marks between thousands."""
    numbers = [field for row in rows[:200] for field in row if "," in field and _IS_NUMBER(field)]
    return bool(numbers) and not any(re.search(r",.*[.,]", number) for number in numbers)
