"""study.json is never lost, half written or overwritten, and regions keep their names."""

import errno
import json
import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
import shapely

from smlm_resolution._support.errors import InputError
from smlm_resolution.studies import choices
from smlm_resolution.studies.folders import open_study
from smlm_resolution.studies.regions import read_regions, redrawn
from smlm_resolution.studies.storage import edit_study, read_study

A, B, C = (shapely.box(k, 0, k + 1, 1) for k in (0, 2, 4))


@pytest.fixture
def file(tmp_path):
    for name in ("a drug/cell1.csv", "WT/day 1/cell10.csv", "WT/day 1/cell2[a].csv", "loose.csv"):
        (tmp_path / "data" / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / "data" / name).touch()
    return open_study(tmp_path / "data")[0]


def test_subfolders_are_conditions_and_a_control_is_the_reference(file):
    study = read_study(file)
    assert [cell.condition for cell in study.cells] == ["a drug", "", "WT", "WT"]
    assert study.conditions == ["WT", "a drug"] and study.cells[-1].file.name == "cell10.csv"
    for pattern, count in {"day 1": 2, "wt\\day 1\\cell2[a].csv": 1, "cell1*": 2, "*": 4}.items():
        named = choices.with_labels(study, "replicate", {pattern: "x"})
        assert sum(cell.replicate == "x" for cell in named.cells) == count


def test_the_first_version_still_opens(tmp_path):
    study = read_study(Path(shutil.copy(Path(__file__).with_name("version_1.json"), tmp_path)))
    (cell,) = study.cells
    assert (cell.file, cell.replicate, cell.regions[0].area.area) == (
        tmp_path.parent / "a" / "b.csv",
        "day 1",
        6,
    )
    assert cell.preparation.corrections[0].settings == {"apply": str(tmp_path.parent / "drift.csv")}
    assert study.settings_of(cell).given() == {"min_photons": 100, "joint": False}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: text[: len(text) // 2], "not valid JSON at line"),
        (lambda text: "", "not valid JSON"),
        (lambda text: '{"title": "mine"}', "not a study"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer program"),
        (lambda text: text.replace('"cells"', '"sells"'), "cells is missing"),
        (lambda text: text.replace('"WT"', "5"), "condition has a value of the wrong kind"),
        (lambda text: text.replace('"id": "', '"id": "../'), "an id of its own"),
        (lambda text: text.replace('"method": {}', '"method": {"preset": "x"}'), "no preset"),
        (lambda text: text.replace('"analyses": {}', '"analyses": {"x": {}}'), "cannot use"),
    ],
)
def test_a_damaged_or_newer_study_is_refused_and_kept(file, change, said):
    file.write_text(text := change(file.read_text()))
    for path in (file, file.parent.parent):
        with pytest.raises(InputError, match=said):
            open_study(path, edit=lambda study: replace(study, reference="WT"))
    assert file.read_text() == text


def test_a_save_that_fails_leaves_the_last_one_whole(file, files_in, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = files_in(file.parent)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="full"):
        edit_study(file, lambda study: replace(study, reference="WT"))
    assert files_in(file.parent) == before


COUNTING = """
import sys, time
from pathlib import Path
from dataclasses import replace
from smlm_resolution.studies.storage import edit_study

def count(study):
    time.sleep(0.005)
    return replace(study, reference=(study.reference or "") + sys.argv[2])

print(flush=True)
input()
for _ in range(15):
    edit_study(Path(sys.argv[1]), count)
"""


def test_two_programs_keep_each_others_changes(file):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    programs = [subprocess.Popen([sys.executable, "-c", COUNTING, file, mark], **pipes) for mark in "ab"]
    for program in programs:
        program.stdout.readline()
    for program in programs:
        program.stdin.write(b"\n")
        program.stdin.flush()
    for program in programs:
        program.communicate()
    assert sorted(read_study(file).reference) == sorted("ab" * 15)


def test_two_windows_that_draw_on_one_cell_keep_both_drawings(file):
    shown = {"old": A}
    cell = redrawn(read_study(file).cells[0], shown, shown | {"Region 1": B}, None)
    cell = redrawn(cell, shown, {"Region 1": C}, None)
    assert {region.name: region.area for region in cell.regions} == {"Region 1": B, "Region 2": C}


def test_results_elsewhere_belong_to_one_folder_and_follow_its_new_name(file, tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    open_study(data, out, lambda study: replace(study, reference="a drug"))
    with pytest.raises(InputError, match="is the study of"):
        open_study(data / "WT", out)
    with pytest.raises(InputError, match="holds another study"):
        open_study(file, out)
    _, study = open_study(data.rename(tmp_path / "renamed"), out)
    assert study.reference == "a drug" and [cell.file.is_file() for cell in study.cells] == [True] * 4


def test_shapes_of_one_name_or_of_none_form_one_region(tmp_path, write_regions):
    line = shapely.LineString([(0, 0), (1, 1)])
    write_regions(file := tmp_path / "a.geojson", [("x", A), (None, B), ("x", C), ("", A), ("line", line)])
    assert {one.name: one.area.area for one in read_regions(file)} == {"x": 2, "Region": 2}
    file.write_text(json.dumps(shapely.geometry.mapping(A)))
    assert [(one.name, one.area) for one in read_regions(file)] == [("Region", A)]


def test_each_roi_of_an_imagej_archive_is_a_region(tmp_path):
    from roifile import ImagejRoi

    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name, side in (("soma", 2), ("axon", 3)):
            corners = [(0, 0), (side, 0), (side, side), (0, side)]
            archive.writestr(f"{name}.roi", ImagejRoi.frompoints(corners).tobytes())
    found = read_regions(tmp_path / "a.zip", pixel_size_nm=10)
    assert {one.name: one.area.area for one in found} == {"soma": 400, "axon": 900}
