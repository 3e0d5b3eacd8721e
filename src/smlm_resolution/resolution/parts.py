"""Measuring all that an `auto` estimate is made of."""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.options.settings import Selection
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.blinks import Blinks, measure_blinks
from smlm_resolution.resolution.delta_g import DeltaGStage, measure_delta_g
from smlm_resolution.resolution.field import (
    FieldMotion,
    drawn_sample,
    field_motion,
    field_settings,
    region_motion,
)
from smlm_resolution.resolution.terms.grid import LagGrid
from smlm_resolution.resolution.terms.motion_variance import motion_variance
from smlm_resolution.resolution.terms.repeats import (
    Repeats,
    continued_by_field,
    measure_repeats,
    repeat_terms,
)
from smlm_resolution.resolution.terms.shared import SharedMotion
from smlm_resolution.resolution.terms.term import Term
from smlm_resolution.resolution.terms.unshared import (
    NotMeasurable,
    Widening,
    measure_widening,
    unmeasured_term,
    unshared_term,
)
from smlm_resolution.resolution.widths import Widths
from smlm_resolution.sample.preparing import Sample
from smlm_resolution.table.localizations import Localizations

LATERAL = [0, 1]

# A region with less than this share of the field's rows may take its later lags from the field.
_SMALL_REGION = 0.6
# Where the structure has been checked for this share of the weight, a Δg that still rises is no lower bound.
_CHECKED_SHARE = 0.5
_KEPT_FIELDS = 4


@dataclass(frozen=True, eq=False)
class EstimateParts:
    """The measurements that the terms are made from.

    Attributes
    ----------
    given, still
        The rows that the later steps use, as they are and without the shared motion.
    stage
        Δg without the shared motion.
    widths, known_nm2
        The bins of that which give the `repeats`, and what other terms account for in them.
    widening, withheld
        The fit of the unshared motion, or why there is none. Both are None where the settings ask for none.
    """

    field: FieldMotion
    given: Sample
    still: Localizations
    stage: DeltaGStage
    shared: SharedMotion
    widths: Widths
    known_nm2: np.ndarray
    repeats: Repeats
    blinks: Blinks
    widening: Widening | None
    withheld: str | None

    @property
    def grid(self) -> LagGrid:
        return self.shared.grid

    @property
    def own_sigma_nm(self) -> float:
        """The mean width of the repeats alone."""
        return float(np.sqrt(self.repeats.variance_nm2) @ self.grid.weights)

    def own_terms(self, repeats: Repeats | None = None) -> list[Term]:
        """The terms that no correction changes; with other `repeats` for another axis."""
        if self.widening is None:
            unshared = unmeasured_term(self.grid, self.withheld or "The joint fit was turned off.")
        else:
            unshared = unshared_term(self.widening, self.grid)
        checked = self.widening is not None and (
            self.widening.found
            or self.grid.share_beyond(self.widening.checked_to_frames) < 1 - _CHECKED_SHARE
        )
        precision, *later = repeat_terms(
            repeats or self.repeats, self.grid, self.blinks.frames, self.blinks.course, checked
        )
        locked = diagnoses.pixel_locked("auto") if self.stage.bins.locked else None
        return [replace(precision, bound=locked), *later, unshared]

    def shared_terms(self, axes: list[int]) -> list[Term]:
        """Along one axis, or as the mean of x and y."""
        return self.shared.terms(
            axes, float(np.sqrt(self.repeats.variance_nm2[0])), self.repeats.plateau_frames
        )

    def cross_corrected(self) -> "EstimateParts":
        """Those of the `still` rows, whose only shared motion is what the correction left."""
        if self.field.motion is None or (variance := self.shared.variance) is None:
            return self
        left = replace(variance, drift=np.maximum(variance.residual, 0), distortion=0 * variance.distortion)
        motion = replace(self.field.motion, best=Trajectory.still(len(self.field.motion.found)))
        shared = replace(
            self.shared, variance=replace(left, slow_errors=0 * variance.slow_errors), alternation=None
        )
        given = replace(self.given, locs=self.still)
        return replace(
            self, field=replace(self.field, motion=motion, alternation=None), given=given, shared=shared
        )

    def moved_by(self, shift: Trajectory) -> "EstimateParts":
        """Those of the same rows, with a known shift added to their motion."""
        assert self.field.motion is not None
        field = replace(self.field, motion=self.field.motion.plus(shift))
        return replace(self, field=field, shared=_shared_motion(self.given, field, self.stage, self.grid))


class Field:
    """A table's whole field: its motion, and its own parts once a small region asks for them."""

    def __init__(self, motion: FieldMotion) -> None:
        self.motion = motion

    @cached_property
    def parts(self) -> EstimateParts | None:
        try:
            return _measure(self.motion.sample, None, self.motion, False, silent)
        except InputError:
            return None


class FieldStore:
    """Keeps each table's `Field` for its latest filters. Its owner must not change the tables' arrays."""

    def __init__(self) -> None:
        self._fields: WeakKeyDictionary[Localizations, dict[Selection, Field]] = WeakKeyDictionary()

    def field(self, sample: Sample, progress: Progress) -> Field:
        known, settings = self._fields.get(sample.table, {}), field_settings(sample)
        if settings not in known:
            known = dict([*known.items(), (settings, Field(field_motion(sample, progress)))][-_KEPT_FIELDS:])
            self._fields[sample.table] = known
        return known[settings]


def measure_parts(stage: DeltaGStage, field: Field, progress: Progress) -> EstimateParts:
    """For the sample of `stage`, which is its Δg as it is given."""
    sample, joint = stage.sample, stage.result.settings.joint
    motion = region_motion(sample, field.motion, part(progress, 0, 0.3))
    try:
        parts = _measure(sample, stage, motion, joint, part(progress, 0.3, 1))
    except InputError:
        reason = "Without the motion that was found, too few repeats are left to measure."
        parts = _measure(
            sample, stage, replace(motion, motion=None, alternation=None, reason=reason), joint, silent
        )
    if len(sample.locs) < _SMALL_REGION * field.motion.n_rows and field.parts is not None:
        parts = replace(
            parts,
            repeats=continued_by_field(parts.repeats, parts.grid, field.parts.repeats, field.parts.grid),
        )
    return parts


def _measure(
    sample: Sample, as_given: DeltaGStage | None, field: FieldMotion, joint: bool, progress: Progress
) -> EstimateParts:
    given = drawn_sample(sample)
    still = field.cross_corrected(given.locs)
    stage = as_given
    if stage is None or field.moves:
        stage = measure_delta_g(
            replace(given, locs=still), part(progress, 0, 0.5, "Measuring without the motion")
        )
    progress(0.5, "Measuring local motion")
    grid, widths = LagGrid.of(stage.measured.correlation), stage.measured.widths
    shared = _shared_motion(sample, field, stage, grid)
    known = shared.in_corrected_table(LATERAL)
    rows, first_nm = Rows.of(still, with_z=False), float(widths.sigma_nm[0, 0])
    blinks = measure_blinks(rows, first_nm, grid)
    known = known + blinks.course * first_nm**2

    widening, withheld = None, None
    if joint and stage.bins.locked:
        withheld = "Fits that stick to the pixel grid do not follow its model. Refit the movie."
    elif joint:
        try:
            residual = shared.variance.residual[LATERAL].mean(axis=0) if shared.variance else 0 * known
            widening = measure_widening(
                rows, given.region, stage.result.sigma_xy_nm, grid, residual, sample.settings.seed
            )
        except NotMeasurable as reason:
            withheld = str(reason)
    if widening is not None and widening.found:
        # The widening stands for all later lags. There, a reference that is blurred also narrows Δg.
        n_early = sum(start < widening.first_frames[1] for start, _ in widths.ranges)
        widths, known = widths.only(np.arange(max(n_early, 1))), known + widening.quantiles_nm2[0]
    repeats = measure_repeats(widths, grid, known)
    return EstimateParts(
        field, given, still, stage, shared, widths, known, repeats, blinks, widening, withheld
    )


def _shared_motion(sample: Sample, field: FieldMotion, stage: DeltaGStage, grid: LagGrid) -> SharedMotion:
    motion, seed = field.motion, sample.settings.seed
    variance = (
        None
        if motion is None
        else motion_variance(
            motion, sample.timeline, grid.edges, stage.measured.correlation.counts, stage.sample.locs, seed
        )
    )
    unlinked = diagnoses.unlinked(sample.table, motion, field.reason)
    return SharedMotion(motion, variance, field.alternation, grid, unlinked, seed)
