"""One channel against another: on the sample or on its beads, in x and y and then in z."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, part
from smlm_resolution.analyses.colours.corrections import Correction
from smlm_resolution.analyses.colours.cross import CrossCorrelation
from smlm_resolution.analyses.colours.judging import Size, judged, patch_offsets
from smlm_resolution.analyses.colours.maps import TERMS, ChannelMap
from smlm_resolution.analyses.colours.result import AlignedChannel
from smlm_resolution.analyses.colours.search import Match, find_depth, find_match
from smlm_resolution.pairs.counting import count_pairs
from smlm_resolution.pairs.tiles import thinned
from smlm_resolution.sample.preparing import Sample
from smlm_resolution.table.localizations import Localizations

# Enough rows for a mean or a curve. A bead's own pairs grow as the square of its rows.
_ROWS, _BEAD_ROWS = 200_000, 20_000
# Beads lie on the glass and not in the sample. They are asked only if the sample leaves this much noise,
# and used only if they leave this share of it.
_NOISY_NM, _BEADS_GAIN = 1.0, 0.5
# A table is nothing but beads if they hold this share of its rows.
_ONLY_BEADS = 0.9
_CLOSE_NM = 20.0


@dataclass(frozen=True, eq=False)
class Side:
    """A channel's localizations, corrected or not: the ``sample``, its ``beads``, and ``both``."""

    name: str
    parts: dict[str, Localizations]
    region: BaseGeometry

    @classmethod
    def of(cls, name: str, sample: Sample) -> "Side":
        """From the channel's sample."""
        pair = (sample.locs, thinned(sample.beads, _ROWS))
        columns = [[getattr(part, column) for part in pair] for column in ("x", "y", "frame", "z")]
        both = Localizations(*(np.concatenate(own) for own in columns if own[0] is not None))
        return cls(name, {"sample": sample.locs, "beads": sample.beads, "both": both}, sample.region)

    def corrected(self, correction: Correction) -> "Side":
        return replace(self, parts={kind: correction.applied_to(locs) for kind, locs in self.parts.items()})

    def few(self, kind: str) -> Localizations:
        return thinned(self.parts[kind], _ROWS if kind == "sample" else _BEAD_ROWS)

    @property
    def n_localizations(self) -> int:
        return len(self.parts["sample"]) + len(self.parts["beads"])

    @property
    def only_beads(self) -> bool:
        return len(self.parts["beads"]) > _ONLY_BEADS * self.n_localizations


@dataclass(frozen=True, eq=False)
class Measured:
    """What two sides share: `kind` names their parts, and `depth` is None where their z share nothing."""

    fixed: Side
    moving: Side
    kind: str
    lateral: Match
    depth: Match | None

    @property
    def map(self) -> ChannelMap:
        """The map that the held-out tiles chose."""
        return self.map_of("auto")

    def map_of(self, model: str) -> ChannelMap:
        """The map of a kind. In z it is no richer than that, but may be simpler."""
        fits = {fit.model: fit for fit in self.lateral.fits} | {"auto": self.lateral.best}
        if model not in fits:
            raise InputError(
                f"Channels {self.fixed.name} and {self.moving.name} share too few places for the {model} "
                "model. Choose a simpler one, or auto.",
                setting="model",
            )
        terms = [fits[model].terms]
        if self.depth is not None:
            most = min(len(self.depth.best.terms), TERMS.get(model, 6))
            terms.append(next(fit.terms for fit in self.depth.fits if len(fit.terms) == most))
        return replace(ChannelMap.of(self.lateral.bounds_nm, *terms), coverage=self.lateral.coverage)

    def closeness(self) -> int:
        """How many pairs the chosen map brings close together."""
        pairs = ((self.fixed.few(kind), self.moving.few(kind)) for kind in ("sample", "beads"))
        return sum(
            count_pairs(one, [0, _CLOSE_NM], [0, 2**60], other=self.map.removed_from(other)).total.sum()
            for one, other in pairs
        )

    def summary(self, used: ChannelMap) -> AlignedChannel:
        """The numbers and curves, for an alignment with the map `used`."""
        lateral, locs = self.lateral, self.moving.few("both" if self.moving.only_beads else "sample")
        found = self.map
        terms = found.basis_at(locs.x, locs.y)
        moments = terms.T @ terms / len(terms)
        applied = np.linalg.lstsq(terms, used.at(locs.x, locs.y), rcond=1e-9)[0]
        own = np.array_equal(used.terms_nm, found.terms_nm)
        error, left = judged(lateral, moments, None if own else applied[:, :2])
        offset: list[Any] = found.at(locs.x, locs.y).mean(axis=0).tolist()
        axial: dict[str, Any] = {}
        if self.depth is not None:
            in_z = applied[:, 2:] if applied.shape[1] == 3 else np.zeros((0, 1))
            error_z, left_z = judged(self.depth, moments, None if own else in_z)
            axial = {"error_z_nm": error_z.nm, "error_z_ci95_nm": error_z.ci95_nm, "residual_z_nm": left_z.nm}
        places, off = patch_offsets(lateral)
        return AlignedChannel(
            name=self.moving.name,
            model=used.model,
            offset_nm=(*offset, *[None] * (locs.z is not None and self.depth is None)),
            error_nm=error.nm,
            error_ci95_nm=error.ci95_nm,
            residual_nm=left.nm,
            residual_ci95_nm=left.ci95_nm,
            against=self.fixed.name,
            measured_on="beads" if self.moving.only_beads else self.kind,
            places=lateral.best.places,
            map=used,
            patches_nm=places,
            patch_offsets_nm=lateral.map.at(*places.T) + off,
            cross=self._cross(used, error),
            **axial,
        )

    def _cross(self, used: ChannelMap, error: Size) -> CrossCorrelation:
        fixed, before = self.fixed.few(self.kind), self.moving.few(self.kind)
        reach_nm = 30 * np.ceil(np.clip(2.5 * error.nm + 1.5 * min(self.lateral.reach_nm, 80), 30, 300) / 30)
        return CrossCorrelation.of(fixed, before, used.removed_from(before), self.fixed.region, reach_nm)


def measure(fixed: Side, moving: Side, progress: Progress) -> Measured | None:
    """None where the two share nothing."""

    def match(kind: str, start: float, stop: float) -> Match | None:
        return find_match(fixed.parts[kind], moving.parts[kind], fixed.region, part(progress, start, stop))

    def noise(found: Match | None) -> float:
        return np.inf if found is None else np.sqrt(found.best.shift_variance)

    kind = "both" if fixed.only_beads and moving.only_beads else "sample"
    best = match(kind, 0, 0.7)
    if kind == "sample" and noise(best) > _NOISY_NM:
        if noise(beads := match("beads", 0.7, 0.8)) < _BEADS_GAIN * noise(best):
            kind, best = "beads", beads
        elif best is None and (len(fixed.parts["beads"]) or len(moving.parts["beads"])):
            # A bead that flickers in one colour is known as a bead only in the other.
            kind, best = "both", match("both", 0.8, 0.9)
    if best is None:
        return None
    return Measured(fixed, moving, kind, best, find_depth(fixed.parts[kind], moving.parts[kind], best))


def summaries(
    sides: Mapping[str, Side], found: Mapping[str, Measured], maps: Mapping[str, ChannelMap | None]
) -> tuple[AlignedChannel, ...]:
    """The numbers of each side, with what it `found` to share and the map that is taken out of it."""
    done: dict[str, AlignedChannel] = {}
    for name in dict.fromkeys([*found, *sides]):
        locs, used = sides[name].parts["both"], maps.get(name)
        if name in found:
            own = replace(found[name].summary(used or found[name].map_of("none")), map=used)
            done[name] = _through(own, done[own.against]) if own.against in done else own
        elif used is None:
            done[name] = AlignedChannel(name=name)
        else:
            few = thinned(locs, _ROWS)
            nm = used.at(few.x, few.y)[:, : 2 + (locs.z is not None)]
            offset, size = tuple(nm.mean(axis=0).tolist()), float(np.sqrt(np.mean(nm[:, :2] ** 2)))
            done[name] = AlignedChannel(
                name=name, model=used.model, offset_nm=offset, error_nm=size, map=used
            )
    return tuple(replace(done[name], n_localizations=side.n_localizations) for name, side in sides.items())


def _through(own: AlignedChannel, anchor: AlignedChannel) -> AlignedChannel:
    """A channel that is tied to the reference through another also has what is left of that one."""
    left, most = anchor.residual_nm or 0, (anchor.residual_ci95_nm or (0, 0))[1]
    (low, high), (least, limit) = own.error_ci95_nm or (0, 0), own.residual_ci95_nm or (0, 0)
    return replace(
        own,
        error_ci95_nm=(max(low - most, 0.0), high + most),
        residual_nm=math.hypot(own.residual_nm or 0, left),
        residual_ci95_nm=(least, math.hypot(limit, most)),
    )
