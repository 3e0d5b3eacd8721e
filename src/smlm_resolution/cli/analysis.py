"""The command of each analysis, built from its declaration."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smlm_resolution._support import file_kinds
from smlm_resolution._support.atomic import check_kind
from smlm_resolution._support.errors import InputError
from smlm_resolution.cli.command import Given, command, parameter
from smlm_resolution.cli.options import (
    FigureFile,
    Json,
    TableFile,
    TableFiles,
    check_distinct,
    file_ending,
    listed,
    option,
)
from smlm_resolution.cli.output import progress_bar, tell
from smlm_resolution.cli.seconds import in_frames
from smlm_resolution.cli.showing import show_result
from smlm_resolution.options.catalogue import ANALYSES, Analysis, Output
from smlm_resolution.options.kinds import File
from smlm_resolution.options.settings import CHOICE

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from smlm_resolution.table.localizations import Localizations

_KINDS = {
    "write_drift": file_kinds.DRIFT,
    "write_picasso_drift": file_kinds.PICASSO_DRIFT,
    "write_map": file_kinds.MAP,
}

Repeat = Annotated[
    Path | None,
    option("--repeat", "RESULT", "Use a saved result's settings and region. Other options override them."),
]


def analysis_command(analysis: Analysis) -> Callable[..., None]:
    """The function for typer."""

    def run(
        table: TableFile | TableFiles,
        settings: dict[str, Any],
        folder: Path | None,
        repeat: Path | None,
        figure: Path | None,
        as_json: bool,
        **files: Any,
    ) -> None:
        if len(table.files) < (analysis.least_tables or 1):
            raise typer.BadParameter(f"Give {analysis.least_tables} or more tables.", param_hint="FILE")
        further = [settings.get(one.name) for one in analysis.own_options if isinstance(one.kind, File)]
        paths = {one.method: _as_list(files[one.method]) for one in analysis.outputs}
        check_distinct(
            [*table.files, table.roi.roi_file, *(Path(name) for name in further if name)],
            [figure, *(path for own in paths.values() for path in own)],
        )
        _check_kinds(paths, figure)
        from smlm_resolution.pairs.ahead import compile_ahead

        compile_ahead()
        locs: Any
        locs, roi, settings = (
            _repeated(analysis, repeat, table, settings) if repeat else (*table.load(), settings)
        )
        tables = locs if isinstance(locs, list) else [locs]
        settings = in_frames(settings, *(one.frame_time_s for one in tables))
        made = ANALYSES[analysis.for_all_channels or ""] if files.get("all_channels") else analysis
        with progress_bar() as progress:
            result = made.function(locs, roi, progress=progress, **settings)
        # Shown first, so that a file that cannot be written does not cost the number.
        if result.failure is None:
            show_result(result, as_json)
        for one in analysis.outputs:
            for path in paths[one.method]:
                notes = getattr(result, one.method)(path, **{name: files[name] for name in one.switches})
                # Of one file a channel, the notes give the names.
                tell(*notes or (), *[f"Wrote {path}"] * (one.method != "write_channels"))
        save_result(result, figure, folder, tables[0])
        if result.failure is not None:
            raise InputError(result.failure)

    run.__doc__ = analysis.about
    return command(run, list(_parameters(analysis)))


def save_result(result: Any, figure: Path | None, folder: Path | None, locs: "Localizations | None") -> None:
    """Write the plot and the result's folder, where they are asked for."""
    if figure:
        from smlm_resolution.report.figures.files import save_figure
        from smlm_resolution.report.figures.results import result_figure

        save_figure(result_figure(result), figure, protect=result.source.path)
    if folder:
        from smlm_resolution.report.folder import save

        tell(f"Saved. The report is {save(result, folder, locs)}")


def folder_parameter(*flags: str) -> inspect.Parameter:
    """The option that saves the whole result."""
    typed = typer.Option(*flags, metavar="DIR", help="Save the result, its figures and its report.")
    return parameter("folder", Annotated[Path | None, typed], None)


def _parameters(analysis: Analysis) -> Iterator[inspect.Parameter]:
    yield parameter("table", TableFiles if analysis.least_tables else TableFile)
    for output in analysis.outputs:
        yield from _output_parameters(output)
    yield parameter("settings", Annotated[dict, Given(analysis.settings, seconds=True)])
    if analysis.for_all_channels:
        typed = option("--all-channels", None, ANALYSES[analysis.for_all_channels].about, CHOICE)
        yield parameter("all_channels", Annotated[bool, typed], False)
    out_is_taken = any(output.flag == "--out" for output in analysis.outputs)
    yield folder_parameter("--save") if out_is_taken else folder_parameter("--out", "--save")
    yield parameter("figure", FigureFile, None)
    yield parameter("repeat", Repeat, None)
    yield parameter("as_json", Json, False)


def _output_parameters(output: Output) -> Iterator[inspect.Parameter]:
    help = f"{output.help} As {listed(output.endings)}.{' May be repeated.' * output.repeated}"
    typed = option(output.flag, "FILE", help, parser=file_ending(output.endings))
    kind: Any = list[Path] | None if output.repeated else Path | None
    yield parameter(
        output.method, Annotated[kind, typed], inspect.Parameter.empty if output.required else None
    )
    for name, about in output.switches.items():
        yield parameter(name, Annotated[bool, option(f"--{name}", None, about)], False)


def _check_kinds(paths: dict[str, list[Path]], figure: Path | None) -> None:
    """The writers refuse to replace a file of another kind. This does so before the work."""
    from smlm_resolution.io.writers.files import check_target

    for path in paths.get("write_table", ()):
        check_target(path)
    for method, kind in _KINDS.items():
        for path in paths.get(method, ()):
            check_kind(path, kind)
    if figure:
        check_kind(figure, file_kinds.FIGURE)


def _as_list(value: Path | list[Path] | None) -> list[Path]:
    return value if isinstance(value, list) else [value] if value else []


def _repeated(
    analysis: Analysis, path: Path, table: TableFile | TableFiles, typed: dict[str, Any]
) -> "tuple[Any, BaseGeometry | None, dict[str, Any]]":
    """The table, region and settings of a saved result, but for what the user typed."""
    from smlm_resolution.analyses.replay import replayed
    from smlm_resolution.report.folder import load
    from smlm_resolution.table.hashes import sha256

    saved = load(path)
    locs, roi = replace(table, reading={**saved.source.options, **table.reading}).load()
    first = locs[0] if isinstance(locs, list) else locs
    if saved.source.sha256 not in (None, sha256(table.files[0])):
        tell(f"{table.files[0].name} differs from the saved result's table. Check that the region suits it.")
    elif (
        len(table.files) == 1
        and saved.source.fingerprint
        and saved.source.fingerprint.matches(first.fingerprint)
    ):
        tell(
            *(f"As for the saved result: {step.description}" for step in saved.history[len(first.history) :])
        )
        locs = [replayed(first, saved)] if isinstance(locs, list) else replayed(first, saved)
    return (
        locs,
        saved.region if roi is None else roi,
        saved.settings.part(analysis.settings).to_dict() | typed,
    )
