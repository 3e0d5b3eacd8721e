"""What `colocalize` returns."""

from dataclasses import dataclass

import numpy as np

from smlm_resolution.analyses.structure.distances import Distance
from smlm_resolution.analyses.structure.result import check_curves
from smlm_resolution.analyses.structure.wording import count, length, sample_sentences
from smlm_resolution.options.structure import ColocalizeSettings
from smlm_resolution.sample.result import Result
from smlm_resolution.table.localizations import Source


@dataclass(frozen=True, eq=False)
class CrossCurves:
    """The cross-correlation g, its 95% interval [distance, 2] about the background, and that background."""

    r_nm: np.ndarray
    g: np.ndarray
    g_ci95: np.ndarray
    background: np.ndarray

    def __post_init__(self) -> None:
        check_curves(self)


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelPair:
    """Two channels.

    Attributes
    ----------
    colocalized, verdict, reason
        True, False, or None where the data cannot tell; the same as a sentence; and a stable name for the
        cause of None.
    enrichment, enrichment_ci95
        The peak of their g over its local background. Without a peak, its value at the width of the blur.
    range_nm
        Where colocalized, the distance at which the excess has fallen to half. The blur is in it.
    resolved_nm
        The shortest and the longest distance for which the verdict holds.
    distances
        Preferred distances between the colours in the xy plane, without the blur.
    sigma_xy_nm
        The root mean square of the two channels' ⟨σxy⟩. None unless both were measured.
    registration_error_nm
        What the saved map left where it was measured, along one axis. None without one.
    """

    channels: tuple[str, str]
    colocalized: bool | None = None
    verdict: str
    reason: str | None = None
    enrichment: float | None = None
    enrichment_ci95: tuple[float, float] | None = None
    range_nm: float | None = None
    resolved_nm: tuple[float, float] | None = None
    distances: tuple[Distance, ...] = ()
    sigma_xy_nm: float | None = None
    registration_error_nm: float | None = None
    lags_frames: tuple[int, int]
    curves: CrossCurves

    @property
    def findings(self) -> tuple[str, ...]:
        """The verdict and its numbers."""
        lines = [f"Channels {' and '.join(self.channels)}. {self.verdict}"]
        if self.enrichment is not None:
            half = "" if self.range_nm is None else f" The excess falls to half at {self.range_nm:.0f} nm."
            lines.append(
                "Enrichment over the local background = "
                f"{count(self.enrichment, self.enrichment_ci95)}.{half}"
            )
        if self.distances:
            listed = "; ".join(length(one.distance_nm, one.ci95_nm) for one in self.distances)
            lines.append(
                f"The colours prefer a distance of {listed}. A registration error would look the same."
            )
        return tuple(lines)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Colocalization(Result):
    """Whether the molecules of each two channels lie together more often than by chance.

    Attributes
    ----------
    pairs : tuple of ChannelPair
    registration
        How the registration of the colours limits the result, in words.
    motion_removed
        A motion was measured and taken out.
    other_sources
        Those of the tables after the first.
    """

    analysis = "colocalize"
    leading_keys = ("pairs", "registration")

    settings: ColocalizeSettings
    pairs: tuple[ChannelPair, ...]
    registration: str
    motion_removed: bool = False
    other_sources: tuple[Source, ...] = ()

    @property
    def findings(self) -> tuple[str, ...]:
        return *(line for pair in self.pairs for line in pair.findings), self.registration

    @property
    def methods(self) -> str:
        """A paragraph for a paper's methods section."""
        sentences = [
            f"Colocalization was tested with napari-smlm-resolution {self.version}, from the edge-corrected "
            f"cross-correlation g(r) between the channels of {sample_sentences(self)}",
            "Each channel's motion was measured in that channel and subtracted." * self.motion_removed,
            "No alignment was made for this analysis." * (self.settings.apply is None),
            "The fifth of the pairs with the shortest time lags was left out, and g(r) was fitted by least "
            "squares as a peak on a smooth local background.",
            "The enrichment is the height of g at that peak over the background, and its interval comes "
            "from a bootstrap of spatial tiles.",
            *(line for pair in self.pairs for line in pair.findings),
        ]
        return " ".join(filter(None, sentences)).replace("95%:", "95% confidence interval")

    def check(self) -> None:
        if not self.pairs:
            raise ValueError("pairs is empty")
