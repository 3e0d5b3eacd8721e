"""Remakes the pictures in docs/images from simulations, in a real viewer.

xvfb-run -a -s "-screen 0 1920x1080x24" python docs/screenshots.py
"""

import io
import tempfile
from pathlib import Path

import napari.settings
import numpy as np
import polars as pl
from PIL import Image
from qtpy.QtCore import QBuffer, QEventLoop, QTimer
from qtpy.QtWidgets import QWidget

import smlm_resolution as sr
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
    dock.compare.show_page()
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
        dock.opener.form.dismiss.native.click()

    viewer.layers.clear()
    workspace.zoom.set_look(colour="density")
    with tempfile.TemporaryDirectory() as folder:
        show_study(dock, Path(folder))
    viewer.close()


def show_study(dock: ResolutionDock, folder: Path) -> None:
    rng, study = np.random.default_rng(0), dock.study
    for condition, nm in (("control", 10), ("treated", 12)):
        for k in range(1, 5):
            scene = {"structure": "clusters", "photophysics": "palm", "field_nm": 12_000, "density": 3}
            made = sr.simulate(**scene, precision_nm=rng.normal(nm, 0.5), seed=rng.integers(1000))
            sr.export(made.locs, folder / condition / f"cell{k}.csv")
    study.open_study(folder)
    settle(dock)
    dock.workspace.regions.draw()
    dock.workspace.regions.layer.add_ellipses(
        [(CELL * (2, 1.4) + (0, left)) * 12_000 for left in (0.03, 0.52)]
    )
    study.analyses.choose("structure", True)
    study.run.native.click()
    save(dock, "conditions", dock)
    study.tabs.setCurrentWidget(study.cells)
    save(dock, "study", dock.window())
    dock.structure.open_page()
    save(dock, "structure", dock.window())
    study.session.close()
    settle(dock)


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    # Leave the user's own settings alone.
    with tempfile.TemporaryDirectory() as settings:
        napari.settings._CFG_PATH = Path(settings) / "settings.yaml"
        napari.settings.get_settings(napari.settings._CFG_PATH)
        main()
