"""Hidden files that a write goes to, and their removal after a run that was terminated or killed."""

import os
import platform
import re
import signal
import threading
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HOST = f"{zlib.crc32(platform.node().encode(errors='replace')) % 16**6:06x}"
# Earlier versions did not name the writer.
_PART = re.compile(r"\.(?:[0-9a-f]{6}(?P<host>[0-9a-f]{6})-(?P<pid>\d{1,10})|[0-9a-f]{12})\.part(\.[^.]*)?")
# Whether another computer still writes a file shows only in its age. This allows for a wrong time zone.
_ABANDONED_AFTER_S = 24 * 3600
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def hidden_beside(path: Path, ending: str) -> Path:
    """A new name that tells which process on which computer writes there."""
    return path.with_name(f".{uuid.uuid4().hex[:6]}{_HOST}-{os.getpid()}.{ending}")


def remove_abandoned(folder: Path) -> None:
    """Remove the partial files whose writers have ended."""
    with suppress(OSError):
        for path in list(folder.glob(".*.part*")):
            with suppress(OSError):
                if (name := _PART.fullmatch(path.name)) and _is_abandoned(path, name["host"], name["pid"]):
                    path.unlink()


def _is_abandoned(path: Path, host: str | None, pid: str | None) -> bool:
    import psutil

    if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S:
        return True
    try:
        return host == _HOST and psutil.Process(int(pid or 0)).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


class _Terminated(BaseException):
    """Unwinds the stack, as KeyboardInterrupt does."""


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """A signal that would end the process at once lets the block clean up, and then ends it all the same."""
    received: list[int] = []

    def unwind(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise _Terminated

    in_main = threading.current_thread() is threading.main_thread()
    unhandled = [number for number in _SIGNALS if in_main and signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in unhandled:
            signal.signal(number, unwind)
        yield
    finally:
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])
