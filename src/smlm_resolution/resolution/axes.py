"""σx, σy and σz, with their intervals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.fitting import fit_gaussian
from smlm_resolution._support.progress import Progress
from smlm_resolution.pairs.bootstrap import effective_count, resampled_sums, scatter
from smlm_resolution.resolution.delta_g import DeltaGStage
from smlm_resolution.resolution.displacements import Displacements, measure_spread
from smlm_resolution.resolution.ellipse import fit_ellipse
from smlm_resolution.resolution.parts import LATERAL, EstimateParts
from smlm_resolution.resolution.result import AxisLag, Estimate
from smlm_resolution.resolution.terms.combine import combine
from smlm_resolution.resolution.terms.repeats import measure_repeats
from smlm_resolution.resolution.terms.term import normal_errors, total_nm2

_FITTED_SIGMAS_Z = 8
_DRAWS = 40
_MIN_TILES = 4
# A grid's pixels, like the rings, can be off by this share of a width.
_GRID_ERROR = 0.004
_MIN_KNOWN_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class AxisWidths:
    """For x, y and any z: Δg's width [axis, lag] in each of `lags`, and the plateau's last; NaN where none.

    `errors` are the plateaus' relative standard errors, and `shares` the lags' weights in the mean. The
    plateau stands for those from `first_pooled` on.
    """

    lags: np.ndarray
    sigma_nm: np.ndarray
    errors: np.ndarray
    shares: np.ndarray
    first_pooled: int

    def filled(self, axis: int) -> np.ndarray | None:
        """Each lag's width, or the plateau's; None where too many are missing."""
        own = np.where(
            np.arange(len(self.lags)) < self.first_pooled, self.sigma_nm[axis, :-1], self.sigma_nm[axis, -1]
        )
        known = np.flatnonzero(np.isfinite(own))
        if self.shares[known].sum() <= _MIN_KNOWN_SHARE:
            return None
        return np.where(np.isfinite(own), own, np.average(own[known], weights=self.shares[known]))


def measure_axes(stage: DeltaGStage, progress: Progress) -> AxisWidths | None:
    """None where the user's lag bins are too many to count on a grid."""
    result, locked = stage.result, stage.result.pixel_locked
    try:
        spread = measure_spread(result, stage.sample.locs, stage.sample.timeline, progress)
    except InputError:
        return None
    rng, count = np.random.default_rng(result.seed), len(result.lags) + 1
    copies = resampled_sums(spread.lateral_tiles, rng, _DRAWS)
    images = np.concatenate((spread.with_plateau(spread.lateral), copies + copies[:, ::-1, ::-1]))
    widths = list(fit_ellipse(images, spread.pixel_nm, skip_centre=locked))
    if spread.axial is not None and spread.axial_tiles is not None:
        curves = np.vstack(
            (spread.with_plateau(spread.axial), resampled_sums(spread.axial_tiles, rng, _DRAWS))
        )
        widths.append(_fit_depths(spread, curves, count - 1, locked))
    sizes = np.abs(spread.lateral_tiles).sum(axis=(1, 2))
    tiles = effective_count(1000 * sizes / max(sizes.max(), 1e-300))
    errors = scatter(np.log(np.array(widths)[:, count:].T))
    # Student's t, near enough.
    errors = np.hypot(errors * (1 + 3 / tiles), _GRID_ERROR) if tiles >= _MIN_TILES else errors + np.inf
    lags = np.array([(lag.from_frames, lag.to_frames) for lag in result.lags])
    return AxisWidths(lags, np.array(widths)[:, :count], errors, spread.shares, spread.first_pooled)


def with_axes(result: Estimate, axes: AxisWidths | None) -> Estimate:
    """Add Δg's widths along each axis, as the published presets have them."""
    if axes is None:
        return result
    found = []
    for axis, error in enumerate(axes.errors):
        widths = axes.filled(axis)
        mean = None if widths is None else float(np.average(widths, weights=axes.shares))
        known = mean and error < 1 and result.sigma_xy_ci95_nm
        found.append(
            (mean, (mean * np.exp(-1.96 * error), mean * np.exp(1.96 * error)) if mean and known else None)
        )
    return _with_widths(result, axes, axes.sigma_nm[:, :-1], found)


def with_whole_axes(result: Estimate, axes: AxisWidths | None, parts: EstimateParts) -> Estimate:
    """Add the sum of the terms along each axis. `axes` are Δg's widths without the shared motion.

    What the unshared motion or the whole field changes in the lateral repeats is taken to be alike on all
    axes.
    """
    if axes is None:
        return result
    grid, rng = parts.grid, np.random.default_rng(result.seed)
    lag_bin = np.clip(np.searchsorted(axes.lags[:, 0], grid.lags, side="right") - 1, 0, None)
    own, each_lag, shared = [], [], [parts.shared_terms([axis]) for axis in range(len(axes.errors))]
    for axis, terms in enumerate(shared):
        known = grid.mean_within(parts.shared.in_corrected_table([axis]), axes.lags)
        squares, added = (
            axes.sigma_nm[axis, :-1] ** 2,
            grid.mean_within(total_nm2(terms), axes.lags),
        )
        each_lag.append(np.sqrt(np.maximum(squares - known, squares / 4) + added))
        known[axes.first_pooled :] = np.average(
            known[axes.first_pooled :], weights=axes.shares[axes.first_pooled :]
        )
        widths = axes.filled(axis)
        own.append(None if widths is None else np.maximum(widths**2 - known, widths**2 / 4)[lag_bin])
    plain = measure_repeats(parts.stage.measured.widths, grid, parts.shared.in_corrected_table(LATERAL))
    excess = parts.repeats.variance_nm2 - plain.variance_nm2
    found: list[Any] = []
    for axis, (variance, error) in enumerate(zip(own, axes.errors, strict=True)):
        if variance is None:
            found.append((None, None))
            continue
        variance = np.maximum(variance + excess, variance / 4)
        errors = normal_errors(2 * (error if error < 1 else np.nan) * variance, rng)
        repeats = replace(parts.repeats, variance_nm2=variance, errors_nm2=errors)
        whole = combine([*parts.own_terms(repeats), *shared[axis]], grid.weights)
        found.append((whole.sigma_nm, whole.interval_nm if result.lower_bound or not whole.bounds else None))
        if axis == 2:
            result = replace(result, budget_z=whole.budget, budget_z_ci95_nm=whole.budget_ci95_nm)
    return _with_widths(result, axes, np.array(each_lag), found)


def _with_widths(result: Estimate, axes: AxisWidths, each_lag: np.ndarray, means: list[Any]) -> Estimate:
    values: dict[str, Any] = {}
    for name, (mean, interval) in zip("xyz", means, strict=False):
        values |= {
            f"sigma_{name}_nm": mean,
            f"sigma_{name}_ci95_nm": interval and tuple(map(float, interval)),
        }
    lags = tuple(
        AxisLag(start, stop, *[*(float(s) if np.isfinite(s) else None for s in sigmas), None][:3])
        for (start, stop), sigmas in zip(axes.lags.tolist(), each_lag.T, strict=True)
    )
    notes = result.notes
    if len(means) > 2 and means[2][0] is None:
        notes += (
            "σz is missing: the spread of one molecule along z is too wide, too narrow or too noisy to fit. "
            "The usual cause is that z was read in a wrong unit, which can be set when the table is opened.",
        )
    return replace(result, axis_lags=lags, notes=notes, **values)


def _fit_depths(spread: Displacements, curves: np.ndarray, plateau: int, locked: bool) -> np.ndarray:
    z_nm = spread.depth_bin_nm * (np.arange(curves.shape[1]) + 0.5)
    # The distance within which half of a molecule's pairs lie, which no spike in one bin can decide.
    within = np.cumsum(curves[0])
    rough_nm = z_nm[np.argmax(within >= within.max() / 2)]
    if rough_nm == z_nm[0]:
        return np.full(len(curves), np.nan)
    for _ in range(2):
        fitted = slice(int(locked), max(int(np.searchsorted(z_nm, _FITTED_SIGMAS_Z * rough_nm)), 6))
        sigmas = fit_gaussian(z_nm[fitted], curves[:, fitted])[1]
        rough_nm = np.fmax(rough_nm, sigmas[plateau])
    return sigmas
