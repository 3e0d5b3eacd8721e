"""Where no clusters were found: for which sizes does that prove that there are none?"""

import math
from dataclasses import dataclass, replace

import numpy as np

from smlm_resolution.analyses.structure.counting import LagCurves
from smlm_resolution.analyses.structure.refusals import finer_than_blur, too_few, unseen_motion
from smlm_resolution.analyses.structure.scan import (
    SIZES_SIGMAS,
    Excess,
    narrow_peak_nm2,
    ruled_out,
    scan,
    with_higher_limits,
)
from smlm_resolution.analyses.structure.shapes import Spread

# Counted as localizations over the weighted mean of a molecule's. 2,000 uneven dyes count as about 450.
_FEWEST_MOLECULES = 150
# A size is ruled out if its clusters could add less than this many times a molecule's own localizations to a
# localization's partners. Clusters of five add 1.7 for PS-CFP2, and 3.3 for DNA-PAINT sites.
_MOST_PARTNERS_MISSED = 1.5
# In a dense sample it is enough that they could raise the background by less than this share.
_MOST_EXCESS_MISSED = 0.05
# Repeats have died out where the narrow peak at long lags is below this, in the unit of the partners above.
# Pairs of molecules at one place would give 0.4 to 0.8.
_VANISHED_PARTNERS = 0.15
# The narrow peak lasts if, at the longest lags, it keeps these shares of its mean over all lags and of its
# height at middle lags. Single Alexa 647 dyes keep 0.2 of the mean, and tight clusters of five keep 0.6.
_LASTING_SHARE = 0.45
_LEVEL_SHARE = 0.7
# Molecules bleach where the movie's first third has this many times the rows of its last. Real DNA-PAINT:
# 1.5.
_BLEACHING_RATIO = 2.5
# With a calibration, the molecules that a lasting peak stands for. One DNA-PAINT site gives up to 1.3.
_MOST_MOLECULES_IN_PEAK = 2.5
_PEAK_CHANCE = 0.001
# Real repeats widen by up to this factor over the lags at which they are seen.
_TRACKED_BLUR = 1.25
# Of the scan's sizes, this one must be ruled out, as a verdict on large clusters alone would mislead.
_USUAL_SIZE_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Absence:
    """The sizes that are ruled out, the usual one among them, and the distances that they cover."""

    excesses: list[Excess]
    usual: Excess
    resolved_nm: tuple[float, float]
    lasting_peak: bool


def prove_absence(
    curves: LagCurves,
    spread: Spread,
    excesses: list[Excess],
    rows_per_nm2: float,
    n_rows: int,
    molecules_per_nm2: float | None,
    lower_bound: bool,
) -> Absence:
    """Raises CannotTell where clusters could have been missed. `excesses` are those of the long lags."""
    errors = curves.curve(curves.long).errors
    every, long, middle, latest = (
        narrow_peak_nm2(curves.curve(lags), spread)
        for lags in (curves.every_lag, curves.long, *curves.halves)
    )
    own_rows = 1 + rows_per_nm2 * every[0]
    partners_per_nm2 = rows_per_nm2 / own_rows
    lasts = bool(
        latest[0]
        > max(_LASTING_SHARE * every[0], _LEVEL_SHARE * middle[0], errors.margin(latest, _PEAK_CHANCE))
    )
    crowded = (molecules_per_nm2 or 0) * (latest[0] - errors.margin(latest)) > _MOST_MOLECULES_IN_PEAK
    if crowded or (lasts and _bleaches(curves.locs.frame)):
        raise finer_than_blur(2 * SIZES_SIGMAS[0] * spread.sigma_nm)
    if n_rows / own_rows < _FEWEST_MOLECULES:
        raise too_few()

    def is_low(one: Excess) -> bool:
        few = one.limit_nm2 * partners_per_nm2 < _MOST_PARTNERS_MISSED
        return few or one.limit_nm2 * one.height_per_nm2 < _MOST_EXCESS_MISSED

    if not (usual := _usual_size(proven := ruled_out(excesses, is_low), spread)):
        raise too_few()
    # Motion that nothing measured could have blurred clusters away. A narrow peak at long lags shows that it
    # did not. Without one, only the lags at which the repeats show the blur can prove anything.
    if lower_bound and long[0] <= errors.margin(long, _PEAK_CHANCE):
        spread = replace(spread, sigma_nm=min(spread.sigma_nm, _TRACKED_BLUR * spread.fitted_sigma_nm))
        excesses, tracked = (scan(curves.curve(lags), spread) for lags in (curves.long, curves.tracked))
        proven = ruled_out(with_higher_limits(excesses, tracked), is_low)
        if not (usual := _usual_size(proven, spread)) or any(one.evidence > 1 for one in tracked):
            raise unseen_motion()
    vanished = (long[0] + errors.margin(long)) * partners_per_nm2 < _VANISHED_PARTNERS
    from_zero = vanished and not lower_bound and proven[0].size_nm == excesses[0].size_nm
    # Two molecules of a cluster lie twice its size apart, as a root mean square.
    return Absence(
        proven, usual, (0.0 if from_zero else 2 * proven[0].size_nm, 2 * proven[-1].size_nm), lasts
    )


def _usual_size(proven: list[Excess], spread: Spread) -> Excess | None:
    """None unless the sizes that are ruled out are a range that holds it."""
    size_nm = _USUAL_SIZE_SIGMAS * spread.sigma_nm
    return next((one for one in proven if len(proven) > 1 and math.isclose(one.size_nm, size_nm)), None)


def _bleaches(frames: np.ndarray) -> bool:
    first, _, last = np.histogram(frames, 3, tuple(np.quantile(frames, [0.001, 0.999])))[0]
    return bool(first > _BLEACHING_RATIO * last)
