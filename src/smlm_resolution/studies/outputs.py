"""The files that a study writes for the user: its table, its report and its figures."""

import re
from os.path import lexists
from pathlib import Path

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution._support.spreadsheet import starts_with
from smlm_resolution.options.study import FIGURES, REPORT, TABLE, TABLE_HEADER
from smlm_resolution.studies.summary import StudyResult
from smlm_resolution.studies.table import table_bytes

_FIGURE_LIST = ".figures"


def check_writable(folder: Path) -> None:
    """Refuse to replace files that are not a study's, or that are open in another program."""
    from smlm_resolution.studies.report import MARK

    table, report = folder / TABLE, folder / REPORT
    atomic.check_replaceable([table, report, *_earlier_figures(folder)])
    for path, ours in ((table, starts_with(table, TABLE_HEADER)), (report, _opens_with(report, MARK))):
        if lexists(path) and not ours:
            raise InputError(f"{path} is not a study's own, and would be overwritten. Move or rename it.")


def write_outputs(result: StudyResult, *, with_report: bool = True) -> None:
    """Replace all earlier outputs, or none. Without `with_report`, the earlier report and figures go."""
    folder = result.file.parent
    check_writable(folder)
    files = {folder / TABLE: table_bytes(result)}
    if with_report:
        files |= _report_files(result)
    atomic.write_all(files, remove=[folder / REPORT, *_earlier_figures(folder)])


def _report_files(result: StudyResult) -> dict[Path, bytes]:
    from smlm_resolution.report.figures.files import figure_bytes
    from smlm_resolution.report.figures.style import LIGHT, new_figure
    from smlm_resolution.studies.figures import plots_of
    from smlm_resolution.studies.report import page

    folder, pictures = result.file.parent, []
    figures: dict[str, bytes] = {}
    width = min(max(1.1 * (2 * len(result.study.conditions) + 0.5), 4.5), 9)
    for plot in plots_of(result):
        figure = new_figure(width, 3)
        plot.draw(figure, LIGHT)
        # A measure's name may hold that of a channel.
        stem = re.sub(r"\W+", "_", plot.name)[:80]
        figures |= {f"{stem}.{kind}": figure_bytes(figure, kind) for kind in ("png", "pdf")}
        pictures.append((plot, figures[f"{stem}.png"]))
    figures[_FIGURE_LIST] = "\n".join(figures).encode()
    report = page(result, pictures).encode(errors="replace")
    return {folder / REPORT: report} | {folder / FIGURES / name: content for name, content in figures.items()}


def _earlier_figures(folder: Path) -> list[Path]:
    """Only those that the last report listed: the user may keep edited copies beside them."""
    try:
        names = (folder / FIGURES / _FIGURE_LIST).read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return []
    return [file for file in (folder / FIGURES).iterdir() if file.name in (*names, _FIGURE_LIST)]


def _opens_with(file: Path, text: str) -> bool:
    try:
        with file.open("rb") as stream:
            return text.encode() in stream.read(500)
    except OSError:
        return False
