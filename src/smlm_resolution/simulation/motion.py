"""How the stage and the molecules move."""

import numpy as np

from smlm_resolution.simulation.scene import Scene


def stage_drift(scene: Scene, axes: int, rng: np.random.Generator) -> np.ndarray:
    """The drift [frame, axis] in nm."""
    if scene.drift == "none":
        return np.zeros((scene.frames, axes))
    # Drawn axis by axis, so that a 3D scene has the lateral drift of its 2D twin.
    noise = rng.standard_normal((axes, scene.frames)).T
    if scene.drift == "paper":
        steps = noise * np.sqrt(2 * scene.drift_diffusion_nm2_per_s * scene.frame_time_s)
        steps[:, 0] += scene.drift_speed_nm_per_s * scene.frame_time_s
        steps[0] = 0
        return np.cumsum(steps, axis=0)
    # Ornstein-Uhlenbeck, drift[n] = kept * drift[n - 1] + noise[n], summed by doubling the reach.
    kept = np.exp(-scene.frame_time_s / scene.drift_time_s)
    noise[1:] *= np.sqrt(1 - kept**2)
    reach = 1
    while reach < scene.frames:
        noise[reach:] += kept**reach * noise[:-reach]
        reach *= 2
    return scene.drift_rms_nm * noise


def random_walks(
    molecule: np.ndarray, time_s: np.ndarray, diffusion_nm2_per_s: float, rng: np.random.Generator
) -> np.ndarray:
    """Each molecule's way from its start along one axis, for detections sorted by molecule and time."""
    first = np.diff(molecule, prepend=-1) != 0
    elapsed = np.where(first, time_s, np.diff(time_s, prepend=0))
    steps = rng.standard_normal(len(molecule)) * np.sqrt(2 * diffusion_nm2_per_s * elapsed)
    walked = np.cumsum(steps)
    return walked - (walked - steps)[first][np.cumsum(first) - 1]
