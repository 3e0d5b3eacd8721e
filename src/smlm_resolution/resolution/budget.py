"""Where the blur comes from: each cause's share of the pair-weighted mean of σxy(τ)²."""

import numpy as np

from smlm_resolution.motion.search import Motion
from smlm_resolution.resolution.own import OwnWidths
from smlm_resolution.resolution.result import Budget, BudgetIntervals
from smlm_resolution.resolution.whole import OwnCurve, Shared, Whole, unseen_distortion

# Vibration counts where it is this many standard errors; else it is put at zero, with its interval.
_CLEAR = 2.5
# A cause is worth mending if that would sharpen the image by this share.
_WORTH_MENDING = 0.02

_Part = tuple[float, float, float]
"""A variance, and the ends of its interval."""


def make_budget(
    own: OwnWidths,
    curve: OwnCurve,
    shared: Shared,
    whole: Whole,
    motion: Motion | None,
    *,
    corrected: bool = False,
) -> tuple[Budget, BudgetIntervals, str, float | None]:
    """The parts, their intervals, the largest that can be mended, and ⟨σxy⟩ once it is.

    One correction mends both drift and distortion. With nothing worth mending, the cause is the precision.
    """
    weights, error = own.grid.weights, own.stage.measured.widths.replicates.error
    means, first = curve.variances @ weights, own.variances[:, 0]
    parts: dict[str, _Part | None] = dict.fromkeys(("precision", "vibration", "drift", "distortion", "other"))
    other = _around(float(means[0] - first[0]), float(error(means - first)), float(curve.doubt @ weights))
    precision, shaken, shaken_error = float(means[0]) - other[0], 0.0, 0.0
    if motion is not None and motion.vibration_nm2 is not None:
        measured, shaken_error = motion.vibration_nm2
        shaken = min(measured, 0.95 * precision) if measured > _CLEAR * shaken_error else 0.0
        parts["vibration"] = (
            (shaken, *_around(shaken or measured, shaken_error)[1:])
            if shaken
            else (0, 0, _around(measured, shaken_error)[2])
        )
    parts["precision"] = _around(
        precision - shaken,
        float(np.hypot(error(first), shaken_error)),
        0,
        max(precision - means[0], 0) + own.stage.measured.widths.replicates.bin_nm**2 / 24,
    )
    parts["other"] = other
    if (
        motion is not None
        and own.blur is not None
        and (motion.moves or not (motion.untied or whole.vague) or own.blur.overfit.any())
    ):
        total, scatter = float(shared.value @ weights), float(np.std(shared.draws @ weights))
        warped = (
            0.0 if corrected else float(np.clip(own.blur.distortion[:2].mean(axis=0) @ weights, 0, total))
        )
        hidden = float(unseen_distortion(own, motion) @ weights)
        warped_error = 2 * np.sqrt(warped) * motion.distortion_error_nm + 0.03 * warped
        parts["distortion"] = _around(
            warped, float(warped_error), hidden + corrected * 2.5 * motion.distortion_error_nm**2
        )
        parts["drift"] = _around(total - warped, scatter, max(float(shared.unseen @ weights) - hidden, 0))

    scale = whole.sigma_nm**2 / sum(part[0] for part in parts.values() if part)
    nm = {name: part and np.sqrt(scale * np.array(part)).tolist() for name, part in parts.items()}
    mendable = {
        name: scale * (part[0] - own.overfit_nm2 * (name == "drift"))
        for name in ("vibration", "drift", "distortion")
        if (part := parts[name]) and part[1] > 0
    }
    if corrected:
        mendable.pop("drift", None)
    cause = max(mendable, key=mendable.__getitem__, default="precision")
    mended = curve.variances[0] + shared.value - shaken
    if cause != "vibration" and own.blur is not None:
        mended = curve.variances[0] + (own.blur.left_by_best + own.blur.overfit)[:2].mean(axis=0)
    mended_nm = float(np.sqrt(mended) @ weights)
    worth = cause != "precision" and mended_nm < (1 - _WORTH_MENDING) * whole.sigma_nm
    return (
        Budget(**{f"{name}_nm": part[0] if part else None for name, part in nm.items()}),
        BudgetIntervals(**{f"{name}_nm": (part[1], part[2]) if part else None for name, part in nm.items()}),
        cause if worth else "precision",
        mended_nm if worth else None,
    )


def _around(value: float, error: float, more: float = 0.0, less: float = 0.0) -> _Part:
    reach, best = 1.96 * min(error, 1e6), max(value, 0.0)
    return best, max(value - reach - less, 0.0), best + float(np.hypot(reach, more))
