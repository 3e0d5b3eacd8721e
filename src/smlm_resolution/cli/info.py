"""``info``: what was read from a file."""

from typing import TYPE_CHECKING, Any

from smlm_resolution.cli.options import Json, TableFile, TimedFilters
from smlm_resolution.cli.output import print_json
from smlm_resolution.cli.seconds import in_frames
from smlm_resolution.options import settings

if TYPE_CHECKING:
    from smlm_resolution.table.localizations import Localizations


def info(table: TableFile, filters: TimedFilters, as_json: Json = False) -> None:
    """Say what was read, from which columns, in which units."""
    from smlm_resolution.sample.selection import select

    locs, roi = table.load()
    facts = _facts(locs)
    if filters or roi is not None:
        chosen = settings.Filters(**in_frames(filters, locs.frame_time_s))
        facts["n_selected"] = len(select(locs, roi, chosen).locs)
    if as_json:
        print_json(facts)
    else:
        for label, text in _lines(facts):
            print(f"{label:<15}{text}")


def _facts(locs: "Localizations") -> dict[str, Any]:
    from smlm_resolution.table.filters import channel_counts

    source, channels, step = locs.source, channel_counts(locs), locs.frame_time_s
    return {
        "format": source.format,
        "n_rows": source.n_rows,
        "n_localizations": len(locs),
        "n_selected": None,
        "x_mean_nm": locs.x.mean(),
        "y_mean_nm": locs.y.mean(),
        "x_range_nm": (locs.x.min(), locs.x.max()),
        "y_range_nm": (locs.y.min(), locs.y.max()),
        "frames": source.frames,
        "frame_time_s": locs.frame_time_s,
        "time_range_s": step and (locs.frame.min() * step, locs.frame.max() * step),
        "has_z": locs.z is not None,
        "channels": list(channels),
        "channel_counts": channels,
        "columns": source.columns,
        "units": source.units,
        "pixel_size_nm": source.pixel_size_nm,
        "merged": locs.merged,
        "has_region": locs.region is not None,
        "notes": source.notes,
        "numeric_columns": list(locs.columns),
        "history": locs.history,
    }


def _lines(facts: dict[str, Any]) -> list[tuple[str, str]]:
    lines = [
        ("Format", facts["format"]),
        ("Localizations", f"{facts['n_localizations']:,} usable, of {facts['n_rows']:,} rows"),
    ]
    if facts["n_selected"] is not None:
        lines.append(("Selected", f"{facts['n_selected']:,} in the channel, filters and region"))
    ranges = (f"{axis} {'{:.0f} to {:.0f}'.format(*facts[f'{axis}_range_nm'])} nm" for axis in "xy")
    lines.append(("Field", f"{', '.join(ranges)} ({'3D' if facts['has_z'] else '2D'})"))
    step = facts["frame_time_s"]
    if facts["frames"] is None:
        start, stop = facts["time_range_s"]
        lines.append(("Time", f"{start:,.6g} to {stop:,.6g} s, with lags in steps of {step:.3g} s"))
    else:
        each = f"{step:.4g} s each" if step else "frame time unknown (give --frame-time for lags in seconds)"
        lines.append(("Frames", f"{facts['frames'][0]} to {facts['frames'][1]}, {each}"))
    if counts := facts["channel_counts"]:
        lines.append(("Channels", ", ".join(f"{name} ({n:,})" for name, n in counts.items())))
    if pixel := facts["pixel_size_nm"]:
        lines.append(("Pixel size", " × ".join(f"{side:g}" for side in dict.fromkeys(pixel)) + " nm"))
    if facts["merged"]:
        lines.append(("Merged", "yes: consecutive detections share a row"))
    if facts["has_region"]:
        lines.append(("Region", "stored in the file"))
    for k, (role, column) in enumerate(facts["columns"].items()):
        unit = facts["units"].get(role)
        lines.append(("" if k else "Columns", f'{role} from "{column}"' + (f", in {unit}" if unit else "")))
    lines.append(("For --where", ", ".join(facts["numeric_columns"])))
    return lines + [("History", step.description) for step in facts["history"]]
