"""What an estimate holds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._version import __version__
from smlm_resolution.localizations import Source
from smlm_resolution.resolution.settings import Settings

if TYPE_CHECKING:
    from smlm_resolution.correlation.normalise import Correlation


@dataclass(frozen=True)
class Lag:
    """σxy in the lag bin [from_frames, to_frames). `flagged` marks a signal below half the reference."""

    from_frames: int
    to_frames: int
    pairs: int
    sigma_xy_nm: float
    se_nm: float | None
    ci95_nm: tuple[float, float] | None
    flagged: bool

    @property
    def centre_frames(self) -> float:
        """The bin's middle on a logarithmic axis."""
        return math.sqrt(self.from_frames * (self.to_frames - 1))


@dataclass(frozen=True)
class JointFit:
    """σxy from the fit of all lag bins at once."""

    sigma_xy_nm: float
    sigma_xy_ci95_nm: tuple[float, float]
    lags: tuple[Lag, ...]
    chi2_per_point: float


@dataclass(frozen=True)
class Diagnosis:
    """A reason for care: a stable code, and a sentence that says what to do."""

    code: str
    message: str


@dataclass(frozen=True)
class Fiducial:
    """A spot that is on in most frames."""

    x_nm: float
    y_nm: float
    radius_nm: float
    n_localizations: int


@dataclass(frozen=True)
class AxisLag:
    """The widths along each axis in one lag bin; None where one could not be fitted."""

    from_frames: int
    to_frames: int
    sigma_x_nm: float | None
    sigma_y_nm: float | None
    sigma_z_nm: float | None


@dataclass(frozen=True, eq=False)
class Curves:
    """The curves behind the numbers.

    Attributes
    ----------
    g, counts
        [lag bin, distance bin], for the bins between `lag_edges_frames`.
    g_reference
        g over `reference_frames`.
    delta_g, amplitude
        One row and one value for each of the estimate's `lags`: Δg scaled by its first point, and the A
        of its fit ``A exp(-r² / 4σ²)``.
    """

    r_edges_nm: np.ndarray
    lag_edges_frames: np.ndarray
    reference_frames: tuple[int, int]
    fit_range_nm: float
    counts: np.ndarray
    g: np.ndarray
    g_reference: np.ndarray
    delta_g: np.ndarray
    amplitude: np.ndarray

    @property
    def r_nm(self) -> np.ndarray:
        """The centres of the distance bins."""
        return (self.r_edges_nm[1:] + self.r_edges_nm[:-1]) / 2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """The resolution of one table in one region.

    Attributes
    ----------
    sigma_xy_nm
        ⟨σxy⟩, the pair-weighted mean of σxy(τ).
    lower_bound
        σxy(τ) still rose where the signal ended, so the true mean is at least `sigma_xy_nm`.
    plateau_frames
        The lags [from, to) that were pooled to stand for all later ones.
    extrapolated_share
        The share of the mean's weight that lies at lags with no width of their own.
    joint, joint_withheld
        The joint fit, or the reason why there is none. Both are None where it was not tried.
    fiducials
        The beads found; they were left out unless the settings or the preset keep them.
    fraction_used
        The share of the selected localizations that was counted: 1 unless the work stopped early.
    has_frames
        False where lags count steps of `frame_time_s` that were chosen from the times.
    correlation
        The counts for each tile. A saved result does not have them.
    """

    settings: Settings
    source: Source
    region: BaseGeometry
    channel: str | None
    n_localizations: int
    frame_time_s: float | None
    has_frames: bool
    sigma_xy_nm: float
    sigma_xy_ci95_nm: tuple[float, float] | None
    lags: tuple[Lag, ...]
    curves: Curves
    verdict: str = ""
    lower_bound: bool = False
    plateau_frames: tuple[int, int] | None = None
    extrapolated_share: float = 0.0
    joint: JointFit | None = None
    joint_withheld: str | None = None
    sigma_x_nm: float | None = None
    sigma_y_nm: float | None = None
    sigma_z_nm: float | None = None
    axis_lags: tuple[AxisLag, ...] = ()
    nena_nm: float | None = None
    warnings: tuple[Diagnosis, ...] = ()
    notes: tuple[str, ...] = ()
    fiducials: tuple[Fiducial, ...] = ()
    fraction_used: float = 1.0
    version: str = __version__
    correlation: Correlation | None = field(default=None)

    @property
    def sigma_r_nm(self) -> float:
        """The radial error, √2 ⟨σxy⟩. Twice this is the figure to set beside FRC."""
        return math.sqrt(2) * self.sigma_xy_nm

    @property
    def headline(self) -> str:
        """The result as it is quoted, such as ``⟨σxy⟩ = 10.7 nm (95%: 10.4–11.0)``."""
        return f"⟨σxy⟩ {'≥' if self.lower_bound else '='} {quote(self.sigma_xy_nm, self.sigma_xy_ci95_nm)}"

    @property
    def remarks(self) -> tuple[str, ...]:
        """The warnings' sentences, then the notes."""
        return (*(warning.message for warning in self.warnings), *self.notes)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values; `docs/results.md` lists the keys."""
        from smlm_resolution.saving.schema import to_dict

        return to_dict(self)

    def __repr__(self) -> str:
        return f"<Estimate: {self.headline}>"


def quote(value_nm: float, interval_nm: tuple[float, float] | None = None) -> str:
    """A width as text, with a second decimal where one would hide the interval."""
    if interval_nm is None:
        return f"{value_nm:.1f} nm"
    low, high = interval_nm
    digits = 2 if high - low < 0.2 else 1
    return f"{value_nm:.{digits}f} nm (95%: {low:.{digits}f}–{high:.{digits}f})"
