"""Pairs of bursts that are near each other, and how hard they pull a drift.

The drift is an M-estimator: it maximises a sum over the pairs of a kernel that fades with their distance d,
Tukey's (1 − d²/R²)⁴. A pair's pull is the gradient of that. Only part of the pull responds to a shift, as
most neighbours are no more likely at one distance than at another. That part, and the noise of the pull, are
measured for each range of lags. Their ratio weights the range, so chance pairs count for nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from smlm_resolution._support.compiling import compiled
from smlm_resolution._support.threads import available_threads, thread_map
from smlm_resolution.motion.bursts import Bursts
from smlm_resolution.motion.halves import Split
from smlm_resolution.motion.settings import SearchSettings
from smlm_resolution.pairs.neighbours import sampled_pairs
from smlm_resolution.pairs.tiles import tile_codes

LAG_RANGES = np.array([1 / 48, 1 / 12, 1 / 4])
"""Where the ranges of lags part, as shares of the movie."""

# The pull's weight (1 − d²/R²)³ is nearly a Gaussian of width R / 2.8.
_WIDTHS_IN_RADIUS = 2.8
# Kernels go from less than the precision, for molecules that return, to the size of a usual structure.
_NARROWEST_SIGMAS = 0.6
_WIDEST_SIGMAS = 2.5
_WIDEST_NM = 35.0
_WIDTH_RATIO = 2.1
# A wide kernel is at least this many precisions, and wider while it keeps this share of the best information.
WIDE_SIGMAS = 2.0
_MIN_WIDE_SHARE = 0.3
# A range of lags is used if its response has this z-score and is this share of its pull. The edge of the
# field and uneven light give less than that, and they do not move with the sample.
MIN_RESPONSE_Z_SCORE = 4.0
MIN_RESPONSE = 0.04
# These limit the time: the candidates in all and for one burst, and the bursts on which kernels are tried.
_MAX_CANDIDATES = 2_000_000
_CANDIDATES_A_BURST = (12, 120)
_TRIAL_BURSTS = 4000
_NOISE_PERIODS = 6
_NOISE_PLACES = 61


@dataclass(frozen=True, eq=False)
class Partners:
    """Pairs of an `earlier` and a `later` burst.

    Attributes
    ----------
    half
        The half of the field that each belongs to.
    lag_range
        An index into the ranges that `LAG_RANGES` parts.
    weight, per_squared_nm
        Its pull at no distance, and 1 / R² of its kernel.
    response
        The share of its pull that responds to a shift.
    """

    earlier: np.ndarray
    later: np.ndarray
    half: np.ndarray
    lag_range: np.ndarray
    weight: np.ndarray
    per_squared_nm: np.ndarray
    response: np.ndarray

    def __len__(self) -> int:
        return len(self.earlier)

    def take(self, pairs: np.ndarray) -> "Partners":
        return Partners(*(values.take(pairs) for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Partners"]) -> "Partners":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def pull(self, nm: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With the bursts at `nm` [burst, axis], along one axis or two.

        Returns each burst's weighted offset from its partners [burst, axis]; and for each pair its weight at
        this distance, and the derivative of its pull with respect to a shift.
        """
        padded = np.zeros((len(nm), 2))
        padded[:, : nm.shape[1]] = nm
        force, load, slope = out = np.zeros((len(nm), 2)), *(np.empty(len(self.weight)) for _ in range(2))
        _pull(padded, self.earlier, self.later, self.weight, self.per_squared_nm, 6 / nm.shape[1], out)
        return force[:, : nm.shape[1]], load, slope

    def weighted(self, found: "LagInformation", used: np.ndarray) -> "Partners":
        """Those of the lag ranges `used`, with inverse variances for weights."""
        kept = self.take(np.flatnonzero((used & (found.factor > 0))[self.lag_range]))
        return replace(
            kept, weight=kept.weight * found.factor[kept.lag_range], response=found.response[kept.lag_range]
        )


@dataclass(frozen=True, eq=False)
class LagInformation:
    """For each range of lags: its response, the factor that makes its weights inverse variances, and its
    Fisher information on slow motion. The last two are zero where the response could be chance."""

    response: np.ndarray
    factor: np.ndarray
    information: np.ndarray


@dataclass(frozen=True, eq=False)
class Pairing:
    """Draws partners for the bursts `usable`, which lie at `places` without each half's drift."""

    bursts: Bursts
    usable: np.ndarray
    places: Sequence[np.ndarray]
    z_nm: np.ndarray | None
    halves: Split
    settings: SearchSettings

    def best(self, *, wide: bool = False) -> tuple[Partners, float, bool]:
        """For each range of lags, the pairs under its most informative kernel, or under a `wide` one.

        Also returns the widest kernel that was used, and whether one was wider than is best.
        """
        widths, threads = kernel_widths(self.settings.precision_nm), min(available_threads(), 2)
        step = 1 + len(self.usable) // _TRIAL_BURSTS
        tried = thread_map(partial(self._variants, step=step), widths, threads)
        information = np.array([np.max([found.information for _, found in one], axis=0) for one in tried])
        chosen = best = information.argmax(axis=0)
        seen = information.any(axis=0)
        if wide:
            # Under a narrow kernel, the two sides of a small jump would each look sharp and never meet.
            enough = (information >= _MIN_WIDE_SHARE * information.max(axis=0)) | (
                (information > 0)
                & (widths[:, None] < _WIDTH_RATIO * WIDE_SIGMAS * self.settings.precision_nm)
            )
            chosen = len(widths) - 1 - enough[::-1].argmax(axis=0)
        # A range that shows nothing in the trial may still do so with all the bursts.
        chosen = np.where(seen, chosen, chosen[seen][-1] if seen.any() else len(widths) // 2)
        used, parts = np.unique(chosen), []
        drawn = thread_map(self._variants, widths[used], threads) if step > 1 else [tried[k] for k in used]
        for k, variants in zip(used, drawn, strict=True):
            variant = np.argmax([found.information for _, found in variants], axis=0)
            parts += [
                one.weighted(found, (chosen == k) & (variant == v)) for v, (one, found) in enumerate(variants)
            ]
        return Partners.joined(parts), float(widths[used[-1]]), bool((chosen != best)[seen].any())

    def draw(self, width_nm: float, step: int = 1) -> Partners:
        """Some partners for every `step`th burst."""
        bursts, usable, sigma = self.bursts, self.usable, self.settings.precision_nm
        each = int(np.clip(_MAX_CANDIDATES // max(len(usable), 1), *_CANDIDATES_A_BURST))
        anchors, largest = usable[::step], width_nm**2 + 3 * sigma**2
        radius = _WIDTHS_IN_RADIUS * np.sqrt(largest)
        radius += max(0.1 * radius, self._slack_nm)
        points = (bursts.nm.take(rows, axis=0) for rows in (anchors, usable))
        own, other = sampled_pairs(next(points), next(points), radius, each, self.settings.seed)
        earlier, later = anchors.take(own), usable.take(other)
        neighbours = np.bincount(earlier, minlength=len(bursts))
        # Closer in time, the nearest would have been joined, which leaves a hole where the peak should be.
        kept = np.flatnonzero(
            bursts.ends[0].take(later) - bursts.ends[1].take(earlier) > self.settings.gap_frames
        )
        earlier, later = earlier.take(kept), later.take(kept)
        variance = np.minimum(width_nm**2 + sigma**2 * self._errors(earlier, later), largest)
        # By the pair's middle, which its displacement does not depend on. Cutting the bursts into tiles would
        # make edges that are sharpest under whatever drift they were cut with.
        half = self.halves.of((bursts.nm.take(earlier, axis=0) + bursts.nm.take(later, axis=0)) / 2)
        lag = (bursts.frame.take(later) - bursts.frame.take(earlier)) / np.ptp(bursts.ends)
        shared = (
            neighbours.take(earlier) if step > 1 else (neighbours.take(earlier) + neighbours.take(later)) / 2
        )
        return Partners(
            earlier.astype(np.int32),
            later.astype(np.int32),
            half,
            np.searchsorted(LAG_RANGES, lag).astype(np.int8),
            1 / (variance * (1 + shared)),
            1 / (_WIDTHS_IN_RADIUS**2 * variance),
            np.ones(len(lag)),
        )

    @cached_property
    def _slack_nm(self) -> float:
        """Pairs are listed beyond the kernel wherever a half puts them, or the list's rim would be a peak."""
        return 2.5 * max(float(np.sqrt((nm - self.bursts.nm).var(axis=0).sum())) for nm in self.places)

    def _errors(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Twice the variance of the distance between two bursts' centres, over σ²."""
        each = 2 / self.bursts.size
        return each.take(earlier) + each.take(later)

    def _variants(self, width_nm: float, step: int = 1) -> list[tuple[Partners, LagInformation]]:
        """All pairs, and in 3D those that are close in z too: they are the better unless z has drifted."""
        variants = [pairs := self.draw(width_nm, step)]
        if self.z_nm is not None:
            variance = width_nm**2 + self.settings.precision_z_nm**2 * (
                1 + self._errors(pairs.earlier, pairs.later)
            )
            used = (self.z_nm[pairs.later] - self.z_nm[pairs.earlier]) ** 2 / (
                _WIDTHS_IN_RADIUS**2 * variance
            )
            variants.append(
                replace(pairs, weight=pairs.weight * (1 - used) ** 3).take(np.flatnonzero(used < 1))
            )
        return [(one, lag_information(one, self.places, self.bursts)) for one in variants]


def kernel_widths(precision_nm: float) -> np.ndarray:
    """The widths that are tried."""
    widest = max(_WIDEST_SIGMAS * precision_nm, _WIDEST_NM)
    count = 1 + int(np.ceil(np.log(widest / (_NARROWEST_SIGMAS * precision_nm)) / np.log(_WIDTH_RATIO)))
    return _NARROWEST_SIGMAS * precision_nm * _WIDTH_RATIO ** np.arange(count)[-6:]


def lag_information(partners: Partners, places: Sequence[np.ndarray], bursts: Bursts) -> LagInformation:
    """The sandwich estimate: information = (Σ slope)² / var(Σ pull).

    Each half's pairs are judged with the bursts where the other half's drift puts them, in `places`.
    """
    axes, padded = places[0].shape[1], np.zeros((2, len(bursts), 2))
    padded[..., :axes] = places[::-1]
    sums = np.zeros((len(LAG_RANGES) + 1, len(bursts), 4))
    pairs = partners.earlier, partners.later, partners.half, partners.lag_range
    _sum_by_burst(padded, *pairs, partners.weight, partners.per_squared_nm, 6 / axes, sums)
    active = np.flatnonzero(np.bincount(partners.earlier, minlength=len(bursts)))
    loads, slopes, *forces = np.moveaxis(sums.take(active, axis=1), -1, 0)[: 2 + axes]
    # A burst's pairs err together, in every range of lags.
    noise = np.mean(
        [np.maximum(along @ along.sum(axis=0), (along**2).sum(axis=1)) for along in forces], axis=0
    )
    if len(partners):
        side_nm = 3 * partners.per_squared_nm.min() ** -0.5
        noise = np.maximum(noise, _noise_by_place(np.array(forces), loads, bursts, active, side_nm))
    total = slopes.sum(axis=1)
    response = total / np.maximum(loads.sum(axis=1), 1e-300)
    clear = (total > MIN_RESPONSE_Z_SCORE * np.linalg.norm(slopes, axis=1)) & (response > MIN_RESPONSE)
    factor = np.where(clear, total / np.maximum(noise, 1e-300), 0)
    return LagInformation(response, factor, factor * total)


def _noise_by_place(
    forces: np.ndarray, loads: np.ndarray, bursts: Bursts, active: np.ndarray, side_nm: float
) -> np.ndarray:
    """The variance of the pull [axis, range, burst], when the bursts of one place and period err together.

    They do where parts of a structure light up at different times, which misleads a wide kernel most.
    """
    frame = bursts.frame[active] - bursts.frame.min()
    period = (frame * _NOISE_PERIODS / (np.ptp(bursts.frame) + 1)).astype(np.intp)
    place = tile_codes(bursts.nm[active, 0], bursts.nm[active, 1], side_nm) % _NOISE_PLACES
    group = period * _NOISE_PLACES + place.astype(np.intp)

    def summed(values: np.ndarray) -> np.ndarray:
        sums = [
            np.bincount(group, row, _NOISE_PERIODS * _NOISE_PLACES) for row in values.reshape(-1, len(group))
        ]
        return np.reshape(sums, (*values.shape[:-1], _NOISE_PERIODS, _NOISE_PLACES))

    pulls, shares = summed(forces), summed(loads)
    shares /= np.maximum(shares.sum(axis=-1, keepdims=True), 1e-300)
    # What all places of a period share is motion.
    return ((pulls - shares * pulls.sum(axis=-1, keepdims=True)) ** 2).sum(axis=(2, 3)).mean(axis=0)


@compiled(inner=True, fastmath=True)
def _kernel(dx: float, dy: float, weight: float, per_squared_nm: float, bend: float) -> tuple[float, float]:
    """A pair's weight at this distance, and the derivative of its pull."""
    used = min((dx * dx + dy * dy) * per_squared_nm, 1.0)
    squared = weight * (1 - used) * (1 - used)
    return squared * (1 - used), squared * (1 - used - bend * used)


@compiled(fastmath=True)
def _pull(
    nm: np.ndarray,
    earlier: np.ndarray,
    later: np.ndarray,
    weight: np.ndarray,
    per_squared_nm: np.ndarray,
    bend: float,
    out: tuple,
) -> None:
    force, load, slope = out
    for k in range(len(weight)):
        i, j = earlier[k], later[k]
        dx, dy = nm[j, 0] - nm[i, 0], nm[j, 1] - nm[i, 1]
        load[k], slope[k] = _kernel(dx, dy, weight[k], per_squared_nm[k], bend)
        force[j, 0] += load[k] * dx
        force[j, 1] += load[k] * dy
        force[i, 0] -= load[k] * dx
        force[i, 1] -= load[k] * dy


@compiled(fastmath=True)
def _sum_by_burst(
    nm: np.ndarray,
    earlier: np.ndarray,
    later: np.ndarray,
    half: np.ndarray,
    lag_range: np.ndarray,
    weight: np.ndarray,
    per_squared_nm: np.ndarray,
    bend: float,
    sums: np.ndarray,
) -> None:
    """Fill `sums` [lag range, earlier burst] with the weight, the slope, and the pull along x and y."""
    for k in range(len(weight)):
        i, j, own, lags = earlier[k], later[k], half[k], lag_range[k]
        dx, dy = nm[own, j, 0] - nm[own, i, 0], nm[own, j, 1] - nm[own, i, 1]
        load, slope = _kernel(dx, dy, weight[k], per_squared_nm[k], bend)
        sums[lags, i, 0] += load
        sums[lags, i, 1] += slope
        sums[lags, i, 2] += load * dx
        sums[lags, i, 3] += load * dy
