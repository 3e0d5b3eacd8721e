"""Options in frames that were typed in seconds, as ``--frames 10s:200s``. MINFLUX has no frames at all."""

import re
from dataclasses import dataclass
from typing import Any

from smlm_resolution._support.errors import InputError
from smlm_resolution.options.kinds import Edges, Number, Span
from smlm_resolution.options.option import Option

_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0}
_TIME = re.compile(rf"(\d+\.?\d*|\.\d+) ?({'|'.join(_SECONDS)})\b")


@dataclass(frozen=True)
class InSeconds:
    """What was typed for an option, until the table's frame time is known."""

    option: Option
    text: str

    @classmethod
    def of(cls, option: Option, text: str) -> "InSeconds | None":
        """None for an option that does not count frames, or a text without a unit of time."""
        if not (counts_frames(option) and _TIME.search(text)):
            return None
        if _TIME.sub("", text).strip(" :,"):
            raise InputError(f"{text!r} mixes times with other things. Give each number in ms, s or min.")
        return cls(option, text)

    def in_frames(self, frame_time_s: float | None) -> Any:
        """The option's value. A time is rounded to whole frames, and a lag to at least one."""
        if frame_time_s is None:
            raise InputError(
                f"{self.option.flag} {self.text} needs the frame time, which the table does not give. Give "
                "that, or count frames.",
                setting="frame_time_s",
            )
        kind = self.option.kind
        least = 0 if type(kind) is Span else 1

        def frames(time: re.Match[str]) -> str:
            return str(max(round(float(time[1]) * _SECONDS[time[2]] / frame_time_s), least))

        try:
            return kind.checked(kind.parse(_TIME.sub(frames, self.text)), self.option.name)
        except InputError as error:
            raise InputError(
                f"{self.option.flag} {self.text} was counted in steps of {frame_time_s:.3g} s. {error}"
            ) from None


def counts_frames(option: Option) -> bool:
    return option.name.endswith("frames") and isinstance(option.kind, Span | Edges | Number)


def in_frames(settings: dict[str, Any], *frame_times_s: float | None) -> dict[str, Any]:
    """`settings` with every time counted in the frames of the tables, which have these frame times."""
    timed = {name: value for name, value in settings.items() if isinstance(value, InSeconds)}
    if timed and len(set(frame_times_s)) > 1:
        raise InputError(
            "The tables differ in their frame times, so one range of frames is not the same time in all. "
            "Give them one frame time.",
            setting="frame_time_s",
        )
    return settings | {name: value.in_frames(frame_times_s[0]) for name, value in timed.items()}
