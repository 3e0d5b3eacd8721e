"""How far the one number is from the truth, and whether its interval and its budget hold.

python benchmarks/whole.py simulations     # each kind of sample under each motion
python benchmarks/whole.py real FOLDER     # known motions added to real tables
python benchmarks/whole.py regions FOLDER  # small regions of the nuclear pore sample, against their union

The method was developed on seeds below 7000, and the reported seeds start there.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import product
from multiprocessing import get_context
from pathlib import Path

os.environ.setdefault("NUMBA_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import shapely
from timing import print_table

import smlm_resolution as sr
from smlm_resolution.simulation.truth import true_widths, whole_truth

MIXED = {"precision_spread": 0.3, "background": 0.1}
SAMPLES = {
    "dSTORM rulers": {"structure": "rulers"},
    "dSTORM pores, mixed σ": {"structure": "pores", **MIXED},
    "dSTORM filaments, fast bleaching": {"structure": "filaments", "photophysics": "dstorm-fast"},
    "dSTORM membrane": {"structure": "membrane"},
    "PALM clusters": {"structure": "clusters", "photophysics": "palm"},
    "PALM pores, 3D": {"structure": "pores", "photophysics": "palm", "precision_z_nm": 25},
    "PAINT pores": {"structure": "pores", "photophysics": "paint"},
    "PAINT clusters": {"structure": "clusters", "photophysics": "paint"},
    "PAINT filaments, mixed σ": {"structure": "filaments", "photophysics": "paint", **MIXED},
    "PALM membrane": {"structure": "membrane", "photophysics": "palm"},
}
MOTIONS = {
    "still": {},
    "creep": {"drift": "creep", "drift_rms_nm": 10},
    "jump": {"drift": "jump", "drift_rms_nm": 10},
    "wander": {"drift": "wander", "drift_rms_nm": 8, "drift_time_s": 30},
    "cycle": {"drift": "cycle", "drift_rms_nm": 10, "drift_time_s": 350},
    "vibration": {"vibration_nm": 7},
    "shrink": {"distortion": "shrink", "distortion_rms_nm": 10},
    "turn": {"distortion": "turn", "distortion_rms_nm": 10},
    "diffusing": {"diffusion_nm2_per_s": 0.2},
}
CAUSES = {
    "vibration": "vibration",
    "shrink": "distortion",
    "turn": "distortion",
    "diffusing": "other",
    "still": None,
}
PARTS = ("vibration", "drift", "distortion", "other")
REAL = {
    "Origami": "dnapaint_3d_origami_picasso.hdf5",
    "Origami, six squares": "dnapaint_3d_origami_picasso.hdf5",
    "TPR": "dstorm_npc_tpr_leica.ascii",
    "Nuclear pores": "dstorm_npc_veatch.mat",
    "Mitochondria": "smlm_3d_mito_zola.csv",
    "FtsZ": "palm_3d_ftsz_rapidstorm.txt",
    "LacY": "palm_lacy_eyfp_thunderstorm.csv",
    "MINFLUX Tom70": "minflux_dnapaint_tom70.mat",
    "MINFLUX microtubules": "minflux_microtubule_abberior.mat",
}
SLOW = ("creep", "jump", "wander", "cycle")
OTHERS = ("shrink", "turn", "vibration", 30, 100, 300, 1000)


def rms(errors):
    errors = errors[np.isfinite(errors)]
    return (
        f"{np.sqrt(np.mean(np.square(errors))):.1f} ({errors[np.abs(errors).argmax()]:+.1f})"
        if len(errors)
        else ""
    )


def simulated(job):
    """The error in percent, whether the interval holds the truth, and what the budget says."""
    sample, motion, seed = job
    fields = {"n_localizations": 100_000, "seed": seed, **SAMPLES[sample]}
    made, still = sr.simulate(**fields, **MOTIONS[motion]), sr.simulate(**fields).locs
    precision = true_widths(still, np.arange(51.0) * 2, np.array([1, 20_000])).sigma_xy_nm
    rate = made.scene.diffusion_nm2_per_s * made.scene.frame_time_s
    truth = whole_truth(still, made.motion_nm[:, :2], lambda lag: np.sqrt(precision**2 + rate * lag), 250)
    result = sr.estimate(made.locs)
    low, high = result.sigma_xy_ci95_nm
    budget = {name: getattr(result.budget, f"{name}_nm") or 0 for name in PARTS}
    cause = CAUSES.get(motion, "drift")
    return {
        "error": 100 * (result.sigma_xy_nm / truth - 1),
        "held": low <= truth and (truth <= high or result.lower_bound),
        "bound": result.lower_bound,
        "width": 50 * (high - low) / result.sigma_xy_nm,
        "cause": 100 * (budget.pop(cause) / np.sqrt(truth**2 - precision**2) - 1) if cause else np.nan,
        "absent": max(budget.values()),
        "warned": bool(result.warnings),
    }


def report_simulations(pool, seeds, only, verbose):
    jobs = [
        job for job in product(SAMPLES, MOTIONS, seeds) if all(word in f"{job[0]} {job[1]}" for word in only)
    ]
    runs = {}
    for job, run in zip(jobs, pool.map(simulated, jobs), strict=True):
        runs[job] = run
        if verbose:
            print(*job, *(f"{key} {value:.1f}" for key, value in run.items()), sep=", ", flush=True)

    def column(key, sample=None, motion=None, bounds=False):
        chosen = [r for (s, m, _), r in runs.items() if sample in (None, s) and motion in (None, m)]
        return np.array([run[key] for run in chosen if bounds or not run["bound"]], float)

    def cell(sample, motion):
        bound = int(column("bound", sample, motion, True).sum())
        return ", ".join(filter(None, [rms(column("error", sample, motion)), f"{bound} ≥" * bool(bound)]))

    rows = [
        [sample or "All", *(cell(sample, motion) for motion in (*MOTIONS, None))]
        for sample in (*SAMPLES, None)
    ]
    print_table(["Error in percent: RMS (worst), lower bounds", *MOTIONS, "All"], rows)
    print_table(
        [
            "Motion",
            "Interval holds the truth",
            "Half-width",
            "Its cause: error, %",
            "Largest absent cause, nm",
            "Runs with a warning",
        ],
        (
            (
                motion or "All",
                f"{column('held', None, motion, True).mean():.0%}",
                f"{np.median(column('width', None, motion)):.1f}% (widest "
                f"{column('width', None, motion).max():.1f})",
                rms(column("cause", None, motion)),
                f"{np.median(column('absent', None, motion)):.1f} (worst "
                f"{column('absent', None, motion).max():.1f})",
                f"{column('warned', None, motion).mean():.0%}",
            )
            for motion in (*MOTIONS, None)
            if len(column("error", None, motion))
        ),
    )


@cache
def real_table(folder, name):
    locs = sr.read(folder / REAL[name], **({"pixel_size_nm": 100} if name == "TPR" else {}))
    if "squares" in name:
        cell = np.unique(np.floor(locs.x / 1000) + 1j * np.floor(locs.y / 1000), return_inverse=True)[1]
        locs = locs.take(np.isin(cell, np.argsort(-np.bincount(cell))[:6]))
    return replace(locs, region=None), sr.estimate(replace(locs, region=None))


def added_motion(kind, locs, size_nm, rng):
    """[row, 2] with an RMS of `size_nm`, or a jump of `kind` nm."""
    time = (locs.frame - locs.frame.min()) / np.ptp(locs.frame)
    angle, places = (
        rng.uniform(0, 2 * np.pi),
        np.column_stack((locs.x - locs.x.mean(), locs.y - locs.y.mean())),
    )
    direction = np.array([np.cos(angle), np.sin(angle)])
    if kind in ("shrink", "turn"):
        motion = (time - time.mean())[:, None] * (places if kind == "shrink" else places[:, ::-1] * [-1, 1])
    elif kind == "wander":
        walks = np.cumsum(rng.normal(size=(2, 2000)), axis=1)
        motion = np.column_stack([np.interp(time, np.linspace(0, 1, 2000), walk) for walk in walks])
    elif kind == "vibration":
        frame = np.unique(np.rint(locs.frame), return_inverse=True)[1]
        motion = rng.normal(size=(frame.max() + 1, 2))[frame]
    else:
        courses = {"creep": time, "cycle": np.sin(2 * np.pi * rng.uniform(2, 6) * time + angle)}
        motion = np.outer(courses.get(kind, time > rng.uniform(0.25, 0.75)), direction)
    motion = motion - motion.mean(axis=0)
    return motion * (size_nm / np.sqrt(np.mean(motion**2)) if isinstance(kind, str) else kind)


def with_motion(job):
    """The error in percent, and whether it is more than 12% low with nothing to say so.

    The truth is the untouched table's curve plus the motion, without any beads. The motion is added and
    subtracted in turn, so that its overlap with the table's own drift cancels in the mean of the squares.
    A refusal counts as a bound.
    """
    folder, name, kind, seed = job
    locs, base = real_table(folder, name)
    motion = added_motion(kind, locs, base.sigma_xy_nm, np.random.default_rng(seed))
    centres, widths = np.array([(lag.centre_frames, lag.sigma_xy_nm) for lag in base.whole_lags]).T
    counted = np.ones(len(locs), bool)
    for bead in base.fiducials:
        counted &= np.hypot(locs.x - bead.x_nm, locs.y - bead.y_nm) > bead.radius_nm
    truth = whole_truth(
        locs.take(counted),
        motion[counted],
        lambda lag: np.interp(lag, centres, widths),
        25 * base.lags[0].sigma_xy_nm,
    )
    try:
        results = [
            sr.estimate(replace(locs, x=locs.x + s * motion[:, 0], y=locs.y + s * motion[:, 1]))
            for s in (1, -1)
        ]
    except sr.InputError:
        return np.nan, True, False
    value = np.sqrt(np.mean([result.sigma_xy_nm**2 for result in results]))
    upper = np.sqrt(np.mean([(result.sigma_xy_ci95_nm or (0, np.inf))[1] ** 2 for result in results]))
    bound = any(result.lower_bound for result in results)
    return 100 * (value / truth - 1), bound, value < 0.88 * truth and upper < truth and not bound


def report_real(pool, folder, seeds, only, verbose):
    rows = []
    for name in (name for name in REAL if all(word in name for word in only)):
        jobs = [
            (folder, name, kind, seed + k)
            for k, kind in enumerate((*SLOW, *OTHERS))
            for seed in 100 * np.array(seeds)
        ]
        errors, bound, silent = np.array(list(pool.map(with_motion, jobs))).T
        if verbose:
            print(
                name,
                *(f"{job[2]} {e:+.1f}{' ≥' * int(b)}" for job, e, b in zip(jobs, errors, bound, strict=True)),
                sep=", ",
                flush=True,
            )
        slow, base = np.array([job[2] in SLOW for job in jobs]), real_table(folder, name)[1]
        own = base.headline.removeprefix("⟨σxy⟩ ").removeprefix("= ").replace(" nm", "").replace("95%: ", "")
        others = errors[~slow & (bound == 0)]
        rows.append(
            (
                name,
                own,
                f"{base.delta_g.sigma_xy_nm:.1f}",
                rms(errors[slow]),
                rms(others),
                f"{bound.sum():.0f} of {len(jobs)}",
                int(silent.sum()),
            )
        )
    print_table(
        [
            "Table",
            "⟨σxy⟩, nm",
            "Δg alone",
            "Creep, jump, wander, cycle",
            "Other motions, without bounds",
            "Lower bounds",
            "Over 12% low, unsaid",
        ],
        rows,
    )


def report_regions(folder):
    locs, base = real_table(folder, "Nuclear pores")
    left, top = np.median(locs.x) - 2400, np.median(locs.y) - 1800
    boxes = [
        shapely.box(left + 1200 * i, top + 1200 * j, left + 1200 * (i + 1), top + 1200 * (j + 1))
        for i in range(4)
        for j in range(3)
    ]
    union, rows = sr.estimate(locs, shapely.union_all(boxes)), []
    for label, results in (
        ("As regions of the table", [sr.estimate(locs, box) for box in boxes]),
        (
            "As tables of their own",
            [sr.estimate(locs.take(shapely.contains_xy(box, locs.x, locs.y))) for box in boxes],
        ),
    ):
        reached = [
            r.lower_bound or not r.sigma_xy_ci95_nm or r.sigma_xy_ci95_nm[1] >= union.sigma_xy_nm
            for r in results
        ]
        means = (np.mean([r.sigma_xy_nm for r in results]), np.mean([r.delta_g.sigma_xy_nm for r in results]))
        rows.append(
            (label, *(f"{mean:.1f}" for mean in means), sum(reached), sum(r.lower_bound for r in results))
        )
    print(f"The whole table: {base.headline}. The union of the boxes: {union.headline}\n")
    print_table(["Twelve boxes", "Mean ⟨σxy⟩, nm", "Δg alone", "Reach the union's", "Lower bounds"], rows)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=("simulations", "real", "regions"))
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument(
        "--only", nargs="*", default=[], help="only the cases whose name holds all these words"
    )
    parser.add_argument("--verbose", action="store_true", help="print each run")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        if options.what == "simulations":
            report_simulations(pool, seeds, options.only, options.verbose)
        elif options.what == "real":
            report_real(pool, options.folder, seeds, options.only, options.verbose)
        else:
            report_regions(options.folder)


if __name__ == "__main__":
    main()
