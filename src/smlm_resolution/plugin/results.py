"""The results that a viewer keeps, and their names."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from qtpy.QtCore import QObject, Signal

from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.options.settings import Selection, Settings
from smlm_resolution.plugin.drawing import WHOLE_FIELD
from smlm_resolution.plugin.fields import changes
from smlm_resolution.plugin.tables import OpenTable
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.sample.result import Diagnosis, Result

_turns = count()


@dataclass(eq=False)
class Entry:
    """A result of any analysis, and what it holds for.

    Attributes
    ----------
    table
        A weak reference, so that closing a table frees its memory.
    settings
        The workspace's, when it was made.
    areas
        The keys of the drawings that stand for its region.
    passing
        It came from `Live`, and the next such result takes its place.
    ticked
        It is among those that are compared.
    turn
        The higher, the later it was on show.
    """

    result: Any
    table: Callable[[], OpenTable | None]
    table_name: str
    settings: Settings
    areas: list[object]
    region_name: str
    passing: bool = False
    ticked: bool = True
    why_no_table: str = ""
    own_name: str = ""
    name: str = ""
    turn: int = field(default_factory=lambda: next(_turns))

    @property
    def provisional(self) -> bool:
        """Whether the number may still change, so that it must not be exported."""
        return isinstance(self.result, Estimate) and self.result.provisional

    def holds(self, table: OpenTable | None, area: object, settings: Settings) -> bool:
        """Whether the same inputs would give it again."""
        return table is not None and self.table() is table and area in self.areas and self.suits(settings)

    def suits(self, settings: Settings) -> bool:
        """Whether its analysis takes the same from these settings as from its own."""
        kind = Settings if ANALYSES[self.result.analysis].settings is Settings else Selection
        return self.settings.part(kind) == settings.part(kind)


class Results(QObject):
    """The entries in the order of their making.

    Attributes
    ----------
    picked
        The entry that the user asked to see, until the inputs change.
    """

    changed = Signal()

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.entries: list[Entry] = []
        self.picked: Entry | None = None

    def of(self, analysis: str = "estimate") -> list[Entry]:
        return [entry for entry in self.entries if entry.result.analysis == analysis]

    def add(self, entry: Entry) -> None:
        """List an entry, in place of one for the same inputs, or of a passing one of the same region."""
        place = len(self.entries)
        for old in self.of(entry.result.analysis):
            same = bool(entry.areas) and old.holds(entry.table(), entry.areas[0], entry.settings)
            if same:
                entry.own_name, entry.ticked = old.own_name, old.ticked
                entry.passing &= old.passing
            if same or (old.passing and entry.passing and old.region_name == entry.region_name):
                place = min(place, self.entries.index(old))
                self.entries.remove(old)
        self.entries.insert(place, entry)
        self.refresh()

    def remove(self, *entries: Entry) -> None:
        self.entries = [entry for entry in self.entries if entry not in entries]
        self.picked = None if self.picked in entries else self.picked
        self.refresh()

    def pick(self, entry: Entry) -> None:
        self.picked, entry.turn = entry, next(_turns)
        self.refresh()

    def refresh(self) -> None:
        """Announce a change to the entries."""
        for entry in self.entries:
            entry.name = entry.table_name
        estimates = self.of()
        for entry, name in zip(estimates, _names(estimates), strict=True):
            entry.name = entry.own_name or name
        self.changed.emit()


def dealt_with(warning: Diagnosis, result: Result) -> bool:
    """Whether a warning only says what was left out, so that the number is sound."""
    cleaned = warning.code == "duplicates" or (
        warning.code == "fiducials" and not result.settings.keep_fiducials
    )
    return cleaned and getattr(result.settings, "preset", "auto") == "auto"


def _names(entries: list[Entry]) -> list[str]:
    """Each entry's table, channel, region and settings, as far as they differ between the entries."""
    regions: dict[str, list[list[object]]] = {}
    facets = []
    for entry in entries:
        versions = regions.setdefault(entry.region_name, [])
        alike = [k for k, areas in enumerate(versions) if any(area in areas for area in entry.areas)]
        versions += [entry.areas] * (not alike)
        version = alike[0] + 1 if alike else len(versions)
        region = entry.region_name + f" ({version})" * (version > 1)
        facets.append((entry.table_name, entry.result.channel or "", region))
    differing = [k for k in range(3) if len({own[k] for own in facets}) > 1]
    if 0 in differing:
        # Long names are cut in the middle, and the end of the table's name must survive that.
        facets = [
            (table, channel, "" if region == WHOLE_FIELD else region.removeprefix(f"{table} "))
            for table, channel, region in facets
        ]
    changed = [[text for _, text in changes(entry.settings)] for entry in entries]
    shared = set.intersection(*map(set, changed)) if entries else set()
    names, seen = [], Counter[str]()
    for own, texts in zip(facets, changed, strict=True):
        words = [*filter(None, (own[k] for k in differing)), *(text for text in texts if text not in shared)]
        name = ", ".join(words) or own[0]
        seen[name] += 1
        names.append(name + f" ({seen[name]})" * (seen[name] > 1))
    return names
