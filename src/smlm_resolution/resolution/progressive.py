"""Estimates that sharpen, from growing random samples of spatial tiles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.options.settings import Settings
from smlm_resolution.pairs.tiles import covered_part, random_tiles, sampling_side, thinned
from smlm_resolution.resolution.delta_g import DeltaGStage, measure_delta_g
from smlm_resolution.resolution.estimation import finish, prepare_estimate, provisional
from smlm_resolution.resolution.field import MAX_ROWS, measure_motion
from smlm_resolution.resolution.parts import Field, FieldStore
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.sample.selection import select
from smlm_resolution.table import regions
from smlm_resolution.table.localizations import Localizations

_FIRST_ROWS = 120_000
_FIRST_TILES = 200
_FEWEST_TILES = 30
_GROWTH = 4
# Past this share of the table, a sample saves too little time to be worth its own count.
_LARGEST_SHARE = 1 / 8
_WIDEST_PERCENT = 10.0
# The motion seldom widens Δg's interval by more than this factor.
_WITH_MOTION = 4.0
_GLIMPSE_ROWS = 20_000


@dataclass(frozen=True)
class _Sampling:
    """What a few evenly spaced rows tell of the selection, and a sample to draw from it."""

    region: BaseGeometry
    channel: str | None
    notes: tuple[str, ...]
    n_selected: float
    side_nm: float
    share: float


def estimates(
    locs: Localizations,
    roi: BaseGeometry | None,
    settings: Settings,
    progress: Progress = silent,
    fields: FieldStore | None = None,
) -> Iterator[Estimate]:
    """Provisional estimates, ever sharper, and last the whole one: exact, or to `settings.stop_at_percent`.

    Small tables give only one provisional result, and the published presets none, as their errors say nothing
    of how one part of the field differs from another. The settings of a result from a sample hold a
    `stop_at_percent` with which a new run would end about there.

    A caller that measures several regions of one table can keep its motion in `fields`.
    """
    progress(0.0, "Selecting localizations")
    done, sharpest = 0.0, _WIDEST_PERCENT
    for sampling in _plan(locs, roi, settings):
        report = part(progress, done, sampling.share)
        done = sampling.share
        try:
            stage = _from_sample(locs, sampling, settings, report)
            percent = interval_percent(stage.result)
            if percent <= (settings.stop_at_percent or 0):
                # The motion too comes from these tiles alone, which is what makes it quick.
                report = part(progress, done, done)
                result = finish(stage, Field(measure_motion(stage.sample, report)), report)
                # A bound may be only for want of rows, unless a full search would use no more.
                settled = not result.lower_bound or len(stage.sample.locs) >= MAX_ROWS
                if interval_percent(result) <= (settings.stop_at_percent or 0) and settled:
                    progress(1.0, "Done")
                    yield result
                    return
        except InputError:
            # A larger sample may have the signal that this one lacks; the exact count has the last word.
            continue
        if percent < sharpest:
            sharpest = percent
            early = provisional(stage)
            yield replace(early, settings=replace(settings, stop_at_percent=round(_WITH_MOTION * percent, 2)))
    progress(done, "Selecting localizations")
    stage = measure_delta_g(prepare_estimate(locs, roi, settings), part(progress, done + 0.05, 0.5))
    field = None
    if settings.preset == "auto":
        yield provisional(stage)
        field = (fields or FieldStore()).field(stage.sample, part(progress, 0.5, 0.8))
    yield finish(stage, field, part(progress, 0.8, 1))


def interval_percent(result: Estimate) -> float:
    """How far the 95% interval reaches from the value, in percent rounded up to two decimals."""
    if result.sigma_xy_ci95_nm is None:
        return math.inf
    return math.ceil(1e4 * (result.sigma_xy_ci95_nm[1] / result.sigma_xy_nm - 1)) / 100


def _plan(locs: Localizations, roi: BaseGeometry | None, settings: Settings) -> list[_Sampling]:
    """No samples where the selection is small, or so odd that the exact count should say what is wrong."""
    if settings.preset != "auto" or len(locs) * _LARGEST_SHARE < _FIRST_ROWS:
        return []
    glimpse = thinned(locs, _GLIMPSE_ROWS)
    if roi is None and locs.region is None:
        roi = regions.outline(glimpse.x, glimpse.y)
    try:
        selected = select(glimpse, roi, settings)
    except InputError:
        return []
    n_selected = len(locs) * len(selected.locs) / len(glimpse)
    side_nm, n_tiles = sampling_side(selected.locs, _FIRST_TILES * n_selected / _FIRST_ROWS)
    shares = max(_FIRST_ROWS / n_selected, _FEWEST_TILES / n_tiles) * float(_GROWTH) ** np.arange(16)
    return [
        _Sampling(selected.region, selected.channel, selected.notes, n_selected, side_nm, float(share))
        for share in shares[shares <= _LARGEST_SHARE]
    ]


def _from_sample(
    locs: Localizations, sampling: _Sampling, settings: Settings, progress: Progress
) -> DeltaGStage:
    sample = random_tiles(locs, sampling.side_nm, sampling.share, settings.seed)
    data = prepare_estimate(sample, sampling.region, replace(settings, channel=sampling.channel))
    window = covered_part(sampling.region, data.locs, sampling.side_nm)
    data = replace(data, table=locs, settings=settings, region=window, notes=sampling.notes)
    stage = measure_delta_g(data, progress)
    used = min(len(data.locs) / sampling.n_selected, 0.99)
    return replace(stage, result=replace(stage.result, region=sampling.region, fraction_used=used))
