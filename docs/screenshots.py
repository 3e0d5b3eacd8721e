"""Remakes the pictures in docs/images from simulations, in a real viewer.

xvfb-run -a -s "-screen 0 1920x1080x24" python docs/screenshots.py
"""

import io
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from PIL import Image
from qtpy.QtCore import QBuffer, QEventLoop, QTimer
from qtpy.QtWidgets import QWidget

from smlm_resolution.plugin.dock.main import ResolutionDock
from smlm_resolution.plugin.launch import new_viewer
from smlm_resolution.plugin.preferences import PLUGIN

IMAGES = Path(__file__).parent / "images"
# As shares of the field, (y, x).
POLYGON = np.array([(0.1, 0.25), (0.06, 0.7), (0.35, 0.95), (0.85, 0.88), (0.94, 0.4), (0.6, 0.06)])
CELL, STEP = np.array([(0.05, 0), (0.05, 0.32), (0.47, 0.32), (0.47, 0)]), (0.5, 0.335)


def settle(dock: ResolutionDock) -> None:
    """Let the work end and the window draw."""
    quiet = 0
    while quiet < 5:
        loop = QEventLoop()
        QTimer.singleShot(100, loop.quit)
        loop.exec()
        quiet = 0 if dock.busy else quiet + 1


def save(dock: ResolutionDock, name: str, widget: QWidget, height: int | None = None) -> None:
    settle(dock)
    png = QBuffer()
    widget.grab().save(png, "PNG")
    picture = Image.open(io.BytesIO(bytes(png.data()))).convert("RGB")
    picture = picture.crop((0, 0, picture.width, height or picture.height))
    picture.quantize(256, Image.Quantize.MEDIANCUT, kmeans=3, dither=Image.Dither.NONE).save(
        IMAGES / f"{name}.png", optimize=True
    )


def main() -> None:
    viewer, dock = new_viewer()
    viewer.theme = "dark"
    viewer.window.resize(1366, 768)
    window, workspace, camera = dock.window(), dock.workspace, viewer.scene.camera

    viewer.open_sample(PLUGIN, "pores")
    locs = workspace.table.locs
    settle(dock)
    workspace.regions.draw()
    region = workspace.regions.layer
    region.add_polygons([POLYGON * locs.x.max()])
    dock.estimator.estimate()
    save(dock, "viewer", window)

    dock.estimate.inspect.native.click()
    dock.estimate.lag_window.slider.setValue(4)
    save(dock, "lags", dock.estimate.lag_window)
    dock.estimate.lag_window.close()

    dock.view.open_page()
    camera.zoom *= 5
    dock.view.filter.keep((800, None), "photons")
    dock.estimator.live.value = True
    dock.view.filter.try_cuts.native.click()
    save(dock, "filter", window)

    dock.estimator.live.value = False
    dock.view.filter.keep((None, None), "photons")
    workspace.results.remove(*workspace.results.entries)
    viewer.reset_view()
    region.data = []
    region.add_ellipses(
        [(corner + CELL) * locs.x.max() for corner in np.mgrid[:2, :3].reshape(2, -1).T * STEP]
    )
    dock.estimator.each.value = True
    dock.estimator.estimate()
    save(dock, "shapes", window)

    viewer.layers.clear()
    viewer.open_sample(PLUGIN, "drifting-rulers")
    settle(dock)
    camera.zoom *= 12
    dock.view.look.colour.value = "time"
    dock.estimator.button.native.click()
    save(dock, "drift", window)

    dock.improve.drift.start.native.click()
    save(dock, "corrected", window)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cell.csv"
        pixels = {"x [px]": locs.x / 100, "y [px]": locs.y / 100, "frame": locs.frame.astype(int)}
        pl.DataFrame(pixels).write_csv(path, float_precision=3)
        dock.opener.open(path)
        save(dock, "question", dock, height=380)
    viewer.close()


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    main()
