"""The changes to a study that the command and the function take as arguments."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import combinations
from typing import Any

from smlm_resolution._support.errors import InputError
from smlm_resolution.batch.finding import absolute
from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.options.option import Options
from smlm_resolution.options.reading import Reading
from smlm_resolution.options.settings import Settings
from smlm_resolution.options.study import CORRECTING, MEASURING, own_options
from smlm_resolution.studies.model import FILTERS, Correction, Preparation, Study, with_files

Named = str | Iterable[str] | Mapping[str, Mapping[str, Any]]
"""Analyses by name, or a mapping from each name to that analysis's own options."""


def reset(study: Study) -> Study:
    """Without its filters, settings, further analyses and corrections. How tables are read stays."""
    plain = replace(study, method={}, analyses={})
    return plain.all_prepared(lambda old: replace(old, filters={}, corrections=(), region_file=None))


def with_analyses(study: Study, analyses: Named, corrections: Named) -> Study:
    """With more analyses, and with these corrections for every cell, if any are named."""
    more = {name: own for name, own in _named(analyses, MEASURING).items() if name != "estimate"}
    merged = {name: _updated(name, study.analyses.get(name, {}), own) for name, own in more.items()}
    study = replace(study, analyses={**study.analyses, **merged})
    made = tuple(
        Correction(name, _updated(name, {}, own)) for name, own in _named(corrections, CORRECTING).items()
    )
    return study.all_prepared(lambda old: replace(old, corrections=made)) if made else study


def with_reading(study: Study, options: Mapping[str, Any]) -> Study:
    """With these keyword arguments of `read` for every cell, beside the others that it has."""
    return study.all_prepared(lambda old: replace(old, reading=_given(Reading, old.reading, options)))


def read_as(study: Study, reading: Mapping[str, Any], ids: Collection[str] | None = None) -> Study:
    """With just these keyword arguments of `read`, for some cells or for all."""
    return _prepared(study, ids, lambda old: replace(old, reading=_given(Reading, {}, reading)))


def like_cell(study: Study, id: str | None, field: str) -> Study:
    """With one cell's ``reading``, ``filters`` or ``corrections`` for all the others."""
    if (cell := study.cell(id)) is None:
        return study
    value = getattr(cell.preparation, field)
    if field == "corrections":
        value = tuple(map(_for_any_cell, value))
    return study.all_prepared(lambda old: replace(old, **{field: value})).changed([cell.id], lambda _: cell)


def with_settings(study: Study, settings: Mapping[str, Any], ids: Collection[Any] | None = None) -> Study:
    """With each keyword given to the estimate, to the analysis that takes it, or to the filters of `ids`."""
    shared = {option.name for option in Settings.options()}
    filters = {name: value for name, value in settings.items() if name in FILTERS}
    method = {name: value for name, value in settings.items() if name in shared and name not in FILTERS}
    study = replace(study, method=_given(Settings, study.method, method))
    study = _prepared(study, ids, lambda old: replace(old, filters=_given(Settings, old.filters, filters)))
    for name in settings.keys() - shared:
        study = _with_own_option(study, name, settings[name])
    return study


def with_labels(study: Study, field: str, labels: Mapping[str, str]) -> Study:
    """With a ``condition``, ``replicate`` or ``left_out`` for the cells that each pattern matches."""
    for pattern, label in labels.items():
        ids = {cell.id for cell in study.cells if _matches(study.name_of(cell), str(pattern))}
        if not ids:
            example = f", such as {study.name_of(study.cells[0])}" if study.cells else ""
            raise InputError(f"No cell is named {pattern}. Give a table or a subfolder{example}.")
        study = labelled(study, ids, field, str(label))
    return study


def labelled(study: Study, ids: set[str], field: str, text: str) -> Study:
    """With a ``condition``, ``replicate`` or ``left_out`` for some cells. Empty text takes it away."""
    change: dict[str, Any] = {field: text.strip() or ("" if field == "condition" else None)}
    return study.changed(ids, lambda cell: replace(cell, **change))


def with_reference(study: Study, condition: str) -> Study:
    """With the condition that the others are compared with."""
    if condition not in study.conditions:
        known = ", ".join(study.conditions) or "none; put each condition's tables into a subfolder"
        raise InputError(f"The study has no condition {condition}. It has: {known}.")
    return replace(study, reference=condition)


def _prepared(
    study: Study, ids: Collection[str] | None, change: Callable[[Preparation], Preparation]
) -> Study:
    if ids is None:
        return study.all_prepared(change)
    return study.changed(ids, lambda cell: replace(cell, preparation=change(cell.preparation)))


def _for_any_cell(correction: Correction) -> Correction:
    """Without what holds for one table only: its region, and its drift from a file."""
    own = {"apply"} if correction.analysis == "undrift" else set()
    return Correction(
        correction.analysis, {name: v for name, v in correction.settings.items() if name not in own}
    )


def _matches(name: str, pattern: str) -> bool:
    """Whether the pattern stands for any run of the name's folders and file. It may hold * and ?."""
    parts, pattern = (
        name.lower().split("/"),
        pattern.lower().replace("\\", "/").strip("/").replace("[", "[[]"),
    )
    runs = ("/".join(parts[start:stop]) for start, stop in combinations(range(len(parts) + 1), 2))
    return any(fnmatchcase(run, pattern) for run in runs)


def _named(given: Named, known: tuple[str, ...]) -> dict[str, Mapping[str, Any]]:
    names = [given] if isinstance(given, str) else list(given)
    for name in names:
        if name not in known:
            raise InputError(f"A study cannot use {name!r} here. Choose from: {', '.join(known)}.")
    return {name: given[name] if isinstance(given, Mapping) else {} for name in names}


def _given(kind: type[Options], old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    return kind(**{**old, **new}).given()


def _updated(analysis: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    if unknown := new.keys() - {option.name for option in own_options(analysis)}:
        raise InputError(f"{analysis} has no option {min(unknown)} of its own. Check the name.")
    located = with_files(analysis, new, lambda path: str(absolute(path)))
    return _given(ANALYSES[analysis].settings, old, located)


def _with_own_option(study: Study, keyword: str, value: Any) -> Study:
    name = keyword.replace("reference_channel", "reference")
    options = {one: option for one in MEASURING for option in own_options(one) if option.name == name}
    if not options:
        raise TypeError(f"study() got an unexpected keyword argument {keyword!r}")
    corrected = {one.analysis for cell in study.cells for one in cell.preparation.corrections}
    takers = [one for one in options if one in study.analyses or one in corrected]
    label = next(iter(options.values())).label
    if not takers:
        raise InputError(f"“{label}” is an option of {' or '.join(options)}. Add that analysis to the study.")
    if len(takers) > 1:
        raise InputError(
            f"“{label}” could be meant for {' or '.join(takers)}. Set it before adding the second."
        )
    (taker,) = takers
    new = {name: options[taker].kind.parse(value) if isinstance(value, str) else value}

    def change(old: Preparation) -> Preparation:
        corrections = (
            replace(one, settings=_updated(taker, one.settings, new)) if one.analysis == taker else one
            for one in old.corrections
        )
        return replace(old, corrections=tuple(corrections))

    return (with_analyses(study, {taker: new}, ()) if taker in study.analyses else study).all_prepared(change)
