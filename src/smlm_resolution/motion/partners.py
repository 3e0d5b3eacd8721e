"""Pairs of bursts that are near each other, and how hard they pull a drift.

Each pair pulls by a kernel that fades with its distance. Only some of that pull responds to a shift, as most
neighbours are no more likely at one distance than at another. That share, and the noise of the pull, are
measured for each range of lags, so that each counts for what it knows and chance pairs count for nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from smlm_resolution._support.compiling import compiled
from smlm_resolution._support.threads import available_threads, thread_map
from smlm_resolution.motion.bursts import Bursts
from smlm_resolution.motion.halves import Halves
from smlm_resolution.motion.plan import Plan
from smlm_resolution.pairs.neighbours import sampled_pairs, steps_between
from smlm_resolution.pairs.tiles import tile_codes

LAG_RANGES = np.array([1 / 48, 1 / 12, 1 / 4])
"""Where the ranges of lags part, as shares of the movie."""

# A pair pulls by (1 - d²/R²)³, which is nearly a Gaussian of width R / 2.8.
_WIDTHS_IN_RADIUS = 2.8
_MARGIN, _SLACK = 0.1, 2.5
_NARROWEST_SIGMAS, _WIDTH_RATIO, _WIDEST_SIGMAS, _WIDEST_NM = 0.6, 2.1, 2.5, 35.0
_CANDIDATES, _FEWEST_EACH, _MOST_EACH = 2_000_000, 12, 120
_TRIAL_BURSTS = 5000
_PERIODS, _PLACES = 6, 61
# Before the drift is out, the widest kernel serves that has this share of the best one's information.
_WIDE_ENOUGH, _REACHING_SIGMAS = 0.3, 2.0
# A range of lags is used if its response is this many standard errors, and this share of its pull. The edge
# of the field and uneven light give less than that, and they do not move with the sample.
_SIGNIFICANT, _LEAST_RESPONSE = 4.0, 0.04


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
        return Partners(*(values[pairs] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Partners"]) -> "Partners":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def pull(self, nm: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With the bursts at `nm` [burst, axis], along one axis or two: how far they are off, and how surely.

        Returns each burst's weighted offset from its partners [burst, axis]; and for each pair its weight
        at this distance, and how much its pull would change with a shift.
        """
        padded = np.zeros((len(nm), 2))
        padded[:, : nm.shape[1]] = nm
        force, load, slope = out = np.zeros((len(nm), 2)), *(np.empty(len(self.weight)) for _ in range(2))
        _pull(padded, self.earlier, self.later, self.weight, self.per_squared_nm, 6 / nm.shape[1], out)
        return force[:, : nm.shape[1]], load, slope


@dataclass(frozen=True, eq=False)
class Yield:
    """For each range of lags: its response, the factor that makes its weights inverse variances, and its
    information on slow motion. That is zero where the response could be chance."""

    response: np.ndarray
    factor: np.ndarray
    information: np.ndarray


def kernel_widths(precision_nm: float) -> np.ndarray:
    """From less than the precision, for molecules that return, to the size of a usual structure."""
    widest = max(_WIDEST_SIGMAS * precision_nm, _WIDEST_NM)
    count = 1 + int(np.ceil(np.log(widest / (_NARROWEST_SIGMAS * precision_nm)) / np.log(_WIDTH_RATIO)))
    return _NARROWEST_SIGMAS * precision_nm * _WIDTH_RATIO ** np.arange(count)[-6:]


class Pairing:
    """Draws partners for the bursts `usable`.

    `places` are the bursts' positions without each half's drift, and `depths` their z over its precision.
    """

    def __init__(
        self,
        bursts: Bursts,
        usable: np.ndarray,
        places: Sequence[np.ndarray],
        depths: np.ndarray | None,
        halves: Halves,
        plan: Plan,
    ) -> None:
        self._bursts, self._usable, self._places, self._depths = bursts, usable, places, depths
        self._halves, self._plan = halves, plan
        self._errors = 2 / bursts.size
        # Pairs must be listed beyond the kernel wherever a half puts them, or the list's rim would look like
        # a peak.
        self._slack_nm = _SLACK * max(float(np.sqrt((nm - bursts.nm).var(axis=0).sum())) for nm in places)

    def best(self, *, wide: bool) -> tuple[Partners, float, bool]:
        """For each range of lags, the pairs under the kernel that suits it, or else under a `wide` one.

        Also returns the widest kernel that was used, and whether one was wider than is best.
        """
        widths, threads = kernel_widths(self._plan.precision_nm), min(available_threads(), 2)
        step = 1 + len(self._usable) // _TRIAL_BURSTS
        tried = thread_map(partial(self._variants, step=step), widths, threads)
        if step > 1 and not all(np.max([found.information for one in tried for _, found in one], axis=0)[1:]):
            step, tried = 1, thread_map(self._variants, widths, threads)
        yields = np.array([[found.information for _, found in one] for one in tried])
        by_width, seen = yields.max(axis=1), yields.any(axis=(0, 1))
        chosen = best = by_width.argmax(axis=0)
        if wide:
            chosen = len(widths) - 1 - (by_width >= _WIDE_ENOUGH * by_width.max(axis=0))[::-1].argmax(axis=0)
            # Under a narrow kernel, the two sides of a small jump would each look sharp and never meet.
            reaching = int(np.searchsorted(widths, _REACHING_SIGMAS * self._plan.precision_nm))
            chosen = np.where(by_width[reaching] > 0, np.maximum(chosen, reaching), chosen)
        chosen = np.where(seen, chosen, chosen[seen][-1] if seen.any() else 0)
        used = np.unique(chosen)
        parts = []
        for k, variants in zip(
            used,
            thread_map(self._variants, widths[used], threads) if step > 1 else [tried[k] for k in used],
            strict=True,
        ):
            variant = np.argmax([found.information for _, found in variants], axis=0)
            parts += [weighted(*one, (chosen == k) & (variant == v)) for v, one in enumerate(variants)]
        return Partners.joined(parts), float(widths[used[-1]]), bool((chosen != best)[seen].any())

    def draw(self, width_nm: float, step: int = 1) -> Partners:
        """Some partners for every `step`th burst."""
        bursts, usable, sigma = self._bursts, self._usable, self._plan.precision_nm
        each = int(np.clip(_CANDIDATES // max(len(usable), 1), _FEWEST_EACH, _MOST_EACH))
        anchors, largest = usable[::step], width_nm**2 + 3 * sigma**2
        radius = _WIDTHS_IN_RADIUS * np.sqrt(largest)
        radius += max(_MARGIN * radius, self._slack_nm)
        own, other = sampled_pairs(bursts.nm[anchors], bursts.nm[usable], radius, each, self._plan.seed)
        earlier, later = anchors.take(own), usable.take(other)
        neighbours = np.bincount(earlier, minlength=len(bursts))
        # Closer in time, the nearest would have been joined, which leaves a hole where the peak should be.
        kept = np.flatnonzero(bursts.ends[0][later] - bursts.ends[1][earlier] > self._plan.gap_frames)
        earlier, later = earlier[kept], later[kept]
        variance = np.minimum(width_nm**2 + sigma**2 * (self._errors[earlier] + self._errors[later]), largest)
        # By the pair's middle, which its displacement does not depend on. Cutting the bursts into tiles would
        # make edges that are sharpest under whatever drift they were cut with.
        half = self._halves.of((bursts.nm.take(earlier, axis=0) + bursts.nm.take(later, axis=0)) / 2)
        lag = (bursts.frame[later] - bursts.frame[earlier]) / np.ptp(bursts.ends)
        shared = neighbours[earlier] if step > 1 else (neighbours[earlier] + neighbours[later]) / 2
        return Partners(
            earlier.astype(np.int32),
            later.astype(np.int32),
            half,
            np.searchsorted(LAG_RANGES, lag).astype(np.int8),
            1 / (variance * (1 + shared)),
            1 / (_WIDTHS_IN_RADIUS**2 * variance),
            np.ones(len(lag)),
        )

    def _variants(self, width_nm: float, step: int = 1) -> list[tuple[Partners, "Yield"]]:
        """All pairs, and in 3D those that are close in z too: they are the better unless z has drifted."""
        variants = [pairs := self.draw(width_nm, step)]
        if self._depths is not None:
            variance = (
                (width_nm / self._plan.precision_z_nm) ** 2
                + 1
                + self._errors[pairs.earlier]
                + self._errors[pairs.later]
            )
            used = (self._depths[pairs.later] - self._depths[pairs.earlier]) ** 2 / (
                _WIDTHS_IN_RADIUS**2 * variance
            )
            variants.append(
                replace(pairs, weight=pairs.weight * (1 - used) ** 3).take(np.flatnonzero(used < 1))
            )
        return [(one, measure_yield(one, self._places, self._bursts)) for one in variants]


def measure_yield(partners: Partners, places: Sequence[np.ndarray], bursts: Bursts) -> Yield:
    """Each half's pairs are judged with the bursts where the other half's drift puts them, in `places`."""
    ranges, count = len(LAG_RANGES) + 1, len(bursts)
    load, slope, pulls = (
        np.zeros(len(partners)),
        np.zeros(len(partners)),
        np.zeros((len(partners), places[0].shape[1])),
    )
    for half in (0, 1):
        own = np.flatnonzero(partners.half == half)
        nm, pairs = places[1 - half], partners.take(own)
        _, load[own], slope[own] = pairs.pull(nm)
        pulls[own] = load[own, None] * steps_between(nm, pairs.earlier, nm, pairs.later)
    group = partners.lag_range.astype(np.intp) * count + partners.earlier

    def by_burst(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values, ranges * count).reshape(ranges, count)

    slopes, loads = by_burst(slope), np.bincount(partners.lag_range, load, ranges)
    # A burst's pairs err together, in every range of lags.
    forces = np.array([by_burst(along) for along in pulls.T])
    noise = np.maximum(
        (forces * forces.sum(axis=1, keepdims=True)).sum(axis=2), (forces**2).sum(axis=2)
    ).mean(axis=0)
    total = slopes.sum(axis=1)
    if len(partners):
        noise = np.maximum(
            noise, _noise_by_place(forces, by_burst(load), bursts, 3 * partners.per_squared_nm.min() ** -0.5)
        )
    response = total / np.maximum(loads, 1e-300)
    clear = (total > _SIGNIFICANT * np.linalg.norm(slopes, axis=1)) & (response > _LEAST_RESPONSE)
    factor = np.where(clear, total / np.maximum(noise, 1e-300), 0)
    return Yield(response, factor, factor * total)


def _noise_by_place(forces: np.ndarray, loads: np.ndarray, bursts: Bursts, side_nm: float) -> np.ndarray:
    """The variance of the pull [axis, range, burst], when the bursts of one place and period err together.

    They do where parts of a structure light up at different times, which misleads a wide kernel most.
    """
    period = ((bursts.frame - bursts.frame.min()) * _PERIODS / (np.ptp(bursts.frame) + 1)).astype(np.intp)
    group = period * _PLACES + (tile_codes(bursts.nm[:, 0], bursts.nm[:, 1], side_nm) % _PLACES).astype(
        np.intp
    )

    def summed(values: np.ndarray) -> np.ndarray:
        sums = [np.bincount(group, row, _PERIODS * _PLACES) for row in values.reshape(-1, len(group))]
        return np.reshape(sums, (*values.shape[:-1], _PERIODS, _PLACES))

    pulls, shares = summed(forces), summed(loads)
    shares /= np.maximum(shares.sum(axis=-1, keepdims=True), 1e-300)
    # What all places of a period share is motion.
    return ((pulls - shares * pulls.sum(axis=-1, keepdims=True)) ** 2).sum(axis=(2, 3)).mean(axis=0)


def weighted(partners: Partners, found: Yield, used: np.ndarray) -> Partners:
    """The pairs of the ranges `used`, with inverse variances for weights."""
    kept = partners.take(np.flatnonzero((used & (found.factor > 0))[partners.lag_range]))
    return replace(
        kept, weight=kept.weight * found.factor[kept.lag_range], response=found.response[kept.lag_range]
    )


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
        used = min((dx * dx + dy * dy) * per_squared_nm[k], 1.0)
        squared = weight[k] * (1 - used) * (1 - used)
        load[k], slope[k] = squared * (1 - used), squared * (1 - used - bend * used)
        force[j, 0] += load[k] * dx
        force[j, 1] += load[k] * dy
        force[i, 0] -= load[k] * dx
        force[i, 1] -= load[k] * dy
