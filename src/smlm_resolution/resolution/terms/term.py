"""One named part of σ²(τ)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from smlm_resolution.pairs.bootstrap import DRAWS
from smlm_resolution.resolution.result import ReportedAllowance, ReportedTerm
from smlm_resolution.resolution.terms.grid import LagGrid
from smlm_resolution.sample.result import Diagnosis

Z_95 = 1.96


@dataclass(frozen=True, eq=False)
class Allowance:
    """How much larger a term could be at each lag, or smaller if negative, beyond its sampling error."""

    variance_nm2: np.ndarray
    reason: str


@dataclass(frozen=True, eq=False)
class Term:
    """A variance along one axis, for each bin of a `LagGrid`.

    Attributes
    ----------
    budget_part
        The part of the budget that it counts in.
    errors_nm2
        [draw, lag bin]: errors that it could have. Terms from the same bootstrap replicates have them in the
        same order, so that their correlation is kept. NaN where the data are too few for an error.
    measured_frames
        The lags [from, to) over which it was measured; None where it could not be.
    reason
        Why it is zero, or was not measured at all lags.
    bound
        Why it could be larger by any amount, which makes the number a lower bound.
    split_error_nm2
        The standard error of its split from the precision. That widens the budget's intervals, not the
        number's.
    """

    name: str
    budget_part: str
    method: str
    variance_nm2: np.ndarray
    errors_nm2: np.ndarray | None = None
    measured_frames: tuple[int, int] | None = None
    reason: str | None = None
    allowances: tuple[Allowance, ...] = ()
    bound: Diagnosis | None = None
    split_error_nm2: float = 0.0

    def reported(self, grid: LagGrid) -> ReportedTerm:
        """As it is saved: for the bins that hold pairs."""
        error = 0.0 if self.errors_nm2 is None else float(np.std(self.errors_nm2 @ grid.weights))
        error = float(np.hypot(error, self.split_error_nm2))
        allowances = [
            ReportedAllowance(float(a.variance_nm2 @ grid.weights), a.reason) for a in self.allowances
        ]
        return ReportedTerm(
            name=self.name,
            method=self.method,
            variance_nm2=tuple(self.variance_nm2[grid.weights > 0].round(5).tolist()),
            budget_part=self.budget_part,
            mean_nm2=float(self.variance_nm2 @ grid.weights),
            se_nm2=error if np.isfinite(error) else None,
            measured_frames=self.measured_frames,
            allowances=tuple(one for one in allowances if one.variance_nm2),
            reason=self.bound.message if self.bound else self.reason,
        )


def normal_errors(standard_error: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[draw, lag bin]: errors of that size, which all lags share."""
    draws = rng.standard_normal(DRAWS)
    return np.outer((draws - draws.mean()) / draws.std(), standard_error)


def total_nm2(terms: Iterable[Term]) -> np.ndarray:
    """The sum of the terms at each lag."""
    return np.sum([term.variance_nm2 for term in terms], axis=0)
