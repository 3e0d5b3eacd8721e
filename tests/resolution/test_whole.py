"""The one number for the whole acquisition, its budget, and when it is only a bound."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import smlm_resolution as sr
from smlm_resolution.report import wording
from smlm_resolution.resolution import parts
from smlm_resolution.resolution.progressive import estimates
from smlm_resolution.simulation.truth import whole_truth

PORES = {
    "structure": "pores",
    "photophysics": "paint",
    "n_localizations": 50_000,
    "frames": 10_000,
    "density": 0.5,
}


@pytest.fixture(scope="module")
def still():
    return sr.simulate(**PORES).locs


@pytest.mark.parametrize(
    ("cause", "motion"),
    [
        ("drift", {"drift": "creep", "drift_rms_nm": 10}),
        ("drift", {"drift": "jump", "drift_rms_nm": 10}),
        ("drift", {"drift": "jump", "drift_rms_nm": 200}),
        ("drift", {"drift": "wander", "drift_rms_nm": 8, "drift_time_s": 40}),
        ("drift", {"drift": "cycle", "drift_rms_nm": 10, "drift_time_s": 230}),
        ("vibration", {"vibration_nm": 7}),
        ("distortion", {"distortion": "shrink"}),
        ("distortion", {"distortion": "turn"}),
    ],
    ids=lambda value: str(next(iter(value.values()))) if isinstance(value, dict) else "",
)
def test_the_number_and_its_budget_follow_a_known_motion(still, cause, motion):
    made = sr.simulate(**PORES, **motion)
    result = sr.estimate(made.locs, joint=False)
    truth = whole_truth(still, made.motion_nm, lambda lag: np.full(len(lag), 10.0), 230)
    assert result.sigma_xy_nm == pytest.approx(truth, rel=0.035) and not result.lower_bound
    assert result.whole_lags[-1].to_frames > 9000
    budget = vars(result.budget).copy()
    assert all(low <= budget[name] <= high for name, (low, high) in vars(result.budget_ci95_nm).items())
    assert budget.pop(f"{cause}_nm") == pytest.approx(np.sqrt(truth**2 - 100), rel=0.15)
    assert budget.pop("precision_nm") == pytest.approx(10, rel=0.04) and max(budget.values()) < 3
    assert result.largest_cause == cause and cause in result.verdict.lower()
    assert result.sigma_xy_mended_nm == pytest.approx(10, rel=0.05)
    assert ("No drift is left" in result.verdict) == (cause == "vibration")


def test_a_still_sample_keeps_a_narrow_interval_and_says_how_much_could_remain(still):
    result = sr.estimate(still)
    low, high = result.sigma_xy_ci95_nm
    assert low < 10 < high < 1.08 * low and not result.warnings and not result.lower_bound
    assert result.sigma_xy_nm == pytest.approx(result.delta_g.sigma_xy_nm, rel=1e-3)
    assert result.trajectory is None and result.budget.drift_nm == 0 < result.budget_ci95_nm.drift_nm[1] < 3
    assert "No drift is left that matters: it adds at most" in result.verdict


def test_each_axis_gets_its_own_motion():
    made = sr.simulate(**PORES, precision_z_nm=25)
    time = made.locs.frame / 10_000 - 0.5
    motion = np.column_stack((40 * time, 0 * time, 100 * time**2 - 60 * time))
    result = sr.estimate(
        replace(made.locs, x=made.locs.x + motion[:, 0], z=made.locs.z + motion[:, 2]), joint=False
    )
    for k, (axis, own) in enumerate(zip("xyz", (10.0, 10.0, 25.0), strict=True)):
        truth = whole_truth(made.locs, motion[:, k : k + 1], lambda lag, own=own: np.full(len(lag), own), 230)
        low, high = getattr(result, f"sigma_{axis}_ci95_nm")
        assert getattr(result, f"sigma_{axis}_nm") == pytest.approx(truth, rel=0.04)
        assert 1.01 * low < high < 1.15 * low


def test_a_sample_in_which_nothing_lasts_gives_a_bound():
    result = sr.estimate(sr.simulate("membrane", n_localizations=40_000, drift="jump", drift_rms_nm=50).locs)
    assert result.lower_bound and result.has_warning("unlinked")
    assert "≥" in result.headline and "No drift" not in result.verdict
    assert "lower bound" in wording.methods(result)


def test_regions_share_one_field_and_get_their_own_distortion(monkeypatch):
    made, searches, search = sr.simulate(**PORES, distortion="shrink"), [], parts.field_motion
    monkeypatch.setattr(parts, "field_motion", lambda *args: searches.append(1) or search(*args))
    side, fields = made.scene.field_nm, parts.FieldStore()
    middle, corner = (
        list(estimates(made.locs, shapely.box(*side * np.array(box)), sr.Settings(), fields=fields))[-1]
        for box in ((0.35, 0.35, 0.65, 0.65), (0, 0, 0.3, 0.3))
    )
    assert len(searches) == 1
    assert middle.sigma_xy_nm < 11.3 and corner.sigma_xy_nm > 14


def test_movies_that_may_have_been_joined_get_no_all_clear(still):
    result = sr.estimate(replace(still, source=replace(still.source, unchained_runs=3)), joint=False)
    assert result.lower_bound and [(w.code, w.setting) for w in result.warnings] == [
        ("unlinked", "chain_runs")
    ]


@pytest.fixture(scope="module")
def npc(npc_path):
    locs = sr.read(npc_path)
    return locs, sr.estimate(locs)


def test_the_nuclear_pore_sample_keeps_a_narrow_interval(npc):
    _, result = npc
    assert np.ptp(result.sigma_xy_ci95_nm) < 2.2 and not result.lower_bound
    assert result.delta_g.sigma_xy_nm == pytest.approx(10.73, abs=0.01)


def test_a_jump_that_is_added_to_a_real_table_raises_its_number_by_the_right_amount(npc):
    locs, base = npc
    motion = np.outer(locs.frame > np.median(locs.frame), [24, 20])
    moved = [
        sr.estimate(replace(locs, x=locs.x + s * motion[:, 0], y=locs.y + s * motion[:, 1])) for s in (1, -1)
    ]
    centres, widths = np.array([(lag.centre_frames, lag.sigma_xy_nm) for lag in base.whole_lags]).T
    truth = whole_truth(locs, motion, lambda lag: np.interp(lag, centres, widths), 220)
    assert np.sqrt(np.mean([result.sigma_xy_nm**2 for result in moved])) == pytest.approx(truth, rel=0.05)


def test_small_regions_borrow_the_later_lags_of_the_field(npc):
    locs, base = npc
    x, y = np.median(locs.x), np.median(locs.y)
    boxes = [
        shapely.box(x + i, y + j, x + i + 1200, y + j + 1200)
        for i in (-2400, -1200, 0, 1200)
        for j in (-1200, 0)
    ]
    results = [sr.estimate(locs, box, joint=False) for box in boxes]
    own, alone = (np.mean([r.sigma_xy_nm for r in rs]) for rs in (results, [r.delta_g for r in results]))
    assert alone < 0.93 * own and own == pytest.approx(base.sigma_xy_nm, rel=0.1)


def test_a_turn_that_is_hard_to_follow_in_a_small_real_table_is_in_the_interval_or_gives_a_bound(shared_data):
    locs = sr.read(shared_data / "experiments/smlm_3d_mito_zola.csv")
    time = locs.frame - locs.frame.mean()
    motion = time[:, None] * np.column_stack((locs.y.mean() - locs.y, locs.x - locs.x.mean()))
    motion *= 20 / motion.std()
    base = sr.estimate(locs, joint=False)
    centres, widths = np.array([(lag.centre_frames, lag.sigma_xy_nm) for lag in base.whole_lags]).T
    truth = whole_truth(locs, motion, lambda lag: np.interp(lag, centres, widths), 220)
    turned = sr.estimate(replace(locs, x=locs.x + motion[:, 0], y=locs.y + motion[:, 1]), joint=False)
    assert not base.lower_bound and base.sigma_xy_ci95_nm[1] < truth
    assert turned.lower_bound or truth < turned.sigma_xy_ci95_nm[1]


def test_a_cropped_table_whose_repeats_end_early_allows_for_later_blinks(npc):
    locs, base = npc
    x, y = np.median(locs.x), np.median(locs.y)
    box = shapely.box(x + 1200, y - 600, x + 2400, y + 600)
    cropped = sr.estimate(replace(locs.take(shapely.contains_xy(box, locs.x, locs.y)), region=None))
    assert cropped.lags[-1].to_frames < 50 and not cropped.lower_bound
    assert cropped.delta_g.sigma_xy_ci95_nm[1] < base.delta_g.sigma_xy_nm < cropped.sigma_xy_ci95_nm[1]


def test_molecules_that_diffuse_and_bleach_fast_get_an_interval_that_reaches_the_truth():
    scene = {"structure": "filaments", "photophysics": "dstorm-fast", "n_localizations": 100_000, "seed": 1}
    made = sr.simulate(**scene, diffusion_nm2_per_s=0.2)
    truth = whole_truth(sr.simulate(**scene).locs, made.motion_nm, lambda lag: np.sqrt(100 + 0.02 * lag), 250)
    result = sr.estimate(made.locs)
    assert result.delta_g.sigma_xy_ci95_nm[1] < 0.9 * truth < truth < result.sigma_xy_ci95_nm[1]
    assert "move" in result.verdict or "moving" in result.verdict


def test_a_chance_match_is_no_jump_and_does_not_lift_the_bound_above_the_truth():
    scene = {"structure": "membrane", "photophysics": "palm", "n_localizations": 100_000, "seed": 6002}
    result = sr.estimate(
        sr.simulate(**scene, drift="cycle", drift_rms_nm=10, drift_time_s=350).locs, joint=False
    )
    assert result.lower_bound and result.sigma_xy_ci95_nm[0] < np.hypot(10, 10)
