"""The plots of where the blur comes from: the budget as a bar, and the motion that was measured."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from smlm_resolution.motion.trajectory import Trajectory
from smlm_resolution.report.figures.style import (
    LIGHT,
    SIGMA_XY,
    SMALL_FONT_SIZE,
    Theme,
    lag_axis,
    legend,
    style_axes,
)
from smlm_resolution.report.wording import term_label
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.resolution.terms.combine import BUDGET_ORDER

PARTS = ("precision", "vibration", "drift", "distortion", "other")
# A narrower part has no room for its number.
_LABELLED_SHARE = 0.12
_DRAWN_SHARE = 0.01
# Terms of one part of the budget share its colour.
_HATCHES = {
    "fast_motion": "////",
    "unshared_motion": "....",
    "alternating": "////",
    "overfitted_correction": "////",
}


def part_colours(theme: Theme) -> dict[str, str]:
    """The colour of each part of a budget."""
    return dict(zip(PARTS, (*map(theme.colour, (0, 2, 1, 3)), theme.muted), strict=True))


def draw_budget(ax: Axes, result: Estimate, theme: Theme = LIGHT) -> None:
    """One bar, cut by each part's share of ⟨σxy⟩², with the parts and their intervals below it."""
    if result.budget is None or result.budget_ci95_nm is None:
        say(ax, "This result has no budget.", theme)
        return
    style_axes(ax, theme, title="Where the blur comes from")
    ax.set_axis_off()
    start, entries = 0.0, []
    for name, colour in part_colours(theme).items():
        nm, interval = (getattr(one, f"{name}_nm") for one in (result.budget, result.budget_ci95_nm))
        share = ((nm or 0) / result.sigma_xy_nm) ** 2
        ax.barh(0.86, share, 0.22, start, color=colour)
        if share > _LABELLED_SHARE:
            look = {"color": theme.background, "fontsize": SMALL_FONT_SIZE, "fontweight": "bold"}
            ax.text(start + share / 2, 0.855, f"{share:.0%}", look, ha="center", va="center")
        start += share
        text = "cannot be measured" if nm is None else f"{nm:.1f} nm ({interval[0]:.1f}–{interval[1]:.1f})"
        entries.append((Patch(color=colour), f"{name.capitalize()}: {text}"))
    ax.set(xlim=(0, 1), ylim=(0, 1))
    legend(ax, theme, entries, loc="upper left", bbox_to_anchor=(0, 0.72), handlelength=0.9, labelspacing=0.5)


def draw_terms(ax: Axes, result: Estimate, theme: Theme = LIGHT) -> None:
    """The terms, stacked so that their top is σxy(τ)²."""
    terms = [term for term in result.terms if max(term.variance_nm2) > _DRAWN_SHARE * result.sigma_xy_nm**2]
    if not terms:
        say(ax, "This result has no terms.", theme)
        return
    unit = lag_axis(ax, result.frame_time_s)
    edges = unit * np.array(
        [*(lag.from_frames for lag in result.whole_lags), result.whole_lags[-1].to_frames]
    )
    colours, below, entries = part_colours(theme), np.zeros(len(edges) - 1), []
    for term in sorted(terms, key=lambda term: BUDGET_ORDER.index(term.budget_part)):
        hatch = _HATCHES.get(term.name, "")
        look: dict[str, Any] = {
            "facecolor": colours[term.budget_part],
            "hatch": hatch,
            "edgecolor": theme.background,
            "linewidth": 0,
        }
        ax.stairs(below + term.variance_nm2, edges, baseline=below.copy(), fill=True, **look)
        entries.append((Patch(**look), term_label(term.name)))
        below += term.variance_nm2
    ax.set(xlim=edges[[0, -1]], ylim=(0, 1.05 * below.max()))
    style_axes(ax, theme, ylabel=f"{SIGMA_XY}² (nm²)")
    legend(
        ax, theme, entries, loc="lower left", bbox_to_anchor=(0, 1.01), ncols=2, borderpad=0, handlelength=1.4
    )


def draw_motion(ax: Axes, result: Estimate, theme: Theme = LIGHT) -> None:
    """The drift that the estimate measured."""
    if result.trajectory is not None:
        draw_drift(
            ax, result.trajectory, tuple(result.trajectory.frames[[0, -1]]), result.frame_time_s, theme
        )
    elif result.budget is None:
        say(ax, "The motion was not measured.", theme)
    else:
        say(ax, "No drift could be measured." if result.lower_bound else "No drift was found.", theme)


def draw_drift(
    ax: Axes,
    trajectory: Trajectory,
    ends: tuple[float, ...],
    frame_time_s: float | None,
    theme: Theme = LIGHT,
) -> None:
    """A drift along each axis against the time from the first of the frames `ends`."""
    frames = np.union1d(np.clip(trajectory.frames, ends[0], ends[1]), np.array(ends))
    for k, along in enumerate(trajectory.at(frames).T):
        if k < 2 or along.any():
            ax.plot(
                (frames - ends[0]) * (frame_time_s or 1), along, color=theme.colour(k), lw=1, label="xyz"[k]
            )
    ax.locator_params(axis="x", nbins=5)
    style_axes(
        ax, theme, xlabel=f"Time from the start ({'s' if frame_time_s else 'frames'})", ylabel="Drift (nm)"
    )
    legend(ax, theme, loc="lower left", bbox_to_anchor=(0, 1.01), ncols=3, borderpad=0)


def say(ax: Axes, text: str, theme: Theme) -> None:
    """A sentence in the place of a plot."""
    ax.set_axis_off()
    ax.text(
        0.5,
        0.5,
        text,
        color=theme.muted,
        fontsize=SMALL_FONT_SIZE,
        ha="center",
        va="center",
        transform=ax.transAxes,
    )
