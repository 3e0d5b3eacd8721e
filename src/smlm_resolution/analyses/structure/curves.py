"""The curves that a result shows."""

import math

import numpy as np

from smlm_resolution.analyses.structure.counting import (
    USUAL_SIGMA_NM,
    LagCurves,
    affordable,
    distance_edges,
)
from smlm_resolution.analyses.structure.result import StructureCurves
from smlm_resolution.analyses.structure.scan import narrow_peak_nm2
from smlm_resolution.analyses.structure.shapes import Spread
from smlm_resolution.analyses.structure.sizing import Parts
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.counting import count_pairs
from smlm_resolution.pairs.normalise import Correlation
from smlm_resolution.sample.preparing import Sample

_Z_95 = 1.96


def plain_curves(sample: Sample) -> StructureCurves:
    """g with the repeats, for a sample whose blur could not be measured."""
    r_edges = distance_edges(USUAL_SIGMA_NM, sample.region)
    locs = affordable(sample.locs, r_edges[-1], sample.settings.seed)
    timeline = Timeline.of(locs.frame)
    correlation = Correlation.of(count_pairs(locs, r_edges, [1, timeline.last_edge]), timeline, sample.region)
    return StructureCurves(correlation.r_nm, np.nan_to_num(correlation.g[0]))


def fitted_curves(curves: LagCurves, spread: Spread, parts: Parts, area_nm2: float) -> StructureCurves:
    """Out to the end of the fit."""
    curve, plain = parts.curve, curves.curve(curves.every_lag).without_replicates()
    g, background = curve.g - parts.repeats, parts.background[0]
    margin = curve.errors.margin(g)
    own_rows = 1 + len(curves.locs) / area_nm2 * narrow_peak_nm2(plain, spread)[0]
    chance = _Z_95 * random_scatter(curve.r_nm, background, curve.exposure, own_rows**2, spread.sigma_nm)
    return StructureCurves(
        curve.r_nm,
        plain.g[0, : len(curve.r_nm)],
        g[0],
        np.column_stack((g[0] - margin, g[0] + margin)),
        background,
        np.column_stack((np.maximum(background - chance, 0), background + chance)),
    )


def random_scatter(
    r_nm: np.ndarray, g: np.ndarray, exposure: np.ndarray, pairs_per_molecule_pair: float, sigma_nm: float
) -> np.ndarray:
    """The standard deviation of g between samples of random molecules.

    Two molecules give m pairs, whose distances have a standard deviation of s = √2 σ. In a bin δ wide, the
    variance of the count is therefore its mean times 1 + (m − 1) δ / (2 √π s).
    """
    in_one_bin = (r_nm[1] - r_nm[0]) / (2 * math.sqrt(2 * math.pi) * sigma_nm)
    return np.sqrt(g / np.maximum(exposure, 1e-9) * (1 + (pairs_per_molecule_pair - 1) * in_one_bin))
