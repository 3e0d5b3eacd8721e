"""What a format says about a table: the one thing that each format's module returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution.io.readers.table import RawTable

HISTORY_KEY = "smlm_resolution_history"
"""The HDF5 root attribute, or the Parquet key, under which a table carries its history."""

ROLES = (
    "x",
    "y",
    "z",
    "frame",
    "time",
    "channel",
    "precision",
    "precision_y",
    "photons",
    "detections",
    "gaps",
    "movie",
    "molecule",
)


class Note(str):
    """A sentence for the user, whose remedy is the keyword argument `setting`."""

    setting: str | None

    def __new__(cls, text: str, setting: str | None = None) -> "Note":
        note = super().__new__(cls, text)
        note.setting = setting
        return note


@dataclass(frozen=True)
class Check:
    """Rows are dropped, as `reason`, unless `keep` is true of their value in `column`, if there is one."""

    column: str
    keep: Callable[[np.ndarray], np.ndarray]
    reason: str = "marked invalid"


@dataclass(frozen=True)
class Layout:
    """The meaning of a table's columns.

    Attributes
    ----------
    columns
        The column for each of `ROLES` that the table has. A merged row has ``detections`` above 1, or
        ``gaps`` above 0.
    raw
        The columns that stand in for these where the user wants no drift correction.
    unit, z_unit, time_unit
        The units of columns whose names state none. The precision shares `unit`, and so does z by default.
    assumed
        `unit` is the program's habit but not certain: the user is told, and may give another.
    ambiguous
        Roles for which several columns fit equally, with those columns.
    z_pixel_nm
        The size of a pixel along z, where it has one of its own.
    z_scale_note
        What a user who gives no factor on z should know of it, if the table has a z.
    exposure_s
        Stands in for `frame_time_s`, and the user is told.
    time_may_count_frames
        The program writes the frame in place of the time where it does not know the frame time.
    colours
        Further columns that hold the channels, if their values differ and the channel's do not.
    movie_frames
        The length of each movie, where the file gives it. The last stands for all later ones.
    joined
        The file says that it is several movies, put end to end.
    history
        What `history_text` gave, where the file itself stores that.
    """

    format: str
    table: RawTable
    columns: Mapping[str, str]
    _: KW_ONLY
    raw: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    z_unit: str | None = None
    time_unit: str | None = None
    assumed: bool = False
    ambiguous: Mapping[str, Sequence[str]] = field(default_factory=dict)
    pixel_size_nm: tuple[float, float] | None = None
    z_pixel_nm: float | None = None
    z_scale_note: str | None = None
    frame_time_s: float | None = None
    exposure_s: float | None = None
    time_may_count_frames: bool = False
    checks: Sequence[Check] = ()
    colours: Sequence[str] = ()
    movie_frames: Sequence[float] = ()
    joined: bool = False
    merged: bool = False
    region: BaseGeometry | None = None
    notes: Sequence[str] = ()
    history: str | None = None

    @property
    def has_positions(self) -> bool:
        return "x" in self.columns and "y" in self.columns


def positive(value: Any, scale: float = 1.0) -> float | None:
    """A file's setting times `scale`, or None where it is not a number above zero."""
    pair = positive_pair(value, scale)
    return pair and pair[0]


def positive_pair(value: Any, scale: float = 1.0) -> tuple[float, float] | None:
    """As `positive`, for a pixel size: one number for both axes, or one for each."""
    try:
        numbers = np.asarray(value, float).ravel()[:2] * scale
    except (TypeError, ValueError):
        return None
    if not len(numbers) or not ((numbers > 0) & np.isfinite(numbers)).all():
        return None
    return float(numbers[0]), float(numbers[-1])
