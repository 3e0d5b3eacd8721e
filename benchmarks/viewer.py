"""Panning and zooming a large table, beside a napari Points layer of the same localizations.

    xvfb-run -a python benchmarks/viewer.py [--rows 1e7]

A frame is a camera move, the events that it sets off, and a repaint: the time for which the window cannot
answer. The floor is the same tour of an image that is never rendered again.
"""

import argparse
from time import perf_counter

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QApplication

from smlm_resolution.plugin.tables import layer_data
from smlm_resolution.plugin.workspace import Workspace
from smlm_resolution.simulation import simulate


def rest(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def tour(field_nm: float, steps: int) -> list[tuple[tuple[float, float], float]]:
    """Centres and view widths: down from the whole field to 300 nm, and up again, panning all the way."""
    phase = np.linspace(0, 1, steps)
    widths = field_nm * (300 / field_nm) ** np.sin(np.pi * phase)
    centres = field_nm / 2 + 0.2 * widths * np.array([np.sin(20 * phase), np.cos(20 * phase)])
    return list(zip(map(tuple, centres.T), widths, strict=True))


def move(viewer: napari.Viewer, centre: tuple[float, float], width_nm: float) -> None:
    viewer.scene.camera.center, viewer.scene.camera.zoom = centre, viewer.canvas.size[1] / width_nm


def frame_times(viewer: napari.Viewer, views: list) -> np.ndarray:
    times = []
    for view in views:
        start = perf_counter()
        move(viewer, *view)
        QApplication.processEvents()
        viewer.window._qt_viewer.canvas.native.repaint()
        times.append(perf_counter() - start)
    return np.array(times)


def time_to_sharp(viewer: napari.Viewer, view: tuple) -> float:
    start = perf_counter()
    move(viewer, *view)
    while Workspace.of(viewer).zoom.busy:
        rest(2)
    return perf_counter() - start


def report(name: str, times: np.ndarray) -> None:
    median, high, most = 1000 * np.quantile(times, [0.5, 0.95, 1])
    print(f"{name:<28}{median:>10.0f}{high:>10.0f}{most:>10.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, default=1e7)
    parser.add_argument("--no-points", action="store_true", help="leave out the slow Points layer")
    options = parser.parse_args()
    locs = simulate(structure="pores", n_localizations=int(options.rows)).locs
    field_nm = float(locs.x.max())
    views = tour(field_nm, 200)
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    layer_data(locs.take(np.arange(100)), "compiles the kernel")

    start = perf_counter()
    data = layer_data(locs, "table")
    Workspace.of(viewer).add_table(data)
    shown = perf_counter() - start
    rest(500)
    renders = []
    viewer.layers["table"].events.data.connect(lambda: renders.append(1))
    ours = frame_times(viewer, views)
    count = len(renders)
    sharp = [time_to_sharp(viewer, views[k]) for k in (100, 0, 50, 10, 75, 0, 30)]

    viewer.layers.clear()
    pixels, look, _ = data[0]
    viewer.add_image(pixels, **look | {"metadata": {}})
    floor = frame_times(viewer, views)

    print(f"{len(locs):,} localizations\n\n{'ms a frame':<28}{'median':>10}{'95%':>10}{'longest':>10}")
    report("fixed image (floor)", floor)
    report(f"ours ({count} renderings)", ours)
    if not options.no_points:
        viewer.layers.clear()
        start = perf_counter()
        viewer.add_points(np.column_stack([locs.y, locs.x]), size=10, units=("nm", "nm"))
        added = perf_counter() - start
        points = frame_times(viewer, tour(field_nm, 3))
        report("napari Points", points)
        print(f"\nA frame is {np.median(points) / np.median(ours):.0f} times as fast as with Points.")
        print(f"The layers appear {added / shown:.0f} times as fast ({shown:.2f} s against {added:.1f} s).")
    print(f"After a jump the image is sharp in {np.median(sharp):.2f} s (longest {max(sharp):.2f} s).")
    viewer.close()


if __name__ == "__main__":
    main()
