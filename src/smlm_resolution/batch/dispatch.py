"""Sending work on many tables to a cluster: this computer's, or the one that the user names."""

import time
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress
from smlm_resolution.batch.places import Places

_RESTART_S = 120


@dataclass(frozen=True)
class Dispatcher:
    """The address of a scheduler and where its workers see our folders; or the number of local workers."""

    scheduler: str | None = None
    places: Places | None = None
    workers: int | None = None

    @classmethod
    def of(
        cls, scheduler: str | None, cluster_paths: Mapping[Any, str] | None, workers: int | None
    ) -> "Dispatcher":
        """From what the user gave."""
        if cluster_paths and not scheduler:
            raise InputError("The cluster's paths were given, but no cluster. Name it.", setting="scheduler")
        return cls(scheduler, Places.of(cluster_paths or {}) if scheduler else None, workers)

    def outcomes(
        self, work: Callable[[Any], Any], orders: Sequence[Any], tables: Sequence[Path], progress: Progress
    ) -> Generator[tuple[int, Any], None, None]:
        """Yield each order's index and ``work(order)``, or a sentence on its failure, as it ends.

        `tables` has each order's file. Close the iterator to stop the workers.
        """
        if not orders:
            return
        from smlm_resolution.batch import cluster

        progress(0, f"Connecting to {self.scheduler}" if self.scheduler else "Starting the workers")
        sizes = [table.stat().st_size if table.is_file() else 0 for table in tables]
        count = min(self.workers, len(orders)) if self.workers else cluster.local_workers(sizes)
        with cluster.connected(self.scheduler, count) as client:
            done, last_worker = 0, time.monotonic()

            def tick(has_workers: bool) -> None:
                nonlocal last_worker
                if has_workers:
                    last_worker = time.monotonic()
                # A facility may take hours to grant workers. Ours restart in seconds, or never.
                elif not self.scheduler and time.monotonic() - last_worker > _RESTART_S:
                    raise InputError("The workers died and did not start again. Run it again for the rest.")
                waiting = "Waiting for the cluster's workers"
                progress(
                    done / len(orders), f"{done} of {len(orders)} tables done" if has_workers else waiting
                )

            for outcome in cluster.outcomes(client, work, orders, tick):
                yield outcome
                done += 1
