"""Every analysis, declared once. The commands, the window and `load` are built from this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from smlm_resolution.options import channels, settings, structure
from smlm_resolution.options.option import Option
from smlm_resolution.options.settings import Selection

TABLE_ENDINGS = (".csv", ".hdf5", ".parquet", ".txt", ".tsv")
"""Those of the tables that can be written."""


@dataclass(frozen=True)
class Output:
    """A file that a result writes with its `method`, which may return sentences for the user.

    Attributes
    ----------
    endings
        The file endings that it takes, the usual one first.
    stem
        What the window adds to the table's name to suggest a file name.
    required, repeated
        Whether the command needs it, and whether it may be given several times.
    switches
        Keyword arguments of `method` that are off unless asked for, each with its help.
    """

    flag: str
    label: str
    help: str
    method: str
    endings: tuple[str, ...]
    stem: str
    required: bool = False
    repeated: bool = False
    switches: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Panel:
    """One plot: its file's name, its ``draw(ax, result, theme)`` in ``report.figures``, and its caption."""

    name: str
    function_name: str
    caption: str

    @property
    def draw(self) -> Callable[..., None]:
        return resolve_name(f"smlm_resolution.report.figures.{self.function_name}")


@dataclass(frozen=True)
class Analysis:
    """One analysis.

    Attributes
    ----------
    name
        Its command, and the ``analysis`` of its saved result.
    function_name, result_name
        Its function, called as ``function(locs, roi, progress=..., **settings)``, and its result's class.
        Both are public names of the package.
    title, action
        Its name in the window, and the text of its button.
    least_tables
        Where it takes several tables, the fewest that will do. Its function then gets a list for `locs`.
    for_all_channels
        The analysis that its command makes instead when it is asked for all channels.
    """

    name: str
    function_name: str
    result_name: str
    settings: type[Selection]
    title: str
    action: str
    about: str
    panels: tuple[Panel, ...]
    outputs: tuple[Output, ...] = ()
    least_tables: int | None = None
    for_all_channels: str | None = None

    @property
    def function(self) -> Callable[..., Any]:
        return resolve_name(f"smlm_resolution:{self.function_name}")

    @property
    def result(self) -> Any:
        return resolve_name(f"smlm_resolution:{self.result_name}")

    @property
    def own_options(self) -> tuple[Option, ...]:
        """Its options, without those that every analysis takes."""
        return self.settings.options()[len(Selection.options()) :]


_REGISTRATION = (
    Panel(
        "arrows",
        "colours:draw_arrows",
        "Each channel's displacement from the reference. A true offset between two labelled structures would "
        "look the same.",
    ),
    Panel(
        "cross_g",
        "colours:draw_cross",
        "The cross-correlation g(r, τ) of the channels. What they share makes the peak.",
    ),
)

ANALYSES = {
    analysis.name: analysis
    for analysis in (
        Analysis(
            "estimate",
            "estimate",
            "Estimate",
            settings.Settings,
            "Resolution",
            "Estimate",
            "Estimate the resolution of a table.",
            (
                Panel(
                    "sigma",
                    "curves:draw_sigma",
                    "σxy(τ): the error along one axis of a localization, as seen from another one a time "
                    "τ later. A rise shows drift or motion on that time scale.",
                ),
                Panel(
                    "budget",
                    "budget:draw_budget",
                    "Each cause's share of ⟨σxy⟩². The parts add up as squares.",
                ),
                Panel(
                    "terms",
                    "budget:draw_terms",
                    "The terms that add up to σxy(τ)² at each lag. ⟨σxy⟩ is the mean of the root of their "
                    "sum.",
                ),
                Panel("motion", "budget:draw_motion", "The drift that was measured in the table itself."),
                Panel(
                    "g",
                    "curves:draw_g",
                    "The pair correlation g(r, τ). Repeats of one molecule make the peak that fades with "
                    "the lag; the structure stays.",
                ),
                Panel(
                    "delta_g",
                    "curves:draw_delta_g",
                    "Δg(r, τ), the part that fades (dots), and the Gaussian fits that give σxy(τ) (lines).",
                ),
            ),
            for_all_channels="channels",
        ),
        Analysis(
            "undrift",
            "undrift",
            "DriftCorrection",
            settings.UndriftSettings,
            "Drift",
            "Correct drift",
            "Find the drift, and make a new table without it.\n\nThe region, channel and quality filters "
            "choose where the drift is measured. Every row of the chosen frames is corrected.",
            (
                Panel("drift", "drift:draw_trajectory", "The drift that was taken out."),
                Panel("before_after", "drift:draw_before_after", "σxy(τ) before and after the correction."),
                Panel(
                    "field",
                    "drift:draw_field",
                    "The motion that was taken out beside the drift, where it differs across the field.",
                ),
            ),
            (
                Output(
                    "--out",
                    "Corrected table",
                    "The corrected table, with every column of the input.",
                    "write_table",
                    TABLE_ENDINGS,
                    "undrifted",
                    required=True,
                ),
                Output(
                    "--drift-out",
                    "Drift in every frame",
                    "The drift in every frame.",
                    "write_drift",
                    (".csv", ".txt"),
                    "drift",
                ),
                Output(
                    "--picasso-drift-out",
                    "Drift for Picasso",
                    "The drift, for Picasso to apply.",
                    "write_picasso_drift",
                    (".txt",),
                    "picasso_drift",
                ),
            ),
        ),
        Analysis(
            "compare",
            "compare",
            "Comparison",
            Selection,
            "Ranking",
            "Compare",
            "Rank tables by their sharpness, with an interval for each difference.\n\nThey may be one "
            "acquisition that was corrected, fitted or filtered in different ways, or unrelated. Differences "
            "are taken against the first.",
            (
                Panel(
                    "ranking",
                    "comparison:draw_ranking",
                    "Each table's ⟨σxy⟩ less that of the first, with its 95% interval.",
                ),
                Panel("curves", "comparison:draw_curves", "σxy(τ) of each table."),
            ),
            least_tables=2,
        ),
        Analysis(
            "align",
            "align",
            "Alignment",
            channels.AlignSettings,
            "Registration",
            "Align colours",
            "Measure how well colours are registered, and align them.\n\nGive one table with several "
            "channels, or one table a channel. They must share structure, such as beads. The region and "
            "quality filters choose where it is measured. Every row of the chosen frames is aligned.",
            _REGISTRATION,
            (
                Output(
                    "--out",
                    "Aligned table",
                    "All channels, aligned, with every column of the input.",
                    "write_table",
                    TABLE_ENDINGS,
                    "aligned",
                ),
                Output(
                    "--channels-out",
                    "One table a channel",
                    "One aligned table a channel, named after FILE.",
                    "write_channels",
                    TABLE_ENDINGS,
                    "aligned",
                ),
                Output(
                    "--map-out",
                    "Map of the channels",
                    "The map, to apply to other tables.",
                    "write_map",
                    (".json",),
                    "map",
                ),
            ),
            least_tables=1,
        ),
        Analysis(
            "channels",
            "estimate_channels",
            "ChannelEstimates",
            settings.Settings,
            "Channels",
            "Estimate each",
            "Estimate the resolution of each channel, and how well they are registered.",
            (Panel("channels", "colours:draw_channels", "σxy(τ) of each channel."), *_REGISTRATION),
        ),
        Analysis(
            "structure",
            "structure",
            "Structure",
            structure.StructureSettings,
            "Structure",
            "Test clustering",
            "Test whether molecules are clustered, and measure the clusters and any preferred distances.\n\n"
            "The measured motion and each molecule's own repeats are taken out first.",
            (
                Panel(
                    "structure",
                    "structure:draw_structure",
                    "The pair correlation g(r) of different molecules, with its 95% interval. Random "
                    "molecules stay between the dashed lines at 95% of the distances. In the grey range, "
                    "neighbours cannot be told from a molecule's own repeats.",
                ),
                Panel(
                    "repeats",
                    "structure:draw_plain",
                    "The plain g(r), in which a molecule's repeats look like clustering, beside g(r) without "
                    "them. The axis is logarithmic above 2.",
                ),
            ),
        ),
        Analysis(
            "colocalize",
            "colocalize",
            "Colocalization",
            structure.ColocalizeSettings,
            "Colocalization",
            "Test colours",
            "Test whether the molecules of two colours lie together more often than by chance.\n\nGive one "
            "table with several channels, or one table a channel. They are never aligned on the sample.",
            (
                Panel(
                    "colocalization",
                    "structure:draw_colocalization",
                    "The cross-correlation g(r) of each two channels, with its 95% interval. Colours that "
                    "are independent follow the dashed local background.",
                ),
            ),
            least_tables=1,
        ),
        Analysis(
            "map",
            "resolution_map",
            "ResolutionMap",
            settings.MapSettings,
            "Map",
            "Make map",
            "Map σxy across the field.",
            (Panel("map", "variation:draw_map", "σxy across the field."),),
        ),
        Analysis(
            "time-course",
            "time_course",
            "TimeCourse",
            settings.TimeCourseSettings,
            "Time",
            "Follow σxy",
            "Follow σxy through the acquisition, to see a loss of focus or a failing buffer.",
            (
                Panel(
                    "time_course", "variation:draw_time_course", "σxy at short lags through the acquisition."
                ),
            ),
        ),
        Analysis(
            "spread",
            "spread_function",
            "SpreadFunction",
            settings.Settings,
            "Axes",
            "Measure axes",
            "Measure σx, σy and σz, and export the spread function.",
            (
                Panel("axes", "spread:draw_axes", "The width along each axis against the lag."),
                Panel("spread", "spread:draw_spread", "How two localizations of one molecule lie apart."),
            ),
            (
                Output(
                    "--out",
                    "Spread function",
                    "Save the spread function.",
                    "write",
                    (".tif", ".tiff", ".csv"),
                    "spread",
                    repeated=True,
                    switches={"single": "Save the spread of one localization, which is √2 narrower."},
                ),
            ),
        ),
        Analysis(
            "blinking",
            "blinking",
            "Blinking",
            settings.BlinkingSettings,
            "Blinking",
            "Measure blinking",
            "Measure how long molecules keep blinking.",
            (
                Panel(
                    "blinking", "blinking:draw_blinking", "g at short distance against the lag, and its fit."
                ),
            ),
        ),
        Analysis(
            "frc",
            "frc",
            "FourierRingCorrelation",
            settings.FrcSettings,
            "FRC",
            "Measure FRC",
            "Measure the Fourier ring correlation, and set it beside 2σr.",
            (Panel("frc", "frc:draw_frc", "The ring correlation between random halves of the movie."),),
        ),
        Analysis(
            "rulers",
            "rulers",
            "Rulers",
            settings.RulersSettings,
            "Rulers",
            "Measure rulers",
            "Measure the distance between the molecules of one DNA origami ruler.",
            (Panel("rulers", "rulers:draw_rulers", "The distances within rulers, and their fit."),),
        ),
    )
}
