"""``batch``: many tables at once."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from smlm_resolution._support.progress import Progress
from smlm_resolution.cli.options import Json, Reading, Roi, Settings, option
from smlm_resolution.cli.output import print_json, progress_bar, tell

# A folder's name may hold = too, but the cluster's path starts with a separator or a drive.
_HERE_THERE = re.compile(r"(.+?)=((?:[A-Za-z]:)?[/\\].*)")


@dataclass(frozen=True)
class Cluster:
    """The options that say where the tables are measured."""

    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "A Dask scheduler. Default: use this computer.")
    ] = None
    cluster_paths: Annotated[
        list[str] | None,
        option(
            "--cluster-path",
            "HERE=THERE",
            "A folder of this computer, and where the cluster sees it, as in Z:=/mnt/lab. May be repeated.",
        ),
    ] = None
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Tables at a time on this computer.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """As keyword arguments of `run_batch` and `study`."""
        if self.scheduler and self.workers:
            raise typer.BadParameter(
                "--workers is for this computer: a --scheduler has its own. Give one of them."
            )
        if self.cluster_paths and not self.scheduler:
            raise typer.BadParameter("--cluster-path is for the workers of a --scheduler. Give that too.")
        folders = dict(map(_here_and_there, self.cluster_paths or ()))
        return {"scheduler": self.scheduler, "cluster_paths": folders, "workers": self.workers}

    def advise(self, any_failed: bool) -> None:
        """Name the usual cause of failures on a facility's cluster."""
        if self.scheduler and any_failed:
            tell("If the cluster sees the tables under other paths, give those with --cluster-path.")


@contextmanager
def stopping() -> Iterator[Progress]:
    """Show progress, and after Ctrl+C say how to go on."""
    try:
        with progress_bar() as progress:
            yield progress
    except KeyboardInterrupt:
        tell("Stopped. Finished tables are saved: run the same command again for the rest.")
        raise typer.Exit(130) from None


def batch(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Tables, or folders of them.")],
    out: Annotated[Path, option("--out", "DIR", "The folder for summary.csv and each table's result.")],
    reading: Reading,
    settings: Settings,
    roi: Roi,
    cluster: Cluster,
    as_json: Json = False,
) -> None:
    """Estimate many tables, each in the region file beside it. Run again, it does only what has changed."""
    from smlm_resolution.batch import run_batch

    with stopping() as progress:
        result = run_batch(
            paths,
            out,
            settings=settings,
            read_options=reading,
            roi_file=roi.roi_file,
            roi_pixel_size_nm=roi.roi_pixel_size_nm,
            progress=progress,
            **cluster.arguments(),
        )
    tell(*(f"Failed: {row.file}: {row.reason}" for row in result.failed))
    cluster.advise(bool(result.failed))
    if as_json:
        print_json(result.to_dict())
    else:
        print(result.summary)
    if result.failed:
        raise typer.Exit(1)


def _here_and_there(text: str) -> tuple[str, str]:
    if not (match := _HERE_THERE.fullmatch(text)):
        raise typer.BadParameter(
            f"--cluster-path takes this computer's folder, =, and the cluster's whole path for it, "
            f"as in Z:=/mnt/lab. It got {text}"
        )
    return match[1], match[2]
