"""The plots of an estimate: g(r, τ), Δg with its fits, and σxy(τ)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from smlm_resolution._support.fitting import gaussian
from smlm_resolution.report.figures.style import (
    LIGHT,
    MEAN_SIGMA_XY,
    SIGMA_XY,
    Theme,
    escaped,
    lag_axis,
    legend,
    style_axes,
)
from smlm_resolution.report.wording import lag_label
from smlm_resolution.resolution.result import Estimate, Lag, quote

_DISTANCE = "Distance r (nm)"
_LEGEND_LAGS = 4
_LONGEST_NAME = 32


def draw_g(
    ax: Axes, result: Estimate, theme: Theme = LIGHT, *, picked: int | None = None, compact: bool = False
) -> None:
    """g(r) for each fitted lag bin and for the reference.

    `picked` is an index into `result.lags`. `compact` shortens the legend, for a small panel beside Δg.
    """
    curves = result.curves
    rows = np.searchsorted(curves.lag_edges_frames, [lag.from_frames for lag in result.lags])
    lines = [
        ax.plot(curves.r_nm, curves.g[row], **look)[0]
        for row, look in zip(rows, _looks(result, theme, picked), strict=True)
    ]
    entries = [] if compact else _lag_entries(result, lines, picked, _LEGEND_LAGS)
    if result.settings.difference == "reference":
        (line,) = ax.plot(curves.r_nm, curves.g_reference, "--", color=theme.foreground, lw=1.2, zorder=4)
        lags = lag_label(*curves.reference_frames, result.frame_time_s)
        entries.append((line, "Reference" if compact else f"{lags} (reference)"))
    ax.set_yscale("log")
    ax.set_xlim(0, min(curves.r_edges_nm[-1], 1.5 * curves.fit_range_nm))
    # Nearly empty bins would stretch the axis far below the g = 1 of random points.
    low, high = ax.get_ylim()
    ax.set_ylim(np.clip(low, 0.3, 0.9), max(high, 2))
    ax.yaxis.set_major_formatter(
        lambda value, _: f"{value:g}" if value < 1e3 else f"$10^{{{np.log10(value):.0f}}}$"
    )
    ax.yaxis.set_minor_formatter("")
    if compact:
        ax.minorticks_off()
    style_axes(ax, theme, xlabel=_DISTANCE, ylabel="g(r, τ)")
    if entries:
        legend(ax, theme, entries, loc="upper right")


def draw_delta_g(
    ax: Axes, result: Estimate, theme: Theme = LIGHT, *, picked: int | None = None, compact: bool = False
) -> None:
    """Δg (dots) and its Gaussian fit (line) for each lag bin. The options are those of `draw_g`."""
    curves = result.curves
    widest = max(lag.sigma_xy_nm for lag in result.lags)
    reach = min(curves.fit_range_nm, curves.r_edges_nm[-1], 8 * widest)
    r = np.linspace(0, reach, 200)
    shown = curves.r_nm <= reach
    ax.axhline(0, color=theme.muted, lw=0.6)
    lines = []
    for k, (lag, look) in enumerate(zip(result.lags, _looks(result, theme, picked), strict=True)):
        lines += ax.plot(r, curves.amplitude[k] * gaussian(r, lag.sigma_xy_nm), **look)
        ax.plot(
            curves.r_nm[shown], curves.delta_g[k, shown], "o", ms=4.5 if k == picked else 2.5, mew=0, **look
        )
    entries = _lag_entries(result, lines, picked, 2 if compact else _LEGEND_LAGS)
    if picked is not None:
        line, label = entries[0]
        entries = [(line, f"{label}\n{SIGMA_XY} = {quote(result.lags[picked].sigma_xy_nm)}")]
    # One noisy lag must not flatten the others.
    low, high = ax.get_ylim()
    ax.set(xlim=(0, reach), ylim=(low, high) if picked is not None else (max(low, -0.3), min(high, 1.5)))
    style_axes(ax, theme, xlabel=_DISTANCE, ylabel="Δg(r, τ), scaled")
    legend(ax, theme, entries, loc="upper right")


def draw_sigma(
    ax: Axes, result: Estimate, theme: Theme = LIGHT, *, picked: int | None = None, compact: bool = False
) -> None:
    """σxy(τ) out to the movie's length, Δg's own points with their 95% intervals, the mean, and NeNA."""
    unit = lag_axis(ax, result.frame_time_s)
    colour = theme.colour(0)
    label = "Δg fit (95%)" if compact else "Δg fit, 95% interval"
    entries: list[tuple[Any, str]] = [(_series(ax, result.lags, unit, colour, theme), label)]
    if any(lag.flagged for lag in result.lags):
        entries.append((Line2D([], [], ls="", marker="o", ms=4.5, color=colour, mfc="none"), "Weak signal"))
    mean = ax.axhline(result.sigma_xy_nm, color=theme.foreground, lw=1, ls="--")
    entries.append(
        (mean, f"{MEAN_SIGMA_XY} {'≥' if result.lower_bound else '='} {quote(result.sigma_xy_nm)}")
    )
    if result.sigma_xy_ci95_nm is not None:
        ax.axhspan(*result.sigma_xy_ci95_nm, color=theme.foreground, alpha=0.1, lw=0)
    widths = [result.sigma_xy_nm, *(lag.sigma_xy_nm for lag in result.lags)]
    if result.whole_lags:
        entries.insert(0, (_band(ax, result.whole_lags, unit, theme.colour(1)), "With all motion"))
        widths += [lag.sigma_xy_nm for lag in result.whole_lags]
    elif (joint := result.joint) is not None:
        entries.append(
            (_band(ax, joint.lags, unit, theme.colour(1)), f"Joint fit, {quote(joint.sigma_xy_nm)}")
        )
        widths += [lag.sigma_xy_nm for lag in joint.lags]
    if result.site_lags:
        entries.append((_series(ax, result.site_lags, unit, theme.colour(3), theme, "s"), "Lone sites"))
        widths += [lag.sigma_xy_nm for lag in result.site_lags]
    if result.nena_nm is not None:
        line = ax.axhline(result.nena_nm, color=theme.colour(2), lw=1.3, ls=":")
        entries.append((line, f"NeNA, {quote(result.nena_nm)}"))
        widths.append(result.nena_nm)
    if picked is not None:
        lag = result.lags[picked]
        ax.plot(lag.centre_frames * unit, lag.sigma_xy_nm, "o", ms=11, mfc="none", color=theme.foreground)
    _finish_sigma(ax, theme, widths, entries, columns=3 if compact else 2)


def draw_comparison(
    ax: Axes, results: Sequence[tuple[str, Estimate]], theme: Theme = LIGHT, *, with_values: bool = True
) -> None:
    """σxy(τ) of several named results, against seconds if all have a frame time and else against frames."""
    timed = all(result.frame_time_s for _, result in results)
    lag_axis(ax, 1.0 if timed else None)
    entries, widths = [], []
    for k, (name, result) in enumerate(results):
        unit = (result.frame_time_s or 1.0) if timed else 1.0
        marker = "osD^v"[k // len(theme.colours) % 5]
        lags = result.whole_lags or result.lags
        if result.whole_lags:
            line = _band(ax, lags, unit, theme.colour(k), ("-", "-.", ":")[k // len(theme.colours) % 3])
        else:
            line = _series(ax, lags, unit, theme.colour(k), theme, marker)
        ax.axhline(result.sigma_xy_nm, color=theme.colour(k), lw=0.8, ls="--")
        value = f": {'≥ ' * result.lower_bound}{quote(result.sigma_xy_nm)}"
        entries.append((line, shortened(name) + value * with_values))
        widths += [result.sigma_xy_nm, *(lag.sigma_xy_nm for lag in lags)]
    _finish_sigma(ax, theme, widths, entries, columns=1)


def shortened(name: str) -> str:
    """A user's name for a table, fit for a legend."""
    half = _LONGEST_NAME // 2
    return escaped(name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}")


def _looks(result: Estimate, theme: Theme, picked: int | None) -> list[dict[str, Any]]:
    """The line style of each lag: all alike, or one in front of the faded rest."""
    return [
        {"color": colour, "lw": 2, "zorder": 3}
        if k == picked
        else {"color": colour, "lw": 1.1, "alpha": 1 if picked is None else 0.2}
        for k, colour in enumerate(theme.lag_colours(len(result.lags)))
    ]


def _lag_entries(
    result: Estimate, lines: list[Line2D], picked: int | None, count: int
) -> list[tuple[Any, str]]:
    """Legend entries for the picked lag, or for `count` that span the colour scale."""
    spread = np.unique(np.linspace(0, len(lines) - 1, count).round().astype(int))
    return [
        (
            lines[k],
            f"τ = {lag_label(result.lags[k].from_frames, result.lags[k].to_frames, result.frame_time_s)}",
        )
        for k in (spread if picked is None else [picked])
    ]


def _columns(lags: Sequence[Lag], unit: float) -> np.ndarray:
    """Rows of τ, σ and the two ends of its interval, which are NaN where there is none."""
    rows = [(lag.centre_frames * unit, lag.sigma_xy_nm, *(lag.ci95_nm or (np.nan, np.nan))) for lag in lags]
    return np.array(rows, float).reshape(-1, 4).T


def _band(ax: Axes, lags: Sequence[Lag], unit: float, colour: str, style: str = "-") -> Line2D:
    """Draw one σxy(τ) as a line in its interval, and return its legend handle."""
    tau, sigma, low, high = _columns(lags, unit)
    ax.fill_between(tau, low, high, color=colour, alpha=0.18, lw=0)
    return ax.plot(tau, sigma, style, color=colour, lw=1.5)[0]


def _series(
    ax: Axes, lags: Sequence[Lag], unit: float, colour: str, theme: Theme, marker: str = "o"
) -> Line2D:
    """Draw one σxy(τ) with hollow markers for flagged lags, and return its legend handle."""
    tau, sigma, low, high = _columns(lags, unit)
    flagged = np.array([lag.flagged for lag in lags], bool)
    ax.vlines(tau, low, high, color=colour, lw=1.1, zorder=3)
    ax.plot(tau, sigma, color=colour, lw=0.8, alpha=0.6, zorder=3)
    look: dict[str, Any] = {"ls": "", "marker": marker, "ms": 4.5, "color": colour, "zorder": 4}
    ax.plot(tau[flagged], sigma[flagged], mfc=theme.background, **look)
    return ax.plot(tau[~flagged], sigma[~flagged], **look)[0]


def _finish_sigma(
    ax: Axes, theme: Theme, widths: list[float], entries: list[tuple[Any, str]], columns: int
) -> None:
    if widths:
        # The span is at least a fifth of σ, so that noise on a plateau does not look like a trend.
        low, high = min(widths), max(widths)
        margin = max(0.25 * (high - low), 0.1 * high)
        ax.set_ylim(max(0, low - margin), high + margin)
    style_axes(ax, theme, ylabel=f"{SIGMA_XY} (nm)")
    if entries:
        legend(ax, theme, entries, loc="lower left", bbox_to_anchor=(0, 1.01), ncols=columns, borderpad=0)
