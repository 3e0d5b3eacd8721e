"""A study's report: one page that loads nothing from elsewhere."""

import base64
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.resources import files

import jinja2

from smlm_resolution._version import __version__
from smlm_resolution.options.settings import Filters
from smlm_resolution.report.wording import CITATION
from smlm_resolution.studies.cautions import listed
from smlm_resolution.studies.comparing import decimals, unit_name
from smlm_resolution.studies.figures import StudyPlot
from smlm_resolution.studies.measures import ANSWERS, Value
from smlm_resolution.studies.summary import StudyResult
from smlm_resolution.table.filters import describe

MARK = '<meta name="generator" content="napari-smlm-resolution study">'
_ANALYSED = {
    "structure": "Clustering was tested with the pair correlation g(r), after removing the measured motion "
    "and each molecule's repeated localizations. The excess of pairs is their number within 100 nm over that "
    "expected from the local background, less one.",
    "colocalize": "Colocalization was tested with the cross-correlation g(r) between channels. The "
    "enrichment is its peak over its local background.",
}
_CORRECTED = {"undrift": "The drift was corrected", "align": "The channels were aligned"}


def page(result: StudyResult, pictures: Sequence[tuple[StudyPlot, bytes]]) -> str:
    """The HTML, with each plot's PNG in it."""
    text = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(text, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return template.render(
        mark=MARK,
        result=result,
        name=result.study.folder.name,
        pictures=[(plot, base64.b64encode(png).decode()) for plot, png in pictures],
        quoted=quoted,
        answers=ANSWERS,
        methods=methods(result),
        citation=CITATION,
        notes=_notes(result),
        version=__version__,
    )


def quoted(value: Value | None) -> str:
    """A value with its interval, as ``10.7 (10.4–11.0)``, or as ``≥ 10.7`` for a lower bound."""
    if value is None:
        return ""
    digits = decimals(value.number / 10)
    if value.lower_bound or value.ci95 is None:
        return "≥ " * bool(value.lower_bound) + f"{value.number:.{digits}f}"
    low, high = value.ci95
    return f"{value.number:.{digits}f} ({low:.{digits}f}{'–' if low >= 0 else ' to '}{high:.{digits}f})"


def methods(result: StudyResult) -> str:
    """A paragraph for a paper."""
    study, unit = result.study, unit_name(result.states)
    counted = [state for state in result.states if state.counts and state.whole.outcomes]
    counts = Counter(state.cell.condition for state in counted)
    sentences = [
        "Resolution was estimated in each cell from time-resolved pair correlations (Shaw et al., 2022) with "
        f"napari-smlm-resolution {__version__} ({study.method.get('preset', 'auto')} preset).",
        *(_ANALYSED.get(name, f"The analysis {name} was made too.") for name in study.analyses),
        f"The numbers of cells were: {_with_counts({name: counts[name] for name in study.conditions})}."
        * bool(counts),
    ]
    steps = Counter(step for state in counted for step in _steps(result, state.cell.id))
    sentences += [
        f"{step} in {'every cell' if n == len(counted) else f'{n} of these cells'}."
        for step, n in steps.items()
    ]
    if any(len(state.regions) > 1 for state in counted):
        sentences.append("The regions of a cell were pooled to give one value for that cell.")
    if reasons := Counter(cell.left_out for cell in study.cells if cell.left_out is not None):
        sentences.append(f"Cells were left out for these reasons: {_with_counts(reasons)}.")
    if tests := dict.fromkeys(one.difference.test for one in result.compared if one.differs is not None):
        averaged = "Cells were averaged within each replicate. " * (unit == "replicate")
        unpaired = " Where n differed, the test with the wider interval was used." * (
            "Student's t-test" in tests
        )
        sentences.append(
            f"{averaged}Each condition was compared with {study.conditions[0]} by a two-sided "
            f"{' or '.join(map(str, tests))}, with the {unit} as the unit.{unpaired} "
            "Intervals are 95% confidence intervals, and are not adjusted for the number of comparisons."
        )
    if any(one.group.n_lower_bounds or one.reference.n_lower_bounds for one in result.compared):
        sentences.append("Values that were only lower bounds were left out of the means.")
    return " ".join(filter(None, sentences))


def _steps(result: StudyResult, id: str) -> list[str]:
    cell = result.study.cell(id)
    assert cell is not None
    steps = [
        _CORRECTED.get(one.analysis, f"{one.analysis} was applied") for one in cell.preparation.corrections
    ]
    if pixel_nm := cell.preparation.reading.get("pixel_size_nm"):
        steps.insert(0, f"The pixel size was {pixel_nm:g} nm")
    filters = result.study.settings_of(cell).part(Filters)
    if limits := [f"of channel {filters.channel}"] * (filters.channel is not None) + describe(filters):
        steps.append(f"Only localizations {' and '.join(limits)} were used")
    return list(dict.fromkeys(steps))


def _with_counts(counts: Mapping[str, int]) -> str:
    return "; ".join(f"{text} ({count})" for text, count in counts.items())


def _notes(result: StudyResult) -> list[tuple[str, str]]:
    """Each warning on a cell, and each assumption in reading a table, with the cells that it is about."""
    cells: dict[str, dict[str, None]] = {}
    for state in result.states:
        for part in (state.whole, *state.regions.values()):
            notes = [note for outcome in part.outcomes.values() for note in outcome.notes]
            for text in (
                *(f"Warning ({one.code}): {one.message}" for one in part.warnings),
                *part.undecided,
                *notes,
            ):
                cells.setdefault(text, {})[state.name] = None
    return [
        ("All cells" if len(own) == len(result.states) else listed(own), text) for text, own in cells.items()
    ]
