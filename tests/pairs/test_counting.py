import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smlm_resolution as sr
from smlm_resolution.pairs.clock import Crossing, Timeline
from smlm_resolution.pairs.counting import count_depths, count_displacements


def all_pairs(locs):
    """Displacements from the earlier to the later localization, and the lag in whole frames."""
    order = np.argsort(locs.frame)
    a, b = (order[k] for k in np.triu_indices(len(locs), 1))
    dz = None if locs.z is None else locs.z[b] - locs.z[a]
    return locs.x[b] - locs.x[a], locs.y[b] - locs.y[a], dz, np.floor(locs.frame[b] - locs.frame[a] + 0.5)


def half_open(values, edges):
    keep = np.logical_and.reduce([v < e[-1] for v, e in zip(values, edges, strict=True)])
    return np.histogramdd([v[keep] for v in values], [np.asarray(e, float) for e in edges])[0].astype(
        np.int64
    )


def brute_force(locs, r_edges, lag_edges):
    dx, dy, _, lag = all_pairs(locs)
    return half_open((lag, np.hypot(dx, dy)), (lag_edges, list(r_edges)))


def clumps(seed, n, field=1000.0, span=200, origin=0.0, on_grid=True):
    rng = np.random.default_rng(seed)
    x, y, z = rng.uniform(0, field, (3, 6))[:, rng.integers(0, 6, n)] + rng.normal(0, 30, (3, n))
    frame = rng.uniform(0, span, n)
    return sr.Localizations(x + origin, y - origin, np.floor(frame) if on_grid else frame, z)


def rising(elements, most):
    return st.lists(elements, min_size=2, max_size=most, unique=True).map(sorted)


even_edges = st.builds(
    lambda first, width, n: first + width * np.arange(n + 1),
    st.sampled_from([0, 3.0, 80.0]),
    st.floats(0.5, 40),
    st.integers(1, 60),
)


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(0, 250),
    field=st.sampled_from([1.0, 500.0, 1e6]),
    span=st.sampled_from([3, 300, 10**7, 10**12]),
    origin=st.sampled_from([0.0, 1e7]),
    on_grid=st.booleans(),
    r_edges=even_edges | rising(st.integers(0, 400), 12),
    lag_edges=rising(st.integers(1, 400) | st.integers(1, 10**13), 40),
    tile_nm=st.sampled_from([None, 10.0, 700.0]),
    threads=st.integers(1, 3),
)
def test_counts_match_brute_force(
    seed, n, field, span, origin, on_grid, r_edges, lag_edges, tile_nm, threads
):
    locs = clumps(seed, n, field, span, origin, on_grid)
    counts = sr.count_pairs(locs, r_edges, lag_edges, tile_nm=tile_nm, threads=threads)
    assert counts.total.dtype == np.int64
    # float32 may move one pair that lies on an edge into the next bin.
    assert np.abs(counts.total - brute_force(locs, r_edges, lag_edges)).sum() <= 2
    assert counts.tile_localizations.sum() == n


@pytest.mark.parametrize("n_edges", [15, 16, 31, 32, 47, 127, 128])
@pytest.mark.parametrize("stray_frame", [0, 2**40])
def test_each_way_of_finding_a_bin(n_edges, stray_frame):
    locs, lag_edges = clumps(1, 400), np.arange(1, n_edges + 1)
    locs = sr.Localizations(locs.x, locs.y, np.append(locs.frame[:-1], stray_frame))
    for r_edges in [0, 40, 80], np.geomspace(0.7, 83, n_edges):
        assert (sr.count_pairs(locs, r_edges, lag_edges).total == brute_force(locs, r_edges, lag_edges)).all()


@pytest.mark.parametrize("width", [1, 3, 5, 7])
def test_a_distance_on_an_edge_is_in_the_upper_bin(width):
    rng = np.random.default_rng(0)
    locs, edges = sr.Localizations(*rng.integers(0, 120, (3, 600))), range(0, 21 * width, width)
    assert (sr.count_pairs(locs, edges, [1, 5, 200]).total == brute_force(locs, edges, [1, 5, 200])).all()


def test_stray_rows_change_nothing():
    locs = clumps(2, 300)
    strays = sr.Localizations(
        np.append(locs.x, [1e12, 0, -1e30]),
        np.append(locs.y, [0, -1e12, 1e30]),
        np.append(locs.frame, [5, 1e12, 7]),
    )
    bins = (range(0, 255, 5), [1, 4, 200])
    assert (sr.count_pairs(strays, *bins, tile_nm=500).total == sr.count_pairs(locs, *bins).total).all()


def test_tiles_and_threads_do_not_change_the_counts():
    locs, bins = sr.simulate().locs, (range(0, 255, 5), [1, 2, 9, 20_000])
    one, three = (sr.count_pairs(locs, *bins, tile_nm=2000, threads=n) for n in (1, 3))
    assert (one.per_tile == three.per_tile).all()
    assert (one.total == sr.count_pairs(locs, *bins).total).all()
    column, row = one.tile_index[7]
    inside = (locs.x // one.tile_nm == column) & (locs.y // one.tile_nm == row)
    assert one.tile_localizations[7] == pytest.approx(inside.sum(), abs=1)


def test_one_bin_holds_more_than_32_bits():
    n = 96_000
    locs = sr.Localizations(np.zeros(n), np.zeros(n), np.arange(n))
    assert sr.count_pairs(locs, [0, 5], [1, n]).total[0, 0] == n * (n - 1) // 2 > 2**32


def test_cancelling_stops_a_count_that_would_take_hours():
    n, seen = 5_000_000, []

    def progress(fraction, step):
        seen.append(fraction)
        if len(seen) == 3:
            raise sr.Cancelled

    with pytest.raises(sr.Cancelled):
        sr.count_pairs(
            sr.Localizations(np.zeros(n), np.zeros(n), np.arange(n)), [0, 5], [1, n], progress=progress
        )
    assert max(seen) < 1


@pytest.mark.parametrize("on_grid", [True, False])
def test_displacements_depths_and_lag_pairs_match_brute_force(on_grid):
    locs, lags = clumps(3, 400, on_grid=on_grid), [1, 3, 20, 150]
    dx, dy, dz, lag = all_pairs(locs)
    grid = count_displacements(locs, 10.0, 9, lags)
    assert (
        grid.total.reshape(3, 9, 9) == half_open((lag, dy, dx), (lags, grid.r_edges_nm, grid.r_edges_nm))
    ).all()
    depths, near = count_depths(locs, 40.0, 8.0, 12, lags), np.hypot(dx, dy) < 40
    assert (depths.total == half_open((lag[near], np.abs(dz[near])), (lags, depths.r_edges_nm))).all()
    assert (Timeline.of(locs.frame).pairs(lags) == half_open((lag,), (lags,))).all()


@pytest.mark.parametrize(
    ("r_edges", "lag_edges"),
    [
        ([5, 0], [1, 2]),
        ([-1, 5], [1, 2]),
        ([0], [1, 2]),
        ([0, np.nan], [1, 2]),
        ([0, 5], [0, 2]),
        ([0, 5], [1, 2.5]),
    ],
)
def test_bad_edges_are_refused(r_edges, lag_edges):
    with pytest.raises(sr.InputError, match="Give"):
        sr.count_pairs(clumps(0, 10), r_edges, lag_edges)


_AVX2 = """
import json, sys
sys.path.insert(0, sys.argv[1])
import test_counting as twin
from smlm_resolution.pairs import kernel
locs, bins = twin.clumps(4, 500), (range(0, 105, 5), range(1, 60, 3))
wrong = abs(twin.sr.count_pairs(locs, *bins).total - twin.brute_force(locs, *bins)).sum()
print(json.dumps([int(wrong), kernel.count_runs.inspect_asm(kernel.count_runs.signatures[0])]))
"""


def test_the_loop_is_right_and_vectorised_with_avx2_alone(tmp_path):
    from llvmlite.binding import get_host_cpu_features

    if platform.machine().lower() not in ("x86_64", "amd64") or not get_host_cpu_features().get("avx2"):
        pytest.skip("this processor cannot run AVX2 code")
    target = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", _AVX2, str(Path(__file__).parent)]
    wrong, assembly = json.loads(subprocess.check_output(command, env=os.environ | target))
    assert wrong <= 2
    assert any("vsqrtps" in line and "ymm" in line for line in assembly.splitlines())
    assert "zmm" not in assembly


@given(
    seed=st.integers(0, 10**6),
    sizes=st.tuples(st.integers(0, 150), st.integers(0, 150)),
    later=st.sampled_from([0, 150, 5000]),
    on_grid=st.booleans(),
    r_edges=even_edges | rising(st.floats(0, 300).map(lambda r: round(r, 2)), 8),
    lag_edges=rising(st.integers(0, 3) | st.integers(0, 400) | st.just(10**12), 24),
    tile_nm=st.sampled_from([None, 400.0]),
)
def test_pairs_between_two_tables(seed, sizes, later, on_grid, r_edges, lag_edges, tile_nm):
    both = clumps(seed, sum(sizes), on_grid=on_grid)
    one, other = both.take(np.arange(sizes[0])), both.take(sizes[0] + np.arange(sizes[1]))
    other = sr.Localizations(other.x, other.y, other.frame + later)
    dx, dy, dt = (np.subtract.outer(getattr(one, n), getattr(other, n)).ravel() for n in ("x", "y", "frame"))
    lag = np.floor(np.abs(dt) + 0.5)
    counts = sr.count_pairs(one, r_edges, lag_edges, other=other, tile_nm=tile_nm)
    assert counts.total.tolist() == half_open((lag, np.hypot(dx, dy)), (lag_edges, list(r_edges))).tolist()
    assert counts.lag_edges_frames.tolist() == lag_edges
    if sum(sizes):
        assert (
            Crossing.of(one.frame, other.frame, lag_edges).pairs().tolist()
            == half_open([lag], [lag_edges]).tolist()
        )
