"""Fonts for the letters in users' names that matplotlib's own font lacks, such as Chinese ones."""

from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

# The usual fonts of Windows, macOS and Linux. Any other is tried after these.
_PREFERRED = (
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "PingFang",
    "Hiragino Sans",
    "Arial Unicode MS",
    "Noto Sans",
    "WenQuanYi",
)


class FigureWithFonts(Figure):
    """A figure that finds a font for each letter of its texts before it is drawn."""

    def draw(self, renderer: Any) -> None:
        choose_fonts(self)
        super().draw(renderer)


def choose_fonts(figure: Figure) -> None:
    """Add installed fonts to the texts that need them. A letter that no font has is shown by its code."""
    for text in figure.findobj(Text):
        if (words := text.get_text()).isascii():
            continue
        own = findfont(text.get_fontproperties())
        families = {
            letter: _family_with(letter) for letter in words if letter != "\n" and not _has(own, letter)
        }
        if more := [
            one for one in dict.fromkeys(families.values()) if one and one not in text.get_fontfamily()
        ]:
            text.set_fontfamily([*text.get_fontfamily(), *more])
        if codes := {
            ord(letter): f"[U+{ord(letter):04X}]" for letter, one in families.items() if one is None
        }:
            _rewrite(figure, text, codes)


def _rewrite(figure: Figure, text: Text, codes: dict[int, str]) -> None:
    text.set_text(text.get_text().translate(codes))
    # A tick's text is set again from its formatter each time that it is drawn.
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if any(tick.label1 is text for tick in axis.majorTicks):
            axis.set_ticklabels([label.get_text().translate(codes) for label in axis.get_ticklabels()])


@cache
def _family_with(letter: str) -> str | None:
    # "Last Resort" has a box for every letter.
    names = sorted(
        {font.name for font in fontManager.ttflist if "Last" not in font.name and font.name[:1] != "."}
    )
    names.sort(
        key=lambda name: next((k for k, usual in enumerate(_PREFERRED) if usual in name), len(_PREFERRED))
    )
    files = {font.name: font.fname for font in fontManager.ttflist}
    for name in names:
        if _has(files[name], letter) and _has(findfont(FontProperties(family=[name])), letter):
            return name
    return None


def _has(file: str, letter: str) -> bool:
    with suppress(OSError, RuntimeError):
        return bool(get_font(file).get_char_index(ord(letter)))
    return False
