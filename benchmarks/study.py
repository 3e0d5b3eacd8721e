"""How often a study's comparisons find a difference that is not there, and hold one that is.

python benchmarks/study.py [--cells N] [--draws N] [--folder DIR]

One large study of simulated cells is run. Small studies are then drawn from its cells, and compared.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import print_table

import smlm_resolution as sr
from smlm_resolution.studies.function import study
from smlm_resolution.studies.measures import BLUR
from smlm_resolution.studies.running import present_result
from smlm_resolution.studies.summary import StudyResult
from smlm_resolution.studies.survey import Measured

PRECISION_NM = {"control": 10.0, "treated": 11.5}
# The standard deviations of the logarithm of the precision: between cells, and between days.
CELL_SCATTER, DAY_SCATTER = 0.08, 0.08
SCENE = {"structure": "clusters", "photophysics": "dstorm-fast", "frames": 4000}
# For each: the cells of a day in either condition, the days, and whether the conditions share the days.
DESIGNS = {
    "3 and 3 cells": (3, 3, 0, False),
    "4 and 4 cells": (4, 4, 0, False),
    "10 and 3 cells": (10, 3, 0, False),
    "10 and 10 cells": (10, 10, 0, False),
    "3 shared days of 4 cells": (4, 4, 3, True),
    "3 separate days of 4 cells": (4, 4, 3, False),
}


def factor(rng, scatter):
    """Lognormal, with a mean of 1."""
    return rng.lognormal(-(scatter**2) / 2, scatter)


def large_study(folder, cells):
    rng = np.random.default_rng(0)
    for condition, nm in PRECISION_NM.items():
        for k in range(cells):
            own = {
                "precision_nm": nm * factor(rng, CELL_SCATTER),
                "n_localizations": rng.integers(10_000, 30_000),
            }
            seed, path = rng.integers(2**31), folder / condition / f"cell{k}.parquet"
            if not path.exists():
                sr.export(sr.simulate(**SCENE, **own, seed=seed).locs, path)
    start = time.perf_counter()
    result = study(folder, workers=1)
    ran = time.perf_counter()
    present_result(result.file)
    print(f"{result.progress}, in {ran - start:.0f} s. A second look took {time.perf_counter() - ran:.1f} s.")
    return result


def on_day(state, condition, day, blur):
    """The cell in a small study, with all its blur scaled as that day's."""
    outcome = state.whole.outcomes["estimate"]
    values = outcome.values | {BLUR: replace(outcome.values[BLUR], number=blur * outcome.values[BLUR].number)}
    cell = replace(state.cell, condition=condition, replicate=day)
    return replace(state, cell=cell, whole=Measured({"estimate": replace(outcome, values=values)}))


def small_study(large, rng, design, source):
    """The comparisons of control cells with other cells of the condition `source`."""
    *counts, days, shared = design
    pools = {name: [one for one in large.states if one.cell.condition == name] for name in PRECISION_NM}
    orders = {name: iter(rng.permutation(len(pool))) for name, pool in pools.items()}
    states = []
    for day in range(max(days, 1)):
        blur = factor(rng, DAY_SCATTER) if days else 1
        for condition, pool, count in zip(PRECISION_NM, ("control", source), counts, strict=True):
            blur = blur if shared or not days else factor(rng, DAY_SCATTER)
            name = f"{day} {'' if shared else condition}" if days else None
            states += [on_day(pools[pool][next(orders[pool])], condition, name, blur) for _ in range(count)]
    return StudyResult(
        large.file, replace(large.study, cells=tuple(one.cell for one in states)), states
    ).compared


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=100, help="Simulated cells in each condition.")
    parser.add_argument("--draws", type=int, default=4000, help="Small studies of each design.")
    parser.add_argument("--folder", type=Path, help="Keep the large study here, to use it again.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        large = large_study(arguments.folder or Path(temporary), arguments.cells)
    rng, true_nm, rows = np.random.default_rng(1), np.ptp(list(PRECISION_NM.values())), []
    for name, design in DESIGNS.items():
        alike, unlike = (
            [one for _ in range(arguments.draws) for one in small_study(large, rng, design, source)]
            for source in PRECISION_NM
        )
        false = [one.differs for one in alike if one.differs is not None]
        told = [one for one in unlike if one.measure == BLUR and one.differs is not None]
        held = [one.difference.ci95[0] <= true_nm <= one.difference.ci95[1] for one in told]
        shares = false, held, [one.differs for one in told], [one.too_few for one in alike]
        rows.append([name, *(f"{np.mean(share):.1%}" for share in shares)])
    print_table(["Design", "False differences", "Intervals that hold", "Found", "Too few"], rows)


if __name__ == "__main__":
    main()
