"""Fitting a distortion: an affine map of the field that changes slowly, from the pairs of bursts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smlm_resolution.motion.fitting import DriftFit
from smlm_resolution.motion.trajectory import Distortion, linear_spline_basis

# Cross-validation chooses among these numbers of knots.
_KNOTS = (2, 4, 8)
_MAX_NEWTON_STEPS = 6
_SETTLED_NM = 0.05


@dataclass(frozen=True, eq=False)
class DistortionFit:
    """Each half's distortion and that of both; and as for `DriftFit`, their `z_score`.

    `error_nm` is the RMS error along one axis of the simplest one: a steady change.
    """

    halves: Sequence[Distortion]
    both: Distortion
    z_score: float
    error_nm: float


def fit_distortion(fit: DriftFit, starts: Sequence[Distortion | None], min_z_score: float) -> DistortionFit:
    """With as many knots as best explain the other half. It is refined only if the halves agree on it."""
    bursts = fit.equations[0].design.bursts
    centre = np.average(bursts.nm, axis=0, weights=bursts.size)
    offsets = bursts.nm - centre
    size_nm = max(float(np.sqrt(np.average((offsets**2).mean(axis=1), weights=bursts.size))), 1.0)
    finest = _Basis(bursts.frame, bursts.size, max(_KNOTS))
    columns = (finest.of(bursts.frame)[:, :, None] * offsets[:, None, :] / size_nm).reshape(len(offsets), -1)
    informations = [half.between_bursts(columns) for half in fit.equations]
    places = [half.design.places(drift) for half, drift in zip(fit.equations, fit.halves, strict=True)]

    def target(half: int, values: np.ndarray) -> np.ndarray:
        force = fit.equations[half].partners.pull(places[half] - columns @ values)[0]
        return columns.T @ force + informations[half] @ values

    def solved(information: np.ndarray, target: np.ndarray, within: np.ndarray) -> np.ndarray:
        reduced = within.T @ information @ within
        ridge = (1e-4 * np.trace(reduced) / len(reduced) + 1e-6) * np.eye(len(reduced))
        return within @ np.linalg.solve(reduced + ridge, within.T @ target)

    def gain(values: Sequence[np.ndarray]) -> tuple[float, float]:
        """The held-out gain in log likelihood, and its z-score."""
        shared = sum(np.sum(targets[1 - k] * values[k]) for k in (0, 1))
        squared = sum(np.sum(values[k] * (informations[1 - k] @ values[k])) for k in (0, 1))
        return shared - squared / 2, shared / np.sqrt(max(2 * squared * fit.dispersion, 1e-12))

    def as_distortion(values: np.ndarray) -> Distortion:
        strain = np.einsum("kj,jba->kab", finest.values, values.reshape(-1, 2, 2)) / size_nm
        return Distortion(finest.knots, strain, centre)

    def as_values(start: Distortion | None) -> np.ndarray:
        if start is None:
            return np.zeros((columns.shape[1], 2))
        strain = start.at(finest.knots).transpose(0, 2, 1).reshape(-1, 4) * size_nm
        return np.linalg.lstsq(finest.values, strain)[0].reshape(-1, 2)

    values = [as_values(start) for start in starts]
    subspaces = [
        np.kron(finest.containing(_Basis(bursts.frame, bursts.size, count)), np.eye(2)) for count in _KNOTS
    ]
    for _ in range(_MAX_NEWTON_STEPS):
        targets = [target(half, values[half]) for half in (0, 1)]
        tried = [
            [solved(*at, within) for at in zip(informations, targets, strict=True)] for within in subspaces
        ]
        best = int(np.argmax([gain(both)[0] for both in tried]))
        before, values, z_score = values, tried[best], float(gain(tried[best])[1])
        if z_score < min_z_score or np.abs(np.subtract(before, values)).max() < _SETTLED_NM:
            break
    whole = informations[0] + informations[1]
    both = solved(whole, targets[0] + targets[1], subspaces[best])
    steady = subspaces[0]
    spread = (columns @ steady).T * (bursts.size / bursts.size.sum()) @ (columns @ steady)
    # Along a direction in which the field has no extent, there is nothing to blur either.
    variance = np.trace(np.linalg.solve(steady.T @ whole @ steady + 1e-6 * np.eye(2), spread))
    return DistortionFit(
        [*map(as_distortion, values)],
        as_distortion(both),
        z_score,
        float(np.sqrt(fit.dispersion * variance)),
    )


class _Basis:
    """Courses in time that are straight between knots, and zero on average.

    If the mean were free, the best overlap would be to shrink the whole image to a point.
    """

    def __init__(self, frame: np.ndarray, size: np.ndarray, count: int) -> None:
        ends = float(frame.min()), float(frame.max()) + 1
        self.knots = np.linspace(*ends, count)
        mean = size @ linear_spline_basis(frame, self.knots) / size.sum()
        self.values = (np.eye(count) - mean)[:, 1:]

    def of(self, frame: np.ndarray) -> np.ndarray:
        """[time, course]."""
        return linear_spline_basis(frame, self.knots) @ self.values

    def containing(self, coarser: "_Basis") -> np.ndarray:
        """[own course, its course]: the nearest to each of its courses."""
        return np.linalg.lstsq(self.values, coarser.of(self.knots))[0]
