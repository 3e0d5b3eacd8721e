"""Between localization tables and the layers that show them."""

import dataclasses
import re
import threading
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from napari.layers import Layer, Points
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution.options.settings import Filters, Selection
from smlm_resolution.plugin.drawing import named_shapes_data, shapes_data
from smlm_resolution.plugin.units import NM, has_length, nm_per, to_nm
from smlm_resolution.report.figures.render import (
    COLORMAP,
    GAMMA,
    Bounds,
    Rendering,
    render,
    spot_nm,
    whole_field,
)
from smlm_resolution.report.figures.view import (
    CHANNEL_COLOURS,
    ColourScale,
    Hints,
    Look,
    Part,
    channel_colours,
    colour_scales,
    part_of,
)
from smlm_resolution.studies.regions import regions_beside
from smlm_resolution.table.filters import channel_counts, default_channel, filtered
from smlm_resolution.table.localizations import Localizations
from smlm_resolution.table.regions import contains

LayerData = tuple[Any, dict, str]

MOST_POINTS = 100_000
_KEY = "smlm_resolution.table"
_FRAME = re.compile(r"frames?([ _]?(number|num|nr|no|index|idx|ix|id))?", re.IGNORECASE)


@dataclass(eq=False)
class Family:
    """What a table shares with those that were corrected from it, so that they can be compared fairly."""

    selection: Selection = dataclasses.field(default_factory=Selection)
    region: Callable[[], Layer | None] = lambda: None


@dataclass(eq=False)
class OpenTable:
    """A table that is open in a viewer. Its stored region, if it has one, is in a layer of its own.

    Attributes
    ----------
    movie
        Its first and last frame.
    hints
        They improve once the table has been searched.
    original
        The table that it was corrected from, while that is open.
    region_problem
        Why the region file beside it was not opened.
    """

    locs: Localizations
    channels: dict[str, int]
    default_channel: str | None
    field: Bounds
    movie: tuple[float, float]
    scales: dict[str, ColourScale]
    hints: Hints
    family: Family = dataclasses.field(default_factory=Family)
    original: Callable[[], "OpenTable | None"] = lambda: None
    region_problem: str = ""
    _kept: dict[Filters, Localizations] = dataclasses.field(default_factory=dict)
    _lock: Any = dataclasses.field(default_factory=threading.Lock)

    @classmethod
    def of(cls, locs: Localizations) -> "OpenTable":
        """Go through the rows once, so that the GUI thread never has to."""
        stripped = locs if locs.region is None else replace(locs, region=None)
        movie = float(locs.frame.min()), float(locs.frame.max())
        channels = channel_counts(locs), default_channel(locs)
        return cls(stripped, *channels, whole_field(locs), movie, colour_scales(locs), Hints(spot_nm(locs)))

    def channel(self, filters: Filters) -> str | None:
        """The channel that is measured."""
        return filters.channel if filters.channel in self.channels else self.default_channel

    def kept(self, filters: Filters) -> Localizations:
        """One channel's rows that pass the filters, which may be none. Slow, and safe in a worker."""
        filters = replace(filters.part(Filters), channel=self.channel(filters))
        with self._lock:
            if filters not in self._kept:
                alike = replace(filters, channel=None)
                self._kept = {old: v for old, v in self._kept.items() if replace(old, channel=None) == alike}
                try:
                    self._kept[filters] = filtered(self.locs, filters)
                except InputError:
                    # Estimate says what is wrong with the filters; the image shows that nothing passes them.
                    self._kept[filters] = self.locs.take([])
            return self._kept[filters]

    def colour(self, look: Look) -> str:
        """The look's colour, or ``density`` where the table lacks what that needs."""
        offered = look.colour in self.scales or (look.colour == "channel" and len(self.channels) > 1)
        return look.colour if offered else "density"

    def channel_colours(self) -> dict[str, str]:
        """The channels that are overlaid."""
        largest = sorted(self.channels, key=lambda name: -self.channels[name])[: len(CHANNEL_COLOURS)]
        return channel_colours([name for name in self.channels if name in largest])

    def parts(self, filters: Filters, look: Look) -> list[Part]:
        """What is drawn. Slow, and safe in a worker."""
        if self.colour(look) == "channel":
            return [
                part_of(self.kept(replace(filters, channel=name)), name, look, colour)
                for name, colour in self.channel_colours().items()
            ]
        return [part_of(self.kept(filters), self.channel(filters), look, self.scales.get(look.colour))]

    def __deepcopy__(self, memo: dict) -> "OpenTable":
        # napari copies a layer's metadata when it duplicates the layer.
        return self


class NoUnit(InputError):
    """A Points layer is in pixels of unknown size."""


def layer_data(locs: Localizations, name: str, *, from_file: bool = False) -> list[LayerData]:
    """The image, the points and the region of a table. Slow for a large one, and safe in a worker.

    The region is the stored one, or for a table that comes straight `from_file` that of the file beside it.
    """
    region = [] if locs.region is None else [shapes_data(locs.region, f"{name} region")]
    table = OpenTable.of(locs)
    try:
        file, beside = regions_beside(locs.source) if from_file else (None, ())
        region = [named_shapes_data(beside, file.name)] if file else region
    except InputError as error:
        table.region_problem = f"The region beside the table was not opened. {error}"
    rendering = render(table.kept(Filters()), table.field)
    image = {
        "name": name,
        "units": NM,
        "rgb": False,
        "colormap": COLORMAP,
        "contrast_limits": (0, 1),
        "gamma": GAMMA,
        "interpolation2d": "linear",
        "metadata": {_KEY: table},
        **placement(rendering),
    }
    return [(rendering.pixels, image, "image"), _points(table, name), *region]


def layers_for(
    locs: Localizations, name: str, original: OpenTable | None = None, *, from_file: bool = False
) -> list[Layer]:
    """The same as layers, for a table that may have been corrected from an `original`. Safe in a worker."""
    layers = [
        Layer.create(*data)
        for data in layer_data(
            locs if original is None else replace(locs, region=None), name, from_file=from_file
        )
    ]
    if original is not None:
        table = layers[0].metadata[_KEY]
        table.family, table.original = original.family, weakref.ref(original)
    return layers


def placement(rendering: Rendering) -> dict[str, tuple[float, float]]:
    """The scale and translation of an image layer. napari places a pixel by its centre."""
    size = rendering.pixel_nm
    return {"scale": (size, size), "translate": (rendering.top_nm + size / 2, rendering.left_nm + size / 2)}


def table_in(layer: Layer) -> OpenTable | None:
    """The table that `layer_data` made the layer from."""
    return table_in_metadata(layer.metadata)


def table_in_metadata(metadata: Mapping[str, Any]) -> OpenTable | None:
    return metadata.get(_KEY)


def frame_feature(layer: Layer) -> str | None:
    """The name of the feature that makes a user's own Points layer a table."""
    if not isinstance(layer, Points) or table_in(layer) is not None:
        return None
    return next((name for name in layer.features if _FRAME.fullmatch(str(name))), None)


def table_from_points(layer: Points) -> OpenTable:
    """A user's own Points layer as a table, with its channel, photons and frame time if it has them."""
    from smlm_resolution.io.readers import read

    if not has_length(layer):
        raise NoUnit(f"The layer {layer.name} does not say how large its pixels are.")
    points = to_nm(layer, layer.data)
    frame = np.asarray(layer.features[frame_feature(layer)])
    columns = {"x [nm]": points[:, -1], "y [nm]": points[:, -2], "frame": frame}
    if layer.ndim > 2 and nm_per(layer.units[-3]) and not np.array_equal(layer.data[:, -3], frame):
        columns["z [nm]"] = points[:, -3]
    for name in layer.features:
        if str(name).lower() in ("channel", "photons"):
            columns[name.lower()] = np.asarray(layer.features[name])
    return OpenTable.of(read(columns, frame_time_s=layer.metadata.get("frame_time_s")))


def sampled_points(
    table: OpenTable, filters: Filters, look: Look, region: BaseGeometry | None = None
) -> tuple[dict[str, np.ndarray], np.ndarray, float]:
    """A random sample of what the image shows: its columns, its colours, and its share. Safe in a worker."""
    parts = table.parts(filters, look if table.colour(look) != "density" else replace(look, colour="time"))
    # Far strays would shrink the image to a dot when napari fits its view to the layers.
    area = shapely.box(*table.field)
    inside = [None if region is None else np.flatnonzero(contains(region, p.locs.x, p.locs.y)) for p in parts]
    counts = [len(part.locs if rows is None else rows) for part, rows in zip(parts, inside, strict=True)]
    share, random = min(MOST_POINTS / max(sum(counts), 1), 1.0), np.random.default_rng(0)
    samples, colours = [], []
    for part, within, count in zip(parts, inside, counts, strict=True):
        rows = np.sort(random.choice(count, round(share * count), replace=False))
        rows = rows if within is None else within[rows]
        rows = rows[shapely.intersects_xy(area, part.locs.x[rows], part.locs.y[rows])]
        samples.append(part.locs.take(rows))
        colours.append(part.colours(rows))
    names = ("y", "x", "frame") if table.locs.z is None else ("z", "y", "x", "frame")
    columns = {name: np.concatenate([getattr(one, name) for one in samples]) for name in names}
    return columns, np.concatenate(colours), share


def points_options(table: OpenTable, colours: np.ndarray) -> dict[str, Any]:
    """How a table's points are drawn."""
    colour = colours if len(colours) else "white"
    # However thin a border is asked for, napari draws one that hides a small point's face.
    look = {"face_color": colour, "border_color": colour, "border_width": 0, "canvas_size_limits": (3, 7)}
    return look | {"size": 2 * table.hints.spot_nm}


def _points(table: OpenTable, name: str) -> LayerData:
    columns, colours, share = sampled_points(table, Filters(), Look())
    options = {
        "name": points_name(name, share),
        "units": NM,
        "features": {"frame": columns["frame"]},
        "visible": False,
        "metadata": {_KEY: table},
        **points_options(table, colours),
    }
    return np.column_stack([columns["y"], columns["x"]]), options, "points"


def points_name(name: str, share: float) -> str:
    """That of a table's Points layer, with the share of the rows that it holds."""
    return f"{name} points" + f" ({100 * share:.3g}%)" * (share < 1)
