"""The ``smlm-resolution`` command: `app` lists the subcommands, and `analysis` builds those of the analyses.

A subcommand imports the science inside its function, so that ``--help`` stays instant.
"""

import atexit
import gc
import glob
import os
import sys
from collections.abc import Sequence


def main(args: Sequence[str] | None = None) -> None:
    """Run the command and exit: 0 with a result, 1 where the input gives none, 2 for wrong usage."""
    if args is None and sys.argv[1:2] not in ([], ["gui"], ["demo"]):
        # The process is ours. Importing and compiling make many objects that live on, and searching those for
        # garbage, again and again and once more at the exit, would be a good part of a short run.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    from smlm_resolution.cli.app import app
    from smlm_resolution.cli.output import spell_out_unprintable

    spell_out_unprintable()
    if args is None and sys.platform == "win32":
        args = [name for arg in sys.argv[1:] for name in _expanded(arg)]
    app(args, prog_name="smlm-resolution")


def _expanded(arg: str) -> list[str]:
    """Windows' shells leave ~, * and ? to the program. Typer would also read cell[1].csv as cell1.csv."""
    if os.path.lexists(arg):
        return [arg]
    arg = os.path.expandvars(os.path.expanduser(arg))  # noqa: PTH111 (it may be no path)
    return sorted(glob.glob(arg.replace("[", "[[]"), recursive=True)) or [arg]  # noqa: PTH207
