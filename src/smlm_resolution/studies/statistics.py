"""The difference between two groups of independent units, by scipy's t-tests."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

FEWEST_UNITS = 3
"""With fewer in a group, its scatter is all but unknown, and no verdict is given."""
# Values that scatter by less than this share of their size are copies, or sit at a limit.
_LEAST_SCATTER = 1e-9

Key = tuple[str, str]
"""What makes a unit: ``("cell", its id)``, ``("replicate", its name)``, or ``("no replicate", "")``."""


@dataclass(frozen=True)
class Difference:
    """One group's mean less that of the reference. What the values cannot give is None."""

    value: float | None = None
    ci95: tuple[float, float] | None = None
    p: float | None = None
    test: str | None = None


def unit_means(values: Iterable[tuple[Key, Any]]) -> dict[Key, Any]:
    """The mean of each unit's cells. The values may be numbers or curves."""
    own: dict[Key, list[Any]] = {}
    for key, value in values:
        own.setdefault(key, []).append(value)
    return {key: np.mean(cells, axis=0) for key, cells in own.items()}


def difference(group: dict[Key, float], reference: dict[Key, float]) -> Difference:
    """A paired t-test where both groups are made of the same replicates, and else an unpaired one.

    Welch's test finds too many differences when a small group meets a larger one, and Student's when the
    smaller group scatters more. So the one with the wider interval is used. With equal n, that is Welch's.
    """
    if not group or not reference:
        return Difference()
    paired = group.keys() == reference.keys() and all(kind == "replicate" for kind, _ in group)
    a = np.array(list(group.values()))
    b = np.array([reference[key] for key in (group if paired else reference)])
    value, scatter = float(a.mean() - b.mean()), np.ptp(a - b) if paired else max(np.ptp(a), np.ptp(b))
    if min(len(a), len(b)) < 2 or scatter <= _LEAST_SCATTER * np.abs([*a, *b]).max():
        return Difference(value)
    if paired:
        tests = {"paired t-test": stats.ttest_rel(a, b)}
    else:
        tests = {"Welch's t-test": stats.ttest_ind(a, b, equal_var=False)}
        if len(a) != len(b):
            tests["Student's t-test"] = stats.ttest_ind(a, b)
    name = max(tests, key=lambda name: np.ptp(tests[name].confidence_interval()))
    low, high = tests[name].confidence_interval()
    return Difference(value, (float(low), float(high)), float(tests[name].pvalue), name)


def mean_with_interval(values: Sequence[Any]) -> tuple[Any, Any]:
    """The mean of numbers or curves, and the half-width of its 95% interval, which is NaN for one."""
    mean = np.mean(values, axis=0)
    if len(values) < 2:
        return mean, mean * np.nan
    return mean, stats.t.ppf(0.975, len(values) - 1) * np.std(values, axis=0, ddof=1) / np.sqrt(len(values))
