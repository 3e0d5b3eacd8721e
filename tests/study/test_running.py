"""A study from its folder to its table and report, and run again after each kind of change."""

import csv
import json
import shutil

import numpy as np
import polars as pl
import pytest
import shapely
from scipy import stats

import smlm_resolution as sr
from smlm_resolution._support.errors import Cancelled, InputError
from smlm_resolution.batch.finding import find_tables
from smlm_resolution.cli import main
from smlm_resolution.options.study import MEASURING
from smlm_resolution.studies.model import Region
from smlm_resolution.studies.regions import redrawn
from smlm_resolution.studies.running import present_result
from smlm_resolution.studies.storage import edit_study

DRUG = "drug 10 µM"


def rows(result):
    with (result.file.parent / "cells.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def statuses(result):
    return {cell["file"]: cell["status"] for cell in result.cells if cell["status"] != "ok"}


def codes(result):
    return {warning.code for warning in result.warnings}


def test_cells_and_regions_have_the_values_of_single_estimates(first, halves):
    locs, cell = sr.read(first.study.folder / "control" / "cell1.csv"), first.cells[0]
    assert (cell["file"], cell["condition"]) == ("control/cell1.csv", "control")
    assert [region["name"] for region in cell["regions"]] == list(halves)
    areas = [shapely.union_all(list(halves.values())), *halves.values()]
    for found, area in zip([cell, *cell["regions"]], areas, strict=True):
        assert found["sigma_xy_nm"] == pytest.approx(sr.estimate(locs, area, joint=False).sigma_xy_nm)
        assert sr.load(first.file.parent / found["results"]["estimate"]).sigma_xy_nm == found["sigma_xy_nm"]


def test_the_cell_is_the_unit_and_the_table_gives_the_same_test(first):
    blur, table = first.comparisons[0], rows(first)
    assert (blur["measure"], blur["condition"], blur["reference"]) == ("sigma_xy_nm", DRUG, "control")
    assert (blur["n"], blur["n_reference"], len(table)) == (3, 3, 7)
    assert blur["difference_ci95"][0] < 3 < blur["difference_ci95"][1] and blur["differs"]
    drug, control = (
        [
            float(row["cell_sigma_xy_nm"])
            for row in table
            if row["condition"] == name and row["cell_sigma_xy_nm"]
        ]
        for name in (DRUG, "control")
    )
    assert blur["p"] == pytest.approx(stats.ttest_ind(drug, control, equal_var=False).pvalue)
    assert codes(first) - {"blinking-differs"} == {"blur-differs"}


def test_names_stay_text_and_no_output_is_taken_for_a_table(first):
    assert rows(first)[1]["region"] == "'=edge <b>"
    report = (first.file.parent / "report.html").read_text("utf-8")
    assert "=edge &lt;b&gt;" in report and "<b>" not in report and report.count("data:image/png") == 2
    tables, others = find_tables([first.study.folder])
    assert (len(tables), others) == (6, [])


def test_a_moved_study_has_nothing_to_do_and_names_no_old_path(run, data, first):
    again = run(data / "study" / "study.json")
    assert run.sent == [] and again.comparisons == first.comparisons
    assert again.file.read_bytes() == first.file.read_bytes()
    assert first.study.folder.name not in again.file.read_text()


def test_only_what_changed_is_out_of_date_and_done_again(run, data, halves, write_regions):
    write_regions(data / "control" / "cell2.geojson", [("left", halves["nucleus"])])
    table = data / DRUG / "cell1.csv"
    table.write_bytes(table.read_bytes().rsplit(b"\n", 2)[0] + b"\n")
    next((data / "study" / "study_results").glob("cell3*/estimate*")).write_bytes(b"{")
    before = present_result(data / "study" / "study.json")
    assert "table has changed" in before.cells[3]["reason"] and before.cells[3]["sigma_xy_nm"] is None
    assert list(statuses(before).values()) == ["out of date"] * 3 and "incomplete" in codes(before)
    assert not statuses(run(data)) and run.sent == list(statuses(before))
    assert len(list((data / "study" / "study_results").glob("*/estimate*"))) == 8


def test_a_stopped_run_keeps_its_cells_and_leaves_no_old_report(run, data):
    def stop_after_one(fraction, step):
        if fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        run(data, frames=(0, 2500), progress=stop_after_one)
    assert not (data / "study" / "report.html").exists() and not list(data.glob("study/study_figures/*.png"))
    result = run(data)
    assert len(run.sent) == 5 and not statuses(result)
    assert sr.load(result.file.parent / result.cells[0]["results"]["estimate"]).settings.frames == (0, 2500)


def test_a_damaged_table_or_region_fails_alone(run, data, halves, write_regions):
    (data / DRUG / "broken.csv").write_bytes(b"x [nm],y [nm],frame\n")
    (data / DRUG / "cell3.geojson").write_bytes(b'{"type": "Polygon", "coordinates": [[')
    write_regions(data / DRUG / "cell2.geojson", [*halves.items(), ("far", shapely.box(1e6, 0, 2e6, 1e6))])
    (data / "notes.txt").write_text("Imaged on Monday.")
    result = run(data)
    assert statuses(result) == {f"{DRUG}/broken.csv": "failed", f"{DRUG}/cell3.csv": "failed"}
    far, region, broken = result.problems
    assert "cell2.csv, far: The region holds no" in far and "damaged" in region and "no rows" in broken
    assert result.comparisons[0]["n"] == 2 and "too few cells to tell" in result.summary
    assert result.passed_over == ("notes.txt",)


def test_missing_tables_are_named_and_found_again_by_content(run, data, tmp_path):
    (tmp_path / "disk").mkdir()
    shutil.move(data / "control" / "cell2.csv", tmp_path / "disk" / "renamed.csv")
    shutil.move(data / "control" / "cell3.csv", data / DRUG / "misfiled.csv")
    result = run(data)
    assert statuses(result) == {"control/cell2.csv": "missing"} and "cell2.csv" in result.problems[0]
    assert (result.comparisons[0]["n"], result.comparisons[0]["n_reference"], run.sent) == (4, 1, [])
    result = run(data, find_in=tmp_path / "disk")
    assert not statuses(result) and (result.cells[1]["condition"], run.sent) == ("control", [])


def test_a_corrected_copy_beside_its_table_is_not_counted_silently(run, data):
    sr.export(sr.read(data / "control" / "cell2.csv"), data / "control" / "late.csv", frames=(500, None))
    assert "same-table" in codes(run(data))
    result = run(data, leave_out={"late.csv": "a copy"})
    assert "same-table" not in codes(result) and result.comparisons[0]["n_reference"] == 3
    assert (rows(result)[-1]["reason"], rows(result)[-1]["cell_sigma_xy_nm"]) == ("a copy", "")


def test_a_correction_is_made_once_and_the_tables_stay_as_they_are(run, tmp_path, halves, write_regions):
    table = tmp_path / "a" / "cell.csv"
    sr.export(sr.simulate(field_nm=12_000, frames=6000, drift="paper", seed=2).locs, table)
    before = table.read_bytes()
    (cell,) = run(tmp_path, corrections="undrift", joint=False).cells
    assert cell["sigma_xy_nm"] == pytest.approx(
        sr.estimate(sr.undrift(sr.read(table)).locs, joint=False).sigma_xy_nm
    )
    (saved,) = tmp_path.glob("study/study_results/*/corrected*")
    made = saved.stat().st_mtime_ns
    write_regions(table.with_suffix(".geojson"), [("left", halves["nucleus"])])
    assert run(tmp_path).cells[0]["sigma_xy_nm"] < 12
    assert (saved.stat().st_mtime_ns, table.read_bytes()) == (made, before)
    assert run(tmp_path, reset=True, joint=False).cells[0]["sigma_xy_nm"] > 15


def test_drawn_regions_follow_a_new_pixel_size(run, data, tmp_path, halves):
    locs = sr.read(data / "control" / "cell2.csv")
    (tmp_path / "px" / "a").mkdir(parents=True)
    pixels = pl.DataFrame({"x [px]": locs.x / 100, "y [px]": locs.y / 100, "frame": locs.frame.astype(int)})
    pixels.write_csv(tmp_path / "px" / "a" / "cell.csv")
    asked = run(tmp_path / "px", joint=False)
    assert "pixel" in asked.problems[0]
    left = {"left": halves["nucleus"]}
    ids = [asked.study.cells[0].id]
    study = edit_study(
        asked.file, lambda old: old.changed(ids, lambda cell: redrawn(cell, {}, left, (100, 100)))
    )
    assert study.cells[0].regions == (Region("left", left["left"]),)
    shutil.copy(data / "control" / "cell1.geojson", tmp_path / "px" / "a" / "cell.geojson")
    result = run(tmp_path / "px", read_options={"pixel_size_nm": 160})
    (cell,) = result.cells
    assert "edited in the window: a/cell.geojson" in result.summary
    assert cell["n_localizations"] == np.count_nonzero(shapely.intersects_xy(left["left"], locs.x, locs.y))
    assert cell["area_um2"] == pytest.approx(72 * 1.6**2)


def test_every_analysis_of_one_table_gives_a_measure(run, tmp_path):
    locs = sr.simulate(field_nm=15_000, frames=8000, seed=1).locs
    columns = {"x [nm]": locs.x, "y [nm]": locs.y, "frame": locs.frame.astype(int)}
    (tmp_path / "a").mkdir()
    pl.DataFrame(columns | {"channel": np.arange(len(locs)) % 4 // 3}).write_csv(tmp_path / "a" / "cell.csv")
    analyses = {name: {"block_frames": 400} if name == "frc" else {} for name in MEASURING}
    result = run(tmp_path, analyses=analyses, joint=False, min_points=8)
    assert not result.problems
    outcomes = result.states[0].whole.outcomes
    assert set(outcomes) == set(MEASURING) and all(
        outcome.values or outcome.answers for outcome in outcomes.values()
    )
    assert result.cells[0]["separation_nm"] == pytest.approx(50, rel=0.1)
    assert (sr.load(outcomes["frc"].file).block_frames, sr.load(outcomes["rulers"].file).min_points) == (
        400,
        8,
    )


def test_clustering_is_compared_and_its_curves_are_averaged(run, tmp_path):
    for condition, structure in (("control", "membrane"), ("treated", "clusters")):
        locs = sr.simulate(structure=structure, photophysics="palm", n_localizations=40_000).locs
        sr.export(locs, tmp_path / condition / "cell.parquet")
    result = run(tmp_path, analyses="structure", joint=False, localizations_per_molecule=5)
    control, treated = result.cells
    assert (control["clustered"], treated["clustered"], control["cluster_sigma_nm"]) == (False, True, None)
    assert abs(control["pair_excess"]) < 0.1 and treated["pair_excess"] > 2 and treated["neighbours"] > 1
    assert treated["cluster_sigma_nm"] == pytest.approx(30, rel=0.2)
    assert "0 of 1 cells in control; 1 of 1 cells in treated" in result.summary
    ((flat, peaked),) = result.curves.values()
    assert np.nanmedian(flat.g) == pytest.approx(1, abs=0.05) and np.nanmax(peaked.g) > 3
    assert [row["clustered"] for row in rows(result)] == ["no", "yes"]


def test_colocalization_is_compared(run, tmp_path):
    locs = sr.simulate(structure="clusters", photophysics="palm", field_nm=20_000).locs
    for condition, shift_nm in (("control", 7000), ("treated", 0)):
        red = locs.molecule % 2
        columns = {"x [nm]": (locs.x + red * shift_nm) % 20_000, "y [nm]": locs.y, "frame": locs.frame}
        (tmp_path / condition).mkdir()
        pl.DataFrame(columns | {"channel": red}).write_parquet(tmp_path / condition / "cell.parquet")
    result = run(tmp_path, analyses="colocalize", joint=False, channel="0")
    control, treated = result.cells
    assert treated["colocalized_0_1"] and not control["colocalized_0_1"] and treated["enrichment_0_1"] > 10
    (curves,) = result.curves.values()
    assert np.nanmax(curves[-1].g) > 10


@pytest.mark.parametrize("name", ["cells.csv", "report.html"])
def test_a_file_that_is_open_or_someone_elses_stops_the_run_at_once(run, data, name, open_in_excel, files_in):
    before = files_in(data)
    with open_in_excel(data / "study" / name), pytest.raises(InputError, match=name):
        run(data)
    assert files_in(data) == before
    (data / "study" / name).write_text("my,own\n")
    with pytest.raises(InputError, match="would be overwritten"):
        run(data)


def test_the_command(run, data, scheduler, capsys):
    def command(*words):
        with pytest.raises(SystemExit) as stop:
            main(["study", *map(str, words), "--scheduler", scheduler])
        return stop.value.code, *capsys.readouterr()

    days = [word for k in "123" for word in ("--replicate", f"cell{k}.csv=day {k}")]
    code, out, err = command(data, "--out", data / "study", "--reference", DRUG, *days, "--json")
    blur = json.loads(out)["comparisons"][0]
    assert (code, blur["condition"], blur["test"], blur["n"]) == (0, "control", "paired t-test", 3)
    assert blur["difference"] == pytest.approx(-3, abs=0.5) and "differ in blur" in err
    saved = (data / "study" / "study.json").read_bytes()
    for wrong, status, said in (
        (["--reference", "nobody"], 1, f"It has: {DRUG}, control"),
        (["--leave-out", "cell9.csv=blurred"], 1, "No cell is named cell9.csv"),
        (["--block", 100], 1, "option of frc"),
        (["--analysis", "compare"], 2, "--analysis takes"),
        (["--replicate", "monday"], 2, "--replicate takes"),
    ):
        code, _, err = command(data, "--seed", 5, *wrong)
        assert code == status and said in err
    assert (data / "study" / "study.json").read_bytes() == saved
    (data / "control" / "cell2.csv").unlink()
    code, out, err = command(data)
    assert code == 1 and "--find-in" in err and "1 missing" in out
