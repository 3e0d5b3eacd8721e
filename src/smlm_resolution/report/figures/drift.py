"""The plots of a drift correction."""

import numpy as np
import shapely
from matplotlib.axes import Axes

from smlm_resolution.analyses.undrift import DriftCorrection
from smlm_resolution.report.figures.budget import draw_drift, say
from smlm_resolution.report.figures.curves import draw_comparison
from smlm_resolution.report.figures.style import LIGHT, SMALL_FONT_SIZE, Theme, style_axes

_ARROWS_A_SIDE = 16


def draw_trajectory(ax: Axes, result: DriftCorrection, theme: Theme = LIGHT) -> None:
    """The drift along each axis against time."""
    draw_drift(ax, result.trajectory, result.frames, result.frame_time_s, theme)


def draw_field(ax: Axes, result: DriftCorrection, theme: Theme = LIGHT) -> None:
    """Arrows for the motion that was taken out, from the first frame to that at which the field differs
    most."""
    if result.model != "field":
        say(ax, "The field moved as one." if result.corrected else "Nothing was moved.", theme)
        return
    left, top, right, bottom = result.region.bounds
    if result.outside is not None:
        left, top, right, bottom = result.region.buffer(max(right - left, bottom - top) / 2).bounds
    step = max(right - left, bottom - top) / _ARROWS_A_SIDE
    x, y = (
        v.ravel()
        for v in np.meshgrid(np.arange(left + step / 2, right, step), np.arange(top + step / 2, bottom, step))
    )
    places, inside = np.column_stack((x, y)), shapely.contains_xy(result.region, x, y)

    def moved(frame: float) -> np.ndarray:
        frames = np.full(len(x), frame)
        own, other = (
            one.at(frames)[:, :2] + one.local_shifts(places, frames)
            for one in (result.trajectory, result.outside or result.trajectory)
        )
        return np.where(inside[:, None], own, other)

    steps = [moved(frame) - moved(result.frames[0]) for frame in np.linspace(*result.frames, 13)]
    arrows = max(steps, key=lambda one: one.var(axis=0).sum())
    # What most of the field shares is in the plot of the drift.
    arrows = (arrows - np.median(arrows, axis=0))[shown := inside | (result.outside is not None)]
    longest = max(float(np.hypot(*arrows.T).max(initial=0)), 0.1)
    look = {"angles": "xy", "scale_units": "xy", "scale": longest / (step / 1000), "color": theme.colour(0)}
    drawn = ax.quiver(x[shown] / 1000, y[shown] / 1000, *arrows.T, **look)
    key_nm = float(f"{longest:.1g}")
    ax.quiverkey(
        drawn,
        0.08,
        1.05,
        key_nm,
        f"{key_nm:g} nm",
        labelpos="E",
        labelcolor=theme.foreground,
        fontproperties={"size": SMALL_FONT_SIZE},
    )
    ax.set(xlim=(left / 1000, right / 1000), ylim=(bottom / 1000, top / 1000), aspect="equal")
    style_axes(ax, theme, xlabel="x (µm)", ylabel="y (µm)")


def draw_before_after(ax: Axes, result: DriftCorrection, theme: Theme = LIGHT) -> None:
    """σxy(τ) before and after the correction."""
    named = (
        [("Before", result.before), ("After", result.after)]
        if result.corrected
        else [("Unchanged", result.before)]
    )
    draw_comparison(ax, [(name, estimate) for name, estimate in named if estimate], theme)


def mark_window(ax: Axes, lag: float, theme: Theme = LIGHT) -> None:
    """A line at the drift window on a lag axis: beyond it, σxy should be level."""
    ax.axvline(lag, color=theme.muted, lw=1, ls=":")
    ax.annotate(
        "window",
        (lag, 1),
        (3, -2),
        xycoords=ax.get_xaxis_transform(),
        textcoords="offset points",
        rotation=90,
        ha="left",
        va="top",
        color=theme.muted,
        fontsize=SMALL_FONT_SIZE,
    )
