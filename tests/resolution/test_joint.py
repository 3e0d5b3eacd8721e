from dataclasses import replace

import numpy as np
import pytest

import smlm_resolution as sr
from smlm_resolution.resolution.estimation import with_joint
from smlm_resolution.resolution.joint.spread import Spread
from smlm_resolution.resolution.truth import same_molecule_widths


@pytest.mark.parametrize("structure", ["rulers", "pores"])
def test_dna_paint_with_slow_drift(structure):
    locs = sr.simulate(
        structure=structure, photophysics="paint", precision_nm=5, drift="residual", n_localizations=150_000
    ).locs
    result = sr.estimate(locs)
    truth, joint = same_molecule_widths(locs, result).sigma_xy_nm, result.joint
    assert result.sigma_xy_nm < 0.8 * truth
    assert joint.sigma_xy_nm == pytest.approx(truth, rel=0.05)
    assert joint.sigma_xy_ci95_nm[0] < joint.sigma_xy_nm < joint.sigma_xy_ci95_nm[1]
    assert joint.lags[-1].to_frames > 19_000
    message = {warning.code: warning.message for warning in result.warnings}["long-lag-blur"]
    assert f"{result.sigma_xy_nm:.1f} nm" in message
    assert "Quote the joint fit" in message
    assert "quote the joint fit" in result.verdict


def test_diffusing_molecules():
    joint = sr.estimate(sr.simulate(diffusion_nm2_per_s=0.5).locs).joint
    widths = [np.sqrt(100 + 0.5 * 0.1 * lag.centre_frames) for lag in joint.lags]
    assert joint.sigma_xy_nm == pytest.approx(
        np.average(widths, weights=[lag.pairs for lag in joint.lags]), rel=0.08
    )


def test_adding_it_later_gives_the_same_result():
    locs = sr.simulate(n_localizations=40_000).locs
    first = sr.estimate(locs, joint=False)
    assert first.joint is first.joint_withheld is None
    assert with_joint(first).to_dict() == sr.estimate(locs).to_dict()


def test_it_is_withheld_where_a_jump_doubles_the_image():
    locs = sr.simulate(photophysics="paint", precision_nm=5, n_localizations=150_000).locs
    result = sr.estimate(replace(locs, x=locs.x + 35 * (locs.frame > 10_000)))
    assert result.joint is None
    assert "does not describe" in result.joint_withheld


def test_a_blurred_ring_matches_random_points():
    rng, edges = np.random.default_rng(0), np.linspace(0, 14, 29)
    sigma = np.sqrt(rng.choice([0.5, 3.0], 10**6, p=[0.7, 0.3]) + 0.4)
    distance = np.hypot(4 + np.sqrt(2) * rng.normal(0, sigma), np.sqrt(2) * rng.normal(0, sigma))
    density = np.histogram(distance, edges)[0] / len(distance) / (np.pi * np.diff(edges**2))
    model = Spread(np.array([0.5, 3.0]), np.array([0.7, 0.3])).rings(
        edges[:-1] + 0.25, np.array([4.0]), np.array([0.4])
    )
    assert model.ravel() / (4 * np.pi) == pytest.approx(density, abs=0.03 * density.max())


def test_a_joint_fit_below_the_lower_bound_is_withheld():
    locs = sr.simulate(structure="clusters", photophysics="paint", n_localizations=150_000, seed=3).locs
    result = sr.estimate(replace(locs, x=locs.x + 100 * locs.frame / 20_000))
    assert result.lower_bound
    assert result.joint is None or result.joint.sigma_xy_nm > 0.9 * result.sigma_xy_nm
    assert "no slower drift" not in result.verdict
