"""From the parts of an estimate to its numbers."""

from dataclasses import replace

import numpy as np

from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.pair_error import pair_error
from smlm_resolution.resolution.parts import LATERAL, EstimateParts
from smlm_resolution.resolution.result import DeltaG, Estimate, JointFit, WholeLag
from smlm_resolution.resolution.sites import site_width
from smlm_resolution.resolution.terms.combine import Combined, combine
from smlm_resolution.resolution.terms.term import Z_95, Allowance, Term, total_nm2
from smlm_resolution.resolution.terms.unshared import unshared_term

# A cause is worth mending if that would sharpen the image by this share.
MIN_GAIN_OF_MENDING = 0.02


def summed(as_given: Estimate, parts: EstimateParts) -> Estimate:
    """Δg's result, with the sum of the terms in the place of its number."""
    grid, seed = parts.grid, as_given.seed
    own, shared = parts.own_terms(), parts.shared_terms(LATERAL)
    whole = combine([*own, *shared], grid.weights)
    slow_nm2 = total_nm2([term for term in shared if term.name != "vibration"])
    still_nm2 = whole.curve_nm[0] ** 2 - slow_nm2
    sites = site_width(
        parts.given.locs, parts.still, float(np.sqrt(still_nm2) @ grid.weights), whole.sigma_nm, seed
    )
    if sites and whole.sigma_nm < sites.sigma_nm <= diagnoses.WIDER_SITES * whole.sigma_nm:
        # Sites that are wider still get a warning, and are more likely several that cannot be resolved.
        wider = Allowance(
            whole.curve_nm[0] ** 2 * ((sites.sigma_nm / whole.sigma_nm) ** 2 - 1),
            "Lone sites are this much wider.",
        )
        own[-1] = replace(own[-1], allowances=(*own[-1].allowances, wider))
        whole = combine([*own, *shared], grid.weights)
    terms, motion = [*own, *shared], parts.field.motion
    cause, mended_nm = _largest_cause(terms, whole, parts)
    warnings = as_given.warnings
    if parts.field.alternation is not None:
        warnings = (
            *(one for one in warnings if one.code != "merged"),
            diagnoses.alternating(parts.field.alternation),
        )
    # A precision that changes is in Δg's shape already, as a mixture of widths.
    changing_nm2 = parts.blinks.course * parts.repeats.variance_nm2[0]
    given, widths = parts.given, parts.stage.measured.widths
    return replace(
        as_given,
        sigma_xy_nm=whole.sigma_nm,
        sigma_xy_ci95_nm=whole.interval_nm,
        lower_bound=bool(whole.bounds),
        warnings=tuple(dict.fromkeys((*warnings, *whole.bounds))),
        delta_g=DeltaG(as_given.sigma_xy_nm, as_given.sigma_xy_ci95_nm, as_given.lower_bound),
        whole_lags=_whole_lags(whole, parts),
        terms=tuple(term.reported(grid) for term in terms),
        budget=whole.budget,
        budget_ci95_nm=whole.budget_ci95_nm,
        largest_cause=cause,
        sigma_xy_mended_nm=mended_nm,
        molecules_move=bool(parts.widening and parts.widening.found),
        joint=_joint_fit(terms, parts),
        joint_withheld=parts.withheld,
        trajectory=_rounded(motion.best) if motion and motion.moves else None,
        site_sigma_nm=sites.sigma_nm if sites else None,
        site_sigma_ci95_nm=sites.ci95_nm if sites else None,
        site_lags=sites.lags if sites else (),
        pair_error=pair_error(
            widths,
            grid,
            still_nm2 - changing_nm2,
            slow_nm2,
            parts.field.displacement,
            given.locs,
            given.timeline,
            seed,
        ),
    )


def _largest_cause(terms: list[Term], whole: Combined, parts: EstimateParts) -> tuple[str, float | None]:
    """The largest cause that can be mended, and ⟨σxy⟩ once it is. One correction mends drift and
    distortion."""
    weights, variance = parts.grid.weights, parts.shared.variance
    sizes = {
        term.name: term.variance_nm2 @ weights
        for term in terms
        if term.name in ("vibration", "drift", "distortion")
        and (getattr(whole.budget_ci95_nm, f"{term.name}_nm") or (0,))[0] > 0
    }
    if not sizes or variance is None:
        return "precision", None
    cause = max(sizes, key=sizes.__getitem__)
    mended = ("vibration",) if cause == "vibration" else ("drift", "distortion")
    left = total_nm2([term for term in terms if term.name not in mended])
    left += variance.after_correction[LATERAL].mean(axis=0) * (cause != "vibration")
    mended_nm = float(np.sqrt(left) @ weights)
    return (
        (cause, mended_nm) if mended_nm < (1 - MIN_GAIN_OF_MENDING) * whole.sigma_nm else ("precision", None)
    )


def _whole_lags(whole: Combined, parts: EstimateParts) -> tuple[WholeLag, ...]:
    grid, n_pairs = parts.grid, parts.stage.measured.correlation.counts.total.sum()
    return tuple(
        WholeLag(
            int(grid.edges[k]),
            int(grid.edges[k + 1]),
            round(weight * n_pairs),
            sigma,
            (high - low) / (2 * Z_95) if whole.interval_nm else None,
            (low, high) if whole.interval_nm else None,
            False,
            weight,
        )
        for k, (weight, sigma, low, high) in enumerate(np.vstack((grid.weights, whole.curve_nm)).T.tolist())
        if weight > 0
    )


def _joint_fit(terms: list[Term], parts: EstimateParts) -> JointFit | None:
    """The sum with the widening as it was fitted, whether or not that is significant."""
    if parts.widening is None:
        return None
    fitted = unshared_term(replace(parts.widening, found=True), parts.grid)
    whole = combine(
        [fitted if term.name == fitted.name else replace(term, bound=None) for term in terms],
        parts.grid.weights,
    )
    if whole.interval_nm is None:
        return None
    return JointFit(
        whole.sigma_nm, whole.interval_nm, _whole_lags(whole, parts), parts.widening.chi2_per_point
    )


def _rounded(trajectory: Trajectory) -> Trajectory:
    warp = trajectory.warp and replace(trajectory.warp, nm=trajectory.warp.nm.round(1))
    return replace(trajectory, frames=trajectory.frames.round(3), nm=trajectory.nm.round(2), warp=warp)
