"""The width that a molecule has of its own: Δg once the field's motion is out, less what that leaves."""

from dataclasses import dataclass, replace

import numpy as np

from smlm_resolution._support.progress import Progress, part
from smlm_resolution.motion.blur import Blur, motion_blur
from smlm_resolution.motion.search import Motion
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.tiles import spread_tiles
from smlm_resolution.resolution.delta_g import DeltaGStage, measure_delta_g
from smlm_resolution.resolution.plateau import find_plateau, pooled_width, pooling_weights
from smlm_resolution.sample.preparing import Sample
from smlm_resolution.table.localizations import Localizations

# Δg is good to a percent with this many, and a second count of a large table would double the time.
_MOST_ROWS = 400_000
_EVEN_LAG_BINS = 48
# A steady rise is looked for back to this fraction of the last lag, and counts from this many errors.
_LATE_LAGS, _CLEAR_RISE = 100, 2.0


@dataclass(frozen=True, eq=False)
class LagGrid:
    """Fine lag bins out to the movie's length, each with its share of the near pairs."""

    edges: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, stage: DeltaGStage) -> "LagGrid":
        correlation = stage.measured.correlation
        counted, timeline = correlation.counts.lag_edges_frames, correlation.timeline
        even = np.linspace(0, min(1.03 * timeline.usual_span + 2, counted[-1]), _EVEN_LAG_BINS + 1).round()
        edges = np.union1d(counted, even[(even > counted[0]) & (even < counted[-1])])
        near = correlation.counts.total.sum(axis=1) / np.maximum(correlation.lag_pairs, 1)
        weights = timeline.pairs(edges) * near[np.searchsorted(counted, edges[:-1], side="right") - 1]
        return cls(edges, weights / weights.sum())

    @property
    def lags(self) -> np.ndarray:
        return np.sqrt(self.edges[:-1] * (self.edges[1:] - 1.0))

    def within(self, values: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        """The means of `values` [..., fine bin] in the lag `ranges` [range, 2], which end on edges."""
        inside = (self.edges[:-1] >= ranges[:, :1]) & (self.edges[:-1] < ranges[:, 1:])
        shares = inside * (self.weights + 1e-300)
        return values @ (shares / shares.sum(axis=1, keepdims=True)).T


@dataclass(frozen=True, eq=False)
class OwnWidths:
    """σ² of a molecule alone.

    Attributes
    ----------
    stage
        Δg of the corrected localizations. Those that are found to be still are not corrected.
    blur
        What the motion adds, on `grid`; None where it could not be measured.
    variances, plateau
        [copy, fitted lag bin] and [copy], with the data's own first. The plateau stands for its own bins,
        from `first_pooled` on with the weights `pooled`, and for all later lags.
    rising
        It still rises where the signal ends.
    """

    stage: DeltaGStage
    grid: LagGrid
    blur: Blur | None
    variances: np.ndarray
    plateau: np.ndarray
    first_pooled: int
    pooled: np.ndarray
    rising: bool

    @property
    def ranges(self) -> np.ndarray:
        """[fitted lag bin, 2]."""
        return np.array(self.stage.measured.widths.ranges)

    @property
    def overfit_nm2(self) -> float:
        """The error that an earlier correction added by following the localizations' own noise."""
        return 0.0 if self.blur is None else float(self.blur.overfit[:2].mean(axis=0) @ self.grid.weights)

    @property
    def steady_rise(self) -> float:
        """How much σ² gains a frame over the later lags, as in diffusion; 0 where it may be noise."""
        widths = self.stage.measured.widths
        lags = np.sqrt(self.ranges.prod(axis=1))
        late = lags > lags[-1] / _LATE_LAGS
        if late.sum() < 4:
            return 0.0
        weights = 1 / (widths.relative_error[late] ** 2 + 0.003**2)
        lags = lags[late] - np.average(lags[late], weights=weights)
        slope = self.variances[:, late] @ (weights * lags) / (weights @ lags**2)
        return float(slope[0]) if slope[0] > _CLEAR_RISE * widths.replicates.error(slope) else 0.0

    def at(self, lags: np.ndarray) -> np.ndarray:
        """[copy, lag]."""
        values = np.column_stack((self.variances[:, : self.first_pooled], self.plateau))
        return values[
            :, np.clip(np.searchsorted(self.ranges[:, 0], lags, side="right") - 1, 0, self.first_pooled)
        ]


def own_widths(
    sample: Sample, motion: Motion | None, as_given: DeltaGStage | None, progress: Progress
) -> OwnWidths:
    """`as_given` is the sample's own Δg, which serves where nothing moves."""
    if motion is not None and motion.moves:
        stage = measure_delta_g(
            _corrected(sample, motion), part(progress, 0, 1, "Measuring without the motion")
        )
    else:
        stage = as_given or measure_delta_g(sample, progress)
    grid, widths = LagGrid.of(stage), stage.measured.widths
    blur, left = None, np.zeros(len(widths.ranges))
    if motion is not None:
        blur = blur_of(motion, stage, sample.timeline, grid)
        left = grid.within(blur.left[:2].mean(axis=0), np.array(widths.ranges))

    def alone(sigma_nm: np.ndarray, added: np.ndarray | float) -> np.ndarray:
        return np.maximum(sigma_nm**2 - added, sigma_nm**2 / 2)

    plateau = find_plateau(replace(widths, sigma_nm=np.sqrt(alone(widths.sigma_nm, left))))
    pooled = pooling_weights(widths, plateau.first)
    return OwnWidths(
        stage,
        grid,
        blur,
        alone(np.where(np.isfinite(widths.sigma_nm), widths.sigma_nm, widths.sigma_nm[0]), left),
        alone(pooled_width(widths, plateau.first), np.average(left[plateau.first :], weights=pooled)),
        plateau.first,
        pooled / pooled.sum(),
        plateau.rising,
    )


def blur_of(motion: Motion, stage: DeltaGStage, timeline: Timeline, grid: LagGrid) -> Blur:
    """What the motion adds where the stage's pairs are."""
    counts = stage.measured.correlation.counts
    places, pairs = (counts.tile_index + 0.5) * (counts.tile_nm or 0), counts.per_tile.sum(axis=(1, 2))
    return motion_blur(motion, timeline, grid.edges, places, pairs, stage.sample.settings.seed)


def cross_corrected(locs: Localizations, motion: Motion | None) -> Localizations:
    """Each half of the field without the other half's motion, so that no error is fitted away."""
    if motion is None or not motion.moves:
        return locs
    points = np.column_stack(
        [locs.x, locs.y, *([locs.z] if locs.z is not None and len(motion.found) > 2 else [])]
    )
    half = motion.dealing.of(motion.real(motion.best).corrected(points[:, :2], locs.frame))
    for own in (0, 1):
        rows = np.flatnonzero(half == own)
        points[rows] = motion.real(motion.halves[1 - own]).corrected(points[rows], locs.frame[rows])
    return replace(locs, **dict(zip("xyz", points.T, strict=False)))


def _corrected(sample: Sample, motion: Motion) -> Sample:
    locs, region = spread_tiles(sample.locs, sample.region, _MOST_ROWS, sample.settings.seed)
    timeline = sample.timeline if locs is sample.locs else Timeline.of(locs.frame)
    return replace(sample, locs=cross_corrected(locs, motion), timeline=timeline, region=region)
