"""The statistics and the warnings, on cells whose values are given."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import smlm_resolution as sr
from smlm_resolution.report.figures.files import figure_bytes
from smlm_resolution.report.figures.style import LIGHT, new_figure
from smlm_resolution.studies.figures import plots_of
from smlm_resolution.studies.measures import BLUR, REPEATS, Curve, Value, repeats
from smlm_resolution.studies.model import Cell, Study
from smlm_resolution.studies.statistics import difference
from smlm_resolution.studies.summary import StudyResult
from smlm_resolution.studies.survey import CellState, Measured, Outcome

TOP = Path("/top").absolute()


def state(name, value, measure=BLUR, bound=False, curves=None, filters=None, channel=None, **fields):
    cell = Cell(id=name, file=TOP / name, condition=name.split("/")[0], **fields).prepared(
        filters=filters or {}
    )
    values = {measure: Value(value, None, bound)}
    outcome = Outcome(
        TOP / "result.json", "", values, curves or {}, (), (), channel, 1000, 1.0, frozenset([name])
    )
    return CellState(cell, name, "ok", whole=Measured({"estimate": outcome}))


def cells(condition, values, **more):
    return [state(f"{condition}/{k}", value, **more) for k, value in enumerate(values)]


def result(*states):
    return StudyResult(TOP / "study.json", Study(folder=TOP, cells=tuple(one.cell for one in states)), states)


def codes(*states):
    return [warning.code for warning in result(*states).warnings]


def test_replicates_are_the_unit_and_shared_days_are_paired():
    means = {"control": [10, 12, 14], "drug": [10.9, 13.1, 15.0]}
    for days, test in (
        ("abc", stats.ttest_rel),
        ("def", lambda a, b: stats.ttest_ind(a, b, equal_var=False)),
    ):
        states = [
            state(f"{name}/{day}{k}", mean + offset, replicate=day)
            for name, own in (("control", "abc"), ("drug", days))
            for day, mean in reversed(list(zip(own, means[name], strict=True)))
            for k, offset in enumerate([-0.5, 0.5] if day != "a" else [-1, -1, 0, 2])
        ]
        (found,), expected = result(*states).comparisons, test(means["drug"], means["control"])
        assert (found["n"], found["unit"], found["p"]) == (3, "replicate", pytest.approx(expected.pvalue))
        assert found["difference_ci95"] == pytest.approx(list(expected.confidence_interval()))


def test_cells_without_a_replicate_among_others_count_once():
    states = [*cells("control", [10, 11, 12], replicate="monday"), *cells("drug", [14, 15, 16])]
    (found,) = result(*states).comparisons
    assert (found["n"], found["too_few"], found["difference_ci95"], found["differs"]) == (1, True, None, None)
    assert "no-replicate" in codes(*states)


def test_a_small_group_that_happens_to_be_tight_gives_no_false_difference():
    small, large = [11.0, 11.05, 11.1], [8.5, 9, 9.5, 9.8, 10, 10, 10.2, 10.5, 11, 11.5]
    assert stats.ttest_ind(small, large, equal_var=False).pvalue < 0.01
    (found,) = result(*cells("control", large), *cells("drug", small)).comparisons
    assert (found["differs"], found["p"]) == (False, pytest.approx(stats.ttest_ind(small, large).pvalue))
    wide = difference({("cell", str(v)): v for v in (8, 12, 16)}, {("cell", str(v)): v for v in large})
    assert wide.test == "Welch's t-test"


def test_two_cells_or_copies_give_no_verdict():
    (few,) = result(*cells("control", [10, 10.1]), *cells("drug", [20, 20.1])).comparisons
    assert few["differs"] is None and "too few cells to tell" in few["verdict"]
    (copies,) = result(*cells("control", [0.1] * 3), *cells("drug", [0.7] * 3)).comparisons
    assert (copies["difference"], copies["difference_ci95"], copies["p"]) == (pytest.approx(0.6), None, None)


def test_lower_bounds_and_left_out_cells_are_not_averaged():
    others = state("drug/a", 5, bound=True), state("drug/b", 50, left_out="dead")
    found = result(*cells("control", [9, 10, 11]), *cells("drug", [10, 11, 12]), *others)
    (blur,) = found.comparisons
    assert (blur["n"], blur["difference"], blur["n_lower_bounds"]) == (3, 1, 1)
    assert "leaves out 1 lower bound" in blur["verdict"] and found.cells[-2]["lower_bound"]
    assert [warning.code for warning in found.warnings] == ["lower-bounds"]


@pytest.mark.parametrize(("measure", "code"), [(BLUR, "blur-differs"), (REPEATS, "blinking-differs")])
def test_a_difference_in_blur_or_blinking_is_a_warning_if_it_matters(measure, code):
    def warned(control, drug):
        return code in codes(
            *cells("control", control, measure=measure), *cells("drug", drug, measure=measure)
        )

    tight = np.array([9.98, 10, 10.02])
    assert warned(tight, tight * 1.1) and warned([10], [14])
    assert not (warned(tight, tight * 1.02) or warned([10], [11]) or warned([5, 10, 15], [8, 13, 18]))


def test_blur_that_only_lower_bounds_show_is_a_warning_too():
    found = result(*cells("control", [9.9, 10, 10.1]), *cells("drug", [15, 16, 17], bound=True))
    assert found.comparisons[0]["difference"] is None and "may differ in blur" in found.warnings[0].message


def test_other_filters_other_channels_and_unnamed_days_are_warnings():
    alike = [*cells("control", [9, 10, 11]), *cells("drug", [9, 10, 11])]
    assert codes(*alike) == []
    assert codes(*alike, state("drug/x", 10, filters={"min_photons": 500})) == ["processed-differently"]
    assert codes(*alike, *(state(f"drug/{name}", 10, channel=name) for name in "ab")) == ["channels-differ"]
    assert codes(*alike, *cells("drug/monday", [10, 10])) == ["replicates-unnamed"]


def test_curves_are_averaged_by_replicate_at_common_distances_and_everything_is_drawn():
    def line(height, last):
        return {"g": Curve(r := np.linspace(0, last, 11), height + r)}

    own = [("a", 1, 100), ("a", 3, 150), ("b", 5, 80), ("c", 8, 100)]
    states = [
        state(f"$x^$/{k}", 10 + k, curves=line(height, last), replicate=day)
        for k, (day, height, last) in enumerate(own)
    ]
    found = result(*states, state("drug/a", 12, bound=True, replicate="a"))
    ((mean,),) = found.curves.values()
    assert mean.n == 3 and np.allclose(mean.g[:9], 5 + mean.r_nm[:9]) and np.isnan(mean.g[9:]).all()
    assert mean.half_width[0] == pytest.approx(
        np.ptp(stats.ttest_1samp([2, 5, 8], 0).confidence_interval()) / 2
    )
    for plot in plots_of(found):
        plot.draw(figure := new_figure(5, 3), LIGHT)
        assert figure_bytes(figure, "svg")


@pytest.mark.parametrize("structure", ["membrane", "clusters"])
def test_repeats_count_a_molecules_own_localizations_and_not_its_neighbours(structure):
    locs = sr.simulate(structure=structure, photophysics="palm", n_localizations=30_000, frames=8000).locs
    counts = np.bincount(locs.molecule)
    true = counts @ (counts - 1) / counts.sum()
    assert repeats(sr.estimate(locs, joint=False)) == pytest.approx(true, rel=0.08)
