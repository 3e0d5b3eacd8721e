"""The region that is analysed is the one on screen."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest
import roifile
import shapely
from napari.layers import Labels, Shapes
from qtpy.QtCore import QPoint, Qt

from smlm_resolution.io.region_files import read_region
from smlm_resolution.plugin.camera import on_screen
from smlm_resolution.plugin.drawing import drawing_of, shapes_data

SQUARE = np.array([(0, 0), (0, 100), (100, 100), (100, 0)], float)
PERFORATED = shapely.box(0, 0, 900, 300) - shapely.MultiPolygon(
    [shapely.box(x, x / 4 + 20, x + 100, x / 4 + 90) for x in (100, 400, 700)]
)


def region_of(layer):
    return drawing_of(layer).region()


def test_shapes_of_every_kind_are_joined_and_lines_are_not():
    bow_tie = np.array([(0, 0), (100, 100), (0, 100), (100, 0)])
    shapes = [SQUARE, SQUARE + 50, SQUARE * (1, 2) + 1000, bow_tie + 2000, SQUARE + 3000]
    layer = Shapes(shapes, shape_type=["rectangle", "polygon", "ellipse", "polygon", "path"])
    assert region_of(layer).area == pytest.approx(17_500 + np.pi * 50 * 100 + 5000, rel=1e-3)
    assert region_of(layer).bounds == pytest.approx((0, 0, 2100, 2100))


def test_a_layers_scale_translation_and_unit_count():
    layer = Shapes([SQUARE * (1, 2)], scale=(0.01, 0.02), translate=(5, 7), units=("um", "um"))
    assert region_of(layer).bounds == pytest.approx((7000, 5000, 11_000, 6000))


def test_a_region_far_from_the_origin_comes_back_exactly():
    region = shapely.affinity.translate(PERFORATED | shapely.box(1000, 0, 1100, 50), 1e7 + 0.3, 1e7 + 0.3)
    data, options, _ = shapes_data(region, "stored")
    assert region_of(Shapes(data, **options)) is region


def test_holes_survive_when_the_region_is_moved():
    data, options, _ = shapes_data(PERFORATED, "stored")
    layer = Shapes(data, **options)
    layer.data = [vertices + np.array([10, 20]) for vertices in layer.data]
    assert region_of(layer).equals(shapely.affinity.translate(PERFORATED, 20, 10))


def test_labels_give_their_painted_pixels():
    painted = np.zeros((10, 20), np.uint8)
    painted[2:5, 10:18] = 3
    region = region_of(Labels(painted, scale=(10, 20), translate=(5, 10)))
    assert region.equals(shapely.box(200, 20, 360, 50))


def test_draw_region_takes_mouse_clicks_and_estimate_closes_the_polygon(user, cell, qtbot):
    user.open(cell)
    user.click("Draw region")
    qtbot.wait(50)
    canvas = user.viewer.window._qt_viewer.canvas.native
    for dx, dy in ((-150, -100), (150, -100), (150, 100), (-150, 100)):
        point = canvas.rect().center() + QPoint(dx, dy)
        qtbot.mouseMove(canvas, point)
        qtbot.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=point)
    result = user.estimate()
    assert result.region.area == pytest.approx(300 * 200 / user.viewer.scene.camera.zoom**2, rel=0.02)


def test_another_region_leaves_the_first_as_it_is(user, cell):
    user.open(cell)
    user.click("Draw region")
    first = user.viewer.layers["Region"]
    first.add_rectangles([SQUARE])
    user.go_to(user.dock.region)
    user.click("New region")
    user.viewer.layers.selection.active.add_rectangles([SQUARE + 500])
    assert user.workspace.inputs().roi().bounds == (500, 500, 600, 600)
    assert first.nshapes == 1 and not first.visible


def test_a_labels_layer_can_be_chosen_and_painted(user, cell):
    user.open(cell)
    labels = user.viewer.add_labels(np.zeros((120, 120), np.uint8), scale=(100, 100), translate=(50, 50))
    user.dock.region.region.value = labels
    assert user.estimate() is None and "Nothing is painted" in user.reads()
    labels.fill((0, 0), 1)
    assert user.estimate().region.bounds == pytest.approx((0, 0, 12_000, 12_000))
    labels.paint((60, 60), 0)
    assert user.workspace.result is None


def test_a_region_is_saved_and_loaded(user, cell, tmp_path):
    user.open(cell)
    drawn = user.box(100, 200, 5000, 7000)
    user.dock.region.save_region(tmp_path / "cell.geojson")
    user.wait()
    assert read_region(tmp_path / "cell.geojson").equals(shapely.box(100, 200, 5000, 7000))
    user.viewer.layers.remove(drawn)
    user.dock.opener.open_region(tmp_path / "cell.geojson")
    user.wait()
    assert user.workspace.inputs().roi().equals(shapely.box(100, 200, 5000, 7000))


def test_an_imagej_region_is_asked_for_its_pixel_size(user, cell, tmp_path):
    user.open(cell)
    roifile.ImagejRoi.frompoints([[0, 0], [40, 0], [40, 30]]).tofile(tmp_path / "a.roi")
    user.dock.opener.open_region(tmp_path / "a.roi")
    user.wait()
    user.dock.opener.form.fields["pixel_size_nm"].value = "100"
    user.click("Read")
    user.wait()
    assert user.workspace.inputs().roi().area == pytest.approx(4000 * 3000 / 2)


def test_a_drawn_region_stays_with_its_table_unless_it_is_chosen_for_another(user, cell, tmp_path):
    first, _ = user.open(cell)
    region = user.box(0, 0, 5000, 5000)
    second, _ = user.open(shutil.copy(cell, tmp_path))
    assert [first.name, second.name] == [f"{cell.parent.name}/cell", f"{tmp_path.name}/cell"]
    tables, regions = user.dock.table.table, user.dock.region.region
    assert (tables.value, regions.value) == (second, None)
    tables.value = first
    assert regions.value is region and not second.visible
    tables.value = second
    assert regions.value is None and not region.visible
    regions.value = region
    assert user.workspace.inputs().roi().area == 5000**2
    for layer in (second, first):
        user.viewer.layers.remove(layer)
    user.open(cell)
    assert regions.value is None


def test_regions_that_were_saved_beside_a_table_open_with_it(user, cell, tmp_path):
    user.open(table := shutil.copy(cell, tmp_path))
    user.viewer.add_shapes([SQUARE * 50, SQUARE * 50 + 2500], shape_type="polygon")
    user.click("Save…")
    beside = user.answer()
    user.viewer.layers.clear()
    assert user.workspace.folder == tmp_path
    user.drop(table)
    user.wait()
    found = {part.name: part.region().area for part in user.workspace.regions.drawing.parts}
    assert found == {"Shape 1": 5000**2, "Shape 2": 5000**2}
    user.viewer.layers.clear()
    beside.write_text("{")
    user.open(table)
    assert "The region beside the table was not opened" in user.reads()


def test_an_odd_pixel_size_is_queried_and_a_drawn_region_follows_its_correction(user, locs, write_table):
    pixels = {"frame": locs.frame.astype(int), "x [px]": locs.x / 160, "y [px]": locs.y / 160}
    user.dock.opener.open(write_table("pixels.csv", pixels), {"pixel_size_nm": 16})
    user.wait()
    assert user.dock.table.summary.text() == "⚠ Is the pixel size really 16 nm?"
    user.box(100, 200, 600, 900)
    user.click("Reading options…")
    user.wait()
    user.dock.opener.form.fields["pixel_size_nm"].value = "160"
    user.click("Read")
    user.wait()
    assert "pixel size 160 nm" in user.dock.table.summary.text()
    assert user.workspace.inputs().roi().bounds == pytest.approx((1000, 2000, 6000, 9000))


def test_the_nuclear_pore_sample_in_its_stored_region_and_in_a_drawn_one(user, npc_path):
    *_, stored = user.open(npc_path)
    assert isinstance(stored, Shapes)
    user.dock.settings.fields["preset"].value = "matlab"
    assert user.estimate().sigma_xy_nm == pytest.approx(10.886, abs=0.01)
    user.dock.settings.fields["preset"].value = "auto"
    smaller = shapely.Polygon(stored.data[0]).buffer(-200)
    user.click("Draw region")
    user.viewer.layers.selection.active.add_polygons([shapely.get_coordinates(smaller)[:-1]])
    result = user.estimate()
    assert result.region.area == pytest.approx(smaller.area, rel=1e-4)
    assert result.delta_g.sigma_xy_nm == pytest.approx(10.7, abs=0.5)


@pytest.mark.parametrize("selected", [["cell"], ["cell", "cell points"]])
def test_a_layer_from_naparis_button_saves_its_shapes_in_nm(user, cell, tmp_path, selected):
    user.open(cell)
    user.wait()
    user.viewer.layers.selection = [user.viewer.layers[name] for name in selected]
    user.click(user.viewer.window._qt_viewer.layerButtons.newShapesButton)
    layer = user.viewer.layers[-1]
    layer.add_rectangles([[layer.world_to_data(corner) for corner in ((2000, 1000), (9000, 8000))]])
    layer.save(str(tmp_path / "shapes.csv"))
    assert read_region(tmp_path / "shapes.csv").bounds == pytest.approx((1000, 2000, 8000, 9000))
    assert user.workspace.inputs().roi().bounds == pytest.approx((1000, 2000, 8000, 9000))


def test_each_painted_label_is_a_shape():
    painted = np.zeros((10, 20), np.uint8)
    painted[2:5, 10:18], painted[6:8, 1:3] = 3, 7
    parts = drawing_of(Labels(painted, scale=(10, 20), translate=(5, 10))).parts
    found = {part.name: part.region().bounds for part in parts}
    assert found == {"Label 3": (200, 20, 360, 50), "Label 7": (20, 60, 60, 80)}


def test_each_shape_gets_its_own_number_on_the_image_and_in_the_list(user, marks, locs, tmp_path):
    blur = (locs.x > 6000) * np.random.default_rng(0).normal(0, 15, (2, len(locs)))
    user.add(replace(locs, x=locs.x + blur[0], y=locs.y + blur[1]))
    user.go_to(user.dock.region)
    user.click("Rectangle")
    for corners in ([(200, 200), (5800, 11_800)], [(6200, 200), (11_800, 11_800)]):
        user.drag(user.canvas, *on_screen(user.viewer, np.array(corners)))
    user.click("Each shape")
    user.estimate()
    left, right, both = user.workspace.results.entries
    assert [left.name, right.name, both.name] == ["Shape 1", "Shape 2", "All 2 shapes"]
    assert left.result.region.bounds == pytest.approx((200, 200, 5800, 11_800), abs=40)
    assert (left.result.sigma_xy_nm, right.result.sigma_xy_nm) == pytest.approx(
        (10, np.hypot(10, 15)), rel=0.1
    )
    assert [text for _, text in marks.labels()] == [
        f"{k}: {one.result.sigma_xy_nm:.1f} nm" for k, one in ((1, left), (2, right))
    ]
    assert (
        user.dock.compare.is_open
        and "{:.1f}–{:.1f}".format(*right.result.sigma_xy_ci95_nm) == user.dock.compare.list.item(1, 2).text()
    )
    user.click("Save list…")
    with user.answer(tmp_path / "list.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["sigma_xy_nm"]) for row in csv.DictReader(file)][1] == pytest.approx(
            right.result.sigma_xy_nm, abs=0.01
        )

    layer = user.workspace.regions.layer
    layer.data = [layer.data[0], layer.data[1] + 50_000]
    assert [text for _, text in marks.labels()] == [f"1: {left.result.sigma_xy_nm:.1f} nm", "2"]
    user.estimate()
    assert "Shape 2: The region holds no localizations" in user.reads()
