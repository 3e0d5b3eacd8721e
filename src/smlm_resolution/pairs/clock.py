"""Times as whole ticks, so that the kernel and the normalisation put each pair in the same lag bin."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smlm_resolution._support.compiling import compiled, fixed
from smlm_resolution._support.errors import InputError
from smlm_resolution.options.edges import rising

_FINEST_BITS = 24
_COARSEST_BITS = 10


def lag_centre(start: Any, stop: Any) -> Any:
    """The middle of the lag bins [start, stop) on a logarithmic axis."""
    return (start * (stop - 1.0)) ** 0.5


@dataclass(frozen=True)
class Clock:
    """Ticks since the first frame: one a frame on a frame grid, else a power of two of them."""

    first_frame: float
    span_frames: float
    ticks_per_frame: float
    dtype: type

    @classmethod
    def of(cls, frame: np.ndarray) -> "Clock":
        """The finest clock that fits 32 bits, or 64 where that would be too coarse."""
        first = float(frame.min()) if len(frame) else 0.0
        span = float(frame.max()) - first if len(frame) else 0.0
        if span >= 2.0**52:
            raise InputError(
                f"The frames span {span:.3g}. Remove the stray rows, or choose a range of frames.",
                setting="frames",
            )
        whole_bits = math.ceil(math.log2(span + 2))
        on_grid = _on_grid(fixed(frame), first)
        width = 31 if whole_bits + (0 if on_grid else _COARSEST_BITS) <= 31 else 62
        bits = 0 if on_grid else min(width - whole_bits, _FINEST_BITS)
        return cls(first, span, 2.0**bits, np.int32 if width == 31 else np.int64)

    def thresholds(self, lag_edges_frames: Sequence[int] | np.ndarray) -> np.ndarray:
        """The fewest ticks that round to each lag."""
        edges = np.minimum(np.asarray(lag_edges_frames, float), self.span_frames + 2)
        return np.ceil((edges - 0.5) * self.ticks_per_frame).astype(self.dtype)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The distinct times of a table, and how many localizations each has."""

    clock: Clock
    ticks: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, frame: np.ndarray) -> "Timeline":
        """Tally a table's times."""
        clock = Clock.of(frame)
        if clock.ticks_per_frame == 1 and clock.span_frames < max(len(frame), 1 << 20):
            counts = np.zeros(int(clock.span_frames) + 2, np.int64)
            _tally(fixed(frame), clock.first_frame, counts)
            ticks = np.flatnonzero(counts)
            return cls(clock, ticks, counts[ticks])
        times, counts = np.unique(frame, return_counts=True)
        return cls(
            clock, np.rint((times - clock.first_frame) * clock.ticks_per_frame).astype(np.int64), counts
        )

    def pairs(self, lag_edges_frames: Sequence[int] | np.ndarray) -> np.ndarray:
        """The unordered pairs in each lag bin, at any distance."""
        thresholds = self.clock.thresholds(lag_edges_frames).astype(np.int64)
        pairs = np.empty(len(thresholds), np.int64)
        _pairs_at_least(self.ticks, self.counts, int(self.counts.sum()), thresholds, pairs)
        return -np.diff(pairs)

    def ageing(self, lag_frames: np.ndarray) -> np.ndarray:
        """How much larger the sum of a pair's two times is at these lags than at none, in frames."""
        times = self.ticks / self.clock.ticks_per_frame
        ends = np.quantile(times, [0.001, 0.999], weights=self.counts, method="inverted_cdf")
        rate, edges = np.histogram(times, 128, (ends[0], ends[1] + 1), weights=self.counts)
        earlier, lags = edges[:-1], np.append(0, lag_frames)[:, None]
        pairs = rate * np.interp(earlier + lags, earlier, rate, right=0) + 1e-9 * (earlier == earlier[0])
        sums = (pairs * (2 * earlier + lags)).sum(axis=1) / pairs.sum(axis=1)
        return sums[1:] - sums[0]

    @property
    def last_edge(self) -> int:
        """A lag edge beyond every pair, also off a frame grid."""
        return int(self.clock.span_frames) + 2

    @property
    def usual_span(self) -> int:
        """The acquisition's length in frames, unmoved by a few stray times."""
        total = np.cumsum(self.counts)
        first, last = self.ticks[np.searchsorted(total, np.array([0.01, 0.99]) * total[-1])]
        return int((last - first) / self.clock.ticks_per_frame)


@dataclass(frozen=True, eq=False)
class Crossing:
    """Two tables on one timeline, the second put off so far that the lag tells which pairs join the two.

    So whatever counts pairs within a table also counts those between two, and needs no channels.

    Attributes
    ----------
    frame
        The times of the first table's rows, and then those of the second's.
    lags, edges
        The lag edges that were asked for, and those to count with: the same to either side of the delay.
    bins
        For each bin between `edges`, its bin between `lags`, or -1.
    """

    frame: np.ndarray
    lags: np.ndarray
    edges: np.ndarray
    bins: np.ndarray

    @classmethod
    def of(cls, one: np.ndarray, other: np.ndarray, lag_edges_frames: Iterable[int]) -> "Crossing":
        """From the times of two tables."""
        lags = np.array(rising(lag_edges_frames, "lag bin edges", least=0))
        if (lags % 1).any():
            raise InputError("The lag bin edges are not whole numbers. Give them in whole frames.")
        frame = np.append(one, other)
        beyond = int(Clock.of(frame).span_frames) + 2
        frame[len(one) :] += 2 * beyond
        reached = np.minimum(lags, beyond)
        signed = np.union1d(1 - reached[reached > 0], reached).astype(np.int64)
        bins = np.searchsorted(lags, np.where(signed[:-1] < 0, 1 - signed[1:], signed[:-1]), "right") - 1
        return cls(frame, lags.astype(np.int64), signed + 2 * beyond, bins)

    def folded(self, counts: np.ndarray, axis: int = 0) -> np.ndarray:
        """Counts between `edges` along `axis`, as counts between `lags`."""
        return np.stack(
            [counts.compress(self.bins == k, axis).sum(axis) for k in range(len(self.lags) - 1)], axis
        )

    def pairs(self) -> np.ndarray:
        """The pairs between the two tables in each lag bin, at any distance."""
        return self.folded(Timeline.of(self.frame).pairs(self.edges))


@compiled()
def _on_grid(frame: np.ndarray, first: float) -> bool:
    off = 0
    for i in range(len(frame)):
        since = frame[i] - first
        off += abs(since - np.rint(since)) > 1e-6
    return off == 0


@compiled()
def _tally(frame: np.ndarray, first: float, counts: np.ndarray) -> None:
    for i in range(len(frame)):
        counts[np.int64(np.rint(frame[i] - first))] += 1


@compiled()
def _pairs_at_least(
    ticks: np.ndarray, counts: np.ndarray, everyone: int, thresholds: np.ndarray, pairs: np.ndarray
) -> None:
    for k in range(len(thresholds)):
        j, later, total = 0, everyone, 0
        for i in range(len(ticks)):
            while j < len(ticks) and ticks[j] - ticks[i] < thresholds[k]:
                later -= counts[j]
                j += 1
            if later == 0:
                break
            total += counts[i] * later
        pairs[k] = total
