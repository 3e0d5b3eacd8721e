"""A drift as straight pieces between knots."""

from dataclasses import dataclass

import numpy as np

_LEAST_PER_KNOT = 20
_LEAST_SHARE_OF_USUAL = 0.3


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The drift `nm` [knot, axis] at the rising times `frames`."""

    frames: np.ndarray
    nm: np.ndarray

    @classmethod
    def still(cls, axes: int) -> "Trajectory":
        """No drift."""
        return cls(np.zeros(1), np.zeros((1, axes)))

    def at(self, frames: np.ndarray) -> np.ndarray:
        """The drift [time, axis]: straight between the knots, and level beyond them."""
        return np.column_stack([np.interp(frames, self.frames, along) for along in self.nm.T])


def knots(sorted_frames: np.ndarray, window_frames: float) -> np.ndarray:
    """Times one window apart from the first frame to the last, and further apart where the data are thin."""
    first, last = sorted_frames[0], sorted_frames[-1]
    window = np.rint((sorted_frames - first) / window_frames)
    starts = np.flatnonzero(np.diff(window, prepend=-1))
    least = max(_LEAST_PER_KNOT, _LEAST_SHARE_OF_USUAL * len(window) / len(starts))
    times = first + window[starts] * window_frames
    passed = np.searchsorted(sorted_frames, times)
    kept, behind = [first], 0
    for time, count in zip(times.tolist(), passed.tolist(), strict=True):
        if min(count - behind, len(window) - count) >= least and time <= last - window_frames / 2:
            kept.append(time)
            behind = count
    return np.array([*kept, last])
