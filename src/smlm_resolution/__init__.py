"""The resolution of an SMLM image from time-resolved pair correlations (Shaw et al., 2022).

The names in ``__all__`` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from smlm_resolution._version import __version__

if TYPE_CHECKING:
    from smlm_resolution.errors import Cancelled, InputError
    from smlm_resolution.localizations import Localizations

# Loaded on first use, so that `--help` and napari's plugin discovery import nothing heavy.
_HOMES = {
    "Cancelled": "errors",
    "InputError": "errors",
    "Localizations": "localizations",
}

__all__ = ["Cancelled", "InputError", "Localizations", "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
