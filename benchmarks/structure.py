"""How often `structure` and `colocalize` are right, on molecules that are set down in known arrangements.

    python benchmarks/structure.py [PART ...] [--runs N] [--first-seed N] [--only WORD] [--verbose]
                                   [--picasso PYTHON] [--locan PYTHON]

The parts are random, clusters, pairs, grids, real, colours, speed and peers.
Real molecules need ../shared/data.
"""

import argparse
import time
import tracemalloc
import zlib
from dataclasses import replace

import numpy as np
import structure_scenes as scenes
from structure_peers import peer_answers
from timing import print_table

import smlm_resolution as sr

SETTINGS = ("square", "cell", "light", "drift")
FEW = 2000


def kinds(args):
    real = scenes.SHARED.is_dir()
    return [k for k in scenes.KINDS if args.only.lower() in k.lower() and (real or not k.startswith("Real"))]


def generators(args, *names):
    """One for each run, and the same for the same names."""
    code = zlib.crc32(" ".join(map(str, names)).encode())
    return [np.random.default_rng([args.first_seed + run, code]) for run in range(args.runs)]


def many(kind):
    """Molecules for a table of at most half a million rows."""
    return 4000 if scenes.molecules(kind).sizes.mean() > 50 else 10_000


def tell(args, usual, *words):
    if args.verbose and not usual:
        print("   ", *words, flush=True)


def verdicts(values):
    return [f"{values.count(verdict)}" for verdict in (True, False, None)]


def accuracy(found, truth, tolerance):
    """The mean over the truth, and how many values are within `tolerance` and have it in their interval."""
    found = [(value, interval) for value, interval in found if value is not None]
    if not found:
        return ["", "", ""]
    ratios = np.array([value for value, _ in found]) / truth
    held = sum(low <= truth <= high for _, (low, high) in found)
    return [f"{ratios.mean():.2f}", np.count_nonzero(np.abs(ratios - 1) <= tolerance), held]


def random_rows(args):
    for kind in kinds(args):
        found = []
        for setting in SETTINGS:
            for rng in generators(args, kind, setting):
                result = sr.structure(scenes.random_sample(kind, setting, FEW, rng))
                tell(args, result.clustered is False, setting, result.reason or result.findings)
                found.append(result.clustered)
        yield kind, *verdicts(found)


def cluster_rows(args):
    for kind in kinds(args):
        molecules = scenes.molecules(kind)
        for sigmas in (3, 6, 10):
            size_nm, results = sigmas * molecules.sigma_nm, []
            for rng in generators(args, kind, sigmas):
                locs = molecules.set_down(scenes.clusters(many(kind), size_nm, rng), rng)
                results.append(sr.structure(locs, localizations_per_molecule=molecules.sizes.mean()))
                tell(args, results[-1].clustered and not results[-1].distances, results[-1].findings)
            yield (
                kind,
                f"{sigmas} σ",
                *verdicts([one.clustered for one in results]),
                *accuracy(
                    [(one.cluster_sigma_nm, one.cluster_sigma_ci95_nm) for one in results], size_nm, 0.2
                ),
                *accuracy(
                    [(one.neighbours, one.neighbours_ci95) for one in results if one.clustered], 4, 0.3
                ),
            )


def pair_rows(args):
    for kind in kinds(args):
        molecules = scenes.molecules(kind)
        for sigmas, axes in ((5, 2), (15, 2), (5, 3), (10, 3)):
            if axes > molecules.offsets_nm.shape[1]:
                continue
            distance_nm, found = sigmas * molecules.sigma_nm, []
            for rng in generators(args, kind, sigmas, axes):
                result = sr.structure(
                    molecules.set_down(scenes.pairs(many(kind) // 2, distance_nm, rng, axes), rng)
                )
                single = result.clustered and len(result.distances) == 1
                tell(args, single, result.findings)
                found += [(one.distance_nm, one.ci95_nm) for one in result.distances if single]
            yield kind, f"{sigmas} σ, {axes}D", len(found), *accuracy(found, distance_nm, 0.05)


def grid_rows(args):
    for kind in (kind for kind in kinds(args) if "PAINT" in kind):
        molecules = scenes.molecules(kind)
        side_nm = 7.5 * molecules.sigma_nm
        found = [
            sr.structure(molecules.set_down(scenes.grids(200, side_nm, rng), rng)).distances
            for rng in generators(args, kind, "grid")
        ]
        for name, nm in (("Side", side_nm), ("Diagonal", side_nm * 2**0.5)):
            near = [
                (one.distance_nm, one.ci95_nm)
                for own in found
                for one in own
                if abs(one.distance_nm / nm - 1) < 0.17
            ]
            yield kind, name, len(near), *accuracy(near, nm, 0.05)


def real_rows(args):
    means = (f"{nm:.1f} nm" for nm in scenes.origami_spacings())
    yield "The origami's resolved sites", f"Mean distances of {' and '.join(means)}"
    for path in (scenes.ORIGAMI, *sorted(scenes.SHARED.glob("experiments/dstorm_npc_*"))):
        locs = sr.read(path, pixel_size_nm=100 if path.suffix == ".ascii" else None)
        yield path.name, " ".join(sr.structure(locs).findings[:-1])


def colour_rows(args):
    for kind in kinds(args):
        row = [kind]
        for bound in (0, 0.3):
            found = []
            for run, rng in enumerate(generators(args, kind, bound)):
                tables = scenes.two_colours(kind, FEW, bound, rng, clustered=run % 2, drift=run % 4 > 1)
                (pair,) = sr.colocalize(tables).pairs
                tell(args, pair.colocalized is bool(bound), bound, run, pair.reason or pair.verdict)
                found.append(pair.colocalized)
            row += verdicts(found)
        yield row


def speed_rows(args):
    def measured(function, locs):
        # A new table each time, since a table's motion is kept once it is measured.
        start, clock = time.process_time(), time.perf_counter()
        function(replace(locs))
        return time.process_time() - start, time.perf_counter() - clock

    sr.structure(sr.simulate("pores-3d", n_localizations=20_000).locs)
    for scene in ("rulers", "pores", "pores-3d", "membrane"):
        peaks = []
        for rows in (250_000, 1_000_000):
            locs = sr.simulate(scene, n_localizations=rows, seed=args.first_seed).locs
            tracemalloc.start()
            sr.structure(replace(locs))
            peaks.append(f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}")
            tracemalloc.stop()
        estimate, structure = (
            np.min([measured(f, locs) for _ in range(2)], axis=0) for f in (sr.estimate, sr.structure)
        )
        yield scene, f"{estimate[1]:.1f}", f"{structure[1]:.1f}", f"{structure[0] / estimate[0]:.2f}", *peaks


def peer_rows(args):
    for kind in kinds(args):
        locs = scenes.random_sample(kind, "square", FEW, generators(args, kind, "square")[0])
        r_nm, result = 3 * scenes.molecules(kind).sigma_nm, sr.structure(locs)
        ours = np.interp(r_nm, result.curves.r_nm, result.curves.g)
        yield (
            kind,
            f"{r_nm:.0f}",
            *peer_answers(locs, r_nm, args),
            f"{ours:.2f}",
            result.verdict.partition(":")[0],
        )


VERDICTS = ("Yes", "No", "Cannot tell")
PARTS = {
    "random": (random_rows, ("Random molecules", "Clustered", "Not clustered", "Cannot tell")),
    "clusters": (
        cluster_rows,
        (
            "Clusters of five",
            "Size",
            *VERDICTS,
            "Size / truth",
            "Within 20%",
            "Held",
            "Neighbours / 4",
            "Within 30%",
            "Held",
        ),
    ),
    "pairs": (pair_rows, ("Pairs", "Distance", "Found alone", "Distance / truth", "Within 5%", "Held")),
    "grids": (grid_rows, ("Grids of 3 × 4", "Distance", "Found", "Distance / truth", "Within 5%", "Held")),
    "real": (real_rows, ("Table", "Result")),
    "colours": (
        colour_rows,
        ("Two colours", *(f"{case}: {word}" for case in ("Independent", "30% bound") for word in VERDICTS)),
    ),
    "speed": (
        speed_rows,
        (
            "10⁶ rows",
            "estimate (s)",
            "structure (s)",
            "Ratio of processor times",
            "MB at 250,000 rows",
            "MB at 10⁶",
        ),
    ),
    "peers": (
        peer_rows,
        ("Random molecules", "r (nm)", "Picasso's g", "Locan's H (nm)", "Our g", "Our verdict"),
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(PARTS))
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=200)
    parser.add_argument("--only", default="", help="Only the kinds of molecule with this word in their name.")
    parser.add_argument("--verbose", action="store_true", help="Print each run that is not as it should be.")
    parser.add_argument("--picasso", metavar="PYTHON")
    parser.add_argument("--locan", metavar="PYTHON")
    args = parser.parse_args()
    for name in args.parts:
        if name != "real" or scenes.SHARED.is_dir():
            rows, heading = PARTS[name]
            print_table(heading, rows(args))


if __name__ == "__main__":
    main()
