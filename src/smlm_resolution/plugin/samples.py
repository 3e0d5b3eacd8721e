"""The simulations under File > Open Sample."""

from typing import Any

from smlm_resolution.plugin.reader import layers_of
from smlm_resolution.simulation import SCENES, simulate


def rulers() -> list[Any]:
    """The paper's static rulers: pairs of dyes 50 nm apart, localized to 10 nm."""
    return layers_of(simulate(SCENES["rulers"]).locs, "Rulers")


def drifting_rulers() -> list[Any]:
    """The same rulers with the paper's drift."""
    return layers_of(simulate(SCENES["drifting-rulers"]).locs, "Drifting rulers")


def pores() -> list[Any]:
    """Nuclear pores with mixed precisions and some background."""
    return layers_of(simulate(SCENES["pores"]).locs, "Nuclear pores")
