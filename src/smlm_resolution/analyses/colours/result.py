"""What an alignment holds."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError
from smlm_resolution.analyses.colours.channel_files import write_channels
from smlm_resolution.analyses.colours.cross import CrossCorrelation
from smlm_resolution.analyses.colours.map_files import SavedMap
from smlm_resolution.analyses.colours.maps import ChannelMap
from smlm_resolution.io.writers import write_table
from smlm_resolution.io.writers.files import same_file
from smlm_resolution.options.channels import AlignSettings
from smlm_resolution.resolution.result import quote
from smlm_resolution.sample.result import Result
from smlm_resolution.table.json_values import UNSAVED
from smlm_resolution.table.localizations import Localizations, Source

MODEL_WORDS = {
    "none": "no change",
    "shift": "a shift",
    "affine": "an affine map",
    "quadratic": "a quadratic map",
}
DRIFT_WORDS = {
    "shared": "One drift was taken out of all channels, as suits colours that were imaged together.",
    "each": "Each channel's own drift was taken out, as suits colours that were imaged one after the other.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class AlignedChannel:
    """One channel against the reference. What could not be measured is None.

    Attributes
    ----------
    model
        The kind of map that was taken out: ``none``, ``shift``, ``affine`` or ``quadratic``.
    offset_nm
        Its mean displacement from the reference, in x, y and in 3D z.
    error_nm, error_z_nm
        The displacement's RMS over its localizations: along x or y, and along z. It is 0 where none stands
        out from the noise.
    residual_nm, residual_z_nm
        The same after the alignment, judged on tiles that were not fitted.
    against, measured_on, places
        The channel with which it shares structure; whether that is the ``sample``, ``beads`` or ``both``;
        and how many independent places that is worth.
    map
        ``map.at(x, y)`` is the displacement that was taken out.
    patches_nm, patch_offsets_nm
        [patch, 2]: patches of the field, and the displacement measured in each, with its noise.
    """

    name: str
    model: str = "none"
    offset_nm: tuple[float | None, ...] | None = None
    error_nm: float | None = None
    error_ci95_nm: tuple[float, float] | None = None
    residual_nm: float | None = None
    residual_ci95_nm: tuple[float, float] | None = None
    error_z_nm: float | None = None
    error_z_ci95_nm: tuple[float, float] | None = None
    residual_z_nm: float | None = None
    n_localizations: int = 0
    against: str | None = None
    measured_on: str | None = None
    places: float | None = None
    map: ChannelMap | None = None
    patches_nm: np.ndarray | None = None
    patch_offsets_nm: np.ndarray | None = None
    cross: CrossCorrelation | None = None

    def displacement(self, reference: str) -> str:
        """How far it was off, in words."""
        if self.error_nm is None or self.offset_nm is None:
            return f"Channel {self.name} could not be set against channel {reference}."
        size = f"{quote(self.error_nm, self.error_ci95_nm)} RMS along one axis"
        if self.error_ci95_nm is None:
            text = f"By the saved map, channel {self.name} is off channel {reference} by {size}."
        elif self.error_nm:
            text = f"Channel {self.name} is off channel {reference} by {size}."
        else:
            text = (
                f"Channel {self.name} shows no lateral displacement from channel {reference}. Up to "
                f"{quote(self.error_ci95_nm[1])} RMS along one axis could go unseen (95%)."
            )
        if self.error_z_nm is not None:
            text += f" Along z it is off by {quote(self.error_z_nm, self.error_z_ci95_nm)}."
        means = [
            f"{nm:+.1f} nm in {a}" for a, nm in zip("xyz", self.offset_nm, strict=False) if nm is not None
        ]
        return text + f" Its mean offset is {', '.join(means[:-1])} and {means[-1]}." * any(self.offset_nm)

    def outcome(self) -> str:
        """What the alignment left, in words."""
        if self.model == "none":
            return "It was left in place."
        if self.residual_nm is None or self.residual_ci95_nm is None:
            return f"It was aligned with {MODEL_WORDS[self.model]}. What is left could not be measured."
        in_z = "" if self.residual_z_nm is None else f", and {quote(self.residual_z_nm)} in z"
        return (
            f"After {MODEL_WORDS[self.model]}, {quote(self.residual_nm)} is left on tiles that were not "
            f"fitted (95%: at most {self.residual_ci95_nm[1]:.1f}){in_z}."
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Alignment(Result):
    """How well a table's channels were registered, and the table with them aligned.

    Attributes
    ----------
    reference
        The channel that stayed put.
    channels : tuple of AlignedChannel
        The others.
    order
        All their names, as they were given.
    drift
        What was taken out first: ``none``, one ``shared`` by all channels, or that of ``each``.
    other_sources
        Those of the tables after the first.
    locs
        Every row that was given, aligned, in one table. A loaded result has None.
    """

    analysis = "align"
    leading_keys = ("reference", "drift", "channels")

    settings: AlignSettings
    reference: str
    channels: tuple[AlignedChannel, ...]
    order: tuple[str, ...] = ()
    drift: str = "none"
    other_sources: tuple[Source, ...] = ()
    locs: Localizations = field(default=None, metadata=UNSAVED)  # type: ignore[assignment]

    @property
    def findings(self) -> tuple[str, ...]:
        lines = [line for one in self.channels for line in (one.displacement(self.reference), one.outcome())]
        lines = lines or [f"Channel {self.reference} is the map's reference, so it was left as it is."]
        return (*lines, *filter(None, [DRIFT_WORDS.get(self.drift)]))

    def write_table(self, path: str | os.PathLike[str]) -> tuple[str, ...]:
        """Write `locs` with a ``channel`` column, in the format that the ending names. Returns notes."""
        return write_table(self._table, path)

    def write_channels(self, path: str | os.PathLike[str]) -> tuple[str, ...]:
        """Write one file a channel, as Picasso keeps them: ``aligned_642.hdf5`` for ``aligned.hdf5``."""
        return write_channels(self._table, Path(path))

    @property
    def _table(self) -> Localizations:
        if self.locs is None:
            raise InputError("A loaded result has no table. Save its map, and apply that to the table.")
        return self.locs

    def write_map(self, path: str | os.PathLike[str]) -> tuple[str, ...]:
        """Save each channel's map, for ``align(other, apply=path)``. Returns notes for the user."""
        path, sources = Path(path), (self.source, *self.other_sources)
        if any(same_file(path, source.path) for source in sources if source.path):
            raise InputError(
                f"{path.name} is the input file, which is never overwritten. Choose another name."
            )
        maps = {one.name: one.map for one in self.channels if one.map is not None}
        if not maps:
            raise InputError("No channel has a map to save. Align two channels that share structure.")
        saved = SavedMap(
            self.reference,
            tuple(dict.fromkeys([*(n for n in self.order if n in (*maps, self.reference)), self.reference])),
            maps,
            tuple(source.name for source in sources if source.name),
            {one.name: one.residual_nm for one in self.channels if one.name in maps},
        )
        with atomic.writing(path) as temporary:
            temporary.write_bytes(saved.text().encode())
        caution = (
            "The map holds the stage's movement between the rounds too, so it may not suit another table."
        )
        return (caution,) * (self.drift == "each")

    def check(self) -> None:
        for one in self.channels:
            arrays = [own for own in (one.patches_nm, one.patch_offsets_nm) if own is not None and own.size]
            if one.model not in MODEL_WORDS or len(one.offset_nm or "xy") not in (2, 3):
                raise ValueError(f"channel {one.name} has an unknown model or offset")
            if arrays and (len(arrays) < 2 or any(own.shape != (len(arrays[0]), 2) for own in arrays)):
                raise ValueError(f"the patches of channel {one.name} do not match")
