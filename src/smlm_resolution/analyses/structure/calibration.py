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
# The table is too crowded where linking over √2 times that distance loses more than this share of the spots.
_MOST_JOINED = 0.15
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
        sizes, how = _molecule_sizes(prepare(monomers, None, selection))
    except InputError as error:
        raise InputError(
            f"The single molecules in {path.name} cannot be used. {error}", setting="monomers"
        ) from error
    mean, se = float(sizes.mean()), float(sizes.std(ddof=1)) / math.sqrt(len(sizes))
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


def _molecule_sizes(sample: Sample) -> tuple[np.ndarray, str]:
    """The localizations of each molecule, and how the molecules were told apart."""
    sample.require_molecules()
    columns = sample.locs.columns
    name = next((name for name in columns if name.lower() in _MOLECULE_COLUMNS), None)
    if name is None:
        sizes, how = _spot_sizes(sample)
    else:
        sizes = np.unique(columns[name][columns[name] >= 0], return_counts=True)[1]
        how = f"as its column {name} numbers them"
    if len(sizes) < _FEWEST_MOLECULES:
        raise InputError(f"They are only {len(sizes)}. Give a table of {_FEWEST_MOLECULES} or more.")
    return sizes, how


def _spot_sizes(sample: Sample) -> tuple[np.ndarray, str]:
    still = without_motion(sample, silent)
    sigma_nm = still.corrected.sigma_xy_nm
    # One point for each square of σ keeps the list of links short.
    squares, square = np.unique(np.round((still.locs.x + 1j * still.locs.y) / sigma_nm), return_inverse=True)
    points = np.column_stack((squares.real, squares.imag))
    spot, wider = (
        connected_groups(close_pairs(points, _LINK_SIGMAS * f), len(points)) for f in (1, math.sqrt(2))
    )
    if wider.max() + 1 < (1 - _MOST_JOINED) * (spot.max() + 1):
        raise InputError(
            "They lie too close together to be told apart. Use a sparser sample, or add a column named "
            "molecule that numbers them."
        )
    return np.bincount(
        spot[square]
    ), f"taken as the spots that lie over {_LINK_SIGMAS * sigma_nm:.0f} nm apart"
