"""Remakes the pictures in docs/images from simulations, in a real viewer.

xvfb-run -a -s "-screen 0 1920x1080x24" python docs/screenshots.py
"""

import io
import tempfile
from dataclasses import replace
from pathlib import Path

import napari
import numpy as np
import polars as pl
from PIL import Image
from qtpy.QtCore import QBuffer, QEventLoop, QTimer
from qtpy.QtWidgets import QWidget

from smlm_resolution.plugin.dock.main import ResolutionDock
from smlm_resolution.plugin.jobs import Job
from smlm_resolution.plugin.launch import PLUGIN, show_dock

IMAGES = Path(__file__).parent / "images"
# As shares of the field, (y, x).
POLYGON = np.array([(0.1, 0.25), (0.06, 0.7), (0.35, 0.95), (0.85, 0.88), (0.94, 0.4), (0.6, 0.06)])


def settle(dock: ResolutionDock) -> None:
    """Let the work end and the window draw."""
    quiet = 0
    while quiet < 5:
        loop = QEventLoop()
        QTimer.singleShot(100, loop.quit)
        loop.exec()
        busy = dock.workspace.zoom.busy or any(job.busy for job in dock.findChildren(Job))
        quiet = 0 if busy else quiet + 1


def save(dock: ResolutionDock, name: str, widget: QWidget, height: int | None = None) -> None:
    settle(dock)
    png = QBuffer()
    widget.grab().save(png, "PNG")
    picture = Image.open(io.BytesIO(bytes(png.data()))).convert("RGB")
    picture = picture.crop((0, 0, picture.width, height or picture.height))
    picture.quantize(256, Image.Quantize.MEDIANCUT, kmeans=3, dither=Image.Dither.NONE).save(
        IMAGES / f"{name}.png", optimize=True
    )


def estimate(dock: ResolutionDock) -> None:
    dock.estimator.estimate()
    settle(dock)


def main() -> None:
    viewer = napari.Viewer()
    viewer.theme = "dark"
    dock = show_dock(viewer)
    viewer.window.resize(1366, 768)
    window, workspace = dock.window(), dock.workspace

    viewer.open_sample(PLUGIN, "pores")
    locs = workspace.table.locs
    settle(dock)
    viewer.reset_view()
    workspace.regions.draw()
    workspace.regions.layer.add_polygons([POLYGON * locs.x.max()])
    estimate(dock)
    save(dock, "viewer", window)

    viewer.scene.camera.zoom *= 9
    dock.plots.pick(3)
    save(dock, "zoomed", window)

    workspace.results.shown.name = "All localizations"
    workspace.set_settings(replace(workspace.settings, max_precision_nm=9))
    estimate(dock)
    workspace.results.shown.name = "Precision within 9 nm"
    workspace.results.changed.emit()
    dock.tabs.setCurrentWidget(dock.compare)
    save(dock, "compare", dock)

    viewer.layers.clear()
    workspace.set_settings(replace(workspace.settings, max_precision_nm=None))
    viewer.open_sample(PLUGIN, "drifting-rulers")
    dock.tabs.setCurrentWidget(dock.plots)
    estimate(dock)
    save(dock, "drift", dock)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cell.csv"
        pixels = {"x [px]": locs.x / 100, "y [px]": locs.y / 100, "frame": locs.frame.astype(int)}
        pl.DataFrame(pixels).write_csv(path, float_precision=3)
        dock.opener.open(path)
        save(dock, "question", dock, height=370)
    viewer.close()


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    main()
