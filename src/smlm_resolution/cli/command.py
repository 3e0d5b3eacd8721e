"""What every subcommand gets: groups of options, and a message in place of a traceback."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from functools import wraps
from typing import Any, get_type_hints

import typer

from smlm_resolution.cli.output import tell
from smlm_resolution.errors import InputError


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Wrap a subcommand for typer, with each dataclass parameter spread out into its fields."""

    @wraps(function)
    def run(**values: Any) -> None:
        try:
            _call(function, values)
        except InputError as error:
            tell(f"Error: {error}")
        except MemoryError:
            tell(
                "Error: There is not enough memory. Close other programs, or use a smaller part of the table."
            )
        else:
            return
        raise typer.Exit(1)

    parameters = list(_spread(function))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _parameters(target: Any) -> list[inspect.Parameter]:
    hints = get_type_hints(target, include_extras=True)
    return [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in inspect.signature(target).parameters.items()
    ]


def _spread(target: Any) -> Iterator[inspect.Parameter]:
    for parameter in _parameters(target):
        yield from _spread(parameter.annotation) if is_dataclass(parameter.annotation) else [parameter]


def _call(target: Any, values: dict[str, Any]) -> Any:
    return target(
        **{
            p.name: _call(p.annotation, values) if is_dataclass(p.annotation) else values[p.name]
            for p in _parameters(target)
        }
    )
