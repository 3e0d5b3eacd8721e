"""The resolution of an SMLM image from time-resolved pair correlations (Shaw et al., 2022).

The names in ``__all__`` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from smlm_resolution._version import __version__ as __version__

if TYPE_CHECKING:
    from smlm_resolution.companions.blinking import blinking as blinking
    from smlm_resolution.companions.frc import frc as frc
    from smlm_resolution.companions.rulers import rulers as rulers
    from smlm_resolution.companions.spread import spread_function as spread_function
    from smlm_resolution.correlation.counting import count_pairs as count_pairs
    from smlm_resolution.drift import undrift as undrift
    from smlm_resolution.errors import Cancelled as Cancelled
    from smlm_resolution.errors import InputError as InputError
    from smlm_resolution.localizations import Localizations as Localizations
    from smlm_resolution.readers import read as read
    from smlm_resolution.resolution.estimation import estimate as estimate
    from smlm_resolution.saving import load as load
    from smlm_resolution.saving import save as save
    from smlm_resolution.simulation import simulate as simulate
    from smlm_resolution.variation.course import time_course as time_course
    from smlm_resolution.variation.field import resolution_map as resolution_map

# Loaded on first use, so that `--help` and napari's plugin discovery import nothing heavy.
_HOMES = {
    "Cancelled": "errors",
    "InputError": "errors",
    "Localizations": "localizations",
    "count_pairs": "correlation.counting",
    "estimate": "resolution.estimation",
    "read": "readers",
    "load": "saving",
    "save": "saving",
    "simulate": "simulation",
    "undrift": "drift",
    "frc": "companions.frc",
    "rulers": "companions.rulers",
    "blinking": "companions.blinking",
    "spread_function": "companions.spread",
    "resolution_map": "variation.field",
    "time_course": "variation.course",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
