"""The numbers and curves that a study takes from each analysis's result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from smlm_resolution.pairs.normalise import ratio
from smlm_resolution.resolution.result import Estimate


@dataclass(frozen=True)
class Measure:
    """A number that is compared between conditions. `key` is its name in the table and in JSON."""

    key: str
    label: str

    @property
    def unit(self) -> str:
        return "nm" if self.key.endswith("_nm") else ""

    @property
    def interval_key(self) -> str:
        """Such as ``sigma_xy_ci95_nm``."""
        return self.key.removesuffix("_nm") + "_ci95" + "_nm" * bool(self.unit)

    @property
    def bound_key(self) -> str:
        """The estimate's own is ``lower_bound``, as in its result."""
        return "lower_bound" if self == BLUR else self.key.removesuffix("_nm") + "_lower_bound"


@dataclass(frozen=True)
class Value:
    """A measure in one cell or region. `lower_bound` is None for a measure that never is one."""

    number: float
    ci95: tuple[float, float] | None = None
    lower_bound: bool | None = None


@dataclass(frozen=True, eq=False)
class Curve:
    """A g(r)."""

    r_nm: np.ndarray
    g: np.ndarray


BLUR = Measure("sigma_xy_nm", "⟨σxy⟩")
REPEATS = Measure("repeats", "Repeats of a localization")

ANSWERS = {True: "yes", False: "no", None: "cannot tell"}

_CLOSE_NM = 100
_Found = Iterator[tuple[Measure, Value]]


def values_of(result: Any) -> dict[Measure, Value]:
    """The measures that this result has a number for."""
    found = _MEASURES.get(result.analysis, _leading_lengths)(result)
    return {
        measure: value for measure, value in found if value.number is not None and np.isfinite(value.number)
    }


def curves_of(result: Any) -> dict[str, Curve]:
    """The result's g(r) curves that can be averaged over cells, each under the title of its plot."""
    if result.analysis == "structure" and result.clustered is not None:
        return {"g(r) without repeats, over its background": _over_background(result)}
    pairs = _judged_pairs(result) if result.analysis == "colocalize" else {}
    return {
        f"g(r) of {a} and {b}, over its background": _over_background(pair) for (a, b), pair in pairs.items()
    }


def answers_of(result: Any) -> dict[Measure, bool | None]:
    """The result's answers of yes or no. None is "cannot tell"."""
    if result.analysis == "structure":
        return {Measure("clustered", "Clustered"): result.clustered}
    pairs = (
        {tuple(sorted(one.channels)): one for one in result.pairs} if result.analysis == "colocalize" else {}
    )
    return {
        Measure(f"colocalized_{a}_{b}", f"Channels {a} and {b} colocalized"): pair.colocalized
        for (a, b), pair in pairs.items()
    }


def repeats(result: Estimate) -> float:
    """The mean number of further localizations of the same molecule, at lags below the reference.

    These are the pairs within the fitted distances that g has beyond the reference's g. Clustering adds to
    both alike, so it does not change this number.
    """
    curves = result.curves
    excess = curves.counts * (1 - ratio(curves.g_reference, curves.g))
    early = curves.lag_edges_frames[1:] <= curves.reference_frames[0]
    pairs = np.nansum(excess[early][:, curves.r_nm < curves.fit_range_nm])
    return float(2 * pairs / (result.n_localizations * result.fraction_used))


def _width(result: Estimate, axes: str) -> Value:
    number, interval = (getattr(result, f"sigma_{axes}{ending}") for ending in ("_nm", "_ci95_nm"))
    return Value(number, interval, result.lower_bound)


def _with_error(number: float, error: float | None, least: float = 0.0) -> Value:
    return Value(number, (max(number - 1.96 * error, least), number + 1.96 * error) if error else None)


def _estimate(result: Estimate) -> _Found:
    yield BLUR, _width(result, "xy")
    yield Measure("sigma_z_nm", "⟨σz⟩"), _width(result, "z")
    yield REPEATS, Value(repeats(result))


def _undrift(result: Any) -> _Found:
    if result.after is not None:
        yield Measure("sigma_xy_after_nm", "⟨σxy⟩ after drift correction"), _width(result.after, "xy")
    if not result.untied_frames:
        yield Measure("drift_range_nm", "Range of the drift"), Value(float(np.hypot(*result.range_nm[:2])))


def _align(result: Any) -> _Found:
    for one in result.channels:
        label = f"Displacement of channel {one.name} from {result.reference}"
        key = f"displacement_{one.name}_from_{result.reference}_nm"
        yield Measure(key, label), Value(one.error_nm, one.error_ci95_nm)


def _channels(result: Any) -> _Found:
    for one in result.channels:
        if one.estimate is not None:
            measure = Measure(f"sigma_xy_channel_{one.name}_nm", f"⟨σxy⟩ of channel {one.name}")
            yield measure, _width(one.estimate, "xy")


def _map(result: Any) -> _Found:
    median = Value(float(np.median(result.widths_nm[0])), None, result.estimate.lower_bound)
    yield Measure("sigma_xy_median_tile_nm", "σxy of the median tile"), median


def _time_course(result: Any) -> _Found:
    (first, last), errors = result.widths_nm[:, [0, -1]]
    measure = Measure("sigma_xy_change_nm", "Change of σxy from start to end")
    yield measure, _with_error(float(last - first), float(np.hypot(*errors)), -np.inf)


def _spread(result: Any) -> _Found:
    for axis in "xy":
        yield Measure(f"sigma_{axis}_nm", f"⟨σ{axis}⟩"), _width(result.estimate, axis)


def _blinking(result: Any) -> _Found:
    if len(result.shares):
        time = float(np.exp(result.shares @ np.log(result.fit.times_frames)))
        yield Measure("blinking_time_frames", "Geometric mean of the blinking times (frames)"), Value(time)


def _frc(result: Any) -> _Found:
    yield Measure("frc_nm", "FRC"), _with_error(result.frc_nm, result.se_nm)


def _rulers(result: Any) -> _Found:
    yield Measure("separation_nm", "Separation in a ruler"), _with_error(result.separation_nm, result.se_nm)


def _structure(result: Any) -> _Found:
    curves = result.curves
    if result.clustered is not None and curves.r_nm[-1] >= _CLOSE_NM:
        # Unlike the clusters' size, every cell has this, whether it is called clustered or not.
        ring_areas = curves.r_nm * np.gradient(curves.r_nm) * (curves.r_nm < _CLOSE_NM)
        excess = float(curves.g @ ring_areas / (curves.background @ ring_areas) - 1)
        yield Measure("pair_excess", f"Excess of pairs within {_CLOSE_NM} nm"), Value(excess)
    size = Value(result.cluster_sigma_nm, result.cluster_sigma_ci95_nm)
    yield Measure("cluster_sigma_nm", "Cluster size in clustered cells"), size
    yield Measure("neighbours", "Neighbours of a molecule"), Value(result.neighbours, result.neighbours_ci95)


def _colocalize(result: Any) -> _Found:
    for (a, b), pair in _judged_pairs(result).items():
        measure = Measure(f"enrichment_{a}_{b}", f"Enrichment of channels {a} and {b}")
        yield measure, Value(pair.enrichment, pair.enrichment_ci95)


def _judged_pairs(result: Any) -> dict[tuple[str, ...], Any]:
    """By their channels' names, in an order that all cells share."""
    return {tuple(sorted(pair.channels)): pair for pair in result.pairs if pair.colocalized is not None}


def _over_background(judged: Any) -> Curve:
    """A cell's outline raises g at all distances. Below the shortest that is resolved, g means nothing."""
    curves, shortest = judged.curves, judged.resolved_nm[0] if judged.resolved_nm else 0
    return Curve(curves.r_nm, np.where(curves.r_nm >= shortest, ratio(curves.g, curves.background), np.nan))


def _leading_lengths(result: Any) -> _Found:
    """For an analysis that is not listed here: the lengths that open its JSON."""
    for key in result.leading_keys:
        if key.endswith("_nm") and isinstance(number := getattr(result, key), float):
            yield Measure(key, key.removesuffix("_nm").replace("_", " ").capitalize()), Value(number)


_MEASURES: dict[str, Callable[[Any], _Found]] = {
    "estimate": _estimate,
    "undrift": _undrift,
    "align": _align,
    "channels": _channels,
    "map": _map,
    "time-course": _time_course,
    "spread": _spread,
    "blinking": _blinking,
    "frc": _frc,
    "rulers": _rulers,
    "structure": _structure,
    "colocalize": _colocalize,
}
