"""What the user can set for an estimate."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from smlm_resolution.correlation.edges import rising, whole_lags
from smlm_resolution.errors import InputError

PRESETS = ("auto", "paper", "matlab")
DIFFERENCES = ("reference", "neighbour")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments of `estimate`. None leaves the choice to the preset.

    Attributes
    ----------
    r_edges_nm
        Edges of the distance bins.
    lag_edges_frames
        Edges of the lag bins to fit. The reference follows the last edge unless it is given.
    reference_frames
        The reference lags, as [from, to).
    fit_range_nm
        Distances below this are fitted.
    difference
        Δg subtracts the ``"reference"``, or each lag bin's later ``"neighbour"``.
    joint
        Under ``auto``, also make the joint fit.
    keep_fiducials
        Under ``auto``, keep the beads that would be left out.
    channel, frames, min_photons, max_precision_nm
        Filters. `frames` is the first and the last frame to use.
    stop_at_percent
        Use only as many random tiles as bring the 95% interval within this percentage of the value.
    """

    preset: str = "auto"
    r_edges_nm: tuple[float, ...] | None = None
    lag_edges_frames: tuple[int, ...] | None = None
    reference_frames: tuple[int, int] | None = None
    fit_range_nm: float | None = None
    difference: str = "reference"
    joint: bool = True
    keep_fiducials: bool = False
    channel: str | None = None
    frames: tuple[int | None, int | None] | None = None
    min_photons: float | None = None
    max_precision_nm: float | None = None
    stop_at_percent: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name, choices in (("preset", PRESETS), ("difference", DIFFERENCES)):
            if getattr(self, name) not in choices:
                raise InputError(
                    f"There is no {name} {getattr(self, name)!r}. Choose {' or '.join(choices)}."
                )
        if self.r_edges_nm is not None:
            self._set("r_edges_nm", rising(self.r_edges_nm, "distance bin edges", least=0, count=4))
        if self.lag_edges_frames is not None:
            self._set("lag_edges_frames", whole_lags(self.lag_edges_frames, "lag bin edges"))
        if self.reference_frames is not None:
            self._set("reference_frames", whole_lags(self.reference_frames, "reference lags"))
            if len(self.reference_frames) != 2:
                raise InputError("The reference is one range of lags. Give two numbers: from and to.")
        if self.frames is not None:
            self._set("frames", tuple(None if end is None else int(end) for end in self.frames))
            if len(self.frames) != 2:
                raise InputError("The frames are one range. Give two numbers: the first and the last.")
        if self.channel is not None:
            self._set("channel", str(self.channel))
        for name in ("fit_range_nm", "min_photons", "max_precision_nm", "stop_at_percent"):
            if (value := getattr(self, name)) is not None:
                if not 0 < value < math.inf:
                    raise InputError(f"{name} is {value}. Give a number above zero, or leave it out.")
                self._set(name, float(value))
        if self.seed < 0:
            raise InputError(f"The seed is {self.seed}. Give a whole number, zero or more.")
        self._set("seed", int(self.seed))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, which `estimate` and `Settings` take back as keyword arguments."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}
