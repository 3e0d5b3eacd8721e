"""From the pair counts of one channel to its verdict and its numbers."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smlm_resolution._support.progress import Progress, part
from smlm_resolution._support.threads import one_blas_thread
from smlm_resolution.analyses.structure import refusals
from smlm_resolution.analyses.structure.absence import prove_absence
from smlm_resolution.analyses.structure.calibration import Calibration
from smlm_resolution.analyses.structure.counting import Curve, LagCurves
from smlm_resolution.analyses.structure.curves import fitted_curves
from smlm_resolution.analyses.structure.distances import Distance, Rings
from smlm_resolution.analyses.structure.measured import Estimate
from smlm_resolution.analyses.structure.result import UNEVEN_BACKGROUND, Limit
from smlm_resolution.analyses.structure.scan import Excess, pair_width_nm, scan
from smlm_resolution.analyses.structure.separations import Separations
from smlm_resolution.analyses.structure.shapes import Spread
from smlm_resolution.analyses.structure.sizing import RANGE_WIDTHS, Parts, fit_clusters, fit_parts
from smlm_resolution.sample.preparing import Sample
from smlm_resolution.sample.result import Diagnosis

# Below this many σ, a size cannot be told from repeats that have widened. Real sites reach 1.3.
_SMALLEST_SIZE_SIGMAS = 1.75
# A cluster's pairs must end within the counts, at this many of their standard deviations.
_LEAST_REACH_WIDTHS = 2.5
# Diffusing molecules make a peak that is 1.5 times as wide in the later half of the lags as in the earlier.
_MOST_GROWTH = 1.2
_GROWTH_CHANCE = 0.01
# The intervals allow for a blur at long lags of this variance, in σ², and for this relative error of the
# model.
_BLUR_ALLOWANCE = 0.5
_SIZE_ALLOWANCE = 0.03
_COUNT_ALLOWANCE = 0.06
# Clusters have no one size where it changes by this factor between half the range of the fit and twice it.
_MIXED_SIZES = 1.25
_MIXED_CHANCE = 0.1
# No microscope has a σz below this many σxy. The unit of z is then wrong, and z is not used.
_LEAST_SIGMA_Z_SIGMAS = 0.2
# A distance is broad where it scatters by this share of itself. In real nuclear pores it is 0.25.
_BROAD_SHARE = 0.2
# A bacterium's width gives a size of about 250 nm. A T cell's thin edges give 110 nm, on a background of 1.3.
_CELL_LIKE_SIZE_NM = 150.0
_EDGE_LIKE_SIZE_NM = 75.0


@dataclass(frozen=True, eq=False)
class Judgement:
    """Fields of a `Structure`, and what to add to its warnings and notes."""

    fields: dict[str, Any]
    warnings: tuple[Diagnosis, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that the verdict rests on. `estimate` is that of the sample without its motion."""

    sample: Sample
    estimate: Estimate
    curves: LagCurves
    calibration: Calibration | None

    @one_blas_thread()
    def judged(self, progress: Progress) -> Judgement:
        try:
            refusals.check_table(self.estimate)
            if not self._curve.errors.freedom or not self._excesses:
                raise refusals.too_few()
            distances, in_3d = self._distances(progress)
            spaced = bool(distances) and self._rings.add_pairs(distances[0].distance_nm)
            clustered = spaced or any(one.evidence > 1 for one in self._excesses)
            found = self._clusters(distances, spaced) if clustered else self._no_clusters()
        except refusals.CannotTell as cause:
            return Judgement(cause.as_fields() | self._shown(fit_parts(self._curve, self._spread)))
        fields = found.fields | {"distances": distances, "distances_in_3d": in_3d}
        return Judgement(
            fields, (*found.warnings, *_broad(distances)), self._distance_notes(distances, in_3d)
        )

    @cached_property
    def _spread(self) -> Spread:
        return self.curves.spread()

    @cached_property
    def _curve(self) -> Curve:
        return self.curves.curve(self.curves.long)

    @cached_property
    def _excesses(self) -> list[Excess]:
        return scan(self._curve, self._spread)

    @cached_property
    def _rings(self) -> Rings:
        """Those in the plane."""
        return Rings.found(Separations.lateral(self._curve, self._spread))

    @property
    def _rows_per_nm2(self) -> float:
        return len(self.sample.locs) / self.sample.region.area

    @property
    def _molecules_per_nm2(self) -> float | None:
        if self.calibration is None:
            return None
        return self._rows_per_nm2 / self.calibration.localizations_per_molecule

    def _shown(self, parts: Parts) -> dict[str, Any]:
        return {"curves": fitted_curves(self.curves, self._spread, parts, self.sample.region.area)}

    def _distances(self, progress: Progress) -> tuple[tuple[Distance, ...], bool]:
        """The preferred distances, and whether they are in 3D."""
        sample, sigma_z_nm, rings = self.sample, self.estimate.sigma_z_nm, self._rings
        if sigma_z_nm and sigma_z_nm > _LEAST_SIGMA_Z_SIGMAS * self._spread.sigma_nm:
            seed, counting = sample.settings.seed, part(progress, 0.2, 0.6, "Counting pairs in 3D")
            data = Separations.in_depth(
                self.curves.locs, sample.region, rings.data, sigma_z_nm, seed, counting
            )
            progress(0.6, "Fitting distances in 3D")
            if (found := Rings.found(data).preferred()) or not rings.preferred():
                return found, True
        return rings.preferred(), False

    def _clusters(self, distances: tuple[Distance, ...], spaced: bool) -> Judgement:
        curve, spread, sigma = self._curve, self._spread, self._spread.sigma_nm
        rings = self._rings if len(self._rings.distances_nm) and distances else None
        start_nm = max(self._excesses, key=lambda one: one.evidence).size_nm
        parts = fit_clusters(curve, spread, rings, start_nm)
        size_nm = float(parts.size_nm[0])
        if not spaced:
            self._check_size(parts, rings)
        shortest, longest = 2 * self._excesses[0].size_nm, 2 * self._excesses[-1].size_nm
        resolved = shortest, max(longest, 2 * size_nm, *(one.ci95_nm[1] for one in distances))
        verdict = (
            f"Clustered: at distances of {resolved[0]:.0f} to {resolved[1]:.0f} nm there are more molecules "
            "than chance and blinking explain."
        )
        fields = {"clustered": True, "verdict": verdict, "resolved_nm": resolved} | self._shown(parts)
        warnings = self._doubts(size_nm, parts.background[0, 0])
        if not size_nm > 0:
            return Judgement(fields, tuple(warnings))
        blur = (_BLUR_ALLOWANCE * sigma**2 + spread.further_blur_nm**2) / size_nm**2 / 2
        size_allowance, count_allowance = math.hypot(_SIZE_ALLOWANCE, blur), _COUNT_ALLOWANCE
        if (changes := self._range_changes(parts, rings)) is not None:
            size_allowance, count_allowance = changes
            warnings.append(
                Diagnosis(
                    "mixed-sizes",
                    "The structure has no single size, as with filaments or clusters of many sizes. The size "
                    "and the neighbours depend on how far g is fitted, so show the curve with them.",
                )
            )
        fields |= {
            "cluster_sigma_nm": size_nm,
            "cluster_sigma_ci95_nm": curve.errors.interval(parts.size_nm, size_allowance),
        }
        if self.calibration and (density := self._molecules_per_nm2):
            known = 2 * (self.calibration.se or 0) / self.calibration.localizations_per_molecule
            neighbours = density * parts.area_nm2
            fields |= {
                "neighbours": float(neighbours[0]),
                "neighbours_ci95": curve.errors.interval(neighbours, math.hypot(count_allowance, known)),
            }
        return Judgement(fields, tuple(warnings))

    def _check_size(self, parts: Parts, rings: Rings | None) -> None:
        """Raise CannotTell where the excess could be something other than clusters."""
        spread, size_nm = self._spread, parts.size_nm[0]
        if parts.gaussian_nm is not None:
            earlier, later = (
                fit_parts(self.curves.curve(lags), spread, rings, parts.gaussian_nm[0]).size_nm
                for lags in self.curves.halves
            )
            growth = np.log(later / earlier)
            if growth[0] > max(math.log(_MOST_GROWTH), self._curve.errors.margin(growth, _GROWTH_CHANCE)):
                raise refusals.moving()
        if not size_nm > _SMALLEST_SIZE_SIGMAS * spread.sigma_nm:
            raise refusals.finer_than_blur(2 * _SMALLEST_SIZE_SIGMAS * spread.sigma_nm)
        if _LEAST_REACH_WIDTHS * pair_width_nm(size_nm, spread) > self._curve.r_nm[-1]:
            raise refusals.too_wide(2 * self._excesses[-1].size_nm)

    def _range_changes(self, parts: Parts, rings: Rings | None) -> tuple[float, float] | None:
        """How the logarithms of the size and the count change with the fit's range, if that is much."""
        if parts.gaussian_nm is None:
            return None
        near, far = (
            fit_parts(self._curve, self._spread, rings, parts.gaussian_nm[0], factor * RANGE_WIDTHS)
            for factor in (0.5, 2)
        )
        change = np.log(far.size_nm / near.size_nm)
        if change[0] > max(math.log(_MIXED_SIZES), self._curve.errors.margin(change, _MIXED_CHANCE)):
            return change[0], abs(math.log(far.area_nm2[0] / near.area_nm2[0]))
        return None

    def _doubts(self, size_nm: float, background: float) -> list[Diagnosis]:
        doubts = []
        if size_nm > (_EDGE_LIKE_SIZE_NM if background > UNEVEN_BACKGROUND else _CELL_LIKE_SIZE_NM):
            doubts.append(
                Diagnosis(
                    "large-clusters",
                    "Small cells, organelles and thin parts of a cell look like clusters of this size. If "
                    "the region holds any, draw it inside one even area.",
                )
            )
        if self.estimate.lower_bound:
            doubts.append(
                Diagnosis(
                    "size-upper-bound",
                    "⟨σxy⟩ is only a lower bound. Motion that was not measured would make the clusters look "
                    "larger than they are.",
                )
            )
        if "group" in self.sample.locs.columns:
            doubts.append(
                Diagnosis(
                    "picked",
                    "The table has a group column, as picked regions do. Picked regions are clusters "
                    "whatever they hold, so only the distances within them tell of the sample.",
                )
            )
        return doubts

    def _no_clusters(self) -> Judgement:
        density, spread = self._molecules_per_nm2, self._spread
        absence = prove_absence(
            self.curves,
            spread,
            self._excesses,
            self._rows_per_nm2,
            len(self.sample.locs),
            density,
            self.estimate.lower_bound,
        )
        shortest, longest = absence.resolved_nm
        fields = {
            "clustered": False,
            "verdict": f"Not clustered: at distances of {shortest:.0f} to {longest:.0f} nm there are no more "
            "molecules than chance and blinking explain.",
            "resolved_nm": absence.resolved_nm,
            "lasting_peak": absence.lasting_peak,
            "limits": tuple(
                Limit(one.size_nm, one.limit_nm2 * one.height_per_nm2, density and density * one.limit_nm2)
                for one in absence.excesses
            ),
        }
        if density:
            fields |= {
                "neighbours": density * max(absence.usual.area_nm2, 0.0),
                "neighbours_ci95": (0.0, density * absence.usual.limit_nm2),
            }
        return Judgement(fields | self._shown(fit_parts(self._curve, spread)))

    def _distance_notes(self, distances: tuple[Distance, ...], in_3d: bool) -> tuple[str, ...]:
        if not distances:
            return ()
        notes = [
            f"Distances that differ by less than about {2 * self._rings.width_nm:.0f} nm may be given as one."
        ]
        return (*notes, *["Distances are in the xy plane, so tilted pairs read short."] * (not in_3d))


def _broad(distances: tuple[Distance, ...]) -> list[Diagnosis]:
    return [
        Diagnosis(
            "broad-distance",
            f"The distances around {one.distance_nm:.0f} nm scatter by up to {one.scatter_nm:.0f} nm "
            "beyond the blur. That number may be the middle of a broad range, as within a ring, and not a "
            "fixed spacing.",
        )
        for one in distances
        if one.scatter_nm > _BROAD_SHARE * one.distance_nm
    ]
