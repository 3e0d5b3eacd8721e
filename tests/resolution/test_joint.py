from dataclasses import replace

import numpy as np
import pytest

import smlm_resolution as sr
from smlm_resolution._support.fitting import gaussian
from smlm_resolution._support.progress import silent
from smlm_resolution.resolution.joint import Withheld, fit_joint
from smlm_resolution.resolution.joint.data import JointData
from smlm_resolution.resolution.joint.likelihood import Likelihood, linearised_likelihood
from smlm_resolution.resolution.joint.prior import ANY_TABLE, Courses
from smlm_resolution.resolution.joint.spread import TwoGaussians
from smlm_resolution.simulation.truth import same_molecule_widths


@pytest.mark.parametrize("structure", ["rulers", "pores"])
def test_dna_paint_with_slow_drift(structure):
    locs = sr.simulate(
        structure=structure, photophysics="paint", precision_nm=5, drift="residual", n_localizations=150_000
    ).locs
    result = sr.estimate(locs)
    truth, joint = same_molecule_widths(locs, result).sigma_xy_nm, result.joint
    assert result.delta_g.sigma_xy_nm < 0.8 * truth
    assert (joint.sigma_xy_nm, result.sigma_xy_nm) == pytest.approx((truth, truth), rel=0.05)
    assert joint.sigma_xy_ci95_nm[0] < joint.sigma_xy_nm < joint.sigma_xy_ci95_nm[1]
    assert joint.lags[-1].to_frames > 19_000
    message = {warning.code: warning.message for warning in result.warnings}["long-lag-blur"]
    assert f"{result.delta_g.sigma_xy_nm:.1f} nm" in message and "Correct the drift" in message


def test_diffusing_molecules():
    result = sr.estimate(sr.simulate(diffusion_nm2_per_s=0.5).locs)
    joint = result.joint
    assert result.molecules_move and result.sigma_xy_nm == pytest.approx(joint.sigma_xy_nm, rel=0.03)
    assert result.budget.other_nm > 10 and result.budget.drift_nm == 0
    widths = [np.sqrt(100 + 0.5 * 0.1 * lag.centre_frames) for lag in joint.lags]
    assert joint.sigma_xy_nm == pytest.approx(
        np.average(widths, weights=[lag.pairs for lag in joint.lags]), rel=0.08
    )


@pytest.mark.parametrize("diffusion", [0, 0.2])
def test_a_hint_of_moving_molecules_is_told_where_dyes_bleach_fast(diffusion):
    locs = sr.simulate(
        structure="filaments",
        photophysics="dstorm-fast",
        n_localizations=100_000,
        diffusion_nm2_per_s=diffusion,
        seed=2,
    ).locs
    result = sr.estimate(locs)
    assert ("move on their own" in result.verdict) == bool(diffusion)
    assert (result.sigma_xy_ci95_nm[1] > 1.1 * result.sigma_xy_nm) == bool(diffusion)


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
    model = TwoGaussians(np.array([0.5, 3.0]), np.array([0.7, 0.3])).rings(
        edges[:-1] + 0.25, np.array([4.0]), np.array([0.4])
    )
    assert model.ravel() / (4 * np.pi) == pytest.approx(density, abs=0.03 * density.max())


def test_a_joint_fit_below_delta_g_is_withheld():
    result = sr.estimate(sr.simulate(n_localizations=40_000).locs, joint=False)
    assert result.joint is result.joint_withheld is None
    low, high = result.sigma_xy_ci95_nm
    assert low < fit_joint(result, silent).fit.sigma_xy_nm < high
    with pytest.raises(Withheld):
        fit_joint(replace(result, sigma_xy_ci95_nm=(1.3 * low, 1.3 * high)), silent)


def test_two_gaussians_are_found_only_where_there_are_two():
    r = np.arange(0.2, 12, 0.4)
    mixed = 0.7 * gaussian(r, 0.8) / 0.8**2 + 0.3 * gaussian(r, 2.0) / 2.0**2
    found = TwoGaussians.fitted(r, mixed)
    assert np.sqrt(found.variances) == pytest.approx([0.8, 2.0], rel=0.06)
    assert found.shares == pytest.approx([0.7, 0.3], abs=0.04)
    single = TwoGaussians.fitted(r, gaussian(r, 1.0))
    assert single.sigma(np.array([0.0, 3.0])) == pytest.approx([1, 2], rel=0.01)


@pytest.mark.parametrize("size", [0.0, 0.8])
def test_the_posterior_follows_a_direct_measurement_of_the_blur(size):
    lags = np.geomspace(1, 10_000, 12)
    blur = np.tile(size * -np.expm1(-lags / 200), 2)
    response = np.eye(24) / 0.02
    likelihood = Likelihood(response, response @ blur, 0.0, 1.0)
    posterior = Courses.of(lags, lags, 5000, ANY_TABLE).posterior(likelihood)
    assert posterior.median() == pytest.approx(blur, abs=0.03)
    assert not posterior.endless[posterior.weight.argmax()]


def test_the_likelihood_of_a_still_sample_prefers_no_blur_at_long_lags():
    result = sr.estimate(sr.simulate(photophysics="paint", n_localizations=60_000).locs, joint=False)
    data = JointData.of(result.correlation, 1, 10.0)
    assert data.pairs.sum() == result.correlation.counts.total.sum()
    none = np.zeros(2 * len(data.pairs))
    found = linearised_likelihood(data, TwoGaussians(np.ones(1), np.ones(1)), none, 0.02)
    late = np.tile(0.3 * (data.edges_frames[:-1] > 100), 2)
    misfit = [np.sum((found.observed - found.response @ blur) ** 2) for blur in (none, late)]
    assert found.chi2_per_point < 2
    assert misfit[1] > misfit[0] + 25
