"""The scales of a table, and the user's choices, by which its motion is fitted."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    """`gap_frames` is how long a burst may be dark. None leaves a choice to cross-validation."""

    precision_nm: float
    precision_z_nm: float
    gap_frames: float
    seed: int
    window_frames: int | None = None
    distortion: bool | None = None
