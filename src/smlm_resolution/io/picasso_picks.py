"""The picks that Picasso's Render saves. Places are in camera pixels, and sizes as their keys say."""

import re
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers.errors import cut_short
from smlm_resolution.table.shapes import filled

_KEYS = re.compile(r"(?m)^(Centers|Center-Axis-Points|Vertices|Corners|Strokes):")
# With so many chords a quarter, a circle loses 0.01% of its area.
_CHORDS = 64


def is_picks(text: str) -> bool:
    return bool(_KEYS.search(text))


def picked_areas(text: str, pixel_nm: float) -> list[BaseGeometry]:
    """Each pick, in nm."""
    import yaml

    try:
        # Picasso tags tuples. The base loader builds only strings, lists and dicts.
        picks = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise cut_short("it is not valid YAML") from error

    def places(values: Any) -> np.ndarray:
        nm = np.array(values, float).reshape(-1, 2) * pixel_nm
        if not np.isfinite(nm).all():
            raise ValueError("a place is not finite")
        return nm

    def half(holder: dict[str, Any], size: str) -> float:
        """Older files give sizes in pixels."""
        in_nm = f"{size} (nm)"
        return (float(holder[in_nm]) if in_nm in holder else float(holder[size]) * pixel_nm) / 2

    match shape := picks.get("Shape", "Circle"):
        case "Circle":
            return list(
                shapely.buffer(
                    shapely.points(places(picks["Centers"])), half(picks, "Diameter"), quad_segs=_CHORDS
                )
            )
        case "Square":
            reach = half(picks, "Side Length")
            return [shapely.box(*(centre - reach), *(centre + reach)) for centre in places(picks["Centers"])]
        case "Rectangle":
            axes = [shapely.LineString(places(ends)) for ends in picks["Center-Axis-Points"]]
            return [axis.buffer(half(picks, "Width"), cap_style="flat") for axis in axes]
        case "Box":
            return [shapely.box(*places(corners).ravel()) for corners in picks["Corners"]]
        case "Polygon":
            # Picasso picks nothing with a polygon that was not closed.
            paths = [places(vertices) for vertices in picks["Vertices"]]
            return [filled(path) for path in paths if len(path) > 3 and (path[0] == path[-1]).all()]
        case "Brush":
            # A stroke may be a single click, which its repeated start makes a line.
            strokes = [
                (places([*one["Path"][:1], *one["Path"]]), half(one, "Width")) for one in picks["Strokes"]
            ]
            return [shapely.LineString(path).buffer(reach, quad_segs=_CHORDS) for path, reach in strokes]
    raise InputError(f"Picasso's picks of the shape {shape} are not read. Pick with another shape.")
