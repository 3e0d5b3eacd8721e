"""TrackMate's table of spots. Since version 7, rows of names and of units follow its header."""

from dataclasses import replace

from smlm_resolution.io.readers.formats import plain
from smlm_resolution.io.readers.headers import split_unit
from smlm_resolution.io.readers.layout import Check, Layout
from smlm_resolution.io.readers.table import RawTable


def from_table(table: RawTable) -> Layout | None:
    names = {split_unit(name)[0] for name in table.names}
    if not (
        {"quality", "frame"} <= names and names & {"spotid", "trackid"} and names & {"label", "visibility"}
    ):
        return None
    shown = Check("Visibility", lambda flag: flag != 0, "hidden in TrackMate")
    return replace(plain.from_table(table, "TrackMate"), checks=[shown], time_may_count_frames=True)
