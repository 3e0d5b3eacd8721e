"""What napari expects of a plugin, and tables that are not the usual kind."""

import warnings
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from matplotlib.text import Text

import smlm_resolution as sr
from smlm_resolution.plugin.preferences import PLUGIN, preferences
from smlm_resolution.report.figures import style_fonts
from smlm_resolution.report.figures.batch import batch_figure
from smlm_resolution.report.figures.files import figure_bytes


def test_file_save_writes_the_whole_table_and_leaves_other_layers_to_napari(user, mixed, tmp_path):
    image, _ = user.open(mixed)
    shapes = user.box(0, 0, 5000, 5000)
    user.viewer.layers.save(str(tmp_path / "all.hdf5"))
    image.save(str(tmp_path / "one.csv"))
    for name in ("all.hdf5", "one.csv"):
        saved = sr.read(tmp_path / name)
        assert saved.x == pytest.approx(sr.read(mixed).x, abs=0.01) and "chi2" in saved.columns
    for layer in (shapes, user.viewer.add_points([(1, 2)])):
        layer.save(str(tmp_path / "own.csv"))
        assert (tmp_path / "own.csv").read_text().startswith("index,")
    with pytest.raises(OSError, match="never overwritten"):
        image.save(str(mixed))


def test_the_layers_menus_lead_to_their_steps_and_there_is_an_icon(user):
    from napari._app_model import get_app_model
    from npe2 import PluginManager

    app, manifest = get_app_model(), PluginManager.instance().get_manifest(PLUGIN)
    for menu, command, step in (
        ("filter", "filter_table", user.dock.view),
        ("register", "correct_drift", user.dock.improve),
    ):
        assert f"{PLUGIN}.{command}" in [
            item.command.id for item in app.menus.get_menu(f"napari/layers/{menu}")
        ]
        app.commands.execute_command(f"{PLUGIN}.{command}").result()
        assert step.is_open
    package, _, name = manifest.icon.partition(":")
    assert files(package).joinpath(name).is_file()


def test_the_usual_pixel_size_is_only_suggested(user, write_table, monkeypatch):
    monkeypatch.setattr(preferences().tables, "pixel_size_nm", 130.0)
    user.drop(write_table("pixels.csv", {"frame": [1, 2], "x [px]": [1.0, 2], "y [px]": [1.0, 2]}))
    user.wait()
    assert user.workspace.table is None
    user.click("Read")
    user.wait()
    assert user.workspace.table.locs.x.tolist() == [130, 260]


def test_save_table_suggests_the_tables_own_format(user, locs, tmp_path):
    sr.export(locs, tmp_path / "cell.hdf5")
    user.open(tmp_path / "cell.hdf5")
    user.click("Save whole table…")
    assert sr.read(user.answer()).source.format == "Picasso"


def test_a_table_without_frames_has_its_settings_in_seconds(user, locs):
    user.add(sr.Localizations.from_times(locs.x, locs.y, locs.frame * 0.002, 0.002))
    field = user.dock.settings.fields["frames"]
    field.value = "2.5:10"
    assert user.workspace.settings.frames == (1250, 5000) and field.label == "Time (s)"
    assert "Time (s) 2.5–10  ✕" in user.dock.view.chips()
    page = user.dock.pages["FRC"]
    page.fields["block_frames"].value = "0.5"
    assert page.chosen_options() == {"block_frames": 250}
    user.add(locs, "camera")
    assert field.label == "Frames" and page.chosen_options() == {"block_frames": None}


def test_a_merged_table_is_flagged_before_any_estimate(user, locs):
    order = np.lexsort((locs.frame, locs.molecule))
    follows = (np.diff(locs.frame[order]) == 1) & (np.diff(locs.molecule[order]) == 0)
    for table, merged in ((locs, False), (locs.take(np.sort(order[np.r_[True, ~follows]])), True)):
        user.add(table)
        user.wait()
        assert ("This table is merged" in user.reads()) == merged


def test_the_z_slider_has_numbers_and_the_side_view_shows_the_region(user, locs):
    user.add(replace(locs, z=np.where(locs.x < 6000, locs.x / 20, -500)))
    look = user.dock.view.look
    look.slice.setValue((50, 100))
    assert [end.text() for end in look.z_ends] == [f"{nm:,.0f}" for nm in user.workspace.zoom.look.z_nm]
    look.slice.setValue((0, 100))
    user.box(1000, 0, 5000, 12_000)
    user.click("Side view…")
    user.wait()
    (image,) = look.side.large.canvas.figure.axes[0].images
    left, right, low, high = image.get_extent()
    rows, columns = np.nonzero(image.get_array() > 0.3)
    height, width = image.get_array().shape
    x, z = left + (columns + 0.5) * (right - left) / width, low + (rows + 0.5) * (high - low) / height
    assert 950 < x.min() < x.max() < 5050 and np.abs(z - x / 20).max() < 20 and image.origin == "lower"


@pytest.mark.parametrize("installed", [True, False])
def test_chinese_and_japanese_names_are_drawn_without_warnings(installed, monkeypatch):
    name = "細胞のa"
    if not installed:
        monkeypatch.setattr(style_fonts, "_family_with", lambda letter: None)
    elif not style_fonts._family_with("細"):
        pytest.skip("no font with Chinese letters is installed")
    figure = batch_figure([(name, None)])
    figure.suptitle(name)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert figure_bytes(figure, "png") and figure_bytes(figure, "pdf")
    shown = [text.get_text() for text in figure.findobj(Text) if text.get_visible()]
    assert shown.count(name if installed else "[U+7D30][U+80DE][U+306E]a") >= 2
