"""A study's plots: a dot plot with the differences for each measure, and the mean g(r) curves."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from smlm_resolution.report.figures.style import (
    MEAN_SIGMA_XY,
    SMALL_FONT_SIZE,
    Theme,
    escaped,
    legend,
    style_axes,
)
from smlm_resolution.studies.comparing import ConditionComparison, Group, MeanCurve, unit_name
from smlm_resolution.studies.measures import BLUR, Measure
from smlm_resolution.studies.statistics import mean_with_interval
from smlm_resolution.studies.summary import StudyResult

_LINE_LETTERS = 14
_LABEL_LETTERS = 34
_MOST_LEVEL_LABELS = 4
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class StudyPlot:
    """`name` suits a file, and `draw` fills an empty figure."""

    name: str
    title: str
    caption: str
    draw: Callable[[Figure, Theme], None]


def plots_of(result: StudyResult) -> list[StudyPlot]:
    """One for each measure that any compared cell has, and one for each kind of g(r)."""
    unit, plots = unit_name(result.states), []
    dots = (
        "Small dots are cells, and large ones the means of replicates" if unit != "cell" else "Dots are cells"
    )
    for measure, groups in result.groups.items():
        if any(group.cells for group in groups):
            own = [one for one in result.compared if one.measure == measure]
            caption = f"{measure.label}. {dots}. Bars are the mean of the {unit}s and its 95% interval."
            caption += " Triangles are lower bounds, which are not in the mean." * any(
                group.n_lower_bounds for group in groups
            )
            caption += " Right: each difference from the reference, with its 95% interval." * bool(own)
            plots.append(
                StudyPlot(measure.key, measure.label, caption, partial(_draw_measure, measure, groups, own))
            )
    for k, (title, curves) in enumerate(result.curves.items(), 1):
        caption = f"{title}: the mean of each condition's {unit}s, and its 95% interval."
        draw = partial(_draw_curves, title, curves, result.study.conditions)
        plots.append(StudyPlot("mean_g" + f"_{k}" * (k > 1), title, caption, draw))
    return plots


def _draw_measure(
    measure: Measure,
    groups: Sequence[Group],
    comparisons: Sequence[ConditionComparison],
    figure: Figure,
    theme: Theme,
) -> None:
    widths = [len(groups) + 0.5, *[len(comparisons) + 0.2] * bool(comparisons)]
    dots, *differences = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    label = escaped(textwrap.fill(measure.label + f" ({measure.unit})" * bool(measure.unit), _LABEL_LETTERS))
    _draw_dots(dots, groups, theme)
    style_axes(dots, theme, ylabel=f"{MEAN_SIGMA_XY} (nm)" if measure == BLUR else label)
    for ax in differences:
        _draw_differences(ax, comparisons, theme)
        name = "Difference" + f" ({measure.unit})" * bool(measure.unit)
        style_axes(ax, theme, xlabel=f"against {_wrapped(groups[0].condition)}", ylabel=name)


def _draw_dots(ax: Axes, groups: Sequence[Group], theme: Theme) -> None:
    replicates = sorted({cell.replicate or "" for group in groups for cell, _ in group.cells})
    by_replicate = groups[0].unit == "replicate"
    for x, group in enumerate(groups):
        for k, (cell, value) in enumerate(group.cells):
            colour = theme.colour(replicates.index(cell.replicate or "") if by_replicate else x)
            look: dict[str, Any] = (
                {"marker": "^", "mfc": "none", "ms": 5} if value.lower_bound else {"marker": "o", "mew": 0}
            )
            look = {"ms": 3 if by_replicate else 5, "alpha": 0.55 if by_replicate else 0.85} | look
            ax.plot(x - 0.3 + 0.36 * ((k + 1) * _GOLDEN % 1), value.number, ls="", color=colour, **look)
        for (_, name), mean in group.units.items() if by_replicate else ():
            colour = theme.colour(replicates.index(name))
            ax.plot(x - 0.12, mean, "o", ms=7, color=colour, mec=theme.foreground, mew=0.6)
        if group.units:
            mean, half = mean_with_interval(list(group.units.values()))
            # The interval of two values is so wide that it would flatten the plot.
            shown = half if group.n > 2 else np.nan
            ax.errorbar(x + 0.22, mean, shown, marker="_", ms=11, mew=1.6, lw=1.1, color=theme.foreground)
    _name_columns(ax, [f"{_wrapped(group.condition)}\nn = {group.n}" for group in groups])
    entries: list[tuple[Artist, str]] = []
    if by_replicate and len(replicates) <= len(theme.colours):
        for k, name in enumerate(replicates):
            entries.append(
                (Line2D([], [], marker="o", ls="", color=theme.colour(k)), _wrapped(name or "none"))
            )
    if any(group.n_lower_bounds for group in groups):
        entries.append((Line2D([], [], marker="^", ls="", mfc="none", color=theme.foreground), "Lower bound"))
    if entries:
        legend(ax, theme, entries, loc="lower left", bbox_to_anchor=(0, 1.01), ncols=3, handlelength=0.8)


def _draw_differences(ax: Axes, comparisons: Sequence[ConditionComparison], theme: Theme) -> None:
    ax.axhline(0, color=theme.muted, lw=0.8, ls="--")
    for x, one in enumerate(comparisons):
        if one.differs is None:
            words = "too few\nto tell" if one.too_few else "no\ninterval"
            where = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "top"}
            ax.text(x, 0.95, words, color=theme.muted, fontsize=SMALL_FONT_SIZE, **where)  # type: ignore[arg-type]
        else:
            ax.plot([x, x], one.difference.ci95 or (), color=theme.foreground, lw=1.3)
            ax.plot(x, one.difference.value or 0, "o", ms=5.5, color=theme.foreground)
    if all(one.differs is None for one in comparisons):
        ax.set_yticks([0])
    ax.margins(y=0.12)
    _name_columns(ax, [_wrapped(one.group.condition) for one in comparisons])


def _draw_curves(
    title: str, curves: Sequence[MeanCurve], conditions: list[str], figure: Figure, theme: Theme
) -> None:
    ax, entries = figure.add_subplot(), []
    for one in curves:
        colour = theme.colour(conditions.index(one.condition))
        (line,) = ax.plot(one.r_nm, one.g, color=colour, lw=1.3)
        if one.n > 2:
            ax.fill_between(
                one.r_nm, one.g - one.half_width, one.g + one.half_width, color=colour, alpha=0.2, lw=0
            )
        entries.append((line, f"{_wrapped(one.condition)} (n = {one.n})"))
    ax.axhline(1, color=theme.muted, lw=0.8, ls="--")
    ax.set_xlim(left=0)
    style_axes(ax, theme, xlabel="Distance r (nm)", ylabel=escaped(textwrap.fill(title, _LABEL_LETTERS)))
    legend(ax, theme, entries, loc="upper right")


def _name_columns(ax: Axes, labels: Sequence[str]) -> None:
    ax.set_xticks(range(len(labels)), labels, rotation=90 * (len(labels) > _MOST_LEVEL_LABELS))
    ax.set_xlim(-0.6, len(labels) - 0.4)


def _wrapped(name: str) -> str:
    lines = textwrap.wrap(name, _LINE_LETTERS)
    return escaped("\n".join(lines if len(lines) <= 3 else [lines[0], "…", lines[-1]]))
