"""``simulate``, and ``undrift``, ``frc``, ``rulers`` and ``paper-figures`` on what it writes."""

import numpy as np
import polars as pl
import pytest

from smlm_resolution import simulation
from smlm_resolution.io.readers import read
from smlm_resolution.report.figures.paper_panels import distortion


def test_simulate_writes_its_truth(cli, tmp_path):
    path = tmp_path / "a b.csv"
    said = cli(
        "simulate",
        "--out",
        path,
        "--scene",
        "pores-3d",
        "--field",
        3000,
        "--drift",
        "paper",
        "--seed",
        4,
        "--json",
    ).json
    made, table, locs = simulation.simulate(**said["scene"], seed=4), pl.read_csv(path), read(path)
    assert len(locs) == said["n_localizations"]
    assert np.allclose(locs.x, made.locs.x, atol=1e-3)
    assert np.array_equal(locs.frame, made.locs.frame + 1)
    assert np.array_equal(locs.molecule, made.locs.molecule)
    assert locs.frame_time_s == pytest.approx(0.1)
    assert (table["z [nm]"] - table["true_z [nm]"] - table["drift_z [nm]"]).std() == pytest.approx(
        30, rel=0.03
    )


def test_simulate_names_every_scene_and_refuses_others(cli, tmp_path):
    assert all(name in cli("simulate", "--help").out for name in simulation.SCENES)
    assert cli("simulate", "--out", tmp_path / "a.csv", "--scene", "cubes").code == 2
    assert not list(tmp_path.iterdir())


def test_undrift_then_rulers_and_frc(cli, tmp_path):
    raw, fixed, drift = (tmp_path / f"{name}.csv" for name in ("raw", "fixed", "drift"))
    cli("simulate", "--out", raw, "--drift", "paper", "--frames", 6000, "--field", 20_000, "--density", 3)
    options = "--drift-out", drift, "--figure", tmp_path / "drift.png", "--roi", tmp_path / "part.geojson"
    options[-1].write_text(
        '{"type": "Polygon", "coordinates": [[[0,0],[20000,0],[20000,16000],[0,16000],[0,0]]]}'
    )
    said = cli("undrift", raw, "--out", fixed, *options, "--json").json
    assert said["sigma_xy_after_nm"] == pytest.approx(10, rel=0.04)
    assert said["sigma_xy_before_nm"] > 12
    before, after, path = map(pl.read_csv, (raw, fixed, drift))
    assert after.drop("x [nm]", "y [nm]").equals(before.drop("x [nm]", "y [nm]"))
    assert after.columns == before.columns
    assert (after["x [nm]"] - after["true_x [nm]"]).std() < 10.4
    assert path.columns == ["frame", "dx_nm", "dy_nm"]
    assert path["frame"].to_list() == list(range(before["frame"].min(), before["frame"].max() + 1))
    taken_out = np.interp(before["frame"], path["frame"], path["dy_nm"])
    assert np.allclose(before["y [nm]"] - after["y [nm]"], taken_out, atol=0.003)

    lengths = cli("rulers", fixed, "--figure", tmp_path / "rulers.svg", "--json").json
    assert lengths["mean_distance_nm"] > lengths["separation_nm"] == pytest.approx(50, rel=0.03)
    ring = cli("frc", fixed, "--figure", tmp_path / "frc.pdf", "--json").json
    assert 20 < ring["frc_nm"] < 35
    assert 0 < ring["se_nm"] < 2
    for name, start in (("drift.png", b"\x89PNG"), ("rulers.svg", b"<?xml"), ("frc.pdf", b"%PDF")):
        assert (tmp_path / name).read_bytes().startswith(start)


def test_wrong_use_costs_nothing(cli, tmp_path):
    path = tmp_path / "random.csv"
    x, y, frame = np.random.default_rng(0).integers(10_000, size=(3, 5000))
    pl.DataFrame({"x [nm]": x, "y [nm]": y, "frame": frame}).write_csv(path)
    text = path.read_bytes()
    assert cli("undrift", path, "--out", path).code == 1
    assert cli("undrift", path, "--out", tmp_path / "b.csv", "--window", "0").code == 2
    assert cli("frc", path, "--figure", tmp_path / "b.bmp").code == 2
    for command, words in (("frc", "share no structure"), ("rulers", "--sigma")):
        ran = cli(command, path, "--json")
        assert (ran.code, ran.out) == (1, "")
        assert words in ran.err
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], text)


def test_the_papers_figures(cli, tmp_path, monkeypatch):
    whole = simulation.simulate
    monkeypatch.setattr(
        simulation, "simulate", lambda scene, **given: whole(scene, **{"field_nm": 15_000} | given)
    )
    monkeypatch.setattr("smlm_resolution.report.figures.files._DPI", 50)
    cli("simulate", "--out", tmp_path / "pores.csv", "--scene", "pores", "--field", 3000)
    numbers = cli("paper-figures", tmp_path / "pores.csv", "--out", tmp_path / "out", "--json").json[
        "figures"
    ]
    names = {f"figure-{name}.{kind}" for name in ("1", "2", "4", "S1", "S2") for kind in ("pdf", "png")}
    assert {path.name for path in (tmp_path / "out").iterdir()} == names
    assert numbers["1"]["sigma_xy_nm"] == pytest.approx(10, rel=0.05)
    assert numbers["1"]["separation_nm"] == pytest.approx(50, rel=0.02)
    assert 11 < numbers["2"]["sigma_xy_nm"] == pytest.approx(numbers["2"]["true_sigma_xy_nm"], rel=0.06)
    assert numbers["2"]["sigma_xy_nm"] < numbers["S2"]["sigma_xy_nm"]
    assert numbers["S2"]["sigma_xy_nm"] == pytest.approx(numbers["S2"]["true_sigma_xy_nm"], rel=0.06)


def test_a_broader_reference_narrows_the_fit():
    narrowed, same, broadened = distortion(np.array(1.0), np.array([1.1, 1, 0.9]))[1]
    assert narrowed < 0.95 < same == pytest.approx(1, abs=1e-3)
    assert broadened > 1.05
