"""What `structure` returns."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution.analyses.structure.calibration import Calibration
from smlm_resolution.analyses.structure.distances import Distance
from smlm_resolution.analyses.structure.wording import count, length, sample_sentences
from smlm_resolution.options.structure import StructureSettings
from smlm_resolution.sample.result import Result

UNEVEN_BACKGROUND = 1.15
"""A background above this means that the molecules do not fill the region evenly."""


@dataclass(frozen=True, eq=False)
class StructureCurves:
    """The pair correlation. All but `g_plain` are None where the blur could not be measured.

    Attributes
    ----------
    g_plain
        Over all lags, with the repeats.
    g, g_ci95
        At long lags without the repeats, and its 95% interval [distance, 2].
    background, random_range95
        The local background, and the range [distance, 2] about it that holds 95% of random samples.
    """

    r_nm: np.ndarray
    g_plain: np.ndarray
    g: np.ndarray | None = None
    g_ci95: np.ndarray | None = None
    background: np.ndarray | None = None
    random_range95: np.ndarray | None = None

    def __post_init__(self) -> None:
        check_curves(self)


def check_curves(curves: object) -> None:
    """Raise ValueError unless each curve has one value, or one interval, for each distance."""
    arrays = vars(curves)
    for name, values in arrays.items():
        if values is not None and values.shape != (arrays["r_nm"].size, 2)[: 1 + name.endswith("95")]:
            raise ValueError(f"curves.{name} does not match the distances")


@dataclass(frozen=True)
class Limit:
    """The most that clusters of one size could add unseen, at 95%.

    Attributes
    ----------
    excess
        The height of their g over the local background: 0.5 is 50% more pairs than by chance.
    neighbours
        None without a calibration.
    """

    cluster_sigma_nm: float
    excess: float
    neighbours: float | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Structure(Result):
    """Whether the molecules are clustered, how large the clusters are, and which distances are preferred.

    Attributes
    ----------
    clustered, verdict
        True, False, or None where the data cannot tell; and the same as a sentence.
    reason
        Where they cannot tell, a stable name for the cause, such as ``merged``.
    resolved_nm
        The shortest and the longest distance between molecules for which the verdict holds.
    cluster_sigma_nm, cluster_sigma_ci95_nm
        The standard deviation, along one axis, of the molecules' places in a cluster, without the blur.
    neighbours, neighbours_ci95
        The other molecules near a molecule, beyond chance. None without a `calibration`.
    distances, distances_in_3d
        The preferred distances without the blur, and whether z is in them.
    limits
        Where not clustered: how much clustering of each size could have been missed.
    lasting_peak
        A peak as narrow as the blur lasts through the movie, as in DNA-PAINT or from very small clusters.
    sigma_xy_nm, motion_removed
        ⟨σxy⟩ without the measured motion, and whether there was any.
    lags_frames
        The lags [from, to) of the pairs in ``curves.g``.
    """

    analysis = "structure"
    leading_keys = (
        "verdict",
        "clustered",
        "resolved_nm",
        "cluster_sigma_nm",
        "cluster_sigma_ci95_nm",
        "neighbours",
        "neighbours_ci95",
        "distances",
    )

    settings: StructureSettings
    verdict: str
    curves: StructureCurves
    clustered: bool | None = None
    reason: str | None = None
    resolved_nm: tuple[float, float] | None = None
    cluster_sigma_nm: float | None = None
    cluster_sigma_ci95_nm: tuple[float, float] | None = None
    neighbours: float | None = None
    neighbours_ci95: tuple[float, float] | None = None
    calibration: Calibration | None = None
    distances: tuple[Distance, ...] = ()
    distances_in_3d: bool = False
    limits: tuple[Limit, ...] = ()
    lasting_peak: bool = False
    sigma_xy_nm: float | None = None
    motion_removed: bool = False
    lags_frames: tuple[int, int] | None = None

    @property
    def findings(self) -> tuple[str, ...]:
        lines = [self.verdict, *self._numbers()]
        if self.clustered and self.calibration is None:
            lines.append(
                "To count a molecule's neighbours, give the localizations per molecule or a table of single "
                "molecules."
            )
        return tuple(lines)

    @property
    def methods(self) -> str:
        """A paragraph for a paper's methods section."""
        sentences = [
            f"Clustering was tested with napari-smlm-resolution {self.version}, from the edge-corrected pair "
            f"correlation g(r) of {sample_sentences(self)}"
        ]
        if self.sigma_xy_nm is not None and self.lags_frames is not None:
            sentences += [
                "Motion shared by the field was measured in the table and subtracted." * self.motion_removed,
                f"The spread of one molecule's localizations (σxy = {length(self.sigma_xy_nm)}) was measured "
                "as the part of g that fades with the time lag (Shaw et al., 2022).",
                f"For pairs at least {self.lags_frames[0]:,} {'frames' if self.has_frames else 'time steps'} "
                "apart, g(r) was fitted by non-negative least squares as the sum of a smooth local "
                "background, repeated localizations with that spread, and Gaussian clusters or fixed "
                "distances blurred by it.",
                "Intervals come from a bootstrap of spatial tiles.",
            ]
        if (calibration := self.calibration) and self.neighbours is not None:
            origin = (
                f", as measured on {calibration.n_molecules:,} single molecules" if calibration.file else ""
            )
            sentences.append(
                f"A molecule was taken to give {calibration.localizations_per_molecule:.3g} "
                f"localizations{origin}."
            )
        text = " ".join(filter(None, [*sentences, self.verdict, *self._numbers()]))
        return text.replace("95%:", "95% confidence interval")

    def _numbers(self) -> list[str]:
        lines = []
        if self.cluster_sigma_nm is not None:
            lines.append(
                f"Cluster size = {length(self.cluster_sigma_nm, self.cluster_sigma_ci95_nm)}, as the "
                "standard deviation of the molecules' places along one axis, without the blur."
            )
        if self.clustered and self.neighbours is not None:
            lines.append(
                f"Neighbours of a molecule, beyond chance = {count(self.neighbours, self.neighbours_ci95)}."
            )
        if self.distances:
            listed = "; ".join(length(one.distance_nm, one.ci95_nm) for one in self.distances)
            space = "in 3D" if self.distances_in_3d else "in the xy plane"
            lines.append(f"Preferred distance{'s' * (len(self.distances) > 1)} {space} = {listed}.")
        if self.limits and self.resolved_nm:
            limit = self.limits[(len(self.limits) - 1) // 2]
            counted = "" if limit.neighbours is None else f", or {limit.neighbours:.2g} neighbours a molecule"
            lines.append(
                f"Clusters with a size of {limit.cluster_sigma_nm:.0f} nm could have been missed if they add "
                f"less than {limit.excess:.0%} to the close pairs{counted}."
            )
            if self.curves.background is not None and self.curves.background[0] > UNEVEN_BACKGROUND:
                lines.append(
                    f"Over more than {self.resolved_nm[1]:.0f} nm the density is uneven, as with a cell's "
                    "outline, uneven light or larger domains. That was taken as background."
                )
            if self.lasting_peak:
                lines.append(
                    "Localizations return to the same spots throughout the movie. DNA-PAINT sites do "
                    "that. In PALM or dSTORM it suggests groups of molecules within "
                    f"{self.resolved_nm[0]:.0f} nm, which this test cannot see."
                )
        return lines
