"""σxy against the time of acquisition, which shows a loss of focus or a failing buffer."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.analyses.pooling import Pooling, differ, fit_rule
from smlm_resolution.options.settings import TimeCourseSettings
from smlm_resolution.pairs.bootstrap import Replicates
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.normalise import correlate
from smlm_resolution.resolution.estimation import (
    shared_record,
)
from smlm_resolution.resolution.result import Estimate, quote
from smlm_resolution.resolution.verdict import lag_text
from smlm_resolution.resolution.widths import Widths
from smlm_resolution.sample.preparing import prepare
from smlm_resolution.sample.result import Result
from smlm_resolution.table.localizations import Localizations

_WANTED_ERROR, _LARGEST_ERROR = 0.03, 0.15
_USUAL_PERIODS = (3, 20)
_LONGEST_LAG = 10
# A period is this many times the longest pooled lag at least, so that it holds its own reference.
_PERIOD_IN_LAGS = 8


@dataclass(frozen=True)
class Period:
    """σxy in the frames [from_frames, to_frames), numbered as in the table; None with too few data."""

    from_frames: float
    to_frames: float
    sigma_xy_nm: float | None
    se_nm: float | None
    n_localizations: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimeCourse(Result):
    """σxy at the short lags `lags_frames`, in periods that hold equally many localizations."""

    analysis = "time-course"
    leading_keys = ("varies",)

    settings: TimeCourseSettings
    periods: tuple[Period, ...]
    lags_frames: tuple[int, int]
    estimate: Estimate

    @property
    def widths_nm(self) -> np.ndarray:
        """Two rows: σxy and its standard error, for the periods that have them."""
        return np.array([(one.sigma_xy_nm, one.se_nm) for one in self.periods if one.sigma_xy_nm]).T

    @property
    def varies(self) -> bool:
        """Whether the periods differ by more than their errors."""
        return differ(*self.widths_nm)

    @property
    def findings(self) -> tuple[str, ...]:
        sigma, result = self.widths_nm[0], self.estimate
        line = f"At lags under {lag_text(result, self.lags_frames[1])}, σxy "
        if self.varies:
            worst = max(self.periods, key=lambda one: one.sigma_xy_nm or 0)
            line += (
                f"changes during the acquisition: from {quote(sigma[0])} at the start to "
                f"{quote(sigma[-1])} at the end. It is worst, {quote(sigma.max())}, in frames "
                f"{worst.from_frames:,.0f} to {worst.to_frames - 1:,.0f}. "
                "Check the focus and the buffer, or leave the worst frames out."
            )
        else:
            line += f"stays near {quote(np.median(sigma))}, with no change beyond its errors."
        return line, f"This leaves out drift and all else at longer lags. With those, {result.headline}."


def time_course(
    locs: Localizations,
    roi: BaseGeometry | None = None,
    *,
    periods: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
    **selection: Any,
) -> TimeCourse:
    """σxy at short lags through the acquisition, which shows a loss of focus or a failing buffer.

    Parameters
    ----------
    locs : Localizations
        The table.
    roi : shapely geometry, optional
        The region in nm; otherwise the table's own, or an outline of the data.
    periods : int, optional
        How many parts to measure: by default 3 to 20, as the data allow.
    seed : int
        Fixes whatever is random.
    progress : callable, optional
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.
    **selection
        ``channel``, ``frames``, ``min_photons``, ``max_precision_nm``, ``where`` and ``keep_fiducials``,
        as in `Settings`.

    Returns
    -------
    TimeCourse

    Raises
    ------
    InputError
        The data give no result. The message says why, and what to do.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> locs = sr.simulate(field_nm=12_000).locs
    >>> len(sr.time_course(locs, periods=4).periods)
    4
    """
    settings = TimeCourseSettings(periods=periods, seed=seed, **selection)
    progress(0.0, "Selecting localizations")
    pooling, periods = Pooling.of(prepare(locs, roi, settings), part(progress, 0.05, 0.5)), settings.periods
    locs, timeline, first = pooling.data.locs, pooling.data.timeline, pooling.estimate.lags[0]
    if periods is None:
        error = (first.se_nm or first.sigma_xy_nm) / first.sigma_xy_nm
        periods = int(np.clip((_WANTED_ERROR / error) ** 2, *_USUAL_PERIODS))
    times = np.rint(timeline.clock.first_frame + timeline.ticks / timeline.clock.ticks_per_frame)
    inner = np.searchsorted(np.cumsum(timeline.counts), len(locs) * np.arange(1, periods) / periods)
    cuts = np.unique([times[0], *times[inner], times[-1] + 1])
    longest = max(min(_LONGEST_LAG, int(np.diff(cuts).min() / _PERIOD_IN_LAGS)), first.to_frames)
    pooling = replace(pooling, lags=(first.from_frames, min(pooling.lags[1], longest)))
    found = []
    for k, (start, stop) in enumerate(pairwise(cuts.tolist())):
        own = locs.take((locs.frame >= start - 0.5) & (locs.frame < stop - 0.5))
        report = part(
            progress, 0.5 + k / (2 * periods), 0.5 + (k + 1) / (2 * periods), "Measuring each period"
        )
        found.append(Period(start, stop, *_width(own, pooling, report), len(own)))
    if sum(period.sigma_xy_nm is not None for period in found) < 2:
        raise InputError(
            f"The data are too few for {periods} periods. Choose a larger region, or fewer periods."
        )
    return TimeCourse(
        periods=tuple(found),
        lags_frames=pooling.lags,
        estimate=pooling.estimate,
        **shared_record(pooling.data, pooling.estimate),
    )


def _width(locs: Localizations, pooling: Pooling, progress: Progress) -> tuple[float | None, float | None]:
    """σxy and its error in one period, against that period's own long lags."""
    if not len(locs):
        return None, None
    timeline, result = Timeline.of(locs.frame), pooling.estimate
    reference = max(timeline.usual_span // 4, pooling.lags[1]), timeline.last_edge
    if reference[0] >= reference[1]:
        return None, None
    r_edges, edges = result.curves.r_edges_nm, np.union1d(pooling.lags, reference)
    correlation = correlate(locs, timeline, result.region, r_edges, edges, progress)
    copies = Replicates.of_tiles(correlation, result.settings.seed)
    widths = Widths.of(copies, fit_rule(result, r_edges), [pooling.lags], reference)
    sigma, error = float(widths.sigma_nm[0, 0]), float(widths.relative_error[0])
    return (sigma, sigma * error) if copies.freedom and error < _LARGEST_ERROR else (None, None)
