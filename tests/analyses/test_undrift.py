from dataclasses import replace

import numpy as np
import pytest
import shapely

from smlm_resolution._support.errors import Cancelled, InputError
from smlm_resolution._support.progress import silent
from smlm_resolution.analyses.referee.compare import compare
from smlm_resolution.analyses.undrift import undrift
from smlm_resolution.io.readers import read
from smlm_resolution.options.settings import Selection
from smlm_resolution.report.figures.results import result_figure
from smlm_resolution.resolution import field
from smlm_resolution.resolution.estimate import estimate
from smlm_resolution.sample.preparing import prepare
from smlm_resolution.simulation import simulate
from smlm_resolution.table.localizations import Localizations


def left_nm(trajectory, simulation):
    """The RMS error along each axis over all frames, apart from a constant."""
    return (trajectory.at(np.arange(simulation.scene.frames)) - simulation.drift_nm).std(axis=0)


def blur_left_nm(result, true_nm):
    """What a correction leaves of the motion. One affine map of the whole image is no blur."""
    places = np.column_stack((true_nm[:, :2] - true_nm[:, :2].mean(axis=0), np.ones(len(true_nm))))
    error = np.column_stack((result.locs.x, result.locs.y)) - true_nm[:, :2]
    return np.sqrt((error - places @ np.linalg.lstsq(places, error)[0]).var(axis=0).mean())


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.fixture(scope="module")
def pores():
    return simulate(structure="pores", photophysics="paint", n_localizations=40_000, frames=8000, density=0.5)


@pytest.fixture(scope="module")
def short():
    """A quick scene with 500 nm of steady drift on top of the random walk."""
    return simulate(
        structure="pores", frames=4000, n_localizations=40_000, drift="paper", drift_speed_nm_per_s=1.25
    )


def test_the_papers_drift_is_removed():
    simulation = simulate("drifting-rulers", seed=11)
    result = undrift(simulation.locs)
    assert left_nm(result.trajectory, simulation).max() < 2.5
    assert (result.locs.x - simulation.true_nm[:, 0]).std() < 10.2
    assert result.sigma_xy_after_nm == pytest.approx(10, rel=0.03)
    assert result.sigma_xy_before_nm > 15
    assert 0.3 < result.error_nm < 2.5
    assert result.model == "rigid" and not result.warnings
    again = estimate(result.locs)
    assert again.sigma_xy_nm == result.sigma_xy_after_nm
    assert again.largest_cause == "precision"
    assert len(result_figure(result).axes[0].lines) == 2


@pytest.mark.parametrize(
    "scene",
    [
        {"field_nm": 15_000},
        {"field_nm": 10_000, "photophysics": "paint", "precision_nm": 2},
        {"structure": "membrane", "photophysics": "palm", "n_localizations": 30_000},
    ],
)
def test_a_table_without_drift_is_left_alone(scene):
    locs = simulate(**scene).locs
    result = undrift(locs)
    assert not result.corrected
    assert np.array_equal(result.locs.x, locs.x)
    assert "nothing was moved" in result.summary
    assert result_figure(result).axes[0].lines


def test_a_window_that_overfits_does_not_look_better():
    locs = simulate(field_nm=12_000).locs
    result = undrift(locs, window_frames=20)
    assert result.window_frames == 20
    assert result.after.delta_g.sigma_xy_nm < result.sigma_xy_before_nm < result.sigma_xy_after_nm
    assert "overfitted" in codes(result)


def test_500_nm_are_recovered(short):
    assert np.ptp(short.drift_nm[:, 0]) > 450
    # The first hundred frames hold only a few molecules, one of which invites a false jump.
    error = undrift(short.locs).trajectory.at(np.arange(4000)) - short.drift_nm
    assert error[100:].std(axis=0).max() < 2.5
    assert np.ptp(error, axis=0).max() < 40


@pytest.mark.parametrize("jump_nm", [(25, -20), (150, 0), (-1400, 1300)])
def test_a_jump_is_bridged_at_its_very_frame(pores, jump_nm):
    locs, later = pores.locs, pores.locs.frame > 3210
    result = undrift(replace(locs, x=locs.x + jump_nm[0] * later, y=locs.y + jump_nm[1] * later))
    assert np.hypot(result.locs.x - locs.x, result.locs.y - locs.y).std() < 1
    assert result.jump_frames == pytest.approx([3210.5], abs=3)
    assert result.sigma_xy_after_nm == pytest.approx(10, rel=0.03) and not result.warnings


def test_a_steady_drift_is_bridged_across_empty_frames(pores):
    locs = pores.locs.take((pores.locs.frame < 3000) | (pores.locs.frame > 5500))
    result = undrift(replace(locs, x=locs.x + 0.25 * locs.frame, y=locs.y - 0.1 * locs.frame))
    assert max(np.std(result.locs.x - locs.x), np.std(result.locs.y - locs.y)) < 2
    assert not result.after.lower_bound


def test_parts_that_share_nothing_are_named_and_no_success_is_reported(pores):
    one, other = pores.locs, simulate(pores.scene, seed=9).locs
    joined = Localizations(
        *(np.concatenate(v) for v in ((one.x, other.x), (one.y, other.y), (one.frame, other.frame + 8000)))
    )
    result = undrift(replace(joined, x=joined.x + 0.005 * joined.frame))
    assert result.untied_frames == pytest.approx([8000], abs=700)
    assert "unlinked" in codes(result) and result.after_is_lower_bound and "not proven" in result.summary


@pytest.mark.parametrize("kind", ["shrink", "turn"])
def test_a_distortion_is_followed_unless_the_model_is_rigid(pores, kind):
    made = simulate(pores.scene, distortion=kind, distortion_rms_nm=15, drift="creep", drift_rms_nm=20)
    result, rigid = undrift(made.locs), undrift(made.locs, model="rigid")
    assert (result.model, rigid.model) == ("field", "rigid")
    assert blur_left_nm(result, made.true_nm) < 10.15 and blur_left_nm(rigid, made.true_nm) > 17
    assert result.sigma_xy_after_nm < 10.4 and rigid.after.largest_cause == "distortion"


@pytest.mark.parametrize("share_on", [1.0, 0.15])
def test_hot_pixels_do_not_pin_the_drift(share_on):
    made = simulate(
        structure="clusters", photophysics="palm", n_localizations=30_000, frames=6000, drift="creep"
    )
    rng, locs = np.random.default_rng(0), made.locs
    spot, frame = np.nonzero(rng.random((3, 6000)) < share_on)
    x, y = rng.uniform(1000, 5000, (2, 3))[:, spot] + rng.normal(0, 2, (2, len(spot)))
    hot = Localizations(np.append(locs.x, x), np.append(locs.y, y), np.append(locs.frame, frame))
    assert left_nm(undrift(hot).trajectory, made).max() < 2.5


def test_a_drift_from_a_file_is_subtracted_and_judged(short, tmp_path):
    own = undrift(short.locs)
    own.write_drift(tmp_path / "drift.csv")
    applied = undrift(short.locs, apply=tmp_path / "drift.csv")
    assert applied.model == "applied" and "drift.csv" in applied.locs.history[-1].description
    np.testing.assert_allclose(applied.locs.x, own.locs.x, atol=0.01)
    assert applied.sigma_xy_after_nm == pytest.approx(own.sigma_xy_after_nm, rel=0.04)
    assert "worse" in undrift(own.locs, apply=tmp_path / "drift.csv").findings[0]


def test_a_short_drift_file_serves_for_the_frames_that_it_covers(short, tmp_path):
    path = tmp_path / "drift.csv"
    path.write_text("frame,dx_nm,dy_nm\n" + "".join(f"{k},{k / 100},0\n" for k in range(2000)))
    with pytest.raises(InputError, match="keep to the frames that it covers"):
        undrift(short.locs, apply=path)
    early = short.locs.take(short.locs.frame < 2000)
    applied = undrift(short.locs, apply=path, frames=(0, 1999))
    np.testing.assert_allclose(applied.locs.x, early.x - early.frame / 100)


def test_drift_along_z():
    simulation = simulate(
        "pores-3d", frames=5000, n_localizations=60_000, drift="paper", drift_diffusion_nm2_per_s=5
    )
    z = simulation.locs.z.copy()
    z[::100], z[1::100] = np.nan, 16_000
    trajectory = undrift(replace(simulation.locs, z=z)).trajectory
    assert simulation.drift_nm[:, 2].std() > 12
    assert np.all(left_nm(trajectory, simulation) < [2.5, 2.5, 7])


@pytest.mark.parametrize(
    ("structure", "photophysics", "apart_nm"), [("pores", "paint", 1500), ("membrane", "palm", 6000)]
)
def test_spots_that_take_turns_are_not_one_bead_that_jumps(structure, photophysics, apart_nm):
    locs = simulate(
        structure=structure, photophysics=photophysics, n_localizations=20_000, drift="creep", drift_rms_nm=8
    ).locs
    frame = np.arange(5000, 13_000)
    x, y = np.random.default_rng(0).normal(-500, 3, (2, len(frame)))
    x += apart_nm * (frame >= 9000)
    result = undrift(Localizations(np.append(locs.x, x), np.append(locs.y, y), np.append(locs.frame, frame)))
    assert result.has_warning("fiducials")
    assert result.range_nm.max() < 200 and result.sigma_xy_before_nm < 20


def test_beads_anchor_a_sample_that_has_nothing_else():
    scene = {"structure": "membrane", "photophysics": "palm", "n_localizations": 20_000, "frames": 5000}
    bare, with_beads = (simulate(**scene, drift="paper", beads=beads) for beads in (0, 2))
    assert "unlinked" in codes(undrift(bare.locs))
    found = undrift(with_beads.locs)
    assert "unlinked" not in codes(found)
    assert left_nm(found.trajectory, with_beads).max() < 2.5


def test_a_pause_with_a_jump_strays_and_times_off_the_grid(short):
    locs = short.locs
    later = locs.frame >= 2000
    x, frame = locs.x + 150 * later, locs.frame + 3000.37 * later
    x[0], frame[1] = 1e12, 1e12
    result = undrift(replace(locs, x=x, frame=frame))
    assert len(result.locs) == len(locs)
    assert (result.locs.x - short.true_nm[:, 0])[2:].std() < 11


def test_one_channel_and_region_measure_and_all_rows_move(short):
    locs = replace(short.locs, channel=short.locs.molecule % 5 == 0)
    side = short.scene.field_nm
    result = undrift(locs, shapely.box(0, 0, side + 600, 0.8 * side))
    assert (result.locs.x - short.true_nm[:, 0]).std() < 10.5
    assert "all channels" in result.summary


def test_a_large_table_is_measured_on_some_tiles(short, monkeypatch):
    monkeypatch.setattr(field, "MAX_ROWS", 15_000)
    found = field.field_motion(prepare(short.locs, None, Selection()), silent)
    assert left_nm(found.motion.best, short).max() < 5
    assert 5000 < len(found.sample.locs) < 30_000


def test_a_seed_repeats(short):
    one, again = (undrift(replace(short.locs), seed=3).trajectory.nm for _ in range(2))
    assert np.array_equal(one, again)


def test_drift_added_to_a_real_table_is_found(npc_path):
    locs = read(npc_path)
    phase = (locs.frame - locs.frame.min()) / np.ptp(locs.frame)
    result = undrift(replace(locs, x=locs.x + 500 * phase, y=locs.y + 60 * np.sin(7 * phase), region=None))
    assert max(np.std(result.locs.x - locs.x), np.std(result.locs.y - locs.y)) < 6
    assert result.sigma_xy_after_nm < 11.6


def test_it_can_be_cancelled(short):
    def stop(fraction, step):
        if fraction > 0.4:
            raise Cancelled

    with pytest.raises(Cancelled):
        undrift(short.locs, progress=stop)


def test_bad_input_is_refused(short):
    for window in (0, 0.5, "long"):
        with pytest.raises(InputError, match="whole number of 1 or more"):
            undrift(short.locs, window_frames=window)
    with pytest.raises(InputError, match="at least 200"):
        undrift(replace(short.locs, frame=np.ones(len(short.locs))))
    with pytest.raises(InputError, match=r"one spot|at least 200"):
        undrift(Localizations(np.full(500, 5.0), np.full(500, 5.0), np.arange(500)))
    x = np.random.default_rng(0).uniform(0, 1e4, 200_000)
    with pytest.raises(InputError, match="Choose 40 frames or more"):
        undrift(Localizations(x, x[::-1], np.arange(len(x))), window_frames=1)


def test_a_window_that_is_too_short_does_not_look_best_on_real_origami(shared_data):
    locs = read(shared_data / "experiments/dnapaint_3d_origami_picasso.hdf5")
    chosen, short = undrift(locs), undrift(locs, window_frames=10, model="rigid")
    assert chosen.after.sigma_xy_nm < short.after.sigma_xy_nm and short.has_warning("overfitted")
    ranking = compare([chosen.locs, short.locs])
    assert ranking.best == 0 and ranking.estimates[0].sigma_xy_nm < ranking.estimates[1].sigma_xy_nm
