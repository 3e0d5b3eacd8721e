"""Comparing conditions, with the cell or the replicate as the unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smlm_resolution.studies.measures import Measure, Value
from smlm_resolution.studies.model import Cell
from smlm_resolution.studies.statistics import (
    FEWEST_UNITS,
    Difference,
    Key,
    difference,
    mean_with_interval,
    unit_means,
)
from smlm_resolution.studies.survey import CellState


@dataclass(frozen=True)
class Group:
    """One measure in one condition: each cell's value, and the mean of each unit without the lower bounds."""

    condition: str
    cells: list[tuple[Cell, Value]]
    units: dict[Key, float]
    unit: str

    @property
    def n(self) -> int:
        return len(self.units)

    @property
    def mean(self) -> float | None:
        return float(np.mean(list(self.units.values()))) if self.units else None

    @property
    def n_lower_bounds(self) -> int:
        return sum(bool(value.lower_bound) for _, value in self.cells)

    def with_bounds(self) -> "Group":
        """As if the lower bounds were values. This serves only to raise a doubt, never as a result."""
        return replace(
            self, units=unit_means((unit_key(cell, self.unit), v.number) for cell, v in self.cells)
        )


@dataclass(frozen=True)
class ConditionComparison:
    """One measure in one condition, against the reference."""

    measure: Measure
    group: Group
    reference: Group
    difference: Difference

    @property
    def too_few(self) -> bool:
        return min(self.group.n, self.reference.n) < FEWEST_UNITS

    @property
    def differs(self) -> bool | None:
        """Whether the interval excludes zero; None where the cells cannot tell."""
        interval = self.difference.ci95
        return None if self.too_few or interval is None else not interval[0] <= 0 <= interval[1]

    @property
    def numbers(self) -> str:
        """The difference with its interval, as ``+1.2 nm (95%: +0.4 to +2.0)``."""
        value, interval = self.difference.value, self.difference.ci95
        if value is None:
            return "no value"
        digits = decimals(interval[1] - interval[0] if interval else value)
        text = f"{value:+.{digits}f} {self.measure.unit}".strip()
        return text + (f" (95%: {interval[0]:+.{digits}f} to {interval[1]:+.{digits}f})" if interval else "")

    @property
    def verdict(self) -> str:
        """One or two sentences."""
        group, reference = self.group, self.reference
        start = f"{self.measure.label}, {group.condition} against {reference.condition}: "
        count = f"n = {group.n} and {reference.n} {group.unit}s"
        if self.too_few:
            text = f"too few {group.unit}s to tell ({count}; each condition needs {FEWEST_UNITS})."
        elif self.differs is None:
            text = f"{self.numbers}, {count}. The values do not scatter, so there is no interval."
        else:
            higher = "higher" if (self.difference.value or 0) > 0 else "lower"
            text = f"{higher if self.differs else 'no clear difference'}, {self.numbers}, {count}."
        if bounds := group.n_lower_bounds + reference.n_lower_bounds:
            text += f" This leaves out {bounds} lower bound{'s' * (bounds > 1)}."
        return start + text

    def to_dict(self) -> dict[str, Any]:
        group, reference = self.group, self.reference
        return {
            "measure": self.measure.key,
            "condition": group.condition,
            "reference": reference.condition,
            "n": group.n,
            "n_reference": reference.n,
            "unit": group.unit,
            "difference": self.difference.value,
            "difference_ci95": self.difference.ci95,
            "p": self.difference.p,
            "test": self.difference.test,
            "differs": self.differs,
            "too_few": self.too_few,
            "mean": group.mean,
            "mean_reference": reference.mean,
            "n_lower_bounds": group.n_lower_bounds,
            "n_lower_bounds_reference": reference.n_lower_bounds,
            "verdict": self.verdict,
        }


@dataclass(frozen=True, eq=False)
class MeanCurve:
    """A condition's g(r): the mean of `n` units, and the half-width of its 95% interval."""

    condition: str
    r_nm: np.ndarray
    g: np.ndarray
    half_width: np.ndarray
    n: int


def unit_name(states: Sequence[CellState]) -> str:
    """What n counts: ``replicate`` if any cell has one, and else ``cell``."""
    return "replicate" if any(state.cell.replicate for state in states if state.counts) else "cell"


def groups_of(states: Sequence[CellState], conditions: Sequence[str], measure: Measure) -> list[Group]:
    """One for each condition."""
    unit, groups = unit_name(states), []
    for condition in conditions:
        own = [(state.cell, state.whole.values.get(measure)) for state in _of(states, condition)]
        cells = [(cell, value) for cell, value in own if value is not None]
        units = unit_means((unit_key(cell, unit), v.number) for cell, v in cells if not v.lower_bound)
        groups.append(Group(condition, cells, units, unit))
    return groups


def compared(measure: Measure, groups: Sequence[Group]) -> list[ConditionComparison]:
    """Each group against the first."""
    return [
        ConditionComparison(measure, group, groups[0], difference(group.units, groups[0].units))
        for group in groups[1:]
    ]


def mean_curves(states: Sequence[CellState], conditions: Sequence[str], title: str) -> list[MeanCurve]:
    """Each condition's mean, at the distances that all its cells have."""
    unit, means = unit_name(states), []
    for condition in conditions:
        own = [
            (one.cell, one.whole.curves[title]) for one in _of(states, condition) if title in one.whole.curves
        ]
        if own:
            r_nm = own[0][1].r_nm
            curves = unit_means(
                (unit_key(cell, unit), np.interp(r_nm, one.r_nm, one.g, left=np.nan, right=np.nan))
                for cell, one in own
            )
            means.append(MeanCurve(condition, r_nm, *mean_with_interval(list(curves.values())), len(curves)))
    return means


def unit_key(cell: Cell, unit: str) -> Key:
    """Cells without a replicate, beside others that have one, may all be from one day. They count once."""
    if unit == "cell":
        return "cell", cell.id
    return ("replicate", cell.replicate) if cell.replicate else ("no replicate", "")


def decimals(size: float) -> int:
    """Enough to show two digits of a number of this size."""
    return int(np.clip(1 - math.floor(math.log10(abs(size))), 0, 6)) if size else 1


def _of(states: Sequence[CellState], condition: str) -> list[CellState]:
    return [state for state in states if state.counts and state.cell.condition == condition]
