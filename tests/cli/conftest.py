import json
from dataclasses import dataclass

import pytest

from smlm_resolution.cli import main


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=_refuse)


@pytest.fixture
def cli(capsys):
    """Run the command in this process. An exception that would be a traceback fails the test."""

    def run(*args):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Ran(stop.value.code, *capsys.readouterr())

    return run
