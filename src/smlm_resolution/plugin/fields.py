"""A control for each declared option, and messages in the words of those controls."""

import math
import re
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, FileEdit, LineEdit

from smlm_resolution._support.errors import InputError
from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.options.kinds import Choice, Conditions, File, Span, Switch
from smlm_resolution.options.option import Option
from smlm_resolution.options.reading import Reading
from smlm_resolution.options.settings import Settings
from smlm_resolution.plugin.controls import combo

_DECLARED = [
    *(one for analysis in ANALYSES.values() for one in analysis.settings.options()),
    *Reading.options(),
]
_BY_FLAG = {flag: option for option in _DECLARED for flag in option.flag.split("/")}
# A flag, the verb before it, and what stands for its value.
_FLAG = re.compile(r"(?:\b([Pp]ass|[Gg]ive) )?(?<![\w-])(--[a-z][a-z-]+)(?: [A-Z]+\b| [a-z]+=[\w=,]*(?<!,))?")
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?")


def label_of(setting: str | None) -> str | None:
    """The label of the control for a keyword argument."""
    return next((option.label for option in _DECLARED if option.name == setting), None)


def in_dock_words(text: str) -> str:
    """A message with each of the command's flags replaced by the control that stands for it."""

    def control(found: re.Match[str]) -> str:
        verb = "" if not found[1] else "Set " if found[1][0].isupper() else "set "
        option = _BY_FLAG.get(found[2])
        label = option.label if option else found[2].lstrip("-").replace("-", " ")
        return f"{verb}“{label}”" + " (under Reading options)" * (option in Reading.options())

    return _FLAG.sub(control, text)


def control_for(option: Option) -> Any:
    """A tick box, a list or a line of text, which shows the default."""
    tooltip = in_dock_words(option.help)
    if isinstance(option.kind, Switch):
        return CheckBox(value=option.default, text=option.label, tooltip=tooltip)
    if isinstance(option.kind, Choice):
        words = option.kind.words
        box = combo(
            option.label, tooltip, words if option.default else [(option.empty, ""), *((w, w) for w in words)]
        )
        box.value = option.default or ""
        return box
    if isinstance(option.kind, File):
        kinds = " ".join(f"*{ending}" for ending in option.kind.endings)
        file = FileEdit(
            label=option.label, tooltip=tooltip, filter=f"{option.label} ({kinds});;All files (*)"
        )
        file.choose_btn.text, file.choose_btn.tooltip, file.line_edit.tooltip = "Choose…", tooltip, tooltip
        file.line_edit.native.setPlaceholderText(option.empty)
        return file
    line = LineEdit(label=option.label, tooltip=tooltip)
    line.native.setPlaceholderText(option.empty)
    return line


def show_unit(option: Option, control: Any, step_s: float | None) -> None:
    """Name the unit of an option that counts frames. With a `Workspace.step_s`, that is seconds."""
    if _counts_frames(option):
        control.label = _label(option, step_s)
        control.tooltip = in_dock_words(option.help) + " This table has no frames: give seconds." * bool(
            step_s
        )


def value_of(option: Option, control: Any, step_s: float | None = None) -> Any:
    """What the user has set; None for an empty line. With `step_s`, frames were typed as seconds."""
    if isinstance(control, FileEdit):
        # Windows' "Copy as path" adds quotes.
        return control.line_edit.value.strip().strip('"') or None
    if not isinstance(control, LineEdit):
        return None if control.value == "" else control.value
    try:
        text = control.value.strip()
        if step_s and _counts_frames(option):
            # A range of frames may start at 0, but a lag or a window is at least one step.
            least = int(type(option.kind) is not Span)
            text = _NUMBER.sub(lambda found: str(max(round(float(found[0]) / step_s), least)), text)
        return option.kind.checked(option.kind.parse(text), option.label) if text else None
    except InputError as error:
        raise InputError(f"{_label(option, step_s)}: {error}") from None


def show_value(option: Option, control: Any, value: Any, step_s: float | None = None) -> None:
    """Set the control without announcing a change."""
    with control.changed.blocked():
        control = control.line_edit if isinstance(control, FileEdit) else control
        if isinstance(control, LineEdit):
            value = "" if value == option.default else _text(option, value, step_s)
        control.value = "" if value is None else value


def changes(settings: Settings, step_s: float | None = None) -> list[tuple[Settings, str]]:
    """Each filter and each setting that is not the default, in words, beside the settings without it."""
    found = []
    for option in settings.options():
        value = getattr(settings, option.name)
        if value == option.default or option.name == "channel":
            continue
        if isinstance(option.kind, Conditions):
            for text in value:
                rest: dict[str, Any] = {option.name: tuple(other for other in value if other != text)}
                found.append((replace(settings, **rest), text.replace("<=", "≤").replace(">=", "≥")))
            continue
        if isinstance(option.kind, Switch):
            text = option.label if value else f"{option.label} off"
        elif isinstance(option.kind, Span):
            first, last = _text(option, value, step_s).split(":")
            text = f"{_label(option, step_s)} {first or 'start'}–{last or 'end'}"
        else:
            text = f"{_label(option, step_s)} {_text(option, value, step_s)}"
        found.append((replace(settings, **{option.name: option.default}), text))
    return found


def frames_text(frames: tuple[float, float], step_s: float | None) -> str:
    """A range of frames, or with `step_s` of seconds."""
    if step_s is None:
        return "frames {:,.0f}–{:,.0f}".format(*frames)
    return "the time {:,.5g}–{:,.5g} s".format(*(frame * step_s for frame in frames))


def _counts_frames(option: Option) -> bool:
    return option.name.endswith("frames")


def _label(option: Option, step_s: float | None) -> str:
    if not (step_s and _counts_frames(option)):
        return option.label
    return "Time (s)" if option.name == "frames" else option.label.replace("(frames)", "(s)")


def _text(option: Option, value: Any, step_s: float | None) -> str:
    text = option.kind.text(value)
    if not (step_s and _counts_frames(option)):
        return text
    # Enough decimals to give back the same whole number of steps.
    decimals = max(math.ceil(-math.log10(step_s)) + 1, 0)
    return _NUMBER.sub(lambda found: f"{round(float(found[0]) * step_s, decimals):.12g}", text)
