"""Time and peak memory from a ThunderSTORM CSV to the result, as the table grows at one density.

    python benchmarks/growth.py [--rows 1e8]

Each size runs in a new process, after a small table has loaded the code. The tables are copies of one
simulation of the paper's rulers, side by side and in order of frames. 10⁸ rows need 5 GB on disk.
"""

import argparse
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
from timing import peak_bytes, print_table, timed

import smlm_resolution as sr

SMALLEST = 1_000_000


def write_table(path, simulation, copies):
    locs, shifts = simulation.locs, simulation.scene.field_nm * np.array(np.divmod(np.arange(copies), 10))
    with path.open("wb") as file:
        for piece, rows in enumerate(np.array_split(np.arange(len(locs)), copies)):
            columns = {
                "frame": np.repeat(locs.frame[rows].astype(int) + 1, copies),
                "x [nm]": (locs.x[rows, None] + shifts[0]).ravel(),
                "y [nm]": (locs.y[rows, None] + shifts[1]).ravel(),
            }
            table = pl.DataFrame(columns).with_columns(
                **{"intensity [photon]": 1500, "uncertainty [nm]": 10.0}
            )
            table.write_csv(file, include_header=not piece, float_precision=2)


def from_file_to_result(path, small):
    sr.estimate(sr.read(small))
    before = peak_bytes()
    result, seconds = timed(lambda: sr.estimate(sr.read(path)))
    return result.n_localizations, result.headline, seconds, peak_bytes() - before, before


def rows_of_table(folder, most):
    small, path = folder / "small.csv", folder / "table.csv"
    write_table(small, sr.simulate(n_localizations=20_000), 1)
    simulation, copies, last = sr.simulate(n_localizations=SMALLEST), 1, None
    while copies * SMALLEST <= most:
        write_table(path, simulation, copies)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            rows, headline, seconds, grown, before = fresh.submit(from_file_to_result, path, small).result()
        growth = f"{seconds / last:.1f}" if last else ""
        yield f"{rows:,}", headline, f"{seconds:.1f}", growth, f"{grown / rows:.0f}", f"{before / 1e6:.0f}"
        copies, last = 10 * copies, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, default=1e8)
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["Rows", "Result", "Time (s)", "Over the row above", "Peak, bytes a row", "Program itself (MB)"],
            rows_of_table(Path(folder), parser.parse_args().rows),
        )


if __name__ == "__main__":
    main()
