"""A smoothing spline for the drift, with its penalty chosen by cross-validation between the halves.

The penalty is λ ∫ (dⁿm/dtⁿ)² dt for n = 1 or 2. With λ = (information a frame) × T²ⁿ, the fit averages over
about T frames (Silverman, Ann. Statist. 12:898, 1984).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import cho_solve, solveh_banded
from scipy.sparse import diags_array

# The ratio between the times T that are tried.
_STEP = 1.7
# Holds what the data leave open, such as the origin, where it was.
_RIDGE = 1e-10
# With more knots, the smoothing is tried with only this many neighbours coupled. That holds back slow motion,
# which so many knots do not smooth anyway, and is ten times as quick.
_MAX_DENSE_KNOTS = 260
_NEIGHBOURS = 24


@dataclass(frozen=True)
class Smoothness:
    """A penalty on the drift's speed (`order` 1) or its bends (2), which averages over about `frames`."""

    order: int
    frames: float

    @classmethod
    def slight(cls, knots: np.ndarray) -> "Smoothness":
        """Only enough to carry the drift through knots that have no data."""
        return cls(1, 0.05 * float(np.median(np.diff(knots))))

    def sharper(self, factor: float) -> "Smoothness":
        return Smoothness(self.order, self.frames / factor)


@dataclass(frozen=True, eq=False)
class Solver:
    """Factored equations."""

    root: np.ndarray
    ridge: float

    def __call__(self, target: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """The drift [knot, axis]. What nothing decides stays as in `drift`."""
        return cho_solve((self.root.T, False), target + self.ridge * drift, check_finite=False)


class Smoother:
    """Solves equations at `knots` under a penalty, which leaves out the steps that are `jumps`."""

    def __init__(self, knots: np.ndarray, jumps: Sequence[float], total_information: float) -> None:
        lengths, count = np.diff(knots), len(knots)
        smooth = np.ones(count - 1)
        smooth[np.clip(np.searchsorted(knots, jumps) - 1, 0, count - 2)] = 0
        ends = [-smooth / lengths, smooth / lengths]
        speeds = diags_array(ends, offsets=[0, 1], shape=(count - 1, count)).tocsr()
        bends, stiffness = (
            speeds[1:] - speeds[:-1],
            2 * smooth[1:] * smooth[:-1] / (lengths[1:] + lengths[:-1]),
        )
        self._penalties = {
            1: (speeds.T @ diags_array(lengths) @ speeds).tocoo(),
            2: (bends.T @ diags_array(stiffness) @ bends).tocoo(),
        }
        self.span, self.spacing = float(knots[-1] - knots[0]), float(np.median(lengths))
        self._per_frame = max(total_information, 1e-12) / self.span

    def solver(self, information: np.ndarray, smoothness: Smoothness) -> Solver:
        penalty, matrix = self._penalties[smoothness.order], information.copy()
        matrix[penalty.row, penalty.col] += self._strength(smoothness) * penalty.data
        matrix[np.diag_indices_from(matrix)] += (ridge := self._ridge(matrix.diagonal()))
        return Solver(np.linalg.cholesky(matrix), ridge)

    def best(
        self,
        informations: Sequence[np.ndarray],
        targets: Sequence[np.ndarray],
        drifts: Sequence[np.ndarray],
        start: Smoothness | None,
    ) -> Smoothness:
        """Try all, or else go from `start` for as long as the score rises."""
        shortest, longest = 0.3 * self.spacing, 2 * self.span
        slopes = [b - h @ m for b, h, m in zip(targets, informations, drifts, strict=True)]
        bands = [_band(one) for one in informations] if len(drifts[0]) > _MAX_DENSE_KNOTS else None

        @cache
        def score(order: int, step: int) -> float:
            smoothness, total = Smoothness(order, shortest * _STEP**step), 0.0
            for own, other in ((0, 1), (1, 0)):
                if bands is None:
                    drift = self.solver(informations[own], smoothness)(targets[own], drifts[own])
                else:
                    drift = self._nearly_solved(bands[own], smoothness, slopes[own], drifts[own])
                change = drift - drifts[other]
                total += np.sum(change * (slopes[other] - informations[other] @ change / 2))
            return float(total)

        last = int(np.log(longest / shortest) / np.log(_STEP))
        if start is None:
            order, step = max(((o, k) for o in (1, 2) for k in range(last + 1)), key=lambda at: score(*at))
        else:
            order = start.order
            step = int(np.clip(round(np.log(start.frames / shortest) / np.log(_STEP)), 0, last))
            while True:
                near = [(o, k) for o in (1, 2) for k in (step - 1, step, step + 1) if 0 <= k <= last]
                if not score(*(better := max(near, key=lambda at: score(*at)))) > score(order, step):
                    break
                order, step = better
        return Smoothness(order, shortest * _STEP**step)

    def _nearly_solved(
        self, band: np.ndarray, smoothness: Smoothness, slope: np.ndarray, drift: np.ndarray
    ) -> np.ndarray:
        penalty, strength, band = self._penalties[smoothness.order], self._strength(smoothness), band.copy()
        for k in range(3):
            band[k, : len(drift) - k] += strength * penalty.diagonal(k)
        band[0] += self._ridge(band[0])
        return drift + solveh_banded(
            band, slope - strength * (penalty @ drift), lower=True, check_finite=False
        )

    def _strength(self, smoothness: Smoothness) -> float:
        return self._per_frame * smoothness.frames ** (2 * smoothness.order)

    def _ridge(self, diagonal: np.ndarray) -> float:
        return _RIDGE * self._per_frame * self.span + 1e-13 * float(diagonal.max())


def _band(matrix: np.ndarray) -> np.ndarray:
    """The diagonals near the main one, faded so that they stay positive definite."""
    band = np.zeros((_NEIGHBOURS, len(matrix)))
    for k in range(_NEIGHBOURS):
        band[k, : len(matrix) - k] = matrix.diagonal(k) * (1 - k / _NEIGHBOURS)
    return band
