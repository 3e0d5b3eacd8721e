"""A package with one kernel is changed in place, as an upgrade does, and keeps its cache folder."""

import importlib
import sys

import pytest
from numba.core import config

from smlm_resolution._support.compiling import awaits_caching

KERNEL = """
from smlm_resolution._support.compiling import compiled
from numba import njit
from upgraded import types
from upgraded.limits import (
    SCALE,
)

@{decorator}
def width(bins):
    return SCALE * (bins.high - bins.low)

def run():
    return width(types.{name}(low=1, high=3))
"""
TYPES = "from typing import NamedTuple\nclass {name}(NamedTuple):\n    {0}: int\n    {1}: int\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Write a version of the package, and import its kernel's module anew."""
    folder = tmp_path / "upgraded"
    folder.mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))

    def forget():
        from smlm_resolution._support import kernel_cache

        for module in [name for name in sys.modules if name.partition(".")[0] == "upgraded"]:
            del sys.modules[module]
        kernel_cache._sources_digest.cache_clear()
        kernel_cache._read_module.cache_clear()
        importlib.invalidate_caches()

    def version(name="Bins", fields=("low", "high"), scale=10, decorator="compiled()"):
        sources = {
            "__init__": "",
            "kernel": KERNEL.format(name=name, decorator=decorator),
            "types": TYPES.format(*fields, name=name),
            "limits": "from upgraded.deeper import SCALE",
            "deeper": f"SCALE = {scale}",
        }
        for module, source in sources.items():
            (folder / f"{module}.py").write_text(source, encoding="ascii")
        forget()
        return importlib.import_module("upgraded.kernel")

    yield version
    forget()


def test_the_same_sources_are_compiled_once(install):
    first = install()
    assert awaits_caching(first.width)
    assert first.run() == 20
    again = install()
    assert not awaits_caching(again.width)
    assert again.run() == 20
    assert len(again.width.stats.cache_hits) == 1


@pytest.mark.parametrize("earlier", ["njit(cache=True)", "compiled()"])
@pytest.mark.parametrize(
    ("change", "right"), [({"name": "Edges"}, 20), ({"fields": ("high", "low")}, 20), ({"scale": 7}, 14)]
)
def test_an_upgrade_runs_the_new_code_and_removes_the_old(install, tmp_path, earlier, change, right):
    assert install(decorator=earlier).run() == 20
    upgraded = install(**change)
    assert awaits_caching(upgraded.width)
    assert upgraded.run() == right
    assert sorted(path.suffix for path in tmp_path.glob("cache/*/*")) == [".nbc", ".nbi"]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_written_again(install, tmp_path, ending):
    install().run()
    next(tmp_path.glob(f"cache/*/*.{ending}")).write_bytes(b"")
    assert install().run() == 20
    again = install()
    assert (again.run(), len(again.width.stats.cache_hits)) == (20, 1)


def test_a_cache_that_cannot_be_written_does_not_stop_the_run(install, tmp_path):
    module = install()
    (folder,) = tmp_path.glob("cache/*")
    folder.rmdir()
    folder.touch()
    assert module.run() == 20
