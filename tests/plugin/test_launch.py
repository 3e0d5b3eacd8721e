"""What the `gui` and `demo` commands start."""

import napari
import pytest

from smlm_resolution.plugin.launch import open_viewer


@pytest.fixture
def launched(user, monkeypatch):
    """`open_viewer` in the tests' viewer, returning once its work is done."""
    monkeypatch.setattr(napari, "Viewer", lambda **options: user.viewer)
    monkeypatch.setattr(napari, "run", user.wait)
    return user.dock.workspace


def test_files_are_read_with_the_commands_options(launched, cell):
    open_viewer([cell], frame_time_s=0.02)
    assert launched.table.locs.frame_time_s == 0.02


def test_the_demo_estimates_a_sample_that_knows_its_molecules(launched):
    open_viewer(demo=True)
    assert launched.table.locs.molecule is not None
    assert launched.result.sigma_xy_nm == pytest.approx(10, rel=0.03)
