"""Where molecules sit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

RULER_LENGTH_NM = 50.0
_TWIN_DISTANCE_NM = 20.0
_GRID_PITCH_NM = 30.0
_PORE_RADIUS_NM = 53.5
_PORE_HEIGHT_NM = 50.0
_CLUSTER_SD_NM = 30.0
_FILAMENT_LENGTH_NM = 3000.0
_FILAMENT_SD_NM = 5.0
_FILAMENT_BEND_NM = 5000.0

Shape = Callable[[np.ndarray, np.ndarray, np.random.Generator], tuple[np.ndarray, np.ndarray]]
"""From each molecule's object and its number within it, to its offset in nm as x + iy, and in z."""


@dataclass(frozen=True)
class Structure:
    """Objects scattered at random, each with `sites` places of which the share `labelled` hold a molecule."""

    objects_per_um2: float
    sites: int
    labelled: float
    shape: Shape

    @property
    def molecules_per_um2(self) -> float:
        return self.objects_per_um2 * self.sites * self.labelled

    def place(
        self, field_nm: float, density: float, depth_nm: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Positions [molecule, axis] in a square field, one object after another; and each one's object."""
        n = max(1, round(self.objects_per_um2 * density * (field_nm / 1000) ** 2))
        owner, site = np.nonzero(rng.random((n, self.sites)) < self.labelled)
        lateral, axial = self.shape(owner, site, rng)
        lateral = lateral * np.exp(2j * np.pi * rng.random(n))[owner]
        centres = rng.random((n, 3)) * [field_nm, field_nm, depth_nm] - [0, 0, depth_nm / 2]
        positions = centres[owner] + np.column_stack([lateral.real, lateral.imag, axial])
        if self.shape is _filament:
            # What leaves on one side comes back on the other, or a small field would thin out at its edges.
            positions[:, :2] %= field_nm
        return positions, owner


def _ruler(owner: np.ndarray, site: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    return (site - 0.5) * RULER_LENGTH_NM + 0j, np.zeros(len(site))


def _twin(owner: np.ndarray, site: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    return (site - 0.5) * _TWIN_DISTANCE_NM + 0j, np.zeros(len(site))


def _grid(owner: np.ndarray, site: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Three rows of four sites, as on a DNA origami."""
    return _GRID_PITCH_NM * (site % 4 - 1.5 + 1j * (site // 4 - 1)), np.zeros(len(site))


def _pore(owner: np.ndarray, site: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Two rings of eight corners, with two sites about 12 nm apart in each."""
    corner, twin, ring = site % 8, site // 8 % 2, site // 16
    angle = 2 * np.pi * corner / 8 + 0.22 * twin + 0.15 * ring
    return _PORE_RADIUS_NM * np.exp(1j * angle), (ring - 0.5) * _PORE_HEIGHT_NM


def _cluster(owner: np.ndarray, site: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = rng.normal(0, _CLUSTER_SD_NM, (3, len(site)))
    return x + 1j * y, z


def _filament(owner: np.ndarray, site: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A gentle parabola."""
    along = (rng.random(len(site)) - 0.5) * _FILAMENT_LENGTH_NM
    curvature = rng.normal(0, 1 / _FILAMENT_BEND_NM, owner.max(initial=0) + 1)[owner]
    across, z = rng.normal(0, _FILAMENT_SD_NM, (2, len(site)))
    return along + 1j * (across + curvature * along**2 / 2), z


def _point(owner: np.ndarray, site: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros(len(site), complex), np.zeros(len(site))


STRUCTURES = {
    "rulers": Structure(1.0, 2, 1.0, _ruler),
    "twins": Structure(2.0, 2, 1.0, _twin),
    "grids": Structure(0.5, 12, 0.8, _grid),
    "pores": Structure(2.0, 32, 0.5, _pore),
    "clusters": Structure(1.0, 40, 0.25, _cluster),
    "filaments": Structure(0.6, 300, 0.5, _filament),
    "membrane": Structure(100.0, 1, 1.0, _point),
}
