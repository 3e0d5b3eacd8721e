"""The shift between two sets of spots that show the same sample: the peak of their cross-correlation."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution.pairs.neighbours import nearest, sampled_pairs, steps_between

# Pairs are listed out to this distance, or this many peak widths. A further shift is found from images.
_REACH_NM = 450.0
_REACH_WIDTHS = 7.5
_MAX_SPOTS = 500
_CANDIDATES = 150
# The peak may be one of molecules that return, of a small structure, or of a large one.
_MIN_WIDTH_NM = 6.0
_WIDTHS_NM = (25.0, 60.0)
# A peak must beat the next best by this many standard errors, with each place of this width counting once.
MIN_PEAK_Z_SCORE = 2.5
# A search of the whole field tries many more shifts, so its peak must stand out more.
MIN_FAR_PEAK_Z_SCORE = 3.5
_PLACE_NM = 60.0
_IMAGE_SIDE = 512
_TRIED_PEAKS = 3
# One bead that turns up further away than this is more likely another.
_LONE_JUMP_NM = 2000.0


@dataclass(frozen=True)
class Match:
    """The spots lie `nm` from where the map has them, by a peak about `width_nm` wide."""

    nm: np.ndarray
    width_nm: float


def peak_widths(precision_nm: float) -> list[float]:
    """The widths at which peaks are looked for."""
    finest = max(1.2 * precision_nm, _MIN_WIDTH_NM)
    return [finest, *(width for width in _WIDTHS_NM if width > 1.5 * finest)]


def match_nearby(
    spots: np.ndarray,
    known: np.ndarray,
    widths_nm: list[float],
    *,
    trusted: bool = False,
    far: bool = False,
) -> Match | None:
    """The clear peak of the displacements within reach, at the first of `widths_nm` that has one.

    Beads are `trusted`: they are too few for a test, and no chance pairs lie among them.
    """
    most, min_z_score = (10 * _MAX_SPOTS, MIN_FAR_PEAK_Z_SCORE) if far else (_MAX_SPOTS, MIN_PEAK_Z_SCORE)
    spots, reach_nm = spots[:: 1 + len(spots) // most], max(_REACH_NM, _REACH_WIDTHS * max(widths_nm))
    own, other = sampled_pairs(spots, known, reach_nm, _CANDIDATES, 0)
    if not len(own):
        return None
    steps = steps_between(known, other, spots, own)
    # A spot with many neighbours must not outweigh the others.
    weights = (np.maximum(np.bincount(own), 1) ** -0.5).take(own)
    cell = np.floor(spots / _PLACE_NM)
    place = np.unique(cell[:, 0] + 1j * cell[:, 1], return_inverse=True)[1][own]
    for width in widths_nm:
        best, rival = _two_peaks(steps, weights, width, reach_nm)
        lead = np.subtract(
            *(np.sqrt(np.bincount(place, weights * _near(steps, at, width))) for at in (best, rival))
        )
        if trusted or lead.sum() > min_z_score * np.linalg.norm(lead):
            return Match(_peak_centre(steps, weights, best, width), width)
    return None


def match_anywhere(
    spots: np.ndarray, known: np.ndarray, widths_nm: list[float], *, trusted: bool = False
) -> Match | None:
    """As `match_nearby`, for a shift of any size: coarse images of the whole field say where to look."""
    if not trusted and (found := match_nearby(spots, known, widths_nm, far=True)):
        return found
    for guess in _image_peaks(spots, known, widths_nm[0]):
        if found := match_nearby(spots - guess, known, widths_nm, trusted=trusted, far=True):
            found = Match(guess + found.nm, found.width_nm)
            if not trusted or np.hypot(*found.nm) < _LONE_JUMP_NM or _fits_several(spots, known, found):
                return found
    return None


def _fits_several(spots: np.ndarray, known: np.ndarray, match: Match) -> bool:
    """Whether the shift puts spots at more than one place on the map. Any shift can do so for one."""
    fitted = spots[np.isfinite(nearest(known, spots - match.nm, 1, 3 * match.width_nm)[0][:, 0])]
    return len(fitted) > 1 and np.ptp(fitted, axis=0).max() > _REACH_NM


def _near(steps: np.ndarray, centre: np.ndarray, width_nm: float) -> np.ndarray:
    """About a Gaussian of that width, which ends at three."""
    squared = (steps[:, 0] - centre[0]) ** 2 + (steps[:, 1] - centre[1]) ** 2
    return np.square(np.square(np.maximum(1 - squared / (3 * width_nm) ** 2, 0)))


def _two_peaks(
    steps: np.ndarray, weights: np.ndarray, width_nm: float, reach_nm: float
) -> tuple[np.ndarray, np.ndarray]:
    """The highest place of the displacements' density, and the highest that is not part of it."""
    side = int(2 * reach_nm / width_nm) + 5
    column, row = ((steps + reach_nm) / width_nm).astype(np.intp).T + 2
    density = np.bincount(row * side + column, weights, side * side).reshape(side, side)
    for axis in (0, 1):
        density = density + 0.6 * (np.roll(density, 1, axis) + np.roll(density, -1, axis))
    # Near the rim, part of a peak would be cut off.
    centres = (np.arange(side) - 1.5) * width_nm - reach_nm
    density[np.hypot(centres, centres[:, None]) > reach_nm - 2.5 * width_nm] = -1
    v, u = divmod(int(density.argmax()), side)
    density[max(v - 3, 0) : v + 4, max(u - 3, 0) : u + 4] = -1
    peaks = np.array([(u, v), divmod(int(density.argmax()), side)[::-1]])
    return centres[peaks[0]], centres[peaks[1]]


def _peak_centre(steps: np.ndarray, weights: np.ndarray, centre: np.ndarray, width_nm: float) -> np.ndarray:
    close = np.maximum(abs(steps[:, 0] - centre[0]), abs(steps[:, 1] - centre[1])) < 5 * width_nm
    steps, weights = steps.compress(close, axis=0), weights[close]
    for _ in range(4):
        offsets = steps - centre
        used = np.minimum((offsets[:, 0] ** 2 + offsets[:, 1] ** 2) / (3 * width_nm) ** 2, 1)
        squared = weights * (1 - used) ** 2
        if (total := squared @ (1 - used)) > 0:
            # Newton's step: on a high background, the mean alone would hardly move.
            step = (squared * (1 - used)) @ offsets / max(squared @ (1 - 4 * used), total / 20)
            centre = centre + np.clip(step, -width_nm / 2, width_nm / 2)
    return centre


def _image_peaks(spots: np.ndarray, known: np.ndarray, least_pixel_nm: float) -> list[np.ndarray]:
    from scipy import fft

    ends = [np.quantile(points, [0.001, 0.999], axis=0, method="nearest") for points in (spots, known)]
    pixel_nm = max(max(np.ptp(end, axis=0).max() for end in ends) / (_IMAGE_SIDE - 1), least_pixel_nm)
    side, spectra = 2 * _IMAGE_SIDE, []
    for points, (corner, _) in zip((spots, known), ends, strict=True):
        column, row = ((points - corner) // pixel_nm).astype(np.intp).T % side
        counts = np.bincount(row * side + column, minlength=side * side).reshape(side, side)
        spectra.append(fft.rfft2(np.sqrt(counts, dtype=np.float32)))
    # A band that leaves out the outline of the field, and lets a peak lie between pixels.
    squared = (fft.fftfreq(side)[:, None] ** 2 + fft.rfftfreq(side) ** 2).astype(np.float32)
    overlap = fft.irfft2(spectra[0] * spectra[1].conj() * (np.exp(-8 * squared) - np.exp(-600 * squared)))
    peaks = []
    for _ in range(_TRIED_PEAKS):
        v, u = divmod(int(overlap.argmax()), side)
        overlap[np.ix_(np.arange(v - 4, v + 5) % side, np.arange(u - 4, u + 5) % side)] = -np.inf
        peaks.append(((np.array([u, v]) + side // 2) % side - side // 2) * pixel_nm + ends[0][0] - ends[1][0])
    return peaks
