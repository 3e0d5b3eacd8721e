"""``study``: cells in conditions, measured alike and compared."""

from pathlib import Path
from typing import Annotated, Any

import typer

from smlm_resolution.cli.batch import Cluster, stopping
from smlm_resolution.cli.command import Given
from smlm_resolution.cli.options import Json, Reading, Roi, option
from smlm_resolution.cli.output import print_json, tell
from smlm_resolution.options.study import CORRECTING, MEASURING, REPORT, TABLE, StudyOptions

_CELLS = "Cells. FILE is a table or a subfolder, and may hold *"
_FLAGS = {
    "channel": "--channel",
    "conditions": "--condition",
    "replicates": "--replicate",
    "leave_out": "--leave-out",
}
_FURTHER = ", ".join(name for name in MEASURING if name != "estimate")


def _repeated(flag: str, metavar: str, help: str, panel: str | None = None) -> Any:
    return option(flag, metavar, f"{help} May be repeated.", panel)


def study(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER|study.json", help="A folder with one subfolder a condition, or a study."
        ),
    ],
    reading: Reading,
    settings: Annotated[dict[str, Any], Given(StudyOptions)],
    roi: Roi,
    cluster: Cluster,
    out: Annotated[
        Path | None,
        option("--out", "DIR", "The folder for study.json and the results. Default: FOLDER/study."),
    ] = None,
    reference: Annotated[
        str | None, option("--reference", "NAME", "The condition that the others are compared with.")
    ] = None,
    analyses: Annotated[
        list[str] | None, _repeated("--analysis", "NAME", f"Also run one of: {_FURTHER}.")
    ] = None,
    corrections: Annotated[
        list[str] | None,
        _repeated("--correct", "NAME", f"Correct every table first: {' or '.join(CORRECTING)}."),
    ] = None,
    conditions: Annotated[
        list[str] | None, _repeated("--condition", "FILE=NAME", "Put cells into another condition.", _CELLS)
    ] = None,
    replicates: Annotated[
        list[str] | None,
        _repeated("--replicate", "FILE=NAME", "Name cells' replicate, such as the day.", _CELLS),
    ] = None,
    leave_out: Annotated[
        list[str] | None,
        _repeated("--leave-out", "FILE=REASON", "Leave cells out. No reason takes them back.", _CELLS),
    ] = None,
    find_in: Annotated[
        Path | None, option("--find-in", "DIR", "Look for missing tables in this folder.")
    ] = None,
    reset: Annotated[
        bool, option("--reset", None, "Forget the saved filters, settings, analyses and corrections.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Measure cells in conditions, and compare the conditions.

    The options are saved in study.json, and hold for later runs. Run again, it does only what has changed.
    """
    from smlm_resolution.studies.function import study

    for flag, names, known in (("--analysis", analyses, MEASURING), ("--correct", corrections, CORRECTING)):
        if unknown := set(names or ()) - set(known):
            raise typer.BadParameter(f"{flag} takes one of {', '.join(known)}. It got {min(unknown)}")
    given = {"conditions": conditions, "replicates": replicates, "leave_out": leave_out}
    labels: dict[str, Any] = {name: _labels(_FLAGS[name], texts or []) for name, texts in given.items()}
    with stopping() as progress:
        result = study(
            path,
            out,
            reference=reference,
            analyses=analyses or (),
            corrections=corrections or (),
            read_options=reading,
            roi_file=roi.roi_file,
            roi_pixel_size_nm=roi.roi_pixel_size_nm,
            find_in=find_in,
            reset=reset,
            progress=progress,
            **(labels | cluster.arguments() | settings),
        )
    tell(*(f"Failed: {line}" for line in result.problems), *result.notes)
    if any(state.status == "missing" for state in result.states):
        tell("Say where the missing tables are with --find-in, or leave them out with --leave-out.")
    cluster.advise(bool(result.problems))
    warnings = [
        f"Warning ({one.code}): {one.message}" + (f" See {_FLAGS[one.setting]}." if one.setting else "")
        for one in result.warnings
    ]
    if as_json:
        print_json(result.to_dict())
        tell(*warnings)
    else:
        from smlm_resolution.studies.report import methods

        folder = result.file.parent
        print(f"{result.progress}.", "", *result.findings, *(f"\n{line}" for line in warnings), sep="\n")
        print(f"\n{methods(result)}\n\nSee {folder / REPORT} and {folder / TABLE}")
    if result.problems:
        raise typer.Exit(1)


def _labels(flag: str, texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text[1:]:
            raise typer.BadParameter(
                f'{flag} takes a table or a subfolder, = and a text, as in "a.csv=b". It got {text}'
            )
    return {text[: text.index("=", 1)]: text[text.index("=", 1) + 1 :] for text in texts}
