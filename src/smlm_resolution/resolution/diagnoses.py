"""The warnings: when each is raised, and what it tells the user to do."""

from collections.abc import Iterator

import numpy as np

from smlm_resolution._support.fitting import gaussian
from smlm_resolution.motion.links import FEW_BREAKS
from smlm_resolution.motion.search import Motion
from smlm_resolution.resolution.auto_bins import AutoBins
from smlm_resolution.resolution.plateau import find_plateau, pair_weighted_mean
from smlm_resolution.resolution.result import Estimate, quote
from smlm_resolution.resolution.verdict import lag_text
from smlm_resolution.resolution.widths import Widths
from smlm_resolution.sample.result import Diagnosis
from smlm_resolution.table.localizations import Source

# An interval that reaches further than this share of the value is too wide to quote.
_WIDE = 0.1
# The limits of a usual spread: its misfit beside its height, and the share of its pairs under the Gaussian.
_MISFIT, _COVERED = 0.1, (0.6, 1.5)
_CLEARLY_ABOVE = 1.03
# An overfitted correction is worth a warning from this share of σ² on.
_OVERFITTED = 0.02
_TIE = "Open the uncropped table if there is one, or add beads to the sample."
_PRESETS_DIFFER = 0.15


def of_data(auto_bins: AutoBins, merged: bool, preset: str) -> Iterator[Diagnosis]:
    """What is odd about the table itself."""
    if merged or auto_bins.repeats_missing:
        yield Diagnosis(
            "merged",
            "Repeats in consecutive frames were merged, so the width comes from molecules that blink again "
            "later, and describes the merged positions. For single localizations, use the table from "
            "before merging.",
        )
    if auto_bins.locked:
        fate = (
            "The first distance bin was left out of the fits"
            if preset == "auto"
            else "They narrow this preset's fits"
        )
        yield Diagnosis(
            "pixel-locked",
            "Many localizations in different frames coincide, as when fits stick to the pixel grid "
            f"or positions are rounded coarsely. {fate}. Refit the movie, or filter out the failed "
            "fits, before you quote this number.",
        )
    if _far_from_gaussian(auto_bins.widths):
        yield Diagnosis(
            "non-gaussian",
            "The spread of a molecule's localizations is far from Gaussian, so σxy describes only its core. "
            "Look at the Δg plot; filter by photons or precision, or report the spread function itself.",
        )


def of_preset(result: Estimate, auto_bins: AutoBins) -> Iterator[Diagnosis]:
    """What limits a published preset's number. The data are judged in auto's bins."""
    means = pair_weighted_mean(auto_bins.widths, find_plateau(auto_bins.widths))
    auto_nm, copies = float(means[0]), auto_bins.widths.replicates
    if result.lower_bound:
        yield no_plateau(False)
    yield from _few_pairs(auto_nm, copies.interval(auto_nm, float(copies.error(np.log(means)))))
    if abs(result.sigma_xy_nm / auto_nm - 1) > _PRESETS_DIFFER:
        yield Diagnosis(
            "preset-unsuited",
            f"The fixed bins of the {result.settings.preset} preset do not suit these data: bins "
            f"scaled to them give {quote(auto_nm)}. Use the auto preset, unless you are repeating a "
            "published analysis.",
            "preset",
        )


def of_whole(result: Estimate, own: Estimate, overfit_nm2: float) -> Iterator[Diagnosis]:
    """What to know of the number for the whole acquisition. `own` is Δg's result without the motion."""
    yield from _few_pairs(own.sigma_xy_nm, own.sigma_xy_ci95_nm)
    short, interval = result.delta_g, result.sigma_xy_ci95_nm
    if overfit_nm2 > _OVERFITTED * result.sigma_xy_nm**2:
        yield Diagnosis(
            "overfitted",
            "An earlier drift correction followed the localizations' own noise. That makes molecules look "
            f"sharper than they are, and has added an error of about {quote(overfit_nm2**0.5)}, which is in "
            "this number. Correct the original table again, with a longer window.",
        )
    elif (
        short
        and interval
        and min(result.sigma_xy_nm / _CLEARLY_ABOVE, interval[0]) > (short.sigma_xy_ci95_nm or (0, np.inf))[1]
    ):
        remedy = (
            "Molecules seem to move on their own: check the fixation."
            if result.molecules_move
            else "Correct the drift."
        )
        yield Diagnosis(
            "long-lag-blur",
            f"Over {lag_text(result, result.lags[-1].to_frames)} or less, molecules are placed to "
            f"{quote(short.sigma_xy_nm)}, but slower motion blurs the image to "
            f"{quote(result.sigma_xy_nm)}. {remedy}",
        )


def no_plateau(motion_is_out: bool) -> Diagnosis:
    """σxy(τ) still rises where the signal ends."""
    remedy = (
        "The field's own motion does not explain it. Check the fixation, and that the molecules do not move."
        if motion_is_out
        else "Correct the drift, or use the auto preset, which measures it."
    )
    return Diagnosis(
        "no-plateau",
        f"σxy(τ) still rises where the blinking signal ends, so ⟨σxy⟩ is only a lower bound. {remedy}",
    )


def unlinked(source: Source, motion: Motion | None, reason: str | None) -> Iterator[Diagnosis]:
    """Parts of the movie that could not be tied to one another."""
    if source.unchained_runs:
        yield Diagnosis(
            "unlinked",
            f"The frames start again {source.unchained_runs - 1} times, as in movies that were joined. "
            "Read as "
            "one, any shift between them is neither seen nor corrected, so ⟨σxy⟩ is only a lower bound. "
            "If they "
            "were taken one after another, open the table again with its runs chained.",
            "chain_runs",
        )
    elif motion is None:
        yield Diagnosis("unlinked", f"Drift could not be measured, so ⟨σxy⟩ is only a lower bound. {reason}")
    elif len(motion.untied) > FEW_BREAKS:
        yield Diagnosis(
            "unlinked",
            "Too little is seen both early and late to tie the parts of the movie to one another, so slow "
            f"drift may have gone unseen, and ⟨σxy⟩ is only a lower bound. {_TIE}",
        )
    elif motion.untied:
        frames = " and ".join(f"{time:,.0f}" for time in motion.untied)
        yield Diagnosis(
            "unlinked",
            f"The movie could not be tied together near frame {frames}: the parts before and after share too "
            "little. They may lie apart, so ⟨σxy⟩ is only a lower bound. Measure each part alone, by its "
            "frames.",
            "frames",
        )


def vague() -> Diagnosis:
    """The movie is tied, but only loosely."""
    return Diagnosis(
        "unlinked",
        "The parts of the movie are tied so loosely that much slow drift could go unseen, so ⟨σxy⟩ is "
        f"only a lower bound. {_TIE}",
    )


def _few_pairs(value_nm: float, interval_nm: tuple[float, float] | None) -> Iterator[Diagnosis]:
    if interval_nm is None or interval_nm[1] > (1 + _WIDE) * value_nm:
        cause = (
            "too few molecules for a precise number" if interval_nm else "too few places to give an error bar"
        )
        yield Diagnosis("few-pairs", f"The pairs come from {cause}. Choose a larger region or more frames.")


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
        misfit > _MISFIT**2 * (curves[0] ** 2).sum()
        or not _COVERED[0] - margin < covered[0] < _COVERED[1] + margin
    )
