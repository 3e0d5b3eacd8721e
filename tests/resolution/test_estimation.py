import json

import numpy as np
import pytest
import shapely
from scipy.optimize import curve_fit

import smlm_resolution as sr
from smlm_resolution._support.fitting import fit_gaussian, gaussian
from smlm_resolution.simulation.truth import same_molecule_widths


@pytest.fixture(scope="module")
def rulers():
    return sr.simulate(n_localizations=60_000).locs


@pytest.mark.parametrize("preset", ["paper", "matlab"])
def test_published_presets_match_the_reference(npc_path, shared_data, preset):
    reference = json.loads((shared_data / "npc_reference.json").read_text())[preset]
    locs = sr.read(npc_path)
    result = sr.estimate(locs, preset=preset)
    curves, counts = result.curves, np.array(reference["counts"])
    assert [*curves.lag_edges_frames, curves.reference_frames[1]] == reference["lag_edges_frames"]
    found = sr.count_pairs(locs, curves.r_edges_nm, reference["lag_edges_frames"]).total
    assert np.abs(found - counts).sum() < 1e-4 * counts.sum()
    assert np.vstack((curves.g, curves.g_reference)) / found == pytest.approx(
        reference["g"] / counts, rel=1e-4
    )
    assert [lag.sigma_xy_nm for lag in result.lags] == pytest.approx(reference["sigma_xy_nm"], abs=0.01)
    assert result.sigma_xy_nm == pytest.approx(reference["mean_sigma_xy_nm"], abs=0.01)
    assert 0.05 < result.lags[0].se_nm < 0.5


def test_auto_on_the_nuclear_pores(npc_path):
    result = sr.estimate(sr.read(npc_path))
    assert result.delta_g.sigma_xy_nm == pytest.approx(10.7, abs=0.3)
    assert result.lags[0].sigma_xy_nm == pytest.approx(8.4, abs=0.1)
    assert not result.warnings
    assert result.extrapolated_share > 0.5


def test_every_real_experiment_gives_a_number_off_the_bounds(shared_data):
    for path in sorted(p for p in (shared_data / "experiments").iterdir() if p.suffix != ".yaml"):
        result = sr.estimate(sr.read(path, pixel_size_nm=100 if path.suffix == ".ascii" else None))
        width = result.curves.r_edges_nm[1]
        assert all(width < lag.sigma_xy_nm < result.curves.fit_range_nm / 3 for lag in result.lags), path.name
        assert ("pixel-locked" in {w.code for w in result.warnings}) == ("lacy" in path.name)
        json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("preset", ["auto", "paper", "matlab"])
def test_the_papers_static_simulation_reads_10_nm(preset):
    result = sr.estimate(sr.simulate().locs, preset=preset, joint=False)
    assert result.sigma_xy_nm == pytest.approx(10, rel=0.03)
    assert result.sigma_r_nm == pytest.approx(14.1, rel=0.03)


@pytest.mark.parametrize(
    ("structure", "photophysics", "precision"),
    [
        ("rulers", "dstorm", 1.5),
        ("clusters", "dstorm", 50),
        ("filaments", "dstorm-fast", 10),
        ("membrane", "palm", 20),
        ("pores", "paint", 4),
    ],
)
def test_auto_needs_no_setting_and_raises_no_warning(structure, photophysics, precision):
    locs = sr.simulate(
        structure=structure, photophysics=photophysics, precision_nm=precision, n_localizations=100_000
    ).locs
    result = sr.estimate(locs)
    assert result.sigma_xy_nm == pytest.approx(precision, rel=0.05)
    assert result.joint.sigma_xy_nm == pytest.approx(precision, rel=0.05)
    # A cluster that is narrower than the blur is a wide site, and so are two neighbours in a pore.
    unresolved = {"wider-sites"} if (structure, precision) in (("clusters", 50), ("pores", 4)) else set()
    assert {w.code for w in result.warnings} - unresolved == (
        {"unlinked"} if structure == "membrane" else set()
    )


def test_widths_follow_the_pairs_of_one_molecule():
    locs = sr.simulate(n_localizations=150_000, drift="residual", drift_rms_nm=8, drift_time_s=5).locs
    result = sr.estimate(locs, joint=False)
    truth = same_molecule_widths(locs, result)
    assert [lag.sigma_xy_nm for lag in result.lags[:12]] == pytest.approx(
        [lag.sigma_xy_nm for lag in truth.lags[:12]], rel=0.02
    )
    assert result.sigma_xy_nm == pytest.approx(np.hypot(10, 8), rel=0.03)
    assert result.largest_cause == "drift"


def test_intervals_of_a_small_region_hold_the_truth():
    results = [
        sr.estimate(sr.simulate(n_localizations=6000, seed=seed).locs, joint=False) for seed in range(40)
    ]
    values, (low, high) = (
        np.array([r.sigma_xy_nm for r in results]),
        np.transpose([r.sigma_xy_ci95_nm for r in results]),
    )
    assert np.mean((low < 10.04) & (high > 10.04)) >= 0.85
    assert np.median(high - low) < 7 * values.std()


def test_overrides_are_used_and_settings_repeat_the_result(rulers):
    roi = shapely.box(0, 0, 12_000, 12_000)
    result = sr.estimate(
        rulers,
        roi,
        r_edges_nm=range(0, 124, 4),
        lag_edges_frames=[1, 5, 50],
        reference_frames=(2000, 9000),
        fit_range_nm=60,
        seed=3,
    )
    assert [(lag.from_frames, lag.to_frames) for lag in result.lags] == [(1, 5), (5, 50)]
    assert (result.curves.reference_frames, result.curves.fit_range_nm) == ((2000, 9000), 60)
    inside = rulers.take(shapely.intersects_xy(roi, rulers.x, rulers.y))
    assert (result.curves.counts == sr.count_pairs(inside, range(0, 124, 4), [1, 5, 50]).total).all()
    assert sr.estimate(rulers, roi, **result.settings.to_dict()).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"preset": "best"}, "Choose auto"),
        ({"fit_range_nm": 4}, "fewer than 3"),
        ({"reference_frames": (10**6, 10**7)}, "holds no pairs"),
        ({"lag_edges_frames": (1, 50), "reference_frames": (20, 900)}, "among the bins"),
        ({"frames": (7, 7)}, "one frame"),
    ],
)
def test_settings_that_give_nothing_say_why(rulers, settings, message):
    with pytest.raises(sr.InputError, match=message):
        sr.estimate(rulers, **settings)


def test_a_stray_coordinate_or_frame_is_harmless(rulers):
    x, frame = rulers.x.copy(), rulers.frame.copy()
    x[0], frame[1] = 1e12, 1e12
    result = sr.estimate(sr.Localizations(x, rulers.y, frame))
    assert result.sigma_xy_nm == pytest.approx(10, rel=0.04)
    assert result.joint.sigma_xy_nm == pytest.approx(10, rel=0.04)


def test_progress_only_rises(rulers):
    seen = []
    sr.estimate(rulers, progress=lambda fraction, step: seen.append(fraction))
    assert len(seen) > 5
    assert (np.diff(seen) > -1e-9).all()
    assert 0.9 < seen[-1] <= 1


def test_the_gaussian_fit_matches_scipy():
    rng, r = np.random.default_rng(0), np.arange(2.5, 100, 5)
    curves = gaussian(r, rng.uniform(3, 30, 20)) + 0.3 * gaussian(r, 40.0) + rng.normal(0, 0.03, (20, len(r)))
    for curve, *found in zip(curves, *fit_gaussian(r, curves), strict=True):

        def model(r, amplitude, sigma):
            return amplitude * gaussian(r, sigma)

        fits = [curve_fit(model, r, curve, (1, start))[0] for start in (5, 25)]
        assert found == pytest.approx(
            min(fits, key=lambda fit: ((model(r, *fit) - curve) ** 2).sum()), rel=1e-3
        )
    assert np.isnan(fit_gaussian(r, np.array([-curves[0], np.ones(len(r))]))[1]).all()
    assert fit_gaussian(r, gaussian(r, 2.0), floor_nm=5)[1] == pytest.approx(5)


def test_the_plateau_of_the_nuclear_pores_does_not_depend_on_the_outline(npc_path):
    locs, rng = sr.read(npc_path), np.random.default_rng(0)
    means = []
    for _ in range(8):
        angle, radius = np.linspace(0, 2 * np.pi, 7)[1:] + rng.uniform(0, 1), rng.uniform(3300, 4500, 6)
        corners = np.column_stack((np.cos(angle), np.sin(angle))) * radius[:, None]
        region = shapely.Polygon(corners + np.array([locs.x.mean(), locs.y.mean()]))
        means.append(sr.estimate(locs, region, joint=False).delta_g.sigma_xy_nm)
    assert means == pytest.approx([10.7] * 8, rel=0.05)
