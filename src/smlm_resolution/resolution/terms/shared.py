"""The terms for motion that the molecules share: vibration, drift, distortion, and an earlier correction."""

from dataclasses import dataclass, replace

import numpy as np

from smlm_resolution.motion.alternating import Alternation
from smlm_resolution.motion.result import Motion
from smlm_resolution.motion.spectrum import Spectrum
from smlm_resolution.pairs.clock import lag_centre
from smlm_resolution.resolution import diagnoses
from smlm_resolution.resolution.terms.grid import LagGrid
from smlm_resolution.resolution.terms.motion_variance import MotionVariance
from smlm_resolution.resolution.terms.term import Z_95, Allowance, Term, normal_errors
from smlm_resolution.sample.result import Diagnosis

_VIBRATION = "The cross-spectrum of the two halves of the field, at periods of up to 64 frames."
_DRIFT = "The cross-variogram of the drifts that were fitted to the two halves of the field."
_DISTORTION = "The same for the motion that varies across the field, where it predicts held-out tiles."
_OVERFIT = "The negative part of that cross-spectrum, which a correction leaves where it has followed noise."
_ALTERNATING = "The median step from one frame to the next, for each phase of the period."

# Octaves with a mean period below this are vibration: no drift correction can follow them.
_MAX_VIBRATION_PERIOD_FRAMES = 50
MIN_VIBRATION_Z_SCORE = 3.5
# A Gaussian fit gains more than a vibration's variance where precisions are mixed, and less under a hum.
_VIBRATION_FIT_ERROR = 0.15
# A run of neighbouring octaves with a z-score below the first shows an overfitted correction. Each octave
# below the second then counts.
OVERFIT_Z_SCORE = -3.5
_OVERFIT_OCTAVE_Z_SCORE = -1.0
# Smoothing makes the size of a drift wrong by about this share, in the simulations.
_SMOOTHING_ERROR = 0.015
# What a smoothed warp leaves of the motion is up to this share of it, and too little for the unshared term.
_WARP_SHORTFALL = 0.3
# A distortion of three standard errors can go unseen. If that is wider than the precision, it parts the very
# pairs that would show it, so its error sets no limit to its size. Two beads would show it at any size.
HIDDEN_DISTORTION_ERRORS = 3.0


@dataclass(frozen=True, eq=False)
class SharedMotion:
    """The motion, any alternation of the frames, and the variance of the first on the `grid`."""

    motion: Motion | None
    variance: MotionVariance | None
    alternation: Alternation | None
    grid: LagGrid
    unlinked: Diagnosis | None
    seed: int

    def in_corrected_table(self, axes: list[int]) -> np.ndarray:
        """What the cross-corrected table still holds of these terms. An overfit makes it too narrow."""
        if self.motion is None or self.variance is None or axes[0] >= len(self.motion.found):
            return np.zeros(len(self.grid.weights))
        spectrum = self.motion.spectra[axes[0] // 2]
        return (
            self.variance.residual[axes].mean(axis=0) + self.vibration(spectrum)[0] - self._overfit(spectrum)
        )

    def terms(self, axes: list[int], precision_nm: float, plateau_frames: tuple[int, int]) -> list[Term]:
        """Along one axis, or as the mean of x and y. Δg has seen all motion up to its `plateau_frames`."""
        zero, lags = np.zeros(len(self.grid.weights)), (int(self.grid.edges[0]), int(self.grid.edges[-1]))
        terms = []
        if self.alternation is not None and axes[0] < 2:
            offsets = Alternation(self.alternation.offsets_nm[:, axes]).variance_nm2(self.grid.edges)
            terms.append(Term("alternating", "vibration", _ALTERNATING, offsets, None, lags))
        if self.motion is None or self.variance is None or axes[0] >= len(self.motion.found):
            reason = "The shared motion could not be measured."
            return [
                *terms,
                Term("vibration", "vibration", _VIBRATION, zero, reason=reason),
                Term("distortion", "distortion", _DISTORTION, zero, reason=reason),
                Term("drift", "drift", _DRIFT, zero, reason=reason, bound=self.unlinked),
            ]
        spectrum = self.motion.spectra[axes[0] // 2]
        vibration, error = self.vibration(spectrum)
        # Δg holds the vibration whether or not it is found, so its error moves variance between terms and no
        # more.
        if vibration.any() or Z_95 * error < precision_nm**2:
            reason = "A Gaussian fit does not gain exactly the variance of a vibration."
            allowances = tuple(Allowance(sign * _VIBRATION_FIT_ERROR * vibration, reason) for sign in (1, -1))
            found = None if vibration.any() else "None was found."
            terms.append(
                Term(
                    "vibration",
                    "vibration",
                    _VIBRATION,
                    vibration,
                    None,
                    lags,
                    found,
                    allowances,
                    None,
                    error,
                )
            )
        else:
            terms.append(
                Term("vibration", "vibration", _VIBRATION, zero, reason="Too few molecules shine at once.")
            )
        terms += self._slow_terms(axes, precision_nm, self._unfollowed(spectrum, plateau_frames))
        if (overfit := self._overfit(spectrum)).any():
            doubt = Allowance(
                overfit, "Only the part of this error that stands out from the noise was counted."
            )
            terms.append(
                Term("overfitted_correction", "drift", _OVERFIT, overfit, None, lags, None, (doubt,))
            )
        return terms

    def _slow_terms(self, axes: list[int], precision_nm: float, unfollowed: np.ndarray) -> list[Term]:
        """The distortion and the drift."""
        motion, variance, weights = self.motion, self.variance, self.grid.weights
        assert motion is not None and variance is not None
        rng = np.random.default_rng([self.seed % 2**63, 1])
        rigid = variance.drift[axes].mean(axis=0)
        total = np.maximum(rigid + variance.distortion[axes].mean(axis=0), 0)
        drift = np.clip(rigid, 0, total)
        distortion, lags = total - drift, (int(self.grid.edges[0]), int(self.grid.edges[-1]))

        errors = variance.slow_errors[:, axes].mean(axis=1)
        allowances = [Allowance(unfollowed, "Motion that is too fast or too faint to follow may remain.")]
        if found := motion.found[axes[0]]:
            fast = np.sqrt(np.mean(variance.fast_error[axes] ** 2) / len(axes)) / max(drift @ weights, 1e-9)
            errors = errors + normal_errors(np.hypot(fast, 2 * _SMOOTHING_ERROR) * drift, rng)
            # Where the movie is not tied together, only the drift that is two standard errors sure counts.
            sure = (
                max(1 - 2 * np.std(errors @ weights) / max(drift @ weights, 1e-9), 0) if motion.untied else 1
            )
            drift, errors = sure * drift, sure * errors
        else:
            # No drift is claimed, so its noise can only hide some.
            shape = errors.std(axis=0)
            most = max(np.quantile(errors @ weights, 0.975), 0) * shape / max(shape @ weights, 1e-12)
            most += np.maximum(variance.insignificant[axes].mean(axis=0), 0)
            allowances.append(
                Allowance(most, "A slow drift of this size would not have stood out from the noise.")
            )
        seen = found or not motion.untied
        drift_term = Term(
            "drift",
            "drift",
            _DRIFT,
            drift,
            errors if found else None,
            lags if seen else None,
            None if found else "None was found.",
            tuple(allowances),
            self.unlinked,
        )
        if axes[0] == 2:
            return [
                Term("distortion", "distortion", _DISTORTION, distortion, reason="It is not fitted along z."),
                drift_term,
            ]
        unlimited = HIDDEN_DISTORTION_ERRORS * motion.distortion_error_nm > precision_nm
        unlimited &= not self.unlinked and motion.n_beads < 2
        term = Term(
            "distortion",
            "distortion",
            _DISTORTION,
            distortion,
            bound=diagnoses.loosely_tied() if unlimited else None,
        )
        if motion.best.is_rigid:
            steady = self.grid.lags**2 / (self.grid.lags**2 @ weights)
            hidden = Allowance(
                2.5 * motion.distortion_error_nm**2 * steady,
                "A steady distortion of this size would not have been found.",
            )
            measured = None if motion.untied else lags
            return [
                replace(term, measured_frames=measured, reason="None was found.", allowances=(hidden,)),
                drift_term,
            ]
        error = np.hypot(
            _SMOOTHING_ERROR, motion.distortion_error_nm / np.sqrt(max(distortion @ weights, 1e-9))
        )
        finer = Allowance(
            distortion * _WARP_SHORTFALL * bool(motion.best.warp),
            "A warp may have finer parts than were followed.",
        )
        errors = normal_errors(2 * error * distortion, rng)
        return [replace(term, errors_nm2=errors, measured_frames=lags, allowances=(finer,)), drift_term]

    def vibration(self, spectrum: Spectrum) -> tuple[np.ndarray, float]:
        """Its variance at each lag, and the standard error of that at long lags."""
        fast = spectrum.periods_frames < _MAX_VIBRATION_PERIOD_FRAMES
        error = float(np.linalg.norm(spectrum.error_nm2[fast])) if fast.any() else np.inf
        # A hum stands out in its own octave, and white vibration in their sum.
        z_score = spectrum.z_scores[fast].max(initial=spectrum.variance_nm2[fast].sum() / max(error, 1e-12))
        clear = fast & (z_score > MIN_VIBRATION_Z_SCORE)
        steps, level = spectrum.step_nm2[clear].sum(axis=0), spectrum.variance_nm2[clear].sum()
        # The mean over each bin's whole lags, which are listed up to a limit and level beyond it.
        below = np.append(0, np.cumsum(steps - level))[np.minimum(self.grid.edges - 1, len(steps))]
        return np.maximum(level + np.diff(below) / np.diff(self.grid.edges), 0), error

    def _overfit(self, spectrum: Spectrum) -> np.ndarray:
        """The error that an earlier correction added by following the localizations' own noise."""
        sums, count = np.append(0, np.cumsum(spectrum.z_scores)), len(spectrum.z_scores)
        runs = [(sums[b] - sums[a]) / np.sqrt(b - a) for a in range(count) for b in range(a + 1, count + 1)]
        counted = (spectrum.z_scores < _OVERFIT_OCTAVE_Z_SCORE) & (min(runs, default=0) < OVERFIT_Z_SCORE)
        return -(spectrum.variance_nm2 * counted) @ _octave_variograms(spectrum, self.grid.lags)

    def _unfollowed(self, spectrum: Spectrum, plateau_frames: tuple[int, int]) -> np.ndarray:
        """The one-sided 95% limit of what the spectrum adds at lags beyond those that Δg has seen."""
        shapes = _octave_variograms(spectrum, self.grid.lags)
        most = np.maximum(spectrum.variance_nm2 @ shapes, 0) + 1.64 * np.sqrt(
            spectrum.error_nm2**2 @ shapes**2
        )
        return np.maximum(most - np.interp(lag_centre(*plateau_frames), self.grid.lags, most), 0)


def _octave_variograms(spectrum: Spectrum, lags: np.ndarray) -> np.ndarray:
    """[octave, lag]: the share of an octave's variance that two localizations at that lag do not have in
    common."""
    return -np.expm1(-((2 * np.pi * lags / spectrum.periods_frames[:, None]) ** 2) / 2)
