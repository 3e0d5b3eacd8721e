"""One click gives the number, and nothing that the user does meanwhile makes it wrong."""

import re
import time
from dataclasses import replace

import numpy as np
import pytest
import shapely
from qtpy.QtCore import Qt

from smlm_resolution.io.readers import read
from smlm_resolution.plugin.dock import estimator
from smlm_resolution.resolution.estimate import estimate
from smlm_resolution.simulation import simulate


def test_a_script_gets_the_librarys_number(viewer, cell, qtbot):
    viewer.open(cell, plugin="napari-smlm-resolution")
    viewer.add_shapes([[(500, 1000), (500, 11_000), (11_500, 9000), (11_000, 0)]], shape_type="polygon")
    _, dock = viewer.window.add_plugin_dock_widget("napari-smlm-resolution", "Resolution")
    dock.estimator.button.native.click()
    qtbot.waitUntil(lambda: not dock.estimator.status.job.busy, timeout=180_000)
    roi = shapely.Polygon([(1000, 500), (11_000, 500), (9000, 11_500), (0, 11_000)])
    expected = estimate(read(cell), roi)
    assert dock.workspace.result.sigma_xy_ci95_nm == pytest.approx(expected.sigma_xy_ci95_nm)
    assert dock.workspace.result.settings == expected.settings
    assert re.fullmatch(r"⟨σxy⟩ = \d+\.\d+ nm \(95%: [\d.]+–[\d.]+\)", dock.estimate.headline.text())
    assert dock.estimate.headline.textInteractionFlags() & Qt.TextInteractionFlag.TextSelectableByMouse
    assert dock.estimate.findings.shown[0].text == expected.verdict


def test_bad_input_is_explained(user, cell):
    assert user.estimate() is None and "No table is open" in user.reads()
    user.open(cell)
    far = user.box(50_000, 50_000, 60_000, 60_000)
    assert user.estimate() is None and "The region holds no localizations" in user.reads()
    user.viewer.layers.remove(far)
    user.dock.settings.fields["frames"].value = "early"
    assert user.estimate() is None and "Frames: 'early' is not a range" in user.reads()


def test_typed_settings_reach_the_estimate(user, cell):
    user.open(cell)
    typed = {"r_edges_nm": "0:200:4", "lag_edges_frames": "1, 2, 5", "reference_frames": "2000:6000"}
    for name, text in (typed | {"fit_range_nm": "80", "frames": ":7000"}).items():
        user.dock.settings.fields[name].value = text
    result = user.estimate()
    assert result.curves.r_edges_nm.tolist() == list(range(0, 204, 4))
    assert [lag.to_frames for lag in result.lags] == [2, 5]
    assert (result.curves.reference_frames, result.curves.fit_range_nm) == ((2000, 6000), 80)
    assert result.settings.frames == (None, 7000)
    assert len(user.dock.view.chips()) == 6


def test_a_changed_region_takes_the_result_off_show(user, cell):
    user.open(cell)
    region = user.box(0, 0, 9000, 12_000)
    assert user.estimate().headline in user.reads()
    user.viewer.scene.camera.zoom *= 2
    region.edge_color = "red"
    user.viewer.add_shapes()
    assert "⟨σxy⟩ =" in user.reads()
    region.data = [region.data[0] + 500]
    assert "⟨σxy⟩ =" not in user.reads() and "the region has changed" in user.reads()
    assert not user.dock.export.export.enabled
    region.data = [region.data[0] - 500]
    assert "⟨σxy⟩ =" in user.reads() and user.dock.export.export.enabled


def test_a_result_for_a_region_that_changed_in_mid_run_is_not_current(user, cell, gate):
    user.open(cell)
    region = user.box(0, 0, 9000, 12_000)
    user.click("Estimate")
    user.until(gate.reached.is_set)
    region.translate = (0, 1000)
    gate.open.set()
    user.wait()
    assert "⟨σxy⟩ =" not in user.reads() and "Out of date" in user.reads()


def test_progress_shows_and_a_second_click_starts_no_second_run(user, cell, gate):
    user.open(cell)
    user.click("Estimate")
    user.until(lambda: user.dock.footer.bar.value() == 40)
    user.click("Estimate")
    gate.open.set()
    user.wait()
    assert gate.runs == 1 and len(user.workspace.results.entries) == 1


@pytest.mark.parametrize(
    "interruption",
    [
        lambda user: user.click("Cancel"),
        lambda user: user.viewer.layers.clear(),
        lambda user: user.viewer.window.remove_dock_widget(user.dock),
    ],
    ids=["cancel", "remove the layers", "close the dock"],
)
def test_an_interrupted_run_stops_and_leaves_no_result(user, cell, gate, interruption):
    user.open(cell)
    user.click("Estimate")
    user.until(gate.reached.is_set)
    interruption(user)
    user.until(gate.left.is_set)
    assert not user.dock.estimator.status.job.busy and not user.workspace.results.entries


def test_a_fault_in_the_worker_is_shown_and_the_dock_goes_on(user, cell, monkeypatch):
    user.open(cell)
    with monkeypatch.context() as patch:
        patch.setattr(estimator, "_estimates", lambda *inputs: 1 / 0)
        assert user.estimate() is None and "ZeroDivisionError" in user.reads()
    assert user.estimate() is not None and "ZeroDivisionError" not in user.reads()


@pytest.mark.parametrize(("button", "kept"), [("Stop here", True), ("Cancel", False)])
def test_a_partial_result_says_so_and_can_be_kept(user, cell, locs, monkeypatch, button, kept):
    partial = replace(estimate(locs, joint=False), provisional=True)

    def endless(inputs, fields, progress):
        yield partial
        while True:
            progress(0.5, "Counting pairs")
            time.sleep(0.005)

    monkeypatch.setattr(estimator, "_estimates", endless)
    user.open(cell)
    user.click("Estimate")
    user.until(lambda: "Provisional" in user.reads())
    user.click(button)
    assert not user.dock.estimator.status.job.busy
    assert (user.workspace.result is partial) == ("Provisional" in user.reads()) == kept
    assert "⟨σxy⟩ =" not in user.reads() and not user.dock.export.export.enabled


def test_live_follows_the_region_and_lists_one_result(user, cell):
    user.open(cell)
    workspace = user.workspace
    region = user.box(0, 0, 9000, 12_000)
    user.dock.estimator.live.value = True
    user.until(lambda: workspace.result)
    region.data = [region.data[0] + (0, 2000)]
    user.until(lambda: workspace.result)
    user.wait()
    assert workspace.result.region.bounds == (2000, 0, 11_000, 12_000)
    assert len(workspace.results.entries) == 1


def test_beads_are_ringed_on_their_own_table_only_and_can_be_kept(user, marks, cell):
    locs = simulate(structure="pores", n_localizations=40_000, frames=2000, beads=2, seed=2).locs
    image, _ = user.add(locs)
    result = user.estimate()
    assert "were left out" in user.reads() and "⚠" not in user.reads()
    assert len(marks.rings()) == 2
    for x, y, radius in marks.rings():
        assert np.count_nonzero(np.hypot(locs.x - x, locs.y - y) < 30) > 1500 and radius < 100
    user.click("Keep beads")
    user.wait()
    assert user.workspace.result.n_localizations > result.n_localizations + 3000
    user.open(cell)
    assert not marks.rings() and not user.workspace.settings.keep_fiducials
    user.viewer.layers.remove(image)
    user.workspace.restore(user.workspace.results.entries[0])
    assert result.headline in user.reads() and not marks.rings()


def test_one_duplicate_row_is_no_warning(user, locs):
    user.add(locs.take(np.r_[0, : len(locs)]))
    assert user.estimate().has_warning("duplicates")
    assert "repeat another row" in user.reads() and "⚠" not in user.reads()


def test_an_error_leads_to_its_setting(user, cell):
    user.open(cell)
    user.dock.settings.fields["where"].value = "width < 3"
    assert user.estimate() is None and "no numeric column" in user.reads()
    user.click("Go to “Keep rows where”")
    assert user.dock.settings.fields["where"].native.isVisible()
