import json
from dataclasses import replace

import h5py
import numpy as np
import polars as pl
import pytest
import shapely

import smlm_resolution as sr
from smlm_resolution.analyses.colours.maps import basis
from smlm_resolution.analyses.colours.overlap import Links, nearness
from smlm_resolution.analyses.replay import replayed
from smlm_resolution.io.readers import all_columns
from smlm_resolution.report.figures.results import result_figure
from smlm_resolution.report.schema import from_dict

FIELD = 12_000
MAPS = {
    "none": lambda u, v: (0 * u, 0 * v),
    "shift": lambda u, v: (0 * u + 14, 0 * v - 25),
    "affine": lambda u, v: (10 + 25 * u - 9 * v, -6 + 12 * u + 28 * v),
    "quadratic": lambda u, v: (5 + 30 * u * v, 25 * u * u - 10 * v),
    "far": lambda u, v: (1900 + 150 * v, -700 - 150 * u),
    "wavy": lambda u, v: (9 * np.sin(5 * v), 9 * np.cos(5 * u)),
}


def displacement(kind, x, y):
    return np.array(MAPS[kind](2 * x / FIELD - 1, 2 * y / FIELD - 1))


def sites(seed, count=500):
    return np.random.default_rng(seed).uniform([0, 0, -200], [FIELD, FIELD, 200], (count, 3))


def seen(places, seed, kind="none", each=12, precision=8.0, dz=None, frames=2000):
    """Each place `each` times at random frames, or once a frame, and the truth of each row in `extra`."""
    rng = np.random.default_rng(seed)
    x, y, z = np.repeat(places, each or frames, axis=0).T
    frame = rng.integers(0, frames, len(x)) if each else np.tile(np.arange(frames), len(places))
    x, y, z = (true + rng.normal(0, precision * k, len(x)) for true, k in ((x, 1), (y, 1), (z, 2.5)))
    dx, dy = displacement(kind, x, y)
    return sr.Localizations(x + dx, y + dy, frame, None if dz is None else z + dz, extra={"tx": x, "ty": y})


def together(**channels):
    parts = list(channels.values())
    columns = [np.concatenate([getattr(p, n) for p in parts]) for n in ("x", "y", "frame")]
    extra = {name: np.concatenate([p.columns[name] for p in parts]) for name in ("tx", "ty")}
    return sr.Localizations(*columns, channel=np.repeat(list(channels), list(map(len, parts))), extra=extra)


def rms(*along):
    return np.sqrt(np.mean(np.square(along)))


def off_nm(locs, name):
    """How far a channel is from its truth, per axis."""
    rows = locs.channel == locs.channel_names.index(name)
    return (locs.x - locs.columns["tx"])[rows], (locs.y - locs.columns["ty"])[rows]


def align(*tables, **settings):
    return sr.align(list(tables), **{"drift": "keep"} | settings)


def test_slope_and_curvature_are_those_of_the_plain_sum():
    rng = np.random.default_rng(0)
    apart, weight, terms = rng.normal(0, 15, (2, 60)), rng.random(60), rng.normal(0, 3, (3, 2))
    rows = basis(*rng.random((2, 20)), (0, 0, 1, 1))
    sums = Links(np.full(20, 3), apart, weight, rows, np.array([0, 8]), 40.0).sums(terms)

    def overlap(change):
        return weight @ nearness(
            apart.T - np.repeat(rows[:, :3] @ (terms + change.reshape(3, 2)), 3, axis=0), 40
        )

    steps = 0.01 * np.eye(6)
    assert sums.overlap.sum() == pytest.approx(overlap(np.zeros(6)))
    assert sums.slope.sum(axis=0) == pytest.approx(
        [(overlap(s) - overlap(-s)) / 0.02 for s in steps], abs=1e-5
    )
    bend = [
        [overlap(a - b) + overlap(b - a) - overlap(a + b) - overlap(-a - b) for a in steps] for b in steps
    ]
    np.testing.assert_allclose(sums.curvature.sum(axis=0), np.array(bend) / 4e-4, atol=1e-5)


@pytest.mark.parametrize("kind", ["none", "shift", "affine", "quadratic", "far"])
def test_the_error_is_read_and_taken_out_with_the_simplest_map(kind):
    result = align(seen(sites(0), 1), moving := seen(sites(0), 2, kind))
    (found,), true = result.channels, displacement(kind, moving.extra["tx"], moving.extra["ty"])
    assert (result.reference, found.name, found.model) == ("1", "2", kind.replace("far", "affine"))
    assert found.error_nm == pytest.approx(rms(*true), abs=0.4)
    assert found.error_ci95_nm[0] <= rms(*true) <= found.error_ci95_nm[1] < rms(*true) + 1.2
    assert found.offset_nm == pytest.approx(true.mean(axis=1), abs=0.5)
    assert rms(*off_nm(result.locs, "2")) < found.residual_ci95_nm[1] < 1.5
    assert rms(*off_nm(result.locs, "1")) == 0 and not result.warnings
    assert any("true offset" in note for note in result.notes)


def test_the_noise_of_different_molecules_is_not_misregistration():
    def clusters(seed):
        rng = np.random.default_rng(seed)
        return seen(np.repeat(sites(0, 120), 4, axis=0) + rng.normal(0, 25, (480, 3)), seed, each=5)

    found = [align(clusters(seed), clusters(seed + 50)).channels[0] for seed in range(1, 6)]
    assert sum(one.error_nm == 0 and one.model == "none" for one in found) >= 4
    assert all(2 < one.error_ci95_nm[1] < 12 for one in found)


@pytest.mark.parametrize(("kind", "model"), [("wavy", "auto"), ("affine", "shift"), ("affine", "none")])
def test_what_a_map_does_not_follow_is_left_and_said(kind, model):
    result = align(seen(sites(0), 1), moving := seen(sites(0), 2, kind), model=model)
    true = rms(*displacement(kind, moving.extra["tx"], moving.extra["ty"]))
    assert result.channels[0].error_nm == pytest.approx(true, rel=0.2)
    assert result.channels[0].residual_nm == pytest.approx(rms(*off_nm(result.locs, "2")), rel=0.2)
    assert result.has_warning("misfit")


def test_z_is_measured_where_it_is_shared():
    fixed, moving = seen(sites(0), 1, dz=0), seen(sites(0), 2, "affine", dz=45)
    result = align(fixed, moving)
    found = result.channels[0]
    assert found.offset_nm[2] == pytest.approx(45, abs=1.5)
    assert found.error_z_ci95_nm[0] < 45 < found.error_z_ci95_nm[1] and found.residual_z_nm < 1.5
    assert np.mean(result.locs.z[len(fixed) :] - moving.z) == pytest.approx(-45, abs=1.5)
    assert len(result_figure(result).axes[0].child_axes) == 1
    assert len(align(fixed, replace(moving, z=None)).channels[0].offset_nm) == 2


@pytest.mark.parametrize("kind", ["spots", "one cell", "cropped", "two beads"])
def test_channels_that_share_nothing_are_refused(kind):
    one, other, roi, each = sites(0), sites(1), None, 12
    if kind == "one cell":
        one, other = (np.random.default_rng(seed).normal(6000, 900, (500, 3)) for seed in (0, 1))
    elif kind == "cropped":
        one, other, roi, each = (
            sites(0, 8000) / 6,
            sites(1, 8000) / 6,
            shapely.Point(1000, 1000).buffer(800),
            1,
        )
    elif kind == "two beads":
        one = other = sites(0, 2)
    with pytest.raises(sr.InputError, match="share no structure"):
        sr.align([seen(one, 1, each=each), seen(other, 2, each=each)], roi, drift="keep")


def shared_at_the_left(seed, kind):
    """Both colours have 20 clusters in the left quarter, and each has 80 of its own elsewhere."""
    rng = np.random.default_rng(seed)
    for k, own_kind in enumerate(("none", kind)):
        own = sites([seed, k + 1], 80) * [0.75, 1, 1] + [FIELD / 4, 0, 0]
        clusters = np.repeat(0.7 * np.vstack((sites(seed, 20) * [0.25, 1, 1], own)), 8, axis=0)
        yield seen(rng.normal(clusters, 30), [seed, k + 3], own_kind, each=5)


def test_no_map_bends_to_clusters_that_meet_by_chance():
    for seed in range(20):
        result = align(*shared_at_the_left(seed, "shift"))
        assert result.channels[0].model in ("none", "shift")
        assert result.has_warning("outside-map") or result.has_warning("uncertain")
        assert rms(*off_nm(result.locs, "2")) < result.channels[0].residual_ci95_nm[1]


def test_a_map_is_not_extrapolated_far_beyond_what_is_shared_nor_after_it_is_saved(tmp_path):
    left = sites(0, 200) * [0.25, 1, 1]
    fixed, moving = seen(left, 1), seen(np.vstack((left, sites(2, 200))), 3, "affine")
    result = align(fixed, moving)
    assert result.channels[0].model == "affine" and result.has_warning("outside-map")
    assert rms(*(along[moving.x < FIELD / 4] for along in off_nm(result.locs, "2"))) < 1
    found, x = result.channels[0].map, FIELD * np.array([0.35, 0.6, 1])
    assert np.ptp(found.at(x, np.full(3, FIELD / 2))[:, 0]) < 1.5 < np.ptp(displacement("affine", x, x)[0])
    result.write_map(tmp_path / "map.json")
    again = sr.align([fixed, moving], apply=tmp_path / "map.json")
    assert again.locs.x == pytest.approx(result.locs.x) and again.has_warning("outside-map")
    # A map of version 1 has no coverage.
    saved = json.loads((tmp_path / "map.json").read_text()) | {"version": 1}
    del saved["channels"]["2"]["coverage"]
    (tmp_path / "map.json").write_text(json.dumps(saved))
    assert rms(*off_nm(sr.align([fixed, moving], apply=tmp_path / "map.json").locs, "2")) < 3


def with_beads(locs, seed, kind, count=12):
    both = together(a=locs, b=seen(sites(9, count), seed, kind, each=0, precision=4, frames=2000))
    return replace(both, channel=None, channel_names=())


def test_beads_tie_colours_that_share_nothing_else():
    result = align(
        with_beads(seen(sites(0), 1), 3, "none"), with_beads(seen(sites(1), 2, "affine"), 4, "affine")
    )
    assert (result.channels[0].measured_on, result.channels[0].model) == ("beads", "affine")
    assert rms(*off_nm(result.locs, "2")) < 0.5 and not result.warnings


def test_a_regular_pattern_is_no_chance():
    grid = np.pad(np.mgrid[1:5, 1:5].reshape(2, -1).T * FIELD / 5, ((0, 0), (0, 1)))
    assert rms(*off_nm(align(seen(grid, 1, each=100), seen(grid, 2, "affine", each=100)).locs, "2")) < 1.5


def test_a_few_beads_give_a_number_and_a_warning():
    result = align(
        *(seen(sites(9, 4), k, kind, each=0, frames=200) for k, kind in enumerate(("none", "shift")))
    )
    assert result.channels[0].error_nm == pytest.approx(rms(14, 25), abs=1) and result.has_warning(
        "few-places"
    )
    with pytest.raises(sr.InputError, match="too few places"):
        align(*(seen(sites(9, 4), k, each=0, frames=200) for k in (0, 1)), model="quadratic")


def test_more_channels_are_tied_through_one_another_or_left():
    both = np.concatenate((sites(0, 300), sites(1, 300)))
    table = together(
        red=seen(sites(0, 300), 1, each=30),
        green=seen(both, 2, "shift"),
        blue=seen(sites(1, 300), 3, "affine"),
        far=seen(sites(2, 20), 4, "shift"),
    )
    result = align(table)
    found = {one.name: one for one in result.channels}
    assert (result.reference, found["blue"].against, found["far"].error_nm) == ("red", "green", None)
    assert found["blue"].residual_nm > found["green"].residual_nm
    assert rms(*off_nm(result.locs, "blue")) < 0.8 and rms(*off_nm(result.locs, "far")) > 20
    assert [warning.code for warning in result.warnings] == ["not-aligned"]
    assert from_dict(json.loads(json.dumps(result.to_dict()))).summary == result.summary
    assert align(table.take(table.channel != 1), reference="GREEN").reference == "green"
    with pytest.raises(sr.InputError, match="Choose one of: blue, far, green, red"):
        align(table, reference="pink")
    with pytest.raises(sr.InputError, match="only one channel"):
        align(table.take(table.channel == 0))


@pytest.mark.parametrize("imaged", ["together", "in turn", "in turn, from frame 0"])
def test_drift_is_taken_out_as_the_colours_were_imaged(imaged):
    locs = sr.simulate(structure="pores", photophysics="paint", n_localizations=16_000, frames=6000).locs
    second = np.random.default_rng(0).random(len(locs)) < 0.5 if imaged == "together" else locs.frame >= 3000
    dx, dy = displacement("affine", locs.x, locs.y) * second + [
        0.03 * locs.frame,
        40 * np.sin(locs.frame / 1100),
    ]
    frame = locs.frame % 3000 if "0" in imaged else locs.frame
    table = sr.Localizations(
        locs.x + dx, locs.y + dy, frame, channel=second.astype(int), extra={"tx": locs.x, "ty": locs.y}
    )
    result = sr.align(table, reference="0")
    assert result.drift == ("shared" if imaged == "together" else "each")
    first, other = (np.array(off_nm(result.locs, name)) for name in "01")
    assert rms(*(first.mean(axis=1) - other.mean(axis=1))) < 1
    assert max(first.std(axis=1).max(), other.std(axis=1).max()) < 3.5
    assert first.mean(axis=1) == pytest.approx([dx[~second].mean(), dy[~second].mean()], abs=0.01)
    again = replayed(table, sr.frc(result.locs))
    np.testing.assert_allclose([again.x, again.y], [result.locs.x, result.locs.y])


def as_file(locs, path):
    sr.export(locs, path)
    return sr.read(path)


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    folder = tmp_path_factory.mktemp("morning")
    beads = [
        as_file(seen(sites(9, 30), nm, kind, each=0, frames=150), folder / f"beads_{nm}.csv")
        for nm, kind in ((488, "none"), (642, "affine"))
    ]
    result = align(*beads)
    assert result.channels[0].measured_on == "beads" and not result.write_map(folder / "map.json")
    return folder / "map.json"


def test_a_saved_map_aligns_cells_that_share_nothing(morning, tmp_path):
    green, red = seen(sites(0, 150), 1), seen(sites(1, 150), 2, "affine")
    files = [as_file(red, tmp_path / "cell 642nm.csv"), as_file(green, tmp_path / "cell 488nm.hdf5")]
    for tables, name in ((files, "cell 642nm"), (together(**{"488": green, "642": red}), "642")):
        result = sr.align(tables, apply=morning)
        assert rms(*off_nm(result.locs, name)) < 0.6 and not result.warnings
        assert (result.channels[0].residual_nm, result.channels[0].error_ci95_nm) == (None, None)
        assert "from map.json" in result.locs.history[-1].description
    for alone in (sr.align(files[0], apply=morning), sr.align(red, apply=morning, channel="642")):
        assert rms(alone.locs.x - red.extra["tx"]) < 0.6 and result_figure(alone)
    assert sr.align(files[1], apply=morning).locs.x == pytest.approx(green.x, abs=0.01)
    assert sr.align([green, red], apply=morning).has_warning("map-by-order")
    assert sr.align(replace(red, x=red.x + FIELD), apply=morning, channel="642").has_warning("outside-map")
    for unclear in (red, together(a=green, b=red)):
        with pytest.raises(sr.InputError, match="beads_488, beads_642"):
            sr.align(unclear, apply=morning)


@pytest.mark.parametrize("kind", ["affine", "shift"])
def test_a_saved_map_is_judged_where_it_can_be(morning, kind):
    result = sr.align(together(**{"488": seen(sites(0), 1), "642": seen(sites(0), 2, kind)}), apply=morning)
    assert result.channels[0].residual_nm == pytest.approx(rms(*off_nm(result.locs, "642")), abs=0.6)
    assert result.has_warning("misfit") == (kind == "shift")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 99}, "newer version"),
        ({"format": "other"}, "not a map"),
        ({"order": ["a"]}, "not a map"),
        ({"channels": {"beads_642": {"bounds_nm": [0, 0, 1, 1], "terms_nm": [[1, None]] * 6}}}, "not a map"),
    ],
)
def test_a_map_that_cannot_be_used_is_refused(morning, tmp_path, change, cause):
    (tmp_path / "odd.json").write_text(json.dumps(json.loads(morning.read_text()) | change))
    with pytest.raises(sr.InputError, match=cause):
        sr.align(seen(sites(0), 1), apply=tmp_path / "odd.json")


@pytest.mark.parametrize("ending", [".csv", ".hdf5"])
def test_files_of_two_programs_become_one_table(tmp_path, ending):
    red = seen(sites(0, 150), 2, "shift")
    pl.DataFrame(
        {
            "east_nm": red.x,
            "y_nm": red.y,
            "frame": red.frame,
            "tx": red.extra["tx"],
            "ty": red.extra["ty"],
            "cell": "b",
        }
    ).write_csv(tmp_path / "red.csv")
    sr.export(seen(sites(0, 150), 1), tmp_path / "green.hdf5", frames=(0, 1500))
    tables = [sr.read(tmp_path / "green.hdf5"), sr.read(tmp_path / "red.csv", columns={"x": "east_nm"})]
    result = align(*tables, reference="green.hdf5", where="ty < 11000")
    result.write_table(tmp_path / f"both{ending}")
    back = sr.read(tmp_path / f"both{ending}")
    assert (len(back), back.channel_names) == (sum(map(len, tables)), ("green", "red"))
    assert rms(*off_nm(back, "red")) < 0.6
    assert {"input_east_nm", "cell", "channel"} <= set(all_columns(back).columns)
    assert [step.action for step in back.history] == ["select", "align"] and len(result.history) == 1
    assert [file["name"] for file in back.history[1].parameters["files"]] == ["green.hdf5", "red.csv"]
    for write in (result.write_table, result.write_map):
        with pytest.raises(sr.InputError, match="never overwritten"):
            write(tmp_path / "red.csv")


def test_n_storm_is_judged_as_nikon_shows_it(tmp_path):
    table = together(
        **{
            "647": seen(sites(0), 1, each=14),
            "561": seen(sites(0), 2, "affine"),
            "Z Rejected": seen(sites(1), 3, each=20),
        }
    )
    columns = {"Channel Name": np.array(table.channel_names)[table.channel], "Frame": table.frame + 1}
    for axis, true in (("X", "tx"), ("Y", "ty")):
        own = getattr(table, axis.lower())
        columns |= {axis: own, f"{axis}c": own, f"{axis}wc": table.extra[true] + 6 * (table.channel == 0)}
    pl.DataFrame(columns).write_csv(tmp_path / "list.txt", separator="\t")
    locs = sr.read(tmp_path / "list.txt")
    for given in (locs, as_file(locs, tmp_path / "written.csv")):
        result = align(given)
        assert [(one.name, one.model) for one in result.channels] == [("561", "shift")]
        assert result.channels[0].error_nm == pytest.approx(6, abs=0.4)
        assert any("Xwc" in note for note in result.notes)
        assert rms(result.locs.x - table.extra["tx"]) < 0.3
    assert align(as_file(result.locs, tmp_path / "aligned.csv")).channels[0].model == "none"
    assert align(sr.read(tmp_path / "list.txt", columns={"x": "Xc", "y": "Yc"})).channels[0].model == "affine"


def test_the_cross_correlation_is_that_of_the_shared_spots():
    cross = align(seen(sites(0), 1), seen(sites(0), 2, "shift")).channels[0].cross
    peak = 1 + FIELD**2 / 500 * np.exp(-(cross.r_nm**2) / (4 * 8**2)) / (4 * np.pi * 8**2)
    near = cross.r_nm < 20
    assert cross.g_after[near] == pytest.approx(peak[near], rel=0.15)
    assert cross.g[3, near] == pytest.approx(peak[near], rel=0.2)
    assert cross.r_nm[cross.g_before.argmax()] == pytest.approx(np.hypot(14, 25), abs=5)


def test_real_beads_agree_with_their_own_offsets(shared_data):
    from scipy.spatial import KDTree
    from sklearn.cluster import DBSCAN

    tables = [sr.read(shared_data / f"two-colour/beads_{nm}.ascii", pixel_size_nm=100) for nm in (488, 642)]
    centres = []
    for locs in tables:
        points = np.column_stack((locs.x, locs.y))[::11]
        bead = DBSCAN(40, min_samples=20).fit_predict(points)
        centres.append(np.array([points[bead == k].mean(axis=0) for k in range(bead.max() + 1)]))
    offsets = centres[1] - centres[0][KDTree(centres[0]).query(centres[1])[1]]
    found = align(*tables).channels[0]
    assert found.error_nm == pytest.approx(rms(*offsets.T), rel=0.05) and found.residual_nm < 3


@pytest.mark.parametrize("shift_nm", [30, 900])
def test_one_file_a_channel_keeps_each_input_s_own_settings_and_the_register(tmp_path, shift_nm):
    """The larger shift puts one colour's own rows at negative places, which moves the origin of both."""
    tables = []
    for k, name in enumerate(("green", "red")):
        own = seen(np.vstack((sites(1), sites(2, 60 * k) * [0.01, 1, 1] - [shift_nm, 0, 0])), 3 + k)
        columns = {
            "frame": own.frame,
            "x": (own.x + k * shift_nm) / 130,
            "y": own.y / 130,
            "lpx": 0.1,
            "lpy": 0.1,
        }
        with h5py.File(tmp_path / f"{name}.hdf5", "w") as file:
            file["locs"] = pl.DataFrame(columns | {f"pick{k}": np.arange(len(own))}).to_numpy(structured=True)
        (tmp_path / f"{name}.yaml").write_text(f"Pixelsize: 130\nDye: {name}\n")
        tables.append(sr.read(tmp_path / f"{name}.hdf5"))
    result, files = align(*tables), []
    assert result.write_channels(tmp_path / "out.hdf5")[-1].endswith("out_red.hdf5")
    for k, name in enumerate(("green", "red")):
        with h5py.File(tmp_path / f"out_{name}.hdf5") as file:
            files.append(file["locs"][()])
            assert json.loads(file["metadata"][()])[0]["Dye"] == name
        assert files[k].dtype.names == ("frame", "x", "y", "lpx", "lpy", f"pick{k}")
        assert files[k][f"pick{k}"].tolist() == list(range(len(tables[k])))
        back = sr.read(tmp_path / f"out_{name}.hdf5")
        assert [step.action for step in back.history] == ["align", "select"]
        assert back.x == pytest.approx(result.locs.x[result.locs.channel == k], abs=0.02)
    assert abs(130 * (files[1]["x"][:6000] - files[0]["x"]).mean()) < 1


def test_channels_get_names_that_every_system_takes_and_all_are_written_or_none(tmp_path):
    places = sites(1)
    result = align(together(**{"Cy3/B": seen(places, 2), "cy3:b": seen(places, 3, "shift")}))
    (tmp_path / "out_cy3_b_2.csv").write_text("frame,dx_nm,dy_nm\n0,0,0\n")
    with pytest.raises(sr.InputError, match="not a localization table"):
        result.write_channels(tmp_path / "out.csv")
    assert len(list(tmp_path.iterdir())) == 1
    result.write_channels(tmp_path / "new.csv")
    names = [sr.read(tmp_path / f"new_{word}.csv").channel_names for word in ("Cy3_B", "cy3_b_2")]
    assert names == [("Cy3/B",), ("cy3:b",)]
