"""A table as Picasso's HDF5 file, in camera pixels, with its YAML file."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution._version import __version__
from smlm_resolution.io.history_files import Omitted, channel_key, history_text
from smlm_resolution.io.readers.formats import picasso
from smlm_resolution.io.readers.layout import HISTORY_KEY
from smlm_resolution.io.writers import columns, files
from smlm_resolution.io.writers import picasso_metadata as metadata
from smlm_resolution.table.localizations import Localizations

NOMINAL_PIXEL_NM = 100.0
"""The unit of a file whose camera pixel is unknown. The user is told."""

_PROGRAM = "napari-smlm-resolution"
_EXACT_FRAME = "exact_frame"
_LAST_FRAME = 2**31 - 2
# Picasso leaves out rows at negative positions. A correction pushes a few over the edge, as Picasso's own
# do, and the table must stay in register with its movie. More mean that its origin is not a camera's.
_MOST_HIDDEN = 0.01
# Up to here a float32 holds a position to 0.01 nm.
_FLOAT32_NM = 2.5e5
# Picasso blurs each localization by its precision, and would render nothing without one.
_NOMINAL_PRECISION_NM = 10.0
_NEVER_NEGATIVE = ("x", "y", "lpx", "lpy", "lpz", "photons", "ellipticity", "sx", "sy")


def pending_picasso(locs: Localizations, path: Path, whole: Localizations) -> files.PendingTable:
    """`locs` with all the user's columns, and its YAML file. The history goes inside the table.

    It has the pixel and the origin of the `whole` table, so that parts of that stay in register.
    """
    import h5py

    settings_path, notes = path.with_suffix(".yaml"), []
    _check_settings_file(whole, path, settings_path)
    pixel_nm = (whole.source.pixel_size_nm or [NOMINAL_PIXEL_NM])[0]
    if whole.source.pixel_size_nm is None:
        notes.append(
            f"The camera pixel is not known, so the file counts in pixels of {pixel_nm:g} nm, and says so. "
            "Its lengths in nm are right. To have the camera's own pixels, give the pixel size."
        )
    origin_nm = _origin_nm(whole, pixel_nm, notes)
    channel, names = columns.numbered_channels(locs)
    if names:
        notes.append(f"The channels were numbered: {channel_key(names)}.")
    own = _own_columns(locs, pixel_nm, origin_nm, notes) | ({} if channel is None else {"channel": channel})
    given = columns.without_channel_text(columns.given_columns(locs), locs.source)
    if locs.source.columns.get("precision") == "lpx" and locs.source.units.get("precision") == "px":
        for role in ("precision", "precision_y"):
            own[role] = given.get_column(own[role].name, default=own[role])
    table = columns.together(own, given, locs.source, picasso.from_table, "px")
    records = _records(table, locs.source.format != "Picasso", notes)
    earlier = metadata.earlier_settings(locs.source)
    text = metadata.with_step(earlier, _settings(records, earlier, pixel_nm, locs, origin_nm, names))
    exact = _EXACT_FRAME if _EXACT_FRAME in own else None
    omitted = Omitted.of(
        locs,
        channel_names=names,
        origin_nm=origin_nm,
        frame_column=exact,
        nominal_precision=locs.precision_nm is None,
    )

    def write(target: Path) -> None:
        with h5py.File(target, "w", locking="best-effort") as file:
            file["locs"], file["metadata"] = records, metadata.as_json(text)
            file.attrs[HISTORY_KEY] = history_text(locs, omitted)

    notes.append(f"Keep {settings_path.name} with the table: Picasso reads its settings there.")
    return files.PendingTable(path, write, settings_path, text, tuple(notes))


def _check_settings_file(locs: Localizations, path: Path, settings_path: Path) -> None:
    """A YAML file is shared by all files of one stem, so it may be the input's, or a movie's."""
    if not settings_path.is_file():
        return
    inputs = files.input_files(locs)
    if any(files.same_file(path, file) for file in inputs):
        return  # Refused in its own words.
    try:
        ours = _PROGRAM.encode() in settings_path.read_bytes()
    except OSError:
        ours = False
    beside_input = any(files.same_file(settings_path, file.with_suffix(".yaml")) for file in inputs)
    if (beside_input and (locs.source.format == "Picasso" or not ours)) or not (
        ours or atomic.has_content(path)
    ):
        raise InputError(
            f"{path.name} needs {settings_path.name} beside it, which belongs to another file and is never "
            "overwritten. Choose another name."
        )


def _origin_nm(locs: Localizations, pixel_nm: float, notes: list[str]) -> tuple[float, float]:
    if np.mean((locs.x < 0) | (locs.y < 0)) <= _MOST_HIDDEN:
        return 0.0, 0.0
    x, y = (min(math.ceil(along.min() / pixel_nm) - 1, 0) * pixel_nm for along in (locs.x, locs.y))
    notes.append(
        f"Picasso leaves out negative positions, so the file's are moved by {abs(x):,.0f} nm in x and "
        f"{abs(y):,.0f} nm in y. Reading it here moves them back."
    )
    return x, y


def _own_columns(
    locs: Localizations, pixel_nm: float, origin_nm: tuple[float, float], notes: list[str]
) -> dict[str, pl.Series]:
    frame = locs.frame - min(locs.frame.min(), 0)
    frame = np.rint(frame / max(frame.max() / _LAST_FRAME, 1)).astype(np.uint32)
    x, y = locs.x - origin_nm[0], locs.y - origin_nm[1]
    kind = np.float32 if max(np.abs(x).max(), np.abs(y).max()) < _FLOAT32_NM else np.float64
    precision_nm = locs.precision_nm
    if precision_nm is None:
        precision_nm = np.full(len(locs), _NOMINAL_PRECISION_NM, np.float32)
        notes.append(
            f"The table has no precision, which Picasso needs to render it, so lpx and lpy hold a nominal "
            f"{_NOMINAL_PRECISION_NM:g} nm. Do not quote that."
        )
    own = {
        "frame": ("frame", frame),
        "x": ("x", (x / pixel_nm).astype(kind)),
        "y": ("y", (y / pixel_nm).astype(kind)),
        "z": ("z", locs.z),
        "photons": ("photons", locs.photons),
        "precision": ("lpx", precision_nm / np.float32(pixel_nm)),
        "precision_y": ("lpy", precision_nm / np.float32(pixel_nm)),
    }
    if not np.array_equal(frame, locs.frame):
        own[_EXACT_FRAME] = (_EXACT_FRAME, locs.frame)
        notes.append(f"Picasso's frames are whole numbers from 0, so the times are also in {_EXACT_FRAME}.")
    return {role: pl.Series(name, values) for role, (name, values) in own.items() if values is not None}


def _records(table: pl.DataFrame, fill: bool, notes: list[str]) -> np.ndarray:
    """Picasso leaves out a row with a missing value in any column, so `fill` writes those as zero."""
    arrays: dict[str, np.ndarray] = {}
    filled, hidden = [], np.zeros(len(table), bool)
    for column in map(columns.flat, table):
        values: Any
        if column.dtype == pl.String:
            values = np.char.encode(column.fill_null("").to_numpy().astype(str), "utf-8")
        elif (missing := ~np.isfinite(values := column.to_numpy())).any() and fill:
            values = np.where(missing, 0, values)
            filled.append(column.name)
        else:
            hidden |= missing
        if column.name in _NEVER_NEGATIVE and values.dtype.kind != "S":
            hidden |= values < 0
        # Older versions of Picasso read through PyTables, which refuses a slash.
        name = column.name.replace("/", " per ")
        arrays[columns.aside(name, arrays) if name in arrays else name] = values
    if filled:
        notes.append(
            f"Picasso leaves out rows with missing values, so those in {', '.join(filled)} were written as 0."
        )
    if count := np.count_nonzero(hidden):
        notes.append(f"Picasso will leave out {count:,} of the rows, for a negative or missing value.")
    return np.rec.fromarrays(list(arrays.values()), dtype=[(name, v.dtype) for name, v in arrays.items()])


def _settings(
    records: np.ndarray,
    earlier: str,
    pixel_nm: float,
    locs: Localizations,
    origin_nm: tuple[float, float],
    channel_names: dict[str, str],
) -> dict[str, Any]:
    """Our step in the YAML file. Picasso leaves out whatever lies beyond its width and height."""
    sizes = {"Width": "x", "Height": "y", "Frames": "frame"}
    settings = {
        "Generated by": f"{_PROGRAM} {__version__}",
        **{
            key: max(metadata.stated(earlier, key), int(records[name].max()) + 1, 1)
            for key, name in sizes.items()
        },
        "Pixelsize": int(pixel_nm) if pixel_nm % 1 == 0 else pixel_nm,
        "Pixelsize is nominal": locs.source.pixel_size_nm is None,
        "lpx and lpy are nominal": locs.precision_nm is None,
        "Origin (nm)": list(origin_nm) if any(origin_nm) else None,
        "Frame time (s)": locs.frame_time_s and float(locs.frame_time_s),
        "Channels": channel_names,
        "History": [step.description for step in locs.full_history()],
    }
    return {key: value for key, value in settings.items() if value}
