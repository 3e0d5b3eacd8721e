import numpy as np
import pytest


@pytest.mark.parametrize(
    ("command", "widths"),
    [
        ("map", lambda found: [tile["sigma_xy_nm"] for tile in found["tiles"] if tile["sigma_xy_nm"]]),
        ("time-course", lambda found: [period["sigma_xy_nm"] for period in found["periods"]]),
        ("spread", lambda found: [found["sigma_x_nm"], found["sigma_y_nm"]]),
        ("blinking", lambda found: [found["radius_nm"] / 5]),
    ],
)
def test_each_gives_its_numbers_and_its_figure(cli, cell_csv, tmp_path, command, widths):
    ran = cli(command, cell_csv, "--json", "--figure", tmp_path / "plot.svg")
    assert ran.code == 0
    assert np.median(widths(ran.json)) == pytest.approx(10, rel=0.07)
    assert "</svg>" in (tmp_path / "plot.svg").read_text("utf-8")


@pytest.mark.parametrize("command", ["map", "time-course", "spread", "blinking"])
def test_one_frame_gives_no_result(cli, cell_csv, command):
    ran = cli(command, cell_csv, "--frames", "10000:10001")
    assert (ran.code, ran.out) == (1, "")


def test_spread_writes_each_file_that_is_named(cli, cell_csv, tmp_path):
    assert cli("spread", cell_csv, "--out", tmp_path / "a.png").code == 2
    ran = cli("spread", cell_csv, "--single", "--out", tmp_path / "a.tif", "--out", tmp_path / "a.csv")
    assert ran.out.startswith("⟨σx⟩ = ")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "a.tif"]
