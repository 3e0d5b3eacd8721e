"""What kind of output a file is, by its content, so that none replaces a file of another kind."""

import os
import re
from pathlib import Path

DRIFT = "a drift that this program wrote"
PICASSO_DRIFT = "a drift in Picasso's format"
MAP = "a map of channels"
FIGURE = "a figure that this program drew"
UNKNOWN = "a file of the same kind"

_READ_BYTES = 1 << 16
_PICTURES = (b"\x89PNG", b"%PDF", b"<?xml")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_BY_FIRST_KEY = {"format": MAP, "schema": "a saved result", "type": "a region"}
_BY_FIRST_COLUMNS = {"frame, dx_nm, dy_nm": DRIFT, "x_nm, y_nm, value": "a spread function"}


def kind_of(path: Path) -> str:
    """Words that follow "is". Files for which they are the same may replace each other.

    Localization tables are left to the readers.
    """
    with path.open("rb") as file:
        start = file.read(_READ_BYTES)
        file.seek(max(file.seek(0, os.SEEK_END) - _READ_BYTES, 0))
        end = file.read()
    if start.startswith(_PICTURES):
        return FIGURE if b"Matplotlib" in start + end else UNKNOWN
    if start.startswith(_TIFF):
        ours = b"unit=nm" in start and b"tifffile.py" in start and not re.search(rb"(frames|slices)=", start)
        return "an image that this program saved" if ours else UNKNOWN
    # PowerShell's > writes UTF-16.
    text = start.decode("utf-16" if start.startswith(b"\xff\xfe") else "utf-8-sig", errors="replace").strip()
    if key := re.match(r'\{\s*"([^"]*)"', text):
        if key[1] == "format" and "smlm-resolution channel map" not in text:
            return UNKNOWN
        return _BY_FIRST_KEY.get(key[1], f"a JSON file that starts with {key[1]}")
    lines = [line for line in text.splitlines()[:100] if line and not line.startswith("#")]
    if _is_picasso_drift(lines):
        return PICASSO_DRIFT
    names = ", ".join(name.strip(' "') for name in re.split("[,;\t]", "".join(lines[:1]))[:3])
    if "," in names and names.isprintable():
        return _BY_FIRST_COLUMNS.get(names, f"a list that starts with the columns {names}")
    return UNKNOWN


def _is_picasso_drift(lines: list[str]) -> bool:
    """Two or three numbers a line. A table without a header differs by its column of frames."""
    try:
        columns = list(zip(*([float(cell) for cell in line.split()] for line in lines), strict=True))
    except ValueError:
        return False
    return len(columns) in (2, 3) and not any(any(own) and not any(v % 1 for v in own) for own in columns)
