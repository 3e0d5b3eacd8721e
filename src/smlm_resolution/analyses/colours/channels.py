"""The channels to align: those of one table, or one table a channel, as one table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.writers.columns import PLACE_AND_TIME, aside, given_columns
from smlm_resolution.table.filters import channel_counts
from smlm_resolution.table.hashes import hashed
from smlm_resolution.table.localizations import Localizations

# N-STORM's bins for localizations that belong to no colour.
_NO_COLOUR = ("non specific activation", "z rejected")


def colours(locs: Localizations) -> list[str]:
    """The channels that hold a colour, in the table's order."""
    return [name for name in channel_counts(locs) if not name.lower().endswith(_NO_COLOUR)]


def named(wanted: str, locs: Localizations, setting: str) -> str:
    """The channel that a user means by its name, or by that of its file."""
    names = colours(locs)
    files = dict(zip(locs.channel_names, getattr(locs.extra, "channel_paths", ()), strict=False))
    for spelt in (
        lambda name: name == wanted,
        lambda name: name.casefold() == wanted.casefold(),
        lambda name: files.get(name) == Path(wanted).absolute(),
        lambda name: (
            (file := files.get(name)) and wanted.casefold() in (file.name.casefold(), file.stem.casefold())
        ),
    ):
        if len(found := list(filter(spelt, names))) == 1:
            return found[0]
    raise InputError(f"There is no channel {wanted}. Choose one of: {', '.join(names)}.", setting=setting)


def as_nikon_shows(locs: Localizations) -> Localizations:
    """`locs` with the colour warp that an N-STORM file holds; `locs` itself if it has none to add."""
    columns, chosen = locs.columns, locs.source.options.get("columns", {})
    if "x" in chosen or any(step.action == "align" for step in locs.history):
        return locs
    moved: dict[str, Any] = {}
    for axis in "XYZ":
        # A table that was written here has the file's own positions set aside.
        plain = next((name for name in (f"{axis}c", f"input_{axis}c") if name in columns), None)
        own = getattr(locs, axis.lower())
        if plain and f"{axis}wc" in columns and own is not None:
            warped = columns[f"{axis}wc"]
            # Nikon leaves the warped columns at zero, or copies the others, where no warp was calibrated.
            if (warp := np.nan_to_num(np.where(warped == 0, 0, warped - columns[plain]))).any():
                moved[axis.lower()] = own + warp
    return replace(locs, **moved) if moved else locs


def joined(tables: Sequence[Localizations]) -> Localizations:
    """One table with the rows of all, each in its own channel or channels, and all their histories."""
    if len(tables) == 1:
        return tables[0]
    first, labels = tables[0], _labels(tables)
    if len({table.has_frames for table in tables}) > 1:
        raise InputError("One table counts frames and another has only times. Give tables of one microscope.")
    names = _channel_names(tables, labels)
    starts = np.cumsum([0, *map(len, names)])
    columns: dict[str, Any] = {
        name: np.concatenate([_or_missing(getattr(table, name), len(table)) for table in tables])
        for name, needed in (("x", all), ("y", all), ("z", all), ("precision_nm", any), ("photons", any))
        if needed(getattr(table, name) is not None for table in tables)
    }
    # Without frames, each table counts steps of its own.
    steps = [1 if first.has_frames else (t.frame_time_s or 1) / (first.frame_time_s or 1) for t in tables]
    history = [
        replace(step, description=f"In {label}: {step.description}")
        for table, label in zip(tables, labels, strict=True)
        for step in table.full_history()
    ]
    extra = JoinedColumns(tables, [len(own) for own in names])
    source = first.source if extra.alike else replace(first.source, format="tables", columns={}, units={})
    whole = Localizations(
        frame=np.concatenate([table.frame * step for table, step in zip(tables, steps, strict=True)]),
        channel=np.concatenate(
            [start + _or_missing(t.channel, len(t), 0) for t, start in zip(tables, starts, strict=False)]
        ),
        channel_names=tuple(name for own in names for name in own),
        frame_time_s=_common([t.frame_time_s for t in tables]) if first.has_frames else first.frame_time_s,
        has_frames=first.has_frames,
        merged=any(table.merged for table in tables),
        region=_common([table.region for table in tables]),
        extra=extra,
        history=tuple(history),
        **columns,
    )
    pixel_size_nm = _common([table.source.pixel_size_nm for table in tables])
    return replace(
        whole,
        source=replace(
            hashed(source), pixel_size_nm=pixel_size_nm, fingerprint=whole.fingerprint, n_steps=len(history)
        ),
    )


class JoinedColumns(Mapping[str, np.ndarray]):
    """The columns of several tables end to end, and missing where a table has none of that name.

    Attributes
    ----------
    alike
        All were read in one way, so that a column's name means the same in each.
    paths, channel_paths
        The file of each table, and of each channel.
    """

    def __init__(self, tables: Sequence[Localizations], channels: Sequence[int]) -> None:
        self._tables, self.paths = tables, [table.source.path for table in tables]
        self.channel_paths = [path for path, n in zip(self.paths, channels, strict=True) for _ in range(n)]
        sources = [table.source for table in tables]
        self.alike = bool(_common([(s.format, s.columns, s.units, s.pixel_size_nm) for s in sources]))

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(name for table in self._tables for name in table.extra))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in list(self):
            raise KeyError(name)
        parts = [_or_missing(t.columns[name] if name in t.extra else None, len(t)) for t in self._tables]
        return np.concatenate(parts)

    def as_read(self, part: Localizations) -> Localizations:
        """Rows that all came from one of the tables, with that table's own source and columns again."""
        if not self.alike or part.row is None:
            return part
        starts = np.cumsum([0, *map(len, self._tables)])
        k = int(np.searchsorted(starts, part.row[0], "right")) - 1
        own, rows = self._tables[k], part.row - starts[k]
        plain: dict[str, Any] = {"channel": None, "channel_names": ()} if own.channel is None else {}
        return replace(
            part,
            source=replace(own.source, n_steps=len(part.history), fingerprint=part.fingerprint),
            extra=own.extra,
            row=rows if own.row is None else own.row[rows],
            **plain,
        )

    def whole(self) -> pl.DataFrame:
        """Every column, text too, for writing."""
        parts = []
        for table in self._tables:
            given, used = given_columns(table), table.source.columns
            replaced = [] if self.alike else [used[r] for r in (*PLACE_AND_TIME, "channel") if r in used]
            given = given.rename({name: aside(name, given.columns) for name in replaced if name in given})
            parts.append(given if given.width else pl.DataFrame({"": np.zeros(len(table), bool)}))
        return pl.concat(parts, how="diagonal_relaxed").drop("", strict=False)


def _labels(tables: Sequence[Localizations]) -> list[str]:
    """The shortest names that tell the tables apart."""
    paths = [table.source.path for table in tables]
    for spelt in (lambda p: p.stem, lambda p: p.name, lambda p: f"{p.parent.name}/{p.stem}"):
        if len(labels := list(dict.fromkeys(spelt(path) for path in paths if path))) == len(tables):
            return labels
    return [str(k + 1) for k in range(len(tables))]


def _channel_names(tables: Sequence[Localizations], labels: list[str]) -> list[list[str]]:
    """For each table, a name for each of its channels: their own, if no two tables use the same."""
    present = [name for table in tables for name in colours(table)]
    own = all(map(colours, tables)) and len(set(present)) == len(present)
    names = []
    for table, label in zip(tables, labels, strict=True):
        held = colours(table)
        short = {name: name for name in held} if own else dict.fromkeys(held if len(held) == 1 else [], label)
        names.append([short.get(name, f"{label}: {name}") for name in table.channel_names] or [label])
    return names


def _or_missing(values: np.ndarray | None, length: int, missing: float = np.nan) -> np.ndarray:
    return np.full(length, missing) if values is None else values


def _common(values: Sequence[Any]) -> Any:
    return values[0] if all(value == values[0] for value in values) else None
