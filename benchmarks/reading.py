"""Reading a ThunderSTORM CSV: time against polars on the same columns, and peak memory.

python benchmarks/reading.py [--rows 10000000]
"""

import argparse
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
from timing import best_seconds, peak_bytes

from smlm_resolution.io.readers import read

PIECE = 1_000_000
REPEATS = 5


def write_table(path: Path, n_rows: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, n_rows, PIECE):
            row = np.arange(start, min(start + PIECE, n_rows))
            ranges = {
                "x [nm]": (0, 50_000),
                "y [nm]": (0, 50_000),
                "sigma [nm]": (100, 200),
                "intensity [photon]": (300, 5000),
                "offset [photon]": (0, 50),
                "bkgstd [photon]": (1, 10),
                "chi2": (100, 100_000),
                "uncertainty_xy [nm]": (3, 30),
            }
            columns = {name: rng.uniform(*ends, len(row)) for name, ends in ranges.items()}
            table = pl.DataFrame({"id": row + 1, "frame": row // 200 + 1, **columns})
            table.write_csv(file, include_header=not start, float_precision=3, quote_style="non_numeric")


def memory_of_reading(path: Path) -> int:
    before = peak_bytes()
    locs = read(path)
    grown = peak_bytes() - before
    del locs
    return grown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=lambda text: int(float(text)), default=10_000_000)
    n_rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        write_table(path, n_rows)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            memory = fresh.submit(memory_of_reading, path).result()
        columns = list(read(path).source.columns.values())
        runs = {"polars": lambda: pl.read_csv(path, columns=columns), "read": lambda: read(path)}
        best = best_seconds(runs, REPEATS)
        print(f"{n_rows:,} rows, {path.stat().st_size / 1e6:,.0f} MB; columns {', '.join(columns)}")
    print(f"polars {pl.__version__}: {best['polars']:.2f} s; read: {best['read']:.2f} s (best of {REPEATS})")
    print(f"ratio {best['read'] / best['polars']:.2f}")
    print(f"peak memory of read: {memory / n_rows:.0f} bytes a row")


if __name__ == "__main__":
    main()
