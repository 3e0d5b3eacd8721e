"""The tabs that measure something of the table and leave it as it is."""

from functools import partial
from typing import Any

from matplotlib.figure import Figure

from smlm_resolution.companions.blinking import Blinking, blinking
from smlm_resolution.companions.frc import FourierRingCorrelation, frc
from smlm_resolution.companions.rulers import Rulers, rulers
from smlm_resolution.companions.spread import SpreadFunction, spread_function
from smlm_resolution.figures.blinking import draw_blinking
from smlm_resolution.figures.frc import draw_frc
from smlm_resolution.figures.rulers import draw_rulers
from smlm_resolution.figures.spread import draw_axes_and_spread
from smlm_resolution.figures.style import Theme
from smlm_resolution.figures.variation import draw_map, draw_time_course
from smlm_resolution.plugin.analyses.layers import map_layer, rulers_layer, show_layer
from smlm_resolution.plugin.analyses.tab import AnalysisTab, Export, Number
from smlm_resolution.plugin.workspace import Inputs
from smlm_resolution.progress import Progress
from smlm_resolution.variation.course import TimeCourse, time_course
from smlm_resolution.variation.field import ERROR_PERCENT, ResolutionMap, resolution_map

_IMAGES = "TIFF (*.tif *.tiff);;CSV (*.csv)"


class MapTab(AnalysisTab):
    title = "Map"
    about = "Shows σxy across the field, as a layer over the image."
    action = "Make map"
    numbers = (
        Number(
            "error_percent",
            "Error of a tile (%)",
            f"{ERROR_PERCENT:g}",
            "A larger error, up to 15%, gives smaller tiles.",
        ),
    )

    def analyse(self, inputs: Inputs, progress: Progress, **options: Any) -> ResolutionMap:
        return resolution_map(*inputs.load(), seed=inputs.settings.seed, progress=progress, **options)

    def show_in_viewer(self, outcome: ResolutionMap) -> ResolutionMap:
        show_layer(self.workspace, map_layer(outcome))
        return outcome

    def draw(self, figure: Figure, result: ResolutionMap, theme: Theme) -> None:
        draw_map(figure.add_subplot(), result, theme)


class TimeTab(AnalysisTab):
    title = "Time"
    about = "Follows σxy through the acquisition. A rise shows a loss of focus or a failing buffer."
    action = "Follow σxy"
    numbers = (
        Number(
            "periods",
            "Periods",
            "automatic",
            "How many parts, each with as many localizations, to measure.",
            whole=True,
        ),
    )

    def analyse(self, inputs: Inputs, progress: Progress, **options: Any) -> TimeCourse:
        return time_course(*inputs.load(), seed=inputs.settings.seed, progress=progress, **options)

    def draw(self, figure: Figure, result: TimeCourse, theme: Theme) -> None:
        draw_time_course(figure.add_subplot(), result, theme)


class AxesTab(AnalysisTab):
    title = "Axes"
    about = "Measures σx, σy and σz, and the spread function for deconvolution."
    action = "Measure axes"
    own_exports = (
        Export("Spread function as TIFF", " spread.tif", _IMAGES, SpreadFunction.write),
        Export("Spread function as CSV", " spread.csv", "CSV (*.csv)", SpreadFunction.write),
        Export(
            "Spread of one localization (√2 narrower)",
            " single spread.tif",
            _IMAGES,
            partial(SpreadFunction.write, single=True),
        ),
    )
    saved_inches = (7, 2.9)
    least_height = 340

    def analyse(self, inputs: Inputs, progress: Progress, **options: Any) -> SpreadFunction:
        return spread_function(
            inputs.table.locs, inputs.roi(), progress=progress, **inputs.settings.to_dict()
        )

    def draw(self, figure: Figure, result: SpreadFunction, theme: Theme) -> None:
        draw_axes_and_spread(figure, result, theme)


class FrcTab(AnalysisTab):
    title = "FRC"
    about = "Measures the Fourier ring correlation between random halves of the movie."
    action = "Measure FRC"
    numbers = (
        Number(
            "block_frames",
            "Block (frames)",
            "500, or a tenth of a short movie",
            "The movie is dealt into halves in blocks, so that one molecule's repeats stay together.",
            whole=True,
        ),
    )

    def analyse(self, inputs: Inputs, progress: Progress, **options: Any) -> FourierRingCorrelation:
        return frc(*inputs.load(), seed=inputs.settings.seed, progress=progress, **options)

    def draw(self, figure: Figure, result: FourierRingCorrelation, theme: Theme) -> None:
        draw_frc(figure.add_subplot(), result, theme)


class BlinkingTab(AnalysisTab):
    title = "Blinking"
    about = "Shows how long molecules keep blinking, which limits the lags that σxy can see."
    action = "Measure blinking"
    numbers = (Number("radius_nm", "Radius (nm)", "5 σxy", "Pairs within this distance are counted."),)

    def analyse(self, inputs: Inputs, progress: Progress, **options: Any) -> Blinking:
        return blinking(*inputs.load(), seed=inputs.settings.seed, progress=progress, **options)

    def draw(self, figure: Figure, result: Blinking, theme: Theme) -> None:
        draw_blinking(figure.add_subplot(), result, theme)


class RulersTab(AnalysisTab):
    title = "Rulers"
    about = "Measures the length of DNA origami rulers, and marks them in the image."
    action = "Measure rulers"
    numbers = (
        Number(
            "length_nm", "Rough length (nm)", "the commonest", "The distance between molecules to look for."
        ),
        Number("sigma_xy_nm", "σxy (nm)", "measured", "The precision with which the distances are fitted."),
        Number(
            "radius_nm",
            "Radius (nm)",
            "1.2 σxy",
            "DBSCAN's radius, for grouping localizations into molecules.",
        ),
        Number(
            "min_points",
            "Points at least",
            "15",
            "DBSCAN's least number of points in that radius.",
            whole=True,
        ),
    )

    def analyse(self, inputs: Inputs, progress: Progress, **options: Any) -> Rulers:
        return rulers(*inputs.load(), seed=inputs.settings.seed, progress=progress, **options)

    def show_in_viewer(self, outcome: Rulers) -> Rulers:
        show_layer(self.workspace, rulers_layer(outcome))
        return outcome

    def draw(self, figure: Figure, result: Rulers, theme: Theme) -> None:
        draw_rulers(figure.add_subplot(), result, theme)
