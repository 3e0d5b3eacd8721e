"""What every subcommand gets: its declared options, and a message in place of a traceback."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import Annotated, Any, get_type_hints

import typer

from smlm_resolution._support.errors import InputError
from smlm_resolution.cli.output import tell, with_flag
from smlm_resolution.cli.seconds import InSeconds, counts_frames
from smlm_resolution.options.kinds import Conditions, Switch
from smlm_resolution.options.option import Option, Options


@dataclass(frozen=True)
class Given:
    """As ``Annotated[dict, Given(Settings)]``, a parameter stands for all options of that class.

    It gets only those that the user typed, so that they can override a saved result's. With `seconds`,
    those that count frames also take times, which the command turns into frames with `in_frames`.
    """

    options: type[Options]
    seconds: bool = False


def usage(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """`parse` as an option's parser: what it refuses is wrong usage."""

    def parser(text: str) -> Any:
        try:
            return parse(text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return parser


def parameter(name: str, annotation: Any, default: Any = inspect.Parameter.empty) -> inspect.Parameter:
    """A parameter for a subcommand that is put together."""
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def command(
    function: Callable[..., None], parameters: list[inspect.Parameter] | None = None
) -> Callable[..., None]:
    """Wrap a subcommand for typer. A dataclass parameter stands for all its fields, and so does `Given`."""
    own = _parameters(function) if parameters is None else parameters

    @wraps(function)
    def run(**values: Any) -> None:
        try:
            function(**_gathered(own, values))
        except InputError as error:
            tell(f"Error: {with_flag(str(error), error.setting)}")
        except MemoryError:
            tell(
                "Error: There is not enough memory. Close other programs, or use a smaller part of the table."
            )
        else:
            return
        raise typer.Exit(1)

    spread = list(_spread(own))
    run.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in spread}
    return run


def _parameters(target: Any) -> list[inspect.Parameter]:
    hints = get_type_hints(target, include_extras=True)
    return [
        parameter(name, hints[name], p.default) for name, p in inspect.signature(target).parameters.items()
    ]


def _given(one: inspect.Parameter) -> Given | None:
    marks = getattr(one.annotation, "__metadata__", ())
    return marks[0] if marks and isinstance(marks[0], Given) else None


def _spread(parameters: list[inspect.Parameter]) -> Iterator[inspect.Parameter]:
    for one in parameters:
        if given := _given(one):
            yield from (_typer_parameter(option, given.seconds) for option in given.options.options())
        elif is_dataclass(one.annotation):
            yield from _spread(_parameters(one.annotation))
        else:
            yield one


def _gathered(parameters: list[inspect.Parameter], values: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for one in parameters:
        if given := _given(one):
            declared = given.options.options()
            found[one.name] = {o.name: values[o.name] for o in declared if values[o.name] is not None}
        elif is_dataclass(kind := one.annotation) and isinstance(kind, type):
            found[one.name] = kind(**_gathered(_parameters(kind), values))
        else:
            found[one.name] = values[one.name]
    return found


def _typer_parameter(option: Option, seconds: bool) -> inspect.Parameter:
    def parse(text: str) -> Any:
        if seconds and (timed := InSeconds.of(option, text)):
            return timed
        value = option.kind.checked(option.kind.parse(text), option.name)
        return text if repeated else value

    repeated, switch = isinstance(option.kind, Conditions), isinstance(option.kind, Switch)
    help = option.help + " May be repeated." * repeated
    help += " Times such as 0.5s or 10min serve too." * (seconds and counts_frames(option))
    help += f" Default: {option.empty}." if option.empty else ""
    typed = typer.Option(
        option.flag,
        metavar=option.metavar,
        help=help,
        rich_help_panel=option.group,
        parser=None if switch else usage(parse),
    )
    kind: Any = bool | None if switch else list[str] | None if repeated else Any
    return parameter(option.name, Annotated[kind, typed], None)
