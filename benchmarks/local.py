"""The number where parts of a sample move, and beside what else real samples do.

python benchmarks/local.py simulations   # cells, warps, objects that move alone, hums and hot pixels
python benchmarks/local.py correction    # what `undrift` leaves of a moving cell and of a warp
python benchmarks/local.py pairs         # `pair_error`
python benchmarks/local.py real FOLDER   # real tables: their sites, and with local motion or hot pixels added

The method was developed on seeds below 7000, and the reported seeds start there.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from pathlib import Path

# This comes first, as it limits each worker to one thread.
from whole import MIXED, real_table, rms  # isort: skip

import numpy as np
import shapely
from timing import print_table

import smlm_resolution as sr
from smlm_resolution.pairs.neighbours import close_pairs, connected_groups
from smlm_resolution.simulation.motion import smooth_pattern
from smlm_resolution.simulation.truth import pair_error_truth, true_widths, whole_truth

SAMPLES = {
    "PAINT grids": {"structure": "grids", "photophysics": "paint", "precision_nm": 4},
    "PAINT pores": {"structure": "pores", "photophysics": "paint", "density": 0.25},
    "dSTORM pores": {"structure": "pores", "density": 0.5},
    "dSTORM rulers": {"structure": "rulers"},
    "PALM pores": {"structure": "pores", "photophysics": "palm"},
}
CELL = {"distortion": "cell", "distortion_rms_nm": 15}
WARP = {"distortion": "warp", "distortion_rms_nm": 10}
# Each case's scene, its region as shares of the field, and the parts of the budget that should hold it.
CASES = {
    "A moving cell": (CELL, (0, 0, 0.5, 0.5), ("drift", "distortion")),
    "A still cell beside it": (CELL, (0.5, 0, 1, 0.5), ()),
    "The field with that cell": (CELL, None, ("drift", "distortion")),
    "A warp": (WARP, None, ("drift", "distortion")),
    "Objects creep": ({"object_motion": "creep"}, None, ("other",)),
    "Objects wander": ({"object_motion": "wander", "drift_time_s": 200}, None, ("other",)),
    "A hum": ({"vibration_nm": 7, "vibration_period_frames": 7.3}, None, ("vibration",)),
    "Drift and hot pixels": ({"drift": "creep", "drift_rms_nm": 10, "hot_pixels": 20}, None, ("drift",)),
}
STILL = {
    "Twin sites 2σ apart": {"structure": "twins", "photophysics": "paint"},
    "Lone sites": {"structure": "membrane", "photophysics": "paint", "density": 0.05},
    "Lone sites, mixed σ": {"structure": "membrane", "photophysics": "paint", "density": 0.05, **MIXED},
    "PAINT grids": SAMPLES["PAINT grids"],
}
REAL = ("Origami", "Nuclear pores", "TPR")
REAL_CASES = ("cell", "warp", "objects", "hot pixels")


def scene(sample, seed, **changes):
    """Motions are given for a precision of 10 nm. Objects and hums move in proportion to a finer one."""
    fields = {"n_localizations": 100_000, "seed": seed, **SAMPLES[sample], **changes}
    scale = fields.get("precision_nm", 10) / 10
    return fields | {"object_motion_rms_nm": 7 * scale, "vibration_nm": fields.get("vibration_nm", 0) * scale}


def simulated(job):
    sample, case, seed = job
    motion, box, causes = CASES[case]
    made = sr.simulate(**scene(sample, seed, **motion))
    locs, sigma, side = made.locs, made.scene.precision_nm, made.scene.field_nm
    region = box and shapely.box(*side * np.array(box))
    still = replace(locs, x=locs.x - made.motion_nm[:, 0], y=locs.y - made.motion_nm[:, 1])
    rows = (locs.molecule >= 0) & (shapely.contains_xy(region, locs.x, locs.y) if box else True)
    truth = whole_truth(still.take(rows), made.motion_nm[rows], lambda lag: sigma + 0 * lag, 23 * sigma)
    result = sr.estimate(locs, region)
    low, high = result.sigma_xy_ci95_nm
    parts = {
        name: getattr(result.budget, f"{name}_nm") or 0
        for name in ("vibration", "drift", "distortion", "other")
    }
    named = result.largest_cause in ("drift", "distortion") or result.molecules_move
    return {
        "error": 100 * (result.sigma_xy_nm / truth - 1),
        "held": low <= truth and (truth <= high or result.lower_bound),
        "bound": result.lower_bound,
        "cause": sum(parts[name] ** 2 for name in causes) > sum(nm**2 for nm in parts.values()) / 2
        if causes
        else not named,
    }


def still_run(job):
    name, seed = job
    locs = sr.simulate(n_localizations=100_000, seed=seed, **STILL[name]).locs
    truth = true_widths(
        locs, np.arange(101.0) * np.median(locs.precision_nm) / 10, np.array([1, 20_000])
    ).sigma_xy_nm
    result = sr.estimate(locs)
    alarm = result.molecules_move or result.lower_bound or result.trajectory is not None
    site = 100 * ((result.site_sigma_nm or np.nan) / truth - 1)
    return 100 * (result.sigma_xy_nm / truth - 1), alarm, site, result.has_warning("wider-sites")


def report_simulations(pool, seeds, only):
    jobs = [
        job for job in product(SAMPLES, CASES, seeds) if all(word in f"{job[0]} {job[1]}" for word in only)
    ]
    runs = dict(zip(jobs, pool.map(simulated, jobs), strict=True))

    def column(key, case, sample=None):
        return np.array(
            [run[key] for (s, c, _), run in runs.items() if c == case and sample in (None, s)], float
        )

    def cell(case, sample):
        bound = column("bound", case, sample) > 0
        return ", ".join(
            filter(
                None, [rms(column("error", case, sample)[~bound]), f"{bound.sum()} ≥" * bound.any().item()]
            )
        )

    def count(key, case):
        return f"{column(key, case).sum():.0f} of {len(column(key, case))}"

    print_table(
        ["Error in percent: RMS (worst)", *SAMPLES, "Interval holds the truth", "Right cause"],
        (
            (case, *(cell(case, s) for s in SAMPLES), count("held", case), count("cause", case))
            for case in CASES
        ),
    )
    rows = []
    for name in () if only else STILL:
        errors, alarms, sites, warned = np.array(list(pool.map(still_run, product([name], seeds)))).T
        rows.append((name, rms(errors), int(alarms.sum()), rms(sites), f"{warned.sum():.0f} of {len(seeds)}"))
    print_table(
        ["Still sample", "Error, %", "Bounds or false motion", "Sites' width over σ, %", "`wider-sites`"],
        rows,
    )


def corrected(job):
    """The RMS along one axis that is left in the cell, or in the field; and that by which the others
    moved."""
    sample, kind, seed = job
    made = sr.simulate(**scene(sample, seed, **(WARP if kind == "warp" else CELL)))
    locs, half = made.locs, made.scene.field_nm / 2
    after = sr.undrift(locs, shapely.box(-200, -200, half, half) if kind == "region" else None).locs
    left = made.motion_nm - np.column_stack((locs.x - after.x, locs.y - after.y))
    # A displacement that never changes is no blur, so each square of 250 nm has its mean taken out.
    square = np.unique(made.true_nm // 250, axis=0, return_inverse=True)[1].ravel()
    left -= np.column_stack([np.bincount(square, along) / np.bincount(square) for along in left.T])[
        square
    ] * (kind == "warp")
    inside = (made.true_nm < half).all(axis=1) | (kind == "warp")
    return [np.sqrt(left[rows].var(axis=0).mean()) if rows.any() else np.nan for rows in (inside, ~inside)]


def report_correction(pool, seeds):
    rows = []
    for sample in SAMPLES:
        cell, region, warp = (
            np.array(list(pool.map(corrected, product([sample], [kind], seeds)))).T
            for kind in ("cell", "region", "warp")
        )
        rows.append((sample, *(f"{np.median(v):.1f} ({v.max():.1f})" for v in (*cell, *region, warp[0]))))
    print_table(
        [
            "nm RMS: median (worst)",
            "Left of a cell's 15",
            "Its neighbours moved",
            "With its region drawn",
            "Its neighbours",
            "Left of a warp's 10",
        ],
        rows,
    )


def pair_errors(job):
    sample, changes, seed = job
    made = sr.simulate(**scene(sample, seed, **changes))
    truth = pair_error_truth(np.column_stack((made.locs.x, made.locs.y)) - made.true_nm)
    return 100 * (np.array(list(vars(sr.estimate(made.locs).pair_error).values())) / truth - 1)


def report_pairs(pool, seeds):
    cases = {
        "Still": {},
        "Mixed precisions, SD of log σ 0.3": {"precision_spread": 0.3},
        "Mixed precisions, SD of log σ 0.5": {"precision_spread": 0.5},
        "A jump": {"drift": "jump", "drift_rms_nm": 20},
        "The precision doubles": {"precision_growth": 2},
    }
    print_table(
        ["Error in percent: RMS (worst)", "σ", "Median", "95th percentile"],
        (
            (name, *map(rms, np.array(list(pool.map(pair_errors, product(SAMPLES, [changes], seeds)))).T))
            for name, changes in cases.items()
        ),
    )


def added(kind, locs, size_nm, rng):
    """A motion [row, 2] of `size_nm` RMS where it moves, and the rows that the region holds."""
    places, time = np.column_stack((locs.x, locs.y)), (locs.frame - locs.frame.mean()) / locs.frame.std()
    inside = np.ones(len(locs), bool)
    if kind == "warp":
        pattern = smooth_pattern(places, 4000, rng)
    elif kind == "objects":
        # An object is a connected group of well filled squares. The rest move with their own square.
        squares, square, counts = np.unique(places // 30, axis=0, return_inverse=True, return_counts=True)
        links = close_pairs(squares, 1.5)
        group = connected_groups(links[(counts[links] > 2).any(axis=1)], len(squares))
        pattern = rng.standard_normal((group.max() + 1, 2))[group[square.ravel()]]
    else:
        angle = rng.uniform(0, 2 * np.pi)
        inside = (places < np.median(places, axis=0)).all(axis=1) | (kind != "cell")
        pattern = np.outer(inside, np.sqrt(2) * np.array([np.cos(angle), np.sin(angle)]))
    return size_nm * time[:, None] * pattern, inside


def real_run(job):
    """As `with_motion` in whole.py: the truth is the untouched table's curve plus the motion."""
    folder, name, kind, seed = job
    (locs, base), rng = real_table(folder, name), np.random.default_rng(seed)
    motion, inside = added(kind, locs, base.sigma_xy_nm * (0.6 if kind == "objects" else 1), rng)
    region = (
        shapely.box(-1e6, -1e6, np.median(locs.x), np.median(locs.y)) & base.region
        if kind == "cell"
        else None
    )
    base = sr.estimate(locs, region) if region else base
    centres, widths = np.array([(lag.centre_frames, lag.sigma_xy_nm) for lag in base.whole_lags]).T
    truth = whole_truth(
        locs.take(inside), motion[inside], lambda lag: np.interp(lag, centres, widths), 25 * widths[0]
    )
    frames = np.unique(locs.frame)
    pixel, fired = np.nonzero(rng.random((20 * (kind == "hot pixels"), len(frames))) < 0.005)
    hot = rng.uniform(np.min([locs.x, locs.y], axis=1), np.max([locs.x, locs.y], axis=1), (20, 2))[pixel]
    hot += rng.normal(0, 3, hot.shape)
    results = [
        sr.estimate(
            sr.Localizations(
                *np.vstack((np.column_stack((locs.x, locs.y)) + s * motion, hot)).T,
                np.append(locs.frame, frames[fired]),
            ),
            region,
        )
        for s in (1, -1)
    ]
    return 100 * (np.sqrt(np.mean([one.sigma_xy_nm**2 for one in results])) / truth - 1), any(
        one.lower_bound for one in results
    )


def report_real(pool, folder, seeds):
    rows = []
    for name in REAL:
        cells = []
        for kind in REAL_CASES:
            errors, bound = np.array(list(pool.map(real_run, product([folder], [name], [kind], seeds)))).T
            cells.append(rms(errors) + f", {bound.sum():.0f} ≥" * bool(bound.any()))
        rows.append((name, *cells))
    print_table(["Error in percent: RMS (worst)", *(kind.capitalize() for kind in REAL_CASES)], rows)
    origami = real_table(folder, "Origami")[0]
    tables = {
        "Origami": origami,
        "Origami, after `undrift`": sr.undrift(origami).locs,
        "Origami, first half of the movie": origami.take(origami.frame < np.median(origami.frame)),
        "MINFLUX Tom70": real_table(folder, "MINFLUX Tom70")[0],
    }
    print_table(
        ["Table", "⟨σxy⟩, nm", "Sites, nm", "Difference, %", "`wider-sites`"],
        (
            (
                name,
                result.headline.split(", σz")[0][6:],
                f"{site:.2f}",
                f"{100 * (result.sigma_xy_nm / site - 1):+.0f}",
                result.has_warning("wider-sites"),
            )
            for name, result in zip(tables, map(sr.estimate, tables.values()), strict=True)
            if (site := result.site_sigma_nm)
        ),
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=("simulations", "correction", "pairs", "real"))
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--only", nargs="*", default=[], help="only the simulations whose name holds all these words"
    )
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        if options.what == "simulations":
            report_simulations(pool, seeds, options.only)
        elif options.what == "correction":
            report_correction(pool, seeds)
        elif options.what == "pairs":
            report_pairs(pool, seeds)
        else:
            report_real(pool, options.folder, seeds)


if __name__ == "__main__":
    main()
