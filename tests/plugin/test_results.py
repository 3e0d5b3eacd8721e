"""Comparing, saving and reopening results, and batches."""

import csv
import json
import shutil

import numpy as np
import shapely
from qtpy.QtCore import Qt

import smlm_resolution as sr
from smlm_resolution.report import folder as saving


def test_an_export_opens_again_with_its_table_and_repeats_its_number(user, cell, tmp_path):
    table = shutil.copy(cell, tmp_path)
    user.open(table)
    user.box(0.1, 0.2, 9000.3, 11_000.4)
    user.dock.settings.fields["seed"].value = 7
    result = user.estimate()
    user.click("Export result…")
    user.answer(tmp_path)
    folder = tmp_path / "cell resolution"
    assert str(folder / "report.html") in user.reads() and (folder / "image.png").exists()

    user.viewer.layers.clear()
    user.dock.settings.fields["seed"].value = 0
    user.dock.saved.open_result(folder / "result.json")
    user.wait()
    assert result.headline in user.reads()
    again = user.estimate()
    assert (again.sigma_xy_nm, again.sigma_xy_ci95_nm) == (result.sigma_xy_nm, result.sigma_xy_ci95_nm)

    user.viewer.layers.clear()
    (tmp_path / "cell.csv").write_text("changed", encoding="utf-8")
    user.dock.saved.open_result(folder / "result.json")
    user.wait()
    assert result.headline in user.reads() and "Its table was not found unchanged" in user.reads()


def test_a_damaged_result_is_explained(user, tmp_path):
    (tmp_path / "result.json").write_text("{", encoding="utf-8")
    user.dock.saved.open_result(tmp_path / "result.json")
    user.wait()
    assert "result.json is damaged" in user.reads()


def test_a_batch_runs_with_the_docks_settings(user, cell, tmp_path):
    shutil.copy(cell, tmp_path)
    user.dock.more.choice.value = "Batch"
    user.click("Start batch")
    assert "No folder is chosen" in user.reads()
    user.dock.settings.fields["preset"].value = "matlab"
    user.dock.pages["Batch"].folder.value = tmp_path
    user.click("Start batch")
    user.wait()
    assert "1 estimated" in user.reads()
    with (tmp_path / "resolution" / "summary.csv").open(encoding="utf-8-sig") as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["ok"]
    (saved,) = (tmp_path / "resolution").rglob("result.json")
    assert saving.load(saved).settings.preset == "matlab"


def test_a_result_of_a_corrected_table_reopens_with_that_table(user, drifting, tmp_path):
    corrected = sr.undrift(sr.read(drifting)).locs
    (tmp_path / "result.json").write_text(
        json.dumps(sr.estimate(corrected, joint=False).to_dict()), encoding="utf-8"
    )
    user.open(drifting)
    user.drop(tmp_path)
    user.wait()
    np.testing.assert_allclose(user.workspace.table.locs.x, corrected.x)
    assert user.workspace.result.history[0].action == "undrift"


def test_results_are_named_by_what_differs_and_a_click_brings_one_back(user, cell):
    user.open(cell)
    region, frames = user.box(0, 0, 8000, 12_000, name="Left"), user.dock.settings.fields["frames"]
    frames.value = "1:6000"
    first = user.estimate()
    assert [entry.name for entry in user.workspace.results.entries] == ["cell"]
    region.data, frames.value = [region.data[0] + (0, 4000)], ""
    user.estimate()
    assert [entry.name for entry in user.workspace.results.entries] == ["Left, Frames 1–6000", "Left (2)"]

    compare = user.dock.compare
    user.go_to(compare)
    centre = compare.list.visualItemRect(compare.list.item(0, 1)).center()
    user.click(compare.list.viewport(), (centre.x(), centre.y()))
    assert user.workspace.result is first and first.headline in user.reads() and frames.value == "1:6000"
    again = user.estimate()
    assert again is not first and again.to_dict() == first.to_dict() and compare.list.rowCount() == 2

    def legend():
        user.go_to(compare)
        return [
            text.get_text().split(":")[0] for text in compare.canvas.figure.axes[0].get_legend().get_texts()
        ]

    compare.list.item(0, 0).setText("_left $ <b>")
    assert legend() == [r"_left \$ <b>", "Left"]
    compare.list.item(1, 0).setCheckState(Qt.CheckState.Unchecked)
    assert len(legend()) == 1
    user.click("Remove")
    assert compare.list.rowCount() == 1 and user.workspace.result is None


def test_a_result_stays_valid_when_the_user_switches_tables_and_back(user, cell, mixed):
    first, _ = user.open(cell)
    user.box(0, 0, 9000, 12_000)
    user.dock.settings.fields["frames"].value = "1:6000"
    result = user.estimate()
    user.open(mixed)
    assert user.workspace.result is None and "⟨σxy⟩" not in user.reads()
    user.estimate()
    assert user.workspace.results.entries[1].name == "mixed"
    user.dock.table.table.value = first
    assert user.workspace.result is result and result.headline in user.reads()


def test_any_kind_of_result_reopens_with_its_table_or_says_that_it_cannot(user, cell, mixed, tmp_path):
    table = shutil.copy(cell, tmp_path)
    result = sr.resolution_map(sr.read(table), shapely.box(0, 0, 9000, 12_000), frames=(0, 7000))
    sr.save(result, tmp_path / "map")
    user.dock.saved.open_result(tmp_path / "map")
    user.wait()
    assert result.findings[0] in user.reads() and user.workspace.table.locs.source.name == "cell.csv"
    assert user.workspace.inputs().roi().equals(result.region) and user.workspace.settings.frames == (0, 7000)
    assert user.viewer.layers["σxy map (nm)"].visible

    user.viewer.layers.clear()
    (tmp_path / "cell.csv").unlink()
    other, _ = user.open(mixed)
    user.dock.saved.open_result(tmp_path / "map")
    user.wait()
    assert (
        result.findings[0] in user.reads() and "Its table was not found" in user.reads() and not other.visible
    )


def test_ticked_results_are_ranked_each_with_its_own_filters(user, mixed, unclipped, tmp_path):
    user.open(mixed)
    everything = user.estimate()
    user.dock.view.filter.keep((1000, None), "photons")
    bright = user.estimate()
    compare = user.dock.compare
    user.go_to(compare)
    user.click("Which is sharper?")
    user.wait()
    assert compare.ranking.paired and "photons ≥ 1000 is the sharpest" in user.reads()
    assert [compare.list.item(k, 2).text() for k in (0, 1)] == ["2", "1"]
    unclipped(compare.canvas.figure)
    user.click("Save list…")
    with user.answer(tmp_path / "list.csv").open(encoding="utf-8-sig") as file:
        _, row = csv.DictReader(file)
    assert (
        float(row["difference_low_nm"])
        < bright.sigma_xy_nm - everything.sigma_xy_nm
        < float(row["difference_high_nm"])
        < 0
    )
    compare.list.item(0, 0).setCheckState(Qt.CheckState.Unchecked)
    assert compare.ranking is None and "sharpest" not in user.reads()
