"""From any format's layout to localizations: dropped rows, channels and time are settled here, once."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from smlm_resolution.errors import InputError
from smlm_resolution.localizations import Localizations, Source
from smlm_resolution.progress import Progress
from smlm_resolution.readers import timeline
from smlm_resolution.readers.choices import Choices, Options, choose
from smlm_resolution.readers.gather import Gathered, gather
from smlm_resolution.readers.headers import split_unit
from smlm_resolution.readers.layout import Layout


@np.errstate(all="ignore")
def assemble(layout: Layout, options: Options, path: Path | None, progress: Progress) -> Localizations:
    choices = choose(layout, options)
    wanted = dict(choices.columns)
    if "movie" not in (options.columns or {}):
        wanted |= {f"movie {k}": name for k, name in enumerate(layout.movies)}
    gathered = gather(layout, wanted, choices.scales, progress)
    arrays, n_rows = gathered.arrays, len(gathered.arrays["x"])
    notes = [*layout.notes, *choices.notes, *layout.table.notes]
    _drop_empty_columns(arrays)
    if "z" in arrays and not (layout.z_unit or layout.unit == choices.units["z"]):
        if split_unit(wanted["z"])[1] != (unit := choices.units["z"]) and options.units != unit:
            notes.append(f"The file states no unit for z; {unit} was assumed.")
    row = _drop_rows(gathered, wanted, notes)
    used = {role: name for role, name in choices.columns.items() if role in arrays}
    written = _settle_time(arrays, layout, choices, used, notes)
    rest: dict[str, Any] = {
        "z": arrays.get("z"),
        "precision_nm": _precision(arrays),
        "photons": arrays.get("photons"),
        "molecule": _molecules(arrays),
        "row": row,
        "merged": layout.merged
        or bool(np.any(arrays.get("detections", 1) > 1) or np.any(arrays.get("gaps", 0) > 0)),
        "region": layout.region,
        "channel": arrays.get("channel"),
        "channel_names": tuple(gathered.channel_names),
    }
    frame_time_s = options.frame_time_s or layout.frame_time_s
    if "frame" in arrays:
        if not frame_time_s and "time" in arrays and "time" in choices.units:
            frame_time_s = timeline.seconds_per_frame(arrays["frame"], arrays["time"])
        if not frame_time_s and (frame_time_s := layout.exposure_s):
            notes.append(
                f"The exposure of {frame_time_s:g} s was taken as the frame time. Pass --frame-time for another."
            )
        locs = Localizations(arrays["x"], arrays["y"], arrays["frame"], frame_time_s=frame_time_s, **rest)
    else:
        locs = Localizations.from_times(arrays["x"], arrays["y"], arrays["time"], frame_time_s, **rest)
        if not frame_time_s:
            notes.append(
                f"The file has times but no frames. Lags count steps of {locs.frame_time_s:.5g} s, found "
                "from the times; pass --frame-time for another step."
            )
    units = {role: unit for role, unit in choices.units.items() if role in used}
    source = Source(
        path,
        layout.format,
        n_rows,
        written,
        used,
        units,
        choices.pixel_size_nm,
        options.given(),
        tuple(notes),
    )
    return replace(locs, source=source)


def _drop_empty_columns(arrays: dict[str, np.ndarray]) -> None:
    """2D programs fill z with zero or NaN, and some do the same to the precision."""
    for role in ("z", "precision", "precision_y", "photons"):
        if role in arrays and not (np.isfinite(arrays[role]) & (np.abs(arrays[role]) > 0.01)).any():
            del arrays[role]


def _drop_rows(gathered: Gathered, columns: dict[str, str], notes: list[str]) -> np.ndarray | None:
    """Keep the usable rows, and return their numbers in the file, or None where all are usable."""
    arrays = gathered.arrays
    finite = np.ones(len(arrays["x"]), bool)
    for role in ("x", "y", "z", "frame" if "frame" in arrays else "time"):
        if role in arrays:
            if not (known := np.isfinite(arrays[role])).any():
                raise InputError(
                    f"Column {columns[role]} holds no finite number. Check the export, or name another "
                    f"with --columns {role}=NAME."
                )
            finite &= known
    keep = np.ones_like(finite)
    dropped = []
    for reason, passed in (*gathered.passed.items(), ("with a missing or non-finite value", finite)):
        if count := np.count_nonzero(keep & ~passed):
            dropped.append(f"{count:,} {reason}")
            keep &= passed
    if not dropped:
        return None
    if not keep.any():
        raise InputError(f"No row is usable: {', '.join(dropped)}. Check the fit and the export.")
    notes.append(f"Of {len(keep):,} rows, these were dropped: {', '.join(dropped)}.")
    for role in arrays:
        arrays[role] = arrays[role][keep]
    return np.arange(len(keep), dtype=np.uint32)[keep]


def _settle_time(
    arrays: dict[str, np.ndarray], layout: Layout, choices: Choices, used: dict[str, str], notes: list[str]
) -> tuple[int, int] | None:
    """Leave frames on one timeline, or else times in seconds. Return the first and last frame as written."""
    if "frame" not in arrays and "time" not in choices.units:
        whole = np.array_equal(arrays["time"], np.rint(arrays["time"]))
        notes.append(
            f"Column {used['time']} states no unit, and was taken as "
            + ("frames, as it holds whole numbers." if whole else "seconds, as it holds fractions.")
        )
        if whole:
            arrays["frame"], used["frame"] = arrays.pop("time"), used.pop("time")
    if "frame" not in arrays:
        return None
    frame = arrays["frame"]
    written = round(frame.min()), round(frame.max())
    movies = [arrays.pop(role) for role in list(arrays) if role.startswith("movie")]
    if movies and (count := timeline.join_movies(frame, movies, layout.movie_frames)):
        notes.append(f"The frames start again in each of {count:,} movies, which were put on one timeline.")
    return written


def _precision(arrays: dict[str, np.ndarray]) -> np.ndarray | None:
    """The root mean square of the two axes' precisions, where the file has both."""
    if "precision" not in arrays or "precision_y" not in arrays:
        return arrays.get("precision")
    both = np.hypot(arrays["precision"], arrays.pop("precision_y"), out=arrays["precision"])
    both /= np.sqrt(2)
    return both


def _molecules(arrays: dict[str, np.ndarray]) -> np.ndarray | None:
    if "molecule" not in arrays:
        return None
    numbers = arrays.pop("molecule")
    numbers[~(np.abs(numbers) < 2**31)] = -1
    return numbers.astype(np.int32)
