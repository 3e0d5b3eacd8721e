"""A study in the window: what the user does to a cell is saved, and comes back."""

import gc
import shutil
import weakref
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import shapely
from qtpy.QtCore import Qt

import smlm_resolution as sr
from smlm_resolution.batch.dispatch import Dispatcher
from smlm_resolution.studies.running import present_result
from smlm_resolution.studies.storage import edit_study, read_study

LEFT = np.array([(0, 0), (0, 6000), (12_000, 6000), (12_000, 0)], float)
RIGHT = LEFT + np.array([0, 6000])


@pytest.fixture
def folder(cell, mixed, tmp_path):
    for condition, table in (("control", cell), ("treated", mixed)):
        (tmp_path / condition).mkdir()
        shutil.copy(table, tmp_path / condition / "cell1.csv")
    return tmp_path


@pytest.fixture
def study(user, folder, monkeypatch):
    """The study's step, with the folder open. Runs use no cluster, which tests/study covers."""

    def here(self, work, orders, tables, progress):
        for k, order in enumerate(orders):
            progress(k / len(orders), f"{k} done")
            yield k, work(order)

    monkeypatch.setattr(Dispatcher, "outcomes", here)
    user.drop(folder)
    user.wait()
    return user.dock.study


def saved(folder):
    return read_study(folder / "study" / "study.json")


def listed(study):
    rows = map(study.cells.list.topLevelItem, range(study.cells.list.topLevelItemCount()))
    return [row.text(3) for row in rows]


def choose(user, k):
    cells = user.dock.study.cells.list
    user.go_to(user.dock.study)
    user.dock.study.tabs.setCurrentIndex(0)
    place = cells.visualItemRect(cells.topLevelItem(k))
    user.click(cells.viewport(), (place.left() + 90, place.center().y()))
    user.wait()


def draw(user, *shapes):
    user.click("Draw region")
    for shape in shapes:
        user.workspace.regions.layer.add_polygons([shape])
    user.wait()


def test_each_cell_has_its_own_regions_filters_and_results_also_after_reopening(user, study, folder):
    draw(user, LEFT, RIGHT)
    study.cells.list.topLevelItem(0).child(0).setText(0, "soma")
    user.dock.settings.fields["frames"].value = "0:7000"
    result = user.estimate()
    assert listed(study) == [f"{result.sigma_xy_nm:.1f} nm …", "Not run"]

    table = weakref.ref(user.workspace.table)
    user.click("▶")
    user.wait()
    gc.collect()
    assert table() is None
    assert [layer.name for layer in user.viewer.layers] == ["treated/cell1", "treated/cell1 points"]
    assert user.workspace.inputs().roi() is None and user.workspace.settings.frames is None
    assert not user.workspace.results.entries

    study.session.close()
    user.wait()
    assert not user.viewer.layers
    user.click(study.offer.text)
    user.wait()
    assert [part.name for part in user.workspace.regions.drawing.parts] == ["soma", "Region 2"]
    assert user.workspace.settings.frames == (0, 7000) and result.headline in user.reads()

    layer = user.workspace.regions.layer
    layer.selected_data = {1}
    layer.remove_selected()
    user.wait()
    assert listed(study)[0] == "Out of date" and "Out of date" in user.dock.estimate.headline.text()
    user.viewer.layers.clear()
    user.wait()
    (region,) = saved(folder).cells[0].regions
    assert region.name == "soma" and region.area.equals(shapely.box(0, 0, 6000, 12_000))


def test_run_all_stops_goes_on_and_compares(user, study, folder, qtbot):
    user.click("Run all")
    user.click("Stop")
    user.wait()
    assert "Stopped" in user.reads()
    user.click("Run all")
    user.wait()
    control, treated = present_result(folder / "study" / "study.json").cells
    assert treated["sigma_xy_nm"] > control["sigma_xy_nm"] == user.workspace.result.sigma_xy_nm
    assert "too few cells to tell" in user.reads() and study.conditions.canvas.figure.axes[0].has_data()
    assert (folder / "study" / "report.html").exists()
    assert study.body.widget().width() <= study.body.viewport().width()

    choose(user, 1)
    row = study.cells.list.topLevelItem(1)
    row.setText(2, "monday")
    row.setCheckState(0, Qt.CheckState.Unchecked)
    user.type(study.cells.reason, "out of focus")
    user.wait()
    assert (saved(folder).cells[1].replicate, saved(folder).cells[1].left_out) == ("monday", "out of focus")


def test_another_programs_change_is_shown_and_kept(user, study, folder):
    def elsewhere(old):
        return old.changed(
            [old.cells[0].id],
            lambda cell: replace(cell, condition="sham").prepared(filters={"frames": [5, 6000]}),
        )

    edit_study(folder / "study" / "study.json", elsewhere)
    draw(user, LEFT)
    user.until(lambda: user.workspace.settings.frames == (5, 6000))
    cell = saved(folder).cells[0]
    assert (cell.condition, len(cell.regions), cell.preparation.filters) == ("sham", 1, {"frames": [5, 6000]})


def test_a_study_that_cannot_be_saved_says_so_and_is_not_overwritten(user, study, folder):
    file = folder / "study" / "study.json"
    good = file.read_text()
    file.write_text(newer := good.replace('"version": 1', '"version": 2'))
    draw(user, LEFT)
    assert "newer program" in user.reads() and file.read_text() == newer
    file.write_text(good)
    study.session.refresh()
    user.wait()
    assert len(saved(folder).cells[0].regions) == 1 and "newer program" not in user.reads()


def test_missing_tables_are_named_and_found_together(user, study, folder, tmp_path_factory):
    disk = tmp_path_factory.mktemp("disk")
    for name in ("control", "treated"):
        shutil.move(folder / name, disk)
    choose(user, 1)
    study.session.refresh()
    user.wait()
    assert listed(study) == ["Missing"] * 2 and "is no longer at" in user.reads() and not user.viewer.layers
    user.click("Find table…")
    user.answer(disk / "treated" / "cell1.csv")
    assert listed(study) == ["Not run"] * 2 and user.workspace.source == disk / "treated" / "cell1.csv"
    assert [cell.condition for cell in saved(folder).cells] == ["control", "treated"]


def test_a_pixel_size_is_asked_once_and_regions_follow_its_change(user, folder, locs):
    pixels = pl.DataFrame({"frame": locs.frame.astype(int), "x [px]": locs.x / 100, "y [px]": locs.y / 100})
    for table in folder.glob("*/cell1.csv"):
        pixels.write_csv(table)
    user.drop(folder)
    for nm in ("100", "150"):
        user.wait()
        user.dock.opener.form.fields["pixel_size_nm"].value = nm
        user.click("Read")
        user.wait()
        if nm == "100":
            draw(user, LEFT)
            user.click("Reading options…")
    assert [cell.preparation.reading["pixel_size_nm"] for cell in saved(folder).cells] == [150, 100]
    assert user.workspace.inputs().roi().bounds == pytest.approx((0, 0, 9000, 18_000))
    result = user.estimate()
    assert present_result(folder / "study" / "study.json").cells[0]["sigma_xy_nm"] == result.sigma_xy_nm


def test_a_correction_stays_with_its_cell(user, study, folder, drifting, monkeypatch):
    shutil.copy(drifting, folder / "treated" / "cell1.csv")
    choose(user, 1)
    user.click("Correct drift")
    user.wait()
    corrected, result = user.workspace.table.locs, user.workspace.result
    monkeypatch.setattr(sr, "undrift", None)
    for k in (0, 1):
        choose(user, k)
    np.testing.assert_allclose(user.workspace.table.locs.x, corrected.x)
    assert user.workspace.result.sigma_xy_nm == result.sigma_xy_nm < 12

    for text in ("Use this cell's corrections for all", "Undo this cell's corrections"):
        study.menu.aboutToShow.emit()
        next(action for action in study.menu.actions() if action.text() == text).trigger()
        user.wait()
    assert [len(cell.preparation.corrections) for cell in saved(folder).cells] == [1, 0]
    assert not user.workspace.table.locs.history and user.workspace.result is None
