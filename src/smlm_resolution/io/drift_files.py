"""Drifts in files: reading ours, Picasso's and ThunderSTORM's, and writing Picasso's.

All three programs subtract what they store.
"""

import csv
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers.containers.blocks import decoded
from smlm_resolution.io.writers.files import check_not_input
from smlm_resolution.io.writers.picasso import NOMINAL_PIXEL_NM
from smlm_resolution.io.writers.picasso_metadata import earlier_settings, stated
from smlm_resolution.table.localizations import Localizations

_OUR_COLUMNS = ["frame", "dx_nm", "dy_nm", "dz_nm"]
_THUNDERSTORM_NM = {"NANOMETER": 1.0, "MICROMETER": 1e3}
# Listing every frame of the longest movie takes less.
_MOST_BYTES = 1 << 30
_MOST_FRAMES = 20_000_000
# A movie may end with a few times as many empty frames as lie between its last full ones.
_END_FRAMES, _EMPTY_FACTOR = 200, 3
_KINDS = "Give the drift file that this program, Picasso (.txt) or ThunderSTORM (.json) wrote."


@dataclass(frozen=True, eq=False)
class StoredDrift:
    """The drift to subtract: `nm` [frame, axis] at the table's own rising `frames`, and straight between.

    It has the table's axes. `notes` say how the file was understood.
    """

    frames: np.ndarray
    nm: np.ndarray
    notes: tuple[str, ...] = ()


def read_drift(
    path: str | os.PathLike[str], locs: Localizations, chosen: Localizations | None = None
) -> StoredDrift:
    """The drift in a file, for the table `locs`. Raises InputError where the two do not belong together.

    It need cover only the `chosen` part of the table.
    """
    path = Path(path)
    if not len(locs):
        raise InputError("The table holds no localizations. Check the file and the filters.")
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError
        text = decoded(path.read_bytes()).strip()
        lines = [line.strip() for line in text.splitlines() if line.strip(" \t,;")]
        if text.startswith("{"):
            drift = _thunderstorm(json.loads(text), locs)
        elif "dx_nm" in lines[0]:
            drift = _ours(lines)
        else:
            drift = _picasso(lines, locs)
        if not (np.isfinite(drift.nm).all() and (np.diff(drift.frames) > 0).all()):
            raise InputError("It has missing values, or frames out of order. Write it again.")
        _check_frames(drift.frames, locs, locs if chosen is None else chosen)
    except InputError as error:
        raise InputError(f"The drift in {path.name} cannot be used. {error}", setting=error.setting) from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check its name.") from error
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError, csv.Error) as error:
        raise InputError(f"{path.name} is not a drift file, or is damaged. {_KINDS}") from error
    return _with_axes_of(locs, drift)


def write_picasso_drift(
    locs: Localizations, drift_at: Callable[[np.ndarray], np.ndarray], path: str | os.PathLike[str]
) -> tuple[str, ...]:
    """Write the drift [frame, axis] in nm of the table `locs` as Picasso's text file. Returns notes.

    Picasso looks a frame up by its row, so there is one for every frame of the movie, from 0.
    """
    path = Path(path)
    first, last = _file_frames(locs)
    start = min(first, 0)
    count = max(last + 1 - start, stated(earlier_settings(locs.source), "Frames"), 2)
    try:
        if path.suffix != ".txt":
            raise InputError("Picasso loads only a name that ends in .txt. Choose such a name.")
        pixel_nm = _picasso_pixel_nm(locs)
        if count > _MOST_FRAMES:
            raise InputError(f"It would need {count:,} rows. Check the table's last frame, {last:,}.")
    except InputError as error:
        raise InputError(
            f"The drift cannot be written for Picasso as {path.name}. {error}", setting=error.setting
        ) from None
    check_not_input(locs, path)
    table = np.array(drift_at(start + np.arange(count, dtype=float)))
    table[:, :2] /= pixel_nm
    with atomic.writing(path) as temporary, temporary.open("wb") as file:
        np.savetxt(file, table, "%.6f", newline="\r\n")
    notes = [
        f"The drift is in pixels of {pixel_nm:g} nm{' with z in nm' * (table.shape[1] == 3)}, and its first "
        f"row is frame {start}. In Picasso, apply it to the uncorrected table"
        + ("." if locs.source.format == "Picasso" else ", which export writes as .hdf5.")
    ]
    if (round(locs.frame.min()), round(locs.frame.max())) != (first, last):
        notes.append("Before and after the frames that were corrected, it stays level.")
    return tuple(notes)


def _ours(lines: list[str]) -> StoredDrift:
    """``frame,dx_nm,dy_nm`` and perhaps ``dz_nm``, also after a spreadsheet has saved it."""
    header, *rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    header = [name.strip() for name in header]
    places = [header.index(name) for name in _OUR_COLUMNS[: 3 + ("dz_nm" in header)]]
    table = np.array([[row[k].strip().replace(",", ".") or "nan" for k in places] for row in rows], float)
    others = [name for name in header if name and name not in _OUR_COLUMNS]
    notes = (f"The drift file's columns {', '.join(others)} were not used.",) if others else ()
    return StoredDrift(table[:, 0], table[:, 1:], notes)


def _picasso(lines: list[str], locs: Localizations) -> StoredDrift:
    """Row k is the movie's frame k, from 0: x and y in camera pixels, and perhaps z in nm."""
    comments = [line.lstrip("# ").split() for line in lines if line.startswith("#")]
    table = np.array([line.split() for line in lines if not line.startswith("#")], float)
    if table.shape[1] not in (2, 3) or any(
        words not in (["dx", "dy"], ["dx", "dy", "dz"]) for words in comments
    ):
        raise ValueError
    if len(table) > 2 and (np.diff(table[:, 0]) >= 1).all() and not (table[:, 0] % 1).any():
        raise InputError(f"Its first column counts frames, and it states no unit. {_KINDS}")
    pixel_nm = _picasso_pixel_nm(locs)
    table[:, :2] *= pixel_nm
    first, last = _file_frames(locs)
    movie = stated(earlier_settings(locs.source), "Frames")
    if movie > last and movie != len(table) and not _was_cut(locs):
        raise InputError(
            f"It has {len(table):,} rows, one for each frame, but the table's movie has {movie:,} frames. "
            "Choose the drift file of this movie."
        )
    # Picasso numbers another program's frames again, from that table's first.
    own = locs.source.format == "Picasso" or len(table) == last + 1
    start = 0 if own else first if len(table) == last - first + 1 else min(first, 1)
    note = (
        f"The drift was read as Picasso's, in pixels of {pixel_nm:g} nm"
        f"{' with z in nm' * (table.shape[1] == 3)}, and its first row as frame {start}."
    )
    # The movie's own count of frames vouches for any empty ones at its end.
    table = table[: last + 1] if movie == len(table) else table
    return StoredDrift(start + np.arange(len(table), dtype=float), table, (note,))


def _thunderstorm(data: dict[str, Any], locs: Localizations) -> StoredDrift:
    """Two splines, each piece a polynomial in the frames since its knot, with the constant term first."""
    splines = [data["xFunction"], data["yFunction"]]
    _require_frames(locs)
    if (unit := data.get("units")) == "PIXEL":
        scale = _pixel_nm(locs)
    elif unit in _THUNDERSTORM_NM:
        scale = (_THUNDERSTORM_NM[unit],) * 2
    else:
        raise InputError("It states no unit of length. Save it from ThunderSTORM again.")
    knots = [np.array(spline["knots"], float) for spline in splines]
    first, last = int(np.ceil(max(k[0] for k in knots))), int(np.floor(min(k[-1] for k in knots)))
    if not 0 <= last - first < _MOST_FRAMES:
        raise ValueError
    frames = np.arange(first, last + 1.0)
    nm = np.column_stack([_spline(k, s["polynomials"], frames) for k, s in zip(knots, splines, strict=True)])
    notes = [
        "The drift was read as ThunderSTORM's"
        + (f", in pixels of {scale[0]:g} nm." if unit == "PIXEL" else ".")
    ]
    if (first - 1, last - 1) == _file_frames(locs) and locs.source.format != "ThunderSTORM":
        frames -= 1
        notes.append("ThunderSTORM counts frames from 1 and the table from 0, which was allowed for.")
    return StoredDrift(frames, nm * scale, tuple(notes))


def _spline(knots: np.ndarray, pieces: list[dict[str, Any]], frames: np.ndarray) -> np.ndarray:
    terms = [piece["coefficients"] for piece in pieces]
    if len(terms) != len(knots) - 1 or not (np.diff(knots) > 0).all():
        raise ValueError
    # A polynomial's last terms are left out where they are zero.
    size = max(map(len, terms))
    padded = np.array([[*own, *[0.0] * (size - len(own))] for own in terms], float)
    piece = np.minimum(np.searchsorted(knots, frames, "right") - 1, len(terms) - 1)
    return np.polynomial.polynomial.polyval(frames - knots[piece], padded[piece].T, tensor=False)


def _picasso_pixel_nm(locs: Localizations) -> float:
    """Picasso's pixel is square. A table that was written for it without one has the nominal pixel."""
    _require_frames(locs)
    nominal = locs.source.format == "Picasso" and locs.source.units.get("x") == "px"
    return _pixel_nm(locs, (NOMINAL_PIXEL_NM,) * 2 if nominal else None)[0]


def _pixel_nm(locs: Localizations, otherwise: tuple[float, float] | None = None) -> tuple[float, float]:
    if pixel_nm := locs.source.pixel_size_nm or otherwise:
        return pixel_nm
    raise InputError(
        "It is in camera pixels, and the table does not say how large those are. Give the pixel size.",
        setting="pixel_size_nm",
    )


def _require_frames(locs: Localizations) -> None:
    if not locs.has_frames:
        raise InputError("It counts a camera's frames, and the table has only times. Choose its own table.")


def _file_frames(locs: Localizations) -> tuple[int, int]:
    """The first and last frame of the table, or of its file where that had more."""
    ends = [round(locs.frame.min()), round(locs.frame.max()), *(locs.source.frames or ())]
    return min(ends), max(ends)


def _was_cut(locs: Localizations) -> bool:
    """Whether the movie may well be longer than the table."""
    return any(step.action in ("select", "edit") for step in locs.full_history())


def _check_frames(frames: np.ndarray, locs: Localizations, chosen: Localizations) -> None:
    full = np.unique(np.rint(locs.frame))
    spans = (
        f"It covers frames {frames[0]:.0f} to {frames[-1]:.0f}, but the table runs from {full[0]:.0f} to "
        f"{full[-1]:.0f}."
    )
    if frames[0] > np.rint(chosen.frame.min()) or frames[-1] < np.rint(chosen.frame.max()):
        raise InputError(
            f"{spans} Choose the drift file of this movie, or keep to the frames that it covers."
        )
    empty = _EMPTY_FACTOR * (np.diff(full[-_END_FRAMES:]).max(initial=1) - 1)
    if frames[-1] > _file_frames(locs)[1] + empty and not _was_cut(locs):
        raise InputError(
            f"{spans} Choose the drift file of this movie. If it is that, delete its rows beyond the table."
        )


def _with_axes_of(locs: Localizations, drift: StoredDrift) -> StoredDrift:
    if (locs.z is None) == (drift.nm.shape[1] == 2):
        return drift
    if locs.z is None:
        nm, note = drift.nm[:, :2], "The table has no z, so the drift in z was not used."
    else:
        nm, note = np.pad(drift.nm, ((0, 0), (0, 1))), "The drift file has no z, so z was left as it was."
    return replace(drift, nm=nm, notes=(*drift.notes, note))
