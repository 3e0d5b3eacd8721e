"""How well `align` reads and removes a known error between two colours.

python benchmarks/colours.py [--runs N] [--only WORD]
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from sklearn.cluster import DBSCAN
from timing import print_table

import smlm_resolution as sr

SHARED = Path(__file__).resolve().parents[2] / "shared/data"
STILL = np.zeros((1, 2))
PAINT = {"structure": "pores", "photophysics": "paint", "n_localizations": 140_000}


def in_time(locs):
    late = locs.frame > np.median(locs.frame)
    return locs.take(~late), locs.take(late)


def rounds(seed, **scene):
    """Two rounds on one structure, and the drift in each of their rows."""
    made = sr.simulate(seed=seed, **PAINT | scene)
    return [(half, made.drift_nm[half.frame.astype(int)]) for half in in_time(made.locs)]


def other_molecules(seed, structure, n_localizations):
    """dSTORM in which each molecule has one of the two colours."""
    locs = sr.simulate(seed=seed, structure=structure, n_localizations=n_localizations, background=0.1).locs
    second = np.random.default_rng(seed).random(locs.molecule.max() + 2)[locs.molecule] < 0.5
    return [(locs.take(rows), STILL) for rows in (~second, second)]


def unrelated(seed):
    structure = ("pores", "clusters", "filaments", "rulers", "membrane")[seed % 5]
    return [
        (sr.simulate(seed=s, structure=structure, n_localizations=40_000).locs, STILL)
        for s in (seed, seed + 999)
    ]


def at_one_side(seed, field_nm=8000):
    """Clusters of which the colours share those in the left quarter, and none of the others."""
    rng = np.random.default_rng(seed)
    shared = rng.uniform(0, [field_nm / 4, field_nm], (20, 2))
    channels = []
    for _ in range(2):
        places = np.vstack((shared, rng.uniform([field_nm / 4, 0], field_nm, (60, 2))))
        for count, spread_nm in ((7, 30), (10, 10)):
            places = rng.normal(np.repeat(places, count, axis=0), spread_nm)
        channels.append((sr.Localizations(*places.T, rng.integers(0, 2000, len(places))), STILL))
    return channels


# name, its two channels for a seed, the affine error in nm, and align's `drift`
CASES = [
    ("DNA-PAINT pores, two rounds", rounds, 20, "auto"),
    ("DNA-PAINT pores, two rounds", rounds, 0, "auto"),
    ("The same, drifting by 600 nm", lambda seed: rounds(seed, drift="paper"), 20, "auto"),
    ("dSTORM pores, other molecules", lambda seed: other_molecules(seed, "pores", 250_000), 20, "keep"),
    ("dSTORM pores, other molecules", lambda seed: other_molecules(seed, "pores", 250_000), 0, "keep"),
    ("dSTORM clusters, other molecules", lambda seed: other_molecules(seed, "clusters", 60_000), 20, "keep"),
    ("dSTORM clusters, other molecules", lambda seed: other_molecules(seed, "clusters", 60_000), 0, "keep"),
    ("Clusters shared at one side", at_one_side, 20, "keep"),
    ("Clusters shared at one side", at_one_side, 0, "keep"),
    ("Unrelated structures", unrelated, 0, "keep"),
]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def warped(locs, error_nm, seed):
    """The table under a random affine map of this RMS, and each row's displacement."""
    places = np.column_stack((locs.x, locs.y))
    basis = np.column_stack((np.ones(len(places)), (places - places.mean(axis=0)) / places.std(axis=0)))
    error = basis @ np.random.default_rng(seed).normal(size=(3, 2))
    error *= error_nm / rms(error)
    return replace(locs, x=locs.x + error[:, 0], y=locs.y + error[:, 1]), error


def run(channels, error_nm, drift, seed):
    """The true error, the channel's result, and what is truly left, of the drift too."""
    (fixed, fixed_drift), (moving, moving_drift) = channels
    places, (moved, error) = np.column_stack((moving.x, moving.y)), warped(moving, error_nm, seed)
    result = sr.align([fixed, moved], drift=drift, seed=seed)
    aligned = np.column_stack((result.locs.x, result.locs.y))
    origin = (aligned[: len(fixed)] - np.column_stack((fixed.x, fixed.y)) + fixed_drift).mean(axis=0)
    left = aligned[len(fixed) :] - places + moving_drift - origin
    between_rounds = moving_drift.mean(axis=0) - fixed_drift.mean(axis=0)
    return rms(error + between_rounds), result.channels[0], rms(left)


def simulated(name, make, error_nm, drift, runs):
    found, start = [], time.process_time()
    for seed in range(runs):
        try:
            found.append(run(make(seed), error_nm, drift, seed))
        except sr.InputError as error:
            if "share no structure" not in str(error):
                raise
    seconds = f"{(time.process_time() - start) / runs:.1f}"
    if not found:
        return [name, error_nm, f"{runs} of {runs}", *[""] * 4, seconds]
    off = np.array([one.error_nm - true for true, one, _ in found])
    held = [one.error_ci95_nm[0] <= true <= one.error_ci95_nm[1] for true, one, _ in found]
    left = [nm for *_, nm in found]
    return [
        name,
        error_nm,
        f"{runs - len(found)} of {runs}",
        f"{rms(off):.2f} / {np.abs(off).max():.2f}",
        f"{np.mean(held):.0%}",
        f"{rms(left):.2f} / {max(left):.2f}",
        f"{rms([one.residual_nm for _, one, _ in found]):.2f}",
        seconds,
    ]


def real_beads():
    tables = [sr.read(SHARED / f"two-colour/beads_{nm}.ascii", pixel_size_nm=100) for nm in (488, 642)]
    centres = []
    for locs in tables:
        points = np.column_stack((locs.x, locs.y))[::3]
        bead = DBSCAN(40, min_samples=50).fit_predict(points)
        centres.append(np.array([points[bead == k].mean(axis=0) for k in range(bead.max() + 1)]))
    offsets = centres[1] - centres[0][KDTree(centres[0]).query(centres[1])[1]]
    print(f"\nThe own offsets of {len(offsets)} real beads are {rms(offsets):.1f} nm RMS along one axis.")
    print(*sr.align(tables).findings, sep="\n")


def real_halves():
    """The halves of a real movie differ by themselves, so the two alignments are set against each other."""
    print()
    for name in ("dnapaint_3d_origami_picasso.hdf5", "dstorm_npc_veatch.mat", "minflux_dnapaint_tom70.mat"):
        early, late = in_time(sr.read(SHARED / "experiments" / name))
        plain, other = (sr.align([early, warped(late, nm, 0)[0]], drift="keep") for nm in (0, 20))
        apart = rms([(getattr(plain.locs, axis) - getattr(other.locs, axis))[len(early) :] for axis in "xy"])
        print(
            f"{name}: its halves are {plain.channels[0].error_nm:.1f} nm apart. With 20 nm added they end "
            f"{apart:.1f} nm from where they end without, and {other.channels[0].residual_nm:.1f} nm is said "
            "to be left."
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--only", default="", help="a word of the cases' names, or 'real'")
    arguments = parser.parse_args()
    heading = ["Scene", "Error (nm)", "Refused", "Misread by (RMS / worst)", "Interval holds"]
    heading += ["Truly left (RMS / worst)", "Said to be left", "CPU (s)"]
    if rows := [simulated(*case, arguments.runs) for case in CASES if arguments.only in case[0]]:
        print_table(heading, rows)
    if arguments.only in ("", "real") and SHARED.is_dir():
        real_beads()
        real_halves()


if __name__ == "__main__":
    main()
