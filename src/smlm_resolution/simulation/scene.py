"""What is simulated."""

import math
from dataclasses import dataclass, replace

from smlm_resolution._support.errors import InputError
from smlm_resolution.simulation.photophysics import PHOTOPHYSICS
from smlm_resolution.simulation.structures import STRUCTURES

DRIFTS = ("none", "paper", "residual", "wander", "creep", "jump", "cycle")
DISTORTIONS = ("none", "shrink", "turn", "warp", "cell")
OBJECT_MOTIONS = ("none", "creep", "wander")
_MOST_ROWS = 300_000_000
_MOST_FRAMES = 20_000_000
_ABOVE_ZERO = (
    "field_nm n_localizations density frames frame_time_s precision_nm precision_y_nm precision_z_nm "
    "drift_time_s warp_length_nm vibration_period_frames precision_growth"
)
_ZERO_OR_MORE = (
    "precision_spread background depth_nm drift_speed_nm_per_s drift_diffusion_nm2_per_s drift_rms_nm "
    "drift_seed vibration_nm distortion_rms_nm diffusion_nm2_per_s beads object_motion_rms_nm hot_pixels "
    "hot_pixel_share focus_creep_nm"
)


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A sample and its acquisition. The defaults are the paper's static rulers.

    Attributes
    ----------
    structure
        ``rulers``, ``twins``, ``grids``, ``pores``, ``clusters``, ``filaments`` or ``membrane``.
    photophysics
        ``dstorm``, ``dstorm-fast`` (bleaches early), ``palm`` or ``paint`` (a molecule is a docking site).
    field_nm, n_localizations
        The side of the square field. With `n_localizations`, it is chosen to give about that many.
    density
        A factor on the structure's usual number of objects per area.
    precision_nm, precision_y_nm, precision_z_nm
        The median precision; along y it is the same unless given. `precision_z_nm` makes the table 3D.
    precision_spread
        The standard deviation of the logarithm of the precision, from one localization to the next.
    precision_growth
        The precision in the last frame, over that in the first. It changes steadily.
    background
        The share of the localizations, beads aside, that belong to no molecule.
    depth_nm
        In 3D, the thickness of the layer that holds the objects.
    drift
        ``none``; ``paper``, which is `drift_speed_nm_per_s` along x plus a random walk with
        `drift_diffusion_nm2_per_s`; ``residual`` or ``wander``, a stationary wander whose correlation falls
        to 1/e in `drift_time_s`; a steady ``creep``; one ``jump``; or a ``cycle`` of period `drift_time_s`.
    drift_rms_nm
        The RMS of any but the paper's drift about its mean, over the two lateral axes.
    focus_creep_nm
        In 3D, how far z creeps from the first frame to the last.
    vibration_nm, vibration_period_frames
        The RMS along each axis of a shift that is new in every frame, or of a hum with that period.
    distortion, distortion_rms_nm
        The field may ``shrink`` or ``turn`` steadily, by this RMS over the field, the movie and two axes.
        A ``warp`` grows steadily too, in a direction that changes over `warp_length_nm`. With ``cell``, the
        quarter of the field at the lowest x and y creeps by this RMS, and the rest stays.
    object_motion, object_motion_rms_nm
        Each object may ``creep`` or ``wander`` in its own way, by this RMS. A wander has `drift_time_s`.
    drift_seed
        Fixes the drift, whatever the seed of the rest.
    diffusion_nm2_per_s
        Each molecule's own random walk.
    beads
        The number of fiducial beads. They are seen in nearly every frame, with half the precision's width.
    hot_pixels, hot_pixel_share
        Spots that are fixed to the camera, and the share of the frames in which each one fires.
    """

    structure: str = "rulers"
    photophysics: str = "dstorm"
    field_nm: float = 40_000.0
    n_localizations: int | None = None
    density: float = 1.0
    frames: int = 20_000
    frame_time_s: float = 0.1
    precision_nm: float = 10.0
    precision_y_nm: float | None = None
    precision_z_nm: float | None = None
    precision_spread: float = 0.0
    background: float = 0.0
    depth_nm: float = 400.0
    drift: str = "none"
    drift_speed_nm_per_s: float = 0.3
    drift_diffusion_nm2_per_s: float = 2.5
    drift_rms_nm: float = 6.0
    drift_time_s: float = 50.0
    drift_seed: int | None = None
    vibration_nm: float = 0.0
    distortion: str = "none"
    distortion_rms_nm: float = 10.0
    diffusion_nm2_per_s: float = 0.0
    beads: int = 0
    precision_growth: float = 1.0
    focus_creep_nm: float = 0.0
    vibration_period_frames: float | None = None
    warp_length_nm: float = 4000.0
    object_motion: str = "none"
    object_motion_rms_nm: float = 6.0
    hot_pixels: int = 0
    hot_pixel_share: float = 0.005

    def __post_init__(self) -> None:
        for name, choices in (
            ("structure", STRUCTURES),
            ("photophysics", PHOTOPHYSICS),
            ("drift", DRIFTS),
            ("distortion", DISTORTIONS),
            ("object_motion", OBJECT_MOTIONS),
        ):
            if getattr(self, name) not in choices:
                raise InputError(
                    f"There is no {name} {getattr(self, name)!r}. Choose one of: {', '.join(choices)}."
                )
        for name in _ABOVE_ZERO.split():
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise InputError(f"{name} is {value}. Give a number above zero.")
        for name in _ZERO_OR_MORE.split():
            if (value := getattr(self, name)) is not None and not 0 <= value < math.inf:
                raise InputError(f"{name} is {value}. Give a number, zero or more.")
        if self.background >= 1:
            raise InputError(f"background is {self.background}. Give a share below 1, such as 0.2.")

    def sized(self) -> "Scene":
        """The same scene with `field_nm` settled. Refuses one that is too large to simulate."""
        each = PHOTOPHYSICS[self.photophysics].expected_detections(self.frames, self.frame_time_s)
        molecules_per_nm2 = STRUCTURES[self.structure].molecules_per_um2 * self.density / 1e6
        rows_per_nm2 = molecules_per_nm2 * each / (1 - self.background)
        field_nm = math.sqrt(self.n_localizations / rows_per_nm2) if self.n_localizations else self.field_nm
        rows = (
            max(rows_per_nm2, molecules_per_nm2) * field_nm * field_nm
            + (self.beads + self.hot_pixels) * self.frames
        )
        if rows > _MOST_ROWS or self.frames > _MOST_FRAMES:
            raise InputError(
                f"The scene needs about {rows:.1e} localizations or molecules and {self.frames:,} frames; "
                f"the limits are {_MOST_ROWS:.0e} and {_MOST_FRAMES:,}. Reduce the field or the frames."
            )
        return replace(self, field_nm=field_nm, n_localizations=None)


SCENES = {
    "rulers": Scene(),
    "drifting-rulers": Scene(drift="paper"),
    "diffusing-rulers": Scene(drift="paper", diffusion_nm2_per_s=1.0),
    "pores": Scene(structure="pores", n_localizations=200_000, precision_spread=0.3, background=0.05),
    "pores-3d": Scene(structure="pores", n_localizations=200_000, precision_z_nm=30.0),
    "clusters": Scene(structure="clusters", photophysics="paint", n_localizations=200_000, drift="residual"),
    "filaments": Scene(structure="filaments", photophysics="dstorm-fast", n_localizations=300_000),
    "membrane": Scene(structure="membrane", photophysics="palm", n_localizations=200_000, precision_nm=15.0),
}
