from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.optimize import curve_fit
from scipy.spatial import KDTree

import smlm_resolution as sr
from smlm_resolution.resolution.nena import _fit


@pytest.mark.parametrize(
    "scene",
    [
        {"precision_nm": 2},
        {"precision_nm": 10, "drift": "paper"},
        {"precision_nm": 30, "structure": "clusters", "photophysics": "paint", "background": 0.2},
    ],
)
def test_it_reads_the_precision_whatever_the_drift(scene):
    result = sr.estimate(sr.simulate(n_localizations=50_000, **scene).locs, joint=False)
    assert result.nena_nm == pytest.approx(scene["precision_nm"], rel=0.03)


def plain_fit(distances):
    """Picasso's model on 1 nm bins, from its usual start."""

    def model(d, more, s, other, centre, width):
        bump = np.exp(-((d - centre) ** 2) / (2 * width**2)) / (width * np.sqrt(2 * np.pi))
        return (more + other) * d / (2 * s**2) * np.exp(-(d**2) / (4 * s**2)) + other * bump

    pairs, start = (
        np.histogram(distances, np.arange(131))[0],
        [len(distances) / 2, 8, len(distances) / 5, 30, 15],
    )
    return curve_fit(model, np.arange(130) + 0.5, pairs, start, bounds=(0, np.inf))[0][1]


def fitted_to_mixed_precisions(seed, count):
    """Precisions that differ from molecule to molecule, as real ones do: our fit, and the plain one."""
    rng = np.random.default_rng(seed)
    distances = np.hypot(*rng.normal(0, np.sqrt(2) * rng.lognormal(np.log(10), 0.45, count), (2, count)))
    edges = 4.0 * np.arange(34)
    return _fit(edges, np.histogram(distances, edges)[0], 9.0), plain_fit(distances)


def test_the_bump_never_takes_the_peak():
    for seed in range(20):
        ours, twin = fitted_to_mixed_precisions(seed, 5000)
        assert ours == pytest.approx(twin, rel=0.06)


def test_there_is_none_where_few_pairs_leave_the_fit_ambiguous():
    found = [fitted_to_mixed_precisions(seed, 300)[0] for seed in range(20)]
    assert found.count(None) >= 10


def test_a_part_of_a_real_table_agrees_with_picasso(shared_data):
    locs = sr.read(shared_data / "experiments/dstorm_npc_tpr_leica.ascii", pixel_size_nm=100)
    result = sr.estimate(locs, shapely.box(4345, 2845, 13515, 13325), joint=False)
    assert result.nena_nm == pytest.approx(7.33, rel=0.03)


def test_it_agrees_with_a_plain_fit_to_listed_next_frame_distances(npc_path):
    locs = sr.read(npc_path)
    points = np.column_stack((locs.x, locs.y, 1000 * np.rint(locs.frame - locs.frame.min())))
    distances = KDTree(points).sparse_distance_matrix(
        KDTree(points - [0, 0, 1000]), 130, output_type="ndarray"
    )["v"]

    twin = plain_fit(distances)
    for preset in ("auto", "paper"):
        assert sr.estimate(locs, preset=preset, joint=False).nena_nm == pytest.approx(twin, rel=0.02)


def test_there_is_none_without_next_frame_repeats():
    locs = sr.simulate(n_localizations=100_000).locs
    assert sr.estimate(replace(locs, merged=True), joint=False).nena_nm is None
    key = locs.molecule.astype(np.int64) * 100_000 + locs.frame
    first_of_each_burst = locs.take(~np.isin(key - 1, key))
    assert sr.estimate(first_of_each_burst, joint=False).nena_nm is None
