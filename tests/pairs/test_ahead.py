"""The first run's second process must compile the very kernel that a count then asks for."""

import os
import subprocess
import sys

FIRST_COUNT = """
import smlm_resolution as sr
from smlm_resolution.pairs import ahead, kernel

ahead.compile_ahead()
locs = sr.Localizations(x=[0, 3, 30], y=[0, 4, 40], frame=[0, 1, 5])
counts = sr.count_pairs(locs, [0, 10, 100], [1, 2, 10])
stats = kernel.count_runs.stats
print(counts.total.tolist(), len(stats.cache_hits), len(stats.cache_misses))
"""


def test_a_first_count_finds_its_kernel_in_the_cache(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2"}
    ran = subprocess.run(
        [sys.executable, "-c", FIRST_COUNT], env=env, input="", capture_output=True, text=True
    )
    assert ran.stdout.strip() == "[[1, 0], [0, 2]] 1 0", ran.stderr
