from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.spatial import KDTree

import smlm_resolution as sr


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


def test_it_agrees_with_a_plain_fit_to_listed_next_frame_distances(npc_path):
    locs = sr.read(npc_path)
    points = np.column_stack((locs.x, locs.y, 1000 * np.rint(locs.frame - locs.frame.min())))
    distances = KDTree(points).sparse_distance_matrix(
        KDTree(points - [0, 0, 1000]), 130, output_type="ndarray"
    )["v"]

    def model(d, own, s, other, centre, width):
        bump = np.exp(-((d - centre) ** 2) / (2 * width**2)) / (width * np.sqrt(2 * np.pi))
        return own * d / (2 * s**2) * np.exp(-(d**2) / (4 * s**2)) + other * bump

    pairs = np.histogram(distances, np.arange(131))[0]
    twin = curve_fit(model, np.arange(130) + 0.5, pairs, [len(distances), 8, 1000, 40, 20])[0][1]
    for preset in ("auto", "paper"):
        assert sr.estimate(locs, preset=preset, joint=False).nena_nm == pytest.approx(twin, rel=0.02)


def test_there_is_none_without_next_frame_repeats():
    locs = sr.simulate(n_localizations=100_000).locs
    assert sr.estimate(replace(locs, merged=True), joint=False).nena_nm is None
    key = locs.molecule.astype(np.int64) * 100_000 + locs.frame
    first_of_each_burst = locs.take(~np.isin(key - 1, key))
    assert sr.estimate(first_of_each_burst, joint=False).nena_nm is None
