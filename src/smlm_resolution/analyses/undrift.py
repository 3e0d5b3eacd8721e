"""Correct a table's drift, and measure what that changed."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution._version import __version__
from smlm_resolution.io.drift_files import read_drift, write_picasso_drift
from smlm_resolution.io.writers import write_table
from smlm_resolution.motion.result import Motion
from smlm_resolution.motion.search import MotionModel
from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.options.settings import Filters, Selection, UndriftSettings
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.delta_g import measure_delta_g
from smlm_resolution.resolution.estimation import estimate_of, parts_of, try_estimate
from smlm_resolution.resolution.field import (
    MOST_OF_THE_FIELD,
    FieldMotion,
    field_motion,
    field_settings,
    measure_motion,
    region_motion,
)
from smlm_resolution.resolution.parts import Field
from smlm_resolution.resolution.result import Estimate, quote
from smlm_resolution.resolution.verdict import lag_text
from smlm_resolution.sample.preparing import Sample, prepare
from smlm_resolution.sample.result import Result
from smlm_resolution.sample.selection import kept_part
from smlm_resolution.table import regions
from smlm_resolution.table.filters import channel_counts
from smlm_resolution.table.json_values import UNSAVED, from_json, to_json
from smlm_resolution.table.localizations import Localizations

_WORSE = 1.03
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
        The motion; ``trajectory.at(frames)`` gives its drift as [frame, axis] in nm. That starts at zero,
        unless parts of the field move apart: then each part stays at its mean place.
    outside
        Where the region moves on its own, the motion that was taken out of the rows outside it.
    window_frames
        The time between the trajectory's corners. It is the whole movie where no drift was found.
    model
        What was taken out: ``none``, ``rigid``, ``field`` with motion that varies across the field, or
        ``applied`` from a file.
    jump_frames, untied_frames
        The times of the jumps that were bridged, and those across which the movie could not be tied.
    corrected
        False where ``auto`` found no drift or could not prove it, and the positions are as they were.
    error_nm
        The trajectory's RMS error along x or y, judged from two halves of the field.
    before, after
        The estimates of the table and of the corrected one, or None where a table gives none.
    """

    analysis = "undrift"
    leading_keys = (
        "corrected",
        "model",
        "sigma_xy_before_nm",
        "before_is_lower_bound",
        "sigma_xy_after_nm",
        "after_is_lower_bound",
        "sigma_z_before_nm",
        "sigma_z_after_nm",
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
    outside: Trajectory | None = None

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
    def sigma_z_before_nm(self) -> float | None:
        return self.before.sigma_z_nm if self.before else None

    @property
    def sigma_z_after_nm(self) -> float | None:
        return self.after.sigma_z_nm if self.after else None

    @property
    def findings(self) -> tuple[str, ...]:
        before, after = (_width_text(one, "xy") for one in (self.before, self.after))
        unproven = bool(self.untied_frames) or bool(self.source.unchained_runs and self.model != "applied")
        why = "The correction is not proven, because some parts of the movie could not be aligned"
        if not self.corrected:
            if unproven:
                return (f"{why}, so nothing was moved. ⟨σxy⟩ is {before}.",)
            return (
                f"No drift was found that would sharpen the image, so nothing was moved. ⟨σxy⟩ is {before}.",
            )
        lines = [f"⟨σxy⟩ was {before} before the correction and is {after} after it."]
        if self.sigma_z_before_nm and self.sigma_z_after_nm:
            before, after = (_width_text(one, "z") for one in (self.before, self.after))
            lines[0] += f" σz was {before} and is {after}."
        if unproven:
            lines[0] = f"{why}. {lines[0]}"
        elif self.before and self.after and self.after.sigma_xy_nm > _WORSE * self.before.sigma_xy_nm:
            lines[0] = f"The correction makes the image worse, so do not use it. {lines[0]}"
        x, y, *z = self.range_nm
        ranges = (
            f"{x:.0f} nm in x{',' if z else ' and'} {y:.0f} nm in y{f' and {z[0]:.0f} nm in z' if z else ''}"
        )
        lines.append(f"The drift ranged over {ranges}.")
        if self.error_nm is not None:
            window = (
                f"{self.window_frames} frames"
                if self.has_frames or not self.before
                else lag_text(self.before, self.window_frames)
            )
            lines[1] += f" It was followed in windows of {window}, to about {self.error_nm:.1f} nm."
        if self.jump_frames:
            lines.append(f"It jumps near {diagnoses.times_text(self, self.jump_frames)}.")
        if self.trajectory.distortion is not None:
            change = 100 * np.ptp(self.trajectory.distortion.strain, axis=0).max()
            lines.append(
                f"The field also changed its shape or turned, by up to {change:.2g}%, which was taken out "
                "too."
            )
        if self.trajectory.warp is not None:
            most = np.linalg.norm(np.ptp(self.trajectory.warp.nm, axis=0), axis=-1).max()
            lines.append(
                f"Parts of the field also moved apart from the rest, by up to {most:.0f} nm, which was taken "
                "out too."
            )
        if self.outside is not None:
            lines.append(
                "The region moves on its own. The rows outside it were corrected by their own motion."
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
        return self._only_the_drift

    def write_picasso_drift(self, path: str | os.PathLike[str]) -> tuple[str, ...]:
        """Write the drift as the text file that Picasso applies. Returns notes for the user."""
        return write_picasso_drift(self._table, self.trajectory.at, path) + self._only_the_drift

    @property
    def _only_the_drift(self) -> tuple[str, ...]:
        return ("The file holds only the drift, without the motion that varies across the field.",) * (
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
    unproven: bool = False,
    seed: int = 0,
    progress: Progress = silent,
    **selection: Any,
) -> DriftCorrection:
    """Find the drift, in 2D or 3D, and take it out.

    The drift is measured on one channel, past the filters and inside `roi`. It is taken out of every row of
    the chosen frames. Where the region moves apart from the field, each is corrected by its own motion.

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
        ``field`` also follows shrinking, turning and local warps. ``auto`` takes it where held-out tiles
        gain.
    apply : path, optional
        A drift file of ours, Picasso's or ThunderSTORM's, to subtract and judge instead.
    unproven : bool
        Move the rows even where parts of the movie cannot be tied together.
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
    settings = UndriftSettings(
        window_frames=window_frames, model=model, apply=given, unproven=unproven, seed=seed, **selection
    )
    if given and (settings.window_frames != "auto" or settings.model != "auto"):
        raise InputError(
            "A drift from a file has no window or model to choose. Leave those out.", setting="apply"
        )
    progress(0.0, "Selecting localizations")
    sample = prepare(locs, roi, settings)
    whole = kept_part(locs, None, Filters(frames=settings.frames))
    stored = read_drift(given, locs, whole) if given else None
    field, before, in_region = Field(field_motion(sample, part(progress, 0.05, 0.35))), None, None
    with suppress(InputError):
        stage = measure_delta_g(sample, part(progress, 0.35, 0.45, "Measuring σxy before"))
        parts = parts_of(stage, field, part(progress, 0.45, 0.55))
        before, in_region = estimate_of(stage.result, parts), parts.field

    outside, unlinked, after = None, None, before
    if stored:
        motion, notes, trajectory = None, list(stored.notes), Trajectory(stored.frames, stored.nm)
        corrected, done = True, f"A drift from the file {Path(given or '').name} was subtracted."
    else:
        report = part(progress, 0.55, 0.65)
        motion, outside, notes = _chosen_motion(sample, settings, field.motion, in_region, report)
        trajectory, unlinked = motion.best, diagnoses.unlinked(locs, motion, None)
        if trajectory.warp is None and outside is None:
            trajectory = trajectory.less(trajectory.nm[0])
        proven = unlinked is None or settings.unproven
        corrected = settings.window_frames != "auto" or (proven and (motion.moves or bool(outside)))
        done = _description(motion, _window(settings, motion), outside is not None)
        if motion.n_beads and corrected:
            notes.append(
                f"The drift follows {motion.n_beads} of the steady spots too, which move with the sample."
            )
        if motion.moves and not corrected:
            notes.append(
                'To apply what was found all the same, choose "Correct even if not proven" or --unproven.'
            )
    if corrected:
        steps = {"trajectory": trajectory} | (
            {"outside": outside, "region": sample.region} if outside else {}
        )
        parameters = to_json(steps)
        whole = whole.followed_by(_moved(whole, **steps), "undrift", done, parameters)
        # The corrected table is estimated like any other, so that estimating it later gives this same number.
        again = prepare(whole, roi, settings.part(Selection))
        after, reason = (
            try_estimate(again, part(progress, 0.65, 1, "Measuring σxy after")) if before else (None, None)
        )
        notes += filter(None, [reason])
        if len(channel_counts(locs)) > 1:
            notes.append(
                "The drift was taken out of all channels, which suits channels that were imaged together."
            )
    else:
        trajectory, outside = Trajectory.still(trajectory.nm.shape[1]), None
    warnings = [*sample.warnings, *filter(None, [unlinked])]
    warnings += [
        one for one in (after.warnings if after else ()) if one.code not in {known.code for known in warnings}
    ]
    rigid = trajectory.is_rigid and outside is None
    return DriftCorrection(
        locs=whole,
        frames=(first := float(whole.frame.min()), last := float(whole.frame.max())),
        trajectory=trajectory,
        outside=outside,
        window_frames=_window(settings, motion) if corrected else int(last - first) + 1,
        corrected=corrected,
        model="applied" if stored else "none" if not corrected else "rigid" if rigid else "field",
        jump_frames=motion.jumps if motion and corrected else (),
        untied_frames=motion.untied if motion else (),
        error_nm=motion.error_nm if motion and corrected else None,
        before=before,
        after=after,
        **sample.record(n_localizations=len(whole), warnings=tuple(warnings), notes=(*sample.notes, *notes)),
    )


def redo_undrift(locs: Localizations, parameters: Mapping[str, Any]) -> Localizations:
    """Make the correction that a step of a history records."""
    trajectory = from_json(Trajectory, parameters["trajectory"])
    if "outside" not in parameters:
        return trajectory.removed_from(locs)
    return _moved(
        locs,
        trajectory,
        from_json(Trajectory, parameters["outside"]),
        from_json(BaseGeometry, parameters["region"]),
    )


def _moved(locs: Localizations, trajectory: Any, outside: Any = None, region: Any = None) -> Localizations:
    """The table without the `trajectory`; or, outside the `region`, without that other one."""
    moved = trajectory.removed_from(locs)
    if outside is None:
        return moved
    inside, other = regions.contains(region, locs.x, locs.y), outside.removed_from(locs)
    names = [name for name in "xyz" if getattr(locs, name) is not None]
    columns: dict[str, Any] = {
        name: np.where(inside, getattr(moved, name), getattr(other, name)) for name in names
    }
    return replace(moved, **columns)


def _chosen_motion(
    sample: Sample,
    settings: UndriftSettings,
    field: FieldMotion,
    in_region: FieldMotion | None,
    progress: Progress,
) -> tuple[Motion, Trajectory | None, list[str]]:
    """The motion to take out; any other for the rows outside the region; and sentences on that choice."""
    window = None if settings.window_frames == "auto" else int(settings.window_frames)
    distortion, shared = {"auto": None, "rigid": False, "field": True}[settings.model], field.motion
    most = len(sample.locs) >= MOST_OF_THE_FIELD * field.n_rows
    if (
        shared is not None
        and window is None
        and (distortion is None or (most and distortion != shared.best.is_rigid))
    ):
        own = (in_region or region_motion(sample, field, progress)).motion
        if not shared.untied and own is not shared and own is not None:
            return own, _motion_outside(sample, progress) or shared.best, []
        if not shared.untied or (most and (sample.whole_field or not len(sample.beads))):
            return (
                shared,
                None,
                ["The region moves as the whole field does, so the drift was measured on that."] * (not most),
            )
    # What a small region says of a distortion would not hold far outside it.
    found = measure_motion(sample, progress, MotionModel(window, distortion if most or distortion else False))
    if found.motion is None:
        raise InputError(found.reason)
    unconfirmed = (
        "With this window, the drift of one half of the field does not sharpen the other half: there is no "
        "drift, "
        "or the window is too short. Try auto."
    )
    return found.motion, None, [unconfirmed] * (window is not None and not found.motion.moves)


def _motion_outside(sample: Sample, progress: Progress) -> Trajectory | None:
    """That of the rows outside the sample's region, if they show it."""
    table = replace(sample.table, region=None)
    rest = regions.outline(table.x, table.y).difference(sample.region)
    with suppress(InputError):
        motion = measure_motion(prepare(table, rest, field_settings(sample)), progress).motion
        return motion.best if motion and not motion.untied else None
    return None


def _width_text(result: Estimate | None, axes: str) -> str:
    width_nm = getattr(result, f"sigma_{axes}_nm", None)
    return f"{'at least ' * result.lower_bound}{quote(width_nm)}" if result and width_nm else "not measurable"


def _window(settings: UndriftSettings, motion: Motion | None) -> int:
    if settings.window_frames != "auto":
        return int(settings.window_frames)
    return motion.window_frames if motion else 1


def _description(motion: Motion, window_frames: int, region_apart: bool) -> str:
    best = motion.best
    local = "local motion" if best.warp else "a slow affine distortion of the field"
    beads = {0: "", 1: " and 1 bead"}.get(motion.n_beads, f" and {motion.n_beads} beads")
    return (
        f"{'Drift was' if best.is_rigid else f'Drift and {local} were'} corrected from the overlap of the "
        f"localizations{beads} over time{', separately inside and outside a drawn region' * region_apart}, "
        "with "
        f"napari-smlm-resolution {__version__}, in windows of about {window_frames} frames."
    )
