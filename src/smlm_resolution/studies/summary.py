"""A study's outcome: its cells' values, the comparisons and the warnings."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from smlm_resolution._version import __version__
from smlm_resolution.batch.finding import name_within
from smlm_resolution.sample.result import Diagnosis
from smlm_resolution.studies.cautions import cautions, listed
from smlm_resolution.studies.comparing import (
    ConditionComparison,
    Group,
    MeanCurve,
    compared,
    groups_of,
    mean_curves,
)
from smlm_resolution.studies.measures import BLUR, Measure
from smlm_resolution.studies.model import Study
from smlm_resolution.studies.survey import CellState, Measured
from smlm_resolution.table.json_values import to_json

_SCHEMA = 1


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """What `study` returns.

    Attributes
    ----------
    file : Path
        The ``study.json``. The table and the report lie beside it.
    cells, comparisons : list of dict
        As in the command's JSON, which `to_dict` gives.
    warnings : tuple of Diagnosis
    summary : str
        The comparisons and the warnings in sentences.
    """

    file: Path
    study: Study
    states: tuple[CellState, ...]
    passed_over: tuple[str, ...] = ()

    @cached_property
    def measures(self) -> list[Measure]:
        """Those that any cell or region has, ⟨σxy⟩ first."""
        parts = (part for state in self.states for part in (state.whole, *state.regions.values()))
        return list(dict.fromkeys([BLUR, *(measure for part in parts for measure in part.values)]))

    @cached_property
    def questions(self) -> list[Measure]:
        """Those that are answered with yes or no in each cell."""
        parts = (part for state in self.states for part in (state.whole, *state.regions.values()))
        return list(dict.fromkeys(question for part in parts for question in part.answers))

    @property
    def tallies(self) -> list[str]:
        """For each question, how many cells of each condition say yes."""
        lines = []
        for question in self.questions:
            counts = []
            for condition in self.study.conditions:
                own = [
                    one.whole.answers for one in self.states if one.counts and one.cell.condition == condition
                ]
                said = Counter(answers[question] for answers in own if question in answers)
                unsure = f" ({said[None]} cannot tell)" * bool(said[None])
                counts.append(f"{said[True]} of {said.total()} cells in {condition}{unsure}")
            lines += [f"{question.label}: {'; '.join(counts)}."] * bool(counts)
        return lines

    @cached_property
    def groups(self) -> dict[Measure, list[Group]]:
        """For each measure, every condition's values, the reference first."""
        return {measure: groups_of(self.states, self.study.conditions, measure) for measure in self.measures}

    @cached_property
    def compared(self) -> list[ConditionComparison]:
        return [one for measure, groups in self.groups.items() for one in compared(measure, groups)]

    @cached_property
    def curves(self) -> dict[str, list[MeanCurve]]:
        """For each kind of g(r), every condition's mean."""
        titles = dict.fromkeys(title for state in self.states if state.counts for title in state.whole.curves)
        return {title: mean_curves(self.states, self.study.conditions, title) for title in titles}

    @cached_property
    def warnings(self) -> tuple[Diagnosis, ...]:
        return cautions(self.states, self.compared)

    @property
    def problems(self) -> list[str]:
        """A line for each cell or region that failed or is missing."""
        return [line for state in self.states for line in state.problems]

    @property
    def progress(self) -> str:
        """How many cells there are of each status."""
        counts = Counter("measured" if state.status == "ok" else state.status for state in self.states)
        parts = ", ".join(f"{count} {status}" for status, count in counts.most_common())
        return f"{len(self.states)} cell{'s' * (len(self.states) != 1)}: {parts}"

    @property
    def findings(self) -> list[str]:
        """Each comparison in words."""
        verdicts = [one.verdict for one in self.compared] or ["A comparison needs cells in two conditions."]
        return [*verdicts, *self.tallies]

    @property
    def notes(self) -> list[str]:
        """What was not used, though the user may expect it."""
        replaced = [
            name_within(file, self.study.folder) for one in self.states for file in one.unused_regions
        ]
        lists = {
            "Neither a table nor named after one, so not used": self.passed_over,
            "Not used, since the cell's regions were edited in the window": replaced,
        }
        return [f"{text}: {listed(names)}." for text, names in lists.items() if names]

    @property
    def summary(self) -> str:
        warnings = (one.message for one in self.warnings)
        return "\n".join([f"{self.progress}.", *self.findings, *warnings, *self.notes])

    @property
    def cells(self) -> list[dict[str, Any]]:
        return to_json([self._cell(state) for state in self.states])

    @property
    def comparisons(self) -> list[dict[str, Any]]:
        return to_json([one.to_dict() for one in self.compared])

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON values."""
        return to_json(
            {
                "schema": _SCHEMA,
                "version": __version__,
                "study": self.file,
                "reference": next(iter(self.study.conditions), None),
                "conditions": self.study.conditions,
                "comparisons": self.comparisons,
                "warnings": self.warnings,
                "passed_over": self.passed_over,
                "cells": self.cells,
                "curves": [
                    {"title": title, **vars(one)} for title, own in self.curves.items() for one in own
                ],
            }
        )

    def __repr__(self) -> str:
        return f"<StudyResult: {self.progress}>"

    def _cell(self, state: CellState) -> dict[str, Any]:
        cell = state.cell
        return {
            "file": state.name,
            "condition": cell.condition or None,
            "replicate": cell.replicate,
            "status": state.status,
            **self._values(state.whole),
            "reason": state.reason,
            "regions": [{"name": name, **self._values(one)} for name, one in state.regions.items()],
        }

    def _values(self, part: Measured) -> dict[str, Any]:
        values, estimate = part.values, part.outcomes.get("estimate")
        found: dict[str, Any] = {}
        for measure in self.measures:
            value = values.get(measure)
            found |= {measure.key: value and value.number, measure.interval_key: value and value.ci95}
            found[measure.bound_key] = value and bool(value.lower_bound)
        found |= {question.key: part.answers.get(question) for question in self.questions}
        return found | {
            "n_localizations": estimate and estimate.n_localizations,
            "area_um2": estimate and estimate.area_um2,
            "warnings": part.warnings,
            "reason": part.reason,
            "results": {
                name: one.file.relative_to(self.file.parent).as_posix() for name, one in part.outcomes.items()
            },
        }
