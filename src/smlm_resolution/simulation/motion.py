"""How the stage and the molecules move."""

import numpy as np

from smlm_resolution.simulation.scene import Scene


def stage_drift(scene: Scene, axes: int, rng: np.random.Generator) -> np.ndarray:
    """The drift and the vibration [frame, axis] in nm."""
    drift = _slow_drift(scene, axes, rng)
    drift[:, 2:] += np.linspace(0, scene.focus_creep_nm, scene.frames)[:, None]
    if scene.vibration_period_frames is None:
        return drift + scene.vibration_nm * rng.standard_normal((axes, scene.frames)).T
    phase = np.arange(scene.frames)[:, None] / scene.vibration_period_frames + rng.random(axes)
    return drift + scene.vibration_nm * np.sqrt(2) * np.sin(2 * np.pi * phase)


def distortion_shifts(
    scene: Scene, places_nm: np.ndarray, frame: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """How far the distortion moves each of `places_nm` [row, 2] in its frame. It is zero half-way."""
    if scene.distortion == "none":
        return np.zeros_like(places_nm)
    # Even places and even times each have an RMS of 1/√12 of their range.
    offsets = np.sqrt(12) * (places_nm / scene.field_nm - 0.5)
    if scene.distortion == "warp":
        pattern = smooth_pattern(places_nm, scene.warp_length_nm, rng)
    elif scene.distortion == "cell":
        angle = 2 * np.pi * rng.random()
        pattern = np.outer((offsets < 0).all(axis=1), np.sqrt(2) * np.array([np.cos(angle), np.sin(angle)]))
    else:
        pattern = -offsets if scene.distortion == "shrink" else offsets[:, ::-1] * [-1, 1]
    return scene.distortion_rms_nm * _steady(frame / scene.frames) * pattern


def smooth_pattern(places_nm: np.ndarray, length_nm: float, rng: np.random.Generator) -> np.ndarray:
    """Vectors [row, 2] of unit RMS: a sum of random plane waves, which reverse every `length_nm`."""
    pattern = np.zeros_like(places_nm)
    for angle, phase in 2 * np.pi * rng.random((8, 2)):
        wave = np.sin(np.pi / length_nm * places_nm @ [np.cos(angle), np.sin(angle)] + phase)
        pattern += np.outer(wave, rng.standard_normal(2))
    return pattern / np.sqrt(np.mean(pattern**2))


def object_shifts(scene: Scene, owner: np.ndarray, frame: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """How far its object's own motion moves each localization [row, 2]. `owner` is each row's object."""
    if scene.object_motion == "creep":
        speeds = rng.standard_normal((owner.max(initial=0) + 1, 2))
        return scene.object_motion_rms_nm * _steady(frame / scene.frames) * speeds[owner]
    # A sum of sines with Cauchy-distributed frequencies has the correlation exp(-τ / drift_time_s).
    shifts, n_waves = np.zeros((len(owner), 2)), 16
    for _ in range(n_waves):
        size = (owner.max(initial=0) + 1, 2)
        per_frame = rng.standard_cauchy(size) * scene.frame_time_s / scene.drift_time_s
        shifts += np.sin(per_frame[owner] * frame[:, None] + 2 * np.pi * rng.random(size)[owner])
    return scene.object_motion_rms_nm * np.sqrt(2 / n_waves) * shifts


def _steady(time: np.ndarray) -> np.ndarray:
    """[row, 1]: a straight course of unit RMS, for times from 0 to 1."""
    return np.sqrt(12) * (time[:, None] - 0.5)


def _slow_drift(scene: Scene, axes: int, rng: np.random.Generator) -> np.ndarray:
    if scene.drift == "none":
        return np.zeros((scene.frames, axes))
    if scene.drift in ("creep", "jump", "cycle"):
        time, (angle, phase) = np.arange(scene.frames), 2 * np.pi * rng.random(2)
        course = {
            "creep": 1.0 * time,
            "jump": 1.0 * (time >= scene.frames * (0.25 + phase / (4 * np.pi))),
            "cycle": np.sin(2 * np.pi * time * scene.frame_time_s / scene.drift_time_s + phase),
        }[scene.drift]
        direction = [np.sqrt(2) * np.cos(angle), np.sqrt(2) * np.sin(angle), 1.0][:axes]
        return scene.drift_rms_nm * np.outer(course - course[0], direction) / (course.std() or 1)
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
