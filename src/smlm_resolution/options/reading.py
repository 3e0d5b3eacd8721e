"""What the user can say about how a table is to be read."""

from collections.abc import Mapping
from dataclasses import dataclass

from smlm_resolution.options.kinds import Assignments, Kind, Number, Switch
from smlm_resolution.options.option import Options, option

READING = "How to read the table"


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Reading(Options):
    """The keyword arguments of `read`."""

    pixel_size_nm: float | None = option(
        None, "--pixel-size NM", "Pixel size (nm)", "The camera pixel, for a table in pixels.",
        Number(), group=READING,
    )
    frame_time_s: float | None = option(
        None, "--frame-time S", "Frame time (s)", "Seconds a frame, to give lags in seconds.",
        Number(), group=READING,
    )
    columns: Mapping[str, str] | None = option(
        None, "--columns LIST", "Columns", "The columns, as x=NAME,y=NAME,frame=NAME.",
        Assignments(), group=READING,
    )
    units: str | None = option(
        None, "--units UNIT", "Unit", "nm, um, mm, m or px, where the file does not say.",
        Kind(), group=READING,
    )
    raw: bool = option(
        False, "--raw", "Uncorrected positions", "Use the uncorrected positions where the file has both.",
        Switch(), group=READING,
    )
    z_units: str | None = option(
        None, "--z-units UNIT", "Unit of z",
        "nm, um, mm, m or px, or the nm in one unit, as 1/130. It overrides the file's.",
        Kind(), group=READING,
    )
    chain_runs: bool = option(
        False, "--chain-runs", "Chain runs of frames",
        "Where the frames start again, the rows are the next movie: put them on one timeline.",
        Switch(), group=READING,
    )
    sheet: str | None = option(
        None, "--sheet NAME", "Sheet", "The sheet of a workbook.", Kind(), "the first table", READING
    )
    z_scale: float | None = option(
        None, "--z-scale FACTOR", "Scale z by",
        "Multiply z, to correct for the sample's refractive index. pyMINFLUX uses 0.7.",
        Number(most=100), "1", READING,
    )
    interleaved: int | None = option(
        None, "--interleaved N", "Colours in turn",
        "Split the frames into N channels, where the colours were recorded in turn.",
        Number(least=2, most=32, whole=True), group=READING,
    )
# fmt: on
