"""One table of a batch: the work, and the record that shows it need not be done again."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from hashlib import blake2s
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from smlm_resolution._version import __version__
from smlm_resolution.batch.places import Places
from smlm_resolution.batch.remote import STAMP_IS_SURE, RemoteTable, hashes, paths_for, stamp
from smlm_resolution.io import region_files
from smlm_resolution.options.settings import Settings
from smlm_resolution.report import folder
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.table.hashes import sha256
from smlm_resolution.table.json_values import to_json

_RECORD_SCHEMA = 1


@dataclass(frozen=True)
class Order:
    """What a worker is sent."""

    table: RemoteTable
    region: BaseGeometry | None
    settings: dict[str, Any]


@dataclass(frozen=True)
class Job:
    """Everything that a table's result depends on."""

    table: Path
    region: Path | None
    sidecars: tuple[Path, ...]
    settings: Settings
    read_options: Mapping[str, Any]
    region_pixel_nm: float | None = None
    version: str = __version__

    def conditions(self) -> dict[str, Any]:
        """The job as JSON values, but for the table itself, which is slow to hash."""
        return to_json(
            {
                "schema": _RECORD_SCHEMA,
                "version": self.version,
                "settings": self.settings,
                "read_options": self.read_options,
                "region": self.region and sha256(self.region),
                "region_pixel_nm": self.region and self.region_pixel_nm,
                "sidecars": hashes(self.sidecars),
            }
        )

    def record(self) -> dict[str, Any]:
        """What `finished` compares."""
        return {"conditions": self.conditions(), "table": stamp(self.table)}

    def order(self, places: Places | None = None) -> Order:
        """The job for this computer's workers, or for a cluster's. The region travels with it."""
        units: dict[str, Any] = {
            "unit_nm": self.region_pixel_nm,
            "pixel_size_nm": self.read_options.get("pixel_size_nm"),
        }
        region = region_files.read_region(self.region, **units) if self.region else None
        return Order(
            RemoteTable(
                paths_for(self.table, places), hashes(self.sidecars), dict(self.read_options), self.version
            ),
            region,
            self.settings.to_dict(),
        )


def result_folder(table: Path, out_dir: Path) -> Path:
    """A folder that no other table shares, and that stays the same whatever else the batch holds."""
    try:
        # Relative, so that tables and results can move together.
        place = Path(os.path.relpath(table, out_dir))
    except ValueError:  # on another Windows drive
        place = table
    # Plain characters only, which every file system and spreadsheet leaves as they are.
    stem = re.sub(r"\W+", "_", table.stem)[:60].strip("_") or "table"
    return out_dir / f"{stem}-{blake2s(os.fsencode(place.as_posix()), digest_size=4).hexdigest()}"


def work(order: Order) -> dict[str, bytes] | str:
    """On a worker: the files of the table's result, or the reason why there is none."""
    from smlm_resolution.resolution.estimate import estimate

    return order.table.measured(
        lambda locs: folder.contents(estimate(locs, order.region, **order.settings), locs)
    )


def store(files: Mapping[str, bytes], job: Job, record: dict[str, Any], directory: Path) -> Estimate:
    """Write what `work` gave together with its record, or leave the earlier result whole."""
    data = json.loads(files[folder.RESULT])
    # The result is opened on this computer, and must find its table here.
    data["source"]["path"] = str(job.table)
    own = {folder.RESULT: data, folder.RECORD: record | {"files": list(files)}}
    folder.write({**files, **{name: folder.json_bytes(value) for name, value in own.items()}}, directory)
    return folder.load(directory)


def finished(job: Job, directory: Path) -> Estimate | None:
    """The result in `directory`, if it is whole and is what `job` would give."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        record = json.loads((directory / folder.RECORD).read_bytes())
        if record["conditions"] == job.conditions() and all(
            (directory / f).is_file() for f in record["files"]
        ):
            result = folder.load(directory)
            if (STAMP_IS_SURE and record["table"] == stamp(job.table)) or result.source.sha256 == sha256(
                job.table
            ):
                return result
    return None
