"""Correct a table's drift, and measure what that changed."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution import atomic
from smlm_resolution.companions.beside import try_estimate
from smlm_resolution.drift.search import Found, find_drift
from smlm_resolution.drift.trajectory import Trajectory
from smlm_resolution.errors import InputError
from smlm_resolution.localizations import Localizations
from smlm_resolution.progress import Progress, part, silent
from smlm_resolution.resolution.result import Estimate, quote
from smlm_resolution.selection import channel_counts, select

_USUAL_PRECISION_NM = 12.0
_MOST_LISTED_FRAMES = 20_000_000


@dataclass(frozen=True, eq=False, repr=False)
class DriftCorrection:
    """A corrected table, the drift that was taken out of it, and σxy before and after.

    Attributes
    ----------
    locs
        Every row that was given, in or out of the region and of any channel, without the drift.
    trajectory
        The drift, which starts at zero; ``trajectory.at(frames)`` gives it as [frame, axis] in nm.
    window_frames
        The time between the trajectory's corners. It is the whole movie where no drift was found.
    corrected
        False where ``auto`` found no drift, and the positions are as they were.
    error_nm
        The trajectory's RMS error along x or y, judged from two halves of the field.
    before, after
        The estimates, or None where the table gives none.
    """

    locs: Localizations
    trajectory: Trajectory
    window_frames: int
    corrected: bool
    error_nm: float | None
    before: Estimate | None
    after: Estimate | None
    notes: tuple[str, ...]

    @property
    def sigma_xy_before_nm(self) -> float | None:
        """⟨σxy⟩ of the input. With much drift it is a lower bound; see ``before.lower_bound``."""
        return self.before.sigma_xy_nm if self.before else None

    @property
    def sigma_xy_after_nm(self) -> float | None:
        """⟨σxy⟩ of the corrected table."""
        return self.after.sigma_xy_nm if self.after else None

    @property
    def summary(self) -> str:
        """What was done and what it gained, then the notes."""
        before, after = (
            f"{'at least ' * result.lower_bound}{quote(result.sigma_xy_nm)}" if result else "not measurable"
            for result in (self.before, self.after)
        )
        if not self.corrected:
            first = (
                f"No drift was found that would sharpen the image, so nothing was moved. ⟨σxy⟩ is {before}."
            )
            return "\n".join([first, *self.notes])
        x, y, *z = np.ptp(self.trajectory.nm, axis=0)
        ranges = (
            f"{x:.0f} nm in x{',' if z else ' and'} {y:.0f} nm in y{f' and {z[0]:.0f} nm in z' if z else ''}"
        )
        return "\n".join(
            [
                f"⟨σxy⟩ was {before} before the correction and is {after} after it.",
                f"The drift ranged over {ranges}. It was followed in windows of {self.window_frames} frames, "
                f"with a scatter of about {self.error_nm:.1f} nm.",
                *self.notes,
            ]
        )

    def write_table(self, path: str | os.PathLike[str]) -> tuple[str, ...]:
        """Write `locs` as a ThunderSTORM CSV with every column of the input. Returns notes for the user."""
        from smlm_resolution.export import write_thunderstorm

        return write_thunderstorm(self.locs, path)

    def write_drift(self, path: str | os.PathLike[str]) -> None:
        """Write ``frame,dx_nm,dy_nm``, and ``dz_nm`` in 3D, for every frame from the first to the last."""
        import polars as pl

        first, last = np.rint([self.locs.frame.min(), self.locs.frame.max()])
        # One stray frame number must not fill the disk.
        frames = np.arange(first, last + 1) if last - first < _MOST_LISTED_FRAMES else self.locs.frame
        frames = np.unique(np.rint(frames))
        columns = dict(zip(("dx_nm", "dy_nm", "dz_nm"), self.trajectory.at(frames).T, strict=False))
        with atomic.writing(Path(path), protect=self.locs.source.path) as temporary:
            pl.DataFrame({"frame": frames.astype(np.int64)} | columns).write_csv(temporary, float_precision=3)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values."""
        return {
            "schema": 1,
            "window_frames": self.window_frames,
            "sigma_xy_before_nm": self.sigma_xy_before_nm,
            "before_is_lower_bound": bool(self.before and self.before.lower_bound),
            "sigma_xy_after_nm": self.sigma_xy_after_nm,
            "after_is_lower_bound": bool(self.after and self.after.lower_bound),
            "corrected": self.corrected,
            "range_nm": np.ptp(self.trajectory.nm, axis=0).tolist(),
            "error_nm": self.error_nm,
            "n_localizations": len(self.locs),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"<DriftCorrection: {self.summary.splitlines()[0]}>"


def undrift(
    locs: Localizations,
    roi: BaseGeometry | None = None,
    *,
    window_frames: int | str = "auto",
    seed: int = 0,
    progress: Progress = silent,
) -> DriftCorrection:
    """Find the drift by mean shift, in 2D or 3D, and take it out.

    The drift is measured on one channel inside `roi`, and taken out of every row. ``"auto"`` chooses the
    window that best sharpens tiles it has not seen, and moves nothing if none does.

    References
    ----------
    Fazekas, Shaw, Kim, Bogucki and Veatch (2021), as used by Shaw et al., Biophys. J. 121:2906 (2022).
    """
    if window_frames != "auto" and not (isinstance(window_frames, int | np.integer) and window_frames >= 1):
        raise InputError(f"The window is {window_frames!r}. Give a whole number of frames, or auto.")
    window = None if window_frames == "auto" else int(window_frames)
    chosen = select(locs, roi)
    before, _ = try_estimate(chosen.locs, chosen.region, seed, part(progress, 0, 0.2, "Measuring σxy before"))
    precision_nm = before.lags[0].sigma_xy_nm if before else _stated_precision_nm(chosen.locs)
    found = find_drift(chosen.locs, precision_nm, window, seed=seed, progress=part(progress, 0.2, 0.8))
    notes = [*chosen.notes, *_cautions(found, window is not None)]
    if window is None and not found.helps:
        return DriftCorrection(
            locs, found.trajectory, found.window_frames, False, None, before, before, tuple(notes)
        )

    if len(channel_counts(locs)) > 1:
        notes.append(
            "Its drift was taken out of all channels, which suits channels that were imaged together."
        )
    # The same localizations as before, in a region that has moved with them.
    moved = found.trajectory.removed_from(replace(chosen.locs, region=chosen.region))
    after, reason = try_estimate(moved, moved.region, seed, part(progress, 0.8, 1, "Measuring σxy after"))
    if after is None:
        notes.append(str(reason))
    elif (reach := after.lags[-1].to_frames) < found.window_frames:
        notes.append(
            f"Molecules repeat for only about {reach} frames, less than the window, so σxy shows little of "
            "the gain. The estimate's joint fit and the FRC see longer lags."
        )
    corrected = found.trajectory.removed_from(locs)
    return DriftCorrection(
        corrected, found.trajectory, found.window_frames, True, found.error_nm, before, after, tuple(notes)
    )


def _cautions(found: Found, window_given: bool) -> list[str]:
    notes = []
    if window_given and not found.helps:
        notes.append(
            "With this window, the drift of one half of the field does not sharpen the other half: there is "
            "no drift, or the window is too short and flatters σxy. Try auto."
        )
    if not found.anchored:
        notes.append(
            "Nothing in the sample lasts long enough to compare early frames with late ones, so slow drift "
            "is uncertain, and σxy cannot show it. Beads would settle this."
        )
    return notes


def _stated_precision_nm(locs: Localizations) -> float:
    stated = np.empty(0) if locs.precision_nm is None else locs.precision_nm[locs.precision_nm > 0]
    return float(np.clip(np.median(stated), 2, 50)) if len(stated) else _USUAL_PRECISION_NM
