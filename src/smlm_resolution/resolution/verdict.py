"""The one line that opens a result."""

import math

from smlm_resolution.resolution.result import Estimate, Lag, quote

# A change of this share is not worth a word.
_LEVEL = 0.04
# Drift is ruled out where the most that could remain would add less than this share.
_RULED_OUT = 0.06
_REMEDIES = {
    "drift": "correcting it",
    "distortion": "correcting the field's motion",
    "vibration": "a steadier microscope",
}


def lag_text(result: Estimate, frames: float) -> str:
    """A lag in seconds where the frame time is known, else in frames."""
    if result.frame_time_s is None:
        whole = round(float(f"{frames:.2g}"))
        return "1 frame" if whole == 1 else f"{whole:,} frames"
    seconds = frames * result.frame_time_s
    value, unit = (1000 * seconds, "ms") if seconds < 0.1 else (seconds, "s")
    return f"{float(f'{value:.2g}'):,g} {unit}"


def verdict(result: Estimate) -> str:
    """What blurs the image, and what follows for the user."""
    if result.provisional:
        line = "Provisional: the drift is not measured yet, and can only add to this"
    else:
        line = _of_delta_g(result) if result.budget is None else _of_budget(result)
    if result.fraction_used < 1:
        line += f" (from {100 * result.fraction_used:.2g}% of the localizations)"
    if result.has_warning("few-pairs", "pixel-locked", "non-gaussian", "preset-unsuited", "overfitted"):
        line += "; read the warnings before you quote it"
    return line + "."


def _of_budget(result: Estimate) -> str:
    budget, cause, total = result.budget, result.largest_cause, result.sigma_xy_nm
    assert budget is not None and result.budget_ci95_nm is not None
    sentences = []
    if cause in _REMEDIES and (reach := result.sigma_xy_mended_nm):
        size = getattr(budget, f"{cause}_nm")
        sentences.append(
            f"{cause.capitalize()} of {quote(size)} is the largest cause that can be mended: "
            f"{_REMEDIES[cause]} would give {'at best ' * result.lower_bound}{quote(reach)}"
        )
    elif result.molecules_move or result.has_warning("no-plateau"):
        sentences.append("Molecules move on their own, or faster than a correction can follow")
    else:
        sentences.append(f"The precision of {quote(budget.precision_nm or 0)} sets this number")
        if (budget.other_nm or 0) > (budget.precision_nm or 0) / 2 and (
            result.budget_ci95_nm.other_nm or (0,)
        )[0]:
            sentences[0] += (
                f", with {quote(budget.other_nm or 0)} from later blinks or from motion too fast to follow"
            )
    if _may_move(result):
        sentences.append("Later blinks or moving molecules may add more, and the interval allows for it")
    limits = [result.budget_ci95_nm.drift_nm, result.budget_ci95_nm.distortion_nm]
    if result.lower_bound:
        sentences.append("More blur cannot be ruled out, so this is a lower bound")
    elif cause not in ("drift", "distortion") and not result.has_warning("overfitted"):
        most = math.hypot(*(limit[1] for limit in limits if limit))
        seen = all(limits) and math.hypot(total, most) < (1 + _RULED_OUT) * total
        sentences.append(
            f"No drift is left that matters: at most {quote(most)} could remain"
            if seen
            else f"Drift of up to {quote(most)} is not ruled out, and the interval allows for it"
        )
    return ". ".join(sentences)


def _may_move(result: Estimate) -> bool:
    """Whether the interval was stretched upward for a hint of blur that the field does not share."""
    assert result.budget is not None and result.budget_ci95_nm is not None
    if result.lower_bound or result.molecules_move or not result.sigma_xy_ci95_nm:
        return False
    total, other = result.sigma_xy_nm, result.budget.other_nm or 0
    more = (result.budget_ci95_nm.other_nm or (0, 0))[1] ** 2 - other**2
    gain = math.sqrt(total**2 + max(more, 0)) - total
    return gain > max(_RULED_OUT * total, 2 * (total - result.sigma_xy_ci95_nm[0]))


def _of_delta_g(result: Estimate) -> str:
    first, last = result.lags[0], result.lags[-1]
    end = lag_text(result, last.to_frames)
    # MINFLUX has no frames, so its lag unit is only a step of our choosing.
    adjacent = first.to_frames == 2 and "MINFLUX" not in result.source.format.upper()
    when = "between neighbouring frames" if adjacent else f"at lags under {lag_text(result, first.to_frames)}"
    line = f"{quote(first.sigma_xy_nm)} {when}"
    if result.lower_bound:
        widest = max(lag.sigma_xy_nm for lag in result.lags)
        line += f", rising to {quote(widest)} by {end} with no plateau"
        return f"{line}: drift or motion is left, so correct it"
    return f"{line}{_course(result, first)}: drift slower than {end} is not ruled out"


def _course(result: Estimate, first: Lag) -> str:
    mean, interval = result.sigma_xy_nm, result.sigma_xy_ci95_nm
    noise = math.hypot(2 * (first.se_nm or 0), interval[1] - mean if interval else 0)
    if abs(mean - first.sigma_xy_nm) < max(_LEVEL * mean, noise):
        return f", and level at {quote(mean)}"
    if mean < first.sigma_xy_nm:
        return f", falling to {quote(mean)} on average"
    level = next((lag for lag in result.lags if lag.sigma_xy_nm > (1 - _LEVEL / 2) * mean), result.lags[-1])
    return f", rising to {quote(mean)} and level after {lag_text(result, level.from_frames)}"
