import numpy as np
import pytest

from smlm_resolution._support.errors import InputError
from smlm_resolution.simulation import SCENES, Scene, simulate
from smlm_resolution.simulation.photophysics import PHOTOPHYSICS, Blinking
from smlm_resolution.simulation.structures import STRUCTURES


def positions(locs):
    return np.column_stack([v for v in (locs.x, locs.y, locs.z) if v is not None])


def errors(simulation):
    return (
        positions(simulation.locs)
        - simulation.true_nm
        - simulation.drift_nm[simulation.locs.frame.astype(int)]
    )


def test_the_default_is_the_papers_static_rulers():
    simulation = simulate()
    assert len(simulation.locs) == pytest.approx(280_000, rel=0.08)
    ends = simulation.molecules_nm.reshape(1600, 2, 2)
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) == pytest.approx(50)
    assert np.array_equal(simulation.true_nm, simulation.molecules_nm[simulation.locs.molecule])
    assert errors(simulation).std(axis=0) == pytest.approx(10, rel=0.01)
    assert np.all(np.diff(simulation.locs.frame) >= 0)
    assert not simulation.drift_nm.any()


@pytest.mark.parametrize("name", PHOTOPHYSICS)
def test_blinking_follows_the_master_equation(name):
    """The jump process against the matrix exponential, early and over the whole movie."""
    blinking, n = PHOTOPHYSICS[name], 5000
    molecule, frame = blinking.detections(n, 10_000, 0.1, np.random.default_rng(0))
    assert len(np.unique(molecule * 10_000 + frame)) == len(frame)
    for frames in (2000, 10_000):
        seen = np.bincount(molecule[frame < frames], minlength=n)
        assert abs(seen.mean() - blinking.expected_detections(frames, 0.1)) < 4 * seen.std() / np.sqrt(n)


def test_a_blink_lasts_as_its_rate_says():
    blinking = Blinking("on", {("on", "bleached"): 2.0})
    _, frame = blinking.detections(50_000, 100, 0.1, np.random.default_rng(0))
    assert np.bincount(frame)[:8] / 50_000 == pytest.approx(np.exp(-0.2 * np.arange(8)), abs=0.01)


@pytest.mark.parametrize("photophysics", PHOTOPHYSICS)
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_field_is_sized_for_the_number_asked(structure, photophysics):
    simulation = simulate(
        structure=structure, photophysics=photophysics, n_localizations=100_000, background=0.2
    )
    assert len(simulation.locs) == pytest.approx(100_000, rel=0.2)
    assert np.mean(simulation.locs.molecule < 0) == pytest.approx(0.2, abs=0.001)
    assert np.ptp(simulation.locs.x) == pytest.approx(simulation.scene.field_nm, rel=0.1)


def test_a_seed_repeats_and_drift_changes_nothing_else():
    one, again, other = (simulate(field_nm=5000, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(one.locs.x, again.locs.x)
    assert not np.array_equal(one.molecules_nm, other.molecules_nm)
    moving = simulate(field_nm=5000, seed=1, drift="paper", diffusion_nm2_per_s=1)
    assert errors(moving) == pytest.approx(errors(one), abs=1e-6)


def test_seeds_can_share_a_drift():
    one, other, own = (
        simulate(field_nm=2000, drift="residual", seed=seed, drift_seed=shared).drift_nm
        for seed, shared in ((1, 7), (2, 7), (2, None))
    )
    assert np.array_equal(one, other)
    assert not np.array_equal(other, own)


def test_the_papers_drift():
    steps = np.diff(simulate(field_nm=1000, frames=1_000_000, drift="paper").drift_nm, axis=0)
    assert steps.mean(axis=0) == pytest.approx([0.3 * 0.1, 0], abs=0.003)
    assert steps.var(axis=0) == pytest.approx(2 * 2.5 * 0.1, rel=0.01)


def test_residual_drift_has_its_size_and_memory():
    drift = simulate(
        field_nm=1000, frames=1_000_000, drift="residual", drift_rms_nm=5, drift_time_s=10
    ).drift_nm
    assert drift.std(axis=0) == pytest.approx(5, rel=0.03)
    assert np.mean(drift[100:] * drift[:-100]) / 25 == pytest.approx(np.exp(-1), abs=0.04)


def test_molecules_diffuse_independently():
    simulation = simulate(photophysics="paint", diffusion_nm2_per_s=2)
    locs = simulation.locs
    moved = simulation.true_nm - simulation.molecules_nm[locs.molecule]
    scaled = moved / np.sqrt(2 * 2 * 0.1 * np.maximum(locs.frame, 1))[:, None]
    assert scaled.std(axis=0) == pytest.approx(1, rel=0.05)
    assert scaled.mean(axis=0) == pytest.approx(0, abs=0.06)


def test_precisions_by_axis_and_by_localization():
    simulation = simulate(field_nm=20_000, precision_y_nm=15, precision_z_nm=30, precision_spread=0.4)
    scale = simulation.locs.precision_nm / np.sqrt(10 * 15)
    assert np.log(scale).std() == pytest.approx(0.4, rel=0.02)
    assert (errors(simulation) / scale[:, None]).std(axis=0) == pytest.approx([10, 15, 30], rel=0.02)


def test_beads_are_on_in_nearly_every_frame():
    simulation = simulate(field_nm=5000, beads=2)
    for bead in simulation.beads_nm:
        rows = np.all(simulation.true_nm == bead, axis=1)
        assert 0.95 < len(np.unique(simulation.locs.frame[rows])) / 20_000 < 1
        assert np.all(simulation.locs.molecule[rows] == -1)


@pytest.mark.parametrize("name", SCENES)
def test_a_named_scene_can_be_made_smaller(name):
    simulation = simulate(name, field_nm=3000)
    assert simulation.scene.structure == SCENES[name].structure
    assert 0 < np.ptp(simulation.true_nm[:, 0]) < 3400


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"structure": "cubes"}, "Choose one of: rulers"),
        ({"precision_nm": float("nan")}, "above zero"),
        ({"beads": -1}, "zero or more"),
        ({"background": 1}, "below 1"),
        ({"field_nm": 1e9}, "Reduce the field"),
        ({"frames": 10**12}, "Reduce the field"),
    ],
)
def test_bad_scenes_are_refused(fields, words):
    with pytest.raises(InputError, match=words):
        simulate(Scene(), **fields)


def test_a_cell_creeps_and_the_rest_stays():
    scene = {"photophysics": "paint", "n_localizations": 50_000}
    made = simulate(**scene, distortion="cell", distortion_rms_nm=15)
    inside = (made.true_nm < made.scene.field_nm / 2).all(axis=1)
    assert np.sqrt(np.mean(made.motion_nm[inside] ** 2)) == pytest.approx(15, rel=0.15)
    assert not made.motion_nm[~inside].any()
    assert made.locs.x - made.motion_nm[:, 0] == pytest.approx(simulate(**scene).locs.x)


@pytest.mark.parametrize(
    "motion",
    [
        {"distortion": "warp", "distortion_rms_nm": 6},
        {"object_motion": "creep"},
        {"object_motion": "wander"},
        {"vibration_nm": 6, "vibration_period_frames": 7.3},
    ],
)
def test_local_motion_and_a_hum_have_their_size_and_no_slow_shared_part(motion):
    made = simulate(structure="rulers", photophysics="paint", n_localizations=100_000, **motion)
    assert np.sqrt(np.mean(made.motion_nm**2)) == pytest.approx(6, rel=0.08)
    assert np.abs(made.motion_nm[made.locs.frame > 15_000].mean(axis=0)).max() < 2


def test_hot_pixels_do_not_drift_and_the_focus_creeps():
    made = simulate("pores-3d", n_localizations=5000, hot_pixels=1, drift="paper", focus_creep_nm=400)
    hot = made.locs.molecule < 0
    assert hot.sum() == pytest.approx(100, abs=30) and made.locs.x[hot].std() < 3.5
    still = simulate("pores-3d", n_localizations=5000, drift="paper")
    assert made.drift_nm[-1, 2] - still.drift_nm[-1, 2] == pytest.approx(400)


def test_the_precision_can_worsen():
    made = simulate(photophysics="paint", n_localizations=50_000, precision_growth=2)
    error = made.locs.x - made.true_nm[:, 0]
    assert (error[:2000].std(), error[-2000:].std()) == pytest.approx((10.2, 19.8), rel=0.06)
