"""From a sample to its estimate: Δg, the motion, the terms, and their sum."""

from dataclasses import replace
from functools import partial
from typing import Any

from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution._support.threads import meanwhile, one_blas_thread
from smlm_resolution.options.settings import Settings
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.axes import measure_axes, with_axes, with_whole_axes
from smlm_resolution.resolution.delta_g import DeltaGStage, measure_delta_g
from smlm_resolution.resolution.field import field_motion
from smlm_resolution.resolution.parts import EstimateParts, Field, measure_parts
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.resolution.summing import summed
from smlm_resolution.resolution.verdict import verdict
from smlm_resolution.sample.preparing import Sample, prepare
from smlm_resolution.table.localizations import Localizations


def prepare_estimate(locs: Localizations, roi: BaseGeometry | None, settings: Settings) -> Sample:
    """The front end, by the preset's rules."""
    return prepare(locs, roi, settings, clean=settings.preset == "auto")


def estimate_sample(sample: Sample, progress: Progress, field: Field | None = None) -> Estimate:
    """The whole estimate. Another analysis's sample is estimated by the auto preset."""
    return finish(measure_delta_g(sample, part(progress, 0, 0.3)), field, part(progress, 0.3, 1))


def try_estimate(
    sample: Sample, progress: Progress, field: Field | None = None
) -> tuple[Estimate | None, str | None]:
    """For analyses that can do without it: the estimate, or a sentence on why there is none."""
    try:
        return estimate_sample(sample, progress, field), None
    except InputError as error:
        return None, f"σxy could not be measured. {error}"


def shared_record(sample: Sample, result: Estimate | None, *notes: str) -> dict[str, Any]:
    """The record of an analysis that rests on an estimate, whose warnings are its own too."""
    known = result or sample
    return sample.record(warnings=known.warnings, notes=(*known.notes, *notes))


def provisional(stage: DeltaGStage) -> Estimate:
    """Δg's number, to show while the motion is measured."""
    return _with_verdict(replace(stage.result, provisional=True))


def finish(stage: DeltaGStage, field: Field | None, progress: Progress) -> Estimate:
    """Under `auto`, add the terms, with the motion of `field` if that is known. The published presets end
    with Δg."""
    if stage.result.settings.preset == "auto":
        parts = parts_of(stage, field, part(progress, 0, 0.9))
        progress(0.9, "Adding up")
        return estimate_of(stage.result, parts)
    result = replace(
        stage.result, warnings=(*stage.result.warnings, *diagnoses.of_preset(stage.result, stage.bins))
    )
    return _with_verdict(with_axes(result, measure_axes(stage, progress)))


@one_blas_thread()
def parts_of(stage: DeltaGStage, field: Field | None, progress: Progress) -> EstimateParts:
    """Everything that the terms are made from."""
    field = field or Field(field_motion(stage.sample, part(progress, 0, 0.6)))
    return measure_parts(stage, field, part(progress, 0.6, 1))


@one_blas_thread()
def estimate_of(as_given: Estimate, parts: EstimateParts) -> Estimate:
    """The estimate of a sample whose Δg is `as_given`."""
    with meanwhile(partial(measure_axes, parts.stage, silent)) as axes:
        result = with_whole_axes(summed(as_given, parts), axes(), parts)
    return _with_verdict(
        replace(result, warnings=(*result.warnings, *diagnoses.of_sum(result, parts.stage.result)))
    )


def _with_verdict(result: Estimate) -> Estimate:
    return replace(result, verdict=verdict(result))
