"""Fitting a local warp: slow motion that differs from place to place, as when one cell moves.

The field is cut into square tiles, with a node in the middle of each. A node's displacement is a sum of a few
Legendre polynomials in time. The pairs of each tile pull on its node, and a penalty ties it to its
neighbours:

    minimise  Σ tiles ½ (c − ĉ)ᵀ H (c − ĉ)  +  λ Σ neighbours √(|c − c'|² + ε²)

With a small ε this is total-variation smoothing, which keeps the edge of a moving cell sharp. The tiles form
a checkerboard. The black ones are fitted and must explain the white ones, and the reverse, which chooses λ, ε
and the number of polynomials by cross-validation, and says whether there is a warp at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from smlm_resolution.motion.bursts import Bursts, join
from smlm_resolution.motion.partners import LAG_RANGES, Pairing, Partners
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.settings import SearchSettings
from smlm_resolution.motion.trajectory import Distortion, Warp, interpolated

# Twice the size of a usual structure, and enough that few pairs lie across an edge.
_MIN_TILE_NM = 600.0
_MAX_TILES_A_SIDE = 48
_MIN_TILES = 16
_KNOTS = 13
_MAX_DEGREE = 4
_TIME_SLOTS = 24
# A moving cell parts its pairs at long lags, which then seem to show no motion. So lags up to this one of the
# ranges of `partners` are also tried alone.
SHORT_LAG_RANGE = 1
_MIN_START_Z_SCORE = 2.0
_MAX_ROUNDS = 7
_STEPS_A_ROUND = 3
# The pairs respond more as the warp comes out, so a full Newton step would overshoot.
_DAMPING = 0.7
_SETTLED_SIGMAS = 0.05


class _Penalty(NamedTuple):
    """The number of polynomials, the length in tiles over which λ averages, and ε."""

    degree: int
    tiles: float
    edge_nm: float


_FIRST_PENALTIES = [_Penalty(1, 1.0, np.inf), _Penalty(1, 3.0, np.inf), _Penalty(_MAX_DEGREE, 2.0, np.inf)]
_PENALTIES = [_Penalty(*one) for one in product((1, _MAX_DEGREE), (0.5, 1.0, 2.0, 4.0), (0.5, np.inf))]


@dataclass(frozen=True, eq=False)
class Checkerboard:
    """Tiles `side_nm` wide, `shape` (rows, columns) of them from `corner_nm`."""

    corner_nm: np.ndarray
    side_nm: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, nm: np.ndarray) -> "Checkerboard":
        low, high = np.quantile(nm[:: 1 + len(nm) // 20_000], [0.0005, 0.9995], axis=0)
        side_nm = max(_MIN_TILE_NM, float((high - low).max()) / _MAX_TILES_A_SIDE)
        counts = np.maximum(np.ceil((high - low) / side_nm), 1).astype(int)
        return cls((low + high - counts * side_nm) / 2, side_nm, (int(counts[1]), int(counts[0])))

    def tile(self, nm: np.ndarray) -> np.ndarray:
        """The tile of each place, row by row. A place outside takes the nearest."""
        column, row = (
            np.clip((nm[:, k] - self.corner_nm[k]) / self.side_nm, 0, self.shape[1 - k] - 1).astype(np.intp)
            for k in (0, 1)
        )
        return row * self.shape[1] + column

    def of(self, nm: np.ndarray) -> np.ndarray:
        """The colour of each place: 0 or 1."""
        return (np.indices(self.shape).sum(axis=0) % 2).astype(np.int8).ravel()[self.tile(nm)]

    def from_edge_nm(self, nm: np.ndarray) -> np.ndarray:
        """How far each place is from the nearest edge of a tile."""
        x, y = (np.abs((nm[:, k] - self.corner_nm[k]) / self.side_nm % 1 - 0.5) for k in (0, 1))
        return self.side_nm * (0.5 - np.maximum(x, y))


def warp_z_score(bursts: Bursts, places: np.ndarray, partners: Partners) -> float:
    """By how many standard errors a warp from one colour sharpens the other, for bursts at `places`."""
    problem = _Problem(replace(bursts, nm=places))
    if len(np.unique(problem.tile)) < _MIN_TILES:
        return 0.0
    zero, z_scores = problem.start(None), []
    for last_range in (SHORT_LAG_RANGE, len(LAG_RANGES)):
        problem.use(partners, places, last_range)
        z_scores.append(problem.cross_validated([zero, zero], _FIRST_PENALTIES)[1])
    return max(z_scores)


def fit_warp(rows: Rows, settings: SearchSettings, distortion: Distortion | None) -> Warp:
    """For molecules without the drift. The warp takes any `distortion` in.

    It starts from the short lags. The pairs are drawn again as it grows, and those that it had parted come
    back.
    """
    bursts = Bursts.of(
        join(rows.nm, rows.frame, settings.precision_nm, settings.gap_frames), rows.nm, rows.frame
    )
    problem = _Problem(bursts)
    both = problem.start(distortion)
    halves, every = [both, both], np.arange(len(bursts))
    for done in range(_MAX_ROUNDS):
        before, places = both, problem.places(both)
        pairing = Pairing(
            replace(bursts, nm=places), every, [*map(problem.places, halves)], None, problem.board, settings
        )
        problem.use(pairing.best()[0], places, SHORT_LAG_RANGE + done)
        penalty, z_score = problem.cross_validated(halves, _PENALTIES)
        # Short lags that show nothing would only add noise.
        for _ in range(
            _STEPS_A_ROUND * (z_score > _MIN_START_Z_SCORE or SHORT_LAG_RANGE + done >= len(LAG_RANGES))
        ):
            halves = [
                one + _DAMPING * (problem.solved(one, [k], penalty) - one) for k, one in enumerate(halves)
            ]
            both = both + _DAMPING * (problem.solved(both, [0, 1], penalty) - both)
        change_nm = np.sqrt(((both - before) ** 2).sum(axis=1)[problem.tile].mean())
        if SHORT_LAG_RANGE + done > len(LAG_RANGES) and change_nm < _SETTLED_SIGMAS * settings.precision_nm:
            break
    return problem.warp(both)


class _Problem:
    """The equations for coefficients c [node, polynomial, axis]."""

    def __init__(self, bursts: Bursts) -> None:
        self.bursts, self.board = bursts, Checkerboard.over(bursts.nm)
        self.tile, self.n_nodes = self.board.tile(bursts.nm), int(np.prod(self.board.shape))
        self.knots = np.linspace(bursts.frame.min(), bursts.frame.max() + 1, _KNOTS)
        # The polynomials are made orthonormal over the bursts' times, and so have no mean.
        polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, _KNOTS), _MAX_DEGREE)
        at_bursts = interpolated(bursts.frame, self.knots, polynomials)
        gram = at_bursts.T @ at_bursts / len(bursts) + 1e-9 * np.eye(_MAX_DEGREE + 1)
        self.at_knots = (polynomials @ np.linalg.inv(np.linalg.cholesky(gram)).T)[:, 1:]
        self.at_bursts = interpolated(bursts.frame, self.knots, self.at_knots)

    def start(self, distortion: Distortion | None) -> np.ndarray:
        """The coefficients that come nearest to an affine distortion."""
        values = np.zeros((self.n_nodes, _MAX_DEGREE, 2))
        if distortion is None:
            return values
        strain = np.einsum("tl,tab->lab", self.at_bursts, distortion.at(self.bursts.frame)) / len(self.bursts)
        return np.einsum(
            "lab,nb->nla", strain, self.warp(values).nodes_nm.reshape(-1, 2) - distortion.centre_nm
        )

    def warp(self, values: np.ndarray) -> Warp:
        # A steady warp needs only its two ends.
        knots = slice(None) if values[:, 1:].any() else [0, -1]
        nm = np.einsum("kl,nla->kna", self.at_knots[knots], values).reshape(-1, *self.board.shape, 2)
        return Warp(self.knots[knots], nm, self.board.corner_nm + self.board.side_nm / 2, self.board.side_nm)

    def places(self, values: np.ndarray) -> np.ndarray:
        """The bursts' positions without a warp."""
        return (
            self.bursts.nm - self.warp(values).shifts(self.bursts.nm, self.bursts.frame)
            if values.any()
            else self.bursts.nm
        )

    def use(self, partners: Partners, places: np.ndarray, last_range: int) -> None:
        """Take the pairs that lie well inside a tile, so that no burst pulls in both colours, and find H."""
        middle = (places.take(partners.earlier, axis=0) + places.take(partners.later, axis=0)) / 2
        inside = 4 * self.board.from_edge_nm(middle) ** 2 * partners.per_squared_nm > 1
        inside = np.flatnonzero(inside & (partners.lag_range <= last_range))
        pairs, self.tile = partners.take(inside), self.board.tile(places)
        self.pairs, (_, load, slope) = pairs, pairs.pull(places)
        slopes, loads = (np.bincount(pairs.lag_range, values) for values in (slope, load))
        response = np.maximum(pairs.response, (slopes / np.maximum(loads, 1e-300))[pairs.lag_range])
        self.colour = np.indices(self.board.shape).sum(axis=0).ravel() % 2
        slot = np.minimum(
            (self.bursts.frame - self.knots[0]) * _TIME_SLOTS / np.ptp(self.knots), _TIME_SLOTS - 1
        ).astype(np.intp)
        course = np.array([np.bincount(slot, one, _TIME_SLOTS) for one in self.at_bursts.T]).T
        course = course / np.maximum(np.bincount(slot, minlength=_TIME_SLOTS), 1)[:, None]
        steps = (course[:, None] - course).reshape(_TIME_SLOTS**2, -1)
        index = (self.tile[pairs.earlier] * _TIME_SLOTS + slot[pairs.earlier]) * _TIME_SLOTS + slot[
            pairs.later
        ]
        weights = np.bincount(index, response * load, self.n_nodes * _TIME_SLOTS**2)
        self.information = np.tensordot(
            weights.reshape(self.n_nodes, -1), steps[:, :, None] * steps[:, None], 1
        )

    def target(self, values: np.ndarray) -> np.ndarray:
        """H ĉ for each tile, linearised around `values`."""
        force = self.pairs.pull(self.places(values))[0]
        sums = [
            np.bincount(self.tile, course * along, self.n_nodes)
            for course in self.at_bursts.T
            for along in force.T
        ]
        return np.transpose(sums).reshape(values.shape) + self.information @ values

    def cross_validated(
        self, halves: Sequence[np.ndarray], penalties: Sequence[_Penalty]
    ) -> tuple[_Penalty, float]:
        """The penalty that best explains the other colour, and the z-score of that."""
        first = self.target(halves[0])
        targets = [first, first if halves[1] is halves[0] else self.target(halves[1])]
        held_out = np.where((self.colour == 0)[:, None, None], *targets)
        best, best_gain, z_score = penalties[0], -np.inf, 0.0
        for penalty in penalties:
            fits = [self.solved(halves[k], [k], penalty, targets[k]) for k in (0, 1)]
            predicted = np.where((self.colour == 0)[:, None, None], fits[1], fits[0])
            # What all tiles share is an error of the drift, and no warp.
            weights = self.information[:, 0, 0]
            predicted -= np.tensordot(weights, predicted, 1) / max(weights.sum(), 1e-300)
            shared, size = (
                (predicted * v).sum(axis=(1, 2)) for v in (held_out, self.information @ predicted)
            )
            if (gain := (shared - size / 2).sum()) > best_gain:
                # Each product enters from both colours, and structures that move alone add to its variance.
                variance = 2 * max(size.sum(), ((shared - size) ** 2).sum(), 1e-300)
                best, best_gain, z_score = penalty, gain, float(shared.sum() / np.sqrt(variance))
        return best, z_score

    def solved(
        self,
        values: np.ndarray,
        colours: list[int],
        penalty: _Penalty,
        target: np.ndarray | None = None,
    ) -> np.ndarray:
        """One step of iteratively reweighted least squares from `values`, on the tiles of these `colours`."""
        degree, tiles, edge_nm = penalty
        used = np.isin(self.colour, colours)[:, None, None]
        information = self.information[:, :degree, :degree] * used
        right = (self.target(values) if target is None else target)[:, :degree] * used
        occupied = self.information[:, 0, 0]
        scale = tiles**2 * max(occupied.sum() / max(np.count_nonzero(occupied), 1), 1e-12) / 4
        # Higher polynomials are taken to be smaller, as in a random walk.
        strength = scale * np.arange(1, degree + 1) ** 2
        columns, grid = self.board.shape[1], values.reshape(*self.board.shape, -1)
        band = np.zeros((degree * (columns + 1), self.n_nodes, degree))
        for k in range(degree):
            band[k, :, : degree - k] = np.diagonal(information, -k, 1, 2)
        band[0] += 1e-4 * strength
        for axis, apart in ((1, 1), (0, columns)):
            weights = (1 + (np.diff(grid, axis=axis) ** 2).sum(axis=-1) / edge_nm**2) ** -0.5
            weights /= weights.mean() if weights.size else 1
            weights = np.pad(weights, [(0, 1 - axis), (0, axis)]).reshape(-1, 1) * strength
            band[apart * degree] -= weights
            band[0] += weights + np.roll(weights, apart, axis=0)
        solution = np.zeros_like(values)
        solved = solveh_banded(
            band.reshape(len(band), -1), right.reshape(-1, 2), lower=True, check_finite=False
        )
        solution[:, :degree] = solved.reshape(self.n_nodes, degree, 2)
        return solution
