"""Several files are replaced all together or not at all."""

import errno
import itertools
import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

from smlm_resolution._support import atomic
from smlm_resolution._support.errors import InputError

OLD = {"a.hdf5": b"old a", "a.yaml": b"old yaml", "stale": b"old", "notes.txt": b"the user's"}
NEW = {"a.hdf5": b"new a", "a.yaml": b"new yaml", "added": b"new"}
AFTER = NEW | {"notes.txt": b"the user's"}


@pytest.fixture
def folder(tmp_path):
    for name, content in OLD.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


def write(folder, **options):
    files = {folder / name: content for name, content in NEW.items()}
    atomic.write_all(files, remove=[folder / "stale", folder / "absent"], **options)


@pytest.mark.parametrize("name", ["a.hdf5", "a.yaml", "stale"])
def test_one_open_file_keeps_all_the_old_ones(folder, open_in_excel, files_in, name):
    with open_in_excel(folder / name), pytest.raises(InputError, match=f"{name}: .*Close it"):
        write(folder)
    assert files_in(folder) == OLD
    with open_in_excel(folder / "notes.txt"):
        write(folder)
    assert files_in(folder) == AFTER


@pytest.mark.parametrize("fault", [OSError(errno.EIO, "Input/output error"), KeyboardInterrupt()])
def test_a_fault_at_any_step_is_undone_and_no_step_mixes_old_and_new(folder, files_in, monkeypatch, fault):
    replace = os.replace

    def failing(source, target):
        now = next(steps) == step
        if not now or isinstance(fault, KeyboardInterrupt):
            replace(source, target)
        # What a power cut would leave.
        shown = {name: content for name, content in files_in(folder).items() if not name.startswith(".")}
        assert shown.items() <= OLD.items() or shown.items() <= AFTER.items()
        assert "a.hdf5" not in shown or shown in (OLD, AFTER)
        if now:
            raise fault

    monkeypatch.setattr(os, "replace", failing)
    for step in itertools.count():  # noqa: B007
        steps = itertools.count()
        try:
            write(folder)
            break
        except (InputError, KeyboardInterrupt):
            assert files_in(folder) == OLD
    assert step >= 6
    assert files_in(folder) == AFTER


def test_old_files_that_cannot_be_put_back_are_kept_and_named(folder, files_in, monkeypatch):
    replace = os.replace

    def until_the_drive_goes(source, target):
        if not (folder / "a.yaml").exists():
            raise OSError(errno.EIO, "Input/output error")
        replace(source, target)

    monkeypatch.setattr(os, "replace", until_the_drive_goes)
    with pytest.raises(InputError, match="not whole") as refusal:
        write(folder)
    names = {content: name for name, content in files_in(folder).items()}
    assert set(names) == set(OLD.values())
    assert f"a.hdf5 as {names[b'old a']}" in str(refusal.value)


def test_a_folder_in_a_files_place_stays(folder, files_in):
    (folder / "added").mkdir()
    with pytest.raises(InputError, match="added: A folder has that name"):
        write(folder)
    assert files_in(folder) == OLD


def test_the_input_is_not_removed(folder):
    write(folder, protect=folder / "stale")
    assert (folder / "stale").read_bytes() == b"old"


def test_a_full_drive_is_named(folder, files_in):
    with pytest.raises(InputError, match="drive is full"), atomic.writing_all([folder / "a.hdf5"]) as (one,):
        one.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert files_in(folder) == OLD


def test_a_fault_of_the_program_is_not_blamed_on_the_drive(folder, files_in):
    with pytest.raises(ZeroDivisionError), atomic.writing(folder / "new.csv") as temporary:
        temporary.write_bytes(b"half")
        raise ZeroDivisionError
    assert files_in(folder) == OLD


LIMITED = """
import resource, sys
from pathlib import Path
import numpy as np, tifffile
import smlm_resolution as sr
from smlm_resolution._support import atomic

def tiff(locs, path):
    with atomic.writing(path) as temporary:
        tifffile.imwrite(temporary, np.ones((300, 300)))

locs, export = sr.Localizations(*np.random.default_rng(0).random((3, 20_000)) * 1e4), sr.export
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
for write, name in ((export, "b.csv"), (export, "b.parquet"), (export, "b.hdf5"), (tiff, "b.tif")):
    try:
        write(locs, Path(sys.argv[1], name))
    except sr.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a process's files")
def test_every_library_s_failed_write_is_named_by_its_cause(folder, files_in):
    ran = subprocess.run([sys.executable, "-B", "-c", LIMITED, folder], capture_output=True, text=True)
    assert ran.stdout.count("The file is too large for the drive") == 4, ran.stdout + ran.stderr
    assert (ran.returncode, ran.stderr, files_in(folder)) == (0, "", OLD)


@pytest.mark.parametrize(
    "text",
    [
        f"underlying IO error: No space (os error {112 if sys.platform == 'win32' else errno.ENOSPC})",
        f"Can't close (unable to extend file properly, errno = {errno.ENOSPC}, error message = 'No space')",
    ],
)
def test_a_full_drive_is_named_from_a_library_s_own_exception(folder, text):
    with pytest.raises(InputError, match="drive is full"), atomic.writing(folder / "new.csv"):
        raise RuntimeError(text)


HALF_WRITTEN = """
import sys, time
from pathlib import Path
from smlm_resolution._support import atomic

with atomic.writing(Path(sys.argv[1])) as temporary:
    temporary.write_bytes(b"half")
    print(flush=True)
    for _ in range(600):
        time.sleep(0.1)
"""


@pytest.fixture
def writer(folder):
    """Another process, in the middle of a write."""
    with subprocess.Popen(
        [sys.executable, "-c", HALF_WRITTEN, folder / "big.csv"], stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        yield other
        other.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows terminates a process without telling it")
def test_a_terminated_run_removes_its_partial_file(folder, files_in, writer):
    writer.terminate()
    assert (writer.wait(), files_in(folder)) == (-signal.SIGTERM, OLD)


def test_a_rerun_removes_a_killed_run_s_partial_file_but_not_a_live_one_s(folder, files_in, writer):
    write(folder)
    (partial,) = set(files_in(folder)) - set(AFTER)
    # A virtual environment on Windows starts the interpreter as a process of its own.
    own = psutil.Process(int(partial.split("-")[1].split(".")[0]))
    own.kill()
    writer.wait()
    write(folder)
    assert files_in(folder) == AFTER


def test_another_computer_s_or_version_s_partial_file_goes_once_it_is_old(folder, files_in):
    names = [".0123456789ab.part.csv", ".012345ffffff-99999999.part.csv", ".mine.part.csv"]
    for name in names:
        (folder / name).touch()
    write(folder)
    assert set(names) < set(files_in(folder))
    for name in names:
        os.utime(folder / name, (time.time() - 2e5,) * 2)
    write(folder)
    assert files_in(folder) == AFTER | {".mine.part.csv": b""}


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks files")
def test_a_virus_scanner_is_waited_for_and_a_read_only_file_is_kept(folder, files_in):
    (folder / "a.yaml").chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        write(folder)
    (folder / "a.yaml").chmod(0o644)
    threading.Timer(0.1, (folder / "a.yaml").open("rb").close).start()
    write(folder)
    assert files_in(folder) == AFTER
