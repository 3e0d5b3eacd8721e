"""Formats and dialects for which no published file is at hand, written as their programs write them."""

import json
import struct
import zipfile

import h5py
import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.io import savemat

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers import MissingInformation, read

ODD, EVEN = slice(1, None, 2), slice(None, None, 2)
ALTERNATE = np.arange(40) % 2


def records(columns):
    return pl.DataFrame(columns).to_numpy(structured=True)


TEXT_FORMATS = [
    ("ThunderSTORM", '"frame"\t"x [px]"\t"y [px]"\t"z [nm]"\t"uncertainty [nm]"', "frame x_px y_px z 5"),
    (
        "Abbelight",
        '"frame","x [nm]","y [nm]","z [nm]","uncertainty_xy [nm]","ratio_demixing"',
        "frame x y z 5 1",
    ),
    ("SMAP", "ID,frame,xnm,ynm,znm,phot,bg,locprecnm ", "1 frame x y z 900 9 5"),
    ("SMAP", "frame,x,y,z,locprec,locprecz", "frame x y z 5 20"),
    ("Picasso", "frame,x,y,z,lpx,lpy", "frame x_px y_px z 0.04 0.04"),
    (
        "Nikon N-STORM",
        "ID\tX\tY\tZ\tLateral Localization Accuracy\tChannel\tFrame\tColor\tValid\tXc\tYc\tZc",
        "1 1 2 3 5 647 frame 255 0 x y z",
    ),
    (
        "Zeiss Elyra",
        "Index\tFirst Frame\tPosition X [nm]\tPosition Y [nm]\tPosition Z [nm]\tPrecision [nm]\tZ Slice",
        "1 frame x y z 5 1",
    ),
    (
        "QuickPALM",
        " \tIntensity\tX (px)\tY (px)\tX (nm)\tY (nm)\tZ (nm)\tLeft-Width(px)\tFrame Number",
        "1 80 1 2 x y z 1 frame",
    ),
    ("Insight3", "Cas40\tX\tY\tXc\tYc\tFrame\tLength\tValid\tZ\tZc", "1 1 2 x_px y_px frame 1 0 3 z"),
    (
        "table",
        "X_(px)\tY_(px)\tFrame_Number\tX_(nm)\tX_loc_error(nm)\tY_(nm)\tY_loc_error(nm)\tZ_(nm)\tFalse_positive",
        "1 2 frame x 5 y 5 z 0",
    ),
    ("table", "frame,x_pix,y_pix,z_nm,x_nm,y_nm,crlb_xnm", "frame 1 2 z x y 10000"),
]


@pytest.mark.parametrize(("name", "header", "row"), TEXT_FORMATS, ids=[case[0] for case in TEXT_FORMATS])
def test_text_formats(name, header, row, truth, write, as_text, is_truth):
    values = vars(truth) | {"x_px": truth.x / 125, "y_px": truth.y / 125}
    columns = {k: values.get(word, word) for k, word in enumerate(row.split())}
    rows = as_text({str(k): v for k, v in columns.items()}, "\t" if "\t" in header else ",", header=False)
    locs = read(write(f"{header}\n{rows}"), pixel_size_nm=125)
    assert locs.source.format == name
    assert is_truth(locs, z=True)
    has_precision = {"5", "0.04"} & set(row.split())
    assert locs.precision_nm == approx(5) if has_precision else locs.precision_nm is None


def test_elyra_grouped_and_saved_again(truth, write, as_text, is_truth):
    columns = {"Index": 1, "First Frame": truth.frame, "Number Frames": 1, "Frames Missing": ALTERNATE}
    table = as_text(columns | {"Position X [nm]": truth.x, "Position Y [nm]": truth.y}, "\t")
    locs = read(
        write(table + "\t\t\t\t\t\nVoxelSizeX : 0.1 µm\t\t\t\t\t\nROI List :\t\t\n1\t2\t3\t4\t5\t6\n")
    )
    assert is_truth(locs) and locs.merged


def test_oni_raw_positions_use_the_files_own_pixel(truth, write):
    path = write(
        {"Channel": 0, "Frame": truth.frame, "X (nm)": truth.x, "Y (nm)": truth.y, "Background": 1}
        | {"X (pix)": truth.x / 117, "Y (pix)": truth.y / 117, "X raw (pix)": 2, "Y raw (pix)": 3}
    )
    assert read(path).x == approx(truth.x)
    assert read(path, raw=True).y == approx(3 * 117)


def test_vutara_cycles_and_flags(truth, write):
    path = write(
        {"image-ID": np.arange(40), "time-point": 0, "cycle": np.arange(40) // 20, "z-step": 0}
        | {"frame": np.arange(40) % 20, "accum": 1, "probe": 1, "x": truth.x, "y": truth.y}
        | {"valid": ["False"] + ["True"] * 39, "fiducial": [0] * 39 + [1]}
    )
    locs = read(path)
    assert (locs.source.format, locs.source.frames) == ("Bruker Vutara", (1, 38))
    assert locs.frame.tolist() == list(range(1, 39))
    assert "1 marked invalid, 1 fiducials" in locs.source.notes[0]


def test_decode_csv(truth, write, as_text, is_truth):
    table = as_text(
        {"y": truth.x / 117, "x": truth.y / 127, "z": truth.z, "frame_ix": truth.frame, "x_cr": ""}
    )
    lines = '# DECODE EmitterSet\n# {"version": "0.10"}\n# {"xy_unit": "px", "px_size": [127.0, 117.0]}\n'
    assert is_truth(read(write(lines + table)), z=True)
    with pytest.raises(MissingInformation, match="pixel size"):
        read(write(lines.replace("[127.0, 117.0]", "null") + table))


@pytest.mark.parametrize(
    "calibration",
    ["<C><nmPerPixel>105.0</nmPerPixel><exposureTime>25.0</exposureTime></C>",
     '{"psfCalibration":{"nmPerPixel":105.0},"timeCalibration":{"exposureTime":25.0},"distanceUnit":"PIXEL"}'],
)  # fmt: skip
def test_gdsc(calibration, truth, write, as_text, is_truth):
    columns = {"#Frame": truth.frame, "origX": 1, "origY": 2, "origValue": 3, "Error": 0.5}
    table = as_text(columns | {"X": truth.x / 105, "Y": truth.y / 105, "+/-": 1}, "\t")
    locs = read(write(f"#Localisation Results File\n#Calibration {calibration}\n{table}"))
    assert is_truth(locs)
    assert (locs.frame_time_s, locs.precision_nm) == (0.025, None)


@pytest.mark.parametrize("suffix", ["2d", "3d", "2dlp", "3dlp"])
def test_visp(suffix, truth, write, is_truth):
    axes = {axis: getattr(truth, axis) for axis in "xyz"[: int(suffix[0])]}
    errors = {f"d{axis}": 5 for axis in axes if "lp" in suffix}
    columns = axes | errors | {"intensity": 900, "frame": truth.frame}
    assert is_truth(read(write(columns, f"a.{suffix}", separator="\t", header=False)), z="z" in axes)
    with pytest.raises(InputError, match="ViSP"):
        read(write(columns | {"more": 1}, f"a.{suffix}", separator="\t", header=False))


def test_picasso_pixel_size(truth, tmp_path, write, is_truth):
    path = tmp_path / "a.b.hdf5"
    with h5py.File(path, "w") as file:
        file["locs"] = records(
            {"x": truth.x / 130, "y": truth.y / 130, "frame": truth.frame, "len": ALTERNATE + 1}
        )
    with pytest.raises(MissingInformation, match="pixel size"):
        read(path)
    write("Pixelsize: 160\n---\nTrap: !!python/object/apply:sys.exit [3]\nPixelsize: 130\n---\n", "a.b.yaml")
    assert is_truth(read(path)) and read(path).merged
    assert "not the file's 130" in read(path, pixel_size_nm=65).source.notes[0]
    write("{", "a.b.yaml")
    with h5py.File(path, "a") as file:
        file["metadata"] = json.dumps([{"Frames": 9}, {"Pixelsize": 130}])
    assert is_truth(read(path))
    assert "not valid YAML" in read(path).source.notes[0]


def test_smap_v7_with_two_files_and_a_complex_precision(truth, tmp_path):
    loc = {"xnm": truth.x, "ynm": truth.y, "frame": np.arange(40) % 20 + 1, "filenumber": np.arange(40) // 20}
    loc["locprecnm"] = np.array([2j] + [5] * 39)
    files = np.array([({"exposure": 20, "timediff": 25},)] * 2, [("info", object)])
    savemat(tmp_path / "a_sml.mat", {"saveloc": {"loc": loc, "file": files}}, oned_as="column")
    locs = read(tmp_path / "a_sml.mat")
    assert locs.frame.tolist() == list(range(1, 41))
    assert (locs.frame_time_s, locs.precision_nm[1]) == (0.025, 5)


def test_smap_split_over_files(truth, tmp_path, is_truth):
    main = {"saveloc": {"loc": {"xnm": [], "ynm": truth.y, "frame": truth.frame}}}
    savemat(tmp_path / "a.mat", {"lds": main, "partnames": np.array([r"D:\data\a_p2.mat"], object)})
    with pytest.raises(InputError, match=r"a_p2\.mat"):
        read(tmp_path / "a.mat")
    savemat(tmp_path / "a_p2.mat", {"ltemp": {"xnm": truth.x}})
    assert is_truth(read(tmp_path / "a.mat"))


def test_smite(truth, tmp_path):
    smd = {"X": truth.x / 100, "Y": truth.y / 100, "Z": [], "FrameNum": np.arange(40) % 20 + 1}
    smd |= {"DatasetNum": np.arange(40) // 20 + 1, "ThreshFlag": 8 * ALTERNATE, "DriftX": np.ones((50, 2))}
    savemat(tmp_path / "a.mat", {"SMD": smd | {"PixelSize": 0.1, "FrameRate": 50, "NFrames": 50}})
    locs = read(tmp_path / "a.mat")
    assert locs.x == approx(truth.x[EVEN])
    assert locs.frame.tolist() == [*range(1, 20, 2), *range(51, 70, 2)]
    assert locs.frame_time_s == 0.02


def test_the_authors_struct_as_v7_and_v73(truth, tmp_path, is_truth):
    data = {"x": truth.x, "y": truth.y, "t": np.arange(40) / 10, "timewin": np.array([[0, 0.95], [1.95, 9]])}
    window = {"x": np.array([0.0, 10, 10]), "y": np.array([0.0, 0, 10])}
    savemat(tmp_path / "v7.mat", {"data": data | {"spacewin": window}})
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        for group, fields in (("data", data), ("data/spacewin", window)):
            file.create_group(group).update({name: np.atleast_2d(v).T for name, v in fields.items()})
    with (tmp_path / "v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for path in tmp_path.iterdir():
        locs = read(path)
        assert is_truth(locs, np.r_[:10, 20:40])
        assert locs.region.area == 50
        assert "10 outside the file's time windows" in locs.source.notes[1]


def test_minflux_flat_layout(truth, tmp_path, is_truth):
    loc = np.column_stack([truth.x, truth.y, np.full(40, 1e-4)]) * 1e-9
    flat = {
        "vld": np.arange(40) > 1,
        "fnl": ALTERNATE == 1,
        "itr": ALTERNATE,
        "tim": np.arange(40) / 7,
        "loc": loc,
    }
    savemat(tmp_path / "a.mat", flat)
    np.save(tmp_path / "a.npy", records(flat))
    (tmp_path / "a.json").write_text(json.dumps(pl.DataFrame(flat).to_dicts()), encoding="utf-8")
    for path in tmp_path.iterdir():
        locs = read(path)
        assert is_truth(locs, slice(3, None, 2))
        assert locs.z is None


def test_minflux_nested_layout_with_an_empty_last_iteration(truth, tmp_path, is_truth):
    nested = np.zeros(40, [("itr", [("loc", float, 3), ("lnc", float, 3)], 4), ("tim", float), ("vld", bool)])
    nested["itr"]["loc"] = np.nan
    nested["itr"]["loc"][:, 2] = np.column_stack([truth.x, truth.y, truth.z]) * 1e-9
    nested["itr"]["lnc"] = 2e-9
    nested["tim"], nested["vld"] = np.arange(40) / 7, ALTERNATE
    np.save(tmp_path / "a.npy", nested)
    assert is_truth(read(tmp_path / "a.npy"), ODD, z=True)
    assert read(tmp_path / "a.npy", raw=True).x == approx(2)


def test_shareloc_channels_units_and_offsets(truth, tmp_path, is_truth):
    form = {"mode": "binary", "headers": ["frame", "x", "y", "patch"], "shape": [1, 1, 1, [2, 2]]}
    form |= {"dtype": ["uint32", "float64", "float64", "uint8"], "units": ["frame", "um", "um", ""]}
    files = []
    with zipfile.ZipFile(tmp_path / "a.smlm", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, rows, offset in (("red", slice(25), 0), ("green", slice(25, None), -3)):
            values = list(
                zip(truth.frame[rows], truth.x[rows] / 1e3 - offset, truth.y[rows] / 1e3, strict=True)
            )
            archive.writestr(name, b"".join(struct.pack("<Idd4x", *row) for row in values))
            entry = {"name": name, "type": "table", "format": "f", "channel": name, "rows": len(values)}
            files.append(entry | {"offset": {"x": offset}})
        archive.writestr("manifest.json", json.dumps({"formats": {"f": form}, "files": files}))
    locs = read(tmp_path / "a.smlm")
    assert is_truth(locs)
    assert [locs.channel_names[code] for code in locs.channel] == ["red"] * 25 + ["green"] * 15


def test_storm_analysis_adds_the_drift(truth, tmp_path, is_truth):
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file.attrs.update(sa_type="3D-DAOSTORM", pixel_size=100)
        file.create_group("fr_0")
        for frame in np.unique(truth.frame):
            rows, group = truth.frame == frame, file.create_group(f"fr_{frame}")
            group.attrs.update(dx=frame / 64, dy=0, dz=0)
            group.update(x=truth.x[rows] / 100 - frame / 64, y=truth.y[rows] / 100, z=truth.z[rows] / 1000)
    assert is_truth(read(tmp_path / "a.hdf5"), z=True)
    assert read(tmp_path / "a.hdf5", raw=True).x == approx(truth.x - 100 * truth.frame / 64)


def test_insight3_with_settings_and_failed_fits(truth, write, is_truth):
    rows = zip(truth.x / 160, truth.y / 160, 1 + 8 * ALTERNATE, truth.frame, truth.z, strict=True)
    body = b"".join(struct.pack("<8x2f28xi4xi12xf", *row) for row in rows)
    settings = (
        b'\0\0\0\0<?xml version="1.0"?><settings><pixel_size type="float">160.0</pixel_size></settings>'
    )
    assert is_truth(read(write(b"M425" + struct.pack("<3i", 1, 6, 40) + body + settings)), EVEN, z=True)


@pytest.mark.parametrize(
    ("sizes", "z_pixel_nm"),
    [
        ({"pixelsize_um": 0.125}, 125),
        ({"pixel_size_um": [0.125]}, 125),
        ({"xy_pixel_size_um": 0.125, "z_pixel_size_um": 0.25}, 250),
    ],
)
def test_comet_molecule_set(tmp_path, truth, is_truth, sizes, z_pixel_nm):
    columns = {
        "X_POS_PIXELS": truth.x / 125,
        "Y_POS_PIXELS": truth.y / 125,
        "Z_POS_PIXELS": truth.z / z_pixel_nm,
    }
    columns |= {
        "PRECISION_XY_PIXELS": 0.08,
        "PRECISION_Z_PIXELS": 1.0,
        "PHOTONS": 900.0,
        "CHANNEL": ALTERNATE,
    }
    with h5py.File(tmp_path / "set.h5", "w") as file:
        file["molecule_set_data/datatable"] = records(columns | {"FRAME_NUMBER": truth.frame})
        file["molecule_set_data"].update(sizes | {"stat_t_matrix": np.eye(4)})
    locs = read(tmp_path / "set.h5")
    assert is_truth(locs, z=True) and locs.precision_nm == approx(10) and locs.photons == approx(900)
    assert (locs.source.format, locs.channel_names, locs.source.notes) == ("COMET", ("0", "1"), ())


@pytest.mark.parametrize("count", [1, 2])
def test_arrays_of_records_are_counted_once_and_the_first_is_read(tmp_path, truth, is_truth, count):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for k in range(count):
            file[f"group/table{k}"] = records({"x_nm": truth.x + k, "y_nm": truth.y, "frame": truth.frame})
    locs = read(tmp_path / "a.h5")
    assert is_truth(locs)
    assert [note[:28] for note in locs.source.notes] == ["The file holds 2 such tables"] * (count - 1)


@pytest.mark.parametrize(
    ("unit", "interval", "seconds"),
    [("sec", 1, None), ("ms", 1, None), ("frame", 1, None), ("sec", 0.05, 0.05)],
)
def test_trackmate_s_time_may_only_count_frames(write, as_text, truth, unit, interval, seconds):
    names = "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_T,FRAME\n"
    names += "Label,Spot ID,Track ID,Quality,X,Y,T,Frame\n" * 2 + f",,,(quality),(nm),(nm),({unit}),\n"
    cells = ("ID1", 1, 0, 5.5, truth.x, truth.y, truth.frame * float(interval), truth.frame)
    path = write(names + as_text(dict(zip("abcdefgh", cells, strict=True)), header=False))
    assert read(path).frame_time_s == seconds
    assert read(path, frame_time_s=0.02).frame_time_s == 0.02


def test_minflux_z_is_scaled_only_when_asked_and_the_user_is_told(tmp_path, truth, is_truth):
    places = np.column_stack((truth.x, truth.y, truth.z)) / 1e9
    savemat(path := tmp_path / "a.mat", {"loc": places, "tim": np.arange(40) / 1e3, "vld": np.ones(40)})
    plain, scaled = read(path), read(path, z_scale=0.7)
    assert is_truth(plain, z=True) and is_truth(scaled) and scaled.z == approx(0.7 * truth.z)
    assert ["0.7" in note for note, name in plain.source.note_settings.items() if name == "z_scale"] == [True]
    assert "z was multiplied by 0.7." in scaled.source.notes and scaled.source.options == {"z_scale": 0.7}
    savemat(path, {"loc": places * [1, 1, 0], "tim": np.arange(40) / 1e3})
    assert not any("0.7" in note for note in read(path).source.notes)


@pytest.mark.parametrize("name", ["a.msr", "renamed.dat", "a.zarr", "store", "store/.zgroup", "a.zip"])
def test_imspector_s_own_files_are_refused_with_what_to_export(write, tmp_path, name):
    for file in ("a.msr", "renamed.dat"):
        write(b"OMAS_BF\n\xff\xff" + bytes(200), file)
    write(bytes(8), "a.zarr/mfx/0")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write('{"zarr_format": 2}', "store/.zgroup"), "run/.zgroup")
    with pytest.raises(InputError, match=r"export the localizations from Imspector as \.npy or \.mat"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("pixel_nm", "advice"),
    [
        (16, "magnification"),
        (6.5, "magnification"),
        (16_000, "magnification"),
        (0.13, "give 130"),
        (65, None),
        (260, None),
    ],
)
def test_an_implausible_pixel_is_queried_whoever_gave_it(picasso, truth, pixel_nm, advice):
    columns = {"x": truth.x, "y": truth.y, "frame": truth.frame}
    given = read(picasso(columns), pixel_size_nm=pixel_nm)
    for locs in (given, read(picasso(columns, f"---\nPixelsize: {pixel_nm}"))):
        asked = [note for note, name in locs.source.note_settings.items() if name == "pixel_size_nm"]
        assert [advice in note and f"really {pixel_nm} nm?" in note for note in asked] == [True] * bool(
            advice
        )
