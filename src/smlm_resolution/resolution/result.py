"""What an estimate holds."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.options.settings import Settings
from smlm_resolution.pairs.clock import lag_centre
from smlm_resolution.pairs.normalise import Correlation
from smlm_resolution.sample.fiducials import Fiducial
from smlm_resolution.sample.result import Result
from smlm_resolution.table.json_values import UNSAVED

_EARLIER_KIND = (
    "From Δg alone, by an earlier version: slow drift is not in this number. Estimate again for that of the "
    "whole acquisition."
)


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
        return lag_centre(self.from_frames, self.to_frames)


@dataclass(frozen=True)
class WholeLag(Lag):
    """A bin of the sum of the terms, with its `weight` in the mean. Results of version 0.2 have none."""

    weight: float | None = None


@dataclass(frozen=True)
class ReportedAllowance:
    """How much larger a term's mean could be, or smaller if negative. The interval allows for that."""

    variance_nm2: float
    reason: str


@dataclass(frozen=True)
class ReportedTerm:
    """One part of σxy(τ)².

    Attributes
    ----------
    variance_nm2
        One value for each of the estimate's `whole_lags`.
    mean_nm2, se_nm2
        Their weighted mean, and its standard error.
    budget_part
        The part of the budget that it counts in.
    measured_frames
        The lags [from, to) over which it was measured; None where it could not be.
    reason
        Why it is zero, was not measured at all lags, or makes the number a lower bound.
    """

    name: str
    method: str
    variance_nm2: tuple[float, ...]
    budget_part: str
    mean_nm2: float
    se_nm2: float | None
    measured_frames: tuple[int, int] | None
    allowances: tuple[ReportedAllowance, ...]
    reason: str | None


@dataclass(frozen=True)
class PairError:
    """The error of the vector between two localizations of different molecules, at any two times.

    `sigma_nm` is its standard deviation along one axis over √2, to set beside ⟨σxy⟩. `r50_nm` and `r95_nm`
    are the median and the 95th percentile of its length in x and y.
    """

    sigma_nm: float
    r50_nm: float
    r95_nm: float


@dataclass(frozen=True)
class JointFit:
    """σxy with the structure's widening as it was fitted to all lag bins at once, significant or not."""

    sigma_xy_nm: float
    sigma_xy_ci95_nm: tuple[float, float]
    lags: tuple[WholeLag, ...]
    chi2_per_point: float


@dataclass(frozen=True)
class DeltaG:
    """⟨σxy⟩ from Δg alone, whose plateau stands for all later lags; a `lower_bound` if it has none."""

    sigma_xy_nm: float
    sigma_xy_ci95_nm: tuple[float, float] | None
    lower_bound: bool


@dataclass(frozen=True)
class Budget:
    """Where the blur comes from. The squares add up to that of ⟨σxy⟩; None could not be measured."""

    precision_nm: float | None
    vibration_nm: float | None
    drift_nm: float | None
    distortion_nm: float | None
    other_nm: float | None


@dataclass(frozen=True)
class BudgetIntervals:
    """The 95% interval of each part of a `Budget`."""

    precision_nm: tuple[float, float] | None
    vibration_nm: tuple[float, float] | None
    drift_nm: tuple[float, float] | None
    distortion_nm: tuple[float, float] | None
    other_nm: tuple[float, float] | None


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
class Estimate(Result):
    """The resolution of one table in one region.

    Attributes
    ----------
    sigma_xy_nm, sigma_xy_ci95_nm
        ⟨σxy⟩, the pair-weighted mean of σxy(τ), and its 95% interval. Under ``auto`` it is that of the
        whole acquisition.
    lower_bound
        The data cannot rule out much more blur. A warning says why.
    budget, budget_ci95_nm, largest_cause
        Where the blur comes from, and the largest cause that can be mended: ``drift``, ``distortion``,
        ``vibration``, or else ``precision``.
    sigma_xy_mended_nm
        What ⟨σxy⟩ would be once that cause is mended. One correction mends both drift and distortion.
    whole_lags, terms
        σxy(τ) out to the movie's length, and the terms whose variances add up to its square.
    budget_z, budget_z_ci95_nm
        The budget of σz; None in 2D.
    site_sigma_nm, site_sigma_ci95_nm, site_lags
        The width of sites that stand alone and return throughout the movie, over all their pairs and by lag.
    pair_error
        The error of a distance between two different molecules.
    trajectory
        The drift, and any distortion and warp, about their mean; None where none was found.
    molecules_move
        Motion that the field does not share was found, and is in the number.
    delta_g, lags
        The paper's mean, and its σxy(τ). `delta_g` is None where `sigma_xy_nm` is that mean: under the
        published presets, and in results of version 0.1.
    provisional
        The motion is not in it yet. It cannot be saved.
    plateau_frames
        The lags [from, to) that were pooled to stand for all later ones.
    extrapolated_share
        The share of the mean's weight that lies at lags with no width of their own.
    joint, joint_withheld
        The joint fit, or the reason why there is none. Both are None where it was not tried.
    fiducials, hot_pixels
        The beads and the hot pixels found; they were left out unless the settings or the preset keep them.
    fraction_used
        The share of the selected localizations that was counted: 1 unless the work stopped early.
    pixel_locked
        Fits stick to the pixel grid, so `auto` did not fit the first distance bin.
    correlation
        The counts for each tile. A saved result does not have them.
    """

    analysis = "estimate"
    leading_keys = (
        "verdict",
        "sigma_xy_nm",
        "sigma_xy_ci95_nm",
        "lower_bound",
        "sigma_r_nm",
        "budget",
        "budget_ci95_nm",
        "delta_g",
        "pair_error",
    )

    settings: Settings
    sigma_xy_nm: float
    sigma_xy_ci95_nm: tuple[float, float] | None
    lags: tuple[Lag, ...]
    curves: Curves
    verdict: str = ""
    lower_bound: bool = False
    budget: Budget | None = None
    budget_ci95_nm: BudgetIntervals | None = None
    largest_cause: str | None = None
    sigma_xy_mended_nm: float | None = None
    molecules_move: bool = False
    delta_g: DeltaG | None = None
    whole_lags: tuple[WholeLag, ...] = ()
    terms: tuple[ReportedTerm, ...] = ()
    budget_z: Budget | None = None
    budget_z_ci95_nm: BudgetIntervals | None = None
    site_sigma_nm: float | None = None
    site_sigma_ci95_nm: tuple[float, float] | None = None
    site_lags: tuple[Lag, ...] = ()
    pair_error: PairError | None = None
    provisional: bool = False
    plateau_frames: tuple[int, int] | None = None
    extrapolated_share: float = 0.0
    joint: JointFit | None = None
    joint_withheld: str | None = None
    sigma_x_nm: float | None = None
    sigma_y_nm: float | None = None
    sigma_z_nm: float | None = None
    sigma_x_ci95_nm: tuple[float, float] | None = None
    sigma_y_ci95_nm: tuple[float, float] | None = None
    sigma_z_ci95_nm: tuple[float, float] | None = None
    axis_lags: tuple[AxisLag, ...] = ()
    nena_nm: float | None = None
    pixel_locked: bool = False
    fiducials: tuple[Fiducial, ...] = ()
    hot_pixels: tuple[Fiducial, ...] = ()
    fraction_used: float = 1.0
    trajectory: Trajectory | None = None
    correlation: Correlation | None = field(default=None, metadata=UNSAVED)

    @property
    def sigma_r_nm(self) -> float:
        """The radial error, √2 ⟨σxy⟩. Twice this is the figure to set beside FRC."""
        return math.sqrt(2) * self.sigma_xy_nm

    @property
    def headline(self) -> str:
        """The result as it is quoted, such as ``⟨σxy⟩ = 10.7 nm (95%: 10.4–11.0)``; in 3D, with σz after
        it."""
        sign = "≥" if self.lower_bound else "="
        text = f"⟨σxy⟩ {sign} {quote(self.sigma_xy_nm, self.sigma_xy_ci95_nm)}"
        if self.budget_z and self.sigma_z_nm:
            text += f", σz {sign} {quote(self.sigma_z_nm, self.sigma_z_ci95_nm)}"
        return text

    @property
    def term_sizes_nm(self) -> dict[str, float]:
        """Each term's share of its part of the budget, so that the squares add up to that of ⟨σxy⟩."""
        sizes = {}
        for term in self.terms:
            together = sum(other.mean_nm2 for other in self.terms if other.budget_part == term.budget_part)
            part_nm = getattr(self.budget, f"{term.budget_part}_nm", None) or 0
            sizes[term.name] = part_nm * math.sqrt(max(term.mean_nm2, 0) / together) if together > 0 else 0.0
        return sizes

    @property
    def findings(self) -> tuple[str, ...]:
        if self.is_delta_g_alone:
            return self.headline, _EARLIER_KIND
        return self.headline, self.verdict

    @property
    def is_delta_g_alone(self) -> bool:
        """Whether it is an ``auto`` result of version 0.1, which did not know the motion."""
        return self.settings.preset == "auto" and self.delta_g is None and not self.provisional

    @classmethod
    def upgraded(cls, data: dict[str, Any]) -> dict[str, Any]:
        warnings = data.get("warnings")
        codes = (
            [one.get("code") for one in warnings if isinstance(one, dict)] if type(warnings) is list else []
        )
        return {"pixel_locked": "pixel-locked" in codes} | data

    def check(self) -> None:
        curves, fitted = self.curves, len(self.lags)
        distances, bins = curves.r_edges_nm.size - 1, curves.lag_edges_frames.size - 1
        shapes = {
            "r_edges_nm": (distances + 1,),
            "lag_edges_frames": (bins + 1,),
            "counts": (bins, distances),
            "g": (bins, distances),
            "g_reference": (distances,),
            "delta_g": (fitted, distances),
            "amplitude": (fitted,),
        }
        for key, shape in shapes.items():
            if getattr(curves, key).shape != shape:
                raise ValueError(f"curves.{key} does not match the bins")
        if not self.lags:
            raise ValueError("lags is empty")
        if any(len(term.variance_nm2) != len(self.whole_lags) for term in self.terms):
            raise ValueError("terms do not match whole_lags")


def quote(value_nm: float, interval_nm: tuple[float, float] | None = None) -> str:
    """A width as text, with a second decimal where one would hide the interval."""
    if interval_nm is None:
        return f"{value_nm:.1f} nm"
    low, high = interval_nm
    digits = 2 if high - low < 0.2 else 1
    return f"{value_nm:.{digits}f} nm (95%: {low:.{digits}f}–{high:.{digits}f})"
