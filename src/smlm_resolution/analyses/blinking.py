"""How long molecules keep blinking: g at short distance against the lag (the paper's Figure S3)."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.analyses.exponentials import Exponentials, fit_exponentials
from smlm_resolution.options.settings import BlinkingSettings
from smlm_resolution.pairs.bootstrap import Replicates
from smlm_resolution.pairs.normalise import Correlation, correlate, ratio
from smlm_resolution.resolution.estimation import (
    estimate_sample,
    shared_record,
)
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.resolution.verdict import lag_text
from smlm_resolution.sample.preparing import prepare
from smlm_resolution.sample.result import Result
from smlm_resolution.table.localizations import Localizations

# The paper's 50 nm, at its usual σxy of 10 nm.
_RADIUS_SIGMAS = 5
_BINS_PER_DECADE = 8
_FEWEST_PAIRS = 10
_BEST_ERROR = 0.005


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Blinking(Result):
    """g within `radius_nm` for each lag bin [from_frames, to_frames), and its fit.

    The decay follows the chance that a molecule is seen again. The fit's offset comes from the structure.
    """

    analysis = "blinking"
    leading_keys = ("radius_nm", "offset", "terms", "lags")

    settings: BlinkingSettings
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
    def findings(self) -> tuple[str, ...]:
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
        return tuple(lines)

    @property
    def offset(self) -> float:
        """The level of g that the structure leaves."""
        return self.fit.offset

    @property
    def terms(self) -> list[dict[str, Any]]:
        """Each exponential's ``amplitude``, ``time_frames``, ``time_s`` and ``share``."""
        seconds = self.frame_time_s
        return [
            {"amplitude": a, "time_frames": t, "time_s": seconds and t * seconds, "share": share}
            for a, t, share in zip(self.fit.amplitudes, self.fit.times_frames, self.shares, strict=True)
        ]

    @property
    def lags(self) -> list[dict[str, Any]]:
        """Each lag bin's ``from_frames``, ``to_frames``, ``g`` and ``se``."""
        keys = ("from_frames", "to_frames", "g", "se")
        return [{key: getattr(self, key)[k] for key in keys} for k in range(len(self.g))]


def blinking(
    locs: Localizations,
    roi: BaseGeometry | None = None,
    *,
    radius_nm: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
    **selection: Any,
) -> Blinking:
    """How long molecules keep blinking: g at short distance against the lag, fitted by exponentials.

    Parameters
    ----------
    locs : Localizations
        The table.
    roi : shapely geometry, optional
        The region in nm; otherwise the table's own, or an outline of the data.
    radius_nm : float, optional
        Pairs within this distance are counted; by default 5 σxy.
    seed : int
        Fixes whatever is random.
    progress : callable, optional
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.
    **selection
        ``channel``, ``frames``, ``min_photons``, ``max_precision_nm``, ``where`` and ``keep_fiducials``,
        as in `Settings`.

    Returns
    -------
    Blinking

    Raises
    ------
    InputError
        The data give no result. The message says why, and what to do.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> locs = sr.simulate(field_nm=12_000).locs
    >>> len(sr.blinking(locs).terms) > 1
    True
    """
    settings = BlinkingSettings(radius_nm=radius_nm, seed=seed, **selection)
    progress(0.0, "Selecting localizations")
    data = prepare(locs, roi, settings)
    result = estimate_sample(data, part(progress, 0.05, 0.6))
    radius_nm = float(radius_nm or f"{_RADIUS_SIGMAS * (result.delta_g or result).sigma_xy_nm:.2g}")
    longest = max(3 * data.timeline.usual_span // 4, 2)
    edges = np.unique(
        np.geomspace(1, longest, 2 + int(_BINS_PER_DECADE * math.log10(longest))).round().astype(np.int64)
    )
    report = part(progress, 0.6, 0.9)
    correlation = correlate(data.locs, data.timeline, data.region, np.array([0, radius_nm]), edges, report)
    copies, pairs = Replicates.of_tiles(correlation, settings.seed), correlation.counts.total[:, 0]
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
    return Blinking(
        radius_nm=radius_nm,
        from_frames=starts,
        to_frames=stops,
        g=g[0],
        se=se,
        fit=fit,
        estimate=result,
        **shared_record(data, result),
    )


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
