"""The motion that the localizations of one frame still share, once the drift is out.

The residuals of each half of the field are summed frame by frame. Their noise is independent, so the cross-
spectrum of the two halves is that of the motion alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smlm_resolution.motion.fitting import DriftFit

_MAX_SLOTS = 1 << 17
_MIN_WAVES_IN_OCTAVE = 16
_SAMPLED_LAGS = 20_000


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The variance along one axis that the halves share in octaves around `periods_frames`, and its error.

    Motion makes it positive. A correction that was fitted to these same localizations, in windows of too
    few, makes it negative: what it took from one half's errors, it put into the other half's positions.

    `step_nm2` [octave, lag] is half the mean squared step of each octave's motion, at lags of 1 frame and up.
    """

    periods_frames: np.ndarray
    variance_nm2: np.ndarray
    error_nm2: np.ndarray
    step_nm2: np.ndarray

    @property
    def z_scores(self) -> np.ndarray:
        return self.variance_nm2 / np.maximum(self.error_nm2, 1e-12)


def shared_spectrum(fit: DriftFit, shifts: Sequence[np.ndarray | float], n_lags: int = 32) -> Spectrum:
    """`shifts` are each half's distortion of the bursts."""
    design = fit.equations[0].design
    bursts, frame = design.bursts, design.frame
    slot_frames = max(float(np.ptp(frame)) / _MAX_SLOTS, 1.0)
    slot = np.rint((frame - frame[0]) / slot_frames).astype(np.intp)
    size = 1 << int(np.ceil(np.log2(slot[-1] + 2)))
    tops = size // 2 >> np.arange(max(int(np.log2(size / _MIN_WAVES_IN_OCTAVE)), 0))[::-1]
    # A burst moves as a whole with a wave that is slower than it lasts, and then only its partners show that.
    # So a row's residual responds to the wave ω by 1 − ⟨cos ωτ⟩, over the lags τ to the rows of its burst.
    rng = np.random.default_rng(0)
    order, one = np.argsort(bursts.burst, kind="stable"), rng.integers(len(frame), size=_SAMPLED_LAGS)
    own = bursts.burst[one]
    lag = np.abs(
        slot[one] - slot[order[(np.cumsum(bursts.size) - bursts.size)[own] + rng.integers(bursts.size[own])]]
    )
    waves, information, response = [], [], 1.0
    for half, drift, shift in zip(fit.equations, fit.halves, shifts, strict=True):
        force = half.partners.pull(design.places(drift) - shift)[0] / bursts.size[:, None]
        pulls = half.weights[bursts.burst, None] * design.residuals(drift) + force.take(bursts.burst, axis=0)
        waves.append(np.fft.rfft([np.bincount(slot, along, size) for along in pulls.T]))
        within, between = half.weights, half.burst_information / bursts.size
        information.append(np.bincount(slot, (within + between)[bursts.burst], size))
        responding = within[own].sum() - np.fft.rfft(np.bincount(lag, (within - between)[own], size)).real
        response = response * np.maximum(responding / max((within + between)[own].sum(), 1e-300), 1e-3)
    both = information[0] * information[1]
    cross = waves[0] * waves[1].conj() * 2 / (size * max(float(both.sum()), 1e-60) * response)
    # Motion is in phase in both halves, so the imaginary part is noise alone.
    power, chance = cross.real.mean(axis=0), (cross.imag**2).mean(axis=0) / len(cross)
    # Waves are not independent where the localizations fill only part of the time, or fill it unevenly.
    coarse = np.add.reduceat(both, np.arange(0, size, max(size // 64, 1)))
    unevenness = len(coarse) * (coarse @ coarse) / max(coarse.sum() ** 2, 1e-300)
    octaves = [np.arange(top // 2 + 1, top + 1) for top in tops]
    slots = np.rint(np.arange(1, n_lags + 1) / slot_frames).astype(np.intp) % size
    steps = np.zeros((len(tops), n_lags))
    for k, waves_in in enumerate(octaves):
        if slot_frames * size / tops[k] <= 2 * n_lags:
            covariance = np.fft.irfft(np.bincount(waves_in, power[waves_in], size // 2 + 1)) * size / 2
            steps[k] = covariance[0] - covariance[slots]
    return Spectrum(
        slot_frames * size / (0.72 * tops),
        np.array([power[k].sum() for k in octaves]),
        np.sqrt(unevenness * np.array([chance[k].sum() for k in octaves])),
        steps,
    )
