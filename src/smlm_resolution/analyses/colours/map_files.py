"""A saved map, and which of another table's channels each of its own is."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from smlm_resolution._support.errors import InputError
from smlm_resolution.analyses.colours.maps import ChannelMap
from smlm_resolution.table.json_values import from_json, to_json

FORMAT = "smlm-resolution channel map"
# Version 2 added each map's coverage, which an earlier reader would pass over.
VERSION = 2
_MOST_BYTES = 1 << 24


@dataclass(frozen=True)
class SavedMap:
    """Each channel's displacement from the reference.

    Attributes
    ----------
    order
        All channels, the reference too, as they were given.
    files, residual_nm
        What it was measured on, and what it left there.
    """

    reference: str
    order: tuple[str, ...]
    channels: Mapping[str, ChannelMap]
    files: tuple[str, ...] = ()
    residual_nm: Mapping[str, float | None] = field(default_factory=dict)

    def text(self) -> str:
        return json.dumps({"format": FORMAT, "version": VERSION} | to_json(self), indent=1) + "\n"

    @classmethod
    def read(cls, path: Path) -> "SavedMap":
        """Raises InputError, with the cause, for any other file."""
        try:
            with path.open("rb") as file:
                data = json.loads(file.read(_MOST_BYTES))
            if data["format"] == FORMAT and data["version"] <= VERSION:
                saved: SavedMap = from_json(cls, data)
                if saved.channels and sorted(saved.order) == sorted([saved.reference, *saved.channels]):
                    return saved
            newer = data["format"] == FORMAT and data["version"] > VERSION
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {error.strerror}. Choose a saved map.", setting="apply"
            ) from error
        except (ValueError, LookupError, TypeError, RecursionError):
            newer = False
        raise InputError(
            f"A newer version saved {path.name}. Update napari-smlm-resolution to use it."
            if newer
            else f"{path.name} is not a map of channels, or is damaged. Choose one that an alignment saved.",
            setting="apply",
        )

    def meanings(self, names: Sequence[str], from_files: bool) -> tuple[dict[str, str], bool]:
        """The map's channel for each of `names` that it has, and whether only their order says so.

        Names go together if they are the same, or have the words that tell the map's channels apart, as
        ``cell_642`` has those of ``beads_642``.
        """
        if all(name in self.order for name in names) or all(own in names for own in self.order):
            return {name: name for name in names if name in self.order}, False
        words = {own: _words(own) for own in self.order}
        common = set.intersection(*words.values())
        found: dict[str, str] = {}
        for name in names:
            fitting = [
                own for own in self.order if words[own] - common and words[own] - common <= _words(name)
            ]
            found |= {name: fitting[0]} if len(fitting) == 1 else {}
        if len(set(found.values())) == len(found) == min(len(names), len(self.order)):
            return found, False
        if from_files and not found and len(names) == len(self.order):
            return dict(zip(names, self.order, strict=True)), True
        raise InputError(
            f"The map is of the channels {', '.join(self.order)}, and it is not clear which of these are "
            f"{', '.join(names)}. Give one file a channel, named as the map's are or in their order.",
            setting="apply",
        )


def _words(name: str) -> set[str]:
    return set(re.findall(r"\d+|[^\W\d_]+", name.casefold()))
