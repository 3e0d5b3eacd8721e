"""A real viewer on a real display, and small simulated tables to open in it."""

import gc
import os
import sys
import threading
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from smlm_resolution.simulation import simulate

PLUGIN = "napari-smlm-resolution"
PATIENCE_MS = 180_000


@pytest.fixture(scope="session")
def qapp_args():
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        pytest.fail("These tests open a real viewer. Run them on a desktop, or under xvfb-run -a.")
    return ["napari"]


@pytest.fixture(scope="session")
def window(qapp, tmp_path_factory):
    """One viewer serves all tests, as each takes seconds to open. It leaves the user's settings alone."""
    import napari
    from napari.settings import get_settings

    settings = get_settings()
    settings._config_path = tmp_path_factory.mktemp("napari") / "settings.yaml"
    settings.reset()
    # The plugin's preferences lie beside these.
    napari.settings._CFG_PATH = settings._config_path
    napari.settings._clear_plugin_settings_cache()
    viewer = napari.Viewer(show_welcome_screen=False)
    viewer.window.resize(1366, 768)
    # napari collects garbage for each layer that it removes, which is slow with all of Qt and numba loaded.
    gc.freeze()
    yield viewer
    gc.unfreeze()
    viewer.close()


@pytest.fixture(scope="session", autouse=True)
def small_stacks(qapp):
    """As on macOS, where OpenBLAS overflows them. Every job of every test runs under this."""
    from qtpy.QtCore import QThreadPool

    QThreadPool.globalInstance().setStackSize(512 << 10)


@pytest.fixture
def viewer(window, qtbot):
    from qtpy.QtCore import QCoreApplication, QEvent

    from smlm_resolution.options.settings import Settings
    from smlm_resolution.plugin.study.session import StudySession
    from smlm_resolution.plugin.workspace import Workspace
    from smlm_resolution.report.figures.view import Look

    yield window
    workspace = Workspace.of(window)
    workspace.helper(StudySession).close()
    qtbot.waitUntil(lambda: not workspace.layers.busy, timeout=PATIENCE_MS)
    window.layers.clear()
    window.theme = "dark"
    workspace.set_settings(Settings())
    workspace.zoom.set_look(**vars(Look()))
    workspace.results.remove(*workspace.results.entries)
    qtbot.waitUntil(lambda: not workspace.layers.busy, timeout=PATIENCE_MS)
    # Without a main loop, closed docks would live on and answer the next test's signals.
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def dock(viewer):
    """The dock without the joint fit, which would take most of each test's time. Tests hand it on."""
    from smlm_resolution.plugin.fields import show_value
    from smlm_resolution.plugin.status import Status

    _, dock = viewer.window.add_plugin_dock_widget(PLUGIN, "Resolution")
    dock.settings.fields["joint"].value = False
    dock.estimate.open_page()
    dock.estimate.show_result_tab()
    yield dock
    for dock in viewer.window.dock_widgets.values():
        dock.stop()
        dock.estimator.each.value, dock.more.choice.value, dock.export.pixel.value = False, "Map", ""
        for status in dock.findChildren(Status):
            status.clear()
        for page in dock.pages.values():
            for option in getattr(page, "options", ()):
                show_value(option, page.fields[option.name], option.default)


@pytest.fixture
def user(viewer, dock, qtbot):
    return User(viewer, dock, qtbot)


class User:
    """What a person does with the dock, and sees in it."""

    def __init__(self, viewer, dock, qtbot):
        self.viewer, self.dock, self.qtbot, self.workspace = viewer, dock, qtbot, dock.workspace
        self.canvas = viewer.window._qt_viewer.canvas.native
        self.clicks = 0

    def open(self, path):
        """As a script does, and File > Open."""
        return self.viewer.open(path, plugin=PLUGIN)

    def drop(self, *paths):
        from qtpy.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
        from qtpy.QtGui import QDragEnterEvent, QDropEvent
        from qtpy.QtWidgets import QApplication

        files = QMimeData()
        files.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        how = Qt.DropAction.CopyAction, files, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        for event in (QDragEnterEvent(QPoint(9, 9), *how), QDropEvent(QPointF(9, 9), *how)):
            QApplication.sendEvent(self.viewer.window._qt_viewer, event)

    def add(self, locs, name="cell"):
        from smlm_resolution.plugin.tables import layer_data

        return [
            getattr(self.viewer, f"add_{kind}")(data, **more) for data, more, kind in layer_data(locs, name)
        ]

    def click(self, target, at=None):
        """A widget, or the first button with this text: one on show, or else one behind its step's tab."""
        from qtpy.QtCore import QCoreApplication, QEvent, QPoint, Qt
        from qtpy.QtWidgets import QCheckBox, QPushButton

        from smlm_resolution.plugin.steps import Step

        if isinstance(target, str):
            named = [
                b
                for kind in (QPushButton, QCheckBox)
                for b in self.dock.findChildren(kind)
                if b.text() == target
            ]
            if not any(map(self._shown, named)):
                steps = self.dock.findChildren(Step)
                self.click(
                    next(
                        one.tab for one in steps for b in named if one.isAncestorOf(b) and b.isVisibleTo(one)
                    )
                )
            target = next(filter(self._shown, named))
            QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
            at = (8, target.height() // 2)
        assert target.isEnabled()
        self.clicks += 1
        self.qtbot.mouseClick(
            target, Qt.MouseButton.LeftButton, pos=QPoint(*map(round, at)) if at else QPoint()
        )

    def click_plot(self, canvas, ax, x, y):
        across, up = canvas.figure.transFigure.inverted().transform(ax.transData.transform((x, y)))
        self.click(canvas, (across * canvas.width(), (1 - up) * canvas.height()))

    def point(self, widget, at, held=False):
        """Move the mouse. Qt's own test function needs a window manager for that."""
        from qtpy.QtCore import QEvent, QPointF, Qt
        from qtpy.QtGui import QMouseEvent
        from qtpy.QtWidgets import QApplication

        none, place = Qt.MouseButton.NoButton, QPointF(*at)
        held, on_screen = (
            Qt.MouseButton.LeftButton if held else none,
            QPointF(widget.mapToGlobal(place.toPoint())),
        )
        move = QMouseEvent(
            QEvent.Type.MouseMove, place, on_screen, none, held, Qt.KeyboardModifier.NoModifier
        )
        QApplication.sendEvent(widget, move)

    def drag(self, widget, start, end):
        from qtpy.QtCore import QPoint, Qt

        self.qtbot.mousePress(widget, Qt.MouseButton.LeftButton, pos=QPoint(*map(round, start)))
        for share in (0.5, 1):
            self.qtbot.wait(30)
            self.point(
                widget, [round(a + share * (b - a)) for a, b in zip(start, end, strict=True)], held=True
            )
        self.qtbot.wait(30)
        self.qtbot.mouseRelease(widget, Qt.MouseButton.LeftButton, pos=QPoint(*map(round, end)))

    def type(self, line, text):
        from qtpy.QtCore import Qt

        line.native.selectAll()
        self.qtbot.keyClick(line.native, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(line.native, text)
        self.qtbot.keyClick(line.native, Qt.Key.Key_Return)

    def go_to(self, step):
        if not step.is_open:
            self.click(step.tab)
        self.wait()

    def answer(self, path=None):
        """Give the open file dialog a path, or accept the one that it suggests. Returns that."""
        from qtpy.QtWidgets import QFileDialog

        (dialog,) = (dialog for dialog in self.dock.findChildren(QFileDialog) if dialog.isVisible())
        path = Path(path or dialog.selectedFiles()[0])
        self.clicks += 1
        dialog.fileSelected.emit(str(path))
        dialog.close()
        self.wait()
        return path

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def wait(self):
        """Until all work is done and drawn."""
        self.qtbot.wait(1)
        self.until(lambda: not self.dock.busy)

    def estimate(self):
        self.click("Estimate")
        self.wait()
        return self.workspace.result

    def reads(self):
        """All the text on show."""
        from qtpy.QtWidgets import QLabel

        return "\n".join(label.text() for label in self.dock.findChildren(QLabel) if self._shown(label))

    def box(self, left, top, right, bottom, **options):
        corners = np.array([(top, left), (top, right), (bottom, right), (bottom, left)], float)
        return self.viewer.add_shapes([corners], **{"shape_type": "polygon"} | options)

    def _shown(self, widget):
        return widget.isVisibleTo(self.dock)


@pytest.fixture(scope="session")
def locs():
    """Rulers over 12 µm, localized to 10 nm."""
    return simulate(field_nm=12_000, frames=8000, seed=1).locs


@pytest.fixture(scope="session")
def write_table(tmp_path_factory):
    def write(name, columns):
        path = tmp_path_factory.mktemp("tables") / name
        pl.DataFrame(columns).write_csv(path)
        return path

    return write


@pytest.fixture(scope="session")
def columns(locs):
    return {"frame": locs.frame.astype(int), "x [nm]": locs.x, "y [nm]": locs.y}


@pytest.fixture(scope="session")
def cell(columns, write_table):
    return write_table("cell.csv", columns)


@pytest.fixture(scope="session")
def drifting(write_table):
    locs = simulate(field_nm=12_000, frames=6000, drift="paper", seed=2).locs
    return write_table("drifting.csv", {"frame": locs.frame.astype(int), "x [nm]": locs.x, "y [nm]": locs.y})


@pytest.fixture(scope="session")
def mixed(locs, columns, write_table):
    """Half of the localizations are dim, and have 12 nm more of error."""
    rng = np.random.default_rng(0)
    dim = rng.random(len(locs)) < 0.5
    blurred = {name: columns[name] + dim * rng.normal(0, 12, len(locs)) for name in ("x [nm]", "y [nm]")}
    photons = np.where(dim, 200, 1500) + rng.uniform(0, 500, len(locs))
    return write_table(
        "mixed.csv", columns | blurred | {"intensity [photon]": photons, "chi2": rng.random(len(locs))}
    )


@pytest.fixture
def marks(dock):
    from smlm_resolution.plugin.marks import Marks

    return dock.workspace.helper(Marks)


@pytest.fixture
def gate(monkeypatch):
    """Holds each run in its worker, reporting progress, until `gate.open` is set."""
    from smlm_resolution.plugin.dock import estimator

    real = estimator._estimates

    class Gate:
        reached, open, left = threading.Event(), threading.Event(), threading.Event()
        runs = 0

    def held(*arguments):
        progress = arguments[-1]
        assert threading.current_thread() is not threading.main_thread()
        Gate.runs += 1
        Gate.reached.set()
        try:
            while not Gate.open.wait(0.005):
                progress(0.4, "Counting pairs")
            yield from real(*arguments)
        finally:
            Gate.left.set()

    monkeypatch.setattr(estimator, "_estimates", held)
    yield Gate
    Gate.open.set()


@pytest.fixture(scope="session")
def unclipped():
    def check(figure):
        """Everything lies within the figure, and no legend over any axes."""
        whole, inside = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
        assert inside.contains(*whole.min) and inside.contains(*whole.max)
        for legend in filter(None, (ax.get_legend() for ax in figure.axes)):
            assert not any(legend.get_window_extent().padded(-1).overlaps(ax.bbox) for ax in figure.axes)

    return check
