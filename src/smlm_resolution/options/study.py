"""What a study can run, the options that it takes, and the names of its files."""

from dataclasses import replace

from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.options.kinds import Kind
from smlm_resolution.options.option import Option, Options
from smlm_resolution.options.settings import Settings

FILE = "study.json"
RESULTS = "study_results"
FIGURES = "study_figures"
REPORT = "report.html"
TABLE = "cells.csv"
TABLE_HEADER = "file,condition,replicate,region"

MEASURING = tuple(name for name, analysis in ANALYSES.items() if (analysis.least_tables or 1) == 1)
"""The analyses that one table is enough for."""
CORRECTING = tuple(
    name for name in MEASURING if any(output.method == "write_table" for output in ANALYSES[name].outputs)
)
"""Those of them that make a corrected table."""

_FURTHER = "Options of the further analyses"


def own_options(analysis: str) -> tuple[Option, ...]:
    """An analysis's options, but for those that it shares with the estimate."""
    declared = ANALYSES[analysis]
    return () if declared.settings is Settings else declared.own_options


class StudyOptions(Options):
    """The estimate's options, and those of every other analysis that a study can run."""

    @classmethod
    def options(cls) -> tuple[Option, ...]:
        found = {option.name: option for option in Settings.options()}
        # A study's own --reference names a condition.
        found["reference_frames"] = replace(found["reference_frames"], flag="--reference-lags")
        takers: dict[str, dict[str, Option]] = {}
        for analysis in MEASURING:
            for option in own_options(analysis):
                takers.setdefault(option.name, {})[analysis] = option
        for name, options in takers.items():
            first, *others = options.values()
            # Each analysis checks its own value, so one that several take is passed on as it was typed.
            kind = first.kind if all(other.kind == first.kind for other in others) else Kind()
            text = f"As for {' or '.join(f'`{analysis}`' for analysis in options)}."
            flag = "--reference-channel" if first.flag == "--reference" else first.flag
            key = "reference_channel" if name == "reference" else name
            found[key] = replace(first, name=key, flag=flag, help=text, kind=kind, empty="", group=_FURTHER)
        return tuple(found.values())
