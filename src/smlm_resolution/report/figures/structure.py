"""The plots of clustering and of colocalization."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from smlm_resolution.analyses.structure.colocalization.result import Colocalization
from smlm_resolution.analyses.structure.result import Structure
from smlm_resolution.report.figures.style import LIGHT, Theme, escaped, legend, style_axes

_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1.01), "borderpad": 0, "ncols": 2}
# The plain g is often a hundred times as high. Its axis is logarithmic above this.
_LINEAR_UP_TO = 2.0
_LONGEST_NAME = 18


def draw_structure(ax: Axes, result: Structure, theme: Theme = LIGHT) -> None:
    """g without the repeats, the range of random molecules, and the preferred distances."""
    curves = result.curves
    if curves.g is None or curves.g_ci95 is None:
        ax.text(
            0.5,
            0.5,
            "The repeats could not be removed.",
            transform=ax.transAxes,
            ha="center",
            color=theme.muted,
        )
        ax.set(xticks=[], yticks=[])
        style_axes(ax, theme, xlabel="Distance r (nm)", ylabel="g(r) without the repeats")
        return
    _draw_corrected(ax, result, theme)
    for k, one in enumerate(result.distances):
        label = "_" if k else "Distance" + " (3D)" * result.distances_in_3d
        ax.axvline(one.distance_nm, color=theme.colour(2), lw=1, ls=":", label=label)
    resolved = curves.r_nm > _shortest_nm(result)
    top = max(curves.g[~resolved].max(initial=0), curves.g_ci95[resolved, 1].max(initial=0), 1e-3)
    ax.set_ylim(
        0, 1.15 * top if result.clustered else 1.3 * max(curves.g_ci95[resolved, 1].max(initial=0), 1)
    )
    style_axes(ax, theme, xlabel="Distance r (nm)", ylabel="g(r) without the repeats")
    legend(ax, theme, **_ABOVE)


def draw_plain(ax: Axes, result: Structure, theme: Theme = LIGHT) -> None:
    """The plain g, which counts a molecule's repeats as neighbours, beside g without them."""
    curves = result.curves
    ax.plot(curves.r_nm, curves.g_plain, color=theme.colour(1), lw=1.2, label="With repeats")
    if curves.g is not None:
        _draw_corrected(ax, result, theme)
    ax.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.7)
    ax.set_ylim(0, 1.5 * max(curves.g_plain.max(), _LINEAR_UP_TO))
    ax.set_xlim(0, curves.r_nm[-1])
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    style_axes(ax, theme, xlabel="Distance r (nm)", ylabel="g(r)")
    legend(ax, theme, **_ABOVE)


def draw_colocalization(ax: Axes, result: Colocalization, theme: Theme = LIGHT) -> None:
    """The cross-correlation of each two channels, and its local background."""
    entries = []
    for k, pair in enumerate(result.pairs):
        curves, colour = pair.curves, theme.colour(k)
        (line,) = ax.plot(curves.r_nm, curves.g, color=colour, lw=1.2)
        ax.fill_between(curves.r_nm, *curves.g_ci95.T, color=colour, alpha=0.25, lw=0)
        dashed_colour = colour if len(result.pairs) > 1 else theme.foreground
        (dashed,) = ax.plot(curves.r_nm, curves.background, color=dashed_colour, lw=0.9, ls="--")
        entries.append((line, escaped(" × ".join(map(_shortened, pair.channels)))))
    ax.set_xlim(0, max(pair.curves.r_nm[-1] for pair in result.pairs))
    ax.set_ylim(0, 1.3 * max(1, *(pair.curves.g.max() for pair in result.pairs)))
    style_axes(ax, theme, xlabel="Distance r (nm)", ylabel="Cross-correlation g(r)")
    legend(ax, theme, [*entries, (dashed, "Local background")], **_ABOVE | {"ncols": 1})


def _shortened(name: str) -> str:
    """Files of one cell differ mostly at the end of their names."""
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"


def _shortest_nm(result: Structure) -> float:
    return result.resolved_nm[0] if result.resolved_nm else 3 * (result.sigma_xy_nm or 0)


def _draw_corrected(ax: Axes, result: Structure, theme: Theme) -> None:
    curves = result.curves
    assert curves.g is not None and curves.g_ci95 is not None and curves.random_range95 is not None
    r, colour = curves.r_nm, theme.colour(0)
    ax.plot(r, curves.g, color=colour, lw=1.2, label="Without repeats")
    ax.fill_between(r, *curves.g_ci95.T, color=colour, alpha=0.25, lw=0)
    low, high = curves.random_range95.T
    ax.plot(r, low, color=theme.foreground, lw=0.7, ls="--", label="Random")
    ax.plot(r, high, color=theme.foreground, lw=0.7, ls="--")
    if shortest := _shortest_nm(result):
        ax.axvspan(0, shortest, color=theme.muted, alpha=0.2, lw=0, label="Not resolved")
    ax.set_xlim(0, np.max(r))
