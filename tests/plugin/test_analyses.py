"""The corrections and the further analyses."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtCore import Qt

import smlm_resolution as sr

PLUGIN = "napari-smlm-resolution"


@pytest.fixture
def run(user):
    def run(title, **typed):
        page = user.dock.pages[title]
        if title in user.dock.more.pages:
            user.dock.more.choice.value = title
        for name, text in typed.items():
            page.fields[name].value = text
        user.click(page.start.text)
        user.wait()
        return page

    return run


@pytest.fixture
def save(user, tmp_path):
    def save(page, text):
        page.menu.aboutToShow.emit()
        next(action for action in page.menu.actions() if action.text() == f"{text}…").trigger()
        path = user.answer(tmp_path / page.exports(page.result)[text][2])
        assert str(path) in user.reads()
        return path

    return save


def test_four_clicks_lead_from_a_drifting_table_to_a_proven_and_saved_one(user, marks, drifting, qtbot):
    user.drop(drifting)
    user.wait()
    before = user.estimate()
    shares = user.dock.estimate.budget.shares
    assert (
        sum(shares.values()) == pytest.approx(1) and shares["drift"] > 0.5 and "Drift&nbsp;" in user.reads()
    )
    (first,) = (finding for finding in user.dock.estimate.findings.shown if finding.remedy)
    user.click(first.remedy.text)
    user.wait()
    after = user.workspace.result
    assert before.sigma_xy_nm > 14 and after.sigma_xy_nm == pytest.approx(10, rel=0.08)
    assert after.headline in user.reads() and "before the correction and is" in user.reads()
    user.click("Save table…")
    saved = sr.read(user.answer())
    assert user.clicks == 4 and saved.source.name == "drifting undrifted.csv"
    assert saved.x == pytest.approx(user.workspace.table.locs.x, abs=0.01)
    assert [step.action for step in saved.history] == ["undrift"]

    user.dock.window().activateWindow()
    user.until(user.dock.window().isActiveWindow)
    for result, name, word in ((before, "drifting", "Before"), (after, "drifting undrifted", "After")):
        qtbot.keyClick(user.canvas, Qt.Key.Key_U)
        assert [layer.name for layer in user.viewer.layers if layer.visible] == [name]
        assert result.headline in user.reads() and marks.captions()[0].startswith(word)


def test_a_correction_starts_from_the_original_and_outlives_the_dock(user, run, save, drifting, tmp_path):
    user.open(drifting)
    for window in (300, 200):
        page = run("Drift", window_frames=str(window))
        assert page.result.window_frames == window and len(user.workspace.table.locs.history) == 1
    assert save(page, "Drift in every frame").read_text().startswith("frame,dx_nm,dy_nm")

    (ax,) = (ax for ax in page.canvas.figure.axes if ax.get_gid() == "drift")
    user.click_plot(page.canvas, ax, 3000, np.mean(ax.get_ylim()))
    assert user.workspace.zoom.look.frames == pytest.approx((2850, 3150), abs=100)

    user.viewer.window.remove_dock_widget(user.dock)
    _, user.dock = user.viewer.window.add_plugin_dock_widget(PLUGIN, "Resolution")
    user.click("Save table…")
    saved = sr.read(user.answer(tmp_path / "later.parquet"))
    assert saved.x == pytest.approx(user.workspace.table.locs.x, abs=0.01)
    assert user.dock.pages["Drift"].result.window_frames == 200


def test_a_script_that_opens_more_analyses_works_on_the_same_table_and_region(user, cell):
    user.open(cell)
    user.box(0, 0, 6000, 12_000)
    frame, more = user.viewer.window.add_plugin_dock_widget(PLUGIN, "More analyses")
    more.pages["Axes"].run()
    user.until(lambda: more.pages["Axes"].result)
    assert more.more.is_open and more.pages["Axes"].result.region.bounds == pytest.approx(
        (0, 0, 6000, 12_000)
    )
    assert frame.parent().tabifiedDockWidgets(frame) == [user.dock.parent()]
    user.viewer.window.remove_dock_widget(more)


def test_the_map_lies_over_its_own_table_in_nanometres_with_a_colour_bar(user, marks, run, locs):
    blur = (locs.x > 6000) * np.random.default_rng(0).normal(0, 15, (2, len(locs)))
    image, _ = user.add(replace(locs, x=locs.x + blur[0] + 50_000, y=locs.y + blur[1]))
    run("Map")
    page = run("Map", error_percent="8")
    (layer,) = (layer for layer in user.viewer.layers if layer.name.startswith("σxy map"))
    ((scale, _),) = marks.colour_bars()
    assert (scale.low, scale.high) == pytest.approx(page.result.colour_range_nm)
    left, right = (np.nanmedian(half) for half in np.array_split(layer.data, 2, axis=1))
    assert (left, right) == pytest.approx((10, np.hypot(10, 15)), rel=0.1)
    shown = user.workspace.table.locs
    assert layer.data_to_world((-0.5, -0.5)) == pytest.approx((shown.y.min(), shown.x.min()), abs=1)
    user.dock.settings.fields["frames"].value = "0:4000"
    assert "Out of date" in page.notice.text()
    user.add(locs, "other")
    assert not layer.visible and page.result is None
    user.viewer.layers.remove(image)
    user.wait()
    assert layer not in user.viewer.layers


def test_each_page_shows_and_saves_its_result(user, run, save, locs, unclipped):
    user.add(locs)
    for title, words, key, value in (
        ("Axes", "⟨σx⟩ =", "sigma_x_nm", 10),
        ("FRC", "FRC =", "two_sigma_r_nm", 28.3),
        ("Blinking", "decays with", "radius_nm", 50),
        ("Rulers", "Separation =", "separation_nm", 50),
        ("Time", "no change beyond", "frame_time_s", 0.1),
    ):
        page = run(title)
        assert words in user.reads() and page.canvas.figure.axes[0].has_data()
        unclipped(page.canvas.figure)
        assert json.loads(save(page, "Numbers as JSON").read_text())[key] == pytest.approx(value, rel=0.1)
        for output in page.analysis.outputs:
            assert save(page, output.label).stat().st_size > 1000
    start, step = user.viewer.layers["Rulers"].data[0]
    for y, x in (start, start + step):
        assert np.count_nonzero(np.hypot(locs.x - x, locs.y - y) < 20) >= 15

    period, (ax,) = page.result.periods[1], page.canvas.figure.axes
    seconds = ((period.from_frames + period.to_frames) / 2 - page.result.periods[0].from_frames) * 0.1
    user.click_plot(page.canvas, ax, seconds, 10)
    assert user.workspace.zoom.look.frames == (period.from_frames, period.to_frames - 1)
    user.click(next(text for text in user.dock.view.chips() if text.startswith("Showing frames")))
    assert user.workspace.zoom.look.frames is None


def test_structure_uses_the_estimates_region_and_filters(user, run, unclipped):
    user.add(sr.simulate(structure="clusters", photophysics="palm", field_nm=20_000).locs)
    user.box(0, 0, 20_000, 15_000)
    user.dock.settings.fields["frames"].value = "0:15000"
    page = run("Structure")
    assert user.dock.structure.is_open and page.result.clustered and page.result.verdict in user.reads()
    assert (page.result.region.area, page.result.settings.frames) == (20_000 * 15_000, (0, 15_000))
    unclipped(page.canvas.figure)
    user.workspace.regions.choose(None)
    assert "Out of date" in user.reads()


def test_two_colours_in_two_files_are_tested_for_colocalization(user, run, unclipped):
    locs = sr.simulate(structure="clusters", photophysics="palm", field_nm=20_000).locs
    for name, rest in (("green", 0), ("red", 1)):
        user.add(locs.take(locs.molecule % 2 == rest), name)
    user.dock.show_analysis("colocalize")
    user.dock.pages["Colocalization"].others.item(0).setCheckState(Qt.CheckState.Checked)
    page = run("Colocalization")
    (pair,) = page.result.pairs
    assert pair.colocalized and pair.verdict in user.reads()
    unclipped(page.canvas.figure)


def test_a_figure_of_the_paper_needs_no_table(user, run, tmp_path):
    user.dock.pages["Paper"].choice.value = "S1"
    page = run("Paper")
    assert page.canvas.figure.axes[0].images
    user.click("Save…")
    assert user.answer(tmp_path / "s1.png").read_bytes().startswith(b"\x89PNG")


def test_bad_input_is_explained(user, run, locs):
    assert "No table is open" in run("FRC").status.error.text()
    user.add(replace(locs, frame=np.random.default_rng(0).permutation(locs.frame)))
    assert "Periods: '2.5' is not a whole number" in run("Time", periods="2.5").status.error.text()
    page = run("Map")
    assert "No blinking signal" in user.reads() and not page.save.enabled


@pytest.mark.parametrize("action", ["cancel", "remove the table", "close the dock"])
def test_work_in_hand_stops(user, locs, action, monkeypatch):
    page, reached, left = user.dock.pages["Map"], threading.Event(), threading.Event()

    def analyse(inputs, progress, **options):
        reached.set()
        try:
            while not threading.Event().wait(0.005):
                progress(0.4, "Counting pairs")
        finally:
            left.set()

    monkeypatch.setattr(page, "analyse", analyse)
    user.add(locs)
    user.click("Make map")
    assert reached.wait(30)
    if action == "cancel":
        user.click("Cancel")
    elif action == "remove the table":
        user.viewer.layers.clear()
    else:
        user.viewer.window.remove_dock_widget(user.dock)
    assert left.wait(30)
    assert (page.status.job.busy, page.result) == (False, None)


def test_two_colours_in_two_files_are_aligned_overlaid_and_saved(user, run, tmp_path, unclipped):
    locs = sr.simulate(structure="pores", photophysics="paint", n_localizations=20_000).locs
    early, late = locs.take(locs.frame < 10_000), locs.take(locs.frame >= 10_000)
    user.add(replace(late, x=late.x + 40), "green")
    user.add(early, "red")
    page = user.dock.pages["Registration"]
    user.dock.improve.show_page(page.title)
    page.others.item(0).setCheckState(Qt.CheckState.Checked)
    run(page.title, drift="keep")
    assert page.result.channels[0].offset_nm[0] == pytest.approx(40, abs=3)
    unclipped(page.canvas.figure)
    assert user.workspace.layer.name == "red aligned" and "channel" in user.dock.view.look.colour.choices
    user.click("Save table…")
    saved = sr.read(user.answer(tmp_path / "both.csv"))
    assert saved.x == pytest.approx(np.r_[early.x, late.x], abs=4) and len(saved.channel_names) == 2
    page = run("Channels")
    assert len(page.result.channels) == 2
    unclipped(page.canvas.figure)
