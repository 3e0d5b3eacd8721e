"""A result's figures as files, and the page that gathers them."""

import base64
from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import PureWindowsPath
from typing import Any

import jinja2
import shapely
from matplotlib.figure import Figure
from shapely.geometry.base import BaseGeometry

from smlm_resolution.figures.curves import draw_delta_g, draw_g, draw_sigma
from smlm_resolution.figures.files import figure_bytes
from smlm_resolution.figures.render import Bounds, draw_image, whole_field
from smlm_resolution.figures.style import new_figure
from smlm_resolution.localizations import Localizations
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.saving import wording
from smlm_resolution.selection import filtered

_PLOTS: dict[str, Callable[..., None]] = {"sigma": draw_sigma, "g": draw_g, "delta_g": draw_delta_g}


def pictures(result: Estimate, locs: Localizations | None = None) -> dict[str, bytes]:
    """The plots, one journal column wide, and with `locs` the image with its region, by file name."""
    found: dict[str, bytes] = {}
    for name, draw in _PLOTS.items():
        figure = new_figure()
        draw(figure.add_subplot(), result)
        found |= _png_and_pdf(name, figure)
    if locs is not None:
        figure = new_figure(3.5, 3.5)
        shown = filtered(locs, channel=result.channel)
        draw_image(figure.add_subplot(), shown, result.region, bounds=_view(shown, result.region))
        found |= _png_and_pdf("image", figure)
    return found


def page(result: Estimate, pictures: Mapping[str, bytes]) -> str:
    """The report, as one HTML page that loads nothing from elsewhere."""
    source = result.source
    template = jinja2.Template(
        files(__package__).joinpath("report.html").read_text(encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return template.render(
        result=result,
        # Either kind of separator, since the result may have been saved on another system.
        name=PureWindowsPath(source.path).name if source.path else f"a table ({source.format})",
        figures=wording.figures_to_quote(result),
        lags=wording.lag_rows(result),
        notes=wording.all_notes(result),
        methods=wording.methods(result),
        citation=wording.CITATION,
        settings=_listed(result.settings.to_dict()),
        read_options=_listed(source.options),
        pictures={
            name.removesuffix(".png"): base64.b64encode(content).decode()
            for name, content in pictures.items()
            if name.endswith(".png")
        },
    )


def _png_and_pdf(name: str, figure: Figure) -> dict[str, bytes]:
    png = figure_bytes(figure, "png")
    # Laying it out again would take as long as drawing it.
    figure.set_layout_engine(None)
    return {f"{name}.png": png, f"{name}.pdf": figure_bytes(figure, "pdf")}


def _view(locs: Localizations, region: BaseGeometry) -> Bounds:
    """The data, and the region's outline as far as it stays near them."""
    field = shapely.box(*whole_field(locs))
    near = field.buffer(field.length / 20).envelope
    return field.union(region.envelope.intersection(near)).buffer(field.length / 400).bounds


def _listed(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value!r}" for key, value in values.items() if value is not None)
