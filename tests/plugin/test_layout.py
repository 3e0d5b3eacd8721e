"""The dock fits a small screen, holds still, and speaks a biologist's words."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QSlider, QTabBar, QTableWidget, QWidget

import smlm_resolution
from smlm_resolution.plugin.fields import in_dock_words
from smlm_resolution.plugin.steps import Step
from smlm_resolution.sample.result import Diagnosis

CONTROLS = (QAbstractButton, QComboBox, QLineEdit, QSlider)


def controls(dock):
    found = [control for kind in CONTROLS for control in dock.findChildren(kind)]
    return [control for control in found if not isinstance(control.parent(), QTabBar | QTableWidget)]


def test_every_step_fits_a_small_screen_and_the_plots_follow_the_theme(user, mixed, unclipped):
    user.open(mixed)
    user.estimate()
    dock = user.dock
    for step in dock.findChildren(Step):
        user.go_to(step)
        assert dock.minimumSizeHint().height() < 550 and dock.width() < 500 and dock.height() < 730
        assert step.body.verticalScrollBar().maximum() == 0
        assert step.body.widget().width() <= step.body.viewport().width()
        assert all(
            dock.rect().contains(one.mapTo(dock, one.rect().bottomRight()))
            for one in controls(dock)
            if one.isVisible()
        )
        assert "⟨σxy⟩ =" in user.reads() and not re.search("extrapolated|χ²|--[a-z]", user.reads())
    user.go_to(dock.estimate)
    unclipped(dock.estimate.sigma.figure)
    dock.estimate.tabs.setCurrentWidget(dock.estimate.delta_g)
    for theme, bright in (("light", True), ("dark", False)):
        user.viewer.theme = theme
        user.wait()
        assert (dock.estimate.delta_g.grab().toImage().pixelColor(2, 2).lightness() > 128) == bright
    unclipped(dock.estimate.delta_g.figure)
    assert dock.estimate.delta_g.figure.axes[0].bbox.width > 330


def test_controls_keep_their_places_while_work_runs(user, cell, gate):
    def places():
        user.qtbot.wait(30)
        return {one: one.mapTo(user.dock, QPoint()) for one in controls(user.dock) if one.isVisible()}

    user.open(cell)
    user.wait()
    before = places()
    user.click("Estimate")
    user.until(gate.reached.is_set)
    assert before.items() <= places().items() and user.dock.footer.isVisible()
    gate.open.set()
    user.wait()
    assert before.items() <= places().items() and len(before) > 15


def test_estimate_and_the_tabs_never_move_and_warnings_leave_the_plot_in_sight(user, mixed):
    dock = user.dock
    fixed = [dock.estimator.button.native, *(step.tab for step in dock.findChildren(Step))]

    def places():
        user.wait()
        return [one.mapTo(dock, QPoint()) for one in fixed]

    before = places()
    user.open(mixed)
    dock.view.filter.keep((300, None), "photons")
    result = user.estimate()
    long = [Diagnosis(code, "This is a long warning about the table. " * 9) for code in "abcd"]
    user.workspace.on_show()[0].result = replace(result, warnings=tuple(long))
    user.workspace.results.refresh()
    assert places() == before and "⚠ 4" in user.reads()
    plot, words = dock.estimate.sigma, dock.estimate.words.area
    assert plot.visibleRegion().boundingRect().height() == plot.height() >= 170
    assert words.height() > 150 and words.verticalScrollBar().maximum() > 0
    for step in dock.findChildren(Step):
        user.go_to(step)
        assert places() == before


def test_a_message_does_not_take_the_user_off_a_page(user, locs, gate):
    user.add(replace(locs, frame=np.random.default_rng(0).permutation(locs.frame)))
    user.click("Estimate")
    user.click(user.dock.export.tab)
    plain = user.dock.estimate.tab.styleSheet()
    gate.open.set()
    user.wait()
    assert user.dock.export.is_open and user.dock.estimate.tab.styleSheet() != plain
    user.estimate()
    assert "No blinking signal" in user.reads()


def test_every_control_has_a_tooltip_and_none_names_a_flag(dock):
    assert len(controls(dock)) > 60
    assert [control for control in controls(dock) if not control.toolTip()] == []
    assert not [widget.toolTip() for widget in dock.findChildren(QWidget) if "--" in widget.toolTip()]


def test_no_message_of_the_core_keeps_a_flag():
    text = "\n".join(
        path.read_text(encoding="utf-8") for path in Path(smlm_resolution.__file__).parent.rglob("*.py")
    )
    assert "--pixel-size" in text and not re.findall(r"(?<![\w-])--[a-z]{2}.*", in_dock_words(text))
    assert (
        in_dock_words("Pass --pixel-size NM, the size.")
        == "Set “Pixel size (nm)” (under Reading options), the size."
    )
