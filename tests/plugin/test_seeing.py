"""The image shows what the user asks for, and the filters are never out of sight."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

import smlm_resolution as sr
from smlm_resolution.plugin.points import PointViews
from smlm_resolution.report.figures.view import RAINBOW


@pytest.fixture
def spots():
    """Three spots in a row: early, low and red; late, high and red; and a green one between them."""
    spot = np.repeat([0, 2, 1], [300, 300, 200])
    x, y = np.random.default_rng(0).normal(0, 10, (2, len(spot)))
    names = np.where(spot == 1, "green", "red")
    return sr.Localizations(x + 400 * spot, y, 100 * spot + 1, 200.0 * spot - 200, channel=names)


def seen(image, *xs):
    """The image at each x along y = 0."""
    return np.array([image.data[tuple(np.rint(image.world_to_data((0, x))).astype(int))] for x in xs])


def hue(rgb):
    return rgb / rgb.max(axis=-1, keepdims=True)


def test_colours_follow_time_z_and_channel_in_the_image_and_the_points(user, marks, spots):
    image, points = user.add(spots)
    look = user.dock.view.look
    for colour, ends in (("time", (1, 201)), ("z", (-200, 200))):
        look.colour.value = colour
        user.wait()
        np.testing.assert_allclose(hue(seen(image, 0, 800)), hue(RAINBOW[[0, -1]]), atol=0.03)
        assert [(scale.low, scale.high) for scale, _ in marks.colour_bars()] == [ends]
        assert not seen(image, 400).any()
    look.colour.value = "channel"
    user.wait()
    assert hue(seen(image, 0, 400)).round().tolist() == [[1, 0, 1], [0, 1, 0]]
    look.colour.value = "density"
    user.go_to(user.dock.view)
    user.click("Points")
    user.dock.table.channel.value = "green"
    user.wait()
    assert image.data.ndim == 2 and (seen(image, 0, 400) > 0).tolist() == [False, True]
    assert len(points.data) == 200 and points.data[:, 1].mean() == pytest.approx(400, abs=5)


def test_a_z_slice_cuts_only_the_image_and_a_region_opens_in_3d(user, marks, spots):
    image, _ = user.add(spots)
    user.go_to(user.dock.view)
    user.dock.view.look.slice.setValue((60, 100))
    user.wait()
    assert (seen(image, 0, 800) > 0).tolist() == [False, True]
    assert "all 600 kept" in user.reads() and marks.captions() == ["Showing only z from 40 to 200 nm"]
    user.click("Showing z 40 to 200 nm  ✕")
    region, camera = user.box(-100, -100, 100, 100), user.viewer.scene.camera
    before = camera.center[-2:], camera.zoom
    user.click("3D view")
    user.wait()
    solid = user.workspace.helper(PointViews).solid
    assert user.viewer.dims.ndisplay == 3 and [layer for layer in user.viewer.layers if layer.visible] == [
        solid
    ]
    assert len(solid.data) == 300 and solid.data.mean(axis=0) == pytest.approx((-200, 0, 0), abs=3)
    user.click("3D view")
    user.wait()
    assert user.viewer.dims.ndim == 2 and image.visible and region.visible
    assert (camera.center[-2:], camera.zoom) == before


def test_blur_and_contrast_can_be_chosen_and_the_view_is_saved(user, spots, tmp_path):
    image, _ = user.add(replace(spots, precision_nm=np.full(len(spots), 10)))
    look = user.dock.view.look
    user.go_to(user.dock.view)
    assert look.blur.native.placeholderText() == "auto 5"
    user.type(look.blur, "wide")
    assert "Blur: 'wide' is not a number" in user.reads()
    user.type(look.blur, "12")
    user.wait()
    assert seen(image, 15) / seen(image, 0) == pytest.approx(
        np.exp(-(15**2) / (2 * (10**2 + 12**2))), abs=0.1
    )
    whole, where = seen(image, 0), user.dock.settings.fields["where"]
    where.value = "y > 0"
    user.wait()
    assert seen(image, 0) > 0.75 * whole
    where.value = ""
    user.wait()
    user.click("Fixed")
    where.value = "y > 0"
    user.wait()
    assert seen(image, 0) == pytest.approx(whole / 2, rel=0.2)

    user.dock.export.pixel.value = "2"
    user.click("Save view…")
    left, top, right, bottom = user.workspace.table.field
    saved = imread(user.answer(tmp_path / "view.png"))
    assert saved.shape[:2] == pytest.approx(((bottom - top) / 2, (right - left) / 2), abs=1)


def test_dragging_the_histogram_changes_the_image_the_count_and_under_live_the_number(
    user, marks, mixed, cell, tmp_path
):
    image, _ = user.open(mixed)
    view, workspace = user.dock.view, user.workspace
    user.go_to(view)
    user.click("Live")
    user.until(lambda: workspace.result)
    user.click("Fixed")
    user.wait()
    everything, light, histogram = workspace.result, image.data.sum(), view.filter.histogram
    assert view.filter.column.value == "photons" and "chi2" in view.filter.column.choices
    user.drag(histogram, (10, 30), (histogram.x_of(1000), 30))
    user.until(lambda: workspace.result)
    user.wait()
    bright = np.count_nonzero(workspace.table.locs.photons > 1000)
    assert f"{bright:,} kept" in user.reads() and workspace.result.n_localizations == bright
    assert image.data.sum() == pytest.approx(light / 2, rel=0.05)
    assert everything.sigma_xy_nm > 11.5 and workspace.result.sigma_xy_nm == pytest.approx(10, rel=0.08)
    user.click("Live")

    view.filter.column.value = "chi2"
    user.type(view.filter.ends[1], "0.5")
    user.go_to(user.dock.export)
    assert "chi2 ≤ 0.5" in marks.captions()[0] and "chi2 ≤ 0.5  ✕" in view.chips()
    user.click("Save what is kept…")
    kept = sr.read(user.answer(tmp_path / "kept.csv"))
    assert kept.photons.min() > 1000 and kept.columns["chi2"].max() <= 0.5 and len(kept) > 0.45 * bright

    filters = workspace.settings.where
    user.open(mixed)
    assert workspace.settings.where == () and not marks.captions()
    user.go_to(view)
    user.click("Use the filters of mixed")
    assert workspace.settings.where == filters
    user.click("chi2 ≤ 0.5  ✕")
    assert workspace.settings.where == filters[:1]


def test_a_click_on_what_a_cut_buys_makes_that_cut(user, mixed, unclipped):
    user.open(mixed)
    user.go_to(user.dock.view)
    user.click("What does a cut buy?")
    user.wait()
    canvas = user.dock.view.filter.canvas
    unclipped(canvas.figure)
    (ax,) = canvas.figure.axes
    share, sigma = ax.lines[0].get_xydata()[3]
    user.click_plot(canvas, ax, share, sigma)
    result = user.estimate()
    assert result.sigma_xy_nm == pytest.approx(sigma, rel=0.01)
    assert result.n_localizations == round(share / 100 * len(user.workspace.table.locs))
