"""Correct a table's drift, and measure what that changed."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely.affinity
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution._version import __version__
from smlm_resolution.io.drift_files import read_drift
from smlm_resolution.io.writers import write_table
from smlm_resolution.motion.search import Motion
from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.options.settings import Filters, Selection, UndriftSettings
from smlm_resolution.pairs.tiles import thinned
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.delta_g import measure_delta_g
from smlm_resolution.resolution.estimation import measure_whole, try_estimate
from smlm_resolution.resolution.field import FieldMotion, field_motion, measure_motion
from smlm_resolution.resolution.result import Estimate, quote
from smlm_resolution.sample.preparing import Sample, prepare
from smlm_resolution.sample.result import Result
from smlm_resolution.sample.selection import kept_part
from smlm_resolution.table.filters import channel_counts
from smlm_resolution.table.json_values import UNSAVED, from_json, to_json
from smlm_resolution.table.localizations import Localizations

# A region with this share of the localizations has the whole field's motion.
_MOST_OF_THE_FIELD = 0.9
_WORSE = 1.03
_OF_THE_TABLE = ("history", "fingerprint", "region", "n_localizations")
_MOST_LISTED_FRAMES = 20_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DriftCorrection(Result):
    """A corrected table, the drift that was taken out of it, and σxy before and after.

    Attributes
    ----------
    locs
        Every row of the chosen frames, in or out of the region and of any channel, without the motion. A
        loaded result has None.
    frames
        Their first and last frame.
    trajectory
        The drift, which starts at zero; ``trajectory.at(frames)`` gives it as [frame, axis] in nm.
    window_frames
        The time between the trajectory's corners. It is the whole movie where no drift was found.
    model
        What was taken out: ``none``, ``rigid``, ``field`` with a distortion too, or ``applied`` from a file.
    jump_frames, untied_frames
        The times of the jumps that were bridged, and those across which the movie could not be tied.
    corrected
        False where ``auto`` found no drift, and the positions are as they were.
    error_nm
        The trajectory's RMS error along x or y, judged from two halves of the field.
    before, after
        The estimates for the whole acquisition, or None where the table gives none.
    """

    analysis = "undrift"
    leading_keys = (
        "corrected",
        "model",
        "sigma_xy_before_nm",
        "before_is_lower_bound",
        "sigma_xy_after_nm",
        "after_is_lower_bound",
        "range_nm",
    )

    settings: UndriftSettings
    locs: Localizations = field(default=None, metadata=UNSAVED)  # type: ignore[assignment]
    frames: tuple[float, float]
    trajectory: Trajectory
    window_frames: int
    corrected: bool
    model: str
    jump_frames: tuple[float, ...] = ()
    untied_frames: tuple[float, ...] = ()
    error_nm: float | None
    before: Estimate | None
    after: Estimate | None

    @property
    def before_is_lower_bound(self) -> bool:
        return bool(self.before and self.before.lower_bound)

    @property
    def after_is_lower_bound(self) -> bool:
        return bool(self.after and self.after.lower_bound)

    @property
    def range_nm(self) -> np.ndarray:
        """The drift's range along each axis."""
        return np.ptp(self.trajectory.nm, axis=0)

    @property
    def sigma_xy_before_nm(self) -> float | None:
        """⟨σxy⟩ of the input."""
        return self.before.sigma_xy_nm if self.before else None

    @property
    def sigma_xy_after_nm(self) -> float | None:
        """⟨σxy⟩ of the corrected table."""
        return self.after.sigma_xy_nm if self.after else None

    @property
    def findings(self) -> tuple[str, ...]:
        before, after = (
            f"{'at least ' * result.lower_bound}{quote(result.sigma_xy_nm)}" if result else "not measurable"
            for result in (self.before, self.after)
        )
        unsure = self.has_warning("unlinked")
        if not self.corrected:
            found = (
                "No drift could be measured" if unsure else "No drift was found that would sharpen the image"
            )
            return (f"{found}, so nothing was moved. ⟨σxy⟩ is {before}.",)
        lines = [f"⟨σxy⟩ was {before} before the correction and is {after} after it."]
        if unsure:
            lines[0] = (
                f"The correction is not proven, as parts of the movie are not tied together. {lines[0]}"
            )
        elif self.before and self.after and self.after.sigma_xy_nm > _WORSE * self.before.sigma_xy_nm:
            lines[0] = f"The correction makes the image worse, so do not use it. {lines[0]}"
        x, y, *z = self.range_nm
        ranges = (
            f"{x:.0f} nm in x{',' if z else ' and'} {y:.0f} nm in y{f' and {z[0]:.0f} nm in z' if z else ''}"
        )
        lines.append(f"The drift ranged over {ranges}.")
        if self.error_nm is not None:
            lines[1] += (
                f" It was followed in windows of {self.window_frames} frames, to about "
                f"{self.error_nm:.1f} nm."
            )
        if self.jump_frames:
            lines.append(f"It jumps near frame {' and '.join(f'{time:,.0f}' for time in self.jump_frames)}.")
        if self.trajectory.distortion is not None:
            change = 100 * np.ptp(self.trajectory.distortion.strain, axis=0).max()
            lines.append(
                f"The field also changed its shape or turned, by up to {change:.2g}%, which was taken out "
                "too."
            )
        return tuple(lines)

    def write_table(self, path: str | os.PathLike[str]) -> tuple[str, ...]:
        """Write `locs` with every column of the input, as the ending says. Returns notes for the user."""
        return write_table(self._table, path)

    def write_drift(self, path: str | os.PathLike[str]) -> tuple[str, ...]:
        """Write ``frame,dx_nm,dy_nm``, and ``dz_nm`` in 3D, for every frame from the first to the last."""
        import polars as pl

        first, last = np.rint(self.frames)
        # One stray frame number must not fill the disk.
        frames = np.arange(first, last + 1) if last - first < _MOST_LISTED_FRAMES else self._table.frame
        frames = np.unique(np.rint(frames))
        columns = dict(zip(("dx_nm", "dy_nm", "dz_nm"), self.trajectory.at(frames).T, strict=False))
        with atomic.writing(Path(path), protect=self.source.path) as temporary:
            pl.DataFrame({"frame": frames.astype(np.int64)} | columns).write_csv(temporary, float_precision=3)
        return ("The file holds the drift of the field's centre, without its distortion.",) * (
            self.model == "field"
        )

    @property
    def _table(self) -> Localizations:
        if self.locs is None:
            raise InputError("A saved result does not hold the corrected table. Correct the drift again.")
        return self.locs


def undrift(
    locs: Localizations,
    roi: BaseGeometry | None = None,
    *,
    window_frames: int | str = "auto",
    model: str = "auto",
    apply: str | os.PathLike[str] | None = None,
    seed: int = 0,
    progress: Progress = silent,
    **selection: Any,
) -> DriftCorrection:
    """Find the drift, in 2D or 3D, and take it out.

    The drift is measured on one channel, past the filters and inside `roi`. It is taken out of every row of
    the chosen frames.

    Parameters
    ----------
    locs : Localizations
        The table.
    roi : shapely geometry, optional
        The region in nm; otherwise the table's own, or an outline of the data.
    window_frames : int or "auto"
        The time between the drift's corners. ``"auto"`` chooses what best sharpens tiles that it has not
        seen, and moves nothing if nothing does.
    model : {"auto", "rigid", "field"}
        ``field`` also follows shrinking, swelling and turning. ``auto`` takes it where held-out tiles gain.
    apply : path, optional
        A drift file of ours, Picasso's or ThunderSTORM's, to subtract and judge instead.
    seed : int
        Fixes whatever is random.
    progress : callable, optional
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.
    **selection
        ``channel``, ``frames``, ``min_photons``, ``max_precision_nm``, ``where`` and ``keep_fiducials``,
        as in `Settings`.

    Returns
    -------
    DriftCorrection

    Raises
    ------
    InputError
        The data give no result. The message says why, and what to do.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> locs = sr.simulate("drifting-rulers", field_nm=15_000).locs
    >>> [step.action for step in sr.undrift(locs).locs.history]
    ['undrift']
    """
    given = None if apply is None else os.fspath(apply)
    settings = UndriftSettings(window_frames=window_frames, model=model, apply=given, seed=seed, **selection)
    if given and (settings.window_frames != "auto" or settings.model != "auto"):
        raise InputError(
            "A drift from a file has no window or model to choose. Leave those out.", setting="apply"
        )
    progress(0.0, "Selecting localizations")
    sample = prepare(locs, roi, settings)
    whole = kept_part(locs, None, Filters(frames=settings.frames))
    stored = read_drift(given, locs, whole) if given else None
    measured = None
    with suppress(InputError):
        stage = measure_delta_g(sample, part(progress, 0.05, 0.2, "Measuring σxy before"))
        measured = measure_whole(stage, field_motion, part(progress, 0.2, 0.65))
    field = field_motion(sample, part(progress, 0.65, 0.7))
    before = after = measured.estimate() if measured else None

    if stored:
        motion, notes, trajectory = None, list(stored.notes), Trajectory(stored.frames, stored.nm)
        done = f"A drift from the file {Path(given or '').name} was subtracted."
    else:
        motion, notes = _chosen_motion(sample, settings, field, part(progress, 0.7, 0.85))
        trajectory = motion.best if settings.window_frames != "auto" else motion.real(motion.best)
        trajectory = trajectory.less(trajectory.nm[0])
        done = _description(motion, _window(settings, motion))
        if motion.n_beads and motion.moves:
            notes.append(
                f"The drift follows {motion.n_beads} of the steady spots too, which move with the sample."
            )
    if corrected := motion is None or motion.moves or settings.window_frames != "auto":
        parameters = to_json({"trajectory": trajectory})
        whole = whole.followed_by(trajectory.removed_from(whole), "undrift", done, parameters)
        region = shapely.affinity.translate(
            sample.region, *-trajectory.at(thinned(sample.table, 10_000).frame).mean(axis=0)[:2]
        )
        if measured and motion is not None and motion is measured.motion:
            record = sample.record(history=whole.history, fingerprint=whole.fingerprint, region=region)
            after = replace(measured.estimate(corrected=True), **{key: record[key] for key in _OF_THE_TABLE})
        elif measured:
            again = prepare(whole, None if sample.whole_field else region, settings.part(Selection))
            after, reason = try_estimate(again, part(progress, 0.85, 1, "Measuring σxy after"), measured)
            notes += filter(None, [reason])
        if len(channel_counts(locs)) > 1:
            notes.append(
                "The drift was taken out of all channels, which suits channels that were imaged together."
            )
    else:
        trajectory = Trajectory.still(trajectory.nm.shape[1])
    warnings = [*sample.warnings, *(diagnoses.unlinked(locs.source, motion, None) if motion else ())]
    warnings += [
        one for one in (after.warnings if after else ()) if one.code not in {known.code for known in warnings}
    ]
    return DriftCorrection(
        locs=whole,
        frames=(first := float(whole.frame.min()), last := float(whole.frame.max())),
        trajectory=trajectory,
        window_frames=_window(settings, motion) if corrected else int(last - first) + 1,
        corrected=corrected,
        model="applied" if stored else "field" if trajectory.distortion else "rigid" if corrected else "none",
        jump_frames=motion.jumps if motion and corrected else (),
        untied_frames=motion.untied if motion else (),
        error_nm=motion.error_nm if motion and corrected else None,
        before=before,
        after=after,
        **sample.record(n_localizations=len(whole), warnings=tuple(warnings), notes=(*sample.notes, *notes)),
    )


def redo_undrift(locs: Localizations, parameters: Mapping[str, Any]) -> Localizations:
    """Make the correction that a step of a history records."""
    return from_json(Trajectory, parameters["trajectory"]).removed_from(locs)


def _chosen_motion(
    sample: Sample, settings: UndriftSettings, field: FieldMotion, progress: Progress
) -> tuple[Motion, list[str]]:
    """The motion to take out, by the user's region, window and model; and sentences on that choice."""
    window = None if settings.window_frames == "auto" else int(settings.window_frames)
    distortion, shared = {"auto": None, "rigid": False, "field": True}[settings.model], field.motion
    serves = (
        shared is not None and window is None and distortion in (None, shared.best.distortion is not None)
    )
    most = len(sample.locs) >= _MOST_OF_THE_FIELD * field.n_rows and (
        sample.whole_field or not len(sample.beads)
    )
    if shared is not None and serves and most:
        return shared, []
    # What a small region says of a distortion would not hold far outside it.
    own = measure_motion(sample, progress, window, distortion if most or distortion else False)
    blind = own.motion is None or own.motion.untied or not own.motion.moves
    if shared is not None and serves and blind and shared.moves and not shared.untied:
        return shared, ["The region alone shows too little, so the drift was measured on the whole field."]
    if own.motion is None:
        raise InputError(own.reason)
    if window is not None and not own.motion.moves:
        return own.motion, [
            "With this window, the drift of one half of the field does not sharpen the other half: there is "
            "no drift, or the window is too short. Try auto."
        ]
    return own.motion, []


def _window(settings: UndriftSettings, motion: Motion | None) -> int:
    if settings.window_frames != "auto":
        return int(settings.window_frames)
    return motion.window_frames if motion else 1


def _description(motion: Motion, window_frames: int) -> str:
    what = (
        "Drift was"
        if motion.best.distortion is None
        else "Drift and a slow affine distortion of the field were"
    )
    beads = {0: "", 1: " and 1 bead"}.get(motion.n_beads, f" and {motion.n_beads} beads")
    return (
        f"{what} corrected from the overlap of the localizations{beads} over time, with "
        "napari-smlm-resolution "
        f"{__version__}, in windows of about {window_frames} frames."
    )
