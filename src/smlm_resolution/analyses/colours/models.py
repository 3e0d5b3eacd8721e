"""Fitting each kind of map, and choosing among them on tiles that the fit has not seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smlm_resolution.analyses.colours.maps import TERMS
from smlm_resolution.analyses.colours.overlap import MARGIN, Links, Sums, steadied
from smlm_resolution.pairs.bootstrap import effective_count

# How many places must share structure before a kind of map is tried.
LEAST_PLACES = {"none": 0.0, "shift": 0.0, "affine": 3.5, "quadratic": 9.0}
# A richer map must gain this many standard errors on held-out tiles. Since it starts out behind there,
# noise alone does so in one or two runs of a hundred.
_GAIN = 1.2
# A tile is newly paired by a richer map if a simpler one has less than this share of its overlap there.
_NEWLY_PAIRED = 0.5
# Enough steps of reweighted least squares for a simpler map to settle on most of the paired cells.
_REWEIGHTINGS = 4


@dataclass(frozen=True, eq=False)
class Fit:
    """One kind of map at its best overlap.

    Attributes
    ----------
    terms
        [term, axis], in nm.
    without
        [tile, term × axis]: how they change when one tile is left out.
    """

    model: str
    terms: np.ndarray
    sums: Sums
    without: np.ndarray

    @classmethod
    def of(cls, links: Links, model: str, start: np.ndarray, paired: np.ndarray) -> "Fit":
        """Climb from the map of this kind that is nearest to `start`, at the cells that this has `paired`."""
        shift = links.basis[:, : len(start)] @ start
        basis, weight = links.basis[:, : TERMS[model]], paired
        for _ in range(_REWEIGHTINGS if 0 < TERMS[model] < len(start) else 1):
            root = np.sqrt(weight)[:, None]
            terms = np.linalg.lstsq(basis * root, shift * root, rcond=1e-6)[0]
            apart = np.sqrt(np.mean((basis @ terms - shift) ** 2, axis=1)) / (MARGIN * links.reach_nm)
            weight = paired / np.maximum(apart, 1) ** 2
        # A map too simple to come near the start has no peak worth climbing, and few of its pairs listed.
        if paired[apart < 1].sum() >= paired.sum() / 2:
            terms = links.climbed(terms)
        sums = links.sums(terms)
        if not len(terms):
            return cls(model, terms, sums, np.zeros_like(sums.slope))
        rest = steadied(sums.curvature.sum(axis=0), sums.sharpest) - sums.curvature
        without = -np.einsum("tij,tj->ti", np.linalg.pinv(rest, 1e-9, hermitian=True), sums.slope)
        # Without a tile that holds it in place the map is loose, but no further than its pairs reach.
        moved = np.einsum("ti,ij,tj->t", without, sums.sharpest, without) / max(sums.sharpest[0, 0], 1e-30)
        return cls(model, terms, sums, without / np.sqrt(np.maximum(moved / links.reach_nm**2, 1))[:, None])

    @property
    def peaks(self) -> np.ndarray:
        """How sharply each tile's overlap falls off with a shift."""
        axes = self.terms.shape[1]
        return np.trace(self.sums.curvature[:, :axes, :axes], axis1=1, axis2=2) / axes

    @property
    def places(self) -> float:
        """How many equal tiles the peak is worth. It is also the square of its height in standard errors."""
        return places_of(self.peaks)

    @property
    def held_out(self) -> np.ndarray:
        """Each tile's overlap under the map of all the others."""
        sums, step = self.sums, self.without
        change = (sums.slope * step).sum(axis=1) - np.einsum("ti,tij,tj->t", step, sums.curvature, step) / 2
        return np.clip(sums.overlap + change, 0, 2 * sums.overlap)

    @property
    def shift_variance(self) -> float:
        """That of the mean displacement along one axis, in nm²."""
        slope = self.sums.slope[:, : self.terms.shape[1]]
        return float(np.var(slope, axis=0).mean() * len(slope) / max(self.peaks.sum(), 1e-30) ** 2)


def places_of(peaks: np.ndarray) -> float:
    """How many equal tiles these are worth."""
    total = peaks.sum()
    return effective_count(peaks / total * len(peaks)) if total > 0 else 0.0


def fitted(links: Links, start: np.ndarray, richest: str = "quadratic") -> list[Fit]:
    """Each kind of map that the data allow, the simplest first."""
    fits: list[Fit] = []
    places, paired = 0.0, links.per_cell(start)[0] + 1e-9 if len(start) > 1 else np.ones(len(links.basis))
    for model in list(TERMS)[: list(TERMS).index(richest) + 1]:
        # Far from the true map a simple one sees few places, so the map that it started from is asked too.
        if places < LEAST_PLACES[model] and TERMS[model] > len(start):
            break
        fits.append(Fit.of(links, model, start, paired))
        places = max(places, fits[-1].places)
    return [fit for fit in fits if places >= LEAST_PLACES[fit.model]]


def chosen(
    fits: list[Fit],
    errors: float | None = None,
    beyond_chance: Callable[[Fit, np.ndarray], bool] | None = None,
) -> Fit:
    """The simplest map that no richer one beats, by the usual number of standard errors or by `errors`.

    A map that bends can be led onto spots that have nothing to do with each other. Several of those hold
    it there, so leaving out one tile does not show it. A gain that comes only from tiles in which the
    simpler map pairs little therefore counts only if `beyond_chance` says so of the richer fit and these.
    """

    def gains(rich: Fit, simple: Fit, tiles: np.ndarray) -> bool:
        gain = (rich.held_out - simple.held_out)[tiles]
        return (
            len(gain) > 1
            and gain.sum()
            > (errors or _GAIN) * np.sqrt(len(gain)) * gain.std(ddof=1) + 1e-9 * rich.sums.overlap.sum()
        )

    def beats(rich: Fit, simple: Fit) -> bool:
        paired = (rich.sums.overlap > 0) | (simple.sums.overlap > 0)
        if not gains(rich, simple, paired):
            return False
        new = simple.sums.overlap < _NEWLY_PAIRED * rich.sums.overlap
        if beyond_chance is None or len(rich.terms) == 1 or gains(rich, simple, paired & ~new):
            return True
        return beyond_chance(rich, new)

    return next(fit for k, fit in enumerate(fits) if not any(beats(rich, fit) for rich in fits[k + 1 :]))
