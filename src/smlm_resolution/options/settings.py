"""What the user can set: for choosing a table's rows, and for each analysis."""

from dataclasses import dataclass, fields
from typing import TypeVar

from smlm_resolution.options.kinds import (
    Choice,
    Conditions,
    Edges,
    File,
    Kind,
    LagSpan,
    Number,
    Span,
    Switch,
)
from smlm_resolution.options.option import Options, option

PRESETS = ("auto", "paper", "matlab")
DIFFERENCES = ("reference", "neighbour")

CHOICE = "Which localizations to use"
METHOD = "Method"
BINS = "Bins, where the preset should not choose"

_Part = TypeVar("_Part", bound="Filters")


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Filters(Options):
    """Which rows of a table to use."""

    channel: str | None = option(
        None, "--channel NAME", "Channel", "The channel to use.", Kind(), "the largest", CHOICE
    )
    frames: tuple[int | None, int | None] | None = option(
        None, "--frames A:B", "Frames", "Frames A to B, both included. Either may be left out.",
        Span(), "all", CHOICE,
    )
    min_photons: float | None = option(
        None, "--min-photons N", "Photons at least", "Leave out dimmer localizations.",
        Number(), group=CHOICE,
    )
    max_precision_nm: float | None = option(
        None, "--max-precision NM", "Precision at most (nm)", "Leave out less precise localizations.",
        Number(), group=CHOICE,
    )
    where: tuple[str, ...] = option(
        (), "--where TEST", "Keep rows where", 'Keep rows by any numeric column, as in "sigma [nm] < 200".',
        Conditions(), group=CHOICE,
    )

    def part(self, kind: type[_Part]) -> _Part:
        """Settings of another class, with the values that the two have in common."""
        return kind(**{f.name: getattr(self, f.name) for f in fields(kind) if hasattr(self, f.name)})


@dataclass(frozen=True, kw_only=True)
class Selection(Filters):
    """What every analysis takes."""

    keep_fiducials: bool = option(
        False, "--keep-fiducials", "Keep beads", "Keep the beads and the hot pixels.",
        Switch(), group=CHOICE,
    )
    seed: int = option(
        0, "--seed N", "Seed", "Fixes whatever is random.", Number(least=0, most=2.0**128, whole=True), "0"
    )


@dataclass(frozen=True, kw_only=True)
class Settings(Selection):
    """The keyword arguments of `estimate`. None leaves the choice to the preset.

    Attributes
    ----------
    channel : str, optional
        The channel's name; otherwise the largest.
    frames : (int or None, int or None), optional
        The first and the last frame to use.
    min_photons, max_precision_nm : float, optional
        Quality filters.
    where : str or sequence of str
        Filters on any numeric column, such as ``"sigma [nm] < 200"``.
    keep_fiducials : bool
        Under ``auto``, keep the beads that would be left out.
    seed : int
        Fixes whatever is random.
    preset : {"auto", "paper", "matlab"}
        ``auto`` scales the bins to the data. The others follow the published rules.
    joint : bool
        Under ``auto``, also fit all lags at once, for motion that the field does not share.
    difference : {"reference", "neighbour"}
        Δg subtracts the reference, or each lag bin's later neighbour.
    stop_at_percent : float, optional
        Use only as many random tiles as bring the 95% interval within this percentage of the value.
    r_edges_nm : sequence of float, optional
        Edges of the distance bins.
    lag_edges_frames : sequence of int, optional
        Edges of the lag bins to fit. The reference follows the last edge unless it is given.
    reference_frames : (int, int), optional
        The reference lags, as [from, to).
    fit_range_nm : float, optional
        Distances below this are fitted.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> sr.Settings(preset="paper", where="z > 0").to_dict()["where"]
    ['z > 0']
    """

    preset: str = option(
        "auto", "--preset NAME", "Preset", "auto, paper, or matlab (the authors' program).",
        Choice(PRESETS), "auto", METHOD,
    )
    joint: bool = option(
        True, "--joint/--no-joint", "Joint fit", "Also look for motion that the field does not share.",
        Switch(), "on", METHOD
    )
    difference: str = option(
        "reference", "--difference NAME", "Subtract", "Δg subtracts the reference, or the neighbour.",
        Choice(DIFFERENCES), "reference", METHOD,
    )
    stop_at_percent: float | None = option(
        None, "--stop-at PERCENT", "Stop at ± (%)", "Stop once the 95% interval is this narrow.",
        Number(), group=METHOD,
    )
    r_edges_nm: tuple[float, ...] | None = option(
        None, "--r-edges NM", "Distance edges (nm)", "Distance bin edges: a list, or FIRST:LAST:STEP.",
        Edges(), group=BINS,
    )
    lag_edges_frames: tuple[int, ...] | None = option(
        None, "--lag-edges FRAMES", "Lag edges (frames)", "Edges of the lag bins to fit, as 1,2,4,9.",
        Edges(lags=True), group=BINS,
    )
    reference_frames: tuple[int, int] | None = option(
        None, "--reference A:B", "Reference (frames)", "The reference: lags from A up to, but not, B frames.",
        LagSpan(), group=BINS,
    )
    fit_range_nm: float | None = option(
        None, "--fit-range NM", "Fit range (nm)", "Fit the distances below this.", Number(), group=BINS
    )


@dataclass(frozen=True, kw_only=True)
class UndriftSettings(Selection):
    """The keyword arguments of `undrift`."""

    window_frames: int | str = option(
        "auto", "--window FRAMES|auto", "Window (frames)",
        "The time between the drift's corners. Too short a window follows noise.",
        Number(least=1, whole=True, word="auto"), "auto",
    )
    model: str = option(
        "auto", "--model NAME", "Motion",
        "rigid moves the field as one, and field also follows shrinking, turning and local motion. "
        "auto takes field only where it sharpens tiles that it was not fitted to.",
        Choice(("auto", "rigid", "field")), "auto",
    )
    apply: str | None = option(
        None, "--apply FILE", "Drift from a file",
        "Subtract a drift that this program, Picasso or ThunderSTORM found, and judge it.",
        File((".csv", ".txt", ".json")),
    )
    unproven: bool = option(
        False, "--unproven", "Correct even if not proven",
        "Move the rows even where parts of the movie cannot be tied together.", Switch(),
    )


@dataclass(frozen=True, kw_only=True)
class MapSettings(Selection):
    """The keyword arguments of `resolution_map`."""

    error_percent: float = option(
        5.0, "--error PERCENT", "Error of a tile (%)", "A larger error, up to 15%, gives smaller tiles.",
        Number(most=15), "5",
    )


@dataclass(frozen=True, kw_only=True)
class TimeCourseSettings(Selection):
    """The keyword arguments of `time_course`."""

    periods: int | None = option(
        None, "--periods N", "Periods", "How many parts, each with as many localizations, to measure.",
        Number(least=2, most=200, whole=True), "3 to 20, as the data allow",
    )


@dataclass(frozen=True, kw_only=True)
class BlinkingSettings(Selection):
    """The keyword arguments of `blinking`."""

    radius_nm: float | None = option(
        None, "--radius NM", "Radius (nm)", "Pairs within this distance are counted.",
        Number(most=2000), "5 σxy",
    )


@dataclass(frozen=True, kw_only=True)
class FrcSettings(Selection):
    """The keyword arguments of `frc`."""

    block_frames: int | None = option(
        None, "--block FRAMES", "Block (frames)",
        "The movie is dealt into halves in blocks, so that one molecule's repeats stay together.",
        Number(least=1, whole=True), "500, or a tenth of a short movie",
    )


@dataclass(frozen=True, kw_only=True)
class RulersSettings(Selection):
    """The keyword arguments of `rulers`."""

    length_nm: float | None = option(
        None, "--length NM", "Rough length (nm)", "The distance between molecules to look for.",
        Number(), "the commonest",
    )
    sigma_xy_nm: float | None = option(
        None, "--sigma NM", "σxy (nm)", "The precision with which the distances are fitted.",
        Number(), "measured",
    )
    radius_nm: float | None = option(
        None, "--radius NM", "Radius (nm)", "DBSCAN's radius, for grouping localizations into molecules.",
        Number(), "1.2 σxy",
    )
    min_points: int = option(
        15, "--min-points N", "Points at least", "DBSCAN's least number of points in that radius.",
        Number(whole=True), "15",
    )
# fmt: on
