"""One module a format. Each function returns a `Layout`, or None where the file is not of its format."""

from collections.abc import Callable
from typing import Any

from smlm_resolution.io.readers.containers.tree import Tree
from smlm_resolution.io.readers.formats import (
    decode,
    elyra,
    gdsc,
    insight3,
    leica,
    minflux,
    molecule_set,
    nstorm,
    oni,
    picasso,
    pyme,
    quickpalm,
    rapidstorm,
    smap,
    smite,
    storm_analysis,
    thunderstorm,
    trackmate,
    veatch,
    visp,
    vutara,
)
from smlm_resolution.io.readers.layout import Layout
from smlm_resolution.io.readers.table import RawTable

# The first to answer wins. ThunderSTORM comes early: `undrift` puts other programs' columns beside its own.
FROM_TABLE: tuple[Callable[[RawTable], Layout | None], ...] = (
    rapidstorm.from_table,
    visp.from_table,
    thunderstorm.from_table,
    decode.from_table,
    elyra.from_table,
    gdsc.from_table,
    insight3.from_table,
    leica.from_table,
    minflux.from_table,
    nstorm.from_table,
    oni.from_table,
    picasso.from_table,
    pyme.from_table,
    quickpalm.from_table,
    smap.from_table,
    trackmate.from_table,
    vutara.from_table,
)
FROM_TREE: tuple[Callable[[Tree], Layout | None], ...] = (
    veatch.from_tree,
    smap.from_tree,
    smite.from_tree,
    minflux.from_tree,
)
FROM_HDF5: tuple[Callable[[Any], Layout | None], ...] = (
    picasso.from_hdf5,
    decode.from_hdf5,
    storm_analysis.from_hdf5,
    minflux.from_hdf5,
    molecule_set.from_hdf5,
    pyme.from_hdf5,
)
