"""A result's figures as files, and the page that gathers them."""

import base64
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
import shapely
from matplotlib.figure import Figure
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution.analyses.replay import measured_table
from smlm_resolution.options.catalogue import ANALYSES
from smlm_resolution.options.settings import Filters
from smlm_resolution.report import wording
from smlm_resolution.report.figures.files import figure_bytes
from smlm_resolution.report.figures.render import Bounds, draw_image, whole_field
from smlm_resolution.report.figures.style import new_figure
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.sample.result import Result
from smlm_resolution.table.filters import filtered
from smlm_resolution.table.localizations import Localizations


def pictures(result: Result, locs: Localizations | None = None) -> dict[str, bytes]:
    """The plots, one journal column wide, and with `locs` the image with its region, by file name."""
    found: dict[str, bytes] = {}
    for panel in ANALYSES[result.analysis].panels:
        figure = new_figure()
        panel.draw(figure.add_subplot(), result)
        found |= _png_and_pdf(panel.name, figure)
    if (shown := _measured(locs, result)) is not None:
        figure = new_figure(3.5, 3.5)
        draw_image(figure.add_subplot(), shown, result.region, bounds=_view(shown, result.region))
        found |= _png_and_pdf("image", figure)
    return found


def page(result: Result, pictures: Mapping[str, bytes]) -> str:
    """The report, as one HTML page that loads nothing from elsewhere."""
    source, analysis = result.source, ANALYSES[result.analysis]
    estimate = result if isinstance(result, Estimate) else None
    template = jinja2.Template(
        files(__package__).joinpath("report.html").read_text(encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return template.render(
        result=result,
        analysis=analysis,
        name=source.name or f"a table ({source.format})",
        findings=result.findings,
        figures=wording.figures_to_quote(estimate) if estimate else (),
        terms=wording.term_rows(estimate) if estimate else (),
        lags=wording.lag_rows(estimate) if estimate else (),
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


def _measured(locs: Localizations | None, result: Result) -> Localizations | None:
    """The channel to show. A table from before a correction must not pass for the corrected one."""
    if locs is None:
        return None
    if any(step.action != "edit" for step in result.history[len(locs.history) :]):
        try:
            locs = measured_table(result, locs)
        except InputError:
            return None
    return filtered(locs, Filters(channel=result.channel))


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
    return ", ".join(f"{key}={value!r}" for key, value in values.items() if value not in (None, []))
