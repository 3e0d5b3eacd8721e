"""Samples with a known arrangement, made of real or simulated molecules.

A molecule is drawn for each place, turned by a random angle about its mean, and started a little later.
"""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import shapely
from scipy.spatial import KDTree
from sklearn.cluster import DBSCAN

import smlm_resolution as sr
from smlm_resolution.analyses.molecules import find_molecules

SHARED = Path(__file__).resolve().parents[2] / "shared/data"
ORIGAMI = SHARED / "experiments/dnapaint_3d_origami_picasso.hdf5"
PER_UM2 = 30


@dataclass(frozen=True)
class Molecules:
    """Rows in the order of their molecules: the offset [row, axis] from the true place, and the frame."""

    sigma_nm: float
    sizes: np.ndarray
    offsets_nm: np.ndarray
    frames: np.ndarray

    @classmethod
    def of(cls, sigma_nm, molecule, nm, frames, centred=False):
        molecule = np.unique(molecule, return_inverse=True)[1]
        sizes, order = np.bincount(molecule), np.argsort(molecule, kind="stable")
        if not centred:
            nm = nm - np.column_stack([np.bincount(molecule, v) / sizes for v in nm.T])[molecule]
        return cls(sigma_nm, sizes, nm[order], frames[order])

    def set_down(self, places, rng, keep_chance=None):
        """The table of one molecule at each of `places` [molecule, axis]. It is 3D if they are."""
        drawn = rng.integers(len(self.sizes), size=len(places))
        sizes = self.sizes[drawn]
        molecule = np.repeat(np.arange(len(places)), sizes)
        rows = np.arange(len(molecule)) + (np.cumsum(self.sizes)[drawn] - np.cumsum(sizes))[molecule]
        turn = np.exp(2j * np.pi * rng.random(len(places)))[molecule]
        xy = (places[:, :2] @ [1, 1j])[molecule] + turn * (self.offsets_nm[rows, :2] @ [1, 1j])
        z = places[molecule, 2] + self.offsets_nm[rows, 2] if places.shape[1] > 2 else None
        frame = self.frames[rows] + rng.integers(self.frames.max() // 20, size=len(places))[molecule]
        locs = sr.Localizations(xy.real, xy.imag, frame, z, molecule=molecule)
        kept = np.arange(len(locs))
        if keep_chance is not None:
            kept = np.flatnonzero(rng.random(len(locs)) < keep_chance(locs.x, locs.y))
        return locs.take(kept[np.argsort(frame[kept], kind="stable")])


def simulated(photophysics):
    made = sr.simulate(
        structure="membrane",
        photophysics=photophysics,
        field_nm=10_000,
        frames=10_000,
        precision_spread=0.3,
        precision_z_nm=25,
    )
    locs = made.locs
    errors = np.column_stack((locs.x, locs.y, locs.z)) - made.true_nm
    return Molecules.of(10.0, locs.molecule, errors, locs.frame, centred=True)


def uneven_dyes():
    """Simulated dyes with what is reported of real ones.

    They give 16 localizations on average, and 70 when weighted by localization. Their spread has heavy
    tails, and is a quarter wider at long lags.
    """
    rng, frames = np.random.default_rng(0), 20_000
    bursts = np.ceil(rng.lognormal(0.75, 1.25, 5000).clip(max=120)).astype(int)
    owner = np.repeat(np.arange(len(bursts)), bursts)
    gaps = np.exp(rng.uniform(np.log(3), np.log(frames / 8), len(owner)))
    passed = np.cumsum(gaps)
    start = passed - passed[np.cumsum(bursts) - bursts][owner] + rng.exponential(frames / 4, 5000)[owner]
    burst = np.repeat(np.arange(len(owner)), lengths := rng.geometric(1 / 3.5, len(owner)))
    frame = np.round(start)[burst] + np.arange(len(burst)) - (np.cumsum(lengths) - lengths)[burst]
    scale = 8 * np.exp(0.35 * rng.normal(size=len(burst))) * np.where(rng.random(len(burst)) < 0.03, 4, 1)
    nm = scale[:, None] * rng.normal(size=(len(burst), 2)) + rng.normal(0, 3, (len(owner), 2))[burst]
    nm += rng.normal(0, 14, (len(bursts), 2))[owner[burst]] * (frame / frames - 0.3)[:, None]
    seen = frame < frames
    return Molecules.of(9.5, owner[burst][seen], nm[seen], frame[seen], centred=True)


def ps_cfp2():
    table = pl.read_csv(SHARED / "molecules/pscfp2_single_molecules.csv", infer_schema_length=None)
    nm = table.select("x [nm]", "y [nm]").to_numpy()
    return Molecules.of(30.0, table["clustID"].to_numpy(), nm, table["frame"].to_numpy())


@cache
def origami_sites():
    """The origami's rows [row, axis], their frames, and the centres of its resolved sites."""
    locs = sr.read(ORIGAMI)
    nm = np.column_stack((locs.x, locs.y, locs.z))
    label = find_molecules(nm[:, :2], 5.8, 7.0, 15, np.random.default_rng(0))[0]
    return nm, locs.frame, np.array([np.median(nm[label == k], axis=0) for k in np.unique(label[label >= 0])])


def origami_spacings():
    """The mean distances in 3D between its resolved sites, to either side of their one valley at 50 nm."""
    centres = origami_sites()[2]
    one, other = centres[KDTree(centres).query_pairs(100, output_type="ndarray").T]
    apart = np.linalg.norm(one - other, axis=1)
    return [apart[apart < 50].mean(), apart[apart >= 50].mean()]


def lone_sites():
    """The rows within 22 nm of the sites that have no other within 35 nm."""
    nm, frames, centres = origami_sites()
    tree = KDTree(centres[:, :2])
    distance, site = tree.query(nm[:, :2])
    kept = (distance < 22) & (tree.query(centres[:, :2], 2)[0][:, 1] > 35)[site]
    return Molecules.of(6.0, site[kept], nm[kept], frames[kept])


def lone_dyes():
    """Spots outside the nucleus in a dSTORM table of nuclear pores. Most are probably single antibodies."""
    locs = sr.read(SHARED / "experiments/dstorm_npc_tpr_leica.ascii", pixel_size_nm=100)
    rows = np.unique(np.column_stack((locs.x, locs.y, locs.frame)), axis=0)
    rows = rows[(rows[:, 0] + rows[:, 1] > 27_000) | (rows[:, 1] > 16_300)]
    spot = DBSCAN(80, min_samples=1).fit_predict(rows[:, :2])
    every = Molecules.of(12.0, spot, rows[:, :2], rows[:, 2])
    radius = np.maximum.reduceat(np.hypot(*every.offsets_nm.T), np.cumsum(every.sizes) - every.sizes)
    kept = radius[spot] < 50
    return Molecules.of(12.0, spot[kept], rows[kept, :2], rows[kept, 2])


KINDS = {
    "dSTORM, simulated": lambda: simulated("dstorm"),
    "dSTORM, simulated, uneven": uneven_dyes,
    "PALM, simulated": lambda: simulated("palm"),
    "DNA-PAINT, simulated": lambda: simulated("paint"),
    "Real dSTORM dyes": lone_dyes,
    "Real PS-CFP2": ps_cfp2,
    "Real DNA-PAINT sites": lone_sites,
}


@cache
def molecules(kind):
    return KINDS[kind]()


def side_nm(n):
    return 1000 * np.sqrt(n / PER_UM2)


def anywhere(n, rng, side=None):
    return rng.uniform(0, side or side_nm(n), (n, 2))


def cell_outline(n, rng):
    """A lobed cell that holds `n` molecules."""
    angle = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    radius = 1 + sum(rng.uniform(0, 0.5 / k) * np.cos(k * angle + rng.uniform(0, 7)) for k in range(2, 8))
    corners = radius[:, None] * np.column_stack((np.cos(angle), np.sin(angle)))
    return shapely.Polygon(corners * side_nm(n) / np.sqrt(shapely.Polygon(corners).area))


def inside(outline, n, rng):
    places = rng.uniform(outline.bounds[:2], outline.bounds[2:], (8 * n, 2))
    return places[shapely.contains_xy(outline, *places.T)][:n]


def clusters(n, size_nm, rng):
    """Clusters of five."""
    return np.repeat(anywhere(n // 5, rng, side_nm(n)), 5, axis=0) + rng.normal(0, size_nm, (n // 5 * 5, 2))


def pairs(n, distance_nm, rng, axes=2):
    """Pairs that point in any direction: in the plane, or in space."""
    centres = np.column_stack((anywhere(n // 2, rng, side_nm(n)), rng.uniform(-200, 200, n // 2)))[:, :axes]
    arms = rng.normal(size=centres.shape)
    arms *= distance_nm / 2 / np.linalg.norm(arms, axis=1, keepdims=True)
    return np.concatenate((centres - arms, centres + arms))


def grids(n, side_nm, rng):
    """Flat origami of 3 × 4 sites. A quarter are missing, and each is off its place by 5% of the side."""
    sites = side_nm * (
        np.add.outer(np.arange(4), 1j * np.arange(3)).ravel() + rng.normal(0, 0.05, (n, 12, 2)) @ [1, 1j]
    )
    centres = anywhere(n, rng, 1000 * np.sqrt(n)) @ [1, 1j]
    places = (centres[:, None] + sites * np.exp(2j * np.pi * rng.random((n, 1))))[rng.random((n, 12)) < 0.75]
    return np.column_stack((places.real, places.imag))


def drifted(locs, rng, last_frame=None):
    """With a creep of 150 nm in any direction, and a random walk of 30 nm."""
    walk = np.cumsum(rng.normal(0, 3, (101, 2)), axis=0) @ [1, 1j]
    walk += np.linspace(0, 150, 101) * np.exp(2j * np.pi * rng.random())
    shift = np.interp(locs.frame, np.linspace(0, last_frame or locs.frame.max(), 101), walk)
    return replace(locs, x=locs.x + shift.real, y=locs.y + shift.imag)


def random_sample(kind, setting, n, rng):
    """Molecules at random: in a `square`, in a `cell`, under uneven `light`, or with `drift`."""
    if setting == "cell":
        return molecules(kind).set_down(inside(cell_outline(n, rng), n, rng), rng)
    if setting == "light":
        # A beam off the centre, in which the chance of being seen falls to a fifth and less in the corners.
        side = side_nm(n)

        def beam(x, y):
            return np.exp(-((x / side - 0.4) ** 2 + (y / side - 0.5) ** 2) / 0.25)

        places = anywhere(4 * n, rng, side)
        places = places[rng.random(4 * n) < beam(*places.T)][:n]
        return molecules(kind).set_down(places, rng, lambda x, y: 0.6 + 0.4 * beam(x, y))
    locs = molecules(kind).set_down(anywhere(n, rng), rng)
    return drifted(locs, rng) if setting == "drift" else locs


def two_colours(kind, n, bound, rng, clustered=False, drift=False):
    """Two tables of one cell, in which the share `bound` of the second's molecules sit on one of the first's.

    Each colour may be `clustered` by itself, and both may share a `drift`.
    """
    outline, size_nm = cell_outline(n, rng), 5 * molecules(kind).sigma_nm
    one, other = (
        np.repeat(inside(outline, n // 5, rng), 5, axis=0) + rng.normal(0, size_nm, (n // 5 * 5, 2))
        if clustered
        else inside(outline, n, rng)
        for _ in range(2)
    )
    chosen = rng.permutation(len(other))[: round(bound * len(other))]
    other[chosen] = one[rng.permutation(len(one))[: len(chosen)]]
    tables = [molecules(kind).set_down(places, rng) for places in (one, other)]
    seed, last = rng.integers(2**32), max(locs.frame.max() for locs in tables)
    return [drifted(locs, np.random.default_rng(seed), last) if drift else locs for locs in tables]
