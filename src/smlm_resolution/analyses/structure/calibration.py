"""The localizations of one molecule: the user's number, or the mean in a table of single molecules."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import silent
from smlm_resolution.analyses.structure.measured import without_motion
from smlm_resolution.io.readers import read
from smlm_resolution.options.settings import Selection
from smlm_resolution.options.structure import StructureSettings
from smlm_resolution.pairs.neighbours import close_pairs, connected_groups
from smlm_resolution.sample.preparing import Sample, prepare
from smlm_resolution.table.filters import channel_counts
from smlm_resolution.table.localizations import Localizations

_MOLECULE_COLUMNS = ("molecule", "molecule_id", "clustid", "cluster_id")
# Localizations within this many σ of each other are one molecule's. Of a Gaussian's pairs, 2 in 1,000 are
# not.
_LINK_SIGMAS = 5.0
# Real dyes have stray localizations, which would count as molecules and lower the mean by a tenth. So links
# reach up to this many σ, as long as they join less than this share of the spots by chance.
_LONGEST_LINK_SIGMAS = 15.0
_CHANCE_JOINED = 0.01
# The table is too crowded where links that are √2 times as long lose more than this share of the spots.
_MOST_JOINED = 0.12
_FEWEST_MOLECULES = 30


@dataclass(frozen=True)
class Calibration:
    """The mean localizations of a molecule that is seen at all.

    Attributes
    ----------
    se, n_molecules, file
        Its standard error, and where it was measured. They are None for a number that was given.
    """

    localizations_per_molecule: float
    se: float | None = None
    n_molecules: int | None = None
    file: str | None = None


def calibrate(
    settings: StructureSettings, table: Localizations
) -> tuple[Calibration | None, tuple[str, ...]]:
    """The calibration that the settings ask for, if any, and notes on how it was found."""
    if settings.monomers is None:
        given = settings.localizations_per_molecule
        return None if given is None else Calibration(given), ()
    path = Path(settings.monomers)
    try:
        monomers = _read_like(path, table)
        channel = settings.channel if settings.channel in channel_counts(monomers) else None
        selection = replace(settings.part(Selection), channel=channel, keep_fiducials=False)
        sizes, doubt, how = _molecule_sizes(prepare(monomers, None, selection))
    except InputError as error:
        raise InputError(
            f"The single molecules in {path.name} cannot be used. {error}", setting="monomers"
        ) from error
    mean = float(sizes.mean())
    se = math.hypot(sizes.std(ddof=1) / math.sqrt(len(sizes)), doubt * mean)
    note = (
        f"The {len(sizes):,} molecules in {path.name}, {how}, have {mean:.3g} localizations each on average."
    )
    return Calibration(mean, se, len(sizes), path.name), (*monomers.source.notes, note)


def _read_like(path: Path, table: Localizations) -> Localizations:
    """As it is; or, if it leaves a unit or a column open, as the sample's table was read."""
    try:
        return read(path)
    except InputError:
        if not table.source.options:
            raise
        return read(path, **table.source.options)


def _molecule_sizes(sample: Sample) -> tuple[np.ndarray, float, str]:
    """The localizations of each molecule, the relative error of telling them apart, and how that was done."""
    sample.require_molecules()
    columns, numbers = sample.locs.columns, sample.locs.molecule
    if numbers is None:
        numbers = next((columns[name] for name in columns if name.lower() in _MOLECULE_COLUMNS), None)
    if numbers is None:
        sizes, doubt, how = _spot_sizes(sample)
    else:
        sizes, doubt, how = np.unique(numbers[numbers >= 0], return_counts=True)[1], 0.0, "as it numbers them"
    if len(sizes) < _FEWEST_MOLECULES:
        raise InputError(f"They are only {len(sizes)}. Give a table of {_FEWEST_MOLECULES} or more.")
    return sizes, doubt, how


def _spot_sizes(sample: Sample) -> tuple[np.ndarray, float, str]:
    still = without_motion(sample, silent)
    sigma_nm = still.corrected.sigma_xy_nm
    # One point for each square of σ keeps the list of links short.
    squares, square = np.unique(np.round((still.locs.x + 1j * still.locs.y) / sigma_nm), return_inverse=True)
    points = np.column_stack((squares.real, squares.imag))

    def spots(link_sigmas: float) -> np.ndarray:
        return connected_groups(close_pairs(points, link_sigmas), len(points))

    # Among n spots in an area A, links of length d join the share π d² n / 2A by chance.
    safe_nm = math.sqrt(2 * _CHANCE_JOINED * sample.region.area / (math.pi * (spots(_LINK_SIGMAS).max() + 1)))
    link = float(np.clip(safe_nm / sigma_nm, _LINK_SIGMAS, _LONGEST_LINK_SIGMAS))
    sizes = np.bincount(spots(link)[square])
    if (joined := 1 - (spots(math.sqrt(2) * link).max() + 1) / len(sizes)) > _MOST_JOINED:
        raise InputError(
            "They lie too close together to be told apart. Use a sparser sample, or add a column named "
            "molecule that numbers them."
        )
    return sizes, joined, f"taken as the spots that lie over {link * sigma_nm:.0f} nm apart"
