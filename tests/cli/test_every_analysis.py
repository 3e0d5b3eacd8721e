"""What all analyses have in common, and what the released version promised."""

import inspect
import json
from pathlib import Path

import polars as pl
import pytest
import typer.main

import smlm_resolution as sr
from smlm_resolution.cli.app import app
from smlm_resolution.io.writers.thunderstorm import write_thunderstorm
from smlm_resolution.options.catalogue import ANALYSES

# The flags, JSON keys, arguments and attributes of every release. Nothing may leave this file.
RELEASED = json.loads((Path(__file__).parents[1] / "released.json").read_bytes())
each_analysis = pytest.mark.parametrize("name", ANALYSES)


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    """Rulers with a bead, and with their first rows twice."""
    path = tmp_path_factory.mktemp("untidy") / "cell.csv"
    locs = sr.simulate(field_nm=18_000, beads=1, precision_spread=0.1).locs
    write_thunderstorm(locs, path, {"molecule": locs.molecule})
    table = pl.read_csv(path)
    pl.concat([table, table.head(500)]).sort("frame", maintain_order=True).write_csv(path)
    return path


@pytest.fixture(scope="module")
def two_colours(untidy):
    """The same, with half of each molecule's localizations in a second channel."""
    path = untidy.with_name("colours.csv")
    pl.read_csv(untidy).with_columns(channel=pl.col("id") % 2).write_csv(path)
    return path


def keys(data, prefix=""):
    if isinstance(data, list) and data:
        return keys(data[0], prefix)
    items = data.items() if isinstance(data, dict) else ()
    return {found for key, value in items for found in {prefix + key, *keys(value, f"{prefix}{key}.")}}


@each_analysis
def test_one_front_end_and_one_record(cli, untidy, two_colours, tmp_path, name):
    untidy = two_colours if name in ("align", "channels", "colocalize") else untidy
    needed = [untidy] * ((ANALYSES[name].least_tables or 1) - 1)
    needed += ["--out", tmp_path / "mended.csv"] * (name == "undrift")
    where = "uncertainty_xy [nm] < 11.5"
    ran = cli(name, untidy, *needed, "--where", where, "--seed", 3, "--save", tmp_path / "saved", "--json")
    data = ran.json
    assert {"duplicates", "fiducials"} <= {warning["code"] for warning in data["warnings"]}
    assert "--keep-fiducials" in ran.err and "--keep" not in ran.out
    assert (data["settings"]["where"], data["seed"], data["history"]) == ([where], 3, [])
    assert (data["source"]["path"], data["version"]) == (str(untidy), sr.__version__)
    assert set(RELEASED["keys"].get(name, "").split()) <= keys(data)

    loaded = sr.load(tmp_path / "saved")
    assert type(loaded) is ANALYSES[name].result
    assert loaded.to_dict() | {"source": None} == data | {"source": None}
    assert where.replace("<", "&lt;") in (tmp_path / "saved" / "report.html").read_text("utf-8")
    promised = RELEASED["attributes"].get(ANALYSES[name].function_name, "")
    assert not [attribute for attribute in promised.split() if not hasattr(loaded, attribute)]


@pytest.mark.parametrize("name", ["map", "time-course", "blinking", "spread"])
def test_a_kept_bead_that_drowns_the_signal_is_named(cli, untidy, name):
    ran = cli(name, untidy, "--frames", ":600", "--keep-fiducials")
    assert ran.code == 1 and "beads outweigh" in ran.err


def test_beads_can_be_kept(cli, untidy):
    kept, usual = (cli("frc", untidy, *more, "--json").json for more in (["--keep-fiducials"], []))
    assert kept["n_localizations"] > usual["n_localizations"] + 19_000


def test_where_equals_a_table_that_was_filtered_before(cli, untidy, tmp_path):
    pl.read_csv(untidy).filter(pl.col("y [nm]") > 5000, pl.col("id") < 50_000).write_csv(tmp_path / "a.csv")
    direct = cli("estimate", tmp_path / "a.csv", "--json").json
    asked = cli("estimate", untidy, "--where", "y [nm] > 5000", "--where", "id<50000", "--json").json
    assert (asked["n_localizations"], asked["sigma_xy_nm"]) == (
        direct["n_localizations"],
        direct["sigma_xy_nm"],
    )
    assert cli("estimate", untidy, "--where", "id").code == 2
    wrong = cli("estimate", untidy, "--where", "width < 3")
    assert wrong.code == 1 and "y [nm]" in wrong.err


@each_analysis
def test_a_function_takes_just_what_is_declared(name):
    analysis = ANALYSES[name]
    defaults = {option.name: option.default for option in analysis.settings.options()}
    for key, parameter in list(inspect.signature(analysis.function).parameters.items())[2:]:
        # The names belong to the tables, and are no setting.
        if key not in ("progress", "names") and parameter.kind != parameter.VAR_KEYWORD:
            assert parameter.default == defaults[key]


def test_released_flags_and_arguments_are_still_there():
    commands = typer.main.get_command(app).commands
    for name, flags in RELEASED["flags"].items():
        assert set(flags.split()) <= {
            flag for p in commands[name].params for flag in p.opts + p.secondary_opts
        }
    for name, arguments in RELEASED["arguments"].items():
        assert set(arguments.split()) <= set(inspect.signature(getattr(sr, name)).parameters)
