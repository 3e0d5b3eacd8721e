"""Find a table's drift: align windows by mean shift, choose the window on held-out tiles, and refine."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from smlm_resolution.drift.meanshift import mean_shift
from smlm_resolution.drift.overlap import Overlap
from smlm_resolution.drift.trajectory import Trajectory, knots
from smlm_resolution.errors import InputError, NoSignal
from smlm_resolution.localizations import Localizations
from smlm_resolution.progress import Progress, part, silent

_LEAST_ROWS = 200
_MOST_ROWS = 1_500_000
_COARSE_WINDOWS = 100
_LEAST_PER_COARSE_WINDOW = 200
_MOST_WINDOWS = 5000
_MOST_AUTO_WINDOWS = 2600
_SHORTEST_AUTO_WINDOW = 4


@dataclass(frozen=True, eq=False)
class Found:
    """A drift that starts at zero, and what two halves of the field say of it.

    Attributes
    ----------
    helps
        Each half's drift sharpens the other half beyond chance.
    anchored
        Windows far apart in time could be aligned with each other.
    error_nm
        The lateral RMS error along one axis, from the difference between the halves' drifts.
    """

    trajectory: Trajectory
    window_frames: int
    helps: bool
    anchored: bool
    error_nm: float


def find_drift(
    locs: Localizations,
    precision_nm: float,
    window_frames: int | None = None,
    *,
    seed: int = 0,
    progress: Progress = silent,
) -> Found:
    """The drift of one channel without strays. With no window given, there is none unless it helps."""
    rng = np.random.default_rng(seed)
    points, frame = _sample(locs, rng)
    span = max(float(np.ptp(np.quantile(frame, [0.005, 0.995], method="nearest"))), 1.0)
    if window_frames is not None and len(knots(frame, window_frames)) > _MOST_WINDOWS + 1:
        raise InputError(
            f"A window of {window_frames} frames cuts the movie into more than {_MOST_WINDOWS:,} pieces. "
            f"Choose {int(1.02 * span / _MOST_WINDOWS) + 1} frames or more, or auto."
        )
    n_windows = int(np.clip(len(frame) // _LEAST_PER_COARSE_WINDOW, 2, _COARSE_WINDOWS))
    window = np.searchsorted(frame, frame) * n_windows // len(frame)
    coarse, anchored = mean_shift(points, frame, window, precision_nm, rng, part(progress, 0, 0.2))

    widths = np.full(points.shape[1], precision_nm, float)
    if len(widths) == 3:
        widths[2] = _z_precision(points, frame, precision_nm)
    first = max(2 ** round(np.log2(span / n_windows)), _SHORTEST_AUTO_WINDOW)
    # Where nothing lasts, pairs far apart in time meet by chance, and would hold the drift where it starts.
    most_lag = np.inf if anchored else 2 * span / n_windows
    with ThreadPoolExecutor(2) as pool:
        halves = _Halves(points, frame, widths, most_lag, coarse, rng, pool)
        trial = halves.fit(window_frames or first, (coarse, coarse))
        if window_frames is None:
            trial = _best(halves, trial, span, part(progress, 0.3, 0.8))
        progress(0.8, "Refining the drift")
        helps = halves.helps(trial)
    one, other = (drift.at(frame) for drift in trial.drifts)
    error = float(np.sqrt((one - other)[:, :2].var(axis=0).mean()) / 2)
    if window_frames is None and not helps:
        return Found(Trajectory.still(len(widths)), int(frame[-1] - frame[0]) + 1, False, anchored, error)

    times = np.union1d(*(drift.frames for drift in trial.drifts))
    start = Trajectory(times, (trial.drifts[0].at(times) + trial.drifts[1].at(times)) / 2)
    whole = Overlap(points, frame, widths, most_lag, start, seed)
    drift = whole.refined(start, _knots(whole, trial.window_frames))
    return Found(
        Trajectory(drift.frames, drift.nm - drift.nm[0]), trial.window_frames, helps, anchored, error
    )


@dataclass(frozen=True)
class _Trial:
    """One window, each half's drift with it, and their score on the other half."""

    window_frames: int
    drifts: tuple[Trajectory, ...]
    score: float


class _Halves:
    """The field's tiles, dealt into two halves that judge each other's drift."""

    def __init__(
        self,
        points: np.ndarray,
        frame: np.ndarray,
        widths: np.ndarray,
        most_lag: float,
        drift: Trajectory,
        rng: np.random.Generator,
        pool: ThreadPoolExecutor,
    ) -> None:
        in_first = _tile_shares(points - drift.at(frame), 50 * widths[0], rng) < 0.5
        if in_first.all() or not in_first.any():
            raise InputError("All localizations lie in one spot. Drift needs a wider field or region.")
        self._data = [(points[rows], frame[rows], widths, most_lag) for rows in (in_first, ~in_first)]
        self._seed, self._pool = int(rng.integers(2**31)), pool
        self._overlaps = list(pool.map(lambda half: self._overlap(half, drift), (0, 1)))

    def fit(self, window_frames: int, starts: tuple[Trajectory, ...]) -> _Trial:
        def one(half: int) -> tuple[Trajectory, float]:
            own, other = self._overlaps[half], self._overlaps[1 - half]
            drift = own.refined(starts[half], _knots(own, window_frames))
            return drift, float(other.scores(drift).sum())

        drifts, scores = zip(*self._pool.map(one, (0, 1)), strict=True)
        return _Trial(window_frames, drifts, sum(scores))

    def helps(self, trial: _Trial) -> bool:
        """Whether the trial beats no correction by three standard errors."""

        def gain(half: int) -> np.ndarray:
            # Partners are drawn anew for each, since those of one drift would favour it.
            drifts = trial.drifts[1 - half], Trajectory.still(trial.drifts[0].nm.shape[1])
            after, before = (self._overlap(half, drift).scores(drift) for drift in drifts)
            return after - before

        gains = np.concatenate(list(self._pool.map(gain, (0, 1))))
        return bool(gains.mean() > 3 * gains.std() / np.sqrt(len(gains)))

    def _overlap(self, half: int, drift: Trajectory) -> Overlap:
        return Overlap(*self._data[half], drift, self._seed)


def _best(halves: _Halves, first: _Trial, span: float, progress: Progress) -> _Trial:
    """Halve the window while the held-out score rises; if it never does, double it instead."""
    best, tried = first, 0
    for factor in (0.5, 2):
        trial, misses = first, 0
        # Before anything has helped, look one step further: a fast wobble shows only in short windows.
        while misses < (2 if best is first else 1):
            window = int(trial.window_frames * factor)
            if not max(_SHORTEST_AUTO_WINDOW, span / _MOST_AUTO_WINDOWS) <= window <= 1.5 * span:
                break
            tried += 1
            progress(tried / (tried + 3), "Choosing the window")
            trial = halves.fit(window, trial.drifts)
            best, misses = (trial, 0) if trial.score > best.score else (best, misses + 1)
        if best is not first:
            break
    return best


def _knots(overlap: Overlap, window_frames: int) -> np.ndarray:
    if len(overlap.paired_frames) < 2:
        raise NoSignal(
            "Almost no localization has another near it in a later frame, so there is nothing to align. "
            "Use the whole field and all frames, and check the units."
        )
    return knots(overlap.paired_frames, window_frames)


def _sample(locs: Localizations, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Positions [row, axis] and frames in order of time, from random tiles of a very large table."""
    columns = [locs.x, locs.y]
    usable = np.ones(len(locs), bool)
    if locs.z is not None and np.mean(finite := np.isfinite(locs.z)) > 0.5 and np.ptp(locs.z[finite]) > 0:
        columns.append(locs.z)
        usable = finite
    if len(locs) > _MOST_ROWS:
        usable &= _in_random_tiles(locs, _MOST_ROWS / len(locs), rng)
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(locs.frame[rows], kind="stable")]
    if len(rows) < _LEAST_ROWS or locs.frame[rows[-1]] - locs.frame[rows[0]] < 2 * _SHORTEST_AUTO_WINDOW:
        raise InputError(
            f"Drift needs at least {_LEAST_ROWS} localizations over {2 * _SHORTEST_AUTO_WINDOW} frames. "
            "Use a larger region or more frames."
        )
    return np.column_stack([column[rows] for column in columns]), locs.frame[rows]


def _in_random_tiles(locs: Localizations, share: float, rng: np.random.Generator) -> np.ndarray:
    # Whole tiles keep each molecule's repeats together. The lottery repeats every 64 tiles along each axis.
    tile_nm = min(2000.0, max(np.ptp(locs.x), np.ptp(locs.y), 1.0) / 32)
    won = (rng.permutation(64 * 64) < np.ceil(share * 64 * 64)).reshape(64, 64)
    kept = won[(locs.x // tile_nm % 64).astype(np.uint8), (locs.y // tile_nm % 64).astype(np.uint8)]
    if (excess := np.count_nonzero(kept) / (share * len(locs))) > 1.5:
        kept[kept] = rng.random(np.count_nonzero(kept)) < 1 / excess
    return kept


def _tile_shares(points: np.ndarray, tile_nm: float, rng: np.random.Generator) -> np.ndarray:
    """For each row, the share of all rows that come before its tile's middle, with tiles in random order."""
    cell = np.floor((points[:, :2] - points[:, :2].min(axis=0)) / tile_nm).astype(np.int64)
    key = cell[:, 0] * (cell[:, 1].max() + 1) + cell[:, 1]
    _, tile, size = np.unique(key, return_inverse=True, return_counts=True)
    order = rng.permutation(len(size))
    middle = np.empty(len(size))
    middle[order] = np.cumsum(size[order]) - size[order] / 2
    return middle[tile] / len(points)


def _z_precision(points: np.ndarray, frame: np.ndarray, precision_nm: float) -> float:
    """The robust spread along z between localizations that are close both laterally and in time."""
    from scipy.spatial import KDTree

    near = np.column_stack([points[:, :2] / precision_nm, frame / 5])[:100_000]
    distance, nearest = KDTree(near).query(near, k=[2])
    close = distance[:, 0] <= np.median(distance)
    spread = 1.4826 * np.median(np.abs(points[: len(near), 2] - points[nearest[:, 0], 2])[close]) / np.sqrt(2)
    return float(np.clip(spread, precision_nm / 2, 10 * precision_nm))
