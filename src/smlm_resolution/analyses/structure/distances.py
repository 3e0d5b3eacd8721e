"""Preferred distances: rings in g that the repeats, the background and smooth clusters do not explain.

Rings are added one at a time (forward selection), and all are then moved together by Gauss-Newton steps.
In 3D a ring has an amplitude for each elevation, so no direction is assumed. All rings share one width: with
one each, a grid's side and diagonal were fitted as a single wide ring.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import numpy as np

from smlm_resolution.analyses.structure.fitting import fit_amplitudes
from smlm_resolution.analyses.structure.scan import BACKGROUND_MISFIT, REPEATS_MISFIT
from smlm_resolution.analyses.structure.separations import Separations

_SHORTEST_SIGMAS = 3.0
# A ring needs this many σ of g beyond it.
_MARGIN_SIGMAS = 4.0
_MOST_RINGS = 12
_CANDIDATES = 3
_CANDIDATE_Z_SCORE = 2.5
# For each ring. About 30 distances can be told apart, so all together give false alarms in 1 of 100.
_CHANCE = 0.0003
_CLUSTERS_CHANCE = 0.01
# A ring must be this high beside the clusters and repeats below it, whose shapes are not known exactly.
_CLUSTER_MISFIT = 0.3
# The rings' blur over the measured spread. The distances in real origami vary enough to need 1.7.
_WIDENINGS = (0.7, 2.5)
# Nor are they sharper than this share of the repeats' own peak. Sharper ones only patch that peak's shape.
_LEAST_SHARE_OF_REPEATS = 0.9
# Nearer rings cannot be told from one distance that varies. Real origami would be cut into rings 1.3 widths
# apart, and a square grid's diagonal lies 1.9 or more from its side.
_LEAST_GAP_WIDTHS = 1.5
_WIDE_START = 1.5
_STEPS = 12
# The distances in a filled disc have a mean of 2.1 standard deviations, and a preferred one must have more.
_SHORTEST_WIDTHS = 2.5
# A peak is compared with the lowest of these places on each side, in units of its standard deviation.
_FLANK_WIDTHS = np.array([1.25, 1.75, 2.5])
_LEAST_PROMINENCE = 0.1
# Once the peaks are taken away, another ring must stand this clear of all that is left beside it. Evenly
# spread distances, as of tilted pairs that are seen from above, reach 0.65.
_LEAST_SHOULDER_PROMINENCE = 0.75
# A ring adds pairs where this share of them is beyond chance, out to its distance. In a lattice none is.
_LEAST_NET_SHARE = 0.5
# What the intervals allow for errors in the model. These are shares of a ring's width: for every ring, and
# for one with another within 2.5 widths. Then a share of σz.
_SHAPE_ALLOWANCE = 0.1
_OVERLAP_ALLOWANCE = 0.25
_OVERLAP_WIDTHS = 2.5
_SIGMA_Z_ALLOWANCE = 0.1


@dataclass(frozen=True)
class Distance:
    """A preferred distance between molecules, without the blur.

    `scatter_nm` is the standard deviation that its peak has beyond the blur. All peaks share one width.
    """

    distance_nm: float
    ci95_nm: tuple[float, float]
    scatter_nm: float = 0.0


@dataclass(frozen=True, eq=False)
class Rings:
    """A fit with rings at `distances_nm`, which are blurred by the spread times `widening`."""

    data: Separations
    distances_nm: np.ndarray
    widening: float = 1.0
    with_clusters: bool = True

    @classmethod
    def found(cls, data: Separations) -> "Rings":
        """All rings that are significant, and large enough not to be a misfit."""
        best = cls(data, np.zeros(0))
        while len(best.distances_nm) < _MOST_RINGS and (better := best._with_one_more()):
            best = better
        while not best._large.all():
            best = replace(best, distances_nm=best.distances_nm[best._large])._refined()
        if not len(best.distances_nm):
            return best
        # Clusters that only fit noise take pairs from a ring's inner side, and lengthen it by up to 5%.
        alone = replace(best, with_clusters=False)._refined()
        return best if best._beats(alone, _CLUSTERS_CHANCE) else alone

    @property
    def width_nm(self) -> float:
        """The standard deviation of a ring in the plane."""
        return math.sqrt(2) * self.widening * self.data.spread.fitted_sigma_nm

    @property
    def resolved(self) -> np.ndarray:
        """For each ring, whether it lies clear of the repeats. One that does not is counted with them."""
        return self.distances_nm > _SHORTEST_WIDTHS * self.width_nm

    @cached_property
    def shapes(self) -> list[np.ndarray]:
        """For each ring, [elevation, cell]."""
        return [self.data.pairs_at(d, angles, self.widening) for d, angles in self._each]

    @cached_property
    def slopes(self) -> np.ndarray:
        """[parameter, cell]: how the fit changes with each distance, and last with the widening."""
        data, step, amplitudes = self.data, 1e-3, self._split(self._plain)[1]
        moved, wider = [], np.zeros(data.g.shape[1])
        for (d, angles), shape, own in zip(self._each, self.shapes, amplitudes, strict=True):
            moved.append(own @ (data.pairs_at(d + step, angles, self.widening) - shape) / step)
            wider += own @ (data.pairs_at(d, angles, self.widening + step) - shape) / step
        return np.vstack((*moved, wider))

    def preferred(self) -> tuple[Distance, ...]:
        """The rings that are peaks of their own, in rising order. Others only fill the space between."""
        changes, amplitudes = self._resampled

        def fitted(rings: Iterable[int]) -> np.ndarray | int:
            own = self._split(amplitudes)[1]
            return sum(own[k] @ self.shapes[k] + np.outer(changes[:, k], self.slopes[k]) for k in rings)

        clear = [k for k in np.argsort(self.distances_nm) if self.resolved[k]]
        others = (
            self.data.g
            - self.fitted_repeats
            - self.fitted_background
            - fitted(np.flatnonzero(~self.resolved))
        )
        peaks = [k for k in clear if self._stands_out(k, others, _LEAST_PROMINENCE)]
        others = others - fitted(peaks)
        return tuple(
            self._distance(k)
            for k in clear
            if k in peaks or self._stands_out(k, others, _LEAST_SHOULDER_PROMINENCE)
        )

    def add_pairs(self, distance_nm: float) -> bool:
        """Whether there are more other molecules than by chance, out to just beyond this lateral distance."""
        r, g = self.data.r_nm, self.data.g[0] - self.fitted_repeats[0]
        end_nm = distance_nm + 2 * self.width_nm
        near, far = r < end_nm, r >= min(end_nm, r[-2])
        excess = (g - np.average(g[far], weights=r[far])) * r * near
        return bool(excess.sum() > _LEAST_NET_SHARE * np.maximum(excess, 0).sum())

    def _distance(self, k: int) -> Distance:
        d, width = float(self.distances_nm[k]), self.width_nm
        overlaps = np.count_nonzero(np.abs(self.distances_nm - d) < _OVERLAP_WIDTHS * width) > 1
        margin = math.hypot(
            self.data.errors.margin(self._resampled[0][:, k]),
            (_OVERLAP_ALLOWANCE if overlaps else _SHAPE_ALLOWANCE) * width,
            # Blur along z adds 2σz² to a squared distance.
            _SIGMA_Z_ALLOWANCE * 2 * self.data.sigma_z_nm**2 / d,
        )
        scatter = math.sqrt(max(width**2 - 2 * self.data.spread.sigma_nm**2, 0))
        return Distance(d, (max(d - margin, 0.0), d + margin), scatter)

    @cached_property
    def fitted_repeats(self) -> np.ndarray:
        """[replicate, cell]."""
        return self._split(self._resampled[1])[0][:, : len(self.data.repeats)] @ self.data.repeats

    @cached_property
    def fitted_background(self) -> np.ndarray:
        """[replicate, cell]."""
        first, shapes = len(self.data.repeats), self.data.background
        return self._split(self._resampled[1])[0][:, first : first + len(shapes)] @ shapes

    @cached_property
    def _each(self) -> list[tuple[float, np.ndarray]]:
        return [(d, self.data.elevations(d)) for d in self.distances_nm]

    @property
    def _smooth(self) -> np.ndarray:
        return self.data.smooth if self.with_clusters else self.data.smooth[: -len(self.data.clusters)]

    @cached_property
    def _design(self) -> np.ndarray:
        return np.vstack((self._smooth, *self.shapes))

    @cached_property
    def fits(self) -> np.ndarray:
        """[replicate, cell]."""
        changes, amplitudes = self._resampled
        return changes @ self.slopes + amplitudes @ self._design

    @cached_property
    def _plain(self) -> np.ndarray:
        """The amplitudes of the data."""
        return fit_amplitudes(self._design, self.data.g[:1], self.data.weights)[0][0]

    @cached_property
    def _residual(self) -> np.ndarray:
        return self.data.g[0] - self._plain @ self._design

    @property
    def _loss(self) -> float:
        return float(self._residual**2 @ self.data.weights)

    def _split(self, amplitudes: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Those of the smooth shapes, and those of each ring."""
        ends = np.cumsum([len(self._smooth), *map(len, self.shapes)])
        smooth, *rings, _ = np.split(amplitudes, ends, axis=-1)
        return smooth, rings

    def _linearised(self, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One Gauss-Newton step for each row of `g`: the changes of the parameters, and the amplitudes."""
        free = self.slopes.any(axis=1)
        found = fit_amplitudes(
            np.vstack((self.slopes[free], self._design)), g, self.data.weights, free.sum()
        )[0]
        changes = np.zeros((len(g), len(self.slopes)))
        changes[:, free] = found[:, : free.sum()]
        return changes, found[:, free.sum() :]

    @cached_property
    def _resampled(self) -> tuple[np.ndarray, np.ndarray]:
        return self._linearised(self.data.g)

    @property
    def _widenings(self) -> tuple[float, float]:
        """The least and the most."""
        least, most = _WIDENINGS
        return float(np.clip(_LEAST_SHARE_OF_REPEATS * (self.data.repeats_widening or 0), least, most)), most

    def _refined(self) -> "Rings":
        rings, sigma = self, self.data.spread.sigma_nm
        for _ in range(_STEPS if len(self.distances_nm) else 0):
            change = rings._linearised(self.data.g[:1])[0][0]
            moves, widening = np.clip(change[:-1], -sigma, sigma), np.clip(change[-1], -0.3, 0.3)
            for share in (1, 0.3):
                trial = replace(
                    rings,
                    distances_nm=np.clip(
                        rings.distances_nm + share * moves, _SHORTEST_SIGMAS * sigma, self.data.r_nm[-1]
                    ),
                    widening=float(np.clip(rings.widening + share * widening, *self._widenings)),
                )
                if trial._loss < rings._loss:
                    break
            else:
                break
            rings = trial
            if np.abs(moves).max() < 0.01 * sigma and abs(widening) < 0.01:
                break
        return rings

    def _beats(self, simpler: "Rings", chance: float) -> bool:
        """Whether the data lie significantly nearer to this fit.

        The gain that further parameters make from noise alone is taken off: Efron's covariance penalty.
        """
        data = self.data
        change = data.weights * (self.fits - simpler.fits)
        optimism = np.mean(((change[1:] - change[0]) * (data.g[1:] - data.g[0])).sum(axis=1))
        gain = simpler._loss - self._loss - max(optimism, 0)
        return bool(gain > data.errors.margin(data.g @ change[0], chance))

    def _with_one_more(self) -> "Rings | None":
        """The fit with a further ring, if one is distinct, large and significant."""
        # One wide ring can stand for two narrow ones, so the fit starts from two widths.
        widenings = set(
            np.clip([1.0, self.widening if len(self.distances_nm) else _WIDE_START], *self._widenings)
        )
        for distance in self._candidates():
            distances = np.append(self.distances_nm, distance)
            starts = (
                replace(self, distances_nm=distances, widening=widening) for widening in sorted(widenings)
            )
            trial = min((start._refined() for start in starts), key=lambda rings: rings._loss)
            apart = (
                np.diff(np.sort(trial.distances_nm)).min(initial=np.inf) > _LEAST_GAP_WIDTHS * trial.width_nm
            )
            if apart and trial._large.sum() > self._large.sum() and trial._beats(self, _CHANCE):
                return trial
        return None

    def _candidates(self) -> Iterator[float]:
        """The distances, in any one direction, at which the residuals are most significantly above zero."""
        data, spread = self.data, self.data.spread
        across = data.r_nm[data.r_nm < data.r_nm[-1] - _MARGIN_SIGMAS * spread.sigma_nm]
        along = np.zeros(1) if data.z_edges_nm is None else data.z_edges_nm[:-3]
        lateral, axial = spread.shares @ spread.rings(data.r_nm, across), spread.shares @ data.axial(along)
        residuals = ((data.g - self.fits) * data.weights).reshape(len(data.g), -1, len(data.r_nm))
        overlaps = axial @ residuals @ lateral.T
        z_scores, distances = (
            overlaps[0] / (data.errors.of(overlaps) + 1e-300),
            np.hypot(along[:, None], across),
        )
        z_scores[distances < _SHORTEST_SIGMAS * spread.sigma_nm] = 0
        for _ in range(_CANDIDATES):
            if not z_scores.max(initial=0) > _CANDIDATE_Z_SCORE:
                return
            best = float(distances.flat[z_scores.argmax()])
            yield best
            z_scores[np.abs(distances - best) < self.width_nm] = 0

    @cached_property
    def _large(self) -> np.ndarray:
        """For each ring, whether it is too large to be a misfit of the smooth shapes."""
        data, (smooth, amplitudes) = self.data, self._split(self._plain)
        first, stop = len(data.repeats), len(data.repeats) + len(data.background)
        background = smooth[first:stop] @ data.background
        misfit = BACKGROUND_MISFIT * background + _CLUSTER_MISFIT * (smooth @ self._smooth - background)
        rings = [own @ shape for own, shape in zip(amplitudes, self.shapes, strict=True)]
        high = [(ring * (ring - misfit)) @ data.exposure > 0 for ring in rings]
        return np.array(high, bool) & (
            np.array([own.sum() for own in amplitudes]) > REPEATS_MISFIT * smooth[:first].sum()
        )

    def _stands_out(self, k: int, g: np.ndarray, least_prominence: float) -> bool:
        """Whether `g` [replicate, cell] has significantly more pairs at ring k than to either side of it."""
        data, (distance, angles), directions = self.data, self._each[k], self._split(self._plain)[1][k]
        pairs = g * np.resize(data.r_nm, g.shape[1])
        widths = np.hypot(self.width_nm * np.cos(angles), math.sqrt(2) * data.sigma_z_nm * np.sin(angles))
        flanks = _FLANK_WIDTHS * np.average(widths, weights=directions)

        def at(d: float) -> np.ndarray:
            # Half the blur is enough smoothing, and keeps neighbouring peaks apart.
            return d * pairs @ (directions @ data.pairs_at(d, angles, self.widening / 2, 0.5))

        peak, own = at(distance), itemgetter(0)
        valleys = [min(map(at, np.maximum(distance + side * flanks, 0)), key=own) for side in (-1, 1)]
        prominence = peak - max(valleys, key=own)
        return bool(prominence[0] > max(data.errors.margin(prominence), least_prominence * peak[0]))
