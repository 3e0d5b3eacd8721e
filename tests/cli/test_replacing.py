"""No output replaces a file of another kind."""

import numpy as np
import pytest
import shapely
import tifffile
from matplotlib.figure import Figure

import smlm_resolution as sr
from smlm_resolution._support import atomic
from smlm_resolution.io.drift_files import write_picasso_drift
from smlm_resolution.io.region_files import write_region
from smlm_resolution.report.figures.files import save_figure

LOCS = sr.read({"x [nm]": [1.5, 2], "y [nm]": [3.5, 4], "frame": [0, 1]}, pixel_size_nm=100)


def content(data):
    def write(path):
        with atomic.writing(path) as temporary:
            temporary.write_bytes(data)

    return write


def image(path):
    with atomic.writing(path) as temporary:
        tifffile.imwrite(temporary, np.ones((4, 4), np.float32), imagej=True, metadata={"unit": "nm"})


OUTPUTS = {
    "table.csv": lambda path: sr.export(LOCS, path),
    "drift.csv": content(b"frame,dx_nm,dy_nm\n0,0.000,0.000\n"),
    "picasso.txt": lambda path: write_picasso_drift(LOCS, lambda frames: np.outer(frames, [3, 7]), path),
    "spread.csv": content(b"x_nm,y_nm,value\n0,0,1\n"),
    "list.csv": content(b"name,file,sigma_xy_nm\na,a.csv,9\n"),
    "map.json": content(b'{\n "format": "smlm-resolution channel map"}'),
    "result.json": content(b'{"schema": 1, "region": {"type": "Polygon"}}'),
    "region.json": lambda path: write_region(shapely.box(0, 0, 1, 1), path),
    "figure.pdf": lambda path: save_figure(Figure((1, 1)), path),
    "image.tif": image,
}
OTHERS = {
    "notes": b"Cell 3 drifted, so image it again.\n",
    "headerless table": b"1.5 2.5 1\n3.5 4.5 2\n",
    "shapes": b"index,shape-type,vertex-index,axis-0,axis-1\n0,polygon,0,1,2\n",
    "ThunderSTORM's drift": b'{"xFunction": {}}',
    "paper": b"%PDF-1.7\n",
    "movie": b"II*\0" + bytes(100),
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_each_output_replaces_its_own_kind_and_no_other(tmp_path, name):
    for other, write in OUTPUTS.items():
        write(tmp_path / other)
    earlier = {other: (tmp_path / other).read_bytes() for other in OUTPUTS} | OTHERS
    path = tmp_path / name
    for other, data in (earlier | {name + " (empty)": b""}).items():
        path.write_bytes(data)
        if other.startswith(name):
            OUTPUTS[name](path)
            assert path.read_bytes() == earlier[name]
        else:
            with pytest.raises(sr.InputError, match=f"{name} exists and is not"):
                OUTPUTS[name](path)
            assert path.read_bytes() == data
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    ("command", "flag", "name"),
    [
        ("undrift", "--drift-out", "other.csv"),
        ("align", "--map-out", "other.json"),
        ("align", "--figure", "other.png"),
    ],
)
def test_a_command_refuses_before_its_work(cli, cell_csv, tmp_path, files_in, command, flag, name):
    before = {name: b"frame,x [nm],y [nm]\n1,2,3\n"}
    (tmp_path / name).write_bytes(before[name])
    ran = cli(command, cell_csv, "--out", tmp_path / "out.csv", flag, tmp_path / name)
    assert (ran.code, files_in(tmp_path)) == (1, before)
    assert ran.err.startswith(f"Error: {name} exists and is not")
