"""A result in words, for the terminal and the report."""

import numpy as np

from smlm_resolution.resolution.result import Estimate, quote
from smlm_resolution.sample.result import Result
from smlm_resolution.table.filters import describe

DOI = "10.1016/j.bpj.2022.06.036"
CITATION = (
    "Shaw TR, Fazekas FJ, Kim S, Flanagan-Natoli JC, Sumrall ER, Veatch SL (2022). Estimating the "
    "localization spread function of static single-molecule localization microscopy images. "
    f"Biophys. J. 121:2906–2920. doi:{DOI}"
)


def lag_label(from_frames: float, to_frames: float, frame_time_s: float | None) -> str:
    """The lags [from, to) as text, such as ``0.2–0.4 s`` or ``1 frame``."""
    ends = [from_frames, to_frames - 1]
    if frame_time_s:
        first, last = (
            np.format_float_positional(end * frame_time_s, 3, fractional=False, trim="-") for end in ends
        )
    else:
        first, last = (f"{end:.0f}" for end in ends)
    unit = "s" if frame_time_s else "frame" if last == "1" else "frames"
    return f"{first} {unit}" if first == last else f"{first}–{last} {unit}"


def budget_rows(result: Estimate, along_z: bool = False) -> list[tuple[str, float | None, str]]:
    """Each part of the budget as (name, nm, text); none where there is no budget."""
    budget, intervals = (
        (result.budget_z, result.budget_z_ci95_nm) if along_z else (result.budget, result.budget_ci95_nm)
    )
    if budget is None or intervals is None:
        return []
    return [
        (
            key.removesuffix("_nm").capitalize(),
            nm,
            "cannot be measured here" if nm is None else quote(nm, getattr(intervals, key)),
        )
        for key, nm in vars(budget).items()
    ]


def term_label(name: str) -> str:
    """A term's name for people."""
    return name.replace("_", " ").capitalize()


def term_rows(result: Estimate) -> list[tuple[str, str, str]]:
    """Each term as (label, size, sentences on how it was measured and what the interval allows for)."""
    rows = []
    for term in result.terms:
        sentences = [term.method]
        if term.measured_frames:
            sentences.append(
                f"It was measured at lags of {lag_label(*term.measured_frames, result.frame_time_s)}."
            )
        sentences += filter(None, [term.reason])
        by_reason: dict[str, list[str]] = {}
        for one in term.allowances:
            by_reason.setdefault(one.reason, []).append(f"{one.variance_nm2:+.2g}")
        sentences += [
            f"The interval allows for {' or '.join(sizes)} nm²: {why[0].lower()}{why[1:]}"
            for why, sizes in by_reason.items()
        ]
        error = f" ± {term.se_nm2:.1f}" if term.se_nm2 else ""
        size = f"{term.mean_nm2:.1f}{error} nm²" if term.measured_frames or term.mean_nm2 else "not measured"
        rows.append((term_label(term.name), size, " ".join(sentences)))
    return rows


def figures_to_quote(result: Estimate) -> list[tuple[str, str]]:
    """The numbers after the headline, as (label, text)."""
    rows = [(label, text) for label, _, text in budget_rows(result)]
    sizes = result.term_sizes_nm
    if parts := [
        f"{term_label(t.name).lower()} {quote(sizes[t.name])}"
        for t in result.terms
        if t.budget_part == "other"
    ]:
        rows.append(("Other is made of", ", ".join(parts)))
    if parts := [
        f"{label.lower()} {text}" for label, nm, text in budget_rows(result, along_z=True) if nm is not None
    ]:
        rows.append(("Along z", ", ".join(parts)))
    if error := result.pair_error:
        text = (
            f"typically {quote(error.r50_nm)}, and over {quote(error.r95_nm)} in one case of twenty "
            f"(σ = {quote(error.sigma_nm)})"
        )
        rows.append(("Error between two molecules", text))
    if result.site_sigma_nm:
        rows.append(("Width of lone sites", quote(result.site_sigma_nm, result.site_sigma_ci95_nm)))
    axes = [
        (f"σ{axis}", getattr(result, f"sigma_{axis}_nm"), getattr(result, f"sigma_{axis}_ci95_nm"))
        for axis in "xyz"
    ]
    sign = "≥" if result.lower_bound else "="
    if widths := [
        f"{name} {sign} {quote(width, interval)}" for name, width, interval in axes if width is not None
    ]:
        rows.append(("Along each axis", ", ".join(widths)))
    if result.delta_g:
        rows.append(
            (
                "Δg alone (the paper's method)",
                quote(result.delta_g.sigma_xy_nm, result.delta_g.sigma_xy_ci95_nm),
            )
        )
    if result.joint:
        rows.append(("Joint fit", quote(result.joint.sigma_xy_nm, result.joint.sigma_xy_ci95_nm)))
    elif result.joint_withheld:
        rows.append(("Joint fit", f"withheld. {result.joint_withheld}"))
    if result.nena_nm is not None:
        rows.append(("NeNA (next frame only)", quote(result.nena_nm)))
    rows.append(("2σr (to set beside FRC)", "≥ " * result.lower_bound + quote(2 * result.sigma_r_nm)))
    if result.extrapolated_share and result.delta_g is None:
        rows.append(("Weight at extrapolated lags", f"{result.extrapolated_share:.0%}"))
    rows.append(("Localizations", _sample(result)))
    return rows


def lag_rows(result: Estimate) -> list[tuple[str, ...]]:
    """Δg's σxy(τ) as a table of text, the headings first."""
    rows = [
        (
            lag_label(lag.from_frames, lag.to_frames, result.frame_time_s),
            f"{lag.sigma_xy_nm:.2f}",
            "{:.2f}–{:.2f}".format(*lag.ci95_nm) if lag.ci95_nm else "",
            f"{lag.pairs:,}",
            "weak signal" * lag.flagged,
        )
        for lag in result.lags
    ]
    return [("Lag", "Width (nm)", "95% interval", "Pairs", ""), *rows]


def all_notes(result: Result) -> list[str]:
    """What was assumed or chosen, in reading the table and in the estimate."""
    return list(dict.fromkeys([*result.source.notes, *result.notes]))


def methods(result: Result) -> str:
    """A paragraph for a paper's methods section, which says what was done to this table."""
    source, sentences = result.source, []
    if source.pixel_size_nm and source.units.get("x") == "px":
        sentences.append(f"Positions were converted with a pixel size of {source.pixel_size_nm[0]:g} nm.")
    if "z" in source.columns and (factor := source.options.get("z_scale")):
        sentences.append(f"z was multiplied by {factor:g}.")
    sentences += [step.description for step in result.history]
    if isinstance(result, Estimate):
        return " ".join([*sentences, *_estimate_methods(result)])
    if paragraph := getattr(result, "methods", None):
        return " ".join([*sentences, paragraph])
    sentences.append(
        f"The analysis ({result.analysis}) was made with napari-smlm-resolution {result.version}, on "
        f"{_sample(result, ' localizations')}."
    )
    return " ".join([*sentences, *_left_out(result), result.findings[0]])


def _estimate_methods(result: Estimate) -> list[str]:
    settings, curves = result.settings, result.curves
    lags = lag_label(result.lags[0].from_frames, result.lags[-1].to_frames, result.frame_time_s)
    subtracted = (
        f"the correlation at lags of {lag_label(*curves.reference_frames, result.frame_time_s)}"
        if settings.difference == "reference"
        else "that of the next lag bin"
    )
    sentences = [
        "Resolution was estimated from time-resolved pair correlations (Shaw et al., 2022) with "
        f"napari-smlm-resolution {result.version} ({settings.preset} preset).",
        f"The edge-corrected pair correlation g(r, τ) was computed from {_sample(result, ' localizations')}, "
        f"in {len(curves.r_nm)} distance bins out to {curves.r_edges_nm[-1]:.4g} nm.",
        *_left_out(result),
        f"For each of {len(result.lags)} bins of the time lag τ ({lags}), {subtracted} was subtracted, and "
        f"the difference was fitted with A·exp(−r²/4σxy²) for r < {curves.fit_range_nm:.4g} nm.",
    ]
    if result.delta_g is not None:
        return [*sentences, *_whole(result)]
    sentences.append(_mean(result))
    if joint := result.joint:
        sentences.append(
            "A joint fit of all lag bins, an extension of the published method in which the blur of the "
            "structure also measures the long lags, "
            f"gave {_in_full(joint.sigma_xy_nm, joint.sigma_xy_ci95_nm)}."
        )
    return sentences


def _sample(result: Result, noun: str = "") -> str:
    channel = "" if result.channel is None else f" of channel {result.channel}"
    area = np.format_float_positional(result.region.area / 1e6, 3, fractional=False, trim="-")
    text = f"{result.n_localizations:,}{noun}{channel} in a region of {area} µm²"
    if isinstance(result, Estimate) and result.fraction_used < 1:
        text += f" (only {100 * result.fraction_used:.2g}% of the data, in random tiles, was counted)"
    return text


def _left_out(result: Result) -> list[str]:
    sentences = []
    if limits := describe(result.settings):
        sentences.append(f"Only localizations {' and '.join(limits)} were used.")
    if getattr(result.settings, "preset", "auto") == "auto":
        if result.has_warning("fiducials") and not result.settings.keep_fiducials:
            beads = len(result.fiducials) if isinstance(result, Estimate) else None
            counted = "Fiducial beads were" if beads is None else f"{beads} fiducial beads were"
            sentences.append(f"{'1 fiducial bead was' if beads == 1 else counted} left out.")
        if result.has_warning("hot-pixels") and not result.settings.keep_fiducials:
            sentences.append("Hot pixels of the camera were left out.")
        if result.has_warning("duplicates"):
            sentences.append("Duplicate rows were left out.")
    return sentences


def _whole(result: Estimate) -> list[str]:
    """How the number for the whole acquisition came about."""
    sentences = [
        "As an extension of that method, motion shared by the whole field was measured in two disjoint "
        "halves of the field"
    ]
    if result.trajectory is None:
        sentences[0] += "; none was found."
    else:
        sentences[0] += (
            ", and half its mean squared displacement at each lag was added to σxy², which was fitted "
            "with each "
            "half corrected by the other's motion."
        )
    if result.molecules_move:
        sentences.append(
            "Motion that the field did not share was measured from the widening of g(r, τ) with the lag, "
            "and added."
        )
    value = _in_full(result.sigma_xy_nm, result.sigma_xy_ci95_nm)
    sentences.append(
        "The mean of σxy(τ) over all lags of the acquisition, weighted by the number of pairs, was "
        f"{'at least' if result.lower_bound else '⟨σxy⟩ ='} {value}."
    )
    if result.lower_bound:
        sentences.append("This is a lower bound, as the data could not rule out more blur at long lags.")
    if result.sigma_xy_ci95_nm:
        sentences.append(
            "The interval comes from resampling spatial tiles, and from the error of the motion."
        )
    return sentences


def _mean(result: Estimate) -> str:
    text = "The mean of σxy(τ), weighted by the number of pairs"
    if result.extrapolated_share:
        last = "the last fitted width"
        if result.plateau_frames and result.settings.preset == "auto":
            last = f"the width at lags of {lag_label(*result.plateau_frames, result.frame_time_s)}"
        text += f" and with {last} standing for all later lags"
    value = _in_full(result.sigma_xy_nm, result.sigma_xy_ci95_nm)
    text += f", was {'at least' if result.lower_bound else '⟨σxy⟩ ='} {value}."
    if result.lower_bound:
        text += " This is a lower bound, as σxy(τ) had not levelled off."
    if result.sigma_xy_ci95_nm:
        text += " The interval comes from resampling spatial tiles."
    return text


def _in_full(value_nm: float, interval_nm: tuple[float, float] | None) -> str:
    return quote(value_nm, interval_nm).replace("95%:", "95% confidence interval")
