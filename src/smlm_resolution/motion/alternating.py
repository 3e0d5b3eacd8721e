"""Finding frames that take turns, as when two colours are recorded alternately without a channel column."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution.motion.bursts import consecutive_rows, join
from smlm_resolution.motion.rows import Rows

_PERIODS = (2, 3, 4)
_MAX_ROWS = 60_000
# Steps are followed out to about 400 nm, which holds the offset between two unregistered colours.
_JOINING_PRECISION_NM = 70.0
_MIN_STEPS = 50
# An offset counts from this many standard errors, if its RMS is also this share of a step's own spread, which
# adds 4% to σ.
MIN_Z_SCORE = 6.0
MIN_OFFSET_SHARE = 0.2
# Colours that label different molecules repeat after a whole period this many times as often as otherwise.
MIN_PERIOD_CONTRAST = 5.0


@dataclass(frozen=True, eq=False)
class Alternation:
    """The offsets [phase, 2] of the frames, whose phase is their number modulo the period."""

    offsets_nm: np.ndarray

    @property
    def period_frames(self) -> int:
        return len(self.offsets_nm)

    def at(self, frames: np.ndarray) -> np.ndarray:
        """The offset [time, 2]."""
        return self.offsets_nm[np.rint(frames).astype(np.int64) % self.period_frames]

    def variance_nm2(self, lag_edges: np.ndarray) -> np.ndarray:
        """What it adds to σ² in each lag bin: half the mean squared step, over the lags in the bin."""
        period = self.period_frames
        by_phase = [
            np.mean((np.roll(self.offsets_nm, k, axis=0) - self.offsets_nm) ** 2) / 2 for k in range(period)
        ]
        lags_below = (lag_edges[:, None] - np.arange(period) + period - 1) // period
        return np.diff(lags_below, axis=0) @ by_phase / np.diff(lag_edges)


def find_alternation(rows: Rows) -> Alternation | None:
    """From the steps of each molecule to its next localization."""
    rows = rows.take(slice(_MAX_ROWS))
    if len(rows) < _MIN_STEPS:
        return None
    one, other = consecutive_rows(join(rows.nm, rows.frame, _JOINING_PRECISION_NM, max(_PERIODS) + 1.5))
    lag = np.rint(rows.frame[other] - rows.frame[one]).astype(np.int64)
    steps, frame = (rows.nm[other, :2] - rows.nm[one, :2])[lag == 1], np.rint(rows.frame[one[lag == 1]])
    by_lag = np.bincount(lag, minlength=max(_PERIODS) + 2)
    for period in _PERIODS:
        if by_lag[period] > _MIN_STEPS + MIN_PERIOD_CONTRAST * max(by_lag[1], by_lag[period + 1]):
            return Alternation(np.zeros((period, 2)))
    found = filter(None, (_offsets(steps, frame, period) for period in _PERIODS))
    return max(found, key=lambda one: one.offsets_nm.std() / one.period_frames**0.1, default=None)


def _offsets(steps: np.ndarray, frame: np.ndarray, period: int) -> Alternation | None:
    """The offsets that the median next-frame step of each phase implies, if they are significant."""
    groups = [steps[frame % period == phase] for phase in range(period)]
    if min(map(len, groups)) < _MIN_STEPS:
        return None
    medians = np.array([np.median(group, axis=0) for group in groups])
    # The standard deviation of a normal sample is 1.48 MAD, and the error of its median 1.25 times the
    # mean's.
    spread = 1.4826 * np.median(np.abs(np.vstack([g - m for g, m in zip(groups, medians, strict=True)])))
    offsets = np.roll(np.cumsum(medians - medians.mean(axis=0), axis=0), 1, axis=0)
    offsets -= offsets.mean(axis=0)
    size = np.sqrt(np.mean(offsets**2))
    # A sine with a period of four frames is a hum. Colours in turn also differ from one frame to the next.
    is_sine = period == 4 and np.abs(offsets[0] + offsets[2]).max() < 0.3 * size
    if is_sine or size < spread * max(MIN_Z_SCORE * 1.25 / np.sqrt(len(steps) / period), MIN_OFFSET_SHARE):
        return None
    return Alternation(offsets)
