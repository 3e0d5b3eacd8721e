"""Reasons for care in comparing a study's conditions."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from pathlib import PurePosixPath

from smlm_resolution.sample.result import Diagnosis
from smlm_resolution.studies.comparing import ConditionComparison, compared, unit_name
from smlm_resolution.studies.measures import BLUR, REPEATS
from smlm_resolution.studies.survey import CellState

# As shares of the reference's mean: the least difference that is worth a warning when its interval excludes
# zero, and when there are too few cells to tell.
_LEAST_PROVEN_SHARE = 0.05
_LEAST_UNPROVEN_SHARE = 0.25
_MOST_NAMES = 5


def cautions(
    states: Sequence[CellState], comparisons: Sequence[ConditionComparison]
) -> tuple[Diagnosis, ...]:
    """Each has a stable code."""
    counted = [state for state in states if state.counts]
    return (
        *_incomplete(states),
        *_confounded(comparisons),
        *_lower_bounds(counted),
        *_same_table(counted),
        *_treated_differently(counted),
        *_other_channels(counted),
        *_about_units(counted, comparisons),
    )


def listed(names: Iterable[str]) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def _incomplete(states: Sequence[CellState]) -> Iterator[Diagnosis]:
    if names := [state.name for state in states if state.counts and state.status != "ok"]:
        yield Diagnosis(
            "incomplete",
            f"Results are missing for {listed(names)}. Only up-to-date results are compared.",
        )
    if names := [state.name for state in states if not state.cell.condition and state.cell.left_out is None]:
        yield Diagnosis(
            "no-condition",
            f"No condition is given for {listed(names)}. Such cells are measured, but not compared.",
            "conditions",
        )


def _confounded(comparisons: Sequence[ConditionComparison]) -> Iterator[Diagnosis]:
    kinds = {BLUR: ("blur", "⟨σxy⟩ is"), REPEATS: ("blinking", "The repeats of a localization are")}
    for one in (one for one in comparisons if one.measure in kinds):
        (kind, subject), proven = kinds[one.measure], _share_that_matters(one)
        (with_bounds,) = compared(one.measure, [one.reference.with_bounds(), one.group.with_bounds()])
        if share := proven or _share_that_matters(with_bounds):
            yield Diagnosis(
                f"{kind}-differs",
                f"The conditions {'' if proven and one.differs else 'may '}differ in {kind}. {subject} "
                f"{abs(share):.0%} {'higher' if share > 0 else 'lower'} in {one.group.condition} than in "
                f"{one.reference.condition}{'' if proven else ', if lower bounds are counted'}. That can "
                "look like a difference in clustering, so check that the samples were labelled and imaged "
                "alike.",
            )


def _share_that_matters(one: ConditionComparison) -> float:
    """The difference as a share of the reference's mean, or 0 if it is not worth a warning."""
    if one.differs is False or not one.difference.value or not one.reference.mean:
        return 0
    share = one.difference.value / abs(one.reference.mean)
    return share * (abs(share) >= (_LEAST_PROVEN_SHARE if one.differs else _LEAST_UNPROVEN_SHARE))


def _lower_bounds(counted: Sequence[CellState]) -> Iterator[Diagnosis]:
    if names := [
        one.name for one in counted if any(value.lower_bound for value in one.whole.values.values())
    ]:
        yield Diagnosis(
            "lower-bounds",
            f"Only a lower bound is known for {listed(names)}. Lower bounds are marked, and left out of the "
            "means. If these are the most blurred cells, the means are too low. Their own warnings say what "
            "to do.",
        )


def _same_table(counted: Sequence[CellState]) -> Iterator[Diagnosis]:
    """Two cells in one field of view are fine, if each has its own regions."""
    by_origin: dict[str, list[CellState]] = {}
    for state in counted:
        if (estimate := state.whole.outcomes.get("estimate")) is not None:
            for origin in estimate.origins:
                by_origin.setdefault(origin, []).append(state)
    pairs = (pair for same in by_origin.values() for pair in combinations(same, 2) if _overlap(*pair))
    if names := dict.fromkeys(state.name for pair in pairs for state in pair):
        yield Diagnosis(
            "same-table",
            f"These are copies or corrected versions of one another: {listed(names)}. Each counts as a cell, "
            "which makes the intervals too narrow. Leave the copies out.",
            "leave_out",
        )


def _overlap(*states: CellState) -> bool:
    first, second = (state.plan.tasks[0].area if state.plan else None for state in states)
    return (
        first is None
        or second is None
        or first.intersection(second).area > 0.1 * min(first.area, second.area)
    )


def _treated_differently(counted: Sequence[CellState]) -> Iterator[Diagnosis]:
    def treatment(state: CellState) -> str:
        own = state.cell.preparation
        return repr((sorted(own.filters.items()), [one.analysis for one in own.corrections]))

    kinds = Counter(map(treatment, counted))
    if len(kinds) > 1:
        ((usual, _),) = kinds.most_common(1)
        yield Diagnosis(
            "processed-differently",
            f"The filters or corrections of {listed(one.name for one in counted if treatment(one) != usual)} "
            "differ from those of the other cells. That alone can make a difference between conditions.",
        )


def _other_channels(counted: Sequence[CellState]) -> Iterator[Diagnosis]:
    estimates = (state.whole.outcomes.get("estimate") for state in counted)
    if len(channels := sorted({one.channel for one in estimates if one and one.channel})) > 1:
        yield Diagnosis(
            "channels-differ",
            f"The cells were measured in different channels ({listed(channels)}). Unless one is chosen, "
            "each table's largest is used. Choose the same one for all cells.",
            "channel",
        )


def _about_units(
    counted: Sequence[CellState], comparisons: Sequence[ConditionComparison]
) -> Iterator[Diagnosis]:
    if unit_name(counted) == "replicate":
        if names := [state.name for state in counted if not state.cell.replicate]:
            yield Diagnosis(
                "no-replicate",
                f"No replicate is given for {listed(names)}. In each condition, such cells count together as "
                "one replicate.",
                "replicates",
            )
    elif comparisons:
        folders = Counter(PurePosixPath(state.name).parent for state in counted)
        if shared := [
            str(folder) for folder, count in folders.items() if count > 1 and len(folder.parts) > 1
        ]:
            yield Diagnosis(
                "replicates-unnamed",
                f"Several cells share each of the folders {listed(shared)}. If these are days or samples, "
                "name them as replicates: cells of one day resemble each other, and the intervals are then "
                "too narrow.",
                "replicates",
            )
