"""A small study that has been run, on a real scheduler with a real worker."""

import json
import shutil

import pytest
import shapely

import smlm_resolution as sr
from smlm_resolution.batch import cluster
from smlm_resolution.studies.function import study

PRECISIONS_NM = {"control": (9.7, 10.0, 10.3), "drug 10 µM": (12.7, 13.0, 13.3)}


@pytest.fixture(scope="session")
def halves():
    return {"nucleus": shapely.box(0, 0, 6000, 12_000), "=edge <b>": shapely.box(6000, 0, 12_000, 12_000)}


@pytest.fixture(scope="session")
def write_regions():
    def write(path, named):
        features = [
            {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(area)}
            for name, area in named
        ]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))

    return write


@pytest.fixture(scope="module")
def scheduler():
    with cluster.connected(None, 1) as client:
        yield client.scheduler.address


@pytest.fixture(scope="module")
def first(scheduler, halves, write_regions, tmp_path_factory):
    data = tmp_path_factory.mktemp("cells")
    for condition, precisions in PRECISIONS_NM.items():
        for k, nm in enumerate(precisions, 1):
            scene = {"field_nm": 12_000, "density": 5, "frames": 2000, "photophysics": "dstorm-fast"}
            locs = sr.simulate(**scene, precision_nm=nm, seed=round(10 * nm)).locs
            sr.export(locs, data / condition / f"cell{k}.csv")
    write_regions(data / "control" / "cell1.geojson", halves.items())
    return study(data, scheduler=scheduler, joint=False)


@pytest.fixture
def data(first, tmp_path):
    """The tables with their study, moved elsewhere."""
    return shutil.copytree(first.study.folder, tmp_path / "moved")


@pytest.fixture
def run(scheduler, monkeypatch):
    """`study` without the figures, which take most of the time. `run.sent` names the cells worked on."""
    from smlm_resolution.studies import outputs, running

    real = running._run

    def noting(file, states, *more):
        run.sent = [state.name for state in states]
        real(file, states, *more)

    def run(path, *more, **options):
        return study(path, *more, scheduler=scheduler, **options)

    monkeypatch.setattr(running, "_run", noting)
    monkeypatch.setattr(outputs, "_report_files", lambda result: {})
    return run
