"""Each half's drift at given knots, and how well it predicts the other half."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smlm_resolution.motion.equations import Equations
from smlm_resolution.motion.halves import both_halves
from smlm_resolution.motion.smoothing import Smoother, Smoothness, Solver
from smlm_resolution.motion.trajectory import linear_spline_basis

MIN_MOTION_Z_SCORE = 3.5
"""Motion counts where each half's sharpens the other half by this many standard errors. Chance reaches that
in one still table of some thousands."""

SLOW_KNOTS = 10
"""Motion that is straight between this many knots is slow: blinking cannot show it."""

_MAX_NEWTON_STEPS = 8
_SETTLED_SIGMAS = 0.02
# Smoothing flattens a drift, so its size is taken from fits that average over this much less time.
UNSMOOTHING_FACTOR = 3.0


@dataclass(frozen=True, eq=False)
class SlowMotion:
    """Each half's drift [half, time, axis] at `frames`, and the `covariance` of their mean along one axis."""

    frames: np.ndarray
    halves: np.ndarray
    covariance: np.ndarray

    @property
    def error_nm(self) -> float:
        return float(np.sqrt(np.mean(np.diag(self.covariance))))


@dataclass(frozen=True, eq=False)
class DriftFit:
    """Drifts [knot, axis] with a mean of zero.

    Attributes
    ----------
    halves, both
        Each half's best guess, and that of all the data.
    z_score
        By how many standard errors each half's drift sharpens the other half.
    dispersion
        How much more the halves' slow motions differ, in variance, than their information says.
    slow
        The slow part alone, not smoothed at all.
    """

    equations: Sequence[Equations]
    smoothness: Smoothness
    halves: Sequence[np.ndarray]
    both: np.ndarray
    z_score: float
    dispersion: float
    slow: SlowMotion
    smoother: Smoother
    targets: Sequence[np.ndarray]

    def unsmoothed(self) -> list[np.ndarray]:
        """Each half's drift, noisier but not flattened."""

        def one(half: int) -> np.ndarray:
            own = self.equations[half]
            solver = self.smoother.solver(own.information, self.smoothness.sharper(UNSMOOTHING_FACTOR))
            drift = solver(self.targets[half], self.halves[half])
            return drift - own.design.row_shares @ drift

        return both_halves(one)


def fit_halves(
    equations: Sequence[Equations],
    starts: Sequence[np.ndarray],
    shifts: Sequence[np.ndarray | float],
    jumps: Sequence[float],
    precision_nm: float,
    smoothness: Smoothness | None,
    *,
    choose: bool = True,
) -> DriftFit:
    """Newton's steps from `starts`. The `smoothness` is a first guess, unless there is none to `choose`."""
    design, informations = equations[0].design, [half.information for half in equations]
    smoother = Smoother(design.knots, jumps, float(np.trace(informations[0]) + np.trace(informations[1])) / 2)

    def centred(drift: np.ndarray) -> np.ndarray:
        return drift - design.row_shares @ drift

    def solvers_for(smooth: Smoothness) -> list[Solver]:
        return both_halves(lambda half: smoother.solver(informations[half], smooth))

    drifts, moved = [centred(start) for start in starts], np.inf
    solvers: list[Solver] = []
    for step in range(_MAX_NEWTON_STEPS):
        targets = [
            half.target(drift, shift) for half, drift, shift in zip(equations, drifts, shifts, strict=True)
        ]
        if step in (0, 2):
            earlier = smoothness
            if choose or smoothness is None:
                smoothness = smoother.best(informations, targets, drifts, smoothness)
            solvers = solvers if solvers and smoothness == earlier else solvers_for(smoothness)
        before, drifts = (
            drifts,
            [centred(solve(b, m)) for solve, b, m in zip(solvers, targets, drifts, strict=True)],
        )
        moved = max(
            np.sqrt(design.row_shares @ (a - b) ** 2).max() for a, b in zip(before, drifts, strict=True)
        )
        if moved < _SETTLED_SIGMAS * precision_nm:
            break
    if not np.isfinite(moved):
        raise np.linalg.LinAlgError("The drift is not finite.")
    assert smoothness is not None
    solve = smoother.solver(informations[0] + informations[1], smoothness)
    both = centred(solve(targets[0] + targets[1], (drifts[0] + drifts[1]) / 2))
    slow, dispersion = _slow_motion(equations, targets, both)
    # Without motion, one half's target has mean zero and its information for a covariance.
    shared = np.sum(targets[0] * drifts[1]) + np.sum(targets[1] * drifts[0])
    chance = 2 * sum(np.sum(drifts[1 - k] * (informations[k] @ drifts[1 - k])) for k in (0, 1))
    z_score = float(shared / np.sqrt(max(chance * dispersion, 1e-12)))
    return DriftFit(equations, smoothness, drifts, both, z_score, dispersion, slow, smoother, targets)


def _slow_motion(
    equations: Sequence[Equations], targets: Sequence[np.ndarray], drift: np.ndarray
) -> tuple[SlowMotion, float]:
    """The unpenalised fit at a few knots; and χ² per degree of freedom between its halves, at least 1."""
    design = equations[0].design
    passed = np.cumsum(design.row_shares) - design.row_shares / 2
    frames = np.unique(np.interp(np.linspace(passed[0], passed[-1], SLOW_KNOTS), passed, design.knots))
    slow = linear_spline_basis(design.knots, frames).toarray()
    centring = np.eye(len(frames)) - design.row_shares @ slow
    covariances, errors = [], []
    for half, target in zip(equations, targets, strict=True):
        information = slow.T @ half.information @ slow
        # As if a micrometre were known beforehand, which keeps the numbers finite.
        inverse = centring @ np.linalg.inv(information + 1e-6 * np.eye(len(frames)))
        covariances.append(inverse @ centring.T)
        errors.append(inverse @ slow.T @ (target - half.information @ drift))
    apart = errors[0] - errors[1]
    misfit = np.sum(apart * (np.linalg.pinv(covariances[0] + covariances[1], 1e-10, True) @ apart))
    dispersion = max(float(misfit) / (apart.size - apart.shape[1]), 1.0)
    whole = slow.T @ (equations[0].information + equations[1].information) @ slow
    covariance = dispersion * centring @ np.linalg.inv(whole + 1e-6 * np.eye(len(frames))) @ centring.T
    return SlowMotion(frames, np.linalg.lstsq(slow, drift)[0] + errors, covariance), dispersion
