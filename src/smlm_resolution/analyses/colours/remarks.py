"""What an alignment says beside its numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np

from smlm_resolution.analyses.colours.judging import FEW_PLACES
from smlm_resolution.analyses.colours.maps import MOST_MISSED, ChannelMap
from smlm_resolution.analyses.colours.result import DRIFT_WORDS, MODEL_WORDS, AlignedChannel
from smlm_resolution.options.channels import AlignSettings
from smlm_resolution.pairs.tiles import thinned
from smlm_resolution.sample.preparing import Sample
from smlm_resolution.sample.result import Diagnosis
from smlm_resolution.table.localizations import Localizations, Source

_REMEDY = "Add beads that show in both colours, at least three, or measure a map on beads and apply that."
# Less than this is not worth a warning, however surely it is there.
_MATTERS_NM = 2.0
# An interval as wide as a usual precision cannot vouch for a claim of colocalization.
_VAGUE_NM = 10.0
# A map that was saved without its coverage is trusted this share of its field beyond that.
_BEYOND = 0.15


def nothing_shared(names: Sequence[str]) -> str:
    """Why there is no result."""
    return (
        f"Channels {', '.join(names[:-1])} and {names[-1]} share no structure: their cross pairs have no "
        f"peak beyond chance, so their registration cannot be measured. {_REMEDY}"
    )


def by_order(meant: Mapping[str, str]) -> Diagnosis:
    """The names did not say which channel is which."""
    pairs = ", ".join(f"{name} for {own}" for name, own in meant.items())
    return Diagnosis(
        "map-by-order", f"The files were taken in the map's order: {pairs}. Check that this is right."
    )


def warnings(
    channels: Sequence[AlignedChannel], samples: Mapping[str, Sample], applied: bool
) -> Iterator[Diagnosis]:
    """Each channel's own, and those of its sample."""
    for one in channels:
        name = one.name
        if one.map is None:
            why = (
                "The saved map does not have it."
                if applied
                else f"It shares no structure with the others. {_REMEDY}"
            )
            yield Diagnosis("not-aligned", f"Channel {name} was not aligned. {why}")
        elif (outside := _outside(one.map, samples[name])) > MOST_MISSED and not applied:
            yield Diagnosis(
                "outside-map",
                f"{outside:.0%} of channel {name} lies far from all that it shares with {one.against}. Its "
                "displacement there is unknown, and was taken to be that at the edge of the shared part. "
                "Keep to that part, or measure a map on beads across the field.",
            )
        # A saved shift holds anywhere.
        elif outside > MOST_MISSED and one.model not in ("none", "shift"):
            yield Diagnosis(
                "outside-map",
                f"{outside:.0%} of channel {name} lies outside the field in which the map was measured. "
                "Check that both tables have the same camera region and pixel size.",
            )
        if one.places is not None and one.places < FEW_PLACES:
            yield Diagnosis(
                "few-places",
                f"Channel {name} shares only about {one.places:.0f} places with {one.against}, so their own "
                "scatter is part of the error, and a change across the field may be missed. Use ten or more.",
            )
        elif one.residual_ci95_nm and np.ptp(one.residual_ci95_nm) > _VAGUE_NM:
            yield Diagnosis(
                "uncertain",
                f"Channel {name} shares little with channel {one.against}, so up to "
                f"{one.residual_ci95_nm[1]:.0f} nm may be left. A larger field or beads would settle it.",
            )
        elif one.residual_ci95_nm and one.residual_ci95_nm[0] > _MATTERS_NM:
            cause = (
                "the saved map does not suit this table. Measure a new one, or align on the sample itself"
                if applied
                else "the map does not follow all of it. Let auto choose the map, or align a smaller region"
            )
            yield Diagnosis("misfit", f"{one.residual_nm:.1f} nm is left in channel {name}: {cause}.")
    used_beads = any(one.measured_on in ("beads", "both") for one in channels)
    for name, sample in samples.items():
        for found in sample.warnings:
            if found.code != "fiducials" or not used_beads:
                yield replace(found, message=f"In channel {name}: {found.message}")


def notes(
    channels: Sequence[AlignedChannel],
    samples: Mapping[str, Sample],
    given: Sequence[Localizations],
    plain: Localizations,
    shown: Localizations,
) -> Iterator[str]:
    """What was chosen, and what the numbers cannot tell. `shown` is `plain` with any warp of Nikon's."""
    if any(one.measured_on for one in channels):
        yield (
            "A true offset between two labelled structures, in one direction throughout the field, would "
            "look the same as misregistration, and aligning would remove it."
        )
    if shown is not plain:
        most = np.hypot(shown.x - plain.x, shown.y - plain.y)
        yield (
            "The colour-warped positions (Xwc and Ywc) were used, which are those of Nikon's image. In the "
            f"rows that it moves, the warp is {most.sum() / max(np.count_nonzero(most), 1):.0f} nm on "
            "average."
        )
    for one in channels:
        if one.measured_on == "beads":
            yield f"Channel {one.name} was measured on beads. Deeper in a sample its map may differ."
        if one.against not in (None, next(iter(samples))):
            yield f"Channel {one.name} was tied to the reference through channel {one.against}."
        if one.offset_nm and one.offset_nm[-1] is None:
            yield f"Channel {one.name} shares no structure along z, so its z was not measured or moved."
    if plain.z is None and any(table.z is not None for table in given):
        yield "Not every table has z, so only x and y were aligned."
    yield from dict.fromkeys(note for sample in samples.values() for note in sample.notes)


def history(
    reference: str,
    channels: Sequence[AlignedChannel],
    drift: str,
    settings: AlignSettings,
    nikon_warp: bool,
    sources: Sequence[Source],
) -> str:
    """The sentences of the aligned table's step."""
    files = [source.name or "a table" for source in sources]
    sentences = [f"The tables {', '.join(files)} were joined as channels."] * (len(files) > 1)
    sentences += ["N-STORM's colour-warped positions were used."] * nikon_warp
    sentences += filter(None, [DRIFT_WORDS.get(drift)])
    for one in channels:
        on = "beads" if one.measured_on == "beads" else "the structure that they share"
        origin = f"from {PureWindowsPath(settings.apply).name}" if settings.apply else f"measured on {on}"
        sentences.append(
            f"Channel {one.name} was left in place."
            if one.model == "none"
            else f"Channel {one.name} was aligned to {reference} with {MODEL_WORDS[one.model]}, {origin}."
        )
    return " ".join(sentences) or f"Channel {reference} was left in place."


def _outside(used: ChannelMap, sample: Sample) -> float:
    """The share of the channel that lies beyond the places at which its map was measured."""
    locs = thinned(sample.locs if len(sample.locs) else sample.beads, 10_000)
    if used.coverage is not None:
        return used.coverage.misses(locs.x, locs.y)
    left, top, right, bottom = used.bounds_nm
    beyond = np.maximum.reduce([left - locs.x, locs.x - right, top - locs.y, locs.y - bottom])
    return float(np.mean(beyond > _BEYOND * max(right - left, bottom - top)))
