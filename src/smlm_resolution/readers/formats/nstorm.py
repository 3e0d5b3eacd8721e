"""Nikon N-STORM's molecule lists."""

from smlm_resolution.readers.layout import Layout
from smlm_resolution.readers.table import Table


def from_table(table: Table) -> Layout | None:
    usual = table.has("Channel Name", "X", "Y", "Xc", "Yc")
    if not (usual or table.has("ID", "X", "Y", "Z", "Channel", "Color")):
        return None
    columns = table.pick(
        x=("Xc", "X"),
        y=("Yc", "Y"),
        z=("Zc", "Z"),
        frame="Frame",
        channel=("Channel Name", "Channel"),
        precision="Lateral Localization Accuracy",
        photons="Photons",
        detections="Length",
    )
    raw = table.pick(x="X", y="Y", z="Z") if table.has("Xc") else {}
    return Layout("Nikon N-STORM", table, columns, raw=raw, unit="nm", assumed=not usual)
