"""NeNA beside Picasso's, on simulations and on any tables that are named, whole and in random parts.

    python benchmarks/nena.py --picasso PYTHON [--pixel-size NM] [--parts N] [FILE ...]

Picasso (`picassosr`) runs in the interpreter of its own environment, and is given 130 nm pixels.
"""

import argparse
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

SCENES = {
    "rulers, 10 nm": {},
    "pores, mixed precisions": {"structure": "pores", "precision_spread": 0.3, "background": 0.05},
    "clusters, DNA-PAINT, 4 nm": {"structure": "clusters", "photophysics": "paint", "precision_nm": 4},
    "membrane, PALM, 18 nm": {"structure": "membrane", "photophysics": "palm", "precision_nm": 18},
    "filaments, fast bleaching": {"structure": "filaments", "photophysics": "dstorm-fast"},
}
PIXEL_NM = 130.0


def run_picasso(folder):
    """In Picasso's interpreter: write its NeNA for each table."""
    import pandas as pd
    from picasso.postprocess import nena

    for path in Path(folder).glob("*.npz"):
        table = np.load(path)
        locs = pd.DataFrame({name: table[name] / PIXEL_NM for name in ("x", "y")})
        locs["lpx"] = locs["lpy"] = float(table["start_nm"]) / PIXEL_NM
        locs["frame"] = np.rint(table["frame"] - table["frame"].min()).astype(np.uint32)
        found = nena(locs.sort_values("frame"), [{"Pixelsize": PIXEL_NM}])[1]
        path.with_suffix(".txt").write_text(str(found * PIXEL_NM), encoding="ascii")


def parts(locs, count):
    """The whole table, and rectangles that span 35 to 85% of its rows along each axis."""
    import shapely

    yield None
    rng = np.random.default_rng(1)
    for _ in range(count):
        share = rng.uniform(0.35, 0.85, 2)
        start = rng.uniform(0, 1 - share)
        x, y = (np.quantile(v, [start[k], start[k] + share[k]]) for k, v in enumerate((locs.x, locs.y)))
        yield shapely.box(x[0], y[0], x[1], y[1])


def main():
    import smlm_resolution as sr
    from smlm_resolution.sample.preparing import prepare

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--picasso", metavar="PYTHON", required=True)
    parser.add_argument("--pixel-size", type=float, help="for the tables that need one")
    parser.add_argument("--parts", type=int, default=0, help="of each named table")
    parser.add_argument("files", nargs="*", type=Path)
    args = parser.parse_args()
    tables = {name: sr.simulate(n_localizations=100_000, **scene).locs for name, scene in SCENES.items()}
    for path in args.files:
        try:
            tables[path.name] = sr.read(path)
        except sr.InputError:
            tables[path.name] = sr.read(path, pixel_size_nm=args.pixel_size)
    found = {name: [] for name in tables}
    with tempfile.TemporaryDirectory() as folder:
        for k, (name, whole) in enumerate(tables.items()):
            for j, roi in enumerate(parts(whole, args.parts * (name not in SCENES))):
                path, ours = Path(folder) / f"{k}-{j}.npz", None
                with suppress(sr.InputError):
                    result = sr.estimate(whole, roi, joint=False)
                    ours = result.nena_nm
                if ours:
                    locs = prepare(whole, roi, sr.Settings()).locs
                    np.savez(path, x=locs.x, y=locs.y, frame=locs.frame, start_nm=result.lags[0].sigma_xy_nm)
                found[name].append((ours, path.with_suffix(".txt")))
        subprocess.run([args.picasso, __file__, "--peer", folder], check=True)
        print("| Table | NeNA (nm) | Picasso's (nm) | Fits given | Worst ratio |\n|---|---|---|---|---|")
        for name, runs in found.items():
            both = np.array(
                [(nm, float(path.read_text("ascii"))) if nm else (np.nan,) * 2 for nm, path in runs]
            )
            ratios = [ours / theirs for ours, theirs in both if np.isfinite(ours)]
            worst = max(ratios, key=lambda ratio: abs(np.log(ratio)), default=np.nan)
            given = f"{len(ratios)} of {len(runs)}"
            print(f"| {name} | {both[0, 0]:.2f} | {both[0, 1]:.2f} | {given} | {worst:.3f} |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        run_picasso(sys.argv[2])
    else:
        main()
