"""Settings as people type them, in the terminal or in the dock."""

import math

from smlm_resolution.errors import InputError

_MOST_EDGES = 10_000


def positive(text: str) -> float:
    """Parse a finite number above zero."""
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a number above zero. Write it as in 100 or 2.5.")


def span(text: str) -> tuple[int | None, int | None]:
    """Parse ``A:B``, where either end may be left out."""
    try:
        first, last = (int(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise InputError(f"{text!r} is not a range. Write two whole numbers as in 1:5000.") from None
    if first is not None and last is not None and first > last:
        raise InputError(f"{text!r} runs backwards. Write the lower number first.")
    return first, last


def edges(text: str) -> tuple[float, ...]:
    """Parse ``1,2,4,9``, or ``FIRST:LAST:STEP``."""
    try:
        if ":" not in text:
            return tuple(map(float, text.replace(",", " ").split()))
        first, last, step = map(float, text.split(":"))
        count = math.floor((last - first) / step + 1e-9) + 1
        if count <= _MOST_EDGES:
            return tuple(first + k * step for k in range(count))
    except (ValueError, ArithmeticError):
        pass
    raise InputError(f"{text!r} is not a list such as 1,2,4,9, or a range such as 0:250:5.")
