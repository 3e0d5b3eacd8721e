"""Why a file could not be written."""

import errno
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from smlm_resolution._support.errors import Cancelled, InputError

_FULL = "The drive is full. Make room, or choose another."
_OVER_QUOTA = "Your share of the drive is full. Make room, or choose another drive."
_TOO_LARGE = (
    "The file is too large for the drive, or for the limit on your files. A FAT32 stick takes at most 4 GB. "
    "Choose another drive, or write a part of the table."
)
_NOT_A_FOLDER = "A part of that path is a file, and no folder. Choose another folder."
_DENIED = "{}. Close it in other programs, or choose a folder that you can write to."
_BY_ERRNO = {
    errno.ENOSPC: _FULL,
    errno.EDQUOT: _OVER_QUOTA,
    errno.EFBIG: _TOO_LARGE,
    errno.EROFS: "The drive is read-only. Choose another.",
    errno.EACCES: _DENIED,
    errno.EPERM: _DENIED,
    errno.ENOTDIR: _NOT_A_FOLDER,
    errno.EEXIST: _NOT_A_FOLDER,
    errno.EISDIR: "{}. Choose another name.",
    errno.ENAMETOOLONG: "The name is too long. Choose a shorter name or folder.",
}
_BY_WINDOWS_CODE = {
    32: "It is open in another program, such as Excel. Close it there, and try again.",
    39: _FULL,
    223: _TOO_LARGE,
    1295: _OVER_QUOTA,
}
_OTHERWISE = "{}. Check the name, the drive and the network connection, or choose another folder."
# More than the free end of a file's last block on any usual drive.
_PROBE_BYTES = 1 << 21


@contextmanager
def blaming(path: Path, unfinished: Sequence[Path] = ()) -> Iterator[None]:
    """Turn the system's refusal to write `path`, or the `unfinished` files for it, into an `InputError`."""
    try:
        yield
    except (InputError, Cancelled):
        raise
    except Exception as error:
        cause = _stated_cause(error) or _probed_cause(unfinished) or error
        if not isinstance(cause, OSError):
            raise
        why = _BY_WINDOWS_CODE.get(getattr(cause, "winerror", 0)) or _BY_ERRNO.get(cause.errno or 0)
        why = (why or _OTHERWISE).format(str(cause.strerror or cause).rstrip("."))
        raise InputError(f"Cannot write {path}: {why}") from error


def _stated_cause(error: Exception) -> OSError | None:
    """Polars and HDF5 give the system's code only in the text of their own exceptions."""
    if found := re.search(r"errno = ([1-9]\d*)", str(error)):
        return OSError(int(found[1]), os.strerror(int(found[1])))
    if found := re.search(r"([^:]*)\(os error (\d+)\)", str(error)):
        # Windows' own codes are not errno's. Given as the fourth argument, they are translated.
        code = int(found[2])
        return OSError(code, found[1].strip(), None, code if sys.platform == "win32" else None)
    return error if isinstance(error, OSError) and error.errno else None


def _probed_cause(unfinished: Sequence[Path]) -> OSError | None:
    """numpy, and so tifffile, gives no code at all. Writing on shows whether the drive is at fault."""
    try:
        for path in filter(Path.is_file, unfinished):
            with path.open("ab") as file:
                file.write(os.urandom(_PROBE_BYTES))
    except OSError as error:
        return error
    return None
