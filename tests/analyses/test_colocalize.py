"""Colocalization of two colours whose arrangement is known."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import smlm_resolution as sr
from smlm_resolution.report.figures.results import result_figure

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
import structure_scenes as scenes

PALM, PAINT = "PALM, simulated", "DNA-PAINT, simulated"


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture(scope="module")
def bound():
    return scenes.two_colours(PAINT, 2000, 0.3, np.random.default_rng(0))


@pytest.fixture(scope="module")
def plain(bound):
    return sr.colocalize(bound)


def shifted(locs, dx):
    return replace(locs, x=locs.x + dx)


def with_bleed_through(red, green, share, rng):
    """`green`, and in the same frames this share of the red localizations."""
    leaked = red.take(rng.random(len(red)) < share)
    x, y = (np.append(getattr(green, a), rng.normal(getattr(leaked, a), 10)) for a in "xy")
    return sr.Localizations(x, y, np.append(green.frame, leaked.frame))


@pytest.mark.parametrize(("kind", "clustered"), [(PAINT, True), (PALM, False)])
def test_independent_colours_in_one_cell_do_not_meet(kind, clustered, rng):
    result = sr.colocalize(scenes.two_colours(kind, 2000, 0, rng, clustered))
    (pair,) = result.pairs
    assert (pair.colocalized, pair.range_nm) == (False, None) and pair.curves.background[0] > 1.05
    assert pair.enrichment_ci95[0] < 1 < pair.enrichment_ci95[1] and not result.has_warning("crosstalk")


def test_three_in_ten_bound_give_the_enrichment_of_their_own_pairs(bound, plain):
    (pair,) = plain.pairs
    # Two precisions whose logarithms scatter by 0.3 give a peak 0.92 times as high as two of 10 nm.
    truth = 1 + 0.3 * 0.92 / (scenes.PER_UM2 * 1e-6 * 4 * np.pi * 10**2)
    assert pair.colocalized and pair.enrichment_ci95[0] < truth < pair.enrichment_ci95[1]
    assert pair.enrichment == pytest.approx(truth, rel=0.2)
    assert pair.range_nm == pytest.approx(2 * np.sqrt(np.log(2)) * 10, rel=0.15)
    assert "14 nm along each axis would halve it" in plain.summary and pair.verdict in plain.methods
    assert result_figure(plain).axes[0].has_data()


@pytest.mark.parametrize("delay", [4000, 10_500])
def test_one_drift_is_taken_out_of_colours_that_are_seen_at_different_times(bound, plain, delay):
    tables = [replace(locs, frame=locs.frame + start) for locs, start in zip(bound, (0, delay), strict=True)]
    (pair,) = sr.colocalize([shifted(locs, 0.02 * locs.frame) for locs in tables]).pairs
    assert not pair.distances and pair.enrichment == pytest.approx(plain.pairs[0].enrichment, rel=0.25)


def test_a_colour_without_repeats_takes_the_drift_of_the_other(bound):
    red, green = bound
    order = np.random.default_rng(0).permutation(len(green))
    once = green.take(order[np.unique(green.molecule[order], return_index=True)[1]])
    (pair,) = sr.colocalize([shifted(locs, 0.04 * locs.frame) for locs in (red, once)]).pairs
    assert pair.colocalized and pair.range_nm < 25


def test_rounds_that_drift_differently_are_not_called_independent(rng):
    red, green = scenes.two_colours(PAINT, 2000, 0, rng)
    result = sr.colocalize([shifted(red, 0.03 * red.frame), shifted(green, -0.03 * green.frame)])
    assert result.pairs[0].reason == "registration" and result.has_warning("different-drift")


def test_a_misregistration_is_shown_and_a_saved_map_takes_it_out(bound, plain, rng, tmp_path):
    off = [bound[0], shifted(bound[1], 60)]
    (pair,) = sr.colocalize(off).pairs
    assert pair.colocalized and pair.distances[0].distance_nm == pytest.approx(60, rel=0.05)
    assert pair.enrichment < plain.pairs[0].enrichment / 3

    places = np.tile(scenes.anywhere(40, rng, 12_000) - 6000, (300, 1))
    beads = [sr.Localizations(*rng.normal(places, 5).T, np.arange(len(places)) // 40) for _ in range(2)]
    sr.align([beads[0], shifted(beads[1], 60)], drift="keep").write_map(tmp_path / "map.json")
    result = sr.colocalize(off, apply=tmp_path / "map.json")
    assert result.pairs[0].enrichment == pytest.approx(plain.pairs[0].enrichment, rel=0.1)
    assert result.pairs[0].registration_error_nm < 3 and "saved map" in result.registration


def test_bleed_through_is_not_colocalization(bound, rng):
    red, green = scenes.two_colours(PAINT, 2000, 0, rng)
    result = sr.colocalize([red, with_bleed_through(red, green, 0.2, rng)])
    assert (result.pairs[0].colocalized, result.pairs[0].reason) == (None, "crosstalk")
    # A little of it does not hide a true peak.
    result = sr.colocalize([bound[0], with_bleed_through(*bound, 0.03, rng)])
    assert result.pairs[0].colocalized and result.has_warning("crosstalk")


def test_the_halves_of_one_movie_meet_and_show_no_crosstalk(bound):
    locs = bound[0]
    assert sr.colocalize([locs.take(locs.frame < 5000), locs.take(locs.frame >= 5000)]).pairs[0].colocalized


def test_three_channels_of_one_table_give_three_pairs(bound, rng):
    tables = [*bound, scenes.molecules(PAINT).set_down(scenes.anywhere(6000, rng) - 7000, rng)]
    x, y, frame = (np.concatenate([getattr(t, name) for t in tables]) for name in ("x", "y", "frame"))
    locs = sr.Localizations(x, y, frame, channel=np.repeat(["a", "b", "c"], [len(t) for t in tables]))
    found = {pair.channels: pair.colocalized for pair in sr.colocalize(locs, frames=(0, 4000)).pairs}
    assert found == {("a", "b"): True, ("a", "c"): False, ("b", "c"): False}
    assert len(sr.colocalize(locs, frames=(0, 1000), channel="c").pairs) == 2


def test_few_molecules_cannot_tell(rng):
    tables = [scenes.molecules(PAINT).set_down(scenes.anywhere(100, rng, 4000), rng) for _ in range(2)]
    (pair,) = sr.colocalize(tables).pairs
    assert (pair.colocalized, pair.reason, pair.enrichment) == (None, "too-few", None)


def test_without_repeats_a_peak_is_found_and_its_absence_is_not_proven(rng):
    red, other = scenes.anywhere(6000, rng), scenes.anywhere(6000, rng)

    def verdict(green):
        tables = [
            sr.Localizations(*rng.normal(v, 10).T, rng.integers(5000, size=6000), merged=True)
            for v in (red, green)
        ]
        return sr.colocalize(tables).pairs[0]

    assert verdict(red).colocalized and verdict(other).reason == "no-estimate"


def test_bad_input_is_explained(bound):
    few = [locs.take(locs.frame < 500) for locs in bound]
    for tables, words in (
        (few[0], "only one channel"),
        ("cell.csv", "what read"),
        ([few[0], shifted(few[1], 1e5)], "same area"),
    ):
        with pytest.raises(sr.InputError, match=words):
            sr.colocalize(tables)
