"""The way in to colocalization."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part, silent
from smlm_resolution.analyses.colours.align import align
from smlm_resolution.analyses.colours.channels import as_nikon_shows, colours, joined, named
from smlm_resolution.analyses.colours.map_files import SavedMap
from smlm_resolution.analyses.structure.colocalization.channels import Channel, brought_together
from smlm_resolution.analyses.structure.colocalization.judging import CrossEvidence
from smlm_resolution.analyses.structure.colocalization.result import ChannelPair, Colocalization
from smlm_resolution.options.settings import Selection
from smlm_resolution.options.structure import ColocalizeSettings
from smlm_resolution.sample.preparing import prepare
from smlm_resolution.sample.result import Diagnosis
from smlm_resolution.table import regions
from smlm_resolution.table.hashes import hashed
from smlm_resolution.table.localizations import Localizations

_FEWEST_ROWS = 10
_MAP_WARNINGS = ("map-by-order", "outside-map", "not-aligned")
# A cell's thin edges make both colours meet over distances like this, and more.
_CELL_LIKE_RANGE_NM = 200.0


def colocalize(
    tables: Localizations | Sequence[Localizations],
    roi: BaseGeometry | None = None,
    *,
    apply: str | os.PathLike[str] | None = None,
    seed: int = 0,
    progress: Progress = silent,
    **selection: Any,
) -> Colocalization:
    """Test whether the molecules of each two channels lie together more often than by chance.

    Each channel's measured motion is taken out. The channels are never aligned on the sample, since that
    could make the very peak that is tested.

    Parameters
    ----------
    tables : Localizations, or a sequence of them
        One table with several channels, or one table a channel.
    roi : shapely geometry, optional
        The region in nm; otherwise the table's own, or where the outlines of the channels overlap.
    apply : str or path, optional
        A map that `Alignment.write_map` saved, such as one from beads, to take out first.
    seed : int
        Fixes whatever is random.
    progress : callable, optional
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.
    **selection
        ``frames``, ``min_photons``, ``max_precision_nm``, ``where`` and ``keep_fiducials``, as in `Settings`.
        With ``channel``, only the pairs that include it are tested.

    Returns
    -------
    Colocalization
        Where the data cannot tell, a pair's `colocalized` is None, and its `verdict` says why.

    Raises
    ------
    InputError
        There is only one channel, the channels do not overlap, or a setting is wrong.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> locs = sr.simulate(structure="clusters", photophysics="palm", field_nm=20_000).locs
    >>> red, green = locs.take(locs.molecule % 2 == 0), locs.take(locs.molecule % 2 == 1)
    >>> sr.colocalize([red, green]).pairs[0].colocalized
    True
    """
    settings = ColocalizeSettings(apply=None if apply is None else str(apply), seed=seed, **selection)
    given: list[Any] = list(tables) if isinstance(tables, list | tuple) else [tables]
    if not given or not all(isinstance(table, Localizations) and len(table) for table in given):
        raise InputError("A table is empty, or is no table. Give what read() returns, or a list of those.")
    whole, choice = joined(given), replace(settings.part(Selection), channel=None)
    if len(names := colours(whole)) < 2:
        raise InputError(
            "There is only one channel, and colocalization needs two. Give one table a channel, or name the "
            "column that holds the channel.",
            setting="columns",
        )
    chosen = named(settings.channel, whole, "channel") if settings.channel else None
    errors_nm, warnings = None, []
    if settings.apply:
        mapped = align(
            given,
            roi,
            apply=settings.apply,
            drift="keep",
            progress=part(progress, 0, 0.1),
            **choice.to_dict(),
        )
        whole, errors_nm = mapped.locs, _map_errors(Path(settings.apply), names, len(given) > 1)
        warnings = [one for one in mapped.warnings if one.code in _MAP_WARNINGS]
    shown, channels = as_nikon_shows(whole), []
    for k, name in enumerate(names):
        sample = prepare(shown, roi, replace(choice, channel=name))
        sample.require_molecules()
        report = part(
            progress, 0.1 + 0.6 * k / len(names), 0.1 + 0.6 * (k + 1) / len(names), f"Measuring {name}"
        )
        channels.append(Channel.of(name, sample, report))

    wanted = [two for two in combinations(channels, 2) if chosen in (None, two[0].name, two[1].name)]
    pairs = []
    warnings += _channel_warnings(channels)
    for k, two in enumerate(wanted):
        report = part(progress, 0.7 + 0.3 * k / len(wanted), 0.7 + 0.3 * (k + 1) / len(wanted))
        evidence = _evidence(*two, settings.seed, report)
        pairs.append(replace(evidence.judged(), registration_error_nm=_pair_error(errors_nm, two)))
        warnings += _pair_warnings(evidence, pairs[-1])
    sources = [hashed(table.source) if len(given) > 1 else table.source for table in given]
    return Colocalization(
        pairs=tuple(pairs),
        registration=_registration(pairs, settings, any(step.action == "align" for step in whole.history)),
        motion_removed=any(channel.motion is not None for channel in channels),
        other_sources=tuple(sources[1:]),
        **channels[0].sample.record(
            settings=settings,
            source=sources[0],
            history=whole.full_history(),
            fingerprint=given[0].fingerprint,
            region=_shared_region(*wanted[0]),
            channel=None,
            n_localizations=sum(len(channel.locs) for channel in channels),
            warnings=tuple(warnings),
            notes=tuple(dict.fromkeys(note for channel in channels for note in channel.sample.notes)),
        ),
    )


def _shared_region(one: Channel, other: Channel) -> BaseGeometry:
    shared = one.sample.region.intersection(other.sample.region)
    if (
        not shared.area > 0
        or min(len(channel.within(shared).locs) for channel in (one, other)) < _FEWEST_ROWS
    ):
        raise InputError(
            f"Channels {one.name} and {other.name} have hardly any localizations in the same area. Check "
            "that they are of one field and in one unit. If they lie on two halves of a camera, apply a "
            "saved map.",
            setting="apply",
        )
    return regions.as_region(shared)


def _evidence(one: Channel, other: Channel, seed: int, progress: Progress) -> CrossEvidence:
    one, other, apart_nm = brought_together(one, other)
    region = _shared_region(one, other)
    return CrossEvidence.of(one.within(region), other.within(region), apart_nm, region, seed, progress)


def _map_errors(path: Path, names: list[str], from_files: bool) -> dict[str, float | None]:
    """What the map left in each channel where it was measured."""
    saved = SavedMap.read(path)
    meant = saved.meanings(names, from_files)[0]
    return {
        name: 0.0 if own == saved.reference else saved.residual_nm.get(own) for name, own in meant.items()
    }


def _pair_error(errors_nm: dict[str, float | None] | None, two: tuple[Channel, Channel]) -> float | None:
    one, other = ((errors_nm or {}).get(channel.name) for channel in two)
    return None if one is None or other is None else math.hypot(one, other)


def _registration(pairs: list[ChannelPair], settings: ColocalizeSettings, aligned: bool) -> str:
    """An error e along each axis widens the peak's variance from 2σ² to 2σ² + e²."""
    sigma_nm = min((pair.sigma_xy_nm for pair in pairs if pair.sigma_xy_nm), default=None)
    effect = "An error in the registration lowers and widens the peak"
    effect += f": {math.sqrt(2) * sigma_nm:.0f} nm along each axis would halve it." if sigma_nm else "."
    errors = [pair.registration_error_nm for pair in pairs if pair.registration_error_nm is not None]
    if settings.apply:
        left = f", which left {max(errors):.1f} nm where it was measured" if len(errors) == len(pairs) else ""
        return f"The channels were aligned with a saved map{left}. {effect}"
    if aligned:
        return (
            "The table was aligned earlier. If that was done on the sample and not on beads, it has raised "
            f"the peak. {effect}"
        )
    return f"The channels were taken as they are. {effect} A saved map from beads takes such an error out."


def _channel_warnings(channels: list[Channel]) -> Iterator[Diagnosis]:
    for channel in channels:
        for one in (channel.estimate or channel.sample).warnings:
            yield replace(one, message=f"In channel {channel.name}: {one.message}")


def _pair_warnings(evidence: CrossEvidence, pair: ChannelPair) -> Iterator[Diagnosis]:
    both = f"channels {' and '.join(pair.channels)}"
    if any(evidence.crosstalk):
        yield Diagnosis(
            "crosstalk",
            f"Some blinks appear in both {both}, as with bleed-through. That raises the enrichment. Filter "
            "those localizations out, or image the colours one after the other.",
        )
    if evidence.apart_nm > evidence.spread.sigma_nm:
        yield Diagnosis(
            "different-drift",
            f"The drifts of {both} differ by {evidence.apart_nm:.0f} nm RMS, as when they are imaged one "
            "after the other. Each was taken out, but the shift between them is not known. Align them on "
            "beads.",
        )
    if (pair.range_nm or 0) > _CELL_LIKE_RANGE_NM:
        yield Diagnosis(
            "large-clusters",
            f"The {both} meet over distances as large as small cells, organelles and thin parts of a cell. "
            "If the region holds any, draw it inside one even area.",
        )
