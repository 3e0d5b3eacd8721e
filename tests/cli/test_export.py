import json

import numpy as np
import pytest
import shapely

import smlm_resolution as sr


@pytest.mark.parametrize("ending", [".csv", ".hdf5", ".parquet"])
def test_a_cropped_table_is_the_sample_that_an_analysis_would_take(cli, cell_csv, tmp_path, ending):
    box, out = shapely.box(1000, 1000, 9000, 7000), tmp_path / f"part{ending}"
    (tmp_path / "roi.geojson").write_text(json.dumps(shapely.geometry.mapping(box)))
    where = "uncertainty_xy [nm] < 11"
    data = cli(
        "export", cell_csv, "--out", out, "--roi", tmp_path / "roi.geojson", "--where", where, "--json"
    ).json
    whole, part = sr.read(cell_csv), sr.read(out)
    kept = shapely.contains_xy(box, whole.x, whole.y) & (whole.precision_nm < 11)
    assert data["n_localizations"] == len(part) == kept.sum() < len(whole) / 2
    np.testing.assert_allclose(part.x, whole.x[kept], atol=0.01)
    assert part.region.equals(box)
    assert [(step.action, step.parameters["where"]) for step in part.history] == [("select", [where])]


def test_all_channels_are_written_unless_one_is_chosen(tmp_path):
    locs = sr.Localizations([1, 2, 3], [1, 2, 3], [0, 1, 2], channel=["red", "red", "blue"])
    sr.export(locs, tmp_path / "all.csv", frames=(None, None))
    sr.export(locs, tmp_path / "one.csv", channel="red")
    whole, one = sr.read(tmp_path / "all.csv"), sr.read(tmp_path / "one.csv")
    assert (whole.channel_names, whole.history, one.channel_names) == (("blue", "red"), (), ("red",))


def test_what_is_refused_writes_nothing(cli, cell_csv, tmp_path):
    assert cli("export", cell_csv, "--out", tmp_path / "a.xlsx").code == 2
    assert "never overwritten" in cli("export", cell_csv, "--out", cell_csv).err
    assert cli("export", cell_csv, "--out", tmp_path / "a.hdf5", "--where", "frame < -3").code == 1
    assert not list(tmp_path.iterdir())


def test_a_region_in_another_unit_and_picks_in_the_table_s_own_pixel(cli, tmp_path):
    x, y = 100.0 * np.indices((30, 30)).reshape(2, -1) + 50
    locs = sr.read({"x [nm]": x, "y [nm]": y, "frame": np.arange(900)}, pixel_size_nm=200)
    sr.export(locs, table := tmp_path / "a.hdf5")
    (box := tmp_path / "box.json").write_text(shapely.to_geojson(shapely.box(0, 0, 500, 500)))
    (picks := tmp_path / "picks.yaml").write_text("Corners: [[[0, 0], [2, 3]]]\nShape: Box\n")
    for options, count in (
        ([box], 25),
        ([box, "--pixel-size", 200], 25),
        ([box, "--roi-pixel-size", 2], 100),
        ([picks], 24),
    ):
        assert cli("info", table, "--json", "--roi", *options).json["n_selected"] == count


def test_frames_and_lags_may_be_given_as_times(cli, cell_csv, tmp_path):
    seconds = np.arange(4000) / 20 + 0.013
    (table := tmp_path / "a.csv").write_text("x_nm,y_nm,t [s]\n" + "".join(f"{t},{t},{t}\n" for t in seconds))
    assert cli("info", table, "--json").json["time_range_s"] == pytest.approx(seconds[[0, -1]])
    assert cli("export", table, "--out", tmp_path / "b.csv", "--frames", "500ms:2min").code == 0
    assert sr.read(tmp_path / "b.csv").x[[0, -1]] == pytest.approx([0.513, 120.013])
    timed = ("--frame-time", 0.1, "--lag-edges", "0s,0.2s,1s,4s", "--reference", "1min:200s", "--no-joint")
    settings = cli("estimate", cell_csv, *timed, "--json").json["settings"]
    assert (settings["lag_edges_frames"], settings["reference_frames"]) == ([1, 2, 10, 40], [600, 2000])
    assert cli("info", table, "--frames", "10:2s").code == 2
    table.write_text("x_nm,y_nm,frame\n1,2,3\n")
    assert "See --frame-time" in cli("info", table, "--frames", ":2s").err
