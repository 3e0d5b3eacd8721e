import csv
import json
from dataclasses import replace

import h5py
import numpy as np
import polars as pl
import pytest
import shapely
import yaml

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers import all_columns, read
from smlm_resolution.io.writers import WRITERS, write_table
from smlm_resolution.options.catalogue import TABLE_ENDINGS
from smlm_resolution.table.filters import default_channel
from smlm_resolution.table.localizations import Localizations

each_format = pytest.mark.parametrize("ending", [".csv", ".hdf5", ".parquet"])


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def from_text(folder, text, **options):
    (folder / "in.csv").write_text(text, encoding="utf-8")
    return read(folder / "in.csv", **options)


def moved(locs):
    return locs.followed_by(replace(locs, x=locs.x + 7), "edit", "Moved by 7 nm.", {})


def labels(locs):
    return None if locs.channel is None else np.array(locs.channel_names)[locs.channel].tolist()


def assert_close(found, wanted, **tolerance):
    assert (found is None) == (wanted is None)
    if wanted is not None:
        np.testing.assert_allclose(found, wanted, **tolerance)


def round_trip(locs, path):
    write_table(locs, path)
    back = read(path)
    for column in ("x", "y", "z"):
        assert_close(getattr(back, column), getattr(locs, column), atol=0.02, rtol=0)
    np.testing.assert_array_equal(back.frame, locs.frame)
    assert labels(back) == labels(locs)
    assert (back.has_frames, back.merged) == (locs.has_frames, locs.merged)
    assert back.frame_time_s == pytest.approx(locs.frame_time_s)
    assert [step.description for step in back.full_history()] == [s.description for s in locs.full_history()]
    return back


def as_thunderstorm_reads(path):
    """Split at commas, names that differ before their last bracket, and only numbers as Java spells them."""
    header, *lines = (line.split(",") for line in path.read_text(encoding="utf-8").splitlines())
    names = [label.strip('"').rpartition("[")[0].strip() or label.strip('"') for label in header]
    assert len(set(names)) == len(names)
    assert not [cell for line in lines for cell in line if "e" in cell or "+" in cell or "inf" in cell]
    return dict(zip(names, np.array(lines, float).T, strict=True))


def as_picasso_reads(path):
    """Its loader keeps the rows that are finite in every column and inside the first step's field."""
    steps = list(yaml.safe_load_all(path.with_suffix(".yaml").read_text(encoding="utf-8")))
    with h5py.File(path) as file:
        table = file["locs"][()]
    kept = np.all([np.isfinite(table[n]) for n in table.dtype.names if table.dtype[n].kind != "S"], axis=0)
    for name, limit in (("x", "Width"), ("y", "Height"), ("frame", "Frames")):
        kept &= (table[name] >= 0) & (table[name] < steps[0][limit])
    return table[kept & (table["lpx"] > 0) & (table["lpy"] > 0)], steps


@each_format
def test_published_files_read_back_with_all_their_columns(shared_data, tmp_path, ending):
    paths = [
        p for p in (shared_data / "formats").glob("*/*") if p.suffix != ".yaml" and p.stat().st_size < 2.5e5
    ]
    assert len(paths) > 20
    for k, source in enumerate({path.parent: path for path in sorted(paths)}.values()):
        needed = {
            "leica-gsd": {"pixel_size_nm": 100},
            "insight3": {"pixel_size_nm": 100},
            "smite": {"units": "nm"},
        }
        locs, path = moved(read(source, **needed.get(source.parent.name, {}))), tmp_path / f"{k}{ending}"
        back = round_trip(locs, path)
        for column in ("photons", "precision_nm"):
            assert_close(getattr(back, column), getattr(locs, column), rtol=1e-5)
        written = {name.replace("input_", "") for name in all_columns(back).columns}
        given = set(all_columns(locs).columns) - {locs.source.columns.get("channel")}
        assert {n for n in given - written if n.replace("]", "").replace("[", "_") not in written} == set()
        if ending == ".csv" and pl.String not in all_columns(locs).dtypes:
            assert len(as_thunderstorm_reads(path)["x"]) == len(locs)
        if ending == ".hdf5":
            assert len(as_picasso_reads(path)[0]) >= 0.99 * len(locs)


def test_awkward_cells_survive(tmp_path):
    locs = from_text(
        tmp_path,
        'id,frame,x [nm],y [nm],"a, b",label,channel\n7,1,1.5,2,inf,=1+1,red\n9,2,3,4,,Zoë,blue\n',
    )
    notes = write_table(replace(locs, y=locs.y + 1), tmp_path / "out.csv")
    first, second = rows_of(tmp_path / "out.csv")
    assert list(first) == ["id", "frame", "x [nm]", "y [nm]", "a  b", "label", "channel"]
    assert list(first.values()) == ["7", "1", "1.5", "3.0", "Infinity", "'=1+1", "2"]
    assert list(second.values()) == ["9", "2", "3.0", "5.0", "NaN", "Zoë", "1"]
    assert "1 is blue, 2 is red" in notes[0]
    assert "label" in notes[1]
    notes = write_table(locs, tmp_path / "out.hdf5")
    table, _ = as_picasso_reads(tmp_path / "out.hdf5")
    assert [cell.decode() for cell in table["label"]] == ["=1+1", "Zoë"]
    assert any("a, b were written as 0" in note for note in notes)


def test_thunderstorm_reads_every_number_and_name(tmp_path):
    values = np.array([4.5e-13, -7.25e-6, 35, 3e22, -np.inf])
    names = ["lnc[0]", "lnc[1]", "sigma [nm]", "sigma [px]", "a,b", "a b", "[]"]
    extra = dict.fromkeys(names, values) | {"single": values.astype(np.float32)}
    write_table(Localizations(*[np.arange(5)] * 3, extra=extra), tmp_path / "out.csv")
    table = as_thunderstorm_reads(tmp_path / "out.csv")
    assert "4.5E-13" in (tmp_path / "out.csv").read_text()
    assert sum(np.allclose(column, values, atol=0) for column in table.values()) == len(extra)


@each_format
def test_a_rejected_channel_is_still_passed_over(tmp_path, ending):
    locs = Localizations(*[np.arange(4)] * 3, channel=["647", *["Z Rejected"] * 3])
    assert default_channel(round_trip(locs, tmp_path / f"out{ending}")) == "647"


@each_format
@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("frame,x_nm,y_nm,x_corrected_nm,y_corrected_nm", {"raw": True}),
        ("frame,x_nm,y_nm,x_corrected_nm,y_corrected_nm", {}),
        (
            "image,east,north,x [nm],y [nm]",
            {"columns": {"x": "east", "y": "north", "frame": "image"}, "units": "um"},
        ),
        ("frame,x_nm,y_nm,z_nm,ch", {"columns": {"z": "", "channel": ""}}),
        ("frame,x_nm,y_nm,color,cycle", {"columns": {"channel": ""}}),
        ("frame,x [um],y [um],precision,photons", {}),
    ],
)
def test_no_column_of_the_user_s_wins_over_ours(tmp_path, ending, header, options):
    locs = moved(
        from_text(tmp_path, f"{header}\n1,100,200,110,1\n2,101,201,111,2\n1,102,202,112,2\n", **options)
    )
    back = round_trip(locs, tmp_path / f"out{ending}")
    assert back.precision_nm == pytest.approx(locs.precision_nm)
    kept = [column.to_list() for column in all_columns(back)]
    assert all(column.to_list() in kept for column in all_columns(locs))


@each_format
def test_times_without_frames_and_negative_places(tmp_path, ending):
    rng = np.random.default_rng(0)
    x, y, z = rng.normal(0, 2000, (3, 300))
    seconds = np.cumsum(rng.exponential(3e-4, 300))
    locs = Localizations.from_times(x, y, seconds, z=z, merged=True, region=shapely.box(-900, -900, 900, 900))
    back = round_trip(locs, path := tmp_path / f"out{ending}")
    assert back.region.equals(locs.region) and back.precision_nm is None and back.source.frames is None
    assert read(path, frame_time_s=1e-3).frame == pytest.approx(seconds / 1e-3)
    if ending == ".hdf5":
        assert len(as_picasso_reads(path)[0]) == 300


@each_format
def test_stage_coordinates_and_odd_frames(tmp_path, ending):
    x = 2e7 + np.array([0.1, 0.37, 5.9])
    round_trip(moved(Localizations(x, x, [-5, 0, 2**33])), tmp_path / f"out{ending}")


@each_format
@pytest.mark.parametrize("kind", ["frame", "arrays", "file and arrays"])
def test_columns_that_never_were_in_a_file(tmp_path, ending, kind):
    table = {"x [nm]": [1.0, 2, 3], "y [nm]": [4.0, 5, 6], "frame": [0, 1, 2]}
    more = {"pick": np.array([2**60, 2**60 + 1, 5]), "cell": np.array(["a", "b", "c"])}
    if kind == "frame":
        locs = read(pl.DataFrame(table | more))
    elif kind == "arrays":
        locs = Localizations(*table.values(), extra=more)
    else:
        locs = replace(from_text(tmp_path, pl.DataFrame(table).write_csv()), extra=more)
    back = all_columns(round_trip(locs.take([2, 1]), tmp_path / f"out{ending}"))
    assert (back["pick"].to_list(), back["cell"].to_list()) == ([5, 2**60 + 1], ["c", "b"])


@pytest.fixture
def picasso_file(tmp_path):
    names = ["frame", "x", "y", "photons", "lpx", "lpy", "group"]
    kinds = ["u4", *["f4"] * 5, "i4"]
    rows = [(0, 1.5, 2, 900, 0.1, 0.2, 4), (7, 31.99, 3, 800, 0.1, 0.3, 5)]
    with h5py.File(tmp_path / "locs.hdf5", "w") as file:
        file["locs"] = np.array(rows, list(zip(names, kinds, strict=True)))
    (tmp_path / "locs.yaml").write_text(
        "Frames: 10\nHeight: 32\nWidth: 32\n---\nPixelsize: 130\nBox Size: 7\n"
    )
    return tmp_path / "locs.hdf5"


def test_a_picasso_table_goes_back_as_it_came(picasso_file, tmp_path):
    round_trip(moved(read(picasso_file)), tmp_path / "out.hdf5")
    (before, _), (after, steps) = as_picasso_reads(picasso_file), as_picasso_reads(tmp_path / "out.hdf5")
    assert after.dtype == before.dtype
    assert after["x"] == pytest.approx(before["x"] + 7 / 130)
    assert all(np.array_equal(after[name], before[name]) for name in before.dtype.names if name != "x")
    assert steps[:2] == [{"Frames": 10, "Height": 32, "Width": 33}, {"Pixelsize": 130, "Box Size": 7}]
    assert (steps[2]["Pixelsize"], steps[2]["History"]) == (130, ["Moved by 7 nm."])
    through_text = round_trip(moved(read(picasso_file)), tmp_path / "out.csv")
    assert round_trip(through_text, tmp_path / "again.hdf5").source.pixel_size_nm == (130, 130)


def test_all_of_picasso_s_steps_are_embedded(picasso_file, tmp_path):
    tagged = {"Generated by": "Picasso Render", "ROI": (1, 2), "Radius": np.float64(2.5), "On": True}
    with picasso_file.with_suffix(".yaml").open("a") as file:
        file.write("---\n" + yaml.dump(tagged))
    source = picasso_file
    for name in ("first.hdf5", "second.hdf5"):
        write_table(read(source), source := tmp_path / name)
        source.with_suffix(".yaml").unlink()
    with h5py.File(source) as file:
        steps = json.loads(file["metadata"][()])
    assert steps[:2] == [{"Frames": 10, "Height": 32, "Width": 32}, {"Pixelsize": 130, "Box Size": 7}]
    assert steps[2] == tagged | {"ROI": [1, 2]}
    assert len(steps) == 5


@pytest.mark.parametrize(
    ("more", "widths"),
    [
        ({}, {"sigma [nm]": [150, 250]}),
        ({"z": [-80.0, 40]}, {"sigma1 [nm]": [100, 200], "sigma2 [nm]": [200, 300]}),
    ],
)
def test_a_picasso_table_as_csv_has_what_picasso_imports(tmp_path, more, widths):
    columns = {"frame": [0, 1], "x": 1.5, "y": 2.5, "photons": [900, np.nan], "bg": [12.0, 15], "lpx": 0.1}
    columns |= {"lpy": 0.1, "sx": [1.0, 2], "sy": [2.0, 3], **more}
    locs = from_text(tmp_path, pl.DataFrame(columns, strict=False).write_csv(), pixel_size_nm=100)
    assert "intensity [photon] were written as 0" in write_table(locs, tmp_path / "out.csv")[0]
    table = pl.read_csv(tmp_path / "out.csv").to_dict(as_series=False)
    wanted = {"intensity [photon]": [900, 0], "offset [photon]": [12, 15], "uncertainty_xy [nm]": [10, 10]}
    assert {name: table[name] for name in wanted | widths} == wanted | widths


def test_an_unknown_pixel_is_never_passed_off_as_the_camera_s(tmp_path):
    text = "frame,x [nm],y [nm]\n1,160,320\n2,320,480\n"
    assert "pixel is not known" in write_table(from_text(tmp_path, text), tmp_path / "a.hdf5")[0]
    assert as_picasso_reads(tmp_path / "a.hdf5")[1][0]["Pixelsize is nominal"]
    assert read(tmp_path / "a.hdf5").source.pixel_size_nm is None
    notes = write_table(from_text(tmp_path, text, pixel_size_nm=160), tmp_path / "a.hdf5")
    assert as_picasso_reads(tmp_path / "a.hdf5")[0]["x"].tolist() == [1, 2]
    assert not any("not known" in note for note in notes)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["locs.hdf5", "other.hdf5", "movie.hdf5", "locs.xlsx", "locs.h5", "locs"])
def test_nothing_of_the_user_s_is_overwritten(picasso_file, tmp_path, name):
    source = picasso_file
    if name == "other.hdf5":
        source = picasso_file.rename(tmp_path / "other.h5")
        (tmp_path / "locs.yaml").rename(tmp_path / "other.yaml")
    (tmp_path / "movie.yaml").write_text("Frames: 10\n")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"never overwritten|names no format"):
        write_table(read(source), tmp_path / name)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("blocked", ["out.hdf5", "out.yaml", "out.csv", "out.csv.history.json"])
@pytest.mark.parametrize("earlier", [False, True])
def test_never_half_a_pair(picasso_file, tmp_path, blocked, earlier):
    locs, path = moved(read(picasso_file)), tmp_path / ("out.csv" if "csv" in blocked else "out.hdf5")
    if earlier:
        write_table(moved(locs), path)
        (tmp_path / blocked).unlink()
    (tmp_path / blocked).mkdir()
    before = contents(tmp_path)
    with pytest.raises(InputError, match="Cannot write"):
        write_table(locs, path)
    assert contents(tmp_path) == before


def test_the_other_text_endings(tmp_path):
    assert tuple(WRITERS) == TABLE_ENDINGS
    locs = moved(Localizations([1, 2], [3, 4], [0, 1]))
    for name, separator in (("a.TXT", ","), ("a.tsv", "\t")):
        round_trip(locs, tmp_path / name)
        assert (tmp_path / name).read_text().startswith(f'"id"{separator}"frame"')


@pytest.mark.parametrize(
    "omitted", [{"has_frames": False}, {"frame_column": "none"}, {"origin_nm": [1]}, {"region": 3}, 5]
)
def test_a_damaged_history_costs_only_a_note(tmp_path, omitted):
    write_table(moved(Localizations([1, 2], [3, 4], [0, 1])), tmp_path / "a.csv")
    beside = tmp_path / "a.csv.history.json"
    beside.write_text(json.dumps(json.loads(beside.read_text()) | {"omitted": omitted}))
    back = read(tmp_path / "a.csv")
    assert "damaged" in back.source.notes[-1] and back.x.tolist() == [8, 9]
