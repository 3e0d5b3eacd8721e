"""The average spread function, unfitted, and its export."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution import atomic
from smlm_resolution.errors import InputError
from smlm_resolution.localizations import Localizations
from smlm_resolution.progress import Progress, part, silent
from smlm_resolution.resolution.axes import measure_spread
from smlm_resolution.resolution.estimation import estimate_prepared, prepare
from smlm_resolution.resolution.result import Estimate, quote
from smlm_resolution.resolution.settings import Settings
from smlm_resolution.saving.plain import plain
from smlm_resolution.saving.tables import csv_bytes


@dataclass(frozen=True, eq=False, repr=False)
class SpreadFunction:
    """How two localizations of one molecule lie apart, averaged over the lags with the weights of ⟨σxy⟩.

    Attributes
    ----------
    image
        [y, x] with zero in the middle pixel and a sum of 1. Noise leaves some pixels below zero.
    estimate
        The estimate behind it, which holds σx, σy and σz.
    """

    image: np.ndarray
    pixel_nm: float
    estimate: Estimate

    @property
    def summary(self) -> str:
        """The widths along each axis, what the image shows, then the estimate's warnings and notes."""
        result = self.estimate
        widths = {"σx": result.sigma_x_nm, "σy": result.sigma_y_nm, "σz": result.sigma_z_nm}
        sign = "≥" if result.lower_bound else "="
        fitted = ", ".join(f"⟨{name}⟩ {sign} {quote(nm)}" for name, nm in widths.items() if nm is not None)
        lines = [
            f"{fitted or 'The pairs are too few for a width along each axis'}.",
            "The spread function shows how far apart two localizations of one molecule lie, "
            "which is √2 times the spread of one.",
        ]
        return "\n".join([*lines, *result.remarks])

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values."""
        names = "sigma_xy_nm sigma_x_nm sigma_y_nm sigma_z_nm axis_lags n_localizations warnings notes"
        widths = {name: getattr(self.estimate, name) for name in names.split()}
        return plain({"schema": 1, **widths, "pixel_nm": self.pixel_nm, "image": self.image})

    def write(self, path: Path | str, *, single: bool = False) -> None:
        """Save the image as a ``.csv`` of ``x_nm,y_nm,value``, or as a ``.tif`` that ImageJ scales in nm.

        `single` narrows it by √2, to the spread of one localization. That is exact for a Gaussian.
        """
        path, pixel_nm = Path(path), self.pixel_nm / (math.sqrt(2) if single else 1)
        if (suffix := path.suffix.lower()) not in (".csv", ".tif", ".tiff"):
            raise InputError(f"{path.name} is neither CSV nor TIFF. End the name in .csv or .tif.")
        with atomic.writing(path, protect=self.estimate.source.path) as temporary:
            if suffix == ".csv":
                y, x = pixel_nm * (np.indices(self.image.shape) - len(self.image) // 2)
                rows = np.column_stack((x.ravel().round(6), y.ravel().round(6), self.image.ravel()))
                temporary.write_bytes(csv_bytes(("x_nm", "y_nm", "value"), rows.tolist()))
            else:
                import tifffile

                tifffile.imwrite(
                    temporary,
                    self.image.astype(np.float32),
                    imagej=True,
                    resolution=(1 / pixel_nm, 1 / pixel_nm),
                    metadata={"unit": "nm", "axes": "YX"},
                )

    def __repr__(self) -> str:
        return f"<SpreadFunction: {self.summary.splitlines()[0]}>"


def spread_function(
    locs: Localizations, roi: BaseGeometry | None = None, *, progress: Progress = silent, **settings: Any
) -> SpreadFunction:
    """The average of Δg(x, y, τ), with no shape assumed. `settings` are those of `estimate`."""
    chosen = replace(Settings(**settings), joint=False, stop_at_percent=None)
    progress(0.0, "Selecting localizations")
    data = prepare(locs, roi, chosen)
    result = estimate_prepared(data, chosen, part(progress, 0.05, 0.8))
    spread = measure_spread(result, data.locs, data.timeline, part(progress, 0.8, 1))
    image = np.tensordot(spread.shares, spread.lateral, 1)
    if not image.sum() > 0:
        raise InputError(
            "The pairs are too few for a spread function. Choose a larger region or more frames."
        )
    return SpreadFunction(image / image.sum(), spread.pixel_nm, result)
