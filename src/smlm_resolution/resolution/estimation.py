"""From a sample to its estimate, with the warnings and the verdict."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution._support.threads import meanwhile
from smlm_resolution.motion.search import Motion
from smlm_resolution.motion.trajectory import Trajectory, between
from smlm_resolution.options.settings import Settings
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.axes import AxisWidths, measure_axes, with_axes, with_whole_axes
from smlm_resolution.resolution.budget import make_budget
from smlm_resolution.resolution.delta_g import DeltaGStage, measure_delta_g
from smlm_resolution.resolution.field import FieldMotion, field_motion
from smlm_resolution.resolution.joint import SURELY_FLAT, JointOutcome, Withheld, fit_joint
from smlm_resolution.resolution.own import OwnWidths, blur_of, own_widths
from smlm_resolution.resolution.result import DeltaG, Estimate
from smlm_resolution.resolution.verdict import verdict
from smlm_resolution.resolution.whole import (
    OwnCurve,
    Shared,
    combine,
    hides_distortion,
    own_curve,
    whole_lags,
)
from smlm_resolution.sample.preparing import Sample, prepare
from smlm_resolution.table.localizations import Localizations

# A region with less than this share of the field's rows may borrow the field's later lags.
_SMALL_REGION = 0.6


@dataclass(frozen=True, eq=False)
class Measured:
    """All that an `auto` estimate is made of.

    `as_given` is Δg's result for the sample as it is, and `corrected` that without the motion; each has its
    joint fit. `reason` says why there is no `motion`.
    """

    as_given: Estimate
    corrected: Estimate
    own: OwnWidths
    curve: OwnCurve
    axes: AxisWidths | None
    motion: Motion | None
    reason: str | None

    def moving_like(self, other: "Measured") -> "Measured":
        """With no less of the molecules' own motion than `other`, a version of the same table, has shown.

        A noisy correction can hide that motion from the joint fit, but cannot take it away.
        """
        if not other.curve.from_joint:
            return self
        lags, weights = self.own.grid.lags, self.own.grid.weights
        own, rise = self.own.at(lags)[0], other.curve.variances - other.own.at(other.own.grid.lags)[0]
        variances = own + between(lags, other.own.grid.lags, rise.T).T
        if (
            variances.shape != self.curve.variances.shape
            or (variances - self.curve.variances)[0] @ weights <= 0
        ):
            return self
        return replace(self, curve=OwnCurve(np.maximum(variances, own / 2), 0 * lags, False, True))

    def moved_by(self, shift: Trajectory) -> "Measured":
        """That of the same rows, with a known shift added to their motion."""
        assert self.motion is not None
        motion, own = self.motion.plus(shift), self.own
        blur = blur_of(motion, own.stage, own.stage.sample.timeline, own.grid)
        return replace(self, motion=motion, own=replace(own, blur=blur))

    def estimate(self, *, corrected: bool = False) -> Estimate:
        """That of the sample, or of the sample once it is `corrected`."""
        base, own, motion = self.corrected if corrected else self.as_given, self.own, self.motion

        def shared(*axes: int) -> Shared:
            if motion is None or axes[0] >= len(motion.found):
                return Shared.none(own)
            return Shared.of(own, motion, list(axes), corrected=corrected)

        limits = [
            *diagnoses.unlinked(base.source, motion, self.reason),
            *([diagnoses.no_plateau(True)] * self.curve.rising),
        ]
        bound, hidden = bool(limits) or base.pixel_locked, hides_distortion(own, motion)
        whole = combine(own, self.curve, lateral := shared(0, 1), bound=bound or hidden)
        if not limits and (hidden or (whole.vague and not bound)):
            limits.append(diagnoses.vague())
        budget, intervals, cause, mended_nm = make_budget(
            own, self.curve, lateral, whole, motion, corrected=corrected
        )
        result = replace(
            base,
            sigma_xy_nm=whole.sigma_nm,
            sigma_xy_ci95_nm=whole.interval_nm,
            lower_bound=bound or bool(limits),
            delta_g=DeltaG(base.sigma_xy_nm, base.sigma_xy_ci95_nm, base.lower_bound),
            whole_lags=whole_lags(own, whole),
            budget=budget,
            budget_ci95_nm=intervals,
            largest_cause=cause,
            sigma_xy_mended_nm=mended_nm,
            molecules_move=self.curve.from_joint,
            trajectory=None
            if corrected or motion is None or not motion.moves
            else _rounded(motion.real(motion.best)),
        )
        warnings = (*base.warnings, *limits, *diagnoses.of_whole(result, self.corrected, own.overfit_nm2))
        result = replace(result, warnings=warnings)
        return with_verdict(
            with_whole_axes(result, self.axes, own, self.curve, [shared(k) for k in range(3)])
        )


def prepare_estimate(locs: Localizations, roi: BaseGeometry | None, settings: Settings) -> Sample:
    """The front end, by the preset's rules."""
    return prepare(locs, roi, settings, clean=settings.preset == "auto")


def estimate_sample(sample: Sample, progress: Progress, like: Measured | None = None) -> Estimate:
    """The whole estimate. Another analysis's sample is estimated by the auto preset."""
    return finish(measure_delta_g(sample, part(progress, 0, 0.4)), part(progress, 0.4, 1), like)


def try_estimate(
    sample: Sample, progress: Progress, like: Measured | None = None
) -> tuple[Estimate | None, str | None]:
    """For analyses that can do without it: the estimate, or a sentence on why there is none."""
    try:
        return estimate_sample(sample, progress, like), None
    except InputError as error:
        return None, f"σxy could not be measured. {error}"


def shared_record(sample: Sample, result: Estimate | None, *notes: str) -> dict[str, Any]:
    """The record of an analysis that rests on an estimate, whose warnings are its own too."""
    known = result or sample
    return sample.record(warnings=known.warnings, notes=(*known.notes, *notes))


def provisional(stage: DeltaGStage) -> Estimate:
    """Δg's number, to show while the motion is measured."""
    return with_verdict(replace(stage.result, provisional=True))


def finish(stage: DeltaGStage, progress: Progress, like: Measured | None = None) -> Estimate:
    """Under `auto`, add the motion. The published presets end with Δg.

    `like` is another version of the table, for `Measured.moving_like`.
    """
    if stage.result.settings.preset == "auto":
        measured = measure_whole(stage, field_motion, progress)
        return (measured.moving_like(like) if like else measured).estimate()
    result = replace(
        stage.result, warnings=(*stage.result.warnings, *diagnoses.of_preset(stage.result, stage.bins))
    )
    return with_verdict(with_axes(result, measure_axes(stage, progress)))


def measure_whole(
    stage: DeltaGStage, find_motion: Callable[[Sample, Progress], FieldMotion], progress: Progress
) -> Measured:
    """Everything that needs the sample's rows."""
    with meanwhile(partial(_joint, stage.result)) as first_joint:
        field = find_motion(stage.sample, part(progress, 0, 0.55))
        motion, reason = field.motion, field.reason
        try:
            own = own_widths(stage.sample, motion, stage, part(progress, 0.55, 0.75))
        except InputError:
            motion, reason = None, "Without the motion that was found, too few repeats are left to measure."
            own = own_widths(stage.sample, None, stage, silent)
        with meanwhile(partial(measure_axes, own.stage, silent)) as measured_axes:
            progress(0.75, "Joint fit" if stage.result.settings.joint else "Measuring each axis")
            as_given, joint = first_joint()
            corrected = as_given
            hinted = own.rising or (joint and joint.flat_chance < SURELY_FLAT)
            if own.stage is not stage or hinted:
                again, joint = _joint(own.stage.result, part(progress, 0.8, 0.95), own)
                corrected = as_given if own.stage is stage else again
            axes = measured_axes()
    progress(0.95, "Adding up")
    small = len(stage.sample.locs) < _SMALL_REGION * field.n_rows
    curve = own_curve(own, field.own() if small else None, joint)
    return Measured(as_given, corrected, own, curve, axes, motion, reason)


def _joint(
    result: Estimate, progress: Progress = silent, own: OwnWidths | None = None
) -> tuple[Estimate, JointOutcome | None]:
    """Δg's result with its joint fit, or why that is withheld, unless the settings ask for none.

    `own` is given where the field's motion is out of the `result`.
    """
    if not result.settings.joint:
        return result, None
    try:
        outcome = fit_joint(
            result,
            progress,
            shared_motion_is_out=own is not None,
            steady_rise=own.steady_rise if own else 0.0,
        )
    except Withheld as reason:
        return replace(result, joint_withheld=str(reason)), None
    return replace(result, joint=outcome.fit), outcome


def with_verdict(result: Estimate) -> Estimate:
    """Word the verdict again, after a change to the result."""
    return replace(result, verdict=verdict(result))


def _rounded(trajectory: Trajectory) -> Trajectory:
    return replace(trajectory, frames=trajectory.frames.round(3), nm=trajectory.nm.round(2))
