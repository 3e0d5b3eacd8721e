"""How long molecules keep blinking: g at short distance against the lag (the paper's Figure S3)."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution.companions.exponentials import Exponentials, fit_exponentials
from smlm_resolution.correlation.normalise import Correlation, ratio
from smlm_resolution.errors import InputError
from smlm_resolution.localizations import Localizations
from smlm_resolution.progress import Progress, part, silent
from smlm_resolution.resolution.estimation import estimate_prepared, prepare
from smlm_resolution.resolution.replicates import Replicates
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.resolution.settings import Settings
from smlm_resolution.resolution.survey import correlate
from smlm_resolution.resolution.verdict import lag_text
from smlm_resolution.saving.plain import plain

# The paper's 50 nm, at its usual σxy of 10 nm.
_RADIUS_SIGMAS = 5
_BINS_PER_DECADE = 8
_FEWEST_PAIRS = 10
_BEST_ERROR = 0.005


@dataclass(frozen=True, eq=False, repr=False)
class Blinking:
    """g within `radius_nm` for each lag bin [from_frames, to_frames), and its fit.

    The decay follows the chance that a molecule is seen again. The fit's offset comes from the structure.
    """

    radius_nm: float
    from_frames: np.ndarray
    to_frames: np.ndarray
    g: np.ndarray
    se: np.ndarray
    fit: Exponentials
    estimate: Estimate

    @property
    def shares(self) -> np.ndarray:
        """Each exponential's share of the decay from the next frame on."""
        heights = self.fit.amplitudes * np.exp(-1 / self.fit.times_frames)
        return heights / heights.sum()

    @property
    def summary(self) -> str:
        """The decay times, then the estimate's warnings and notes."""
        seconds = self.estimate.frame_time_s
        unit = "s" if seconds else "frames"
        terms = ", ".join(
            f"{_two_digits(time * (seconds or 1))} {unit} ({_two_digits(100 * share)}%)"
            for time, share in zip(self.fit.times_frames, self.shares, strict=True)
        )
        times = "times" if len(self.shares) > 1 else "a time"
        decay = f"decays with {times} of {terms}" if terms else "shows no decay"
        reach = lag_text(self.estimate, self.estimate.lags[-1].to_frames)
        lines = [
            f"g within {self.radius_nm:g} nm {decay}.",
            f"Repeats of one molecule measure σxy at lags up to {reach}.",
        ]
        return "\n".join([*lines, *self.estimate.remarks])

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values."""
        seconds = self.estimate.frame_time_s
        terms = zip(self.fit.amplitudes, self.fit.times_frames, self.shares, strict=True)
        lags = zip(self.from_frames, self.to_frames, self.g, self.se, strict=True)
        return plain(
            {
                "schema": 1,
                "radius_nm": self.radius_nm,
                "offset": self.fit.offset,
                "terms": [
                    {"amplitude": a, "time_frames": t, "time_s": seconds and t * seconds, "share": share}
                    for a, t, share in terms
                ],
                "lags": [
                    dict(zip(("from_frames", "to_frames", "g", "se"), lag, strict=True)) for lag in lags
                ],
                "warnings": self.estimate.warnings,
                "notes": self.estimate.notes,
            }
        )

    def __repr__(self) -> str:
        return f"<Blinking: {self.summary.splitlines()[0]}>"


def blinking(
    locs: Localizations,
    roi: BaseGeometry | None = None,
    *,
    radius_nm: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Blinking:
    """g within `radius_nm`, by default 5 σxy, against the lag, fitted by a sum of exponentials."""
    if radius_nm is not None and not 0 < radius_nm <= 2000:
        raise InputError(f"The radius is {radius_nm} nm. Give a few times σxy, and at most 2,000 nm.")
    settings = Settings(joint=False, seed=seed)
    progress(0.0, "Selecting localizations")
    data = prepare(locs, roi, settings)
    result = estimate_prepared(data, settings, part(progress, 0.05, 0.6))
    radius_nm = float(radius_nm or f"{_RADIUS_SIGMAS * result.sigma_xy_nm:.2g}")
    longest = max(3 * data.timeline.usual_span // 4, 2)
    edges = np.unique(
        np.geomspace(1, longest, 2 + int(_BINS_PER_DECADE * math.log10(longest))).round().astype(np.int64)
    )
    report = part(progress, 0.6, 0.9)
    correlation = correlate(data.locs, data.timeline, data.region, np.array([0, radius_nm]), edges, report)
    copies, pairs = Replicates.of_tiles(correlation, seed), correlation.counts.total[:, 0]
    kept = (pairs >= _FEWEST_PAIRS) & np.isfinite(correlation.g[:, 0])
    # After merging, the shortest lags lack their repeats.
    fitted = (edges[:-1] >= result.lags[0].from_frames)[kept]
    if fitted.sum() < 4:
        raise InputError(
            f"Too few lags have pairs within {radius_nm:g} nm to show a decay. "
            "Choose a larger region, more frames or a larger radius."
        )
    progress(0.9, "Fitting the decay")
    g = (copies.g(list(pairwise(edges.tolist())))[..., 0] * _crowding(correlation))[:, kept]
    starts, stops, se = edges[:-1][kept], edges[1:][kept], copies.error(g)
    # The level of the whole curve varies between tiles, but says nothing of its shape.
    with np.errstate(divide="ignore", invalid="ignore"):
        shape = np.log(g) - np.log(g[:, fitted]).mean(axis=1, keepdims=True)
    shape_error = np.maximum(np.minimum(copies.error(shape), 1), np.hypot(_BEST_ERROR, pairs[kept] ** -0.5))
    fit = fit_exponentials(starts[fitted], stops[fitted], g[0, fitted], (g[0] * shape_error)[fitted])
    return Blinking(radius_nm, starts, stops, g[0], se, fit, result)


def _crowding(correlation: Correlation) -> np.ndarray:
    """All pairs at each lag, over those of two different molecules.

    g is normalised by all pairs. With few molecules in a frame, many of those are one molecule's own, which
    would flatten the decay.
    """
    pairs, widths = correlation.lag_pairs, np.diff(correlation.counts.lag_edges_frames)
    others = (pairs - correlation.counts.total[:, 0]) / max(1 - correlation.ring_share[0], 0.5)
    # Where molecules are followed one at a time, as in MINFLUX, longer lags must stand in.
    first = int(np.argmax(others > pairs / 2))
    others[:first] = widths[:first] * others[first] / widths[first]
    return np.nan_to_num(ratio(pairs, others), nan=1)


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"
