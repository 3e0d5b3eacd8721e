"""From the terms to the number, its interval, its budget, and whether it is a lower bound."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smlm_resolution.pairs.bootstrap import DRAWS
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.result import Budget, BudgetIntervals
from smlm_resolution.resolution.terms.term import Z_95, Term
from smlm_resolution.sample.result import Diagnosis

BUDGET_ORDER = ("precision", "vibration", "other", "distortion", "drift")
"""The parts are added in this order: from those that are the same at all lags to those that grow most."""

# Where unseen motion could add more than this share, an interval would say less than a lower bound does.
MAX_ALLOWANCE_GAIN = 0.3


@dataclass(frozen=True, eq=False)
class Combined:
    """⟨σ⟩ and its 95% interval; σ(τ) and the ends of its interval as [3, lag bin]; why it is a lower
    bound."""

    sigma_nm: float
    interval_nm: tuple[float, float] | None
    curve_nm: np.ndarray
    budget: Budget
    budget_ci95_nm: BudgetIntervals
    bounds: tuple[Diagnosis, ...]


def combine(terms: Sequence[Term], weights: np.ndarray) -> Combined:
    """σ(τ)² = Σ terms(τ), and ⟨σ⟩ = Σ weight(τ) σ(τ).

    The sampling error s is the standard deviation of ⟨σ⟩ over the terms' errors. With u and d for what the
    allowances add to ⟨σ⟩ and take from it, and f = exp(1.96 s / ⟨σ⟩), the interval is

        from ⟨σ⟩ / f − d  to  ⟨σ⟩ + √((⟨σ⟩ f − ⟨σ⟩)² + u²).

    The interval of a lower bound is that of the part that was seen, so it has no u.
    """
    variance, errors, more, less = _summed(terms, len(weights))
    bounds = tuple(dict.fromkeys(term.bound for term in terms if term.bound))
    unseen = _summed([term for term in terms if term.budget_part in ("drift", "distortion")], len(weights))[2]
    if (
        not bounds
        and np.sqrt(variance + unseen) @ weights > (1 + MAX_ALLOWANCE_GAIN) * np.sqrt(variance) @ weights
    ):
        bounds = (diagnoses.loosely_tied(),)

    def with_interval(mean_weights: np.ndarray) -> np.ndarray:
        value, most, least = (
            np.sqrt([variance, variance + more, np.maximum(variance - less, 0)]) @ mean_weights
        )
        factor = np.exp(
            np.minimum(Z_95 * np.std(errors / (2 * np.sqrt(variance)) @ mean_weights, axis=0) / value, 2)
        )
        high = value + np.hypot(value * (factor - 1), 0 if bounds else most - value)
        return np.array([value, np.maximum(value / factor - (value - least), 0), high])

    mean, low, high = with_interval(weights).tolist()
    interval = (low, high) if np.isfinite(low) else None
    return Combined(mean, interval, with_interval(np.eye(len(weights))), *_budget(terms, weights), bounds)


def _budget(terms: Sequence[Term], weights: np.ndarray) -> tuple[Budget, BudgetIntervals]:
    """Each part's square is what ⟨σ⟩² gains when its terms are added to those of the parts before it."""
    before = np.zeros(len(weights))
    values: dict[str, Any] = {}
    intervals: dict[str, Any] = {}
    for part in BUDGET_ORDER:
        own = [term for term in terms if term.budget_part == part]
        variance, errors, more, less = _summed(own, len(weights))
        # The error of the mean is spread over the lags as the draws' errors are.
        shape = np.nan_to_num(errors.std(axis=0))
        error = shape * np.nan_to_num(np.std(errors @ weights)) / max(shape @ weights, 1e-300)
        split = sum(term.split_error_nm2 for term in (terms if part == "precision" else own))
        error = Z_95 * np.hypot(error, split)
        cases = np.maximum([variance, variance - error - less, variance + np.hypot(error, more)], 0)
        gains = (np.sqrt(before + cases) @ weights) ** 2 - (np.sqrt(before) @ weights) ** 2
        value, low, high = np.sqrt(np.maximum(gains, 0)).tolist()
        known = value > 0 or any(term.measured_frames for term in own)
        values[f"{part}_nm"], intervals[f"{part}_nm"] = (value, (low, high)) if known else (None, None)
        before = before + variance
    return Budget(**values), BudgetIntervals(**intervals)


def _summed(terms: Sequence[Term], n_lags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The variance, its errors, and the allowances: independent limits upward, and biases downward."""
    zero = np.zeros(n_lags)
    allowances = [one.variance_nm2 for term in terms for one in term.allowances]
    return (
        sum((term.variance_nm2 for term in terms), zero),
        sum((term.errors_nm2 for term in terms if term.errors_nm2 is not None), np.zeros((DRAWS, n_lags))),
        np.sqrt(sum((np.maximum(one, 0) ** 2 for one in allowances), zero)),
        sum((np.maximum(-one, 0) for one in allowances), zero),
    )
