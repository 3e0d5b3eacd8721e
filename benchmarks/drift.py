"""What the drift correction leaves, and whether `compare` ranks corrections as the truth does.

    python benchmarks/drift.py breaks
    python benchmarks/drift.py peers [--picasso PYTHON] [--comet PYTHON] [--smappy PYTHON] [--scenes NAME ...]

Each peer runs in the interpreter of its own environment (`picassosr`, `comet-smlm`, `smappy-smlm`), and is
left out if none is given. A peer is tried with several windows and credited with the one nearest the truth,
and with the time of that run alone. Ours chooses its window without the truth, and its time includes the
choice. Times are processor time, summed over threads. COMET takes minutes a window, so choose its scenes.
"""

import argparse
import time
from dataclasses import replace
from itertools import combinations

import numpy as np
from drift_peers import PEERS, peer_drifts
from scipy.stats import spearmanr
from timing import print_table

import smlm_resolution as sr
from smlm_resolution.motion.search import MotionModel
from smlm_resolution.options.settings import Selection
from smlm_resolution.resolution.field import measure_motion
from smlm_resolution.sample.preparing import prepare
from smlm_resolution.simulation.truth import whole_truth

SAMPLES = {
    "rulers": {},
    "pores-3d": {"structure": "pores", "precision_z_nm": 30},
    "pores-paint": {"structure": "pores", "photophysics": "paint"},
    "clusters-paint": {"structure": "clusters", "photophysics": "paint"},
    "filaments-palm": {"structure": "filaments", "photophysics": "palm"},
}
BREAKS = ("A jump of 1–2 µm", "A steady drift, across a gap", "15 nm of shrinking", "15 nm of turning")
OUR_WINDOWS = (20, 200, 2000)
SEED = 5000


def left_nm(drift, truth):
    """The RMS error along one lateral axis, and along z, apart from a constant."""
    variance = (_padded(drift, len(truth))[:, : truth.shape[1]] - truth).var(axis=0)
    return np.sqrt([variance[:2].mean(), *variance[2:]])


def _padded(drift, frames):
    return drift[np.minimum(np.arange(frames), len(drift) - 1)]


def broken(sample, kind, seed):
    """A table with that break, and the motion [row, 2] in it."""
    rng, fields = np.random.default_rng(seed), {"n_localizations": 100_000, "seed": seed, **SAMPLES[sample]}
    if kind in BREAKS[2:]:
        made = sr.simulate(**fields, distortion="turn" if "turn" in kind else "shrink", distortion_rms_nm=15)
        return made.locs, made.motion_nm[:, :2]
    locs, angle = sr.simulate(**fields).locs, rng.uniform(0, 2 * np.pi)
    start, when = rng.uniform(0.2, 0.55), locs.frame / locs.frame.max()
    if kind == BREAKS[0]:
        course = rng.uniform(1000, 2000) * (when > start)
    else:
        kept = (when < start) | (when > start + 0.25)
        locs, course = locs.take(kept), 1500 * when[kept]
    motion = np.outer(course, [np.cos(angle), np.sin(angle)])
    return replace(locs, x=locs.x + motion[:, 0], y=locs.y + motion[:, 1]), motion


def report_breaks(samples, seeds):
    def cell(sample, kind):
        left, untied = [], 0
        for seed in range(SEED, SEED + seeds):
            locs, motion = broken(sample, kind, seed)
            result = sr.undrift(locs)
            error = motion - np.column_stack((locs.x - result.locs.x, locs.y - result.locs.y))
            # One affine map of the whole image is no blur.
            places = np.column_stack((locs.x - motion[:, 0], locs.y - motion[:, 1], np.ones(len(locs))))
            left.append(np.sqrt((error - places @ np.linalg.lstsq(places, error)[0]).var(axis=0).mean()))
            untied += result.has_warning("unlinked")
        return f"{np.median(left):.1f} ({max(left):.1f})" + f", {untied} unlinked" * bool(untied)

    print_table(
        ["Left, nm RMS: median (worst)", *BREAKS], ((s, *(cell(s, k) for k in BREAKS)) for s in samples)
    )


def corrections(made, pythons):
    """{method: {window: (drift [frame, axis], seconds)}}."""
    locs, frames = made.locs, np.arange(made.scene.frames)

    def ours(window):
        start = time.process_time()
        motion = measure_motion(prepare(locs, None, Selection()), lambda *_: None, MotionModel(window)).motion
        return motion.best.at(frames), time.process_time() - start

    runs = {"Ours": {"auto": ours(None)}, "Ours, by hand": {window: ours(window) for window in OUR_WINDOWS}}
    for name, (option, *_) in PEERS.items():
        if pythons[option]:
            runs[name] = peer_drifts(name, pythons[option], locs, len(frames), made.scene.precision_nm)
    return runs


def refereed(made, runs, verbose):
    """How the ranking of all the corrected tables follows their true blur."""
    locs, names, tables, truths = made.locs, [], [], []
    still = sr.Localizations(*made.true_nm[:, :2].T, locs.frame)
    for name, tries in runs.items():
        for window, (drift, _) in tries.items():
            nm = (
                np.column_stack((locs.x, locs.y))
                - _padded(drift, made.scene.frames)[locs.frame.astype(int), :2]
            )
            names.append(f"{name} {window}")
            tables.append(sr.Localizations(*nm.T, locs.frame))
            truths.append(whole_truth(still, nm - made.true_nm[:, :2], np.zeros_like, 250))
    result, truths = sr.compare(tables, names=names), np.array(truths)
    read, ranks = np.array([(table.sigma_xy_nm, table.rank) for table in result.tables]).T
    if verbose:
        print(
            *(
                f"{n}: {t:.2f}, read {r:.2f}, rank {k:.0f}"
                for n, t, r, k in zip(names, truths, read, ranks, strict=True)
            ),
            sep="\n",
        )
    apart = [
        (j, k) for j, k in combinations(range(len(names)), 2) if abs(np.log(truths[j] / truths[k])) > 0.02
    ]
    right = sum((read[j] < read[k]) == (truths[j] < truths[k]) for j, k in apart)
    held = [
        table.difference_ci95_nm[0] <= truth - truths[0] <= table.difference_ci95_nm[1]
        for table, truth in zip(result.tables[1:], truths[1:], strict=True)
    ]
    return (
        len(names),
        f"{spearmanr(read, truths).statistic:.2f}",
        f"{right} of {len(apart)}",
        f"{sum(held)} of {len(held)}",
        f"{truths[read.argmin()] - truths.min():.2f}",
    )


def report_peers(samples, pythons, verbose):
    sr.undrift(sr.simulate(field_nm=10_000, drift="paper", precision_z_nm=30).locs)
    errors, rankings = [], []
    for sample in samples:
        made = sr.simulate(seed=SEED, n_localizations=100_000, drift="paper", **SAMPLES[sample])
        runs = corrections(made, pythons)
        for name, tries in runs.items():
            window = min(tries, key=lambda window: left_nm(tries[window][0], made.drift_nm)[0])
            drift, seconds = tries[window]
            left = " / ".join(f"{value:.1f}" for value in left_nm(drift, made.drift_nm))
            if name != "Ours, by hand":
                errors.append((sample, name, window, left, f"{seconds / runs['Ours']['auto'][1]:.2f}"))
        rankings.append((sample, *refereed(made, runs, verbose)))
    print_table(["Scene", "Method", "Window (frames)", "Left in x, y / z (nm RMS)", "Time over ours"], errors)
    print_table(
        [
            "Scene",
            "Corrections",
            "Rank correlation",
            "Pairs over 2% apart, in the true order",
            "Intervals that hold the true difference",
            "The first in the ranking, less the true best (nm)",
        ],
        rankings,
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=("breaks", "peers"))
    for option in ("picasso", "comet", "smappy"):
        parser.add_argument(f"--{option}", metavar="PYTHON")
    parser.add_argument("--scenes", nargs="+", choices=SAMPLES, default=list(SAMPLES))
    parser.add_argument("--seeds", type=int, default=3, help="for the breaks")
    parser.add_argument("--verbose", action="store_true", help="print each correction's true and read blur")
    options = parser.parse_args()
    if options.what == "breaks":
        report_breaks(options.scenes, options.seeds)
    else:
        report_peers(options.scenes, vars(options), options.verbose)


if __name__ == "__main__":
    main()
