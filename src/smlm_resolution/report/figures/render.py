"""Super-resolved images of a table, for the viewer and for figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.compiling import compiled, fixed
from smlm_resolution.sample.fiducials import Fiducial
from smlm_resolution.table.localizations import Localizations
from smlm_resolution.table.regions import field_bounds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Bounds = tuple[float, float, float, float]
"""(x min, y min, x max, y max) in nm."""

COLORMAP = "inferno"
GAMMA = 0.7
REGION_COLOUR = "#4dd9ff"
_DEFAULT_BLUR_NM = 4.0
# Narrower spots flicker as the view moves.
LEAST_BLUR_PIXELS = 0.7
_SAMPLE = 50_000


@dataclass(frozen=True, eq=False)
class Rendering:
    """An image [y, x] whose top left corner is at (`left_nm`, `top_nm`).

    Attributes
    ----------
    white
        The localizations per nm² that a pixel of 1 stands for. Bright features are near 1.
    means
        Each pixel's mean of the values that `render` was given.
    """

    pixels: np.ndarray
    left_nm: float
    top_nm: float
    pixel_nm: float
    white: float = 1.0
    means: np.ndarray | None = None

    @property
    def bounds(self) -> Bounds:
        """The outer edges of the pixels."""
        height, width = (n * self.pixel_nm for n in self.pixels.shape[:2])
        return self.left_nm, self.top_nm, self.left_nm + width, self.top_nm + height


def whole_field(locs: Localizations) -> Bounds:
    """The bounds of the data without far strays, and a margin for the spots at the edge."""
    left, top, right, bottom = field_bounds(locs.x, locs.y)
    margin = 5 * spot_nm(locs)
    return left - margin, top - margin, right + margin, bottom + margin


def spot_nm(locs: Localizations) -> float:
    """The σ with which one localization is drawn: half the usual precision, so that it adds little blur."""
    return spot_for(stated_precision_nm(locs))


def spot_for(precision_nm: float | None) -> float:
    """The same for a known precision, or for None."""
    return _DEFAULT_BLUR_NM if precision_nm is None else float(np.clip(precision_nm / 2, 0.5, 15))


def stated_precision_nm(locs: Localizations) -> float | None:
    """The median of the fitting program's precisions, where it gives any."""
    if locs.precision_nm is None:
        return None
    sample = locs.precision_nm[:: max(1, len(locs) // _SAMPLE)]
    sample = sample[np.isfinite(sample) & (sample > 0)]
    return float(np.median(sample)) if len(sample) else None


def render(
    locs: Localizations,
    bounds: Bounds | None = None,
    pixels: int = 1024,
    *,
    pixel_nm: float | None = None,
    blur_nm: float | None = None,
    white: float | None = None,
    beads: Sequence[Fiducial] = (),
    values: np.ndarray | None = None,
) -> Rendering:
    """Draw the localizations within `bounds` as Gaussian spots of σ `blur_nm`.

    The image has pixels of `pixel_nm`, or else at most `pixels` along its longer side. Without `white`, its
    brightness is scaled to what it shows outside the `beads`. `values` has a finite number for each row.
    """
    left, top, right, bottom = map(float, bounds or whole_field(locs))
    spot = blur_nm or spot_nm(locs)
    pixel = pixel_nm or max((right - left) / pixels, (bottom - top) / pixels, spot / 3)
    shape = [max(math.ceil(side / pixel - 1e-6), 1) for side in (bottom - top, right - left)]
    sums = np.zeros((1 if values is None else 2, *shape), np.float32)
    weights = fixed(() if values is None else values, np.float32)
    _count(locs.x, locs.y, weights, left, top, 1 / pixel, sums)
    blur = spot / pixel if pixel_nm else max(spot / pixel, LEAST_BLUR_PIXELS)
    image, *summed = gaussian_filter(sums, blur, mode="constant", truncate=3, axes=(1, 2))
    means = summed[0] / np.maximum(image, 1e-12) if summed else None
    if white is None:
        lit = sums[0] > 0
        for bead in beads:
            corners = np.add.outer((bead.y_nm - top, bead.x_nm - left), (-bead.radius_nm, bead.radius_nm))
            rows, columns = (slice(*ends) for ends in np.maximum(corners / pixel + (-1, 2), 0).astype(int))
            lit[rows, columns] = False
        # A quantile, so that no speck darkens the rest; a floor, so that lone localizations stay dim.
        seen = image[lit]
        bright = np.quantile(seen[:: max(1, len(seen) // _SAMPLE)], 0.99) if len(seen) else 0.0
        white = max(float(bright), 2 / max(2 * math.pi * blur**2, 1)) / pixel**2
    return Rendering(image / np.float32(white * pixel**2), left, top, pixel, white, means)


def draw_image(
    ax: "Axes",
    locs: Localizations,
    region: BaseGeometry | None = None,
    *,
    bounds: Bounds | None = None,
    pixels: int = 800,
) -> None:
    """The image with a scale bar and the outline of `region`. As in napari, y points down."""
    image = render(locs, bounds, pixels)
    left, top, right, bottom = image.bounds
    ax.imshow(image.pixels**GAMMA, cmap=COLORMAP, vmin=0, vmax=1, extent=(left, right, bottom, top))
    if region is not None:
        for ring in shapely.get_rings(shapely.get_parts(region)):
            ax.plot(*ring.xy, color=REGION_COLOUR, lw=1)
    ax.set(xlim=(left, right), ylim=(bottom, top))
    ax.set_axis_off()
    scale_bar(ax, right - left)


def scale_bar(ax: "Axes", width_nm: float) -> None:
    """A bar of a round length, on axes that are in nm."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    decade = 10 ** math.floor(math.log10(width_nm / 4))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= width_nm / 4)
    label = f"{length / 1000:g} µm" if length >= 1000 else f"{length:g} nm"
    bar = AnchoredSizeBar(
        ax.transData, length, label, "lower right", pad=0.4, sep=3, color="white", label_top=True
    )
    bar.txt_label.get_children()[0].set(fontsize=8)
    bar.size_bar.get_children()[0].set(linewidth=2.5)
    bar.patch.set(facecolor="black", alpha=0.6, linewidth=0)
    ax.add_artist(bar)


@compiled()
def _count(
    x: np.ndarray, y: np.ndarray, values: np.ndarray, left: float, top: float, per_nm: float, sums: np.ndarray
) -> None:
    """Add each row to the first plane of `sums`, and its value to the second if there is one."""
    planes, height, width = sums.shape
    for i in range(len(x)):
        column, row = (x[i] - left) * per_nm, (y[i] - top) * per_nm
        # One branch, which a small field almost never takes, in place of four that cannot be predicted.
        if (column >= 0) & (column < width) & (row >= 0) & (row < height):
            sums[0, int(row), int(column)] += 1
            if planes > 1:
                sums[1, int(row), int(column)] += values[i]
