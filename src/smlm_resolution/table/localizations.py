"""The localization table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from smlm_resolution._support.errors import InputError
from smlm_resolution.table.columns import Columns
from smlm_resolution.table.history import Fingerprint, Step
from smlm_resolution.table.json_values import UNSAVED

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

_COLUMN_TYPES: dict[str, type] = {
    "x": np.float64,
    "y": np.float64,
    "frame": np.float64,
    "z": np.float32,
    "precision_nm": np.float32,
    "photons": np.float32,
    "channel": np.int16,
    "molecule": np.int32,
    "row": np.uint32,
}


@dataclass(frozen=True)
class Source:
    """Where a table came from, and how it was read.

    Attributes
    ----------
    n_rows
        Rows in the file, usable or not.
    frames
        The first and last frame as written, or None where the file has only times.
    columns, units
        The file's column, and its unit, for each of ``x``, ``y``, ``frame`` and so on.
    options
        The keyword arguments that `read` was given, fit for JSON.
    notes
        Sentences for the user: what was assumed, and which rows were dropped.
    note_settings
        For a note that has one, the keyword argument that changes it. A command names its flag.
    modified_ns, sha256
        When the file had last changed as it was read, and its hash, which saving a result fills in.
    fingerprint, n_steps
        The table as it was read, and how many steps of its history were already in the file.
    unchained_runs
        How many runs of rows, each with frames that start again, may be separate movies but were read as
        one; else 0. ``chain_runs`` puts them on one timeline.
    """

    path: Path | None = None
    format: str = "arrays"
    n_rows: int | None = None
    frames: tuple[int, int] | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    pixel_size_nm: tuple[float, float] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    modified_ns: int | None = None
    sha256: str | None = None
    fingerprint: Fingerprint | None = None
    n_steps: int = 0
    unchained_runs: int = 0
    note_settings: Mapping[str, str] = field(default_factory=dict, compare=False, metadata=UNSAVED)

    @property
    def name(self) -> str | None:
        """The file's name. Either separator counts, since a result may have been saved on another system."""
        return None if self.path is None else PureWindowsPath(self.path).name


@dataclass(frozen=True, eq=False, repr=False)
class Localizations:
    """A table of localizations, in nm and frames.

    Attributes
    ----------
    x, y, z
        Positions in nm; `z` is None in 2D.
    frame
        Time in frames, on one timeline. It need not be whole or in order.
    precision_nm, photons
        The fitting program's lateral precision and photon count, where known.
    channel, channel_names
        Each row's channel. Give labels of any kind; they are stored as indices into `channel_names`.
    molecule
        A simulation's ground truth: each row's molecule, or -1 for background.
    row
        Each localization's row in its file, or None where they are the file's rows in order.
    frame_time_s
        Seconds a frame, where known.
    has_frames
        False where the file has times only, and `frame` counts steps of `frame_time_s`.
    merged
        The file says that consecutive detections were merged into one row.
    region
        A region stored with the table.
    extra
        Further numeric columns by name, with a value for each row of the source. `columns` offers them.
    history
        What was done to the table, in order.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> locs = sr.Localizations(x=[0, 5], y=[1, 2], frame=[0, 1], extra={"chi2": [0.9, 3.0]})
    >>> len(locs.take(locs.columns["chi2"] < 2))
    1
    """

    x: np.ndarray
    y: np.ndarray
    frame: np.ndarray
    z: np.ndarray | None = None
    _: KW_ONLY
    precision_nm: np.ndarray | None = None
    photons: np.ndarray | None = None
    channel: np.ndarray | None = None
    channel_names: tuple[str, ...] = ()
    molecule: np.ndarray | None = None
    row: np.ndarray | None = None
    frame_time_s: float | None = None
    has_frames: bool = True
    merged: bool = False
    region: BaseGeometry | None = None
    source: Source = field(default_factory=Source)
    extra: Mapping[str, Any] = field(default_factory=dict)
    history: tuple[Step, ...] = ()

    def __post_init__(self) -> None:
        if self.channel is not None and not self.channel_names:
            labels, codes = np.unique(np.asarray(self.channel), return_inverse=True)
            names = (f"{v:g}" if isinstance(v, float) else str(v) for v in labels.tolist())
            object.__setattr__(self, "channel", codes)
            object.__setattr__(self, "channel_names", tuple(names))
        for name, dtype in _COLUMN_TYPES.items():
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, _column(name, values, dtype))
                if len(getattr(self, name)) != len(self.x):
                    raise InputError(
                        f"{name} has {len(values)} values but x has {len(self.x)}. "
                        "Give one value for each localization."
                    )
        for name in ("x", "y", "frame"):
            if not np.isfinite(getattr(self, name)).all():
                raise InputError(
                    f"{name} holds NaN or infinite values. Drop those rows, or pass the table to read(), "
                    "which drops them."
                )
        if isinstance(self.extra, dict) and self.row is None:
            for name, values in self.extra.items():
                if np.shape(values) != self.x.shape:
                    raise InputError(
                        f"{name} has shape {np.shape(values)}. Give one value for each localization."
                    )
        if self.frame_time_s is not None and not 0 < self.frame_time_s < np.inf:
            raise InputError(f"The frame time is {self.frame_time_s}. Give a number of seconds above zero.")

    @classmethod
    def from_times(
        cls, x: ArrayLike, y: ArrayLike, time_s: ArrayLike, frame_time_s: float | None = None, **columns: Any
    ) -> Localizations:
        """Make a table from times in seconds. Without `frame_time_s`, the lag unit comes from the times."""
        seconds = _column("time_s", time_s, np.float64)
        step = frame_time_s or _time_step(seconds)
        return cls(
            np.asarray(x), np.asarray(y), seconds / step, frame_time_s=step, has_frames=False, **columns
        )

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return f"<Localizations: {len(self):,} from {self.source.path or self.source.format}>"

    @property
    def columns(self) -> Columns:
        """Every numeric column by name: the file's own, as in its header, and ``x_nm``, ``frame`` and so on.

        A column is read from the file only when it is used.
        """
        own = {f"{axis}_nm": getattr(self, axis) for axis in "xyz"}
        own |= {name: getattr(self, name) for name in ("frame", "photons", "precision_nm")}
        if self.source.path is None:
            own |= {axis: getattr(self, axis) for axis in "xyz"}
        return Columns(self.extra, self.row, {name: v for name, v in own.items() if v is not None})

    @property
    def fingerprint(self) -> Fingerprint:
        """What tells this table from a changed one."""
        return Fingerprint.of(self.x, self.y, self.z, self.frame)

    def full_history(self) -> tuple[Step, ...]:
        """`history`, and a step more if a script has cut or moved the table since."""
        recent = self.history[self.source.n_steps :]
        known, now = recent[-1].fingerprint if recent else self.source.fingerprint, self.fingerprint
        if known is None or known.is_unchanged(now):
            return self.history
        change = (
            f"kept {now.n_rows:,} of its {known.n_rows:,} rows" if known.n_rows > now.n_rows else "changed it"
        )
        text = f"After the table was read, a script {change}."
        return (*self.history, Step("edit", text, input_file=self.source.name, fingerprint=now))

    def followed_by(
        self, changed: Localizations, action: str, description: str, parameters: Mapping[str, Any]
    ) -> Localizations:
        """`changed`, which was made from this table, with a `Step` that says how."""
        step = Step(action, description, parameters, self.source.name, fingerprint=changed.fingerprint)
        return replace(changed, history=(*self.full_history(), step))

    def take(self, rows: ArrayLike) -> Localizations:
        """Keep some rows.

        Parameters
        ----------
        rows : array_like
            A boolean mask, or row numbers. Negative ones count from the end.

        Returns
        -------
        Localizations
        """
        rows = np.atleast_1d(rows)
        if rows.dtype == bool and rows.shape == self.x.shape:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        elif not rows.size:
            rows = np.zeros(0, np.intp)
        elif rows.dtype.kind not in "iu" or rows.ndim != 1:
            raise _BadRows(f"These are not rows of the table. Give {len(self):,} booleans, or row numbers.")
        elif (least := int(rows.min())) < -len(self) or rows.max() >= len(self):
            raise _BadRows(f"The table has only {len(self):,} rows. Give row numbers below that.")
        elif least < 0:
            rows = rows.astype(np.intp) % len(self)
        kept: dict[str, Any] = {n: v[rows] for n in _COLUMN_TYPES if (v := getattr(self, n)) is not None}
        kept.setdefault("row", rows)
        return replace(self, **kept)


class _BadRows(InputError, IndexError):
    """An IndexError too, as numpy raises for such rows."""


def _column(name: str, values: ArrayLike, dtype: type) -> np.ndarray:
    try:
        column: np.ndarray = np.ascontiguousarray(values, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} holds values that are not numbers. Give a list or array of numbers."
        ) from error
    if column.ndim != 1:
        raise InputError(f"{name} has shape {column.shape}. Give one value for each localization.")
    # A read-only view: the caller's array stays writable, and every kernel is compiled for one array type.
    column = column.view()
    column.flags.writeable = False
    return column


def _time_step(seconds: np.ndarray) -> float:
    """The camera's frame time where the times sit on a grid, else the usual gap between two of them."""
    gaps = np.diff(np.unique(seconds))
    gaps = gaps[np.isfinite(gaps)]
    if not len(gaps):
        return 1.0
    shortest = float(np.median(gaps[gaps < 1.5 * np.quantile(gaps, 0.02)]))
    steps = gaps[gaps < 10.5 * shortest] / shortest
    on_grid = np.mean(np.abs(steps - np.rint(steps)) < 0.1) > 0.9
    return shortest if on_grid else float(np.median(gaps))
