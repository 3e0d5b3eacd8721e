"""What the speed benchmarks share: clocks, memory, tables and the Corrfunc peer."""

import sys
import time
from pathlib import Path

import numpy as np

import smlm_resolution as sr

THREADS = 2
NUCLEAR_PORES = Path(__file__).resolve().parents[2] / "shared/data/experiments/dstorm_npc_veatch.mat"
R_EDGES_NM = np.arange(0.0, 255.0, 5.0)


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def best_seconds(runs, repeats):
    """Each run's shortest time. The runs take turns, so that a busy moment costs all of them alike."""
    best = dict.fromkeys(runs, np.inf)
    for _ in range(repeats):
        for name, run in runs.items():
            best[name] = min(best[name], timed(run)[1])
    return best


def peak_bytes():
    if sys.platform == "linux":
        # Unlike getrusage, this does not start from the parent's peak.
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    import psutil

    memory = psutil.Process().memory_info()
    return getattr(memory, "peak_wset", memory.rss)


def print_table(heading, rows):
    print("| " + " | ".join(heading) + " |\n" + "|---" * len(heading) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def nuclear_pores(path):
    """The authors' sample, or a simulation of its size where that is not at hand."""
    if path.is_file():
        return "Nuclear pore sample", sr.read(path)
    print(f"{path.name} was not found (name it with --sample), so simulated pores stand in.\n")
    return "Simulated pores", sr.simulate("pores", n_localizations=58_000).locs


def corrfunc(locs, isa="fastest"):
    """A function that counts the table's distances with Corrfunc's DD in float32, as unordered pairs."""
    try:
        from Corrfunc.theory import DD
    except ImportError:
        sys.exit("Corrfunc is not installed. docs/speed.md says how to add the peers.")
    x, y = ((v - v.min()).astype(np.float32) for v in (locs.x, locs.y))
    # Corrfunc warns about a flat table, so one point is raised by a picometre.
    z = np.zeros_like(x)
    z[0] = 1e-3
    edges = np.maximum(R_EDGES_NM, 1e-4).astype(np.float32)
    return lambda: DD(1, THREADS, edges, x, y, z, periodic=False, isa=isa)["npairs"] // 2
