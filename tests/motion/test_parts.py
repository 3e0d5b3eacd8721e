"""The motion search's building blocks, each against a brute-force twin."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import smlm_resolution as sr
from smlm_resolution import simulate
from smlm_resolution.motion.bursts import join
from smlm_resolution.motion.jumps import with_jumps
from smlm_resolution.motion.matching import match_anywhere, peak_widths
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.motion.variogram import Variogram
from smlm_resolution.pairs.neighbours import sampled_pairs


@pytest.mark.parametrize(("n", "side"), [(1, 10), (5, 40), (400, 300), (400, 5000)])
def test_sampled_pairs_are_all_pairs_where_there_is_room(n, side):
    rng = np.random.default_rng(n)
    points, others = rng.uniform(-side, side, (300, 2)), rng.uniform(-side, side, (n, 2))
    found = sorted(zip(*sampled_pairs(points, others, 60, 1000, 0), strict=True))
    assert found == sorted(zip(*np.nonzero(cdist(points, others) < 60), strict=True))


def test_sampled_pairs_favour_no_displacement():
    points = np.random.default_rng(0).uniform(0, 3000, (60_000, 2))
    own, other = sampled_pairs(points, points, 100, 10, 0)
    inner = (np.abs(points[own] - 1500) < 1400).all(axis=1) & (own != other)
    squared = ((points[own] - points[other])[inner] ** 2).sum(axis=1)
    assert np.bincount(own).max() <= 10
    assert np.histogram(squared, 5, (0, 1e4))[0] / len(squared) == pytest.approx([0.2] * 5, abs=0.005)


def test_a_burst_holds_one_molecule():
    locs = sr.simulate(structure="membrane", density=0.02, n_localizations=20_000).locs
    burst = join(np.column_stack((locs.x, locs.y)), locs.frame, 10, 100)
    first = locs.molecule[np.unique(burst, return_index=True)[1]]
    assert np.mean(first[burst] == locs.molecule) > 0.995
    assert burst.max() < len(locs) / 15


def test_the_variogram_is_the_mean_over_all_pairs():
    rng = np.random.default_rng(0)
    frames, counts = np.sort(rng.choice(500, 300, replace=False)) + 7.0, rng.integers(1, 9, 300)
    one, other = np.cumsum(rng.normal(size=(2, 300)), axis=1)
    edges = np.array([1, 2, 5, 40, 200, 600])
    variogram = Variogram(frames, counts, edges, 4096)
    found = variogram.of(*variogram.sampled(lambda times: np.column_stack((one, other))))
    lag, pairs = frames - frames[:, None], np.outer(counts, counts)
    products = (one - one[:, None]) * (other - other[:, None]) / 2
    bins = [(lag >= a) & (lag < b) for a, b in pairwise(edges)]
    assert found == pytest.approx([np.average(products[inside], weights=pairs[inside]) for inside in bins])


def test_spots_match_at_any_shift_and_strangers_at_none():
    rng = np.random.default_rng(0)
    known, strangers = rng.uniform(0, 20_000, (2, 1500, 2))
    spots = np.vstack((known[:150] + rng.normal(0, 5, (150, 2)), strangers[:800])) + np.array([-7000, 2500])
    assert match_anywhere(spots, known, peak_widths(10)).nm == pytest.approx([-7000, 2500], abs=2)
    assert match_anywhere(strangers, known, peak_widths(10)) is None


def test_a_standstill_within_a_steady_drift_is_followed():
    rows = Rows.of(simulate(n_localizations=5000).locs, with_z=False)
    times = np.linspace(500, 19_500, 12)
    positions = np.outer(100.0 * np.array([0, 1, 2, 3, 4, 5, 5, 6, 7, 8, 9, 10]), [1, 0])
    drift, _ = with_jumps(Trajectory(times, positions), (), times, rows, 20.0, 10.0)
    np.testing.assert_allclose(drift.at(times[[0, 2, 9, 11]]), positions[[0, 2, 9, 11]], atol=1)


def test_a_jump_between_blocks_whose_middles_lie_in_a_pause_is_followed():
    locs = simulate(n_localizations=5000).locs
    rows = Rows.of(locs.take((locs.frame < 6000) | (locs.frame > 14_000)), with_z=False)
    times = np.array([1000, 2000, 3000, 4000, 7000, 9000, 15_000, 16_000, 17_000, 18_000.0])
    positions = np.outer(500.0 * (times > 8000), [1, 0])
    drift, _ = with_jumps(Trajectory(times, positions), (), times, rows, 20.0, 10.0)
    np.testing.assert_allclose(drift.at(times[[1, 8]]), positions[[1, 8]], atol=1)
