"""What commands print: results on standard output, everything else on standard error."""

import codecs
import io
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

from smlm_resolution.progress import Progress
from smlm_resolution.spelling import spelled


class Result(Protocol):
    @property
    def summary(self) -> str: ...

    def to_dict(self) -> dict[str, Any]: ...


def show(result: Result, as_json: bool) -> None:
    """Print a result's sentences, or its JSON."""
    if as_json:
        print_json(result.to_dict())
    else:
        print(result.summary)


def print_json(data: Mapping[str, Any]) -> None:
    """Print one strict JSON object. It is pure ASCII, so it survives any console and pipe."""
    from smlm_resolution.saving.plain import plain

    print(json.dumps(plain(data), indent=2, allow_nan=False))


def tell(*messages: str) -> None:
    """Print messages to standard error, one a line."""
    for message in messages:
        print(message, file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show progress on standard error: a bar in a terminal, one line a step in a log."""
    if not sys.stderr.isatty():
        seen: set[str] = set()

        def log(fraction: float, step: str) -> None:
            if step and step not in seen:
                seen.add(step)
                tell(f"{fraction:4.0%} {step}")

        yield log
        return

    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.BarColumn(bar_width=24),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda fraction, step: bar.update(task, completed=fraction, description=step)


def spell_out_unprintable() -> None:
    """Write σxy as sigma_xy, and so on, where a stream's encoding lacks it (a Windows pipe is cp1252)."""
    codecs.register_error("spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell-out")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = spelled(error.object[error.start : error.end], before=error.object[error.end : error.end + 1])
    return text.encode("ascii", "backslashreplace").decode(), error.end
