"""Batches that start their own cluster, or need none."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from smlm_resolution._support.errors import InputError
from smlm_resolution.batch import cluster, run_batch


def test_a_local_batch_runs_from_a_thread_and_leaves_nothing_behind(tmp_path):
    (tmp_path / "empty.csv").touch()
    environment, children = dict(os.environ), set(psutil.Process().children())
    with ThreadPoolExecutor(1) as thread:
        batch = thread.submit(run_batch, tmp_path, tmp_path).result()
    assert "empty" in batch.failed[0].reason
    # Dask always sets these two, which limit nothing. A limit on threads would slow the user's later work.
    changed = {name for name, _ in os.environ.items() - environment.items()}
    assert changed <= {"PYTHONHASHSEED", "__DASK_PARENT_PID"}
    assert not [c for c in set(psutil.Process().children()) - children if "spawn_main" in str(c.cmdline())]


def test_local_workers_that_never_come_back_end_the_batch(tmp_path, monkeypatch):
    (tmp_path / "cell.csv").touch()
    monkeypatch.setattr(cluster, "local_workers", lambda sizes: 0)
    monkeypatch.setattr("smlm_resolution.batch.dispatch._RESTART_S", 0.1)
    with pytest.raises(InputError, match="did not start again"):
        run_batch(tmp_path, tmp_path)
    assert b"cell.csv,pending" in (tmp_path / "summary.csv").read_bytes()


def test_two_regions_fail_their_table_without_any_cluster(tmp_path):
    for name in ("cell.csv", "cell.geojson", "cell.roi"):
        (tmp_path / name).touch()
    (row,) = run_batch(tmp_path, tmp_path / "out").failed
    assert "cell.geojson and cell.roi" in row.reason


UNGUARDED = """
import os
print("the script runs", flush=True)
if __name__ != "__main__":
    os._exit(1)
from smlm_resolution.batch import cluster

with cluster.connected(None, 1) as client:
    first = client.submit(os.getpid, pure=False).result()
    os.kill(first, 9)
    assert client.submit(os.getpid, pure=False).result() != first
assert __spec__ is None
"""


def test_a_script_without_a_guard_is_not_run_again_by_new_or_restarted_workers(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    ran = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, timeout=400)
    assert (ran.returncode, ran.stdout.splitlines()) == (0, [b"the script runs"]), ran.stderr


def test_workers_that_cannot_start_end_the_batch(tmp_path, monkeypatch):
    (tmp_path / "cell.csv").touch()
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys; 'spawn_main' in str(sys.orig_argv) and os._exit(1)"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(cluster, "_START_S", 3)
    with pytest.raises(InputError, match="did not start"):
        run_batch(tmp_path, tmp_path)
