"""Clustering and preferred distances, against the truth of simulated and of real molecules."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

import smlm_resolution as sr
from smlm_resolution.analyses.structure import counting
from smlm_resolution.analyses.structure.absence import prove_absence
from smlm_resolution.analyses.structure.counting import LagCurves
from smlm_resolution.analyses.structure.curves import random_scatter
from smlm_resolution.analyses.structure.distances import Rings
from smlm_resolution.analyses.structure.scan import scan
from smlm_resolution.analyses.structure.separations import Separations
from smlm_resolution.analyses.structure.shapes import Spread
from smlm_resolution.io.writers.thunderstorm import write_thunderstorm
from smlm_resolution.report.figures.results import result_figure
from smlm_resolution.table.regions import outline

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
import structure_scenes as scenes

PALM, PAINT, UNEVEN = "PALM, simulated", "DNA-PAINT, simulated", "dSTORM, simulated, uneven"


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def table(kind, places, rng):
    return scenes.molecules(kind).set_down(places, rng)


def objects(shape, n, rng):
    """`n` copies of `shape`, whose places are x + iy, at 2 to the µm² and in any direction."""
    centres = scenes.anywhere(n, rng, 1000 * np.sqrt(n / 2)) @ [1, 1j]
    places = np.concatenate([centre + shape() * np.exp(2j * np.pi * rng.random()) for centre in centres])
    return np.column_stack((places.real, places.imag))


def lateral(locs, sigma_nm=10.0):
    curves = LagCurves.of(locs, outline(locs.x, locs.y), sigma_nm, 200, 0, lambda *_: None)
    return Separations.lateral(curves.curve(curves.long), curves.spread())


def distances(locs, sigma_nm=10.0):
    return [one.distance_nm for one in Rings.found(lateral(locs, sigma_nm)).preferred()]


def holds(interval, truth):
    return interval[0] < truth < interval[1]


@pytest.mark.parametrize(
    ("kind", "setting"), [(UNEVEN, "cell"), (UNEVEN, "drift"), (PAINT, "light"), (PALM, "square")]
)
def test_random_molecules_are_not_clustered_although_the_plain_g_says_so(kind, setting, rng):
    result = sr.structure(scenes.random_sample(kind, setting, 2000, rng))
    assert (result.clustered, result.cluster_sigma_nm, result.neighbours) == (False, None, None)
    assert not result.distances and result.lasting_peak == (kind == PAINT)
    assert result.resolved_nm[0] < 45 and result.resolved_nm[1] > 100
    curves = result.curves
    near = (curves.r_nm > 10) & (curves.r_nm < 30)
    assert (curves.g_plain / curves.background)[near].mean() > 8
    assert (curves.g / curves.background)[near].mean() == pytest.approx(1, abs=0.6)
    assert "could have been missed" in result.summary and result.motion_removed == (setting == "drift")


@pytest.mark.parametrize(("kind", "size_nm"), [(UNEVEN, 30), (PAINT, 100)])
def test_clusters_of_five_in_a_drifting_field(kind, size_nm, rng):
    locs = scenes.drifted(table(kind, scenes.clusters(6000, size_nm, rng), rng), rng)
    result = sr.structure(locs, localizations_per_molecule=scenes.molecules(kind).sizes.mean())
    assert result.clustered and not result.distances
    assert result.cluster_sigma_nm == pytest.approx(size_nm, rel=0.12)
    assert result.neighbours == pytest.approx(4, rel=0.2)
    assert holds(result.cluster_sigma_ci95_nm, size_nm) and holds(result.neighbours_ci95, 4)
    assert f"{result.neighbours:.1f}" in result.methods and "was measured in the table" in result.methods


def test_the_blur_of_clusters_that_each_move_is_not_in_their_size(rng):
    locs = table(PAINT, scenes.clusters(3000, 40, rng), rng)
    dx, dy = rng.normal(0, 80, (2, 600))[:, locs.molecule // 5] * (locs.frame / locs.frame.max() - 0.5)
    result = sr.structure(replace(locs, x=locs.x + dx, y=locs.y + dy))
    assert result.clustered and holds(result.cluster_sigma_ci95_nm, 40)


@pytest.mark.parametrize("lower_bound", [False, True])
def test_where_the_repeats_have_died_out_and_the_blur_is_known_the_verdict_holds_from_zero(lower_bound, rng):
    locs = table(PALM, scenes.anywhere(4000, rng), rng)
    region = outline(locs.x, locs.y)
    curves = LagCurves.of(locs, region, 10.0, 450, 0, lambda *_: None)
    tests = scan(curves.curve(curves.long), spread := curves.spread())
    absence = prove_absence(curves, spread, tests, len(locs) / region.area, len(locs), None, lower_bound)
    assert absence.resolved_nm[0] == (30 if lower_bound else 0)


def test_the_background_rises_where_the_edge_of_the_region_is_empty(rng):
    places = rng.normal(0, 2500, (20_000, 2))
    curve = lateral(sr.Localizations(*places.T, rng.integers(9999, size=20_000)), 20.0)
    rings = Rings(curve, np.zeros(0))
    far = curve.r_nm > 300
    assert curve.rise[-1] > 1.05
    assert rings.fitted_background[0, far] == pytest.approx(curve.g[0, far], rel=0.03)


def test_thinning_a_dense_table_leaves_g_as_it_is(small_clusters, monkeypatch):
    def counted():
        region = outline(small_clusters.x, small_clusters.y)
        curves = LagCurves.of(small_clusters, region, 10.0, 200, 0, lambda *_: None)
        return len(curves.locs), curves.curve(curves.every_lag).within(60).g[0].mean()

    n_rows, g = counted()
    monkeypatch.setattr(counting, "_PAIRS_ALWAYS_COUNTED", 0)
    monkeypatch.setattr(counting, "_MOST_PAIRS_PER_ROW", 50)
    fewer, thinned_g = counted()
    assert fewer < 0.7 * n_rows and thinned_g == pytest.approx(g, rel=0.05)


def test_pairs_have_one_neighbour_and_half_their_distance_as_their_size(rng):
    locs = table(PAINT, scenes.pairs(2000, 50, rng), rng)
    result = sr.structure(locs, localizations_per_molecule=len(locs) / 2000)
    (found,) = result.distances
    assert found.distance_nm == pytest.approx(50, rel=0.03) and holds(found.ci95_nm, 50)
    assert (result.cluster_sigma_nm, result.neighbours) == pytest.approx((25, 1), rel=0.12)


def test_tilted_pairs_are_measured_in_3d(rng):
    locs = table(PALM, scenes.pairs(3000, 100, rng, axes=3), rng)
    z = np.where(rng.random(len(locs)) < 0.02, np.nan, locs.z)
    result = sr.structure(replace(locs, z=z))
    (found,) = result.distances
    assert result.distances_in_3d and found.distance_nm == pytest.approx(100, rel=0.03)
    assert not sr.structure(replace(locs, z=locs.z / 1000)).distances_in_3d
    # Seen from above they read short, and the even spread of shorter distances gives no second one.
    (flat,) = distances(locs)
    assert 80 < flat < 97


def test_the_counts_by_z_equal_those_of_all_pairs(rng):
    x, y, z = rng.uniform(0, [[1500], [1500], [300]], (3, 1200))
    locs = sr.Localizations(x, y, rng.permutation(1200), z)
    data = Separations.in_depth(locs, outline(x, y), lateral(locs), 20.0, 0, lambda *_: None)
    late = locs.frame >= 600
    dx, dy, dz = (np.subtract.outer(v[late], v[~late]).ravel() for v in (locs.x, locs.y, locs.z))
    r_edges = np.append(0, data.r_nm + data.r_nm[0])
    expected = np.histogram2d(np.abs(dz), np.hypot(dx, dy), (data.z_edges_nm, r_edges))[0]
    assert expected.sum() > 20_000 and np.abs(data.g[0] * data.exposure - expected.ravel()).sum() < 5


def test_a_grid_gives_its_diagonal_although_that_is_no_peak_of_its_own(rng):
    grid = 75 * np.add.outer(np.arange(3), 1j * np.arange(2)).ravel()
    found = distances(table(PAINT, objects(lambda: grid, 500, rng), rng))
    assert found[:2] == pytest.approx([75, 106], rel=0.03)
    assert all(145 < one < 172 for one in found[2:]) and found[2:]


def test_filled_discs_and_rings_give_no_false_distances(rng):
    def ring():
        return 120 * np.exp(2j * np.pi * rng.random(8))

    assert not distances(table(PAINT, objects(lambda: ring() * np.sqrt(rng.random(8)), 800, rng), rng))
    assert distances(table(PAINT, objects(ring, 800, rng), rng)) == pytest.approx([235], rel=0.04)


def test_a_lattice_has_a_preferred_distance_and_no_clusters(rng):
    places = 150.0 * np.indices((50, 50)).reshape(2, -1).T
    result = sr.structure(table(PAINT, places + rng.normal(0, 3, places.shape), rng))
    assert not result.clustered and result.distances[0].distance_nm == pytest.approx(150, rel=0.02)


def test_the_range_of_random_molecules_holds_95_percent(rng):
    region, found = shapely.box(0, 0, *[scenes.side_nm(1500)] * 2), []
    for _ in range(12):
        curves = LagCurves.of(
            table(PAINT, scenes.anywhere(1500, rng), rng), region, 10.0, 200, 0, lambda *_: None
        )
        curve = curves.curve(curves.long).within(300)
        found.append(curve.g[0])
    sizes = scenes.molecules(PAINT).sizes
    expected = random_scatter(curve.r_nm, 1.0, curve.exposure, (sizes @ sizes / sizes.sum()) ** 2, 10.0)
    assert np.mean((np.std(found, axis=0, ddof=1) / expected)[curve.r_nm > 70]) == pytest.approx(1, abs=0.2)


def test_a_cluster_shape_equals_the_blurred_distances_in_a_cluster(rng):
    spread, edges = Spread(10.0, np.array([0.7, 0.3]), np.array([150.0, 600.0])), np.arange(0, 201.0, 5)
    blur = np.sqrt(rng.choice(spread.variances_nm2, 400_000, p=spread.shares))
    errors, r = blur * (rng.normal(size=(400_000, 2)) @ [1, 1j]), edges[:-1] + 2.5
    apart = np.subtract(*rng.normal(0, 25, (2, 400_000, 2))) @ [1, 1j]
    for shape, vectors in (
        (spread.cluster(r, 25), apart),
        (spread.shares @ spread.rings(r, np.array([60]))[0], 60),
    ):
        shares = np.histogram(np.abs(vectors + errors), edges)[0] / 400_000
        assert shape * 2 * np.pi * r * 5 == pytest.approx(shares, abs=0.002)


def refused(locs, reason, **settings):
    result = sr.structure(locs, **settings)
    assert (result.clustered, result.reason) == (None, reason), result.verdict
    assert result.verdict.startswith("Cannot tell") and result.verdict in result.methods
    assert (result.cluster_sigma_nm, result.neighbours, result.resolved_nm) == (None, None, None)
    return result


def test_a_merged_table_cannot_tell(rng):
    refused(replace(table(UNEVEN, scenes.clusters(2000, 40, rng), rng), merged=True), "merged")


def test_a_table_without_repeats_still_shows_its_plain_g(rng, tmp_path):
    locs = sr.Localizations(*scenes.anywhere(5000, rng).T, rng.integers(5000, size=5000))
    result = refused(locs, "no-estimate")
    assert result.curves.g is None and result.curves.g_plain[10:].mean() == pytest.approx(1, abs=0.1)
    sr.save(result, tmp_path)
    assert sr.load(tmp_path).to_dict() == result.to_dict()


def test_positions_on_a_grid_and_frames_that_start_again_cannot_tell(small_clusters):
    locs = small_clusters
    refused(replace(locs, x=np.round(locs.x / 10) * 10, y=np.round(locs.y / 10) * 10), "pixel-locked")
    refused(replace(locs, source=replace(locs.source, unchained_runs=2)), "lower-bound")


def test_domains_that_the_region_is_too_small_for_get_no_size(rng):
    places = np.repeat(scenes.anywhere(12, rng, 3000), 300, axis=0) + rng.normal(0, 160, (3600, 2))
    result = sr.structure(table(PALM, places, rng), shapely.box(0, 0, 3000, 3000))
    assert result.cluster_sigma_nm is None and not result.clustered


def test_few_molecules_cannot_tell(rng):
    refused(table(PAINT, scenes.anywhere(120, rng, 8000), rng), "too-few")


def test_clusters_finer_than_the_blur_cannot_tell(rng):
    refused(table(PAINT, scenes.clusters(3000, 15, rng), rng), "finer-than-blur")
    # Sites in one place look like one site, unless the user knows how often one site is seen.
    tight = table(PAINT, scenes.clusters(3000, 2, rng), rng)
    assert sr.structure(tight).lasting_peak
    refused(tight, "finer-than-blur", localizations_per_molecule=len(tight) / 3000)
    # Dyes that bleach do not return to the end of the movie, so a peak that lasts is of several dyes.
    refused(table(UNEVEN, scenes.clusters(3000, 2, rng), rng), "finer-than-blur")


def test_a_few_molecules_that_wander_are_not_called_clusters(rng):
    locs = table(PAINT, scenes.anywhere(2500, rng, 15_000), rng)
    walks = np.cumsum(rng.normal(0, 20, (2, 2500, 106)), axis=2) * (np.arange(2500) % 3 == 0)[:, None]
    dx, dy = walks[:, locs.molecule, (locs.frame // 100).astype(int)]
    refused(replace(locs, x=locs.x + dx, y=locs.y + dy), "moving")


def test_clusters_that_unseen_motion_has_blurred_away_are_not_ruled_out(rng):
    locs = table(PALM, scenes.clusters(3000, 30, rng), rng)
    # The stage jumps far every 300 frames, and nothing ties one part of the movie to the next.
    x, y = rng.uniform(0, scenes.side_nm(3000), (2, 100))[:, (locs.frame // 300).astype(int)]
    moved = replace(locs, x=(locs.x + x) % scenes.side_nm(3000), y=(locs.y + y) % scenes.side_nm(3000))
    assert refused(moved, "lower-bound").has_warning("unlinked")


def test_structure_without_one_size_is_flagged():
    result = sr.structure(sr.simulate(structure="filaments", photophysics="palm", field_nm=15_000).locs)
    assert result.clustered and result.has_warning("mixed-sizes") and not result.distances


@pytest.fixture(scope="module")
def small_clusters():
    rng = np.random.default_rng(1)
    return table(PALM, scenes.clusters(4000, 30, rng), rng)


def test_without_a_calibration_nothing_is_counted(small_clusters):
    result = sr.structure(small_clusters)
    assert result.clustered and (result.neighbours, result.neighbours_ci95) == (None, None)
    assert (
        "give the localizations per molecule" in result.summary and result_figure(result).axes[0].has_data()
    )
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert len({len(data["curves"][key]) for key in ("r_nm", "g_plain", "g", "g_ci95")}) == 1
    with pytest.raises(ValueError, match="does not match"):
        replace(result.curves, g=result.curves.g[1:])


@pytest.mark.parametrize("numbered", [False, True])
def test_a_table_of_single_molecules_is_a_calibration(small_clusters, numbered, rng, tmp_path):
    # Numbered molecules may lie anywhere, even in one place.
    single = table(PALM, scenes.anywhere(800, rng, 500 if numbered else 40_000), rng)
    write_thunderstorm(single if numbered else replace(single, molecule=None), tmp_path / "single.csv")
    result = sr.structure(small_clusters, monomers=tmp_path / "single.csv")
    assert result.calibration.localizations_per_molecule == pytest.approx(len(single) / 800, rel=0.03)
    assert holds(result.neighbours_ci95, 4) and "single molecules" in result.methods


def test_bad_calibrations_are_explained(small_clusters, rng, tmp_path):
    crowded = tmp_path / "crowded.csv"
    write_thunderstorm(replace(table(PALM, scenes.anywhere(3000, rng), rng), molecule=None), crowded)
    for settings, words in (
        ({"monomers": crowded}, "too close together"),
        ({"monomers": tmp_path / "none.csv"}, "none.csv cannot be used"),
        ({"monomers": crowded, "localizations_per_molecule": 3}, "not both"),
        ({"localizations_per_molecule": 0.5}, "1 or more"),
    ):
        with pytest.raises(sr.InputError, match=words):
            sr.structure(small_clusters, **settings)


def test_rulers_point_here_where_they_see_a_second_spacing(rng):
    def measured(marks):
        locs = table(PAINT, objects(lambda: 60.0 * np.arange(marks), 200, rng), rng)
        return sr.rulers(locs, min_points=5)

    assert not measured(2).has_warning("second-spacing")
    assert "about 120 nm apart" in measured(3).summary.replace("119", "120").replace("121", "120")


def test_real_nuclear_pores_are_clusters_of_their_rings_size(npc_path):
    result = sr.structure(sr.read(npc_path))
    # The places on a ring of radius 53 nm have a standard deviation of 53 / √2 along one axis.
    assert result.clustered and result.cluster_sigma_nm == pytest.approx(37.5, rel=0.2)
    assert not result.distances or result.has_warning("broad-distance")


def test_the_real_origami_has_the_spacings_of_its_resolved_sites(shared_data):
    result = sr.structure(sr.read(scenes.ORIGAMI))
    assert result.clustered and result.distances_in_3d and result.has_warning("picked")
    assert [one.distance_nm for one in result.distances] == pytest.approx(scenes.origami_spacings(), rel=0.04)


def test_real_sites_that_widen_with_the_lag_are_not_clustered(shared_data, rng):
    locs = table("Real DNA-PAINT sites", scenes.anywhere(1000, rng), rng)
    assert sr.structure(locs).clustered is False


def test_real_sites_in_3d_give_no_distance_from_the_shape_of_their_repeats(shared_data, rng):
    locs = table("Real DNA-PAINT sites", scenes.pairs(1000, 60, rng, axes=3), rng)
    # These are the widths at short lags. At long lags the sites are 1.4 times as wide.
    data = Separations.in_depth(locs, outline(locs.x, locs.y), lateral(locs, 4.7), 7.3, 0, lambda *_: None)
    (found,) = Rings.found(data).preferred()
    assert holds(found.ci95_nm, 60) and data.sigma_z_nm == pytest.approx(10, rel=0.1)


def test_a_real_t_cell_is_clustered_only_by_its_thin_edges(shared_data):
    locs = sr.read(shared_data / "molecules/pscfp2_t_cell_cd3z.csv")
    assert sr.structure(locs).has_warning("large-clusters")
    monomers = shared_data / "molecules/pscfp2_single_molecules.csv"
    inside = sr.structure(locs, shapely.box(2700, 2500, 7500, 6200), monomers=monomers)
    assert inside.clustered is False
    assert inside.calibration.localizations_per_molecule == pytest.approx(4.08, abs=0.01)
