"""``estimate``: the resolution of one table."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from smlm_resolution.cli.options import Json, Table, option
from smlm_resolution.cli.output import print_json, progress_bar, tell
from smlm_resolution.cli.settings import Method

if TYPE_CHECKING:
    from smlm_resolution.resolution.result import Estimate


def estimate(
    table: Table,
    method: Method,
    out: Annotated[
        Path | None, option("--out", "DIR", "Save the result, curves, figures and report.")
    ] = None,
    repeat: Annotated[
        Path | None,
        option(
            "--repeat", "RESULT", "Use a saved result's settings and region. Other options override them."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Estimate the resolution of a table."""
    from smlm_resolution import saving
    from smlm_resolution.resolution import estimation
    from smlm_resolution.saving.hashes import sha256

    saved = saving.load(repeat) if repeat else None
    settings = method.settings(table.filters, saved.settings if saved else None)
    if saved:
        table = replace(table, reading=table.reading.over(saved.source.options))
    locs, roi = table.read(), table.region()
    if saved:
        roi = saved.region if roi is None else roi
        if saved.source.sha256 not in (None, sha256(table.file)):
            tell(f"{table.file.name} differs from the saved result's table. Check that the region suits it.")
    with progress_bar() as progress:
        result = estimation.estimate(locs, roi, progress=progress, **settings.to_dict())
    # Shown first, so that a folder that cannot be written to does not cost the number.
    show_estimate(result, as_json)
    if out:
        tell(f"Saved. The report is {saving.save(result, out, locs)}")


def show_estimate(result: "Estimate", as_json: bool) -> None:
    """Print the JSON, or the verdict and then the numbers and warnings."""
    if as_json:
        print_json(result.to_dict())
        tell(*(f"Warning ({warning.code}): {warning.message}" for warning in result.warnings))
        return
    from smlm_resolution.saving.wording import figures_to_quote, lag_rows

    print(f"{result.verdict}\n\n{result.headline}".lstrip())
    for label, text in figures_to_quote(result):
        print(f"{label}: {text}")
    print()
    rows = lag_rows(result)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    for warning in result.warnings:
        print(f"\nWarning ({warning.code}): {warning.message}")
    if notes := [note for note in result.notes if note not in result.source.notes]:
        print("", *notes, sep="\n")
