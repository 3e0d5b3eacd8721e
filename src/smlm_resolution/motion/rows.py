"""The rows on which motion is measured, and ways to cut their time."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution.table.localizations import Localizations

# A pause of more than this share of the movie counts as only that long.
_MAX_PAUSE_SHARE = 0.01
# A window is merged with the next if it has fewer rows than this, or than this share of a usual window.
_MIN_ROWS_A_WINDOW = 20
_MIN_SHARE_OF_USUAL = 0.3


@dataclass(frozen=True, eq=False)
class Rows:
    """Positions `nm` [row, axis] in order of `frame`. `bead` is each row's bead, or -1 for a molecule."""

    nm: np.ndarray
    frame: np.ndarray
    bead: np.ndarray

    @classmethod
    def of(cls, locs: Localizations, bead: np.ndarray | None = None, *, with_z: bool) -> "Rows":
        """Those of a table, but for any without a z, and stray frame numbers, which would stretch the
        time."""
        columns = [locs.x, locs.y, *([locs.z] if with_z and locs.z is not None else [])]
        rows = cls(np.column_stack(columns), locs.frame, np.full(len(locs), -1) if bead is None else bead)
        usable = np.flatnonzero(np.isfinite(columns[-1]))
        rows = rows.take(usable[np.argsort(locs.frame[usable], kind="stable")])
        if not len(rows):
            return rows
        low, high = rows.frame[[len(rows) // 100, -1 - len(rows) // 100]]
        return rows.take(
            slice(*np.searchsorted(rows.frame, [3 * low - 2 * high - 1, 3 * high - 2 * low + 1]))
        )

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: np.ndarray | slice) -> "Rows":
        if isinstance(rows, np.ndarray):
            # numpy takes short rows far faster than it indexes them.
            rows = np.flatnonzero(rows) if rows.dtype == bool else rows
            return Rows(self.nm.take(rows, axis=0), self.frame.take(rows), self.bead.take(rows))
        return Rows(self.nm[rows], self.frame[rows], self.bead[rows])

    def joined(self, other: "Rows") -> "Rows":
        """These and `other`, in order of time."""
        both = Rows(
            *(np.concatenate((a, b)) for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )
        return both.take(np.argsort(both.frame, kind="stable"))

    @property
    def span_frames(self) -> float:
        return max(float(self.frame[-1] - self.frame[0]), 1.0)

    def even_times(self, parts: int) -> np.ndarray:
        """The ends of parts that compromise between equal times and equal numbers of rows."""
        frame = np.append(self.frame[:: 1 + len(self) // 20_000], self.frame[-1])
        running = np.cumsum(np.minimum(np.diff(frame, prepend=frame[0]), _MAX_PAUSE_SHARE * self.span_frames))
        passed = (running / max(running[-1], 1e-9) + np.linspace(0, 1, len(frame))) / 2
        rows = np.minimum(np.searchsorted(passed, np.linspace(0, 1, parts + 1)), len(frame) - 1)
        return np.unique(np.concatenate((frame[[0, -1]], frame[rows])))

    def pauses(self) -> np.ndarray:
        """[pause, 2]: the last time before each long stretch of empty frames, and the first after it."""
        steps = np.diff(self.frame)
        before = np.flatnonzero(
            steps > max(3 * _MAX_PAUSE_SHARE * self.span_frames, 30 * self.span_frames / len(self))
        )
        return np.column_stack((self.frame[before], self.frame[before + 1]))

    def spaced_times(self, window_frames: float) -> np.ndarray:
        """Times one window apart from the first frame to the last, and further apart where rows are few."""
        first, last = self.frame[0], self.frame[-1]
        window = np.rint((self.frame - first) / window_frames)
        starts = np.flatnonzero(np.diff(window, prepend=-1))
        least = max(_MIN_ROWS_A_WINDOW, _MIN_SHARE_OF_USUAL * len(window) / len(starts))
        times = first + window[starts] * window_frames
        kept, behind = [first], 0
        for time, count in zip(times.tolist(), np.searchsorted(self.frame, times).tolist(), strict=True):
            if min(count - behind, len(window) - count) >= least and time <= last - window_frames / 2:
                kept.append(time)
                behind = count
        return np.array([*kept, last])
