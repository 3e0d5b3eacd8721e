"""What the user can set for clustering and for colocalization."""

from dataclasses import dataclass

from smlm_resolution._support.errors import InputError
from smlm_resolution.options.kinds import File, Kind, Number
from smlm_resolution.options.option import option
from smlm_resolution.options.settings import CHOICE, Selection


# fmt: off
@dataclass(frozen=True, kw_only=True)
class StructureSettings(Selection):
    """The keyword arguments of `structure`."""

    localizations_per_molecule: float | None = option(
        None, "--localizations-per-molecule N", "Localizations per molecule",
        "The mean for one molecule, past the same filters. With it, a molecule's neighbours are counted.",
        Number(least=1), "unknown",
    )
    monomers: str | None = option(
        None, "--monomers FILE", "Single molecules",
        "A table of single molecules, imaged in the same way, from which to take that mean.",
        File((".csv", ".hdf5", ".parquet", ".txt")),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.localizations_per_molecule is not None and self.monomers is not None:
            raise InputError(
                "There are two calibrations. Give the localizations per molecule or a table of single "
                "molecules, but not both.",
                setting="monomers",
            )


@dataclass(frozen=True, kw_only=True)
class ColocalizeSettings(Selection):
    """The keyword arguments of `colocalize`."""

    channel: str | None = option(
        None, "--channel NAME", "Channel", "Test only the pairs of channels that include this one.",
        Kind(), "all", CHOICE,
    )
    apply: str | None = option(
        None, "--apply FILE", "Saved map",
        "First take out a map that was saved earlier, such as one from beads.", File((".json",)),
    )
# fmt: on
