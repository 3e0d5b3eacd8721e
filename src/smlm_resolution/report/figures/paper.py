"""The paper's figures, made again with its own rules: the ``paper`` preset, and plain mean shift."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.analyses.frc import frc
from smlm_resolution.analyses.rulers import rulers
from smlm_resolution.motion.rows import Rows
from smlm_resolution.motion.search import MotionModel, find_motion
from smlm_resolution.pairs.neighbours import close_pairs, nearest
from smlm_resolution.report.figures.curves import draw_delta_g, draw_g, draw_sigma
from smlm_resolution.report.figures.drift import mark_window
from smlm_resolution.report.figures.paper_panels import (
    distortion_figure,
    draw_paths,
    draw_times,
    draw_widths,
    panels,
)
from smlm_resolution.report.figures.render import Bounds, draw_image
from smlm_resolution.report.figures.rulers import draw_rulers
from smlm_resolution.report.figures.style import SIGMA_XY, lag_axis, style_axes
from smlm_resolution.resolution.estimate import estimate
from smlm_resolution.sample.selection import select
from smlm_resolution.simulation import Simulation, simulate
from smlm_resolution.simulation.structures import RULER_LENGTH_NM
from smlm_resolution.simulation.truth import same_molecule_widths
from smlm_resolution.table.localizations import Localizations

SUBJECTS = {
    "1": "static rulers",
    "2": "rulers with corrected drift",
    "4": "the open table",
    "S1": "what the reference does to Δg",
    "S2": "diffusing molecules",
}
_SCENES = {"1": "rulers", "2": "drifting-rulers", "S2": "diffusing-rulers"}
_VIEW_NM = 700.0
_LEAST_SEEN = 40


@dataclass(frozen=True)
class Redrawn:
    """A figure, and the numbers to set beside the paper's."""

    figure: Figure
    numbers: dict[str, Any]


def simulated_figure(
    name: str, window_frames: int = 1000, seed: int = 0, progress: Progress = silent
) -> Redrawn:
    """Figure 1, 2, S1 or S2. Any drift is corrected in windows of `window_frames`."""
    if name == "S1":
        return Redrawn(distortion_figure(), {})
    progress(0.0, "Simulating")
    title, simulation = f"Figure {name}: {SUBJECTS[name]}", simulate(_SCENES[name], seed=seed)
    locs, scene = simulation.locs, simulation.scene
    drifts = scene.drift != "none"
    # Diffusing molecules keep no distance, and the paper's Figure S2 has no panel for one.
    layout = "itp;gds" if scene.diffusion_nm2_per_s else "itpp;gdsr" if drifts else "itg;dsr"
    figure, axes = panels(layout, "igdsr", title)
    if drifts:
        rows = Rows.of(locs, with_z=False)
        drift = find_motion(
            rows, rows.take(slice(0)), scene.precision_nm, MotionModel(window_frames, False), seed
        ).best
        locs = drift.removed_from(locs)
        draw_paths(axes["p"], simulation, drift)
    result = estimate(locs, preset="paper", seed=seed, progress=part(progress, 0, 0.4))
    truth = same_molecule_widths(locs, result)
    ring = frc(locs, seed=seed, progress=part(progress, 0.4, 0.7))

    view = _fullest_view(_clear_rulers(simulation))
    draw_image(axes["i"], locs, bounds=view)
    draw_times(axes["t"], locs, view)
    draw_g(axes["g"], result)
    draw_delta_g(axes["d"], result)
    lag_axis(axes["s"], scene.frame_time_s)
    style_axes(axes["s"], ylabel=f"{SIGMA_XY} (nm)")
    draw_widths(axes["s"], result.lags, truth.lags, simulation)
    if drifts:
        mark_window(axes["s"], window_frames * scene.frame_time_s)
    numbers = {
        "sigma_xy_nm": result.sigma_xy_nm,
        "true_sigma_xy_nm": truth.sigma_xy_nm,
        "two_sigma_r_nm": 2 * result.sigma_r_nm,
        "frc_nm": ring.frc_nm,
    }
    if "r" in axes:
        lengths = rulers(
            locs,
            length_nm=RULER_LENGTH_NM,
            sigma_xy_nm=result.sigma_xy_nm,
            seed=seed,
            progress=part(progress, 0.7, 1),
        )
        draw_rulers(axes["r"], lengths)
        numbers |= {"mean_distance_nm": lengths.mean_distance_nm, "separation_nm": lengths.separation_nm}
    return Redrawn(figure, numbers)


def table_figure(
    locs: Localizations, roi: BaseGeometry | None = None, seed: int = 0, progress: Progress = silent
) -> Redrawn:
    """The panels of Figure 4, for any table."""
    chosen = select(locs, roi)
    result = estimate(locs, roi, "paper", seed=seed, progress=part(progress, 0, 0.5))
    ring = frc(locs, roi, seed=seed, progress=part(progress, 0.5, 1))
    figure, axes = panels("wit;gds", "wgds", "Figure 4: an experiment")
    inside = chosen.locs
    step = 1 + len(inside) // 2000
    view = _fullest_view(np.column_stack([inside.x[::step], inside.y[::step]]))
    draw_image(axes["w"], inside, chosen.region)
    left, top, right, bottom = view
    axes["w"].fill([left, right, right, left], [top, top, bottom, bottom], fill=False, color="white", lw=0.8)
    draw_image(axes["i"], inside, bounds=view)
    draw_times(axes["t"], inside, view)
    draw_g(axes["g"], result)
    draw_delta_g(axes["d"], result)
    draw_sigma(axes["s"], result)
    numbers = {
        "sigma_xy_nm": result.sigma_xy_nm,
        "two_sigma_r_nm": 2 * result.sigma_r_nm,
        "frc_nm": ring.frc_nm,
    }
    return Redrawn(figure, numbers)


def _clear_rulers(simulation: Simulation) -> np.ndarray:
    """The middles of the rulers whose molecules both shone, and that no other ruler overlaps."""
    middles = simulation.molecules_nm.reshape(-1, 2, 2).mean(axis=1)
    seen = np.bincount(np.asarray(simulation.locs.molecule), minlength=2 * len(middles)).reshape(-1, 2)
    apart = nearest(middles, middles, 2)[0][:, 1] > 3 * RULER_LENGTH_NM
    return middles[apart & (seen.min(axis=1) >= _LEAST_SEEN)]


def _fullest_view(points: np.ndarray) -> Bounds:
    fullest = np.bincount(close_pairs(points, 0.35 * _VIEW_NM).ravel(), minlength=1).argmax()
    near = np.hypot(*(points - points[fullest]).T) <= 0.35 * _VIEW_NM
    x, y = (points[near].min(axis=0) + points[near].max(axis=0)) / 2
    return x - _VIEW_NM / 2, y - _VIEW_NM / 2, x + _VIEW_NM / 2, y + _VIEW_NM / 2
