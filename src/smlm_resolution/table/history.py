"""What was done to a table since it left the fitting program."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smlm_resolution._version import __version__

_SAMPLED_ROWS = 1024
# More than the rounding of any written format, and far less than any correction worth making.
_SAME_NM = 0.1


@dataclass(frozen=True)
class Fingerprint:
    """Enough of a table to tell it from a cropped, sorted or corrected one, also after it was written.

    `x_nm` and `y_nm` are sums over evenly spaced rows with scattered signs, scaled so that they change by
    about as much as a row moves. `z_nm` and `frames` are the same for z and the frame. A written table may
    have those in other terms, so they only tell whether a script has changed a table in memory.
    """

    n_rows: int
    x_nm: float
    y_nm: float
    z_nm: float | None = field(default=None, compare=False)
    frames: float | None = field(default=None, compare=False)

    @classmethod
    def of(
        cls, x: np.ndarray, y: np.ndarray, z: np.ndarray | None = None, frame: np.ndarray | None = None
    ) -> "Fingerprint":
        """This takes no longer for a large table."""
        rows = np.linspace(0, len(x) - 1, min(len(x), _SAMPLED_ROWS)).astype(np.int64)
        signs, count = np.where(np.arange(len(rows)) ** 2 * np.sqrt(2) % 1 < 0.5, 1, -1), max(len(rows), 1)
        signs = (signs - signs.sum() / count) / np.sqrt(count) + 1 / count
        sums: list[Any] = [
            None if v is None else round(float(np.nan_to_num(v[rows]) @ signs), 3) for v in (x, y, z, frame)
        ]
        return cls(len(x), *sums)

    def is_unchanged(self, now: "Fingerprint") -> bool:
        """Whether a table in memory is as it was. Fingerprints of version 0.2 know only x and y."""
        pairs = ((self.z_nm or 0, now.z_nm or 0), (self.frames or 0, now.frames or 0))
        return self.matches(now) and (self.frames is None or all(abs(a - b) < _SAME_NM for a, b in pairs))

    def matches(self, other: "Fingerprint") -> bool:
        apart = max(abs(self.x_nm - other.x_nm), abs(self.y_nm - other.y_nm))
        return self.n_rows == other.n_rows and apart < _SAME_NM


@dataclass(frozen=True)
class Step:
    """One thing that was done to a table.

    Attributes
    ----------
    action : str
        ``undrift``, ``align``, ``select``, or ``edit`` for a change that a script made.
    description : str
        A sentence for a methods section.
    parameters : mapping
        JSON values, enough to do it again.
    input_file, input_sha256 : str or None
        The name of the file that the table had been read from, and its hash once the table is written.
    fingerprint : Fingerprint or None
        That of the table afterwards.
    version : str
        That of the package which did it.
    """

    action: str
    description: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    input_file: str | None = None
    input_sha256: str | None = None
    fingerprint: Fingerprint | None = None
    version: str = __version__
