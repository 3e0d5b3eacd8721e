"""``simulate``: an acquisition with its ground truth."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from smlm_resolution._support.errors import InputError
from smlm_resolution.cli.options import Json, Seed, option
from smlm_resolution.cli.output import print_json


def _change(name: str, metavar: str, help: str) -> Any:
    return option(name, metavar, help, "Changes to the scene")


@dataclass(frozen=True)
class _Changes:
    """Fields of `Scene`."""

    structure: Annotated[
        str | None,
        _change("--structure", "NAME", "rulers, twins, grids, pores, clusters, filaments or membrane."),
    ] = None
    photophysics: Annotated[
        str | None, _change("--photophysics", "NAME", "dstorm, dstorm-fast, palm or paint.")
    ] = None
    field_nm: Annotated[float | None, _change("--field", "NM", "The side of the field.")] = None
    n_localizations: Annotated[
        int | None, _change("--localizations", "N", "Size the field to give about this many.")
    ] = None
    density: Annotated[float | None, _change("--density", "FACTOR", "More or fewer objects per area.")] = None
    frames: Annotated[int | None, _change("--frames", "N", "The length of the movie.")] = None
    frame_time_s: Annotated[float | None, _change("--frame-time", "S", "Seconds a frame.")] = None
    precision_nm: Annotated[float | None, _change("--precision", "NM", "The median precision.")] = None
    precision_y_nm: Annotated[float | None, _change("--precision-y", "NM", "Where y differs from x.")] = None
    precision_z_nm: Annotated[float | None, _change("--precision-z", "NM", "Makes the table 3D.")] = None
    precision_spread: Annotated[
        float | None, _change("--precision-spread", "SD", "Mixed precisions: the spread of their logarithm.")
    ] = None
    background: Annotated[
        float | None, _change("--background", "SHARE", "The share that belongs to no molecule.")
    ] = None
    drift: Annotated[str | None, _change("--drift", "KIND", "none, paper, wander, creep, jump or cycle.")] = (
        None
    )
    drift_speed_nm_per_s: Annotated[
        float | None, _change("--drift-speed", "NM/S", "The steady part of the paper's drift.")
    ] = None
    drift_rms_nm: Annotated[float | None, _change("--drift-rms", "NM", "The size of the drift.")] = None
    drift_time_s: Annotated[
        float | None, _change("--drift-time", "S", "A wander's correlation time, or a cycle's period.")
    ] = None
    vibration_nm: Annotated[float | None, _change("--vibration", "NM", "A new shift in every frame.")] = None
    distortion: Annotated[
        str | None, _change("--distortion", "KIND", "none, shrink, turn, warp or cell.")
    ] = None
    distortion_rms_nm: Annotated[float | None, _change("--distortion-rms", "NM", "Its size.")] = None
    diffusion_nm2_per_s: Annotated[
        float | None, _change("--diffusion", "NM2/S", "Each molecule's diffusion coefficient.")
    ] = None
    beads: Annotated[int | None, _change("--beads", "N", "Fiducial beads.")] = None
    precision_growth: Annotated[
        float | None, _change("--precision-growth", "FACTOR", "The last frame's precision over the first's.")
    ] = None
    focus_creep_nm: Annotated[float | None, _change("--focus-creep", "NM", "How far z creeps.")] = None
    vibration_period_frames: Annotated[
        float | None, _change("--vibration-period", "FRAMES", "Makes the vibration a hum.")
    ] = None
    warp_length_nm: Annotated[
        float | None, _change("--warp-length", "NM", "The distance over which a warp reverses.")
    ] = None
    object_motion: Annotated[
        str | None, _change("--object-motion", "KIND", "Each object's own motion: none, creep or wander.")
    ] = None
    object_motion_rms_nm: Annotated[float | None, _change("--object-motion-rms", "NM", "Its size.")] = None
    hot_pixels: Annotated[int | None, _change("--hot-pixels", "N", "Spots fixed to the camera.")] = None
    hot_pixel_share: Annotated[
        float | None, _change("--hot-pixel-share", "SHARE", "The share of the frames in which each fires.")
    ] = None


def simulate(
    out: Annotated[Path, option("--out", "CSV", "The table to write, in ThunderSTORM's format.")],
    changes: _Changes,
    scene: Annotated[
        str,
        option(
            "--scene",
            "NAME",
            "rulers (the paper's), drifting-rulers, diffusing-rulers, pores, pores-3d, clusters, filaments "
            "or membrane.",
        ),
    ] = "rulers",
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Simulate an acquisition, with its ground truth."""
    from smlm_resolution import simulation
    from smlm_resolution.io.writers.thunderstorm import write_thunderstorm

    given = {name: value for name, value in vars(changes).items() if value is not None}
    try:
        made = simulation.simulate(scene, seed=seed, **given)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    locs = made.locs
    if not len(locs):
        raise InputError("No molecule shone. Choose a larger field or more frames.")
    truth: dict[str, Any] = {"molecule": locs.molecule}
    for name, values in (("true", made.true_nm), ("drift", made.motion_nm)):
        truth |= {f"{name}_{axis} [nm]": along.round(3) for axis, along in zip("xyz", values.T, strict=False)}
    # ThunderSTORM counts frames from 1.
    write_thunderstorm(replace(locs, frame=locs.frame + 1), out, truth)
    if as_json:
        print_json({"schema": 1, "n_localizations": len(locs), "seed": seed, "scene": asdict(made.scene)})
    else:
        print(f"Wrote {len(locs):,} localizations to {out}")
