"""Compiling the largest kernel in a second process, while a command's first run reads and prepares its table.

numba compiles one function at a time in a process, so a thread would gain nothing. The second process only
fills numba's cache. Should it fail, the kernel is compiled when it is needed.
"""

import atexit
import gc
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np

from smlm_resolution._support.compiling import awaits_caching
from smlm_resolution._support.threads import available_threads
from smlm_resolution.pairs import kernel
from smlm_resolution.pairs.neighbours import sampled_pairs
from smlm_resolution.pairs.strips import Strips

_started: list[subprocess.Popen] = []


def compile_ahead() -> None:
    """Start the process, if there is a core for it, and a cache that does not hold the kernel yet."""
    if _started or available_threads() < 2 or not awaits_caching(kernel.count_runs):
        return
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        _started.append(process)
        atexit.register(_stop, process)


def wait_for_counter() -> None:
    """Return once no other process of ours is compiling the pair counter."""
    for process in _started:
        assert process.stdout is not None
        process.stdout.readline()
    _started.clear()


def _stop(process: subprocess.Popen) -> None:
    process.kill()
    process.communicate()


def _compile() -> None:
    """Call each kernel with nothing to do, but with the usual types."""
    ints, floats, longs = (np.zeros(0, dtype) for dtype in (np.int32, np.float32, np.int64))
    strips = Strips(ints, ints, ints, floats, longs, longs, longs)
    search = kernel.searchable(ints)
    bins = kernel.Bins(0, 0, np.float32(0), np.float32(0), np.float32(0), search, search)
    none = np.zeros((0, 4), np.int64)
    kernel.count_runs(strips, none, bins, none, kernel.new_buffers(ints.dtype), longs, np.zeros(1, np.bool_))
    print(flush=True)
    sampled_pairs(np.zeros((0, 2)), np.zeros((0, 2)), 1.0, 1, 0)


if __name__ == "__main__":
    gc.disable()
    _compile()
