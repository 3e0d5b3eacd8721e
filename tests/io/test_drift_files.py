import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.drift_files import read_drift, write_picasso_drift
from smlm_resolution.io.readers import read
from smlm_resolution.io.writers import write_table

N = 300
TRUE_NM = np.column_stack([30 * np.sin(np.arange(N) / 50), -0.4 * np.arange(N), 0.1 * np.arange(N)])


def table(first=0, pixel_size_nm=130, axes="xy", frames=range(N)):
    """One molecule that drifts away from zero."""
    columns = {f"{axis} [nm]": TRUE_NM[frames, k] for k, axis in enumerate(axes)}
    return read(columns | {"frame": first + np.array(frames)}, pixel_size_nm=pixel_size_nm)


def left_nm(path, locs):
    drift = read_drift(path, locs)
    places = [locs.x, locs.y] + [locs.z] * (locs.z is not None)
    return np.abs(
        [p - np.interp(locs.frame, drift.frames, d) for p, d in zip(places, drift.nm.T, strict=True)]
    )


def picasso(folder, rows=N, axes=2, pixel_nm=130, **options):
    values = np.resize(TRUE_NM, (rows, 3)) / [pixel_nm, pixel_nm, 1]
    np.savetxt(folder / "drift.txt", values[:, :axes], newline="\r\n", **options)
    return folder / "drift.txt"


def thunderstorm(folder, unit="PIXEL", per_unit=130, last=N):
    knots = np.append(np.linspace(1, last - 20.5, 15), last)
    data = {"minFrame": 1, "maxFrame": last, "units": unit}
    for name, along in zip(("xFunction", "yFunction"), TRUE_NM.T, strict=False):
        spline = CubicSpline(knots, np.interp(knots, 1 + np.arange(N), along / per_unit))
        pieces = [{"coefficients": np.trim_zeros(c[::-1].round(14), "b").tolist()} for c in spline.c.T]
        data[name] = {"knots": knots.tolist(), "polynomials": pieces, "n": len(pieces)}
    (folder / "drift.json").write_text(json.dumps(data))
    return folder / "drift.json"


def ours(folder, first=0, rows=N):
    values = np.column_stack([first + np.arange(rows), np.resize(TRUE_NM, (rows, 3))])
    np.savetxt(folder / "drift.csv", values, "%.3f", ",", header="frame,dx_nm,dy_nm,dz_nm", comments="")
    return folder / "drift.csv"


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_each_program_s_drift_brings_the_molecule_back(tmp_path, first, axes):
    locs = table(first, axes=axes)
    if first == 0:
        locs = replace(locs, source=replace(locs.source, format="table"))
    assert left_nm(ours(tmp_path, first), locs).max() < 1e-3
    assert left_nm(picasso(tmp_path, axes=3), locs).max() < 1e-3
    assert left_nm(picasso(tmp_path, header="dx\tdy"), locs)[:2].max() < 1e-3
    for unit, per_unit in (("PIXEL", 130), ("NANOMETER", 1), ("MICROMETER", 1000)):
        assert left_nm(thunderstorm(tmp_path, unit, per_unit), locs)[:2].max() < 0.05
    assert ("z was left" in read_drift(thunderstorm(tmp_path), locs).notes[-1]) == (axes == "xyz")


def test_ours_after_a_spreadsheet_saved_it(tmp_path):
    path = ours(tmp_path)
    path.write_text(
        path.read_text().replace(",", ";").replace(".", ",") + ";;;\n", "utf-8-sig", newline="\r\n"
    )
    assert left_nm(path, table()).max() < 1e-3


@pytest.mark.parametrize("rows", [N - 1, N + 2, 2 * N])
def test_the_wrong_length_is_refused_with_both_lengths(tmp_path, rows):
    for path in (ours(tmp_path, 1, rows), picasso(tmp_path, rows), thunderstorm(tmp_path, last=rows)):
        with pytest.raises(InputError, match=f"frames 1 to {rows}, but the table runs from 1 to {N}"):
            read_drift(path, table(1))


def test_a_table_may_end_before_its_movie(tmp_path):
    sparse, whole = table(frames=range(0, N - 5, 7)), table()
    for locs in (sparse, whole.take(whole.frame < 100)):
        assert left_nm(picasso(tmp_path), locs).max() < 1e-3


def test_picasso_s_own_table_knows_its_movie_and_its_pixel(tmp_path):
    write_table(table(pixel_size_nm=None, frames=range(5, 200)), tmp_path / "a.hdf5")
    settings = tmp_path / "a.yaml"
    settings.write_text(settings.read_text().replace("Frames: 200", f"Frames: {N}"))
    locs = read(tmp_path / "a.hdf5")
    assert left_nm(picasso(tmp_path, pixel_nm=100), locs).max() < 1e-3
    with pytest.raises(InputError, match=f"250 rows.* {N} frames"):
        read_drift(picasso(tmp_path, 250), locs)
    with pytest.raises(InputError, match="camera pixels"):
        read_drift(thunderstorm(tmp_path), locs)


def test_a_unit_is_never_guessed(tmp_path):
    for path in (picasso(tmp_path), thunderstorm(tmp_path)):
        with pytest.raises(InputError, match="camera pixels") as caught:
            read_drift(path, table(1, None))
        assert caught.value.setting == "pixel_size_nm"
    np.savetxt(tmp_path / "other.txt", np.column_stack([np.arange(N), TRUE_NM[:, :2]]))
    for path in (thunderstorm(tmp_path, "UNITLESS"), tmp_path / "other.txt"):
        with pytest.raises(InputError, match="no unit"):
            read_drift(path, table(1))


@pytest.mark.parametrize(
    "text",
    [
        *("", "{", "{}", '{"xFunction": 1, "yFunction": 2, "units": "NANOMETER"}', "1\n2\n", "1 2\n3\n"),
        *("frame,dx,dy\n0,1,2\n", "frame,dx_nm,dy_nm\n", "frame,dx_nm,dy_nm\n0,1,\n", "frame,dx_nm\n0,1\n"),
        *("frame,dx_nm,dy_nm\n0,1,2\n0,1,2\n", "# x_nm y_nm\n1 2\n", "nan 1\n", "\0\1\2"),
    ],
)
def test_other_files_are_refused_by_name(tmp_path, text):
    (tmp_path / "odd.txt").write_text(text)
    with pytest.raises(InputError, match=r"odd\.txt"):
        read_drift(tmp_path / "odd.txt", table(frames=[0]))


def true_at(axes, first=0):
    return lambda frames: TRUE_NM[np.clip(frames - first, 0, N - 1).astype(int), :axes]


@pytest.mark.parametrize(("axes", "first"), [("xy", 0), ("xyz", 1)])
def test_a_drift_for_picasso_stills_the_table_that_is_written_for_it(tmp_path, axes, first):
    """Picasso loads it with `loadtxt`, and subtracts from each localization the row of its frame."""
    locs, path = table(first, axes=axes), tmp_path / "drift.txt"
    write_picasso_drift(locs, true_at(len(axes), first), path)
    write_table(locs, tmp_path / "locs.hdf5")
    written, drift = read(tmp_path / "locs.hdf5"), np.loadtxt(path, delimiter=" ")
    assert drift.shape == (N + first, len(axes))
    assert drift[written.frame.astype(int)] * [130, 130, 1][: len(axes)] == pytest.approx(
        TRUE_NM[:, : len(axes)], abs=1e-3
    )
    assert left_nm(path, locs).max() < 1e-3


def test_a_drift_for_picasso_has_a_row_for_every_frame_of_the_movie(tmp_path):
    write_table(table(frames=range(20, 200)), tmp_path / "locs.hdf5")
    (tmp_path / "locs.yaml").write_text(f"Frames: {N}\nPixelsize: 130\n")
    for _ in range(2):
        write_picasso_drift(read(tmp_path / "locs.hdf5"), true_at(2), tmp_path / "drift.txt")
    assert len(np.loadtxt(tmp_path / "drift.txt")) == N


@pytest.mark.parametrize(
    ("locs", "name", "message"),
    [
        (table(pixel_size_nm=None), "a.txt", "Give the pixel size"),
        (replace(table(), has_frames=False, frame_time_s=1e-3), "a.txt", "only times"),
        (table(), "a.csv", "ends in .txt"),
        (table(first=10**9), "a.txt", "last frame"),
    ],
)
def test_no_drift_for_picasso_is_guessed(tmp_path, locs, name, message):
    with pytest.raises(InputError, match=message):
        write_picasso_drift(locs, true_at(2), tmp_path / name)
    assert not list(tmp_path.iterdir())
