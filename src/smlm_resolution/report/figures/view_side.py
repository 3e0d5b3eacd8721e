"""A region of a 3D table as seen from the side."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from matplotlib.figure import Figure
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution.report.figures.render import COLORMAP, GAMMA, Bounds, Rendering
from smlm_resolution.report.figures.style import Theme, style_axes
from smlm_resolution.report.figures.view import Hints, Look, Part, blended, render_parts
from smlm_resolution.table.localizations import Localizations
from smlm_resolution.table.regions import contains

SideViews = dict[str, Rendering]
"""An image [z, x] under ``x``, and one [z, y] under ``y``."""

_PIXELS = 2000
# Failed fits put a few z far outside the sample.
_Z_QUANTILES = 0.002, 0.998


def side_views(
    parts: Sequence[Part], region: BaseGeometry | None, in_view: Bounds, look: Look, hints: Hints
) -> SideViews:
    """The rows inside the region, or without one those `in_view`, in the colours of the look."""
    area = shapely.box(*in_view) if region is None else region
    inside = [_inside(part, area) for part in parts]
    x, y, z = (np.concatenate([getattr(part.locs, axis) for part in inside]) for axis in "xyz")
    if not len(z):
        raise InputError("The region holds no localizations with a z. Draw it over the data.")
    margin = 5 * (look.blur_nm or hints.spot_nm)
    low, high = np.quantile(z, _Z_QUANTILES)
    views = {}
    for axis, along in (("x", x), ("y", y)):
        turned = [
            replace(one, locs=Localizations(getattr(one.locs, axis), np.asarray(one.locs.z), one.locs.frame))
            for one in inside
        ]
        bounds = along.min() - margin, low - margin, along.max() + margin, high + margin
        images = render_parts(
            turned, bounds, replace(look, fixed=False), Hints(hints.spot_nm), {}, pixels=_PIXELS
        )
        views[axis] = blended(turned, images, look.brightness)
    return views


def draw_side_views(figure: Figure, views: SideViews, theme: Theme) -> None:
    """Both views, one above the other, with z upward and to the same scale as x and y."""
    for ax, (axis, view) in zip(figure.subplots(len(views), 1), views.items(), strict=True):
        left, low, right, high = view.bounds
        pixels = view.pixels if view.pixels.ndim == 3 else view.pixels**GAMMA
        ax.imshow(pixels, cmap=COLORMAP, vmin=0, vmax=1, origin="lower", extent=(left, right, low, high))
        style_axes(ax, theme, xlabel=f"{axis} (nm)", ylabel="z (nm)")


def _inside(part: Part, area: BaseGeometry) -> Part:
    rows = contains(area, part.locs.x, part.locs.y) & np.isfinite(np.asarray(part.locs.z))
    return replace(part, locs=part.locs.take(rows), shares=None if part.shares is None else part.shares[rows])
