"""Every number of the result on show, and what was assumed on the way to it."""

from html import escape

from qtpy.QtWidgets import QTextBrowser

from smlm_resolution.plugin.fields import in_dock_words
from smlm_resolution.report.wording import CITATION, all_notes, figures_to_quote, lag_rows, methods, term_rows
from smlm_resolution.resolution.result import Estimate

_STYLE = "<style>td { white-space: nowrap; font-size: 8pt; padding-right: 6px; }</style>"


class Details(QTextBrowser):
    """Text to read and to copy."""

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("The result's other numbers, and a paragraph for a methods section. Select to copy.")
        self.setPlaceholderText("The numbers behind a result appear here.")

    def show_result(self, result: Estimate | None) -> None:
        if result is None:
            self.clear()
            return
        notes = map(in_dock_words, all_notes(result))
        figures = (f"{escape(label)}: {escape(text)}" for label, text in figures_to_quote(result))
        parts = [
            f"<p>{'<br>'.join(figures)}</p>",
            *(f"<p>{escape(note)}</p>" for note in notes),
            "<h4>The terms of σxy²</h4>" * bool(result.terms),
            *(
                f"<p><b>{escape(label)}: {escape(size)}.</b> {escape(text)}</p>"
                for label, size, text in term_rows(result)
            ),
            "<h4>Each lag</h4>" + _table(lag_rows(result)),
            f"<h4>For a methods section</h4><p>{escape(methods(result))}</p><p>{escape(CITATION)}</p>",
        ]
        self.setHtml(_STYLE + "".join(parts))


def _table(rows: list[tuple[str, ...]]) -> str:
    lines = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
