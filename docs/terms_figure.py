"""Remakes docs/images/terms.png: how the terms of a simulated sample add up."""

from pathlib import Path

import smlm_resolution as sr
from smlm_resolution.report.figures.budget import draw_terms
from smlm_resolution.report.figures.curves import draw_sigma
from smlm_resolution.report.figures.style import new_figure


def main() -> None:
    motion = {"drift": "wander", "drift_rms_nm": 5, "drift_time_s": 100, "vibration_nm": 4}
    scene = {"structure": "pores", "photophysics": "paint", "density": 0.25, "n_localizations": 100_000}
    result = sr.estimate(sr.simulate(**scene, **motion, object_motion="creep", object_motion_rms_nm=5).locs)
    figure = new_figure(7, 3)
    left, right = figure.subplots(1, 2)
    draw_terms(left, result)
    draw_sigma(right, result)
    figure.savefig(Path(__file__).parent / "images" / "terms.png", dpi=130)


if __name__ == "__main__":
    main()
