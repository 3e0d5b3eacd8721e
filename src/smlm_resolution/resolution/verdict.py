"""The sentences that open a result."""

import math

from smlm_resolution.resolution.result import Estimate, Lag, quote

# A change of this share is not worth a word.
_LEVEL = 0.04
# Drift is ruled out where the most that could remain would add less than this share.
_RULED_OUT = 0.06
# The error between two molecules is told where its σ is this many times ⟨σxy⟩.
WIDE_PAIR_ERROR = 1.25
# Lags that were not checked for local motion are told where they have this share of the weight.
_UNCHECKED_WEIGHT = 0.25
_DOUBTS = (
    "few-pairs",
    "pixel-locked",
    "non-gaussian",
    "preset-unsuited",
    "overfitted",
    "wider-sites",
    "alternating",
)
_REMEDIES = {
    "drift": "Correcting the drift",
    "distortion": "Correcting the distortion",
    "vibration": "A steadier microscope",
}
_PARTS = {
    "precision": "the localization precision",
    "dim_frames": "the dim frames at the ends of blinks",
    "fast_motion": "small motions between one blink and the next",
    "unshared_motion": "local motion",
    "alternating": "an offset between alternate frames",
    "overfitted_correction": "the error of an earlier drift correction",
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
        sentences = ["Provisional: the drift is not measured yet, and it can only make this number larger"]
    else:
        sentences = _of_terms(result) if result.terms else _of_delta_g(result)
    if result.fraction_used < 1:
        sentences.append(f"It comes from {100 * result.fraction_used:.2g}% of the localizations")
    if result.has_warning(*_DOUBTS):
        sentences.append("Read the warnings before you quote this number")
    return ". ".join(sentences) + "."


def _of_terms(result: Estimate) -> list[str]:
    sizes, cause = result.term_sizes_nm, result.largest_cause or ""
    largest = max(sizes, key=sizes.__getitem__)
    sentences = [
        f"The largest part of the blur, {quote(sizes[largest])}, comes from {_PARTS.get(largest, largest)}"
    ]
    if mended_nm := result.sigma_xy_mended_nm:
        if cause != largest:
            sentences.append(f"{cause.capitalize()} adds {quote(sizes[cause])}")
        sentences.append(f"{_REMEDIES[cause]} would give {'at best ' * result.lower_bound}{quote(mended_nm)}")
    if result.molecules_move:
        size = "" if largest == "unshared_motion" else f", which adds {quote(sizes['unshared_motion'])}"
        sentences.append(
            f"Molecules or structures move on their own{size}. No drift correction can mend that"
        )
    if result.has_warning("axial-drift") and result.budget_z and result.budget_z.drift_nm:
        sentences.append(f"The focus drifts by {quote(result.budget_z.drift_nm)}, which widens σz")
    sentences += _what_could_remain(result)
    if result.pair_error and result.pair_error.sigma_nm > WIDE_PAIR_ERROR * result.sigma_xy_nm:
        sentences.append(
            "The distance between two different molecules is less certain than this number suggests. For "
            "such "
            f"distances, use σ = {quote(result.pair_error.sigma_nm)}"
        )
    return sentences


def _what_could_remain(result: Estimate) -> list[str]:
    if result.lower_bound:
        return ["More blur cannot be ruled out, so this is a lower bound"]
    terms, total, sentences = {term.name: term for term in result.terms}, result.sigma_xy_nm, []

    def gain_nm(*names: str) -> float:
        more = sum(max(one.variance_nm2, 0) for name in names for one in terms[name].allowances)
        return math.sqrt(total**2 + more) - total

    if not result.molecules_move and gain_nm("dim_frames", "unshared_motion") > _RULED_OUT * total:
        sentences.append("Dim frames or local motion may add more, and the interval allows for it")
    if result.largest_cause not in ("drift", "distortion") and not result.has_warning(
        "overfitted", "axial-drift"
    ):
        found = sum(result.term_sizes_nm[name] ** 2 for name in ("drift", "distortion"))
        most = gain_nm("drift", "distortion") + total - math.sqrt(max(total**2 - found, 0))
        if most >= _RULED_OUT * total:
            sentences.append(
                f"Drift could add up to {quote(most)} to this number, and the interval allows for it"
            )
        elif not result.molecules_move:
            sentences.append(
                f"No drift is left that matters: it adds at most {quote(max(most, 0.1))} to this number"
            )
    checked = terms["unshared_motion"].measured_frames
    last = max(checked[1] if checked else 0, result.lags[-1].to_frames)
    if sum(lag.weight or 0 for lag in result.whole_lags if lag.from_frames >= last) > _UNCHECKED_WEIGHT:
        sentences.append(
            f"Motion of single structures could be checked only over times up to {lag_text(result, last)}"
        )
    return sentences


def _of_delta_g(result: Estimate) -> list[str]:
    first, last = result.lags[0], result.lags[-1]
    end = lag_text(result, last.to_frames)
    # MINFLUX has no frames, so its lag unit is only a step of our choosing.
    adjacent = first.to_frames == 2 and "MINFLUX" not in result.source.format.upper()
    when = "between neighbouring frames" if adjacent else f"at lags under {lag_text(result, first.to_frames)}"
    line = f"σxy is {quote(first.sigma_xy_nm)} {when}"
    if result.lower_bound:
        widest = max(lag.sigma_xy_nm for lag in result.lags)
        return [
            f"{line}, and rises to {quote(widest)} by {end} with no plateau",
            "Drift or motion is left, so correct it",
        ]
    return [f"{line}, and {_course(result, first)}", f"Drift slower than {end} is not ruled out"]


def _course(result: Estimate, first: Lag) -> str:
    mean, interval = result.sigma_xy_nm, result.sigma_xy_ci95_nm
    noise = math.hypot(2 * (first.se_nm or 0), interval[1] - mean if interval else 0)
    if abs(mean - first.sigma_xy_nm) < max(_LEVEL * mean, noise):
        return f"stays level at {quote(mean)}"
    if mean < first.sigma_xy_nm:
        return f"falls to {quote(mean)} on average"
    level = next((lag for lag in result.lags if lag.sigma_xy_nm > (1 - _LEVEL / 2) * mean), result.lags[-1])
    return f"rises to {quote(mean)}, where it is level after {lag_text(result, level.from_frames)}"
