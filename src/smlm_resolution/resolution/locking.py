"""Are the positions rounded, or do the fits stick to the pixel grid?"""

from dataclasses import replace

import numpy as np

from smlm_resolution._support.errors import NoSignal
from smlm_resolution._support.progress import Progress, silent
from smlm_resolution.motion.bursts import MIN_GAP_FRAMES, consecutive_rows, join
from smlm_resolution.motion.rows import Rows
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.resolution.scale import Scale, find_scale
from smlm_resolution.sample.rounding import rounding_nm
from smlm_resolution.table.localizations import Localizations

# Coincident pairs that would raise the first distance bin by about a third.
_MAX_COINCIDENT_SHARE = 0.02
# The height of a line in the spectrum of the positions, at periods that no real structure shows.
_MAX_LINE = 0.04
# Steps whose size varies by this share with the place in a pixel make σ about 3% too narrow.
MAX_STEP_MODULATION = 0.15
_MIN_MODULATION_Z_SCORE = 4.0
_BINS = 1 << 16
_BINS_PER_SIGMA = 8
_MAX_ROWS = 50_000
# No camera's pixel is smaller or larger.
_PIXEL_NM = 50.0
_MAX_PIXEL_NM = 400.0
# Pitches in units of σ. From the first, rings hold uneven numbers of grid points, and σ is off by up to a
# third. Spread over their cells, the positions are off by 2% at the second, and by 10% at the third.
_UNEVEN_SIGMAS = 0.05
_NOTICEABLE_SIGMAS = 0.55
_TOO_COARSE_SIGMAS = 1.1


def off_the_grid(
    locs: Localizations, timeline: Timeline, seed: int, progress: Progress
) -> tuple[Localizations, Scale | None, bool]:
    """The positions to count, their scale, and whether rounding adds noticeably to it.

    Rounded positions are spread evenly over their cells. Raises `NoSignal` where the grid is too coarse.
    """
    pitch = rounding_nm(locs)
    if pitch is None:
        return locs, find_scale(locs, timeline, seed, progress), False
    if pitch < _PIXEL_NM:
        dx, dy = pitch * (np.random.default_rng(seed).random((2, len(locs)), np.float32) - 0.5)
        spread = replace(locs, x=locs.x + dx, y=locs.y + dy)
        scale = find_scale(spread, timeline, seed, progress)
        if scale is None or pitch < _UNEVEN_SIGMAS * scale.sigma_nm:
            return locs, find_scale(locs, timeline, seed, silent), False
        if pitch < _TOO_COARSE_SIGMAS * scale.sigma_nm:
            return spread, scale, pitch > _NOTICEABLE_SIGMAS * scale.sigma_nm
    whole = " (whole pixels, it seems)" * (pitch >= _PIXEL_NM)
    raise NoSignal(
        f"The positions are rounded to {pitch:.3g} nm{whole}, which hides how far a molecule's localizations "
        "spread. Use the fitted positions, not those of the detection, and export them with more decimals."
    )


def is_locked(locs: Localizations, scale: Scale) -> bool:
    """Whether pairs coincide, x and y share a very fine period, or the steps vary with the place in a pixel.

    Localization error erases real structure with a period under about 2σ, while a sharp grid of any larger
    pitch has a harmonic there. The test on pairs still works after a drift correction has moved the grid.
    """
    if scale.coincident_share > _MAX_COINCIDENT_SHARE:
        return True
    step, bin_nm = max(1, len(locs) // _MAX_ROWS), scale.sigma_nm / _BINS_PER_SIGMA
    lines = [_spectrum(v[::step] / bin_nm, np.ones(len(v[::step])), 3) for v in (locs.x, locs.y)]
    frequency = _BINS_PER_SIGMA * np.fft.rfftfreq(_BINS)
    return bool(np.minimum(*lines)[(frequency > 1 / 2.2) & (frequency < 1)].max() > _MAX_LINE) or (
        step_modulation(locs, scale.sigma_nm) > MAX_STEP_MODULATION
    )


def step_modulation(locs: Localizations, sigma_nm: float) -> float:
    """By what share, at least, a molecule's steps vary in size with a period that x and y have in common.

    A pull towards a grid, x − a sin kx, scales a small step by 1 − ak cos kx. No structure does that.
    """
    rows = Rows.of(locs.take(np.arange(min(len(locs), _MAX_ROWS))), with_z=False)
    one, other = consecutive_rows(join(rows.nm, rows.frame, 1.5 * sigma_nm, MIN_GAP_FRAMES))
    bin_nm, lines = _PIXEL_NM / 6, []
    for along in rows.nm.T:
        sizes = np.abs(along[other] - along[one])
        if not sizes.any():
            return 0.0
        middles = (along[other] + along[one]) / 2
        lines.append(2 * _spectrum(middles / bin_nm, sizes / sizes.mean() - 1, _MIN_MODULATION_Z_SCORE))
    frequency = np.fft.rfftfreq(_BINS, bin_nm)
    return float(np.minimum(*lines)[(frequency > 1 / _MAX_PIXEL_NM) & (frequency < 1 / _PIXEL_NM)].max())


def _spectrum(position: np.ndarray, values: np.ndarray, z_score: float) -> np.ndarray:
    """|⟨value exp(ikx)⟩| less `z_score` times its noise, for positions in bins, over the middle of the
    field."""
    position = position - np.median(position) + _BINS / 4
    inside = (position >= 0) & (position < _BINS / 2)
    position, values = position[inside], values[inside]
    # Sharing each point between two bins keeps finely rounded positions from making false lines.
    below, share = position.astype(int), position % 1
    density = np.bincount(below, values * (1 - share), _BINS) + np.bincount(below + 1, values * share, _BINS)
    return (np.abs(np.fft.rfft(density)) - z_score * np.linalg.norm(values)) / max(len(position), 1)
