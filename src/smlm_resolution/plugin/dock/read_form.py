"""The form that shows a table's first rows and asks how to read it."""

from collections.abc import Callable, Mapping
from typing import Any

from magicgui.widgets import LineEdit
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QTableWidget, QTableWidgetItem, QWidget

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers.errors import MissingInformation
from smlm_resolution.options.reading import Reading
from smlm_resolution.plugin.controls import Text, button, combo, form, main_button, row, stack
from smlm_resolution.plugin.fields import control_for, in_dock_words, show_value, value_of
from smlm_resolution.plugin.preferences import preferences

_ROLES = {
    "x": ("x", "The column with the x positions."),
    "y": ("y", "The column with the y positions."),
    "frame": ("Frame", "The column with the camera frames."),
    "time": ("or time (s)", "The column with the times, for a table without frames."),
    "z": ("z (optional)", "The column with the z positions."),
    "channel": ("Channel (optional)", "The column that tells the channels apart."),
}
_UNITS = [("", ""), ("nm", "nm"), ("µm", "um"), ("mm", "mm"), ("m", "m"), ("camera pixels", "px")]
_QUESTIONS = {
    "columns": "Which columns hold x, y, and the frame or time? The method needs all three.",
    "units": "In which unit are x and y?",
    "pixel_size_nm": "The positions are in pixels. How large is one pixel in the sample?",
}
_MOST_COLUMNS = 200
# The columns and the unit have lists of their own.
_OTHERS = [option for option in Reading.options() if option.name not in ("columns", "units")]


class ReadForm(QWidget):
    """Asks for what `question` needs, or with no needs offers every option.

    `answer` gets the keyword arguments of `read`, which start as `options`. It may raise InputError.
    `extra` are further controls.
    """

    finished = Signal()

    def __init__(
        self,
        title: str,
        question: MissingInformation,
        options: Mapping[str, Any],
        answer: Callable[[dict[str, Any]], object],
        *extra: Any,
    ) -> None:
        super().__init__()
        self._question, self._options, self._answer = question, options, answer
        needs = question.needs
        self.columns = {
            role: combo(label, tooltip, ["", *dict.fromkeys(filter(None, question.header))])
            for role, (label, tooltip) in _ROLES.items()
        }
        for role, box in self.columns.items():
            if question.suggested.get(role) in box.choices:
                box.value = question.suggested[role]
        self.units = combo("Unit of x and y", "Needed only where the file does not state it.", _UNITS)
        if options.get("units") in self.units.choices:
            self.units.value = options["units"]
        if "pixel_size_nm" in needs and question.header and (usual := preferences().tables.pixel_size_nm):
            options = {"pixel_size_nm": usual, **options}
        self.fields = {option.name: control_for(option) for option in _OTHERS}
        for option in _OTHERS:
            field = self.fields[option.name]
            show_value(option, field, options.get(option.name, option.default))
            if isinstance(field, LineEdit):
                field.native.returnPressed.connect(self._submit)
        offered = (
            [*needs, "pixel_size_nm", *["frame_time_s"] * bool(question.header)] if needs else self.fields
        )
        self.error = Text(tint="error")
        self.submit = main_button("Read", "Read the table with these answers.", self._submit)
        self.dismiss = button("Cancel", "Leave the table as it is.", lambda: self.finished.emit())
        fields = [
            *(self.columns.values() if "columns" in needs or not needs else ()),
            *([self.units] if not needs or {"columns", "units"} & set(needs) else []),
            *(field for name, field in self.fields.items() if name in offered),
        ]
        heading = Text(title)
        heading.setStyleSheet("font-weight: 600;")
        questions = (_QUESTIONS.get(need) or in_dock_words(str(question)) for need in needs)
        asked = Text(" ".join(dict.fromkeys(questions)), tint="warning")
        self.first_rows = _first_rows(question)
        parts: list[Any] = [heading, asked, self.first_rows, form(*fields), *extra, self.error]
        stack(self, *parts, row(self.submit, self.dismiss), QWidget(), stretch=len(parts) + 1)

    def _submit(self) -> None:
        try:
            self._answer(self._answers())
        except InputError as error:
            self.error.say(in_dock_words(str(error)))
        else:
            self.finished.emit()

    def _answers(self) -> dict[str, Any]:
        needs, suggested = self._question.needs, self._question.suggested
        chosen = {role: box.value for role, box in self.columns.items()}
        if "columns" in needs:
            if not (chosen["x"] and chosen["y"] and (chosen["frame"] or chosen["time"])):
                raise InputError("Choose the columns for x, y, and the frame or time.")
            columns = {**suggested, **chosen}
        else:
            edited = {role: name for role, name in chosen.items() if name != suggested.get(role, "")}
            columns = {**self._options.get("columns", {}), **edited}
        answers = {"columns": columns, "units": self.units.value}
        answers |= {option.name: value_of(option, self.fields[option.name]) for option in _OTHERS}
        if "units" in needs and not (answers["units"] or answers["pixel_size_nm"]):
            raise InputError("Choose the unit of x and y.")
        if ("pixel_size_nm" in needs or answers["units"] == "px") and not answers["pixel_size_nm"]:
            raise InputError("Give the pixel size in nm. Your fitting program's camera settings show it.")
        defaults = {option.name: option.default for option in Reading.options()}
        return {name: v for name, v in answers.items() if v not in (None, "", {}, defaults[name])}


def _first_rows(question: MissingInformation) -> QTableWidget:
    header = question.header[:_MOST_COLUMNS]
    table = QTableWidget(len(question.rows), len(header))
    table.setToolTip("The first rows, as they are in the table.")
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.setHorizontalHeaderLabels(header)
    for k, cells in enumerate(question.rows):
        for column, cell in enumerate(cells[: len(header)]):
            table.setItem(k, column, QTableWidgetItem(cell))
    table.resizeColumnsToContents()
    table.resizeRowsToContents()
    table.setFixedHeight(190 if header else 0)
    return table
