import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import smlm_resolution as sr
from smlm_resolution.cli.app import app
from smlm_resolution.io.writers import write_table
from smlm_resolution.report.figures.results import result_figure
from smlm_resolution.simulation.truth import whole_truth


@pytest.fixture(scope="module")
def still():
    return sr.simulate(structure="pores", n_localizations=40_000, frames=8000).locs


def noisier(locs, extra_nm, seed=1):
    dx, dy = np.random.default_rng(seed).normal(0, extra_nm, (2, len(locs)))
    return replace(locs, x=locs.x + dx, y=locs.y + dy)


def test_identical_tables_tie_in_any_order_and_at_any_origin(still):
    shuffled = still.take(np.random.default_rng(0).permutation(len(still)))
    result = sr.compare([still, still, replace(shuffled, x=shuffled.x + 730, frame=shuffled.frame + 1)])
    assert result.paired and result.best is None
    assert [table.rank for table in result.tables] == [1, 1, 1]
    assert result.tables[1].difference_nm == 0 and abs(result.tables[2].difference_nm) < 0.02
    assert "cannot tell" in result.findings[0]


def test_pairing_tells_10_from_10_4(still):
    result = sr.compare([noisier(still, np.sqrt(10.4**2 - 10**2)), still])
    low, high = result.tables[1].difference_ci95_nm
    assert result.paired and result.best == 1
    assert low < -0.4 < high < 0


def test_other_acquisitions_are_compared_as_independent(still):
    other = sr.simulate(structure="pores", n_localizations=40_000, frames=8000, seed=5).locs
    result = sr.compare([still, other, noisier(other, 8)])
    assert not result.paired and "independent" in result.summary
    assert [table.rank for table in result.tables] == [1, 1, 3] and result.best is None


def test_a_correction_wins_and_an_overfitted_one_does_not():
    locs = sr.simulate(field_nm=12_000, drift="creep", drift_rms_nm=12).locs
    good, overfitted = sr.undrift(locs).locs, sr.undrift(locs, window_frames=20).locs
    # As another program would hand it over, without a history.
    overfitted = sr.Localizations(overfitted.x, overfitted.y, overfitted.frame)
    result = sr.compare([locs, overfitted, good])
    assert result.paired and result.best == 2
    assert result.estimates[1].delta_g.sigma_xy_nm < result.estimates[2].delta_g.sigma_xy_nm


def test_a_stricter_filter_is_paired_and_wins():
    locs = sr.simulate(structure="pores", n_localizations=40_000, frames=8000, precision_spread=0.3).locs
    result = sr.compare([locs, locs.take(locs.precision_nm < 10)])
    assert result.paired and result.best == 1


def test_one_table_is_refused_and_a_bad_one_is_named(still):
    with pytest.raises(sr.InputError, match="two tables"):
        sr.compare([still])
    with pytest.raises(sr.InputError, match=r"^few: "):
        sr.compare([still, still.take(np.arange(20))], names=["all", "few"])


def test_the_command_ranks_and_saves_a_report(still, tmp_path):
    files = [tmp_path / "blurred.csv", tmp_path / "sharp.parquet"]
    for locs, path in zip((noisier(still, 5), still), files, strict=True):
        write_table(locs, path)
    run = CliRunner().invoke(app, ["compare", *map(str, files), "--json", "--out", str(tmp_path / "out")])
    data = json.loads(run.stdout)
    assert (data["paired"], data["best"]) == (True, 1)
    assert [table["file"] for table in data["tables"]] == list(map(str, files))
    assert data["tables"][1]["difference_nm"] == pytest.approx(10 - np.hypot(10, 5), abs=0.2)
    assert "sharp.parquet is the sharpest" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert len(result_figure(sr.load(tmp_path / "out")).axes[1].lines) >= 2


@pytest.mark.parametrize("share", [0.01, 1.0])
def test_a_correction_that_throws_frames_far_off_is_charged_with_that(still, share):
    rng, window = np.random.default_rng(0), (still.frame // 20).astype(int)
    shifts = rng.normal(0, 400, (400, 2)) * (np.arange(400) % round(1 / share) == round(0.5 / share))[:, None]
    thrown = replace(still, x=still.x + shifts[window, 0], y=still.y + shifts[window, 1])
    truth = whole_truth(still, shifts[window], lambda lag: np.full(len(lag), 10.0), 230)
    result = sr.compare([thrown, still])
    assert result.paired and result.best == 1
    assert result.tables[0].sigma_xy_nm == pytest.approx(truth, rel=0.15)
    assert result.tables[1].sigma_xy_nm == pytest.approx(10, rel=0.04)
