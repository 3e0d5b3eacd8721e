"""Numbers and sentences that the results of this folder share."""

import math

import numpy as np

from smlm_resolution.sample.result import Result
from smlm_resolution.table.filters import describe


def count(value: float, interval: tuple[float, float] | None = None, unit: str = "") -> str:
    """A number as text, with as many decimals as its interval warrants, and two at most."""
    spread = (interval[1] - interval[0]) if interval else value / 5
    digits = int(np.clip(math.ceil(math.log10(5 / max(spread, 1e-9))), 0, 2))
    text = f"{value:,.{digits}f}{unit}"
    return text if interval is None else f"{text} (95%: {interval[0]:,.{digits}f}–{interval[1]:,.{digits}f})"


def length(value_nm: float, interval_nm: tuple[float, float] | None = None) -> str:
    return count(value_nm, interval_nm, " nm")


def sample_sentences(result: Result) -> str:
    """The end of a methods paragraph's first sentence, and what was left out."""
    channel = "" if result.channel is None else f" of channel {result.channel}"
    area = np.format_float_positional(result.region.area / 1e6, 3, fractional=False, trim="-")
    sentences = [f"{result.n_localizations:,} localizations{channel} in a region of {area} µm²."]
    if limits := describe(result.settings):
        sentences.append(f"Only localizations {' and '.join(limits)} were used.")
    left_out = {
        "fiducials": "" if result.settings.keep_fiducials else "Fiducial beads",
        "duplicates": "Duplicate rows",
        "hot-pixels": "Hot pixels",
    }
    sentences += [
        f"{name} were left out." for code, name in left_out.items() if name and result.has_warning(code)
    ]
    return " ".join(sentences)
