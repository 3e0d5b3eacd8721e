"""From two channels to their verdict and their enrichment."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.progress import Progress, part
from smlm_resolution._support.threads import one_blas_thread
from smlm_resolution.analyses.structure import refusals
from smlm_resolution.analyses.structure.colocalization.channels import Channel
from smlm_resolution.analyses.structure.colocalization.counting import SAME_BLINK, CrossCounts, long_lags
from smlm_resolution.analyses.structure.colocalization.result import ChannelPair, CrossCurves
from smlm_resolution.analyses.structure.counting import Curve, affordable, distance_edges
from smlm_resolution.analyses.structure.distances import Rings
from smlm_resolution.analyses.structure.fitting import fit_amplitudes, fit_over_sizes
from smlm_resolution.analyses.structure.scan import (
    Excess,
    excess,
    narrow_peak_nm2,
    pair_width_nm,
    ruled_out,
    scan,
    with_higher_limits,
)
from smlm_resolution.analyses.structure.separations import Separations
from smlm_resolution.analyses.structure.shapes import Spread
from smlm_resolution.analyses.structure.sizing import RANGE_WIDTHS
from smlm_resolution.pairs.bootstrap import LagRange

# A size is ruled out if it could add less than this many times a molecule's own localizations to the partners
# of one of the other colour. Three in ten bound add 0.1 for uneven dyes, and 0.25 for DNA-PAINT sites.
_MOST_PARTNERS_MISSED = 0.2
# In a dense sample it is enough that it could raise the background by less than this share.
_MOST_EXCESS_MISSED = 0.05
_FEWEST_MOLECULES = 150
# The peak must be this many times what crosstalk would give, since that is only roughly known.
_CROSSTALK_MARGIN = 2.0
# What the enrichment's interval allows for an error in the peak's shape, as a share of the excess.
_SHAPE_ALLOWANCE = 0.1
# A second Gaussian, this many times as wide, stands for the tails of a real peak.
_TAIL_WIDTH = 2.0


@dataclass(frozen=True, eq=False)
class Peak:
    """A fit of `curve`: the peak and the background, each [replicate, distance]."""

    curve: Curve
    peak: np.ndarray
    background: np.ndarray

    @property
    def excess(self) -> np.ndarray:
        """[replicate]: the peak's height over the background, or over 1 where too few pairs show that."""
        place = np.abs(self.peak[0]).argmax()
        level = self.background[:, place]
        return self.peak[:, place] / (
            level if level[0] > 2 * self.curve.errors.margin(level) else max(level[0], 1)
        )

    @property
    def range_nm(self) -> float:
        """The distance beyond the peak at which it has half its height."""
        peak, place = self.peak[0], self.peak[0].argmax()
        falling = np.minimum.accumulate(peak[place:])
        return float(np.interp(-peak[place] / 2, -falling, self.curve.r_nm[place:]))

    def shown(self) -> CrossCurves:
        g, margin = self.curve.g[0], self.curve.errors.margin(self.curve.g - self.background)
        return CrossCurves(self.curve.r_nm, g, np.column_stack((g - margin, g + margin)), self.background[0])


@dataclass(frozen=True, eq=False)
class CrossEvidence:
    """The pairs between two channels and within each.

    Attributes
    ----------
    long, tracked
        The lags that are used; and those at which both channels' repeats show their blur, if any do.
    apart_nm
        The RMS by which the channels' motions disagree.
    """

    channels: tuple[Channel, Channel]
    between: CrossCounts
    within: tuple[CrossCounts, ...]
    spread: Spread
    area_nm2: float
    long: LagRange
    tracked: LagRange | None
    apart_nm: float

    @classmethod
    def of(
        cls,
        one: Channel,
        other: Channel,
        apart_nm: float,
        region: BaseGeometry,
        seed: int,
        progress: Progress,
    ) -> "CrossEvidence":
        sigma_nm = math.hypot(one.sigma_nm, other.sigma_nm) / math.sqrt(2)
        r_edges = distance_edges(sigma_nm, region)
        # Each is thinned with a seed of its own, as the two may hold the same rows.
        one, other = (
            replace(c, locs=affordable(c.locs, r_edges[-1], seed + k)) for k, c in enumerate((one, other))
        )
        long, tracked = long_lags(one.locs, other.locs), None
        if one.estimate and other.estimate:
            reached = min(one.estimate.lags[-1].to_frames, other.estimate.lags[-1].to_frames)
            tracked = (SAME_BLINK[1], reached) if reached > SAME_BLINK[1] else None
        edges = r_edges, np.unique([1, *SAME_BLINK, *long, *(tracked or ())])
        between, *within = (
            CrossCounts.of(a, b, region, edges, sigma_nm, seed, part(progress, k / 3, (k + 1) / 3))
            for k, (a, b) in enumerate(((one.locs, other.locs), (one.locs, None), (other.locs, None)))
        )
        return cls(
            (one, other),
            between,
            tuple(within),
            Spread.gaussian(sigma_nm),
            region.area,
            long,
            tracked,
            apart_nm,
        )

    @one_blas_thread()
    def judged(self) -> ChannelPair:
        one, other = self.channels
        measured = self.spread.sigma_nm if one.estimate and other.estimate else None
        pair = ChannelPair(
            channels=(one.name, other.name),
            verdict="",
            sigma_xy_nm=measured,
            lags_frames=self.long,
            curves=self._peak.shown(),
        )
        try:
            if not self._curve.errors.freedom or not self._excesses:
                raise refusals.too_few()
            pair = self._together(pair) if self._has_peak else self._independent(pair)
        except refusals.CannotTell as cause:
            return replace(pair, **cause.as_fields())
        height = self._peak.excess
        margin = math.hypot(self._curve.errors.margin(height), _SHAPE_ALLOWANCE * height[0])
        value, low, high = (max(1 + float(height[0]) + side * margin, 0.0) for side in (0, -1, 1))
        return replace(pair, enrichment=value, enrichment_ci95=(low, high) if math.isfinite(high) else None)

    @cached_property
    def crosstalk(self) -> tuple[float, ...]:
        """For each channel, the cross pairs that each of its own pairs brings, if its dye shows in both.

        They are told from true neighbours by the extra peak within one blink. Zeros mean that there is none.
        """
        blink, long = (self._narrow(self.between, lags) for lags in (SAME_BLINK, self.long))
        extra_nm2 = blink.area_nm2 - max(long.area_nm2, 0)
        if extra_nm2 <= math.hypot(blink.needed_nm2, long.needed_nm2):
            return 0.0, 0.0
        extra = extra_nm2 * self.between.pairs(SAME_BLINK) / self.area_nm2
        # A row that shows in both channels makes one cross pair in its frame, and two with each of its
        # repeats. Thinning keeps the square of the rows' share of any kind of pair.
        rows = (len(channel.locs) ** 2 / len(channel.sample.locs) for channel in self.channels)
        repeats = (max(self._excess_pairs(own, SAME_BLINK, 0.0), 0) for own in self.within)
        return tuple(extra / (pairs + n / 2) for pairs, n in zip(repeats, rows, strict=True))

    @cached_property
    def _curve(self) -> Curve:
        return self.between.curve(self.long)

    @cached_property
    def _excesses(self) -> list[Excess]:
        return scan(self._curve, self.spread, repeats=False)

    @cached_property
    def _rings(self) -> Rings | None:
        """Where the colours prefer a distance, whether truly or by misregistration."""
        if not self._curve.errors.freedom or not self._excesses:
            return None
        rings = Rings.found(Separations.lateral(self._curve, self.spread))
        return rings if (found := rings.preferred()) and rings.add_pairs(found[0].distance_nm) else None

    @property
    def _has_peak(self) -> bool:
        return self._rings is not None or any(one.evidence > 1 for one in self._excesses)

    @property
    def _clearest(self) -> Excess:
        return max(self._excesses, key=lambda one: one.evidence)

    @cached_property
    def _peak(self) -> Peak:
        if (rings := self._rings) is not None:
            end_nm = rings.distances_nm.max() + RANGE_WIDTHS * rings.width_nm
            curve = self._curve.within(end_nm)
            background = rings.fitted_background[:, : len(curve.r_nm)]
            return Peak(curve, rings.fits[:, : len(curve.r_nm)] - background, background)
        if not self._has_peak:
            curve, shape = self._curve, self.spread.cluster(self._curve.r_nm, 0.0)
            amplitudes = fit_amplitudes(np.vstack((shape, curve.backgrounds)), curve.g, curve.weights, 1)[0]
            return Peak(curve, amplitudes[:, :1] * shape, amplitudes[:, 1:] @ curve.backgrounds)
        width_nm = pair_width_nm(self._clearest.size_nm, self.spread)
        curve = self._curve.within(_TAIL_WIDTH * RANGE_WIDTHS * width_nm)

        def gaussian(sd_nm: float | np.ndarray) -> np.ndarray:
            return np.exp(-((curve.r_nm / sd_nm) ** 2) / 2)

        fixed = np.vstack((curve.backgrounds, tail := gaussian(_TAIL_WIDTH * width_nm)))
        widths, amplitudes = fit_over_sizes(fixed, gaussian, width_nm, curve.g, curve.weights)
        peak = amplitudes[:, -1:] * gaussian(widths[:, None]) + amplitudes[:, -2:-1] * tail
        return Peak(curve, peak, amplitudes[:, :-2] @ curve.backgrounds)

    def _narrow(self, counts: CrossCounts, lags: LagRange) -> Excess:
        return excess(counts.curve(lags), self.spread, 0.0, repeats=False)

    def _excess_pairs(self, counts: CrossCounts, lags: LagRange, size_nm: float) -> float:
        found = excess(counts.curve(lags), self.spread, size_nm, repeats=False)
        return found.area_nm2 * counts.pairs(lags) / self.area_nm2

    def _together(self, pair: ChannelPair) -> ChannelPair:
        if any(self.crosstalk):
            size_nm, both = self._clearest.size_nm, zip(self.crosstalk, self.within, strict=True)
            expected = max(share * self._excess_pairs(own, self.long, size_nm) for share, own in both)
            left_nm2 = (
                self._clearest.area_nm2
                - _CROSSTALK_MARGIN * expected * self.area_nm2 / self.between.pairs(self.long)
            )
            if left_nm2 < self._clearest.needed_nm2:
                raise refusals.crosstalk()
        longest = max(2 * self._excesses[-1].size_nm, self._peak.range_nm)
        return replace(
            pair,
            colocalized=True,
            verdict="Colocalized: their molecules lie together more often than by chance.",
            range_nm=self._peak.range_nm,
            resolved_nm=(0.0, longest),
            distances=self._rings.preferred() if self._rings else (),
        )

    def _independent(self, pair: ChannelPair) -> ChannelPair:
        if unknown := [channel for channel in self.channels if channel.estimate is None]:
            raise refusals.no_blur(f"In channel {unknown[0].name}: {unknown[0].why_none}")
        molecules = []
        for own, channel in zip(self.within, self.channels, strict=True):
            peak_nm2 = narrow_peak_nm2(own.curve((1, self.long[1])).without_replicates(), self.spread)[0]
            molecules.append(len(channel.locs) / (1 + len(channel.locs) / self.area_nm2 * peak_nm2))

        def is_low(one: Excess) -> bool:
            few = one.limit_nm2 * max(molecules) / self.area_nm2 < _MOST_PARTNERS_MISSED
            return few or one.limit_nm2 * one.height_per_nm2 < _MOST_EXCESS_MISSED

        def longest_nm(tests: list[Excess]) -> float:
            """Two molecules of a cluster lie twice its size apart, as a root mean square."""
            proven = ruled_out(tests, is_low)
            return (
                2 * math.hypot(proven[-1].size_nm, self.spread.sigma_nm)
                if proven and is_low(tests[0])
                else 0.0
            )

        if min(molecules) < _FEWEST_MOLECULES or not (longest := longest_nm(self._excesses)):
            raise refusals.too_few()
        if not all(channel.blur_is_known for channel in self.channels):
            # Only the lags at which the repeats show the blur can prove that there is no peak.
            if self.tracked is None or not (curve := self.between.curve(self.tracked)).errors.freedom:
                raise refusals.unseen_motion()
            tracked = scan(curve, self.spread, repeats=False)
            longest = longest_nm(with_higher_limits(self._excesses, tracked))
            if not longest or any(one.evidence > 1 for one in tracked):
                raise refusals.unseen_motion()
        # Two rounds that each drift steadily lie √12 times the RMS of that drift apart, and more.
        if (offset_nm := math.sqrt(12) * self.apart_nm) > longest:
            raise refusals.drifting_apart(offset_nm)
        verdict = (
            f"Not colocalized: within {longest:.0f} nm, their molecules meet no more often than by chance."
        )
        return replace(pair, colocalized=False, verdict=verdict, resolved_nm=(0.0, longest))
