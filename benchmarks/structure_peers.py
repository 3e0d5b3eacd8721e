"""What Picasso and Locan say of a table. Each runs this file in the interpreter of its own environment."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

PIXEL_NM = 100.0


def picasso_g(xy, r_nm):
    """Its pair correlation at `r_nm`. It has no unit, so it is divided by its level at 5 to 10 times that."""
    import pandas as pd
    from picasso.postprocess import pair_correlation

    x, y = ((xy - xy.min(axis=0)) / PIXEL_NM + 1).T
    locs = pd.DataFrame({"frame": 0, "x": x, "y": y, "lpx": 0.1, "lpy": 0.1})
    info = [{"Width": int(x.max()) + 2, "Height": int(y.max()) + 2, "Frames": 1, "Pixelsize": PIXEL_NM}]
    r = r_nm / PIXEL_NM
    edges, g = pair_correlation(locs, info, r / 30, 10 * r)
    return f"{np.interp(r, edges, g) / g[edges > 5 * r].mean():.1f}"


def locan_h(xy, r_nm):
    """Ripley's H at `r_nm`, which is 0 for random points."""
    import locan

    ripley = locan.RipleysHFunction(radii=[r_nm], region_measure=float(np.prod(np.ptp(xy, axis=0))))
    return f"{ripley.compute(locan.LocData.from_coordinates(xy)).results.iloc[0, 0]:+.0f}"


def peer_answers(locs, r_nm, args):
    """Picasso's and Locan's, as text. A peer whose interpreter is not given has none."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "xy.npy"
        np.save(path, np.column_stack((locs.x, locs.y)))
        return [
            subprocess.run(
                [python, __file__, name, path, str(r_nm)], capture_output=True, text=True, check=True
            ).stdout.split()[-1]
            if python
            else ""
            for name, python in (("picasso", args.picasso), ("locan", args.locan))
        ]


if __name__ == "__main__":
    peer, file, radius = sys.argv[1:]
    print({"picasso": picasso_g, "locan": locan_h}[peer](np.load(file), float(radius)))
