"""The columns and units to use, from the format and the user's options together."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers.colours import colour_column
from smlm_resolution.io.readers.errors import MissingInformation
from smlm_resolution.io.readers.headers import (
    LENGTH_UNITS,
    NM_PER_UNIT,
    SECONDS_PER_UNIT,
    split_unit,
    unit_named,
)
from smlm_resolution.io.readers.layout import ROLES, Layout, Note
from smlm_resolution.io.readers.pixel_size import pixel_size_doubt
from smlm_resolution.options.reading import Reading

_LENGTHS = ("x", "y", "z", "precision", "precision_y")


@dataclass(frozen=True)
class Choices:
    """Each role's column, its unit, and the factor that takes it to nm or seconds.

    The precisions in `squared` are variances, and have that factor once their root is taken.
    """

    columns: dict[str, str]
    units: dict[str, str]
    scales: dict[str, float]
    pixel_size_nm: tuple[float, float] | None
    z_assumed: bool
    squared: set[str]
    notes: list[str]


def choose(layout: Layout, options: Reading) -> Choices:
    """Settle columns and units, or raise `MissingInformation` with all that is lacking."""
    _check(options)
    notes: list[str] = []
    lacking: dict[str, str] = {}
    columns = _columns(layout, options, notes, lacking)
    units = _length_units(layout, options, columns, notes, lacking)
    z_unit, z_factor = _z_unit(options.z_units) if options.z_units else (None, 1.0)
    if z_unit and "z" in units:
        units["z"] = z_unit
    elif z_unit and not lacking:
        notes.append(Note("The unit of z was not used: no column was recognised as z.", "columns"))
    pixel = _pixel_size(layout, options, units, notes, lacking)
    if lacking:
        table = layout.table
        message, needs = " ".join(lacking.values()), [*lacking]
        raise MissingInformation(message, needs, table.names, table.preview(), columns, setting=needs[0])
    if pixel and columns["x"] == layout.columns.get("y"):
        pixel = pixel[::-1]
    scales = {}
    for role, unit in list(units.items()):
        if unit != "px":
            scales[role] = NM_PER_UNIT[unit]
        elif pixel:
            scales[role] = pixel[role.endswith("y")]
        else:
            text = f"{columns.pop(role)} was not used: it is in pixels. Give the pixel size to use it."
            notes.append(Note(text, "pixel_size_nm"))
            del units[role]
    if units.get("z") == "px" and layout.z_pixel_nm and not z_unit:
        scales["z"] = layout.z_pixel_nm
    if z_factor != 1 and "z" in units:
        units["z"], scales["z"] = f"{z_factor:.6g} nm", z_factor
    if "time" in columns and (stated := split_unit(columns["time"])[1] or layout.time_unit):
        units["time"], scales["time"] = stated, SECONDS_PER_UNIT[stated]
    z_assumed = (
        "z" in units
        and not (z_unit or layout.z_unit)
        and units["z"] not in (split_unit(columns["z"])[1], layout.unit)
    )
    squared = {role for role in units if role.startswith("precision") and _root(columns[role])}
    return Choices(columns, units, scales, pixel, z_assumed, squared, notes)


def _check(options: Reading) -> None:
    if options.units is not None and unit_named(options.units) not in LENGTH_UNITS:
        raise InputError(
            f"The unit {options.units} is unknown. Choose from: {', '.join(LENGTH_UNITS)}.", setting="units"
        )
    for role in options.columns or ():
        if role not in (*ROLES, "t"):
            raise InputError(
                f"A column has no role {role}. Choose from: {', '.join(ROLES)}.", setting="columns"
            )


def _z_unit(text: str) -> tuple[str, float]:
    """A unit and a factor on it, from a unit's name or from a number of nm such as 1/130."""
    if (unit := unit_named(text)) in LENGTH_UNITS:
        return str(unit), 1.0
    above, slash, below = text.strip().removesuffix("nm").replace(",", ".").partition("/")
    try:
        factor = float(above) / float(below if slash else 1)
    except (ValueError, ZeroDivisionError):
        factor = math.nan
    if not 1e-12 <= factor <= 1e12:
        raise InputError(
            f"The unit of z, {text}, is unknown. Choose from {', '.join(LENGTH_UNITS)}, or give the nm in "
            "one unit, such as 50 or 1/130.",
            setting="z_units",
        )
    return "nm", factor


def _root(column: str) -> str | None:
    """The length whose square is the column's unit, as in ``variance_x[nm^2]``."""
    match = re.search(r"([^\W\d_]+)(\^|\*\*)?2\W*$", unicodedata.normalize("NFKC", column))
    return unit if match and (unit := unit_named(match[1])) in LENGTH_UNITS else None


def _columns(layout: Layout, options: Reading, notes: list[str], lacking: dict[str, str]) -> dict[str, str]:
    table, columns = layout.table, dict(layout.columns)
    given = {"time" if role == "t" else role: name for role, name in (options.columns or {}).items()}
    if options.raw:
        columns |= layout.raw
        if not layout.raw:
            notes.append("The file has only one set of positions, so those were used.")
    elif "x" in layout.raw and "x" not in given:
        notes.append(Note("The drift-corrected positions were used. The file also has the raw ones.", "raw"))
    if "channel" not in given and (colour := colour_column(layout, notes)):
        columns["channel"] = colour
    for chosen, replaced in (("frame", "time"), ("time", "frame"), ("precision", "precision_y")):
        if given.get(chosen):
            columns.pop(replaced, None)
    problems = []
    for role, name in given.items():
        columns.pop(role, None)
        if name and (found := table.find(str(name), f"column {name}")):
            columns[role] = found
        elif name:
            problems.append(f"The table has no column {name}.")
    if "frame" in columns and split_unit(columns["frame"])[1] in SECONDS_PER_UNIT:
        columns["time"] = columns.pop("frame")
    if "time" in columns and (unit := split_unit(columns["time"])[1]) not in (None, *SECONDS_PER_UNIT):
        time = columns.pop("time")
        if unit == "frame":
            columns.setdefault("frame", time)
        elif "frame" not in columns:
            problems.append(f"The unit of {time} is unknown: give times in s, ms or frames.")
    if not problems:
        problems = _unsettled(layout, columns, given)
    if problems:
        shown = ", ".join(table.names[:40]) + (", ..." if len(table.names) > 40 else "")
        lacking["columns"] = (
            f"{' '.join(problems)} Name the columns for x, y and frame (or time, in seconds). "
            f"The table has: {shown}."
        )
    return columns


def _unsettled(layout: Layout, columns: Mapping[str, str], given: Mapping[str, str]) -> list[str]:
    problems = [
        f"Several columns could be {role}: {', '.join(names)}."
        for role, names in layout.ambiguous.items()
        if role not in given and role in columns
    ]
    if absent := [axis for axis in "xy" if axis not in columns]:
        problems.append(f"No column was recognised as {' or '.join(absent)}.")
    elif columns["x"] == columns["y"]:
        problems.append(f"Column {columns['x']} cannot be both x and y.")
    if "frame" not in columns and "time" not in columns:
        problems.append("No frame or time column was found, and the method needs each localization's time.")
    return problems


def _length_units(
    layout: Layout, options: Reading, columns: dict[str, str], notes: list[str], lacking: dict[str, str]
) -> dict[str, str]:
    stated = {
        role: _root(columns[role]) or split_unit(columns[role])[1] for role in _LENGTHS if role in columns
    }
    units = {role: unit for role, unit in stated.items() if unit is not None and unit in LENGTH_UNITS}
    given = options.units and unit_named(options.units)
    if "x" in units and "y" in units:
        unit = units["x"]
    elif layout.unit and not layout.assumed:
        unit = layout.unit
    elif given:
        unit = given
    elif layout.unit:
        unit = layout.unit
        notes.append(Note(f"The file states no unit; {unit} was assumed. Give the unit if not.", "units"))
    elif options.pixel_size_nm and not any(stated.get(axis) for axis in "xy"):
        unit = "px"
        notes.append("The file states no unit; pixels were assumed, as a pixel size was given.")
    else:
        if ("x" in columns and "y" in columns) or not any(split_unit(n)[1] for n in layout.table.names):
            lacking["units"] = (
                "The file does not give a known unit for x and y. Give the unit: nm, um, mm or m, or px "
                "with the pixel size."
            )
        return {}
    if given and given != unit:
        notes.append(f"The unit {given} was not used: the file's positions are in {unit}.")
    if layout.unit and not layout.assumed:
        unit = layout.unit
    if "z" in stated and "z" not in units:
        units["z"] = layout.z_unit or ("nm" if unit == "px" else unit)
    return {role: units.get(role, unit) for role in stated}


def _pixel_size(
    layout: Layout, options: Reading, units: Mapping[str, str], notes: list[str], lacking: dict[str, str]
) -> tuple[float, float] | None:
    own = layout.pixel_size_nm
    pixel = (float(options.pixel_size_nm),) * 2 if options.pixel_size_nm else own
    if "px" not in (units.get("x"), units.get("y")):
        if options.z_units and units.get("z") == "px" and pixel is None:
            lacking["pixel_size_nm"] = "z is to be in camera pixels. Give the size of a pixel in nm."
        elif options.pixel_size_nm and "x" in units and "px" not in units.values():
            notes.append(f"The positions are in {units['x']}, so the pixel size does not rescale them.")
    elif pixel is None:
        lacking["pixel_size_nm"] = (
            "The positions are in camera pixels, and no pixel size came with the file. "
            "Give the size of a pixel in the sample, in nm."
        )
    elif own and own != pixel:
        notes.append(f"The given pixel size of {pixel[0]:g} nm was used, not the file's {own[0]:g} nm.")
    if (options.pixel_size_nm or "px" in units.values()) and (doubt := pixel_size_doubt(pixel)):
        notes.append(Note(doubt, "pixel_size_nm"))
    return pixel
