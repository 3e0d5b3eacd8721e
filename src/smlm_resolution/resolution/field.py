"""The motion of a table's whole field, and that of one region in it."""

from dataclasses import dataclass, replace

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.motion.alternating import Alternation, find_alternation
from smlm_resolution.motion.result import Motion
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.search import MotionModel, find_motion, find_warp
from smlm_resolution.motion.tracking import RoughDrift
from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.options.settings import Selection
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.neighbours import nearest
from smlm_resolution.pairs.tiles import random_tiles, spread_tiles, thinned
from smlm_resolution.resolution.scale import find_scale
from smlm_resolution.sample.preparing import Sample, prepare
from smlm_resolution.table.localizations import Localizations

MAX_ROWS = 300_000
"""More would make the drift's error, which is then about a nanometre, smaller than matters."""

MOST_OF_THE_FIELD = 0.9
"""A region with this share of the field's rows has the field's motion."""

# A warp must be known everywhere, so it is fitted on this many rows, in small tiles all over the field.
_MAX_WARP_ROWS = 3_000_000
_WARP_TILE_NM = 1000.0
_MAX_BEAD_ROWS = 200_000
_SCALE_ROWS = 30_000
_USUAL_PRECISION_NM = 12.0
_ANY_MODEL = MotionModel()


@dataclass(frozen=True, eq=False)
class FieldMotion:
    """The `motion`, or the `reason` why it cannot be measured.

    Attributes
    ----------
    alternation
        Any offset between frames that take turns. It was taken out before the motion was measured.
    sample, n_rows
        The rows that it was measured on, and the number that they were drawn from.
    """

    motion: Motion | None
    reason: str | None
    alternation: Alternation | None
    precision_nm: float
    sample: Sample
    n_rows: int

    @property
    def moves(self) -> bool:
        return bool(self.motion and self.motion.moves) or bool(
            self.alternation and self.alternation.offsets_nm.any()
        )

    def cross_corrected(self, locs: Localizations) -> Localizations:
        """The rows without the motion. Each half of the field is corrected by the other."""
        locs = _without(self.alternation, locs)
        return self.motion.cross_corrected(locs) if self.motion else locs

    def displacement(self, places_nm: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """How far it moves each of `places_nm` [row, 2] at that row's time."""
        best = self.motion.best if self.motion else Trajectory.still(2)
        moved = best.at(frames)[:, :2] + best.local_shifts(places_nm, frames)
        return moved + self.alternation.at(frames) if self.alternation else moved


def field_settings(sample: Sample) -> Selection:
    """What decides the motion of the sample's whole field."""
    return replace(sample.settings.part(Selection), channel=sample.channel, keep_fiducials=False)


def field_motion(sample: Sample, progress: Progress) -> FieldMotion:
    """That of the sample's channel and filters, over the whole table."""
    if sample.n_outside or sample.holds_fiducials:
        progress(0.0, "Selecting the whole field")
        sample = prepare(replace(sample.table, region=None), None, field_settings(sample))
    return measure_motion(sample, progress)


def region_motion(sample: Sample, field: FieldMotion, progress: Progress) -> FieldMotion:
    """The field's motion, unless the region's rows still move once that is out: then the region's own.

    A warp is not taken out for that test, so a cell that moves as a whole is found to drift.
    """
    if len(sample.locs) >= MOST_OF_THE_FIELD * field.n_rows or field.motion is None or sample.holds_fiducials:
        return field
    known = replace(field.motion.best, warp=None)
    region = replace(sample, beads=sample.locs.take([]))
    drawn = drawn_sample(region)
    left = replace(drawn, locs=known.removed_from(_without(field.alternation, drawn.locs)))
    own = measure_motion(left, part(progress, 0, 0.5), precision_nm=field.precision_nm).motion
    if own is None or not own.moves:
        return field
    frames = np.union1d(known.frames, own.best.frames)
    centre = np.tile([np.median(left.locs.x), np.median(left.locs.y)], (len(frames), 1))
    start = Trajectory(
        frames, (known.at(frames) + own.best.at(frames))[:, :2] + known.local_shifts(centre, frames)
    )
    rough = RoughDrift(start, tuple(sorted({*field.motion.jumps, *own.jumps})))
    found = measure_motion(region, part(progress, 0.5, 1), precision_nm=field.precision_nm, start=rough)
    return found if found.motion else field


def measure_motion(
    sample: Sample,
    progress: Progress,
    model: MotionModel = _ANY_MODEL,
    *,
    precision_nm: float | None = None,
    start: RoughDrift | None = None,
) -> FieldMotion:
    """That of just this sample, from tiles all over it if it is large."""
    progress(0.0, "Measuring the motion")
    seed, drawn = sample.settings.seed, drawn_sample(sample)
    # A copy that holds no table, so that keeping the result does not keep that alive.
    locs = Localizations(drawn.locs.x, drawn.locs.y, drawn.locs.frame, drawn.locs.z)
    kept = replace(drawn, table=locs, locs=locs, beads=locs.take([]), settings=Selection(seed=seed))
    with_z = _has_depth(locs.z if len(locs) else sample.beads.z)
    molecules = Rows.of(locs, with_z=with_z)
    alternation = find_alternation(molecules) if sample.table.has_frames else None
    if alternation is not None:
        molecules.nm[:, :2] -= alternation.at(molecules.frame)
    beads, motion, reason = _bead_rows(sample, alternation, with_z), None, None
    precision_nm = precision_nm or _precision_nm(_without(alternation, locs), kept.region, sample, beads)
    try:
        motion = find_motion(molecules, beads, precision_nm, model, seed, part(progress, 0.05, 1), start)
        if motion.best.warp is not None and len(locs) < len(sample.locs):
            motion = _with_whole_warp(motion, _without(alternation, sample.locs), precision_nm, seed)
    except InputError as error:
        reason = str(error)
    except np.linalg.LinAlgError:
        reason = "The localizations do not determine a drift. Use a larger region or more frames."
    return FieldMotion(motion, reason, alternation, precision_nm, kept, len(sample.locs))


def drawn_sample(sample: Sample) -> Sample:
    """The sample, or about `MAX_ROWS` of its rows in wide tiles."""
    locs, region = spread_tiles(sample.locs, sample.region, MAX_ROWS, sample.settings.seed)
    return (
        sample
        if locs is sample.locs
        else replace(sample, locs=locs, timeline=Timeline.of(locs.frame), region=region)
    )


def _with_whole_warp(motion: Motion, locs: Localizations, precision_nm: float, seed: int) -> Motion:
    rows = Rows.of(random_tiles(locs, _WARP_TILE_NM, _MAX_WARP_ROWS / len(locs), seed), with_z=False)
    still = replace(motion.best, warp=None).corrected(rows.nm, rows.frame)
    return motion.with_warp(find_warp(replace(rows, nm=still), precision_nm, seed))


def _without(alternation: Alternation | None, locs: Localizations) -> Localizations:
    if alternation is None:
        return locs
    dx, dy = alternation.at(locs.frame).T
    return replace(locs, x=locs.x - dx, y=locs.y - dy)


def _has_depth(z: np.ndarray | None) -> bool:
    return z is not None and len(z) > 0 and np.mean(finite := np.isfinite(z)) > 0.5 and np.ptp(z[finite]) > 0


def _bead_rows(sample: Sample, alternation: Alternation | None, with_z: bool) -> Rows:
    beads = _without(alternation, thinned(sample.beads, _MAX_BEAD_ROWS))
    if not len(beads):
        return Rows.of(beads, with_z=with_z)
    centres = np.array([(spot.x_nm, spot.y_nm) for spot in sample.fiducials])
    return Rows.of(beads, nearest(centres, np.column_stack((beads.x, beads.y)), 1)[1][:, 0], with_z=with_z)


def _precision_nm(locs: Localizations, region: BaseGeometry, sample: Sample, beads: Rows) -> float:
    """From the repeats; without any, what the fitting program says, or what the beads show."""
    seed, stated = sample.settings.seed, sample.locs.precision_nm
    few = spread_tiles(locs, region, _SCALE_ROWS, seed)[0]
    for tried in (few, locs)[: 1 + (few is not locs)]:
        timeline = Timeline.of(tried.frame)
        if timeline.clock.span_frames > 3 and (scale := find_scale(tried, timeline, seed, silent)):
            return max(scale.sigma_nm, 0.3)
    if stated is not None and (known := stated[stated > 0]).size:
        return float(np.clip(np.median(known), 2, 50))
    if len(beads) > len(locs):
        steps = np.diff(beads.nm[np.argsort(beads.bead, kind="stable"), :2], axis=0)
        return float(np.clip(1.05 * np.median(np.abs(steps)), 2, 50))
    return _USUAL_PRECISION_NM
