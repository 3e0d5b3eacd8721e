"""From any format's layout to localizations: dropped rows, channels and time are settled here, once."""

from dataclasses import replace
from itertools import compress

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress
from smlm_resolution.io.readers import timeline, values
from smlm_resolution.io.readers.choices import Choices, choose
from smlm_resolution.io.readers.gather import Gathered, gather
from smlm_resolution.io.readers.layout import Layout, Note
from smlm_resolution.io.readers.runs import find_runs, ids_restart
from smlm_resolution.options.reading import Reading
from smlm_resolution.table.localizations import Localizations, Source


@np.errstate(all="ignore")
def assemble(layout: Layout, options: Reading, source: Source, progress: Progress) -> Localizations:
    """Read the layout's table. `source` says where it is from, and is completed with how it was read."""
    choices = choose(layout, options)
    gathered = gather(layout, choices, progress)
    arrays, n_rows = gathered.arrays, len(gathered.arrays["x"])
    notes = [*layout.notes, *choices.notes, *layout.table.notes]
    values.drop_empty_z(arrays, choices.units.get("z"), notes)
    if "z" in arrays and choices.z_assumed:
        notes.append(Note(f"The file states no unit for z; {choices.units['z']} was assumed.", "z_units"))
    row = _drop_rows(gathered, choices, notes)
    values.mark_missing(arrays, choices.columns, notes)
    if "z" in arrays:
        notes += values.doubts_on_z(arrays["z"])
    _scale_z(arrays, layout, options, notes)
    if layout.time_may_count_frames:
        _drop_counted_time(arrays, choices, options, notes)
    used = {role: name for role, name in choices.columns.items() if role in arrays}
    if "frame" not in arrays and "time" not in choices.units:
        _name_the_time(arrays, used, notes)
    has_frames = "frame" in arrays
    written = (round(arrays["frame"].min()), round(arrays["frame"].max())) if has_frames else None
    frame_time_s, clock = _settle_frame_time(arrays, layout, options, "time" in choices.units, notes)
    unchained_runs = _one_timeline(gathered, layout, options, row, clock, notes)
    channel, channel_names = _channels(gathered, row is not None)
    return Localizations(
        arrays["x"],
        arrays["y"],
        arrays["frame"],
        arrays.get("z"),
        precision_nm=_precision(arrays),
        photons=arrays.get("photons"),
        channel=channel,
        channel_names=channel_names,
        molecule=_molecules(arrays),
        row=row,
        frame_time_s=frame_time_s,
        has_frames=has_frames,
        merged=layout.merged
        or bool(np.any(arrays.get("detections", 1) > 1) or np.any(arrays.get("gaps", 0) > 0)),
        region=layout.region,
        source=replace(
            source,
            format=layout.format,
            n_rows=n_rows,
            frames=written,
            columns=used,
            units={role: unit for role, unit in choices.units.items() if role in used},
            pixel_size_nm=choices.pixel_size_nm,
            options={name: value for name, value in options.given().items() if value},
            notes=tuple(map(str, notes)),
            note_settings={str(n): n.setting for n in notes if isinstance(n, Note) and n.setting},
            unchained_runs=unchained_runs,
        ),
    )


def _drop_rows(gathered: Gathered, choices: Choices, notes: list[str]) -> np.ndarray | None:
    """Keep the usable rows, and return their numbers in the file, or None where all are usable."""
    arrays = gathered.arrays
    finite = np.ones(len(arrays["x"]), bool)
    for role in ("x", "y", "z", "frame" if "frame" in arrays else "time"):
        if role in arrays:
            if not (known := np.isfinite(arrays[role])).any():
                raise InputError(
                    f"Column {choices.columns[role]} holds no finite number. Check the export, or name "
                    f"another as {role}.",
                    setting="columns",
                )
            finite &= known
    keep = np.ones_like(finite)
    dropped = []
    tests = gathered.passed | {
        "with a missing or non-finite value": finite,
        "with a placeholder such as 0 or -1 for their position": ~values.placeholders(arrays, choices.scales),
    }
    for reason, passed in tests.items():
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


def _scale_z(arrays: dict[str, np.ndarray], layout: Layout, options: Reading, notes: list[str]) -> None:
    if "z" not in arrays:
        if options.z_scale:
            notes.append("The factor on z was not used: the table has no z.")
    elif options.z_scale:
        arrays["z"] *= options.z_scale
        notes.append(f"z was multiplied by {options.z_scale:g}.")
    elif layout.z_scale_note:
        notes.append(Note(layout.z_scale_note, "z_scale"))


def _drop_counted_time(
    arrays: dict[str, np.ndarray], choices: Choices, options: Reading, notes: list[str]
) -> None:
    """A time that equals the frame in every row says nothing of the frame time."""
    if "frame" not in arrays or "time" not in arrays:
        return
    if np.allclose(arrays["time"], arrays["frame"] * choices.scales.get("time", 1), rtol=1e-12, atol=0):
        del arrays["time"]
        if not options.frame_time_s:
            text = (
                f"Column {choices.columns['time']} only repeats the frame, as it does for a movie without a "
                "frame interval, so the frame time is unknown. Give it for lags in seconds."
            )
            notes.append(Note(text, "frame_time_s"))


def _name_the_time(arrays: dict[str, np.ndarray], used: dict[str, str], notes: list[str]) -> None:
    """Decide what a time column without a unit holds."""
    whole = np.array_equal(arrays["time"], np.rint(arrays["time"]))
    notes.append(
        f"Column {used['time']} states no unit, and was taken as "
        + ("frames, as it holds whole numbers." if whole else "seconds, as it holds fractions.")
    )
    if whole:
        arrays["frame"], used["frame"] = arrays.pop("time"), used.pop("time")


def _settle_frame_time(
    arrays: dict[str, np.ndarray], layout: Layout, options: Reading, in_seconds: bool, notes: list[str]
) -> tuple[float | None, np.ndarray | None]:
    """The seconds a frame, and any times in frames. Times become the frames where the table has none."""
    step = options.frame_time_s or layout.frame_time_s
    time = arrays.pop("time", None)
    if time is not None and "frame" not in arrays:
        timed = Localizations.from_times(arrays["x"], arrays["y"], time, step)
        if not step:
            text = (
                f"The file has times but no frames. Lags count steps of {timed.frame_time_s:.5g} s, found "
                "from the times. Give a frame time for another step."
            )
            notes.append(Note(text, "frame_time_s"))
        time[:] = timed.frame
        arrays["frame"] = time
        return timed.frame_time_s, None
    clock = None
    if time is not None and in_seconds and (own := timeline.seconds_per_frame(arrays["frame"], time)):
        step, clock = step or own, np.divide(time, own, out=time)
    if not step and (step := layout.exposure_s):
        notes.append(Note(f"The exposure of {step:g} s was taken as the frame time.", "frame_time_s"))
    return step, clock


def _one_timeline(
    gathered: Gathered,
    layout: Layout,
    options: Reading,
    row: np.ndarray | None,
    clock: np.ndarray | None,
    notes: list[str],
) -> int:
    """Join the movies. Returns the number of runs of rows that may be movies too, but were not joined."""
    arrays, stated, numbers = gathered.arrays, layout.movie_frames, None
    frame, movie = arrays["frame"], arrays.pop("movie", None)
    if movie is not None and movie.min() < movie.max():
        numbers = timeline.movie_numbers(gathered.labels["movie"])
    elif runs := find_runs(arrays, layout.table, row, asked=options.chain_runs or layout.joined):
        starts = runs.starts
        timed = clock is not None and (clock[starts] > clock[starts - 1]).all()
        said = layout.joined or timed or ids_restart(layout.table, starts if row is None else row[starts])
        if not (said or options.chain_runs):
            if runs.apart:
                return 0
            text = (
                f"The frames start again, in {runs.count} runs of rows, which were read as one movie. If "
                "they are movies that were taken one after another, chain the runs."
            )
            notes.append(Note(text, "chain_runs"))
            return runs.count
        # The length that the file states may be that of all its movies together.
        movie, stated = runs.run, stated if len(stated) and stated[0] < 1.5 * frame.max() else ()
    else:
        movie = None
    if movie is not None and (count := timeline.join_movies(frame, movie, stated, numbers, clock)):
        notes.append(f"The frames start again in each of {count:,} movies, which were put on one timeline.")
    elif options.chain_runs:
        notes.append("There were no runs to chain: the frames do not start again, or are in no order.")
    return 0


def _channels(gathered: Gathered, any_dropped: bool) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """Each row's channel, and the names of the channels that still have rows."""
    channel, names = gathered.arrays.get("channel"), gathered.labels.get("channel", [])
    if channel is None or not any_dropped:
        return channel, tuple(names)
    left = np.zeros(len(names), bool)
    left[channel] = True
    return (np.cumsum(left) - 1).astype(np.int16)[channel], tuple(compress(names, left))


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
