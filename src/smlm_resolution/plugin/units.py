"""From a layer's own coordinates to nm."""

from typing import Any

import numpy as np
from napari.layers import Layer

NM = ("nm", "nm")


def nm_per(unit: Any) -> float | None:
    """The length of one of napari's units in nm, or None for pixels and other units that are no length."""
    return round(float((1 * unit).m_as("nm")), 9) if (1 * unit).check("[length]") else None


def has_length(layer: Layer) -> bool:
    """Whether the layer's y and x are in a unit of length."""
    return all(nm_per(unit) for unit in layer.units[-2:])


def to_nm(layer: Layer, points: np.ndarray) -> np.ndarray:
    """Rows of a layer's coordinates in the world, in nm. Beside a table, napari draws a pixel as 1 nm."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    steps = np.array([layer.data_to_world(step) for step in np.eye(layer.ndim)]) - origin
    return (np.asarray(points, float) @ steps + origin) * [nm_per(unit) or 1.0 for unit in layer.units]


def calibrate(layer: Layer, nm_per_pixel: float) -> None:
    """Give a layer whose y and x have no unit its size in nm."""
    factor = np.ones(layer.ndim)
    factor[-2:] = nm_per_pixel
    if nm_per_pixel != 1:
        affine = layer.affine.affine_matrix.copy()
        affine[:-1, -1] *= factor
        layer.scale, layer.translate, layer.affine = layer.scale * factor, layer.translate * factor, affine
    layer.units = (*layer.units[:-2], *NM)
