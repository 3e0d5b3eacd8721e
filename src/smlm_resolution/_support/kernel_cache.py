"""numba's cache of compiled kernels, made safe across upgrades.

numba watches only the file that holds a kernel, and unpickles the kernel's index before it asks whether that
is out of date. pip leaves those files in place. So after an upgrade, an index can name a class that is gone,
or lead to code with another module's old constants. Here the files' names hold a hash of every module that
the kernel's own imports, and files of other sources are never opened.
"""

import hashlib
import logging
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache

_log = logging.getLogger(__name__)
_IMPORT = re.compile(rb"(?m)^[ \t]*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))")


class _NamedBySources(CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._digest = _sources_digest(function.__module__)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{self._digest}"


class KernelCache(FunctionCache):
    """A cache that is damaged or cannot be written costs a compilation, and never the run."""

    _impl_class = _NamedBySources

    def is_filled(self) -> bool:
        """Whether the kernel was compiled from the present sources."""
        return Path(self.cache_path, f"{self._impl.filename_base}.nbi").is_file()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception as error:  # Unpickling can raise anything.
            _log.info("%r cannot be read.", self, exc_info=error)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            self._remove_outdated()
            super().save_overload(sig, data)
        except Exception as error:  # It reads the index first.
            _log.info("%r cannot be written.", self, exc_info=error)

    def _remove_outdated(self) -> None:
        own = self._impl.filename_base
        kernel, python = own.partition("-")[0], f"py{sys.version_info.major}{sys.version_info.minor}"
        for path in Path(self.cache_path).glob(f"{kernel}-*.{python}*.nb[ic]"):
            if not path.name.startswith(own):
                with suppress(OSError):
                    path.unlink()


@cache
def _sources_digest(module: str) -> str:
    """A hash of the module's source, and that of all modules of its package that it imports at any depth."""
    package = module.partition(".")[0]
    root = Path(str(sys.modules[package].__file__)).parents[1]
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources and name.partition(".")[0] == package:
            sources[name], imported = _read_module(root.joinpath(*name.split(".")))
            waiting += imported
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:10]


@cache
def _read_module(stem: Path) -> tuple[bytes, list[str]]:
    """A module's source, and the names in its imports that may be modules. Both are empty for no module."""
    file = next(filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")), None)
    source = file.read_bytes() if file else b""
    names = []
    for origin, members, plain in _IMPORT.findall(source):
        names += [origin or plain, *(origin + b"." + member for member in re.findall(rb"\w+", members))]
    return source, [name.decode() for name in names]
