"""Whether a pixel size can be a camera's, as seen in the sample."""

# Cameras' own pixels are 2.4 to 32 µm with binning, and so are below this if they are given in place of nm.
# The finest in the sample, 3.45 µm behind a 100× objective, is just above it.
_LEAST_NM = 33.0
# 16 µm behind a 40× objective is 400 nm, which is already wider than the spot.
_MOST_NM = 500.0


def pixel_size_doubt(pixel_nm: tuple[float, float] | None) -> str | None:
    """A question to the user, or None for a usual pixel."""
    odd = [nm for nm in pixel_nm or () if not _LEAST_NM <= nm <= _MOST_NM]
    if not odd:
        return None
    if _LEAST_NM <= odd[0] * 1e3 <= _MOST_NM:
        likely = f"If that is µm, give {odd[0] * 1e3:g}."
    else:
        likely = "Divide the camera's own pixel by the magnification: 16 µm at 100× is 160 nm."
    return (
        f"Is the pixel size really {odd[0]:g} nm? In the sample it is usually 60 to 250 nm, and every length "
        f"that was in pixels is wrong if it is wrong. {likely}"
    )
