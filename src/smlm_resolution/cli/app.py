"""The list of subcommands."""

from typing import Annotated

import typer

from smlm_resolution._version import __version__
from smlm_resolution.cli import batch, export, gui, info, paper_figures, simulate, study
from smlm_resolution.cli.analysis import analysis_command
from smlm_resolution.cli.command import command
from smlm_resolution.cli.options import option
from smlm_resolution.options.catalogue import ANALYSES

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)

# In the order of the help. A function's name is its command's name, with - for _.
for _function in (gui.gui, gui.demo, info.info):
    app.command()(command(_function))
for _name, _analysis in ANALYSES.items():
    app.command(_name)(analysis_command(_analysis))
for _other in (export.export, simulate.simulate, paper_figures.paper_figures, batch.batch, study.study):
    app.command()(command(_other))


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, option("--version", None, "Print the version.")] = False,
) -> None:
    """How sharp is an SMLM image really? Its resolution, from time-resolved pair correlations."""
    if version:
        print(__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        app(["gui"], prog_name=context.info_name)
