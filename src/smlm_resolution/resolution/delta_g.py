"""The paper's estimate of a sample: Δg, whose plateau stands for all later lags."""

from dataclasses import dataclass, replace

from smlm_resolution._support.errors import InputError, NoSignal
from smlm_resolution._support.progress import Progress, part
from smlm_resolution.options.settings import Settings
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.auto_bins import AutoBins, choose_bins
from smlm_resolution.resolution.measurement import Measurement, measure
from smlm_resolution.resolution.nena import nena
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.sample.preparing import Sample


@dataclass(frozen=True, eq=False)
class DeltaGStage:
    """A sample, its bins and its fits; and their `result`, which has no verdict yet."""

    sample: Sample
    bins: AutoBins
    measured: Measurement
    result: Estimate


def measure_delta_g(sample: Sample, progress: Progress) -> DeltaGStage:
    """Another analysis's sample is measured by the auto preset."""
    settings = sample.settings if isinstance(sample.settings, Settings) else sample.settings.part(Settings)
    _check_frames(sample)
    locs, split = sample.locs, 0.85 if settings.preset == "auto" else 0.35
    try:
        bins = choose_bins(locs, sample.timeline, sample.region, settings.seed, part(progress, 0, split))
    except NoSignal:
        if not (sample.fiducials and sample.holds_fiducials):
            raise
        raise NoSignal(
            "No blinking signal: the beads outweigh the molecules, and were kept. Let the auto preset leave "
            "them out, or draw the region around them.",
            setting="keep_fiducials",
        ) from None
    measured = measure(locs, sample.timeline, sample.region, bins, settings, part(progress, split, 1))
    notes = sample.notes
    if measured.left_out:
        ranges = ", ".join(f"{start}–{stop}" for start, stop in measured.left_out)
        notes += (
            f"Lags of {ranges} frames were left out: Δg has no positive peak there, or none within "
            "the fit range.",
        )
    result = Estimate(
        **sample.record(settings=settings, notes=notes),
        sigma_xy_nm=measured.mean_nm,
        sigma_xy_ci95_nm=measured.interval_nm,
        lags=measured.lags,
        curves=measured.curves,
        lower_bound=measured.rising,
        plateau_frames=measured.plateau_frames,
        extrapolated_share=measured.extrapolated_share,
        nena_nm=nena(bins, locs.merged),
        pixel_locked=bins.locked,
        fiducials=sample.fiducials,
        hot_pixels=sample.hot_pixels,
        correlation=measured.correlation,
    )
    warnings = (*sample.warnings, *diagnoses.of_data(bins, locs.merged, settings.preset))
    return DeltaGStage(sample, bins, measured, replace(result, warnings=warnings))


def _check_frames(sample: Sample) -> None:
    sample.require_molecules()
    if sample.timeline.clock.span_frames < 3:
        count = len(sample.timeline.ticks)
        raise InputError(
            f"The localizations lie in only {'one frame' if count == 1 else f'{count} frames'}, and the "
            "method compares short lags with long ones. Use the whole acquisition, and check that the right "
            "column is read as the frame."
        )
