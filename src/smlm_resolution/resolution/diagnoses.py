"""The warnings: when each is raised, and what it tells the user to do."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from smlm_resolution._support.fitting import gaussian
from smlm_resolution.motion.alternating import Alternation
from smlm_resolution.motion.links import MAX_BREAKS
from smlm_resolution.motion.result import Motion
from smlm_resolution.resolution.auto_bins import AutoBins
from smlm_resolution.resolution.plateau import find_plateau, pair_weighted_mean
from smlm_resolution.resolution.result import Estimate, quote
from smlm_resolution.resolution.verdict import lag_text
from smlm_resolution.resolution.widths import Widths
from smlm_resolution.sample.result import Diagnosis, Result
from smlm_resolution.table.localizations import Localizations

WIDER_SITES = 1.1
"""Lone sites that are this many times as wide as ⟨σxy⟩ get a warning."""

# An interval that reaches further than this share of the value is too wide to quote.
_MAX_REACH = 0.1
# Below this many localizations, the few molecules make the interval itself unreliable.
MIN_ROWS = 1000
# The limits of a usual spread: its misfit beside its height, and the share of its pairs under the Gaussian.
_MAX_MISFIT = 0.1
_COVERED = (0.6, 1.5)
# Blur at long lags, and drift along z, are worth a warning where they widen the number by this factor.
_NOTICEABLE = 1.03
# An overfitted correction is worth a warning from this share of σ² on.
_MIN_OVERFIT_SHARE = 0.02
_PRESETS_DIFFER = 0.15
_TIE = "Open the uncropped table if there is one, or add beads to the sample."


def of_data(auto_bins: AutoBins, merged: bool, preset: str) -> Iterator[Diagnosis]:
    """What is odd about the table itself."""
    if merged or auto_bins.repeats_missing:
        yield Diagnosis(
            "merged",
            "Localizations in consecutive frames were merged before this table was saved. The number comes "
            "from molecules that blink again later, and is that of the merged positions. For the number of "
            "single localizations, open the table from before merging.",
        )
    if auto_bins.locked:
        yield pixel_locked(preset)
    if _far_from_gaussian(auto_bins.widths):
        yield Diagnosis(
            "non-gaussian",
            "The localizations of one molecule do not scatter as a Gaussian does, so σxy describes only the "
            "best of them. Filter by photons or precision, or also report the error between two molecules.",
        )


def of_preset(result: Estimate, auto_bins: AutoBins) -> Iterator[Diagnosis]:
    """What limits a published preset's number. The data are judged in auto's bins."""
    means = pair_weighted_mean(auto_bins.widths, find_plateau(auto_bins.widths))
    auto_nm, copies = float(means[0]), auto_bins.widths.replicates
    if result.lower_bound:
        yield no_plateau(False)
    yield from _few_pairs(
        auto_nm, copies.interval(auto_nm, float(copies.error(np.log(means)))), result.n_localizations
    )
    if abs(result.sigma_xy_nm / auto_nm - 1) > _PRESETS_DIFFER:
        yield Diagnosis(
            "preset-unsuited",
            f"The fixed bins of the {result.settings.preset} preset do not suit these data: bins "
            f"scaled to them give {quote(auto_nm)}. Use the auto preset, unless you are repeating a "
            "published analysis.",
            "preset",
        )


def of_sum(result: Estimate, still: Estimate) -> Iterator[Diagnosis]:
    """What to know of the number for the whole acquisition. `still` is Δg's result without the motion."""
    yield from _few_pairs(still.sigma_xy_nm, still.sigma_xy_ci95_nm, result.n_localizations)
    short, interval, sizes = result.delta_g, result.sigma_xy_ci95_nm, result.term_sizes_nm
    slow = math.hypot(*(sizes[name] for name in ("drift", "distortion", "unshared_motion")))
    if sizes.get("overfitted_correction", 0) ** 2 > _MIN_OVERFIT_SHARE * result.sigma_xy_nm**2:
        yield Diagnosis(
            "overfitted",
            "An earlier drift correction followed the localizations' own noise. That makes molecules look "
            "sharper than they are, and has added an error of about "
            f"{quote(sizes['overfitted_correction'])}, "
            "which is in this number. Correct the original table again, with a longer window.",
        )
    elif (
        short
        and interval
        and min(result.sigma_xy_nm / _NOTICEABLE, interval[0]) > (short.sigma_xy_ci95_nm or (0, np.inf))[1]
        and _matters(slow, result.sigma_xy_nm)
    ):
        local = 2 * sizes["unshared_motion"] ** 2 > slow**2
        remedy = (
            "Parts of the sample move on their own: check the fixation." if local else "Correct the drift."
        )
        yield Diagnosis(
            "long-lag-blur",
            f"Over times up to {lag_text(result, result.lags[-1].to_frames)}, σxy is "
            f"{quote(short.sigma_xy_nm)}. "
            "Slower motion blurs the whole image to "
            f"{quote(result.sigma_xy_nm)}. {remedy}",
        )
    if (
        result.budget_z
        and result.sigma_z_nm
        and _matters(drift_nm := result.budget_z.drift_nm or 0, result.sigma_z_nm)
    ):
        yield Diagnosis(
            "axial-drift",
            f"The sample drifts along z by {quote(drift_nm)} RMS. That widens σz from "
            f"{quote(math.sqrt(max(result.sigma_z_nm**2 - drift_nm**2, 0)))} to {quote(result.sigma_z_nm)}. "
            "Correct the drift, and check the focus lock.",
        )
    if result.site_sigma_nm and result.site_sigma_nm > WIDER_SITES * result.sigma_xy_nm:
        yield Diagnosis(
            "wider-sites",
            f"Sites that stand alone are {quote(result.site_sigma_nm, result.site_sigma_ci95_nm)} wide, "
            "which is "
            "more than ⟨σxy⟩. Either each is several sites that are too close to resolve, or the label moves "
            "between one visit and the next. If you know them to be single sites, quote their width.",
        )


def pixel_locked(preset: str) -> Diagnosis:
    """Fits that stick to the pixel grid, or are pulled towards it."""
    fate = "so ⟨σxy⟩ is only a lower bound" if preset == "auto" else "which narrows this preset's fits"
    return Diagnosis(
        "pixel-locked",
        "The positions are pulled towards the pixel grid, or are rounded coarsely. That makes molecules look "
        f"sharper than they are, {fate}. Fit the movie again with a larger fitting window, or filter out the "
        "failed fits, before you quote this number.",
    )


def alternating(found: Alternation) -> Diagnosis:
    """Frames that take turns."""
    apart_nm = float(np.linalg.norm(found.offsets_nm[:, None] - found.offsets_nm, axis=2).max())
    seen = (
        f"The positions shift by {quote(apart_nm)} and back every {found.period_frames} frames, which is in "
        "this number"
        if apart_nm
        else f"Molecules are seen again only every {found.period_frames} frames"
    )
    return Diagnosis(
        "alternating",
        f"{seen}. That is usual where colours were recorded in turn. If so, split the frames into "
        f"{found.period_frames} channels, and measure each.",
        "interleaved",
    )


def no_plateau(motion_is_out: bool) -> Diagnosis:
    """σxy(τ) still rises where the signal ends."""
    remedy = (
        "Drift does not explain it. Check the fixation, and that the molecules do not move."
        if motion_is_out
        else "Correct the drift, or use the auto preset, which measures it."
    )
    return Diagnosis(
        "no-plateau",
        "σxy(τ) still rises at the longest lag at which molecules are seen again, so ⟨σxy⟩ is only a lower "
        f"bound. {remedy}",
    )


def may_grow(reason: str) -> Diagnosis:
    """σxy(τ) may grow far beyond the lags at which it was measured."""
    return Diagnosis(
        "no-plateau",
        f"σxy(τ) may be much larger at long lags, so ⟨σxy⟩ is only a lower bound. {reason} Use a larger "
        "region "
        "if there is one, and check the fixation.",
    )


def unlinked(table: Localizations, motion: Motion | None, reason: str | None) -> Diagnosis | None:
    """Parts of the movie that could not be tied to one another."""
    if table.source.unchained_runs:
        return Diagnosis(
            "unlinked",
            f"The frame numbers start again {table.source.unchained_runs - 1} times, as where several movies "
            "were joined. A shift between those movies cannot be seen or corrected, so ⟨σxy⟩ is only a lower "
            "bound. If they were taken one after another, open the table again with its runs chained.",
            "chain_runs",
        )
    if motion is None:
        return Diagnosis("unlinked", f"Drift could not be measured, so ⟨σxy⟩ is only a lower bound. {reason}")
    if len(motion.untied) > MAX_BREAKS:
        return Diagnosis(
            "unlinked",
            "Too few molecules or structures are seen both early and late in the movie, so slow drift cannot "
            f"be measured, and ⟨σxy⟩ is only a lower bound. {_TIE}",
        )
    if motion.untied:
        return Diagnosis(
            "unlinked",
            f"The images before and after {times_text(table, motion.untied)} have too little in common to be "
            "aligned. The sample may have jumped there, so ⟨σxy⟩ is only a lower bound. Measure the frames "
            "before and after separately.",
            "frames",
        )
    return None


def loosely_tied() -> Diagnosis:
    """The movie is tied, but only loosely."""
    return Diagnosis(
        "unlinked",
        "The early and the late frames can be aligned only roughly. Much slow drift could be hidden, so "
        "⟨σxy⟩ "
        f"is only a lower bound. {_TIE}",
    )


def times_text(table: Localizations | Result, frames: Sequence[float]) -> str:
    """Times in the movie: as frames, or in seconds where the table has no frames."""
    if table.has_frames or table.frame_time_s is None:
        return "frame " + " and ".join(f"{time:,.0f}" for time in frames)
    return " and ".join(f"{time * table.frame_time_s:,.0f}" for time in frames) + " s"


def _matters(part_nm: float, total_nm: float) -> bool:
    """Whether a width is noticeably larger than it would be without one of its parts."""
    return total_nm**2 > _NOTICEABLE**2 * (total_nm**2 - part_nm**2)


def _few_pairs(value_nm: float, interval_nm: tuple[float, float] | None, n_rows: int) -> Iterator[Diagnosis]:
    if interval_nm is None or n_rows < MIN_ROWS or interval_nm[1] > (1 + _MAX_REACH) * value_nm:
        cause = "molecules for a precise number" if interval_nm else "separate places to give an interval"
        yield Diagnosis(
            "few-pairs", f"The region holds too few {cause}. Choose a larger region or more frames."
        )


def _far_from_gaussian(widths: Widths) -> bool:
    best, fitted = widths.relative_error.argmin(), widths.rule.fitted
    r, curves = widths.rule.r_nm[fitted], widths.delta_g[:, best][:, fitted]
    fits = widths.amplitude[:, best, None] * gaussian(r, widths.sigma_nm[:, best])
    error = widths.replicates.error
    residual = curves - fits
    misfit = (residual[0] ** 2).sum() - 3 * (error(residual) ** 2).sum()
    covered = (fits @ r) / (curves @ r)
    margin = 2 * float(error(covered))
    return bool(
        misfit > _MAX_MISFIT**2 * (curves[0] ** 2).sum()
        or not _COVERED[0] - margin < covered[0] < _COVERED[1] + margin
    )
