"""The time to a result within 2%, beside the time of the exact count.

    python benchmarks/sharpening.py [--rows N]

The table is a simulation of the paper's rulers with a hundredth of the rows, laid out 10 × 10 and in order of
frames. The default of 10⁸ rows needs about 10 GB.
"""

import argparse

import numpy as np
from timing import timed

import smlm_resolution as sr

COPIES = 10


def large_table(rows):
    simulation = sr.simulate(n_localizations=rows // COPIES**2)
    locs, shifts = simulation.locs, simulation.scene.field_nm * np.indices((COPIES, COPIES)).reshape(2, -1)
    x, y = (locs.x[:, None] + shifts[0]).ravel(), (locs.y[:, None] + shifts[1]).ravel()
    return sr.Localizations(x, y, np.repeat(locs.frame, COPIES**2))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, default=1e8)
    locs = large_table(int(parser.parse_args().rows))
    sr.estimate(large_table(2_000_000), stop_at_percent=10, joint=False)
    runs = [
        timed(lambda seed=seed: sr.estimate(locs, stop_at_percent=2, joint=False, seed=seed))
        for seed in range(5)
    ]
    early, early_s = sorted(runs, key=lambda run: run[1])[len(runs) // 2]
    exact, exact_s = timed(lambda: sr.estimate(locs, joint=False))
    counts = exact.correlation.counts
    _, count_s = timed(lambda: sr.count_pairs(locs, counts.r_edges_nm, counts.lag_edges_frames))
    print(f"| {len(locs):,} rows | Result | Share counted | Time (s) | Over the early result's |")
    print("|---|---|---|---|---|")
    for name, result, share, seconds in (
        ("Within 2%, median of 5 seeds", early.headline, early.fraction_used, early_s),
        ("Exact estimate", exact.headline, 1, exact_s),
        ("Its `count_pairs` alone", "", 1, count_s),
    ):
        print(f"| {name} | {result} | {share:.2%} | {seconds:.2f} | {seconds / early_s:.1f} |")


if __name__ == "__main__":
    main()
