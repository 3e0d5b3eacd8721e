"""From a scene to its localizations."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution.simulation.motion import distortion_shifts, object_shifts, random_walks, stage_drift
from smlm_resolution.simulation.photophysics import PHOTOPHYSICS
from smlm_resolution.simulation.scene import SCENES, Scene
from smlm_resolution.simulation.structures import STRUCTURES
from smlm_resolution.table.localizations import Localizations, Source

_BEAD_SEEN = 0.98
_BEAD_PRECISION = 0.5
_HOT_PIXEL_PRECISION = 0.25
_PRECISION_OF_ONE_PHOTON_NM = 300.0


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated table and its ground truth. Arrays have two axes, x and y, or three in 3D.

    Attributes
    ----------
    locs
        The table, in order of frames from 0. Its `molecule` is -1 for background, beads and hot pixels.
    true_nm
        [row, axis]: where each localization's source was, without the drift and the fitting error.
    molecules_nm
        [molecule, axis]: where each molecule started. Molecules 2k and 2k + 1 make one ruler.
    drift_nm
        [frame, axis]: the drift and the vibration that were added.
    motion_nm
        [row, axis]: how far those, the distortion and its object's own motion moved each localization.
    beads_nm
        [bead, axis].
    local_motion_nm
        [row, axis]: the part of `motion_nm` that is not in `drift_nm`; None where there is none.
    """

    scene: Scene
    locs: Localizations
    true_nm: np.ndarray
    molecules_nm: np.ndarray
    drift_nm: np.ndarray
    beads_nm: np.ndarray
    local_motion_nm: np.ndarray | None = None

    @property
    def motion_nm(self) -> np.ndarray:
        motion = self.drift_nm[self.locs.frame.astype(np.intp)]
        return motion if self.local_motion_nm is None else motion + self.local_motion_nm


def simulate(scene: Scene | str | None = None, *, seed: int = 0, **scene_fields: Any) -> Simulation:
    """Simulate an acquisition: with no arguments, the paper's static rulers.

    Parameters
    ----------
    scene : str, optional
        The name of a ready-made scene, such as ``"pores"``.
    seed : int
        With one seed, scenes that differ only in their motion have the same molecules, blinks and errors.
    **scene_fields
        Changes to the scene, such as ``precision_nm=5``. The manual lists them.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> sr.simulate("pores-3d", n_localizations=5000).true_nm.shape[1]
    3
    """
    scene = _settled(scene, scene_fields)
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number, zero or more.")
    rng, walk_rng, local_rng = (np.random.default_rng([seed, stream]) for stream in (0, 1, 3))
    drift_rng = np.random.default_rng([seed if scene.drift_seed is None else scene.drift_seed, 2])
    widths = [scene.precision_nm, scene.precision_y_nm or scene.precision_nm]
    widths += [scene.precision_z_nm] if scene.precision_z_nm else []
    axes = len(widths)

    molecules, owner = STRUCTURES[scene.structure].place(scene.field_nm, scene.density, scene.depth_nm, rng)
    molecule, frame = PHOTOPHYSICS[scene.photophysics].detections(
        len(molecules), scene.frames, scene.frame_time_s, rng
    )
    true = molecules[:, :axes][molecule]
    if scene.diffusion_nm2_per_s:
        for along in true.T:
            along += random_walks(molecule, frame * scene.frame_time_s, scene.diffusion_nm2_per_s, walk_rng)

    n_background = round(len(frame) * scene.background / (1 - scene.background))
    beads = _anywhere(scene, scene.beads, rng)[:, :axes]
    bead, bead_frame = np.nonzero(rng.random((scene.beads, scene.frames)) < _BEAD_SEEN)
    true = np.concatenate([true, _anywhere(scene, n_background, rng)[:, :axes], beads[bead]])
    frame = np.concatenate([frame, rng.integers(scene.frames, size=n_background), bead_frame])
    molecule = np.concatenate([molecule, np.full(n_background + len(bead), -1)], dtype=np.int32)
    scale = np.exp(np.float32(scene.precision_spread) * rng.standard_normal(len(frame), np.float32))
    scale[len(scale) - len(bead) :] = _BEAD_PRECISION
    if scene.precision_growth != 1:
        scale *= 1 + (scene.precision_growth - 1) * frame / scene.frames
    hot = np.zeros(len(frame), bool)
    if scene.hot_pixels:
        pixel, pixel_frame = np.nonzero(
            local_rng.random((scene.hot_pixels, scene.frames)) < scene.hot_pixel_share
        )
        true = np.concatenate([true, _anywhere(scene, scene.hot_pixels, local_rng)[pixel, :axes]])
        frame, hot = np.append(frame, pixel_frame), np.append(hot, np.ones(len(pixel), bool))
        molecule = np.pad(molecule, (0, len(pixel)), constant_values=-1)
        scale = np.pad(scale, (0, len(pixel)), constant_values=_HOT_PIXEL_PRECISION)

    order = np.argsort(frame.astype(np.min_scalar_type(scene.frames)), kind="stable")
    true, frame, molecule, scale, hot = (values[order] for values in (true, frame, molecule, scale, hot))
    drift = stage_drift(scene, axes, drift_rng)
    seen = [
        true[:, axis] + drift[frame, axis] + width * scale * rng.standard_normal(len(frame), np.float32)
        for axis, width in enumerate(widths)
    ]
    local = None
    if scene.distortion != "none" or scene.object_motion != "none" or scene.hot_pixels:
        local = np.zeros_like(true)
        local[:, :2] = distortion_shifts(scene, true[:, :2], frame, local_rng)
        if scene.object_motion != "none":
            rows = molecule >= 0
            local[rows, :2] += object_shifts(scene, owner[molecule[rows]], frame[rows], local_rng)
        local[hot] = -drift[frame[hot]]
        seen = [along + shift for along, shift in zip(seen, local.T, strict=True)]
    precision = scale * np.float32(np.sqrt(widths[0] * widths[1]))
    locs = Localizations(
        seen[0],
        seen[1],
        frame,
        seen[2] if axes == 3 else None,
        precision_nm=precision,
        photons=(_PRECISION_OF_ONE_PHOTON_NM / precision) ** 2,
        molecule=molecule,
        frame_time_s=scene.frame_time_s,
        source=Source(format="simulation", n_rows=len(frame)),
    )
    return Simulation(scene, locs, true, molecules[:, :axes], drift, beads, local)


def _settled(scene: Scene | str | None, fields: dict[str, Any]) -> Scene:
    if isinstance(scene, str):
        if scene not in SCENES:
            raise InputError(f"There is no scene {scene!r}. Choose one of: {', '.join(SCENES)}.")
        scene = SCENES[scene]
    if "field_nm" in fields:
        fields = {"n_localizations": None} | fields
    return replace(scene or Scene(), **fields).sized()


def _anywhere(scene: Scene, n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random((n, 3)) * [scene.field_nm, scene.field_nm, scene.depth_nm] - [0, 0, scene.depth_nm / 2]
