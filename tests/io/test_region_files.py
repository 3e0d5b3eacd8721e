import json

import numpy as np
import pytest
import shapely
import yaml
from hypothesis import given
from hypothesis.extra.numpy import arrays
from matplotlib.path import Path as Curve
from pytest import approx
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiwrite

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers import MissingInformation
from smlm_resolution.io.region_files import read_region, recognises, write_region
from smlm_resolution.table.shapes import filled, region_from_labels

FRAME = shapely.box(0, 0, 100, 50) - shapely.box(10, 10, 20, 20)
SHAPES = "index,shape-type,vertex-index,axis-0,axis-1\n"


def shape_rows(index, kind, vertices):
    return "".join(f"{index},{kind},{k},{y},{x}\n" for k, (x, y) in enumerate(vertices))


def test_geojson_round_trip(tmp_path):
    region = FRAME | shapely.box(200.125, 0, 300, 1 / 3)
    write_region(region, tmp_path / "a.geojson")
    assert read_region(tmp_path / "a.geojson").equals(region)
    assert recognises(tmp_path / "a.geojson")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_geojson_from_other_programs(tmp_path, encoding):
    geometries = [FRAME, shapely.box(50, 0, 150, 50), shapely.Point(900, 900)]
    features = [{"type": "Feature", "geometry": shapely.geometry.mapping(g)} for g in geometries]
    for content in (features, {"type": "FeatureCollection", "features": features}):
        (tmp_path / "a.json").write_text(json.dumps(content), encoding=encoding)
        assert read_region(tmp_path / "a.json").equals(geometries[0] | geometries[1])


def test_napari_shapes(tmp_path):
    with_hole = [*FRAME.exterior.coords, *FRAME.interiors[0].coords]
    path = tmp_path / "shapes.csv"
    path.write_text(
        SHAPES
        + shape_rows(0, "polygon", with_hole)
        + shape_rows(1, "ellipse", [(200, 0), (240, 0), (240, 10), (200, 10)])
        + shape_rows(2, "line", [(0, 0), (900, 900)])
        + shape_rows(3, "polygon", [(300, 0), (310, 10), (310, 0), (300, 10)]),
        encoding="utf-8",
    )
    region = read_region(path)
    assert region.area == approx(FRAME.area + np.pi * 20 * 5 + 50, rel=1e-4)
    assert region.bounds == approx((0, 0, 310, 50))
    assert recognises(path)


def test_napari_shapes_after_a_spreadsheet(tmp_path):
    rows = "".join(
        f"0; rectangle; {k}; {x}; 7; {y}; cell;\n" for k, (x, y) in enumerate(FRAME.exterior.coords)
    )
    (tmp_path / "a.csv").write_text(
        f"index; shape-type; vertex-index; axis-2; axis-0; axis-1; name;\n \n{rows}"
    )
    assert read_region(tmp_path / "a.csv").bounds == FRAME.bounds


def test_imagej(tmp_path):
    triangle = ImagejRoi.frompoints([[10, 20], [30, 20], [10, 25]])
    oval = ImagejRoi(roitype=ROI_TYPE.OVAL, left=100, right=140, top=0, bottom=10)
    box = ImagejRoi(roitype=ROI_TYPE.RECT, left=200, right=203, top=0, bottom=2)
    roiwrite(tmp_path / "a.roi", triangle)
    roiwrite(tmp_path / "set.zip", [triangle, oval, box], name=["a", "b", "c"])
    with pytest.raises(MissingInformation, match="pixel-size"):
        read_region(tmp_path / "a.roi")
    assert read_region(tmp_path / "a.roi", pixel_size_nm=10).bounds == (100, 200, 300, 250)
    assert read_region(tmp_path / "set.zip", pixel_size_nm=1).area == approx(56 + np.pi * 100, rel=1e-3)
    assert recognises(tmp_path / "a.roi") and recognises(tmp_path / "set.zip")


def composite(folder, path):
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=np.float32(path), shape_roi_size=len(path))
    (folder / "a.roi").write_bytes(roi.tobytes())
    return read_region(folder / "a.roi", pixel_size_nm=1)


def segments(rings):
    corners = [[(min(k, 1), *corner) for k, corner in enumerate(ring.coords[:-1])] for ring in rings]
    return [value for ring in corners for value in (*np.ravel(ring), 4)]


def test_imagej_composite_with_a_hole(tmp_path):
    assert composite(tmp_path, segments(shapely.get_rings(FRAME))).equals(FRAME)


def test_imagej_composite_with_curves(tmp_path):
    """Over a base b, a parabola of height h holds 2bh/3, and a cubic with upright controls 3bh/5."""
    region = composite(tmp_path, [0, 0, 0, 2, 50, 120, 100, 0, 4, 0, 200, 0, 3, 200, 50, 300, 50, 300, 0, 4])
    assert sorted(part.area for part in region.geoms) == approx([3000, 4000], rel=1e-3)


def test_imagej_threshold_with_parts_that_touch_themselves(tmp_path):
    """ImageJ traces an outline through the corners at which pixels touch."""
    painted = np.random.default_rng(0).random((60, 60)) < 0.55
    rows, columns = np.nonzero(painted)
    parts = shapely.get_parts(shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1)))
    region = composite(tmp_path, segments(shapely.get_rings(parts)))
    assert (shapely.contains_xy(region, *np.indices(painted.shape)[::-1] + 0.5) == painted).all()
    # One outline around a hole that reaches the outside at a corner, and a square whose side it shares.
    pinched = shapely.LinearRing(
        [(0, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (2, 2), (2, 3), (0, 3)]
    )
    assert composite(tmp_path, segments([pinched, shapely.box(3, 0, 4, 1).exterior])).area == 8


@pytest.mark.parametrize("seed", range(5))
def test_paths_are_filled_by_the_even_odd_rule(seed):
    rng = np.random.default_rng(seed)
    paths, points = rng.integers(0, 6, (3, 9, 2)).astype(float), rng.uniform(0, 5, (2000, 2))
    crossings = sum(Curve(np.vstack((path, path[0]))).contains_points(points) for path in paths)
    assert (shapely.contains_xy(filled(*paths), *points.T) == crossings % 2).all()


def test_imagej_spline_and_round_corners(tmp_path):
    angles = np.array([0, 0.5, 1.3, 2, 2.6, 3.5, 4.1, 4.9, 5.6])
    nodes = 300 + 100 * np.column_stack((np.cos(angles), np.sin(angles)))
    spline = ImagejRoi.frompoints(nodes)
    spline.options |= ROI_OPTIONS.SPLINE_FIT
    rounded = ImagejRoi(roitype=ROI_TYPE.RECT, left=0, right=100, top=0, bottom=30, rounded_rect_arc_size=40)
    roiwrite(tmp_path / "spline.roi", spline)
    roiwrite(tmp_path / "rounded.roi", rounded)
    region = read_region(tmp_path / "spline.roi", pixel_size_nm=1)
    assert region.area == approx(np.pi * 100**2, rel=0.01)  # Its polygon is 8% smaller.
    assert shapely.distance(region.exterior, shapely.points(nodes)).max() < 1e-3
    assert read_region(tmp_path / "rounded.roi", pixel_size_nm=1).area == approx(
        3000 - (4 - np.pi) * 300, 1e-4
    )


def test_a_given_unit_scales_all_but_a_file_that_states_its_own(tmp_path):
    (tmp_path / "a.csv").write_text(SHAPES + shape_rows(0, "polygon", FRAME.exterior.coords))
    (tmp_path / "a.json").write_text(shapely.to_geojson(FRAME))
    write_region(FRAME, tmp_path / "ours.geojson")
    for name in ("a.csv", "a.json"):
        assert read_region(tmp_path / name, unit_nm=2).bounds == (0, 0, 200, 100)
        assert read_region(tmp_path / name, pixel_size_nm=2, table_pixel_nm=2).bounds == FRAME.bounds
    notes = []
    assert read_region(tmp_path / "ours.geojson", unit_nm=2, tell=notes.append).equals(FRAME)
    assert "says that it is in nm" in notes[0]


@pytest.mark.parametrize(
    ("picks", "area", "bounds"),
    [
        (
            {"Shape": "Circle", "Centers": [[5, 7], [9, 7]], "Diameter (nm)": 200},
            2e4 * np.pi,
            (400, 600, 1000, 800),
        ),
        ({"Centers": [(5, 7)], "Diameter": 2}, 1e4 * np.pi, (400, 600, 600, 800)),
        ({"Shape": "Square", "Centers": [[5, 7]], "Side Length (nm)": 300}, 9e4, (350, 550, 650, 850)),
        (
            {"Shape": "Rectangle", "Center-Axis-Points": [[[1, 1], [4, 5]]], "Width (nm)": 100},
            5e4,
            (60, 70, 440, 530),
        ),
        (
            {"Shape": "Rectangle", "Center-Axis-Points": [[[1, 1], [1, 5]]], "Width": 2},
            8e4,
            (0, 100, 200, 500),
        ),
        ({"Shape": "Box", "Corners": [[[4, 1], [2, 6]]]}, 1e5, (200, 100, 400, 600)),
        (
            {
                "Shape": "Polygon",
                "Vertices": [[[0, 0], [4, 0], [0, 2], [0, 0]], [[7, 7], [9, 7], [9, 9], [7, 9]]],
            },
            4e4,
            (0, 0, 400, 200),
        ),
        (
            {
                "Shape": "Brush",
                "Strokes": [
                    {"Width (nm)": 200, "Path": [[1, 1], [4, 1]]},
                    {"Width (nm)": 200, "Path": [[1, 5]]},
                ],
            },
            6e4 + 2e4 * np.pi,
            (0, 0, 500, 600),
        ),
    ],
)
def test_picasso_picks(tmp_path, picks, area, bounds):
    (path := tmp_path / "picks.yaml").write_text(yaml.dump(picks))
    region = read_region(path, table_pixel_nm=100)
    assert (region.area, *region.bounds) == approx((area, *bounds), rel=1e-3, abs=1e-6)
    assert recognises(path)
    with pytest.raises(MissingInformation, match="pixel of the camera"):
        read_region(path)


@given(arrays(bool, (6, 7)).filter(np.any))
def test_labels_cover_exactly_the_painted_pixels(painted):
    region = region_from_labels(painted * 3, (10, 20), (100, -50))
    rows, columns = np.indices(painted.shape)
    assert (shapely.contains_xy(region, 100 + 10 * columns, -50 + 20 * rows) == painted).all()
    assert region.area == approx(200 * painted.sum())


def test_empty_labels():
    with pytest.raises(InputError, match="Nothing is painted"):
        region_from_labels(np.zeros((3, 3)), 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a region"),
        ("x,y,frame\n1,2,3\n", "not a region"),
        ('{"a": 1}', "not a region"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1', "cut short"),
        ('{"type": "Point", "coordinates": [0, 0]}', "no area"),
        ('{"type": "Feature", "properties": {"unit": "nm", "version": 2}}', "newer version"),
        (SHAPES + "0,polygon,0,1,nan\n", "not a finite number"),
        (SHAPES + "0,polygon,0,1,1\n", "no area"),
        (SHAPES + "0,polygon.,0,1,1\n", "none of napari's shapes"),
        (SHAPES + "0,polygon,0,1,5,1,5\n", "more cells"),
        ("Iout", "cut short"),
        ("Frames: 10\nPixelsize: 130\n", "not a region"),
        ("Centers: [[1, 2]]\nShape: Circle\n", "cut short"),
        ("Centers: [[1, .nan]]\nDiameter: 2\n", "cut short"),
        ("Centers: []\nDiameter: 2\n", "no area"),
        ("Centers: [[1, 2]]\nShape: Star\n", "shape Star"),
    ],
)
def test_bad_regions(tmp_path, content, message):
    (tmp_path / "a").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_region(tmp_path / "a", pixel_size_nm=1)
