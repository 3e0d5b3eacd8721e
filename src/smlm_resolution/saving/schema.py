"""The JSON form of an estimate. docs/results.md lists the keys.

A field added to a result's dataclass with a default needs no new schema: it is saved, and older files load
without it. Renaming or removing one, or changing its meaning, does: raise `SCHEMA`, convert the older form in
`from_dict`, and add a saved result to tests/saving/schemas.
"""

from typing import Any

from smlm_resolution.errors import InputError
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.saving.plain import plain, rebuilt

SCHEMA = 1

# A person who opens the file sees the answer first, and the long arrays last.
_FIRST = ("schema", "version", "verdict", "sigma_xy_nm", "sigma_xy_ci95_nm", "sigma_r_nm", "warnings")
_LAST = ("region", "curves")


def to_dict(result: Estimate) -> dict[str, Any]:
    """The whole result, but for its per-tile counts, as strict JSON values."""
    data = plain(result) | {"schema": SCHEMA, "sigma_r_nm": plain(result.sigma_r_nm)}
    order = [*_FIRST, *(key for key in data if key not in _FIRST + _LAST), *_LAST]
    return {key: data[key] for key in order}


def from_dict(data: Any, name: str = "The data") -> Estimate:
    """The result that `to_dict` gave `data` for. `name` stands for it in errors."""
    schema = data.get("schema") if isinstance(data, dict) else None
    if type(schema) is not int or schema < 1:
        raise InputError(f"{name} is not a saved estimate. Choose the result.json that an export wrote.")
    if schema > SCHEMA:
        raise InputError(
            f"{name} was saved by a newer version (schema {schema}; this one reads up to {SCHEMA}). "
            "Update napari-smlm-resolution to open it."
        )
    try:
        result: Estimate = rebuilt(Estimate, data)
        _check_curves(result)
        if not result.lags:
            raise ValueError("lags is empty")
    except ValueError as error:
        raise InputError(
            f"{name} is damaged: {str(error).rstrip('.')}. Estimate and save it again."
        ) from error
    return result


def _check_curves(result: Estimate) -> None:
    curves = result.curves
    distances, bins, fitted = curves.r_edges_nm.size - 1, curves.lag_edges_frames.size - 1, len(result.lags)
    shapes = {
        "r_edges_nm": (distances + 1,),
        "lag_edges_frames": (bins + 1,),
        "counts": (bins, distances),
        "g": (bins, distances),
        "g_reference": (distances,),
        "delta_g": (fitted, distances),
        "amplitude": (fitted,),
    }
    for key, shape in shapes.items():
        if getattr(curves, key).shape != shape:
            raise ValueError(f"curves.{key} does not match the bins")
