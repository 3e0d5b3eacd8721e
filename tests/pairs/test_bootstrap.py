from dataclasses import replace

import numpy as np
import pytest
import shapely

import smlm_resolution as sr
from smlm_resolution._support.progress import silent
from smlm_resolution.pairs.bootstrap import Replicates
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.normalise import correlate

DISC = shapely.Point(5000, 5000).buffer(5000)
LAGS = [(1, 3000), (3000, 10_002)]


def random_points(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 10_000, (2, 20_000))
    frame = rng.exponential(3000, len(x)).round() % 10_000
    return sr.Localizations(x, y, frame).take(shapely.contains_xy(DISC, x, y))


def correlation_of(locs):
    return correlate(locs, Timeline.of(locs.frame), DISC, np.arange(0, 251, 25.0), np.unique(LAGS), silent)


def test_the_error_of_g_on_random_points_is_its_scatter_between_samples():
    values, errors, with_fixed_expectation = [], [], []
    for seed in range(30):
        correlation = correlation_of(random_points(seed))
        for given, found in (
            (correlation, errors),
            (replace(correlation, tile_shares=None), with_fixed_expectation),
        ):
            replicates = Replicates.of_tiles(given, 0)
            g = replicates.g(LAGS)[..., :4]
            found.append(replicates.error(g))
        values.append(g[0])
    scatter = np.std(values, axis=0, ddof=1)
    assert np.mean(errors / scatter) == pytest.approx(1.05, abs=0.2)
    assert np.mean(with_fixed_expectation / scatter) > 2


def test_a_tiles_share_of_the_pairs_is_that_of_a_direct_count():
    locs = random_points(0).take(np.arange(3000))
    correlation = correlation_of(locs)
    counts, shares = correlation.counts, correlation.tile_shares
    lag = np.abs(locs.frame[:, None] - locs.frame)
    partners = np.column_stack([((lag >= start) & (lag < stop)).sum(axis=1) for start, stop in LAGS])
    tile = np.floor(np.column_stack((locs.x, locs.y)) / counts.tile_nm)
    direct = np.array([partners[(tile == index).all(axis=1)].sum(axis=0) for index in counts.tile_index])
    assert shares.pair_ends == pytest.approx(direct / direct.sum(axis=0), abs=0.1 / len(direct))
    boxes = shapely.box(
        *(counts.tile_nm * counts.tile_index).T, *(counts.tile_nm * (counts.tile_index + 1)).T
    )
    areas = shapely.area(shapely.intersection(boxes, DISC))
    assert shares.area == pytest.approx(areas / areas.sum())
