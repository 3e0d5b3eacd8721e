"""Batches on a real scheduler with real worker processes, all on loopback."""

import csv
import ctypes
import importlib
import os
import shutil
import socket
import sys
import time
from contextlib import ExitStack
from dataclasses import replace

import distributed
import psutil
import pytest
import shapely

from smlm_resolution._support.errors import Cancelled, InputError
from smlm_resolution._version import __version__
from smlm_resolution.batch import cluster, run_batch
from smlm_resolution.batch.finding import find_tables
from smlm_resolution.batch.job import Job, finished, work
from smlm_resolution.io.readers import read
from smlm_resolution.io.region_files import write_region
from smlm_resolution.options.settings import Settings
from smlm_resolution.report import folder as saving
from smlm_resolution.resolution.estimate import estimate

QUICK = Settings(preset="paper", seed=4)
HALF = shapely.box(0, 0, 12_000, 6_000)
kills_workers = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="Wine 8 spins on the sockets of a killed process, and then hangs at random",
)


@pytest.fixture(scope="module")
def client():
    with cluster.connected(None, 2) as client:
        yield client


@pytest.fixture(scope="module")
def run(client):
    def run(data, **options):
        options = {"settings": QUICK, "scheduler": client.scheduler.address} | options
        return run_batch([data], data / "out", **options)

    return run


@pytest.fixture(scope="module")
def first(run, cell_csv, tmp_path_factory):
    data = tmp_path_factory.mktemp("data")
    (data / "día 2").mkdir()
    for name in ("=1+1.csv", "día 2/=1+1.csv"):
        shutil.copy(cell_csv, data / name)
    write_region(HALF, data / "día 2" / "=1+1.geojson")
    (data / "empty $x^$.csv").touch()
    return run(data)


@pytest.fixture
def data(first, tmp_path):
    """The first batch's tables and results, moved elsewhere."""
    return shutil.copytree(first.out_dir.parent, tmp_path / "moved")


def summary(out):
    with (out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_local_cluster_listens_on_loopback(client):
    with socket.create_server(("127.0.0.1", 0)):
        if "LISTEN" not in {c.status for c in psutil.Process().net_connections("tcp")}:
            pytest.skip("Wine does not list the ports that a process listens on")
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    listening = [c.laddr for p in processes for c in p.net_connections("tcp") if c.status == "LISTEN"]
    assert int(client.scheduler.address.rpartition(":")[2]) in {address.port for address in listening}
    assert {address.ip for address in listening} == {"127.0.0.1"}


def test_the_local_cluster_serves_no_pages_and_is_nobodys_default(client):
    assert not client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.http_application.applications)
    with pytest.raises(ValueError, match="No clients"):
        distributed.default_client()


def test_each_table_gets_its_own_result_and_a_bad_one_its_reason(first, cell_csv):
    whole, bad, half = summary(first.out_dir)
    assert list(whole)[:3] == ["file", "status", "sigma_xy_nm"]
    assert (whole["file"], half["file"], half["region"]) == (
        "'=1+1.csv",
        "día 2/=1+1.csv",
        "día 2/=1+1.geojson",
    )
    for row, roi in ((whole, None), (half, HALF)):
        expected = estimate(read(cell_csv), roi, **QUICK.to_dict()).sigma_xy_nm
        assert (row["status"], float(row["sigma_xy_nm"])) == ("ok", expected)
        assert saving.load(first.out_dir / row["folder"]).sigma_xy_nm == expected
    assert (bad["status"], bad["sigma_xy_nm"]) == ("failed", "")
    assert "empty" in bad["reason"]
    assert (first.out_dir / "summary.png").read_bytes().startswith(b"\x89PNG")
    assert "2 estimated, 1 failed" in first.summary


def test_running_again_does_only_what_changed(run, data, first):
    write_region(HALF.buffer(-500), data / "día 2" / "=1+1.geojson")
    untouched = data / "out" / first.rows[0].folder.name / "result.json"
    before = untouched.stat().st_mtime_ns
    again = run(data)
    assert [(row.status, row.reused) for row in again.rows] == [
        ("ok", True),
        ("failed", False),
        ("ok", False),
    ]
    assert untouched.stat().st_mtime_ns == before
    assert again.rows[2].result.n_localizations < first.rows[2].result.n_localizations


def edit_in_place(path):
    """Change one digit, and leave the size and the time of modification as they were."""
    status = path.stat()
    path.write_bytes(path.read_bytes().replace(b"7", b"8", 1))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(
    ("fields", "change"),
    [
        ({"settings": replace(QUICK, seed=5)}, None),
        ({"read_options": {"frame_time_s": 0.1}}, None),
        ({"version": "0.0.1"}, None),
        ({}, lambda table, result: edit_in_place(table)),
        ({}, lambda table, result: table.with_suffix(".yaml").write_bytes(b"Pixelsize: 100")),
        ({}, lambda table, result: write_region(HALF, table.with_suffix(".geojson"))),
        ({}, lambda table, result: (result / "report.html").unlink()),
        ({}, lambda table, result: (result / "result.json").write_bytes(b"{")),
        ({}, lambda table, result: (result / "batch.json").write_bytes(b"[]")),
    ],
)
def test_a_result_is_out_of_date_after_any_change(data, first, fields, change):
    table, result = data / "=1+1.csv", data / "out" / first.rows[0].folder.name

    def job():
        (found,), _ = find_tables([table])
        return Job(table, next(iter(found.regions), None), found.sidecars, QUICK, {})

    table.touch()
    assert finished(job(), result)
    if change:
        change(table, result)
    assert finished(replace(job(), **fields), result) is None


def test_an_interrupted_run_keeps_what_it_finished(run, data, cell_csv):
    for name in ("a.csv", "b.csv"):
        shutil.copy(cell_csv, data / name)
    (data / "empty $x^$.csv").unlink()

    def stop_after_one(fraction, step):
        if fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        run(data, progress=stop_after_one)
    assert sorted(row["status"] for row in summary(data / "out")) == ["ok", "ok", "ok", "pending"]
    assert [path.name for path in (data / "out").glob("summary.*")] == ["summary.csv"]
    assert "1 estimated, 3 already done" in run(data).summary


@kills_workers
def test_a_killed_worker_loses_nothing(run, client, first, cell_csv, tmp_path):
    shutil.copy(cell_csv, tmp_path / "cell.csv")
    pids, killed = client.run(os.getpid), []

    def kill_the_busy_worker(fraction, step):
        for worker, tasks in client.processing().items():
            if tasks and not killed:
                psutil.Process(pids[worker]).kill()
                killed.append(worker)

    (row,) = run(tmp_path, progress=kill_the_busy_worker).rows
    assert killed
    assert row.result.sigma_xy_nm == first.rows[0].result.sigma_xy_nm


@kills_workers
def test_a_job_that_always_kills_or_raises_fails_alone(client):
    def fragile(number):
        if number == 2:
            time.sleep(0.3)
            os._exit(1)
        return 6 // number

    found = dict(cluster.outcomes(client, fragile, range(4), lambda has_workers: None))
    assert (found[1], found[3]) == (6, 2)
    assert "ZeroDivisionError" in found[0]
    assert "worker died" in found[2]


def test_a_scheduler_that_does_not_answer_is_named(data, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            run_batch([data], data / "out", settings=QUICK, scheduler=address)


def test_a_scheduler_without_workers_is_waited_for_until_it_goes_away(data):
    options = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=0, dashboard_address=None, **options) as empty:

        def close_it(fraction, step):
            if step.startswith("Waiting"):
                empty.close()

        with pytest.raises(InputError, match="connection to the Dask scheduler was lost"):
            run_batch(
                [data], data / "out", settings=QUICK, scheduler=empty.scheduler_address, progress=close_it
            )


@pytest.mark.parametrize("name", ["summary.csv", "summary.pdf"])
def test_someone_elses_summary_is_not_overwritten(data, name):
    (data / name).write_bytes(b"cell,count\n")
    with pytest.raises(InputError, match="would be overwritten"):
        run_batch([data], data)
    assert (data / name).read_bytes() == b"cell,count\n"


def test_a_worker_with_another_version_declines(cell_csv):
    assert "Install 0.0.1 there" in work(Job(cell_csv, None, (), QUICK, {}, version="0.0.1").order())


@pytest.mark.parametrize("name", ["summary.csv", "summary.pdf"])
def test_an_open_summary_stops_the_batch_before_any_work(run, data, open_in_excel, files_in, name):
    before = files_in(data)
    with open_in_excel(data / "out" / name), pytest.raises(InputError, match=f"{name}: .*Close it"):
        run(data, settings=replace(QUICK, seed=5))
    assert files_in(data) == before


@pytest.mark.parametrize(("stop", "raised"), [(False, InputError), (True, Cancelled)])
def test_a_summary_opened_meanwhile_costs_no_result(run, data, open_in_excel, stop, raised):
    (data / "empty $x^$.csv").unlink()
    shutil.copy(data / "=1+1.csv", data / "new.csv")

    def peek(fraction, step):
        if fraction == 1:
            excel.enter_context(open_in_excel(data / "out" / "summary.csv"))
            if stop:
                raise Cancelled

    with ExitStack() as excel, pytest.raises(raised):
        run(data, progress=peek)
    assert [path.name for path in (data / "out").glob("summary.*")] == ["summary.csv"]
    assert "3 already done" in run(data).summary


def test_an_open_file_fails_its_table_alone_and_keeps_its_result(run, data, first, open_in_excel, files_in):
    result = data / "out" / first.rows[0].folder.name
    before = files_in(result)
    with open_in_excel(result / "sigma.csv"):
        locked, _, other = run(data, settings=replace(QUICK, seed=5)).rows
    assert "sigma.csv" in locked.reason
    assert other.result.seed == 5
    assert files_in(result) == before


def test_a_result_saved_over_a_batchs_does_not_pass_for_it(data, first):
    table, result = data / "=1+1.csv", data / "out" / first.rows[0].folder.name
    assert finished(Job(table, None, (), QUICK, {}), result)
    saving.save(first.rows[2].result, result)
    assert finished(Job(table, None, (), QUICK, {}), result) is None


def test_a_cluster_that_sees_the_tables_elsewhere(run, first, cell_csv, tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    here.mkdir()
    for name in ("absent", "good", "other", "sidecar"):
        shutil.copy(cell_csv, here / f"{name}.csv")
    shutil.copytree(here, there)
    (there / "absent.csv").unlink()
    (there / "other.csv").write_bytes(cell_csv.read_bytes().rsplit(b"\n", 2)[0] + b"\n")
    (here / "sidecar.yaml").write_bytes(b"Pixelsize: 100")
    write_region(HALF, here / "good.geojson")

    absent, good, other, sidecar = run(here, cluster_paths={here: str(there)}).rows
    assert good.result.sigma_xy_nm == first.rows[2].result.sigma_xy_nm
    assert good.result.source.path == here / "good.csv"
    assert f"finds no {there.as_posix()}/absent.csv" in absent.reason
    assert "not the same as this table" in other.reason
    assert "sidecar.yaml is missing" in sidecar.reason
    assert not other.folder.exists()
    assert finished(Job(here / "good.csv", here / "good.geojson", (), QUICK, {}), good.folder)


def test_a_scheduler_that_cannot_load_the_work_is_told_to_install_this_version(client):
    class OfNewerVersion:
        def __reduce__(self):
            return importlib.import_module, ("smlm_resolution.not_in_this_version",)

    ((_, said),) = cluster.outcomes(client, repr, [OfNewerVersion()], lambda has_workers: None)
    assert f"Install {__version__}" in said
